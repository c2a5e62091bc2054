import { alignUp } from "../../bytes/arrays.js";
import type { ErrorPlace } from "../../bytes/errors.js";
import { ifIntact } from "../../bytes/errors.js";
import { decodePaddedText, hexDigits } from "../../bytes/text.js";
import { SectionType, SegmentType } from "../constants.js";
import { recordsFor } from "../records.js";
import { bytesAt, recordAt } from "./fields.js";
import type { ElfFile, ElfNote, ElfSection } from "./file.js";
import { placeOf } from "./sections.js";

/** The type of the `GNU` note that holds the build id. */
export const NT_GNU_BUILD_ID = 3;

/** Reads the notes in the note sections, or in the note segments if there are no such sections. */
export function* readNotes(elf: ElfFile): Generator<ElfNote> {
  const all = elf.header.segmentCount > 0 ? ifIntact(elf.sections) : elf.sections();
  const sections = all?.filter(({ type }) => type === SectionType.SHT_NOTE) ?? [];
  for (const section of sections) {
    yield* parseNotes(elf, section.bytes(), section.align, section, placeOf(elf, section));
  }
  if (sections.length > 0) return;
  for (const segment of elf.segments()) {
    if (segment.type !== SegmentType.PT_NOTE) continue;
    const place = { file: elf.source.name, offset: segment.offset };
    yield* parseNotes(elf, segment.bytes(), segment.align, undefined, place);
  }
}

/** Parses a run of notes. They are padded to 8 bytes if their container is aligned so, and otherwise to 4. */
export function parseNotes(
  elf: ElfFile,
  bytes: Uint8Array,
  align: number,
  section: ElfSection | undefined,
  place: ErrorPlace,
): Iterable<ElfNote> {
  const paddedTo = (step: number) => notesPaddedTo(step, elf, bytes, section, place);
  if (align !== 8) return paddedTo(4);
  // Linux's linker script gathers notes that are padded to 4 bytes into a section that one of them aligns to 8.
  return ifIntact(() => [...paddedTo(8)]) ?? ifIntact(() => [...paddedTo(4)]) ?? paddedTo(8);
}

function* notesPaddedTo(
  step: number,
  elf: ElfFile,
  bytes: Uint8Array,
  section: ElfSection | undefined,
  place: ErrorPlace,
): Generator<ElfNote> {
  const layout = recordsFor(elf.header).note;
  let at = 0;
  while (at < bytes.length) {
    const { ownerSize, dataSize, type } = recordAt(bytes, at, layout, elf.header.endian, place);
    const owner = decodePaddedText(bytesAt(bytes, at + layout.size, ownerSize, place));
    // Some writers leave the last note unpadded.
    const dataStart = Math.min(at + alignUp(layout.size + ownerSize, step), bytes.length);
    yield { owner, type, data: bytesAt(bytes, dataStart, dataSize, place), section };
    at = alignUp(dataStart + dataSize, 4);
    // mold puts notes padded to 4 bytes into a segment aligned to 8, so only zeros count as padding.
    if (at % step !== 0 && !bytes.subarray(at, at + 4).some(Boolean)) at += 4;
  }
}

/** The GNU build id in hexadecimal. */
export function readBuildId(elf: ElfFile): string | undefined {
  for (const { owner, type, data } of readNotes(elf)) {
    if (owner === "GNU" && type === NT_GNU_BUILD_ID) return hexDigits(data);
  }
  return undefined;
}

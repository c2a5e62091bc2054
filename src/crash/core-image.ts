// Puts a module's file together again from a core that holds its code and constants, as `objsmith core dump` writes.
// That gives the unwind rules and the exported names of a library that has since been replaced.
import { viewOf } from "../bytes/arrays.js";
import { malformed } from "../bytes/errors.js";
import { checkRange, type Source } from "../bytes/source.js";
import { SegmentType } from "../elf/constants.js";
import type { ElfFile, ElfSegment } from "../elf/read/file.js";
import { IDENTITY_SIZE, recordsFor } from "../elf/records.js";
import type { CrashMemory } from "./crash.js";

/** Bytes that stand in for those that memory has at an offset of the file. */
interface Patch {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

const MAX_DYNAMIC_SIZE = 4096;

/** `start` is the first page of a file that was loaded `bias` from its linked addresses. */
export function imageInMemory(start: ElfFile, bias: bigint, memory: CrashMemory, name: string): Source | undefined {
  const segments = start.segments();
  const loads = segments.filter(({ type, fileSize }) => type === SegmentType.PT_LOAD && fileSize > 0);
  const isKept = ({ address, fileSize }: ElfSegment) => memory.read(bias + address + BigInt(fileSize - 1), 1);
  const hasRules = segments.some(({ type }) => type === SegmentType.PT_GNU_EH_FRAME);
  if (!hasRules || start.header.endian !== "little" || !loads.every(isKept)) return undefined;
  const dynamic = segments.find(({ type }) => type === SegmentType.PT_DYNAMIC);
  const patches = [withoutSections(start), ...(dynamic ? unrelocated(start, dynamic, bias, memory) : [])];
  const image: Source = {
    name,
    size: loads.reduce((size, { offset, fileSize }) => Math.max(size, offset + fileSize), 0),
    read(offset, length) {
      checkRange(image, offset, length, "a read");
      const load = loads.find((load) => offset >= load.offset && offset + length <= load.offset + load.fileSize);
      const kept = load && memory.read(bias + load.address + BigInt(offset - load.offset), length);
      if (!kept) throw malformed("a part of it is not in the core", { file: name, offset });
      return patches.reduce((bytes, patch) => patched(bytes, offset, patch), kept);
    },
  };
  return image;
}

/** The section headers are never loaded. */
function withoutSections({ header, source }: ElfFile): Patch {
  const layout = recordsFor(header).fileHeader;
  const bytes = source.read(IDENTITY_SIZE, layout.size).slice();
  const fields = layout.read(viewOf(bytes), 0, true, {});
  layout.write(viewOf(bytes), 0, true, { ...fields, sectionTableOffset: 0, sectionCount: 0, sectionNamesIndex: 0 });
  return { offset: IDENTITY_SIZE, bytes };
}

/** glibc's loader adds the bias to the addresses in the dynamic section. No other value there is so large. */
function unrelocated({ header }: ElfFile, dynamic: ElfSegment, bias: bigint, memory: CrashMemory): Patch[] {
  const bytes = memory.read(bias + dynamic.address, Math.min(dynamic.fileSize, MAX_DYNAMIC_SIZE))?.slice();
  if (!bytes || bias <= 0n) return [];
  const layout = recordsFor(header).dynamic;
  for (let at = 0; at + layout.size <= bytes.length; at += layout.size) {
    const { tag, value } = layout.read(viewOf(bytes), at, true, {});
    if (value >= bias) layout.write(viewOf(bytes), at, true, { tag, value: value - bias });
  }
  return [{ offset: dynamic.offset, bytes }];
}

function patched(bytes: Uint8Array, offset: number, patch: Patch): Uint8Array {
  const start = Math.max(offset, patch.offset);
  const end = Math.min(offset + bytes.length, patch.offset + patch.bytes.length);
  if (start >= end) return bytes;
  const copy = bytes.slice();
  copy.set(patch.bytes.subarray(start - patch.offset, end - patch.offset), start - offset);
  return copy;
}

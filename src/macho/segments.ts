// Segments, and the section headers that each segment's command holds.

import { checkSharing } from "../bytes/budget.js";
import type { Cursor } from "../bytes/cursor.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import { readAll, sliceSource } from "../bytes/source.js";
import { decodePaddedText } from "../bytes/text.js";
import { expandZdebug } from "../compression/zdebug.js";
import { FileType, LoadCommandType, SectionType } from "./constants.js";
import type { MachOFile, MachOSection, MachOSegment } from "./file.js";
import { commandsOfType } from "./load-commands.js";
import { readRelocations } from "./relocations.js";

/** The length of a name field. A name that fills it has no terminator. */
export const NAME_SIZE = 16;

function defineRecords(address: "bigU32" | "bigU64", size: "u32" | "u64") {
  return {
    segment: defineRecord({
      address,
      memorySize: size,
      offset: size,
      fileSize: size,
      maxProtection: "u32",
      protection: "u32",
      sectionCount: "u32",
      flags: "u32",
    }),
    section: defineRecord({
      address,
      size,
      offset: "u32",
      alignShift: "u32",
      relocationsOffset: "u32",
      relocationCount: "u32",
      flags: "u32",
      reserved1: "u32",
      reserved2: "u32",
    }),
  };
}

const narrowRecords = /* @__PURE__ */ lazy(() => defineRecords("bigU32", "u32"));
const wideRecords = /* @__PURE__ */ lazy(() => defineRecords("bigU64", "u64"));

type Extent = Pick<MachOSegment, "address" | "offset" | "fileSize">;

/** Reads every segment with its sections. */
export function readSegments(file: MachOFile): MachOSegment[] {
  let sectionIndex = 1;
  const segments = commandsOfType(file, LoadCommandType.LC_SEGMENT, LoadCommandType.LC_SEGMENT_64).map(
    ({ type, cursor }, index) => {
      const wide = type === LoadCommandType.LC_SEGMENT_64;
      const name = decodePaddedText(cursor.bytes(NAME_SIZE));
      const { sectionCount, ...fields } = cursor.record((wide ? wideRecords : narrowRecords)().segment);
      const sections: MachOSection[] = [];
      while (sections.length < sectionCount) sections.push(readSection(file, cursor, wide, fields, sectionIndex++));
      const raw = () =>
        sliceSource(file.source, fields.fileSize && fields.offset, fields.fileSize, name || "the segment");
      return { index, name, ...fields, sections: () => sections, raw, bytes: () => readAll(raw()) };
    },
  );
  checkSharing(
    file.source,
    segments.flatMap((segment) => [segment, ...segment.sections()]),
  );
  return segments;
}

function readSection(file: MachOFile, cursor: Cursor, wide: boolean, parent: Extent, index: number): MachOSection {
  const name = decodePaddedText(cursor.bytes(NAME_SIZE));
  const segment = decodePaddedText(cursor.bytes(NAME_SIZE));
  const { alignShift, relocationsOffset, relocationCount, ...fields } = cursor.record(
    (wide ? wideRecords : narrowRecords)().section,
  );
  if (wide) cursor.skip(4);
  const type = fields.flags & 0xff;
  const { S_ZEROFILL, S_GB_ZEROFILL, S_THREAD_LOCAL_ZEROFILL } = SectionType;
  const zeroFill = type === S_ZEROFILL || type === S_GB_ZEROFILL || type === S_THREAD_LOCAL_ZEROFILL;
  const offset = zeroFill ? fields.offset : unwrappedOffset(fields, parent);
  const fileSize = zeroFill || offset === 0 ? 0 : fields.size;
  const place = { file: file.source.name, section: name };
  const raw = () => sliceSource(file.source, fileSize === 0 ? 0 : offset, fileSize, name);
  return {
    index,
    name,
    segment,
    ...fields,
    type,
    flags: fields.flags - type,
    offset,
    fileSize,
    align: 2 ** alignShift,
    raw,
    bytes: () => (name.startsWith("__zdebug_") ? expandZdebug(readAll(raw()), file.limits, place) : readAll(raw())),
    relocations: lazy(() => readRelocations(file, relocationsOffset, relocationCount, name)),
  };
}

/** A section's offset has 32 bits even in a 64-bit file. Its place in its segment tells how often that wrapped. */
function unwrappedOffset(section: { address: bigint; offset: number }, parent: Extent): number {
  if (parent.offset + parent.fileSize <= 2 ** 32) return section.offset;
  const expected = parent.offset + Number(section.address - parent.address);
  return section.offset + Math.max(Math.round((expected - section.offset) / 2 ** 32), 0) * 2 ** 32;
}

/** Where in the file the byte at `address` is, if it is there. */
export function addressToOffset(file: MachOFile, address: bigint): number | undefined {
  // The segments of a dSYM file keep the program's addresses, but not its layout.
  const extents: readonly Extent[] =
    file.header.type === FileType.MH_DSYM
      ? file.sections()
      : file.segments().filter(({ memorySize }) => memorySize > 0);
  const found = extents.find((extent) => address >= extent.address && address - extent.address < extent.fileSize);
  return found && found.offset + Number(address - found.address);
}

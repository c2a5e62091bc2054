import { matchesAt, viewOf } from "../../bytes/arrays.js";
import { malformed, ObjsmithError } from "../../bytes/errors.js";
import type { RecordLayout } from "../../bytes/record.js";
import { readRange, type Source } from "../../bytes/source.js";
import { ELF_MAGIC, PN_XNUM, ReservedIndex } from "../constants.js";
import { type ElfEncoding, IDENTITY_SIZE, recordsFor } from "../records.js";
import { recordAt } from "./fields.js";

/** The file header, as stored. With extended numbering its counts are markers: use the tables' lengths. */
export interface ElfHeader extends ElfEncoding {
  readonly osAbi: number;
  readonly abiVersion: number;
  readonly type: number;
  readonly machine: number;
  readonly version: number;
  readonly entry: bigint;
  readonly flags: number;
  readonly headerSize: number;
  readonly segmentTableOffset: number;
  readonly segmentEntrySize: number;
  readonly segmentCount: number;
  readonly sectionTableOffset: number;
  readonly sectionEntrySize: number;
  readonly sectionCount: number;
  readonly sectionNamesIndex: number;
}

/** Reads and checks the file header. */
export function readHeader(source: Source): ElfHeader {
  const place = { file: source.name };
  if (!matchesAt(source.read(0, Math.min(source.size, ELF_MAGIC.length)), 0, ELF_MAGIC)) {
    throw new ObjsmithError("wrong-format", source.size === 0 ? "the file is empty" : "not an ELF file", place);
  }
  const [elfClass, byteOrder, , osAbi = 0, abiVersion = 0] = readRange(source, 4, 5, "the ELF header");
  if (elfClass !== 1 && elfClass !== 2) throw malformed(`the ELF class is ${elfClass}, not 1 or 2`, place);
  if (byteOrder !== 1 && byteOrder !== 2) throw malformed(`the byte order is ${byteOrder}, not 1 or 2`, place);
  const [bits, endian] = [elfClass === 1 ? 32 : 64, byteOrder === 1 ? "little" : "big"] as const;
  const layout = recordsFor({ bits, endian }).fileHeader;
  const bytes = readRange(source, IDENTITY_SIZE, layout.size, "the ELF header");
  return { bits, endian, osAbi, abiVersion, ...recordAt(bytes, 0, layout, endian, place) };
}

/** Reads the program header table. */
export function readSegmentHeaders(source: Source, header: ElfHeader) {
  const { segmentTableOffset, segmentEntrySize, segmentCount } = header;
  const extended = segmentCount === PN_XNUM && readSectionRecords(source, header, 1)[0]?.info;
  const table = { offset: segmentTableOffset, entrySize: segmentEntrySize, count: extended || segmentCount };
  return readTable(source, header, recordsFor(header).segment, table, "the program header table");
}

/** Reads the section header table, and the index of the section that holds their names. */
export function readSectionHeaders(source: Source, header: ElfHeader) {
  const count = header.sectionCount || (readSectionRecords(source, header, 1)[0]?.size ?? 0);
  const headers = readSectionRecords(source, header, count);
  const extended = header.sectionNamesIndex === ReservedIndex.SHN_XINDEX;
  return { headers, namesIndex: extended ? (headers[0]?.link ?? 0) : header.sectionNamesIndex };
}

function readSectionRecords(source: Source, header: ElfHeader, count: number) {
  const table = { offset: header.sectionTableOffset, entrySize: header.sectionEntrySize, count };
  return readTable(source, header, recordsFor(header).section, table, "the section header table");
}

function readTable<Fields>(
  source: Source,
  { endian }: ElfEncoding,
  layout: RecordLayout<Fields>,
  { offset, entrySize, count }: { offset: number; entrySize: number; count: number },
  what: string,
): Fields[] {
  if (offset === 0 || count === 0) return [];
  const place = { file: source.name, offset };
  if (entrySize !== layout.size) throw malformed(`${what} has ${entrySize}-byte entries, not ${layout.size}`, place);
  const view = viewOf(readRange(source, offset, count * entrySize, what));
  return Array.from({ length: count }, (_, index) => layout.read(view, index * entrySize, endian === "little", place));
}

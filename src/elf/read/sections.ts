import { matchesAt } from "../../bytes/arrays.js";
import { checkSharing, stringBudgetFor } from "../../bytes/budget.js";
import { type ErrorPlace, ifIntact, malformed, unsupported } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { defineRecord, type RecordLayout } from "../../bytes/record.js";
import { readAll, type Source, sliceSource } from "../../bytes/source.js";
import { stringAt } from "../../bytes/string-table.js";
import { decompress } from "../../compression/decompress.js";
import { CompressionType, SectionFlag, SectionType } from "../constants.js";
import { type ElfEncoding, type RecordFields, recordsFor } from "../records.js";
import { recordAt } from "./fields.js";
import type { ElfCompression, ElfFile, ElfSection } from "./file.js";
import { readSectionHeaders } from "./header.js";

/** The four bytes that start a `.zdebug_*` section: "ZLIB". */
export const ZDEBUG_MAGIC = [0x5a, 0x4c, 0x49, 0x42] as const;

const zdebugHeader = /* @__PURE__ */ defineRecord({ magic: "u32", size: "u64" });

/** Reads every section header. A name that is damaged fails only when it is asked for. */
export function readSections(elf: ElfFile): ElfSection[] {
  const { headers, namesIndex } = readSectionHeaders(elf.source, elf.header);
  const place = { file: elf.source.name, section: "the section names" };
  const names = lazy(() => {
    const table = headers[namesIndex];
    if (!table) throw malformed(`there is no section ${namesIndex}`, place);
    return readAll(sliceSource(elf.source, table.offset, table.size, place.section));
  });
  const charge = stringBudgetFor(elf.source.size, place);
  checkSharing(
    elf.source,
    headers.map((header) => ({ offset: header.offset, fileSize: storedSize(header) })),
  );
  return headers.map((header, index) => {
    const readName = () => (namesIndex === 0 ? "" : charge(() => stringAt(names(), header.nameOffset, place)));
    const name = ifIntact(readName);
    const section: ElfSection = {
      index,
      name: name ?? "",
      type: header.type,
      flags: header.flags,
      address: header.address,
      offset: header.offset,
      size: header.size,
      link: header.link,
      info: header.info,
      align: header.align,
      entrySize: header.entrySize,
      raw: () => storedBytes(elf, section),
      bytes: () => contents(elf, section),
      compression: () => readCompression(section, section.raw(), elf.header, placeOf(elf, section)),
    };
    // A getter on every section would make each a slow object that outlives its file in the heap.
    return name === undefined ? Object.defineProperty(section, "name", { get: readName }) : section;
  });
}

function storedSize({ type, size }: Pick<ElfSection, "type" | "size">): number {
  return type === SectionType.SHT_NOBITS || type === SectionType.SHT_NULL ? 0 : size;
}

function storedBytes(elf: ElfFile, section: ElfSection): Source {
  const size = storedSize(section);
  return sliceSource(elf.source, size && section.offset, size, labelOf(section));
}

function contents(elf: ElfFile, section: ElfSection): Uint8Array {
  const compression = section.compression();
  const stored = readAll(section.raw());
  if (!compression) return stored;
  const { format, size, headerSize } = compression;
  const algorithm = format === "zstd" ? "zstd" : "zlib";
  return decompress(algorithm, stored.subarray(headerSize), size, elf.limits, placeOf(elf, section));
}

/** Reads the compression header at the start of a section's stored bytes, if it has one. */
export function readCompression(
  section: Pick<ElfSection, "name" | "flags" | "align">,
  stored: Source,
  encoding: ElfEncoding,
  place: ErrorPlace,
): ElfCompression | undefined {
  if (stored.size === 0) return undefined;
  const start = () => stored.read(0, Math.min(stored.size, 24));
  if (section.flags & SectionFlag.SHF_COMPRESSED) {
    const layout: RecordLayout<RecordFields<"compression">> = recordsFor(encoding).compression;
    const { type, size, align } = recordAt(start(), 0, layout, encoding.endian, place);
    if (type === CompressionType.ELFCOMPRESS_ZLIB) return { format: "zlib", size, align, headerSize: layout.size };
    if (type === CompressionType.ELFCOMPRESS_ZSTD) return { format: "zstd", size, align, headerSize: layout.size };
    throw unsupported(`compression type ${type} is neither zlib nor zstd`, place);
  }
  if (!ifIntact(() => section.name)?.startsWith(".zdebug_") || !matchesAt(start(), 0, ZDEBUG_MAGIC)) return undefined;
  const { size } = recordAt(start(), 0, zdebugHeader, "big", place);
  return { format: "zlib-gnu", size, align: section.align, headerSize: zdebugHeader.size };
}

/** What errors call a section. */
export function labelOf(section: ElfSection): string {
  return ifIntact(() => section.name) || `section ${section.index}`;
}

/** A section as the place of an error. */
export function placeOf(elf: ElfFile, section: ElfSection): ErrorPlace {
  return { file: elf.source.name, section: labelOf(section) };
}

/** The section that `section` links to, which must exist. */
export function linkedSection(elf: ElfFile, section: ElfSection): ElfSection {
  const linked = section.link === 0 ? undefined : elf.section(section.link);
  if (!linked) throw malformed(`it links to section ${section.link}, which does not exist`, placeOf(elf, section));
  return linked;
}

/** The first section of a type, for tables that can also be found through the segments. */
export function optionalSection(elf: ElfFile, type: number): ElfSection | undefined {
  return ifIntact(() => elf.sections())?.find((section) => section.type === type);
}

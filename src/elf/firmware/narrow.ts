// A 64-bit kernel in 32-bit headers, which is all that a Multiboot loader takes. Every record only gets shorter, so each
// is written over its old self, and nothing else moves.
import { toCount } from "../../bytes/arguments.js";
import { hex, refused } from "../../bytes/errors.js";
import { type Extent, extentOf, flatten } from "../../bytes/extents.js";
import { type Output, outputOf } from "../../bytes/output.js";
import { memorySource, type SourceInput } from "../../bytes/source.js";
import { CompressionType, FileType, SectionFlag, SectionType, SegmentType } from "../constants.js";
import type { ElfFile, ElfSection } from "../read/file.js";
import { readSectionHeaders } from "../read/header.js";
import { openElf } from "../read/open.js";
import { relocationKind } from "../read/relocations.js";
import { type ElfEncoding, type RecordFields, recordsFor } from "../records.js";
import { encodeFileHeader, encodeRecords, fileHeaderSize } from "../write/headers.js";
import { narrowAddressOf } from "./firmware.js";

const FOUR_GIB = 2 ** 32;
const WORD_SIZE = 4;

/**
 * Gives a static 64-bit program 32-bit headers and another machine, as `objcopy -O elf32-i386` does. Its code stays as
 * it is. It must be stored below 4 GiB. Addresses at which it only runs lose their upper half, with a warning.
 *
 * @example
 * const bootable = narrowElf(kernel, Machine.EM_386).toBytes();
 */
export function narrowElf(input: SourceInput, machine: number): Output {
  const file = openElf(input);
  const { header, source } = file;
  toCount(machine, "the machine");
  checkNarrowable(file);
  const encoding: ElfEncoding = { bits: 32, endian: header.endian };
  const records = recordsFor(encoding);
  const layers: Extent[] = [extentOf(0, source)];
  const overwrite = (offset: number, oldSize: number, bytes: Uint8Array) =>
    layers.push({ offset, size: oldSize }, extentOf(offset, memorySource(bytes)));

  const sections = readSectionHeaders(source, header).headers.map((fields, index) => {
    const section = file.section(index) as ElfSection;
    return { ...fields, address: low(fields.address), ...narrowContents(file, section, encoding, overwrite) };
  });
  const segments = file
    .segments()
    .map((segment) => ({ ...segment, address: low(segment.address), physicalAddress: low(segment.physicalAddress) }))
    .map((segment) => {
      const size = file.segments().length * records.segment.size;
      return segment.type === SegmentType.PT_PHDR ? { ...segment, fileSize: size, memorySize: size } : segment;
    });
  const { sectionTableOffset, sectionEntrySize, segmentTableOffset, segmentEntrySize } = header;
  overwrite(sectionTableOffset, sections.length * sectionEntrySize, encodeRecords(encoding, records.section, sections));
  overwrite(segmentTableOffset, segments.length * segmentEntrySize, encodeRecords(encoding, records.segment, segments));
  const sizes = {
    headerSize: fileHeaderSize(encoding),
    segmentEntrySize: records.segment.size,
    sectionEntrySize: records.section.size,
  };
  const fields = { ...header, ...encoding, ...sizes, machine, entry: low(header.entry) };
  overwrite(0, fileHeaderSize(header), encodeFileHeader(fields));

  const endsInTable = sectionTableOffset + sections.length * sectionEntrySize === source.size;
  const size = endsInTable ? sectionTableOffset + sections.length * records.section.size : source.size;
  const high = file.sections().find(({ address }) => address !== low(address));
  const warnings = high ? [`${high.name} runs at ${hex(high.address)}, of which only the low 32 bits are kept`] : [];
  return outputOf(flatten(layers, size), source.name, warnings);
}

function low(address: bigint): bigint {
  return BigInt.asUintN(32, address);
}

function checkNarrowable(file: ElfFile): void {
  const { header, source } = file;
  const forbid = (reason: string) => refused(`cannot make it a 32-bit file: ${reason}`, { file: source.name });
  if (header.bits === 32) throw forbid("it is one");
  if (header.type !== FileType.ET_EXEC || file.dynamic()) throw forbid("only a static program that is no PIE can be");
  const sizes = [source.size, ...file.sections().map(({ size }) => size)];
  for (const { index, type, physicalAddress, memorySize } of file.segments()) {
    sizes.push(memorySize);
    const fits = narrowAddressOf(physicalAddress) !== undefined;
    if (type === SegmentType.PT_LOAD && !fits) throw forbid(`segment ${index} is stored at ${hex(physicalAddress)}`);
  }
  if (sizes.some((size) => size >= FOUR_GIB)) throw forbid("it is 4 GiB long or more");
  const table = file.sections().find(({ type, size }) => relocationKind(type) && size > 0);
  if (table) throw forbid(`${table.name} holds 64-bit relocations`);
}

/** Rewrites what has another form in a 32-bit file, and gives the fields of the section's header that change. */
function narrowContents(
  file: ElfFile,
  section: ElfSection,
  encoding: ElfEncoding,
  overwrite: (offset: number, oldSize: number, bytes: Uint8Array) => void,
): Partial<RecordFields<"section">> {
  const { type, flags, offset, size } = section;
  const records = recordsFor(encoding);
  if (type === SectionType.SHT_SYMTAB) {
    const symbols = Array.from(file.symbolsIn(section), (symbol) => ({
      ...symbol,
      value: low(symbol.value),
      size: symbol.size % FOUR_GIB,
      section: symbol.storedIndex,
    }));
    const bytes = encodeRecords(encoding, records.symbol, symbols);
    overwrite(offset, size, bytes);
    return { size: bytes.length, entrySize: records.symbol.size, align: WORD_SIZE };
  }
  const compression = flags & SectionFlag.SHF_COMPRESSED ? section.compression() : undefined;
  if (!compression) return {};
  const { ELFCOMPRESS_ZLIB, ELFCOMPRESS_ZSTD } = CompressionType;
  const fields = {
    ...compression,
    reserved: 0,
    type: compression.format === "zstd" ? ELFCOMPRESS_ZSTD : ELFCOMPRESS_ZLIB,
  };
  const bytes = encodeRecords<RecordFields<"compression">>(encoding, records.compression, [fields]);
  const saved = compression.headerSize - bytes.length;
  overwrite(offset + saved, bytes.length, bytes);
  return { offset: offset + saved, size: size - saved, align: WORD_SIZE };
}

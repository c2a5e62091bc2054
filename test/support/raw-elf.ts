// 64-bit little-endian ELF files put together with no check at all, for what our own writer would refuse to make.
import { ByteWriter } from "objsmith";
import { FileType, Machine, SectionFlag, SectionType } from "objsmith/elf";
import { type RecordFields, recordsFor } from "../../src/elf/records.js";

/** Headers that are given the same array share its bytes in the file. */
type Part<Name extends "section" | "segment"> = Partial<RecordFields<Name>> & { readonly content?: Uint8Array };

/** A section. The first has the index 1. */
export type RawSection = Part<"section"> & { readonly name?: string };

const records = recordsFor({ bits: 64, endian: "little" });

/** An object, or with segments a library. */
export function rawElf(sections: readonly RawSection[], segments: readonly Part<"segment">[] = []): Uint8Array {
  const names = new ByteWriter();
  const nameOffsets = new Map<string, number>();
  for (const name of new Set(["", ...sections.map(({ name = "" }) => name)])) {
    nameOffsets.set(name, names.size);
    names.string(name);
  }
  const all = [{ type: 0, align: 0 }, ...sections, { type: SectionType.SHT_STRTAB, content: names.toBytes() }];
  const file = new ByteWriter();
  file.offset = 64;
  const offsets = new Map<Uint8Array | undefined, number>([[undefined, 0]]);
  for (const { content } of [...all, ...segments] as RawSection[]) {
    if (!content || offsets.has(content)) continue;
    offsets.set(content, file.offset);
    file.bytes(content);
    file.align(8);
  }
  const sectionTableOffset = file.offset;
  for (const { name = "", content, ...fields } of all as RawSection[]) {
    const place = {
      nameOffset: nameOffsets.get(name) ?? 0,
      offset: offsets.get(content) ?? 0,
      size: content?.length ?? 0,
    };
    const usual = { type: SectionType.SHT_PROGBITS, flags: 0, address: 0n, link: 0, info: 0, align: 1, entrySize: 0 };
    file.record(records.section, { ...usual, ...place, ...fields });
  }
  const segmentTableOffset = file.offset;
  for (const { content, ...fields } of segments) {
    const [offset, size] = [offsets.get(content) ?? 0, content?.length ?? 0];
    const usual = { type: 0, flags: 4, address: 0n, physicalAddress: 0n, align: 1 };
    file.record(records.segment, { ...usual, offset, fileSize: size, memorySize: size, ...fields });
  }
  file.write(0, Uint8Array.of(0x7f, 0x45, 0x4c, 0x46, 2, 1, 1));
  file.offset = 16;
  file.record(records.fileHeader, {
    type: segments.length > 0 ? FileType.ET_DYN : FileType.ET_REL,
    machine: Machine.EM_X86_64,
    version: 1,
    entry: 0n,
    flags: 0,
    headerSize: 64,
    segmentTableOffset,
    sectionTableOffset,
    segmentEntrySize: records.segment.size,
    segmentCount: segments.length,
    sectionEntrySize: records.section.size,
    sectionCount: all.length,
    sectionNamesIndex: all.length - 1,
  });
  return file.toBytes();
}

/** A compressed `.debug_info` whose header gives `size`, whatever the stream holds. */
export function compressedSection(algorithm: "zlib" | "zstd", stream: Uint8Array, size: number): RawSection {
  const content = new ByteWriter();
  for (const field of [algorithm === "zlib" ? 1 : 2, size, 1]) content.u64(field);
  content.bytes(stream);
  return { name: ".debug_info", flags: SectionFlag.SHF_COMPRESSED, content: content.toBytes() };
}

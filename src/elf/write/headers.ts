// The file header, the two header tables and notes, encoded for both the streaming writer and the layout.
import {
  type AddressInput,
  toAddress,
  toBytes,
  toChoice,
  toCount,
  toFields,
  toList,
  toText,
} from "../../bytes/arguments.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import type { RecordLayout } from "../../bytes/record.js";
import { encodeText } from "../../bytes/text.js";
import { ELF_MAGIC, PN_XNUM, ReservedIndex } from "../constants.js";
import type { ElfNoteContent } from "../read/file.js";
import type { ElfHeader } from "../read/header.js";
import { type ElfEncoding, IDENTITY_SIZE, type RecordFields, recordsFor } from "../records.js";

/** What a new file's header says. The rest follows from what is written. */
export interface ElfHeaderInit extends ElfEncoding {
  readonly type: number;
  readonly machine: number;
  readonly entry?: AddressInput;
  readonly flags?: number;
  readonly osAbi?: number;
  readonly abiVersion?: number;
}

/** How many headers there are. `sections` counts the null section. */
export interface TableCounts {
  readonly segments: number;
  readonly sections: number;
  readonly namesIndex: number;
}

/** The size of the file header. */
export function fileHeaderSize(encoding: ElfEncoding): number {
  return IDENTITY_SIZE + recordsFor(encoding).fileHeader.size;
}

/** The header of a file with no tables yet. */
export function initialHeader(init: ElfHeaderInit): ElfHeader {
  const {
    bits,
    endian,
    type,
    machine,
    entry = 0n,
    flags = 0,
    osAbi = 0,
    abiVersion = 0,
  } = toFields(init, "the header");
  if ((bits !== 32 && bits !== 64) || (endian !== "little" && endian !== "big")) {
    throw invalidArgument('an ELF header needs bits of 32 or 64, and endian "little" or "big"');
  }
  return {
    bits,
    endian,
    type: toCount(type, "the file's type"),
    machine: toCount(machine, "the machine"),
    entry: toAddress(entry, "the entry point"),
    flags: toCount(flags, "the header's flags"),
    osAbi: toCount(osAbi, "the OS ABI"),
    abiVersion: toCount(abiVersion, "the ABI's version"),
    version: 1,
    ...countFields(init, { segments: 0, sections: 0, namesIndex: 0 }),
    headerSize: fileHeaderSize(init),
    segmentTableOffset: 0,
    sectionTableOffset: 0,
  };
}

/** The file header's fields for these counts. A count that does not fit becomes a pointer to section 0. */
export function countFields(encoding: ElfEncoding, { segments, sections, namesIndex }: TableCounts) {
  const records = recordsFor(encoding);
  return {
    segmentEntrySize: segments > 0 ? records.segment.size : 0,
    segmentCount: Math.min(segments, PN_XNUM),
    sectionEntrySize: sections > 0 ? records.section.size : 0,
    sectionCount: sections < ReservedIndex.SHN_LORESERVE ? sections : 0,
    sectionNamesIndex: namesIndex < ReservedIndex.SHN_LORESERVE ? namesIndex : ReservedIndex.SHN_XINDEX,
  };
}

/** Section 0, which holds the counts that do not fit the file header. */
export function nullSection({ segments, sections, namesIndex }: TableCounts): RecordFields<"section"> {
  return {
    nameOffset: 0,
    type: 0,
    flags: 0,
    address: 0n,
    offset: 0,
    align: 0,
    entrySize: 0,
    size: sections < ReservedIndex.SHN_LORESERVE ? 0 : sections,
    link: namesIndex < ReservedIndex.SHN_LORESERVE ? 0 : namesIndex,
    info: segments < PN_XNUM ? 0 : segments,
  };
}

/** Encodes the file header. `padding` is the unassigned end of `e_ident`, which some tools write into. */
export function encodeFileHeader(header: ElfHeader, identityVersion = 1, padding: Iterable<number> = []): Uint8Array {
  const writer = new ByteWriter(header.endian);
  const identity = [header.bits / 32, header.endian === "little" ? 1 : 2, identityVersion];
  for (const byte of [...ELF_MAGIC, ...identity, header.osAbi, header.abiVersion, ...padding]) writer.u8(byte);
  writer.offset = IDENTITY_SIZE;
  writer.record(recordsFor(header).fileHeader, header);
  return writer.toBytes();
}

/** Encodes records one after another. */
export function encodeRecords<Fields>(
  { endian }: ElfEncoding,
  layout: RecordLayout<Fields>,
  records: readonly Fields[],
): Uint8Array {
  const view = new DataView(new ArrayBuffer(records.length * layout.size));
  for (const [index, record] of records.entries()) layout.write(view, index * layout.size, endian === "little", record);
  return new Uint8Array(view.buffer);
}

/** Notes are padded to 4 bytes in both classes, whatever the specification says. Only GNU properties use 8. */
export type NoteAlignment = 4 | 8;

/** Encodes a run of notes. An empty owner is stored as no name at all. */
export function encodeNotes(encoding: ElfEncoding, notes: Iterable<ElfNoteContent>, align: NoteAlignment): Uint8Array {
  const writer = new ByteWriter(encoding.endian);
  toChoice(align, "the alignment of notes", [4, 8]);
  for (const { owner, type, data } of toList(notes, "the notes", toNote)) {
    const name = encodeText(owner === "" ? "" : `${owner}\0`);
    writer.record(recordsFor(encoding).note, { ownerSize: name.length, dataSize: data.length, type });
    for (const field of [name, data]) {
      writer.bytes(field);
      writer.align(align);
    }
  }
  return writer.toBytes();
}

function toNote(value: unknown, what: string): ElfNoteContent {
  const { owner, type, data } = toFields(value as ElfNoteContent, what);
  return {
    owner: toText(owner, "a note's owner"),
    type: toCount(type, "a note's type"),
    data: toBytes(data, "a note's data"),
  };
}

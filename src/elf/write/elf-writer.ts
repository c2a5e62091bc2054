import {
  type AddressInput,
  hasField,
  toAddress,
  toCount,
  toFields,
  toList,
  toText,
  wrongArgument,
} from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import type { Sink } from "../../bytes/sink.js";
import { SinkWriter } from "../../bytes/sink-writer.js";
import { StringTableWriter } from "../../bytes/string-table-writer.js";
import { PN_XNUM, SectionType, SegmentType } from "../constants.js";
import type { ElfNoteContent, ElfSection, ElfSegmentHeader } from "../read/file.js";
import type { ElfHeader } from "../read/header.js";
import { recordsFor } from "../records.js";
import {
  countFields,
  type ElfHeaderInit,
  encodeFileHeader,
  encodeNotes,
  encodeRecords,
  initialHeader,
  type NoteAlignment,
  nullSection,
} from "./headers.js";

/** A section header for `ElfWriter`. What is left out is 0. Indices count from 1, after the null section. */
export type ElfSectionHeader = Pick<ElfSection, "name" | "type" | "offset" | "size"> &
  Partial<Pick<ElfSection, "flags" | "address" | "link" | "info" | "align" | "entrySize">>;

const emptySection = { flags: 0, address: 0n, link: 0, info: 0, align: 0, entrySize: 0 };

/**
 * Writes an ELF file from front to back, and never holds it in memory. The caller decides where everything
 * goes: write the contents, noting `position`, then the header tables, then call `finish`.
 */
export class ElfWriter extends SinkWriter {
  readonly #sink: Sink;
  readonly #reservedSegments: number;
  #header: ElfHeader;
  #counts = { segments: 0, sections: 0, namesIndex: 0 };

  /**
   * `reserveSegments` leaves room for that many program headers right after the file header, where loaders
   * expect them. Without it, they go wherever `writeSegmentTable` is called.
   */
  constructor(sink: Sink, header: ElfHeaderInit, options: { reserveSegments?: number } = {}) {
    if (!hasField(sink, "write")) throw wrongArgument("the sink", "an object with a write method", sink);
    super(sink);
    const reserveSegments = toCount(toFields(options).reserveSegments ?? 0, "reserveSegments");
    this.#sink = sink;
    this.#reservedSegments = reserveSegments;
    this.#header = initialHeader(header);
    this.skip(this.#header.headerSize + reserveSegments * recordsFor(header).segment.size);
  }

  /** Writes notes, and returns the program header that describes them. */
  writeNotes(notes: Iterable<ElfNoteContent>, options: { align?: NoteAlignment } = {}): ElfSegmentHeader {
    const { align = 4 } = toFields(options);
    const encoded = encodeNotes(this.#header, notes, align);
    this.align(align);
    const offset = this.position;
    this.write(encoded);
    const place = { offset, address: 0n, physicalAddress: 0n, fileSize: this.position - offset, memorySize: 0 };
    return { type: SegmentType.PT_NOTE, flags: 0, ...place, align };
  }

  /** Writes the program header table, into the reserved room if there is any. */
  writeSegmentTable(headers: Iterable<ElfSegmentHeader>): void {
    const segments = toList(headers, "the segments", (header, what) => toFields(header as ElfSegmentHeader, what));
    if (this.#counts.segments > 0) throw invalidArgument("the program header table has already been written");
    if (segments.length === 0) return;
    const reserved = this.#reservedSegments;
    if (reserved > 0 && segments.length > reserved) {
      throw invalidArgument(`room was reserved for ${reserved} program headers, not ${segments.length}`);
    }
    const table = encodeRecords(this.#header, recordsFor(this.#header).segment, segments);
    if (reserved > 0) this.#sink.write(this.#header.headerSize, table);
    const segmentTableOffset = reserved > 0 ? this.#header.headerSize : this.#appendTable(table);
    this.#header = { ...this.#header, segmentTableOffset };
    this.#counts.segments = segments.length;
  }

  /** Writes the section names and the section header table. It adds the null section first, and `.shstrtab` last. */
  writeSectionTable(sections: Iterable<ElfSectionHeader>): void {
    if (this.#counts.sections > 0) throw invalidArgument("the section header table has already been written");
    const names = new StringTableWriter();
    names.add("");
    const headers = toList(sections, "the sections", (value, what) => {
      const section = toFields(value as ElfSectionHeader, what);
      return { ...emptySection, ...section, nameOffset: names.add(toText(section.name, "a section's name")) };
    });
    const nameOffset = names.add(".shstrtab");
    const place = { offset: this.position, size: names.toBytes().length, align: 1 };
    headers.push({ ...emptySection, name: ".shstrtab", nameOffset, type: SectionType.SHT_STRTAB, ...place });
    this.write(names.toBytes());
    this.#counts = { ...this.#counts, sections: headers.length + 1, namesIndex: headers.length };
    const table = encodeRecords(this.#header, recordsFor(this.#header).section, [
      nullSection(this.#counts),
      ...headers,
    ]);
    this.#header = { ...this.#header, sectionTableOffset: this.#appendTable(table) };
  }

  /** Writes the file header, which ends the file. `entry` sets an entry point that was not known at first. */
  override finish(options: { entry?: AddressInput } = {}): void {
    const entry = toAddress(toFields(options).entry ?? this.#header.entry, "the entry point");
    const needsNullSection = this.#counts.segments >= PN_XNUM && this.#counts.sections === 0;
    if (needsNullSection) this.#counts.sections = 1;
    // The program headers may have been counted only after section 0 was written.
    const first = encodeRecords(this.#header, recordsFor(this.#header).section, [nullSection(this.#counts)]);
    if (needsNullSection) this.#header = { ...this.#header, sectionTableOffset: this.#appendTable(first) };
    else if (this.#counts.sections > 0) this.#sink.write(this.#header.sectionTableOffset, first);
    this.#sink.write(0, encodeFileHeader({ ...this.#header, ...countFields(this.#header, this.#counts), entry }));
    super.finish();
  }

  #appendTable(table: Uint8Array): number {
    this.align(this.#header.bits / 8);
    const offset = this.position;
    this.write(table);
    return offset;
  }
}

// The model as callers see it. Sections and symbols refer to each other by identity, and get indices only on saving.
import type { AddressInput } from "../../../bytes/arguments.js";
import type { ByteStream } from "../../../bytes/sink.js";
import type { SourceInput } from "../../../bytes/source.js";
import type { ElfFile, ElfNoteContent, ElfSection, ElfSegment } from "../../read/file.js";
import type { ElfEncoding } from "../../records.js";
import type { NoteAlignment } from "../headers.js";

/**
 * What a section or segment holds. A source is read only on saving. A function is called for a new stream on
 * each save, and that stream never has to fit in memory. A bare stream can be read only once, so it is kept in memory.
 */
export type Content = SourceInput | ByteStream | (() => ByteStream);

/** The file header of a model. */
export interface ModelHeader extends ElfEncoding {
  readonly type: number;
  readonly machine: number;
  entry: bigint;
  flags: number;
  osAbi: number;
  abiVersion: number;
}

/** A section of a model. */
export interface ModelSection {
  name: string;
  readonly type: number;
  flags: number;
  readonly address: bigint;
  readonly align: number;
  readonly entrySize: number;
  /** The section that this one links to, or a number that names no section: 0 for none. */
  link: ModelSection | number;
  /** The section that `sh_info` names, or its value where it names none. */
  info: ModelSection | number;
  /** The size in its header, before any compressing that is still to come. A stream has none, so asking throws. */
  readonly size: number;
  /** The contents as they were read or last set, expanded if they are compressed. Each call reads them anew. */
  bytes(): Uint8Array;
  /** Replaces the contents. A section that a program loads cannot grow, since nothing may move. */
  setContent(content: Content): void;
}

/** A section to add. */
export interface SectionInit extends Partial<Pick<ModelSection, "flags" | "align" | "entrySize" | "link" | "info">> {
  readonly name: string;
  readonly address?: AddressInput;
  /** `SHT_PROGBITS` by default, or `SHT_NOBITS` when there is no content. */
  readonly type?: number;
  readonly content?: Content;
  /** For a section that is only a header, the size that it states. */
  readonly size?: number;
}

/** A segment of a model. Its offset, and its size if it is new, are settled on saving. */
export interface ModelSegment {
  readonly type: number;
  flags: number;
  readonly address: bigint;
  readonly physicalAddress: bigint;
  readonly fileSize: number;
  readonly memorySize: number;
  readonly align: number;
  readonly sections: readonly ModelSection[];
}

/** A segment to add. It grows to cover its content and its sections, which keep the addresses that they have. */
export interface SegmentInit {
  readonly type: number;
  readonly flags?: number;
  /** By default, that of its first section. */
  readonly address?: AddressInput;
  readonly physicalAddress?: AddressInput;
  /** By default 4096 for `PT_LOAD`, and otherwise the largest of its sections'. */
  readonly align?: number;
  readonly sections?: readonly ModelSection[];
  /** Bytes that belong to no section. */
  readonly content?: Content;
  /** The least size in memory. */
  readonly memorySize?: number;
  /** Makes a `PT_LOAD` start with the file header and the program headers, which are then at `address`. */
  readonly coversHeaders?: boolean;
}

/** A symbol of a model's full symbol table. */
export interface ModelSymbol {
  readonly name: string;
  readonly value: bigint;
  readonly size: number;
  readonly type: number;
  readonly binding: number;
  readonly other: number;
  /** The section that defines it, or a reserved index such as `SHN_UNDEF` or `SHN_ABS`. */
  readonly section: ModelSection | number;
}

/**
 * An ELF file that is being built or edited. An edit that would leave a dangling reference throws, and changes
 * nothing. The files that it was made from must stay open until it has been saved.
 */
export interface ElfModel {
  readonly header: ModelHeader;
  /**
   * What to do with bytes that follow the ELF data, when the file's length changes. Packagers find such a payload
   * from the end or by its offset, so no choice is safe for all of them, and the default is to refuse. The
   * payloads of Bun and Deno are known to be found from the end, so those are kept unless this says to drop them.
   */
  trailingBytes: "refuse" | "keep" | "drop";
  /** The sections in order, without the null one. */
  sections(): readonly ModelSection[];
  /** The first section with this name. */
  section(name: string): ModelSection | undefined;
  segments(): readonly ModelSegment[];
  /** The full symbol table, without the null symbol. It is parsed on first use. */
  symbols(): readonly ModelSymbol[];
  addSection(init: SectionInit): ModelSection;
  /** Adds a section of another file. Whatever it refers to must be copied too, before or after. */
  copySection(file: ElfFile, section: ElfSection, options?: CopyOptions): ModelSection;
  /** Adds a segment of another file, with its bytes. It holds whichever of its sections are copied, before or after. */
  copySegment(file: ElfFile, segment: ElfSegment): ModelSegment;
  /** Adds a section of notes, and on request a `PT_NOTE` for it. */
  addNotes(name: string, notes: Iterable<ElfNoteContent>, options?: NoteOptions): ModelSection;
  /** Adds a segment. Given one of another file, it does what `copySegment` does. */
  addSegment(init: SegmentInit | ElfSegment): ModelSegment;
  /**
   * Removes sections, with the symbols that they define and the relocations that patch them. The bytes of a
   * section that a program loads stay where they are, unless they are notes.
   */
  removeSections(predicate: (section: ModelSection) => boolean): void;
  /** Removes symbols from the full symbol table. */
  removeSymbols(predicate: (symbol: ModelSymbol) => boolean): void;
}

/** Options for `copySection`. */
export interface CopyOptions {
  /** Copies the header alone, as `SHT_NOBITS` with the address and size. */
  readonly headerOnly?: boolean | undefined;
  /**
   * Also copies what the section cannot be read without, unless the model has it: what it links to, and a header for
   * each section that its symbols are defined in. So a symbol table can be copied alone.
   */
  readonly withLinks?: boolean | undefined;
}

/** Options for `addNotes`. With an address, the section is allocated, and belongs in a loadable segment. */
export interface NoteOptions {
  readonly align?: NoteAlignment;
  readonly address?: AddressInput;
  /** Adds a `PT_NOTE` that describes the section. */
  readonly segment?: boolean;
}

// What a model holds. The edits and the layout work on these types, and callers on the narrower ones in types.ts.
import { invalidArgument, type ObjsmithError, refused } from "../../../bytes/errors.js";
import type { Extent } from "../../../bytes/extents.js";
import type { ByteStream } from "../../../bytes/sink.js";
import { memorySource, type Source } from "../../../bytes/source.js";
import { SectionFlag, SectionType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import type { CompressionFormat, ElfSection } from "../../read/sections.js";
import type { ElfSegment } from "../../read/segments.js";
import type { LoaderEdits } from "./loader-edits.js";
import type { Content, ModelHeader, ModelSection, ModelSegment, ModelSymbol, SectionInit } from "./types.js";

/** Contents that the caller supplied. */
export type Supplied = { kind: "source"; source: Source } | { kind: "stream"; open: () => ByteStream };

/** The contents of a section. Tables are parsed only when an edit needs them. */
export type Body =
  | { kind: "original" }
  | { kind: "absent"; size: number }
  | Supplied
  | { kind: "symbols"; symbols: TableSymbol[] }
  /** `entries` are encoded but for their symbols, which are in `symbols`, one for each. */
  | { kind: "relocations"; entries: Uint8Array; symbols: (TableSymbol | undefined)[] }
  | { kind: "group"; flags: number; signature: TableSymbol; members: Section[] }
  | { kind: "significant-addresses"; symbols: TableSymbol[] }
  /** The layout works it out from the rest: a string table, or extended section indices. */
  | { kind: "derived" };

/** A symbol, and where it stood in the table that it was parsed from. */
export interface TableSymbol extends ModelSymbol {
  readonly section: Section | number;
  readonly origin?: { readonly index: number; readonly nameOffset: number };
}

/** Where a section came from. `siblings` has a section for each index of that file, in the model or not. */
export interface SectionOrigin {
  readonly file: ElfFile;
  readonly section: ElfSection;
  readonly nameOffset: number;
  readonly siblings: readonly Section[];
}

/** A section. */
export class Section implements ModelSection {
  name: string;
  type: number;
  flags: number;
  readonly address: bigint;
  align: number;
  readonly entrySize: number;
  link: Section | number;
  info: Section | number;
  body: Body;
  readonly origin: SectionOrigin | undefined;
  /** How far a loaded note has slid, to close the hole that another left. */
  shift = 0;
  /** The form to store it in on saving, if that is to change. */
  recompress: CompressionFormat | "none" | undefined;

  constructor(init: Omit<SectionInit, "content" | "size"> & { type: number }, body: Body, origin?: SectionOrigin) {
    this.name = init.name;
    this.type = init.type;
    this.flags = init.flags ?? 0;
    this.address = init.address ?? 0n;
    this.align = init.align ?? 1;
    this.entrySize = init.entrySize ?? 0;
    this.link = (init.link as Section | undefined) ?? 0;
    this.info = (init.info as Section | undefined) ?? 0;
    this.body = body;
    this.origin = origin;
  }

  get allocated(): boolean {
    return (this.flags & SectionFlag.SHF_ALLOC) !== 0;
  }

  /** The source of an untouched section. */
  get untouched(): SectionOrigin | undefined {
    return this.body.kind === "original" ? this.origin : undefined;
  }

  setContent(content: Content): void {
    const place = { file: this.origin?.file.source.name, section: this.name };
    if (this.type === SectionType.SHT_NOBITS) throw refused("it is only a header, so it can hold no content", place);
    if (this.origin && isMaintained(this)) throw refused("other parts of the file depend on what it holds", place);
    this.expand();
    this.body = supplied(content);
  }

  /** Leaves only the header, with the size that the contents had. */
  empty(): void {
    const { body } = this;
    const size =
      body.kind === "source" ? body.source.size : body.kind === "absent" ? body.size : this.origin?.section.size;
    this.body = { kind: "absent", size: size ?? 0 };
    this.type = SectionType.SHT_NOBITS;
    this.flags = withoutFlag(this.flags, SectionFlag.SHF_COMPRESSED | SectionFlag.SHF_INFO_LINK);
  }

  /** Makes the header describe plain contents, before those take the place of compressed ones. */
  expand(): void {
    const compression = this.untouched?.section.compression();
    if (!compression) return;
    this.name = this.name.replace(/^\.zdebug_/, ".debug_");
    this.flags = withoutFlag(this.flags, SectionFlag.SHF_COMPRESSED);
    this.align = compression.align;
  }
}

/** Clears one of the low flags. `&=` would make the result negative if `SHF_EXCLUDE` is set, and lose any above. */
export function withoutFlag(flags: number, flag: number): number {
  return flags - (flags & flag);
}

/** Whether a section holds indices or strings that the model keeps in step. */
function isMaintained(section: Section): boolean {
  const { SHT_SYMTAB, SHT_DYNSYM, SHT_GROUP, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA } = SectionType;
  const types: number[] = [SHT_SYMTAB, SHT_DYNSYM, SHT_GROUP, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA];
  return types.includes(section.type);
}

/** A segment. Its sizes are the least that it will have. */
export interface Segment extends ModelSegment {
  address: bigint;
  physicalAddress: bigint;
  fileSize: number;
  memorySize: number;
  sections: Section[];
  /** What lies beneath its sections: the source's bytes, the caller's, or zeros. */
  body: { kind: "original" } | Supplied | undefined;
  readonly coversHeaders: boolean;
  readonly origin?: ElfSegment;
}

/** Everything that a model holds. */
export interface ModelState {
  readonly header: ModelHeader;
  trailingBytes: "refuse" | "keep" | "drop";
  /** The file that is being edited. */
  readonly origin: ElfFile | undefined;
  /** Whether the origin's segments keep their offsets. They lose them only when loaded bytes are taken out. */
  pinned: boolean;
  sections: Section[];
  segments: Segment[];
  /** The section that holds the section names. The layout adds one if it is needed. */
  names: Section | undefined;
  /** Changes to bytes of the origin that no section owns any more. */
  readonly patches: Extent[];
  /** Changes to what the loader reads. */
  loader: LoaderEdits | undefined;
  readonly warnings: string[];
}

/** The error for an edit that would break the model's file. */
export function refusal(state: Pick<ModelState, "origin">, reason: string): ObjsmithError {
  return refused(reason, { file: state.origin?.source.name });
}

/** Sorts out which kind of content the caller gave. */
export function supplied(content: Content): Supplied {
  if (content instanceof Uint8Array) return { kind: "source", source: memorySource(content) };
  if (typeof content === "function") return { kind: "stream", open: content };
  if (typeof content !== "object") throw invalidArgument("content must be bytes, a source or a stream");
  if (Symbol.iterator in content || Symbol.asyncIterator in content) return { kind: "stream", open: replay(content) };
  return { kind: "source", source: content };
}

function replay(stream: ByteStream): () => ByteStream {
  let chunks: Promise<Uint8Array[]> | undefined;
  const collect = async () => {
    const copies: Uint8Array[] = [];
    for await (const chunk of stream) copies.push(chunk instanceof Uint8Array ? new Uint8Array(chunk) : chunk);
    return copies;
  };
  return async function* () {
    chunks ??= collect();
    yield* await chunks;
  };
}

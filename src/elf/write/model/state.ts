// What a model holds. The edits and the layout work on these types, and callers on the narrower ones in types.ts.
import { asBytes, hasField, wrongArgument } from "../../../bytes/arguments.js";
import { invalidArgument, type ObjsmithError, refused } from "../../../bytes/errors.js";
import type { Extent } from "../../../bytes/extents.js";
import type { ByteStream } from "../../../bytes/sink.js";
import { memorySource, readAll, type Source, toSource } from "../../../bytes/source.js";
import { SectionFlag, SectionType } from "../../constants.js";
import type { CompressionFormat, ElfFile, ElfSection, ElfSegment } from "../../read/file.js";
import type { RecordFields } from "../../records.js";
import type { Content, ModelHeader, ModelSection, ModelSegment, ModelSymbol } from "./types.js";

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
  name: string;
  value: bigint;
  binding: number;
  other: number;
  readonly section: Section | number;
  /** It has none once it has been renamed, which tells the layout to rebuild the names. */
  origin?: { readonly index: number; readonly nameOffset: number } | undefined;
}

/** Where a section came from. `siblings` has a section for each index of that file, in the model or not. */
export interface SectionOrigin {
  readonly file: ElfFile;
  readonly section: ElfSection;
  readonly nameOffset: number;
  readonly siblings: readonly Section[];
}

/** A file's section table in the model's terms. */
export interface Mirror {
  /** A section for each index, the null one too. */
  readonly sections: readonly Section[];
  readonly namesIndex: number;
  readonly nullHeader: RecordFields<"section"> | undefined;
}

/** What a section's header says. */
export type SectionFields = Pick<Section, "name" | "type"> &
  Partial<Pick<Section, "flags" | "address" | "align" | "entrySize" | "link" | "info">>;

/** A section. */
export class Section implements ModelSection {
  name: string;
  type: number;
  flags: number;
  address: bigint;
  align: number;
  readonly entrySize: number;
  link: Section | number;
  info: Section | number;
  body: Body;
  readonly origin: SectionOrigin | undefined;
  /** How far a loaded note has slid, to close the hole that another left. */
  shift = 0;
  /** Whether a linked file's section was marked as allocated on purpose, though no segment loads it. */
  isAllocatedInName = false;
  /** The form to store it in on saving, if that is to change. */
  recompress: CompressionFormat | "none" | undefined;

  constructor(init: SectionFields, body: Body, origin?: SectionOrigin) {
    this.name = init.name;
    this.type = init.type;
    this.flags = init.flags ?? 0;
    this.address = init.address ?? 0n;
    this.align = init.align ?? 1;
    this.entrySize = init.entrySize ?? 0;
    this.link = init.link ?? 0;
    this.info = init.info ?? 0;
    this.body = body;
    this.origin = origin;
  }

  get allocated(): boolean {
    return (this.flags & SectionFlag.SHF_ALLOC) !== 0;
  }

  /** What messages call it. */
  get label(): string {
    return this.name || (this.origin ? `section ${this.origin.section.index}` : "a section with no name");
  }

  get size(): number {
    return this.body.kind === "absent" ? this.body.size : (this.#supplied()?.size ?? this.origin?.section.size ?? 0);
  }

  bytes(): Uint8Array {
    const source = this.#supplied();
    if (source) return readAll(source);
    return this.body.kind === "absent" || !this.origin ? new Uint8Array(0) : this.origin.section.bytes();
  }

  #supplied(): Source | undefined {
    if (this.body.kind === "stream") throw invalidArgument(`${this.label} is a stream, which is read only on saving`);
    return this.body.kind === "source" ? this.body.source : undefined;
  }

  /** The source of an untouched section. */
  get untouched(): SectionOrigin | undefined {
    return this.body.kind === "original" ? this.origin : undefined;
  }

  setContent(content: Content): void {
    const place = { file: this.origin?.file.source.name, section: this.label };
    if (this.type === SectionType.SHT_NOBITS) throw refused("it is only a header, so it can hold no content", place);
    if (this.origin && isMaintained(this)) throw refused("other parts of the file depend on what it holds", place);
    const body = supplied(content);
    this.expand();
    this.body = body;
  }

  /** Leaves only the header, with the size that the contents had. */
  empty(): void {
    this.body = { kind: "absent", size: this.body.kind === "stream" ? (this.origin?.section.size ?? 0) : this.size };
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

/** Whether a section of this type has bytes in the file. */
export function isStored({ type }: { type: number }): boolean {
  return type !== SectionType.SHT_NOBITS && type !== SectionType.SHT_NULL;
}

/** Clears one of the low flags. `&=` would make the result negative if `SHF_EXCLUDE` is set, and lose any above. */
export function withoutFlag(flags: number, flag: number): number {
  return flags - (flags & flag);
}

/** Whether a section holds indices or strings that the model keeps in step. */
function isMaintained(section: Section): boolean {
  const { SHT_SYMTAB, SHT_DYNSYM, SHT_GROUP, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA } = SectionType;
  const types: number[] = [SHT_SYMTAB, SHT_DYNSYM, SHT_GROUP, SHT_SYMTAB_SHNDX, SHT_STRTAB, SHT_REL, SHT_RELA];
  return types.includes(section.type) || section.type === SectionType.SHT_CREL;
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
  /** The segment that it is in the file that is being edited. */
  readonly origin?: ElfSegment;
  /** The segment of another file that it is a copy of. It holds whichever of that one's sections are copied too. */
  readonly copyOf?: ElfSegment;
}

/** An entry of the dynamic table. One that names a string has `text`, and no `value` until the string has a place. */
export interface DynamicEntry {
  readonly tag: number;
  readonly value: bigint | undefined;
  readonly text: string | undefined;
}

/** What the loader is to be told. The layout compares it with the file, and finds room for what has changed. */
export interface LoaderEdits {
  /** The dynamic table, without its terminator. */
  entries: DynamicEntry[];
  /** For each version requirement of the file, the library that it is now made of, or `undefined` if it is gone. */
  requiredLibraries: (string | undefined)[];
  interpreter: string | undefined;
  /** New names for dynamic symbols, by their index in the table as the model holds it. Hashing is up to the edit. */
  readonly symbolNames: Map<number, string>;
  /** The indices of the dynamic symbols that are to accept any version. */
  readonly unversionedSymbols: Set<number>;
}

/** Everything that a model holds. */
export interface ModelState {
  readonly header: ModelHeader;
  trailingBytes: "refuse" | "keep" | "drop";
  /** The file that is being edited. */
  readonly origin: ElfFile | undefined;
  /** Its section table as it was. */
  readonly mirror: Mirror | undefined;
  /** Whether the origin's segments keep their offsets. They lose them only when loaded bytes are taken out. */
  pinned: boolean;
  sections: Section[];
  segments: Segment[];
  /** The section that holds the section names. The layout adds one if it is needed. */
  names: Section | undefined;
  /** Whether to write no section header table, where the origin has one. */
  omitsSectionTable: boolean;
  /** The least alignment of a loadable segment that the layout adds. */
  pageSize?: number | undefined;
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
  const bytes = asBytes(content);
  if (bytes) return { kind: "source", source: memorySource(bytes) };
  if (typeof content === "function") return { kind: "stream", open: content };
  if (typeof content === "object" && content !== null) {
    const isStream = Symbol.iterator in content || Symbol.asyncIterator in content;
    if (isStream) return { kind: "stream", open: replay(content as ByteStream) };
  }
  if (hasField(content, "read") || hasField(content, "source")) return { kind: "source", source: toSource(content) };
  throw wrongArgument("the content", "bytes, a source or a stream", content);
}

function replay(stream: ByteStream): () => ByteStream {
  let chunks: Promise<Uint8Array[]> | undefined;
  const collect = async () => {
    const copies: Uint8Array[] = [];
    for await (const chunk of stream) copies.push(asBytes(chunk)?.slice() ?? chunk);
    return copies;
  };
  return async function* () {
    chunks ??= collect();
    yield* await chunks;
  };
}

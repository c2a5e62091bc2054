// The reader's public shape. From the bottom up, the classes behind it are in sections.ts, unit-reader.ts, entry.ts,
// unit.ts and file.ts, and each knows only those before it.
import type { AddressInput, BytesInput } from "../../bytes/arguments.js";
import type { ObjsmithError } from "../../bytes/errors.js";
import type { Limits, OpenOptions } from "../../bytes/limits.js";
import type { Endian } from "../../bytes/record.js";
import type { Source } from "../../bytes/source.js";

/** The debug sections of one file. */
export interface DwarfSections {
  /** What errors call the file. */
  readonly name?: string | undefined;
  readonly endian: Endian;
  /**
   * The contents of a section by its ELF name, expanded and relocated. It is asked for once, on first use.
   * Of a `Source`, only the units, strings and lists that are needed are read.
   */
  section(name: string): BytesInput | Source | undefined;
}

/** What a skeleton unit says of the file that holds its entries. */
export interface SplitLink {
  /** The path of the `.dwo` file. It comes from the file: check it before opening it. */
  readonly path: string;
  /** The folder of the compilation, which a relative path starts from. */
  readonly directory: string | undefined;
  readonly id: bigint;
}

/** What a file says of its supplementary file. */
export interface SupplementaryLink {
  /** Absolute, or relative to the file that holds the link. It comes from the file: check it before opening it. */
  readonly path: string;
  /** In hexadecimal: the build id of the supplementary file, or the checksum in its `.debug_sup`. */
  readonly id: string;
}

/** The addresses from `start` up to, but not including, `end`. */
export interface AddressRange {
  readonly start: bigint;
  readonly end: bigint;
}

/** Options for `openDwarf`. */
export interface DwarfOptions extends OpenOptions {
  /** Finds the file that dwz moved shared strings and entries to. */
  readonly supplementary?: ((link: SupplementaryLink) => DwarfSections | undefined) | undefined;
  /** Finds a skeleton's `.dwo` file or `.dwp` package. Return the same object each time for a package. */
  readonly split?: ((link: SplitLink) => DwarfSections | undefined) | undefined;
  /** Told of each unit that is left out of `units()` because its header is damaged. Without it, that throws. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
  /** Whether the program has code from `start` up to `end`. Without it, no code is taken to be discarded. */
  readonly isLive?: ((start: bigint, end: bigint) => boolean) | undefined;
  /** Added to the addresses of live code, where DWARF counts them from elsewhere than tools do, as in WebAssembly. */
  readonly codeBase?: AddressInput | undefined;
}

/** The debug information of one file. Nothing has been read yet, and entries are never kept. */
export interface Dwarf {
  /** What errors call the file. */
  readonly name: string | undefined;
  readonly endian: Endian;
  readonly limits: Limits;
  /** For a split or supplementary file, the program's own debug information, which led to it. */
  readonly referrer: Dwarf | undefined;
  /** The units of `.debug_info`, then those of `.debug_types`. One that is only a header is left out. */
  units(): readonly DwarfUnit[];
  /** The entry that starts at this offset in `.debug_info`. */
  entryAt(offset: number): DwarfEntry;
  /** The type that a type unit with this signature defines. */
  typeBySignature(signature: bigint): DwarfEntry | undefined;
  /** What `.debug_sup` or `.gnu_debugaltlink` says of the supplementary file. */
  supplementaryLink(): SupplementaryLink | undefined;
  /** The supplementary file, if there is one and the `supplementary` option found it. */
  supplementary(): Dwarf | undefined;
  /** False for a range of code that the linker discarded, whose entries stay behind at addresses that mean nothing. */
  isLive(range: AddressRange): boolean;
}

/** What the size of a value can depend on. */
export interface DwarfEncoding {
  readonly version: number;
  /** 4 in 32-bit DWARF and 8 in 64-bit DWARF. */
  readonly offsetSize: 4 | 8;
  readonly addressSize: number;
}

/** A compile, partial, type or skeleton unit. */
export interface DwarfUnit extends DwarfEncoding {
  readonly dwarf: Dwarf;
  /** The section that its offsets count in: `.debug_info`, or `.debug_types` for a type unit before version 5. */
  readonly sectionName: string;
  readonly offset: number;
  /** Its size, with the header. */
  readonly size: number;
  /** Whether it is in a `.dwo` or `.dwp` file. */
  readonly isSplit: boolean;
  /** A `DW_UT_*` value. Before version 5 it is worked out from the root entry. */
  type(): number;
  /** A type unit's signature, or the id that ties a skeleton to its split unit. */
  id(): bigint | undefined;
  root(): DwarfEntry;
  /** A new cursor, placed before the root. */
  cursor(): DwarfCursor;
  /** The entry that starts at this offset in the unit's section. */
  entryAt(offset: number): DwarfEntry;
  /** The entry that this unit means by an offset in `.debug_info`. In a package, that counts from the unit's own part. */
  referencedEntry(offset: number): DwarfEntry;
  lineTable(): DwarfLineTable | undefined;
  /** For a split unit, the skeleton that led to it. Without one, it has no addresses and no line table. */
  readonly skeleton: DwarfUnit | undefined;
  /** For a skeleton, where its entries are. */
  splitLink(): SplitLink | undefined;
  /** For a skeleton, the unit that holds its entries, if the `split` option found it. */
  split(): DwarfUnit | undefined;
  /** What the unit's range and location lists count from: the root's `DW_AT_low_pc` as stored, or 0. */
  baseAddress(): bigint;
  /** The address at an index in the unit's part of `.debug_addr`. */
  addressAt(index: number): bigint;
  /** The bytes that the unit's offsets into a section count in. For a split unit, its part of the `.dwo` section. */
  section(name: string): Uint8Array;
}

/** Walks a unit's entries in order without making an object for each. Null entries are passed over. */
export interface DwarfCursor {
  /** The current entry's offset in the unit's section. */
  readonly offset: number;
  readonly tag: number;
  readonly hasChildren: boolean;
  /** 0 for the root, or for the entry of the last `seek`. It falls below 0 on leaving that entry's parent. */
  readonly depth: number;
  /** Moves to the next entry, depth first. False at the end of the unit. */
  next(): boolean;
  /** Makes the following `next` pass over the current entry's descendants. */
  skipChildren(): void;
  /** Makes the entry that starts at this offset the current one. */
  seek(offset: number): void;
  /** The current entry, which stays valid when the cursor moves. */
  entry(): DwarfEntry;
}

/**
 * A debugging information entry. The methods that take a `DW_AT_*` name give `undefined` if the entry lacks the
 * attribute, or has it with a value of another kind.
 */
export interface DwarfEntry {
  readonly unit: DwarfUnit;
  /** Its offset in the unit's section. */
  readonly offset: number;
  readonly tag: number;
  readonly hasChildren: boolean;
  children(): Iterable<DwarfEntry>;
  /** The first call in a unit walks all of it. */
  parent(): DwarfEntry | undefined;
  attributes(): DwarfAttribute[];
  attribute(name: number): DwarfAttribute | undefined;
  has(name: number): boolean;
  string(name: number): string | undefined;
  /** A constant or a section offset. It fails if a number cannot hold it exactly: `attribute` never does. */
  number(name: number): number | undefined;
  address(name: number): bigint | undefined;
  /** Whether a flag is present and set. */
  flag(name: number): boolean;
  /** The entry that an attribute refers to, in this unit, another, a type unit or the supplementary file. */
  reference(name: number): DwarfEntry | undefined;
  /** The entry that supplies an attribute: this one, or one along `DW_AT_abstract_origin` and `DW_AT_specification`. */
  holderOf(name: number): DwarfEntry | undefined;
  /** The addresses that it covers, from `DW_AT_low_pc` and `DW_AT_high_pc` or from `DW_AT_ranges`. None is empty. */
  ranges(): AddressRange[];
}

/** An attribute's value, by what it is rather than how it is stored. */
export type DwarfValue =
  | { readonly kind: "address"; readonly value: bigint }
  /** Negative only in the signed forms. In the others, the sign depends on the type that the entry has. */
  | { readonly kind: "constant"; readonly value: bigint }
  | { readonly kind: "flag"; readonly value: boolean }
  | { readonly kind: "string"; readonly value: string }
  /** An expression is a `block` before version 4. */
  | { readonly kind: "block" | "expression"; readonly value: Uint8Array }
  /** An entry's offset: in the unit's section, or in the supplementary file's `.debug_info`. */
  | { readonly kind: "reference" | "supplementary-reference"; readonly value: number }
  | { readonly kind: "signature"; readonly value: bigint }
  /** An offset into the section that the attribute implies. The index of a list has been turned into one. */
  | { readonly kind: "offset"; readonly value: number }
  /** The offset of a string in a supplementary file, or the index of an address in a program, that is not at hand. */
  | { readonly kind: "unresolved"; readonly value: number };

/** An attribute: its `DW_AT_*` name, its `DW_FORM_*` form and its value. */
export type DwarfAttribute = { readonly name: number; readonly form: number } & DwarfValue;

/** A source file of a line table. */
export interface DwarfSourceFile {
  /** The number that rows, `DW_AT_decl_file` and `DW_AT_call_file` know it by: from 0 in version 5, else from 1. */
  readonly index: number;
  /** The name joined to its folder and to the folder of the compilation. Nothing in it is normalized. */
  readonly path: string;
  /** The MD5 sum of its contents, in hexadecimal. */
  readonly md5: string | undefined;
  /** Its text, if the compiler embedded it. */
  readonly source: string | undefined;
}

/** What maps a unit's addresses to lines. */
export interface DwarfLineTable {
  /** Its offset in `.debug_line`. */
  readonly offset: number;
  readonly version: number;
  file(index: number): DwarfSourceFile | undefined;
  files(): DwarfSourceFile[];
  /** Runs the table's program. Rows come in the order in which they are stored, and are not kept. */
  rows(): Iterable<DwarfLineRow>;
}

/** A row of a line table. It holds from its address up to that of the next row. */
export interface DwarfLineRow {
  readonly address: bigint;
  /** Which operation of a very long instruction word. 0 on other machines. */
  readonly operationIndex: number;
  /** An index for the table's `file` method. */
  readonly file: number;
  /** 0 for code that belongs to no line. */
  readonly line: number;
  /** 0 if it is not known. */
  readonly column: number;
  readonly discriminator: number;
  readonly isa: number;
  readonly isStatement: boolean;
  readonly basicBlock: boolean;
  readonly prologueEnd: boolean;
  readonly epilogueBegin: boolean;
  /** Marks the address just past a sequence of rows. */
  readonly endSequence: boolean;
}

// The reader's public shape. The classes behind it are in file.ts, unit.ts, entry.ts and entry-cursor.ts.
import type { ObjsmithError } from "../../bytes/errors.js";
import type { Limits, OpenOptions } from "../../bytes/limits.js";
import type { Endian } from "../../bytes/record.js";
import type { Source } from "../../bytes/source.js";
import type { DwarfLineTable } from "./line-table.js";
import type { AddressRange } from "./range-lists.js";
import type { SupplementaryLink } from "./supplementary.js";
import type { DwarfAttribute } from "./values.js";

/** The debug sections of one file. */
export interface DwarfSections {
  /** What errors call the file. */
  readonly name?: string | undefined;
  readonly endian: Endian;
  /**
   * The contents of a section by its ELF name, expanded and relocated. It is asked for once, on first use.
   * Units and line programs are read from a `Source` one at a time.
   */
  section(name: string): Uint8Array | Source | undefined;
}

/** What a skeleton unit says of the file that holds its entries. */
export interface SplitLink {
  /** The path of the `.dwo` file. It comes from the file: check it before opening it. */
  readonly path: string;
  /** The folder of the compilation, which a relative path starts from. */
  readonly directory: string | undefined;
  readonly id: bigint;
}

/** Options for `openDwarf`. */
export interface DwarfOptions extends OpenOptions {
  /** Finds the file that dwz moved shared strings and entries to. */
  readonly supplementary?: ((link: SupplementaryLink) => DwarfSections | undefined) | undefined;
  /** Finds a skeleton's `.dwo` file or `.dwp` package. Return the same object each time for a package. */
  readonly split?: ((link: SplitLink) => DwarfSections | undefined) | undefined;
  /** Told of each unit that is left out of `units()` because its header is damaged. Without it, that throws. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
}

/** The debug information of one file. Nothing has been read yet, and entries are never kept. */
export interface Dwarf {
  /** What errors call the file. */
  readonly name: string | undefined;
  readonly endian: Endian;
  readonly limits: Limits;
  /** The units of `.debug_info`, then those of `.debug_types`. */
  units(): readonly DwarfUnit[];
  /** The entry that starts at this offset in `.debug_info`. */
  entryAt(offset: number): DwarfEntry;
  /** The type that a type unit with this signature defines. */
  typeBySignature(signature: bigint): DwarfEntry | undefined;
  /** What `.debug_sup` or `.gnu_debugaltlink` says of the supplementary file. */
  supplementaryLink(): SupplementaryLink | undefined;
  /** The supplementary file, if there is one and the `supplementary` option found it. */
  supplementary(): Dwarf | undefined;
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
  lineTable(): DwarfLineTable | undefined;
  /** For a split unit, the skeleton that led to it. Without one, it has no addresses and no line table. */
  readonly skeleton: DwarfUnit | undefined;
  /** For a skeleton, where its entries are. */
  splitLink(): SplitLink | undefined;
  /** For a skeleton, the unit that holds its entries, if the `split` option found it. */
  split(): DwarfUnit | undefined;
  /** What the unit's range and location lists count from: the root's `DW_AT_low_pc`, or 0. */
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

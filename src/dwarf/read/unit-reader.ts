// A unit as bytes: its header (DWARF 5, section 7.5.1), its abbreviations, and its parts of the other sections.
import { toCount, toText } from "../../bytes/arguments.js";
import type { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, hex, malformed, unsupported } from "../../bytes/errors.js";
import { Attribute, UnitType } from "../constants.js";
import type { AbbreviationTable } from "./abbreviations.js";
import type { DwarfEncoding, DwarfEntry } from "./dwarf.js";
import { checkAddressSize, type Forms, formsOf, readInitialLength, readOffset } from "./forms.js";
import type { PagedSection, SectionReader } from "./sections.js";

/** A 64-bit type unit's header is the longest. */
export const MAX_HEADER_SIZE = 40;

/** What a unit's header holds. */
export interface UnitHeader extends DwarfEncoding {
  readonly headerSize: number;
  /** Before version 5, only a type unit is known by its header. */
  readonly type: number | undefined;
  readonly abbreviationOffset: number;
  readonly id: bigint | undefined;
  /** Where in a type unit its type is. */
  readonly typeOffset: number | undefined;
}

/** Reads the header that `cursor` starts with. */
export function readUnitHeader(cursor: Cursor, inTypesSection: boolean): UnitHeader {
  const { offsetSize } = readInitialLength(cursor);
  const version = cursor.u16();
  if (version < 2 || version > 5) throw unsupported(`a unit has version ${version}, not 2 to 5`, cursor.place);
  let type: number | undefined = inTypesSection ? UnitType.DW_UT_type : undefined;
  let addressSize = 0;
  if (version === 5) {
    type = cursor.u8();
    addressSize = cursor.u8();
    if (type < UnitType.DW_UT_compile || type > UnitType.DW_UT_split_type) {
      throw unsupported(`the unit type ${hex(type)} is unknown`, cursor.place);
    }
  }
  const abbreviationOffset = readOffset(cursor, offsetSize);
  if (version < 5) addressSize = cursor.u8();
  checkAddressSize(cursor, addressSize);
  const isType = type === UnitType.DW_UT_type || type === UnitType.DW_UT_split_type;
  const hasId = isType || type === UnitType.DW_UT_skeleton || type === UnitType.DW_UT_split_compile;
  const id = hasId ? cursor.bigUint(8) : undefined;
  const typeOffset = isType ? readOffset(cursor, offsetSize) : undefined;
  return { version, offsetSize, addressSize, headerSize: cursor.offset, type, abbreviationOffset, id, typeOffset };
}

/** In a package, a unit's parts of the sections, by section name. */
export type Contributions = ReadonlyMap<string, { readonly offset: number; readonly size: number }>;

/** Where a unit is, and what its header says. */
export interface UnitExtent {
  readonly sectionName: string;
  readonly offset: number;
  readonly size: number;
  readonly header: UnitHeader;
  readonly contributions: Contributions | undefined;
}

/** A unit's root, which says where the unit's tables start. */
export interface RootEntry extends DwarfEntry {
  /** An offset that is given in place. A base must be, or finding it would need itself. */
  plainOffset(name: number): number | undefined;
  /** An address, without the `codeBase`. */
  storedAddress(name: number): bigint | undefined;
}

/** The sections that a unit reaches through a table, and the root's attribute that says where the table starts. */
const baseAttributes = {
  ".debug_addr": Attribute.DW_AT_addr_base,
  ".debug_str_offsets": Attribute.DW_AT_str_offsets_base,
  ".debug_rnglists": Attribute.DW_AT_rnglists_base,
  ".debug_loclists": Attribute.DW_AT_loclists_base,
} as const;

type IndexedSection = keyof typeof baseAttributes;

/** What it takes to decode a unit's values. Its bytes are read when an entry is first asked for. */
export abstract class UnitReader implements DwarfEncoding {
  readonly sections: SectionReader;
  readonly sectionName: string;
  readonly offset: number;
  readonly size: number;
  readonly version: number;
  readonly offsetSize: 4 | 8;
  readonly addressSize: number;
  readonly isSplit: boolean;
  readonly headerSize: number;
  readonly forms: Forms;
  /** For a split unit, the skeleton that led to it, which has its addresses and its line table. */
  abstract readonly skeleton: UnitReader | undefined;
  readonly #abbreviationOffset: number;
  readonly #contributions: Contributions | undefined;
  #reader: Cursor | undefined;
  #abbreviations: AbbreviationTable | undefined;
  #baseAddress: bigint | undefined;
  #bases: { [Name in IndexedSection]?: number } | undefined;
  #packagedParts: Map<string, PagedSection> | undefined;

  constructor(sections: SectionReader, { sectionName, offset, size, header, contributions }: UnitExtent) {
    this.sections = sections;
    this.sectionName = sectionName;
    this.offset = offset;
    this.size = size;
    this.version = header.version;
    this.offsetSize = header.offsetSize;
    this.addressSize = header.addressSize;
    this.isSplit = sections.isSplit;
    this.headerSize = header.headerSize;
    this.forms = formsOf(header);
    this.#abbreviationOffset = header.abbreviationOffset;
    this.#contributions = contributions;
  }

  abstract root(): RootEntry;

  /** Whether its bytes have been read. */
  get isLoaded(): boolean {
    return this.#reader !== undefined;
  }

  /** The shared cursor over the unit's own bytes. */
  reader(): Cursor {
    this.#reader ??= this.sections.partReader(this.sectionName, this.offset, this.size);
    return this.#reader;
  }

  abbreviations(): AbbreviationTable {
    this.#abbreviations ??= this.sections.abbreviationsAt(
      this.#abbreviationOffset + this.startIn(".debug_abbrev"),
      this.forms,
    );
    return this.#abbreviations;
  }

  /** Turns an entry's offset in the section into its position in the unit. */
  positionOfEntry(offset: number): number {
    const position = toOffset(offset) - this.offset;
    if (position >= this.headerSize && position < this.size) return position;
    throw malformed(`there is no entry at ${hex(offset)} in this unit`, this.placeOf());
  }

  /** The abbreviation of the entry at a position in the unit. It leaves `reader()` at the entry's values. */
  abbreviationAt(position: number): number {
    const cursor = this.reader();
    cursor.offset = position;
    const code = cursor.uleb();
    const abbreviation = this.abbreviations().find(code);
    if (abbreviation >= 0) return abbreviation;
    throw malformed(`there is no abbreviation ${code}`, this.placeOf(this.offset + position));
  }

  baseAddress(): bigint {
    if (this.skeleton) return this.skeleton.baseAddress();
    this.#baseAddress ??= this.root().storedAddress(Attribute.DW_AT_low_pc) ?? 0n;
    return this.#baseAddress;
  }

  addressAt(index: number): bigint {
    if (this.skeleton) return this.skeleton.addressAt(index);
    if (this.isSplit) throw unsupported("a split unit's addresses are in its program; open that", this.placeOf());
    return this.#slot(".debug_addr", toOffset(index, "the index"), this.addressSize).bigUint(this.addressSize);
  }

  /** The offset in `.debug_str` of the string with this index. */
  stringOffset(index: number): number {
    return readOffset(this.#slot(".debug_str_offsets", index, this.offsetSize), this.offsetSize);
  }

  /** The offset of the list with this index. */
  listOffset(name: ".debug_rnglists" | ".debug_loclists", index: number): number {
    return this.#base(name) + readOffset(this.#slot(name, index, this.offsetSize), this.offsetSize);
  }

  section(name: string): Uint8Array {
    return this.paged(toText(name, "the section's name")).bytes();
  }

  /** What the unit's offsets into a section count in: all of it, or in a package the unit's own part. */
  paged(name: string): PagedSection {
    const extent = this.#contributions?.get(name);
    if (!extent) return this.sections.paged(name);
    this.#packagedParts ??= new Map();
    const part = this.#packagedParts.get(name) ?? this.sections.pagedPart(name, extent.offset, extent.size);
    this.#packagedParts.set(name, part);
    return part;
  }

  /** Where the unit's part of a section starts, which is 0 outside a package. */
  startIn(name: string): number {
    return this.#contributions?.get(name)?.offset ?? 0;
  }

  /** An offset in the unit's section as the place of an error. */
  placeOf(offset = this.offset): ErrorPlace {
    return this.sections.placeOf(this.sectionName, offset);
  }

  #slot(name: IndexedSection, index: number, size: number): Cursor {
    const offset = this.#base(name) + index * size;
    return this.paged(name).cursorAt(offset);
  }

  #base(name: IndexedSection): number {
    this.#bases ??= {};
    this.#bases[name] ??= this.isSplit ? this.#splitBase(name) : this.#statedBase(name);
    return this.#bases[name];
  }

  /** A split unit states no bases: each table starts right after its header, which version 4 does not have. */
  #splitBase(name: IndexedSection): number {
    if (this.version < 5) return 0;
    return (this.offsetSize === 4 ? 4 : 12) + (name === ".debug_str_offsets" ? 4 : 8);
  }

  #statedBase(name: IndexedSection): number {
    const root = this.root();
    const gnuName = name === ".debug_addr" && this.version < 5 ? Attribute.DW_AT_GNU_addr_base : undefined;
    const base = root.plainOffset(gnuName ?? baseAttributes[name]);
    if (base !== undefined) return base;
    throw malformed(`the unit has indices into ${name}, but does not say where they start`, this.placeOf());
  }
}

/** Takes an offset or an index. One that comes from the file is a number, and is judged where it is used. */
export function toOffset(value: unknown, what = "the offset"): number {
  return typeof value === "number" ? value : toCount(value, what);
}

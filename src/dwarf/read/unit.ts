// A unit, and the bases that its indexed values count from.
import { lastAtOrBelow } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, hex, malformed, ObjsmithError, unsupported } from "../../bytes/errors.js";
import { Attribute, Tag, UnitType } from "../constants.js";
import type { AbbreviationTable } from "./abbreviations.js";
import type { DwarfUnit, SplitLink } from "./dwarf.js";
import { Entry } from "./entry.js";
import { EntryCursor } from "./entry-cursor.js";
import type { DwarfFile } from "./file.js";
import { type Forms, formsOf, readOffset } from "./forms.js";
import { LineTable } from "./line-table.js";
import type { Contributions } from "./package-index.js";
import type { UnitHeader } from "./unit-header.js";

/** The sections that a unit reaches through a table, and the root's attribute that says where the table starts. */
const baseAttributes = {
  ".debug_addr": Attribute.DW_AT_addr_base,
  ".debug_str_offsets": Attribute.DW_AT_str_offsets_base,
  ".debug_rnglists": Attribute.DW_AT_rnglists_base,
  ".debug_loclists": Attribute.DW_AT_loclists_base,
} as const;

type IndexedSection = keyof typeof baseAttributes;

/** Enough for any root but one that holds very long strings. */
const PEEK_SIZE = 1024;

/** A unit. Its bytes are read when an entry is first asked for. */
export class Unit implements DwarfUnit {
  readonly dwarf: DwarfFile;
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
  skeleton: Unit | undefined;
  readonly #header: UnitHeader;
  readonly #contributions: Contributions | undefined;
  #reader: Cursor | undefined;
  #abbreviations: AbbreviationTable | undefined;
  #baseAddress: bigint | undefined;
  #bases: { [Name in IndexedSection]?: number } | undefined;
  #packagedReaders: Map<string, Cursor> | undefined;
  #lineTable: LineTable | undefined;
  #split: { unit: Unit | undefined } | undefined;
  #tree: { offsets: Float64Array; parents: Int32Array } | undefined;

  constructor(dwarf: DwarfFile, sectionName: string, offset: number, size: number, header: UnitHeader) {
    this.dwarf = dwarf;
    this.sectionName = sectionName;
    this.offset = offset;
    this.size = size;
    this.version = header.version;
    this.offsetSize = header.offsetSize;
    this.addressSize = header.addressSize;
    this.isSplit = dwarf.isSplit;
    this.headerSize = header.headerSize;
    this.forms = formsOf(header);
    this.#header = header;
    this.#contributions = dwarf.contributionsOf(sectionName, offset);
  }

  type(): number {
    const { type } = this.#header;
    if (this.isSplit) return this.#header.typeOffset ? UnitType.DW_UT_split_type : UnitType.DW_UT_split_compile;
    if (type !== undefined) return type;
    if (this.root().tag === Tag.DW_TAG_partial_unit) return UnitType.DW_UT_partial;
    return this.id() === undefined ? UnitType.DW_UT_compile : UnitType.DW_UT_skeleton;
  }

  id(): bigint | undefined {
    if (this.#header.type !== undefined) return this.#header.id;
    const id = this.root().attribute(Attribute.DW_AT_GNU_dwo_id);
    return id?.kind === "constant" ? id.value : undefined;
  }

  /** For a type unit, the type that it defines. */
  definedType(): Entry | undefined {
    const { typeOffset } = this.#header;
    return typeOffset === undefined ? undefined : this.entryAt(this.offset + typeOffset);
  }

  get isTypeUnit(): boolean {
    return this.#header.typeOffset !== undefined;
  }

  root(): Entry {
    return this.entryAt(this.offset + this.headerSize);
  }

  /** Gives what `read` makes of the root, if it can without reading more than the start of a long unit. */
  peek<Result>(read: (root: Entry) => Result): Result {
    if (this.#reader || this.size <= PEEK_SIZE) return read(this.root());
    try {
      return read(new Unit(this.dwarf, this.sectionName, this.offset, PEEK_SIZE, this.#header).root());
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      return read(this.root());
    }
  }

  cursor(): EntryCursor {
    return new EntryCursor(this);
  }

  entryAt(offset: number): Entry {
    const abbreviation = this.abbreviationAt(this.positionOfEntry(offset));
    return new Entry(this, offset, this.abbreviations(), abbreviation, this.reader().offset);
  }

  parentOf(offset: number): Entry | undefined {
    this.#tree ??= this.#readTree();
    const { offsets, parents } = this.#tree;
    const parent = offsets[parents[lastAtOrBelow(offsets, offset)] ?? -1];
    return parent === undefined ? undefined : this.entryAt(parent);
  }

  lineTable(): LineTable | undefined {
    if (this.skeleton) return this.skeleton.lineTable();
    if (this.#lineTable) return this.#lineTable;
    const offset = this.root().number(Attribute.DW_AT_stmt_list);
    if (offset !== undefined) this.#lineTable = new LineTable(this, offset + this.#startIn(".debug_line"));
    return this.#lineTable;
  }

  splitLink(): SplitLink | undefined {
    const id = this.isSplit || this.isTypeUnit ? undefined : this.id();
    if (id === undefined) return undefined;
    const root = this.root();
    const path = root.string(Attribute.DW_AT_dwo_name) ?? root.string(Attribute.DW_AT_GNU_dwo_name);
    return path === undefined ? undefined : { path, directory: root.string(Attribute.DW_AT_comp_dir), id };
  }

  split(): Unit | undefined {
    if (!this.#split) {
      const link = this.splitLink();
      const unit = link && this.dwarf.findSplitUnit(link);
      if (unit) unit.skeleton = this;
      this.#split = { unit };
    }
    return this.#split.unit;
  }

  baseAddress(): bigint {
    if (this.skeleton) return this.skeleton.baseAddress();
    this.#baseAddress ??= this.root().address(Attribute.DW_AT_low_pc) ?? 0n;
    return this.#baseAddress;
  }

  addressAt(index: number): bigint {
    if (this.skeleton) return this.skeleton.addressAt(index);
    if (this.isSplit) throw unsupported("a split unit's addresses are in its program; open that", this.placeOf());
    const start = this.#base(".debug_addr");
    return this.readerAt(".debug_addr", start + index * this.addressSize).bigUint(this.addressSize);
  }

  /** The offset in `.debug_str` of the string with this index. */
  stringOffset(index: number): number {
    const start = this.#base(".debug_str_offsets");
    return readOffset(this.readerAt(".debug_str_offsets", start + index * this.offsetSize), this.offsetSize);
  }

  /** The offset of the list with this index. */
  listOffset(name: ".debug_rnglists" | ".debug_loclists", index: number): number {
    const start = this.#base(name);
    return start + readOffset(this.readerAt(name, start + index * this.offsetSize), this.offsetSize);
  }

  section(name: string): Uint8Array {
    return this.readerAt(name, 0).data;
  }

  /** A cursor at an offset in one of the unit's sections. It is shared, so it moves with the next call. */
  readerAt(name: string, offset: number): Cursor {
    const cursor = this.#contributions?.has(name) ? this.#packagedReader(name) : this.dwarf.reader(name);
    cursor.offset = offset;
    return cursor;
  }

  /** The shared cursor over the unit's own bytes. */
  reader(): Cursor {
    this.#reader ??= this.dwarf.partReader(this.sectionName, this.offset, this.size);
    return this.#reader;
  }

  abbreviations(): AbbreviationTable {
    this.#abbreviations ??= this.dwarf.abbreviationsAt(
      this.#header.abbreviationOffset + this.#startIn(".debug_abbrev"),
      this.forms,
    );
    return this.#abbreviations;
  }

  /** Turns an entry's offset in the section into its position in the unit. */
  positionOfEntry(offset: number): number {
    const position = offset - this.offset;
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

  /** What `DW_FORM_ref_addr` counts from: in a package, the unit's own part of the section. */
  sectionStart(): number {
    return this.#startIn(".debug_info");
  }

  /** An offset in the unit's section as the place of an error. */
  placeOf(offset = this.offset): ErrorPlace {
    return this.dwarf.placeOf(this.sectionName, offset);
  }

  #startIn(name: string): number {
    return this.#contributions?.get(name)?.offset ?? 0;
  }

  #packagedReader(name: string): Cursor {
    this.#packagedReaders ??= new Map();
    let cursor = this.#packagedReaders.get(name);
    if (!cursor) {
      cursor = this.dwarf.partReader(name, this.#startIn(name), this.#contributions?.get(name)?.size ?? 0);
      this.#packagedReaders.set(name, cursor);
    }
    return cursor;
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

  #readTree(): { offsets: Float64Array; parents: Int32Array } {
    const offsets: number[] = [];
    const parents: number[] = [];
    const path: number[] = [];
    for (const cursor = this.cursor(); cursor.next() && cursor.depth >= 0; ) {
      parents.push(cursor.depth === 0 ? -1 : (path[cursor.depth - 1] as number));
      path[cursor.depth] = offsets.push(cursor.offset) - 1;
    }
    return { offsets: new Float64Array(offsets), parents: new Int32Array(parents) };
  }
}

/** A new cursor at an offset in one of a unit's sections. */
export function sectionCursor(unit: DwarfUnit, name: string, offset: number): Cursor {
  const place = { file: unit.dwarf.name, section: unit.isSplit ? `${name}.dwo` : name };
  const cursor = new Cursor(unit.section(name), unit.dwarf.endian, place);
  cursor.offset = offset;
  return cursor;
}

// A unit as a tree of entries, with its line table and its split unit.
import { lastAtOrBelow } from "../../bytes/arrays.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { Attribute, Tag, UnitType } from "../constants.js";
import type { SplitLink } from "./dwarf.js";
import { Entry, EntryCursor, type EntryFile, type EntryUnit } from "./entry.js";
import { LineTable } from "./line-table.js";
import { toOffset, type UnitExtent, UnitReader } from "./unit-reader.js";

/** The file that a unit is in. */
export interface UnitFile extends EntryFile {
  /** The split unit that one of this file's skeletons stands for. */
  findSplitUnit(link: SplitLink): Unit | undefined;
}

/** Enough for any root but one that holds very long strings. */
const PEEK_SIZE = 1024;

/** A unit of any type. */
export class Unit extends UnitReader implements EntryUnit {
  readonly dwarf: UnitFile;
  skeleton: Unit | undefined;
  readonly #extent: UnitExtent;
  #lineTable: LineTable | undefined;
  #split: { unit: Unit | undefined } | undefined;
  #tree: { offsets: Float64Array; parents: Int32Array } | undefined;

  constructor(dwarf: UnitFile, extent: UnitExtent) {
    super(dwarf, extent);
    this.dwarf = dwarf;
    this.#extent = extent;
  }

  type(): number {
    const { type } = this.#extent.header;
    if (this.isSplit) return this.#extent.header.typeOffset ? UnitType.DW_UT_split_type : UnitType.DW_UT_split_compile;
    if (type !== undefined) return type;
    if (this.root().tag === Tag.DW_TAG_partial_unit) return UnitType.DW_UT_partial;
    return this.id() === undefined ? UnitType.DW_UT_compile : UnitType.DW_UT_skeleton;
  }

  id(): bigint | undefined {
    if (this.#extent.header.type !== undefined) return this.#extent.header.id;
    const id = this.root().attribute(Attribute.DW_AT_GNU_dwo_id);
    return id?.kind === "constant" ? id.value : undefined;
  }

  /** For a type unit, the type that it defines. */
  definedType(): Entry | undefined {
    const { typeOffset } = this.#extent.header;
    return typeOffset === undefined ? undefined : this.entryAt(this.offset + typeOffset);
  }

  get isTypeUnit(): boolean {
    return this.#extent.header.typeOffset !== undefined;
  }

  root(): Entry {
    return this.entryAt(this.offset + this.headerSize);
  }

  peek<Result>(read: (root: Entry) => Result): Result {
    if (this.isLoaded || this.size <= PEEK_SIZE) return read(this.root());
    try {
      return read(new Unit(this.dwarf, { ...this.#extent, size: PEEK_SIZE }).root());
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
    return new Entry(this, Number(offset), this.abbreviations(), abbreviation, this.reader().offset);
  }

  referencedEntry(offset: number): Entry {
    return this.dwarf.entryAt(this.startIn(".debug_info") + toOffset(offset));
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
    if (offset !== undefined) this.#lineTable = new LineTable(this, offset + this.startIn(".debug_line"));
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

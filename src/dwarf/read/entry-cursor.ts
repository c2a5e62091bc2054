// The loop that everything else rests on. It works on the unit's bytes directly, and checks bounds once per entry.
import type { Cursor } from "../../bytes/cursor.js";
import { invalidArgument, malformed } from "../../bytes/errors.js";
import { limitPassed } from "../../bytes/limits.js";
import { Attribute } from "../constants.js";
import { type AbbreviationTable, HAS_CHILDREN, PLAN, TAG } from "./abbreviations.js";
import type { DwarfCursor } from "./dwarf.js";
import { Entry } from "./entry.js";
import { endOfValue } from "./forms.js";
import type { Unit } from "./unit.js";

/** A cursor over a unit's entries. Its private positions count from the start of the unit. */
export class EntryCursor implements DwarfCursor {
  tag = 0;
  hasChildren = false;
  depth = 0;
  readonly #unit: Unit;
  readonly #reader: Cursor;
  readonly #table: AbbreviationTable;
  #start = 0;
  #abbreviation = -1;
  #values = 0;
  #next: number;
  #nextDepth = 0;

  constructor(unit: Unit) {
    this.#unit = unit;
    this.#reader = unit.reader();
    this.#table = unit.abbreviations();
    this.#next = unit.headerSize;
  }

  get offset(): number {
    return this.#unit.offset + this.#start;
  }

  next(): boolean {
    const { data } = this.#reader;
    let at = this.#next;
    let depth = this.#nextDepth;
    for (; at < data.length; at++, depth--) {
      if (data[at] !== 0) return this.#read(at, depth);
    }
    this.#next = at;
    this.#abbreviation = -1;
    this.hasChildren = false;
    return false;
  }

  skipChildren(): void {
    if (this.#nextDepth <= this.depth || !this.hasChildren) return;
    const sibling = this.entry().attribute(Attribute.DW_AT_sibling);
    const stated = sibling?.kind === "reference" ? sibling.value - this.#unit.offset : 0;
    this.#next = stated > this.#next && stated <= this.#reader.end ? stated : this.#endOfChildren();
    this.#nextDepth = this.depth;
  }

  seek(offset: number): void {
    this.#read(this.#unit.positionOfEntry(offset), 0);
  }

  entry(): Entry {
    if (this.#abbreviation < 0) throw invalidArgument("the cursor is not at an entry; call next() first");
    return new Entry(this.#unit, this.offset, this.#table, this.#abbreviation, this.#values);
  }

  #read(start: number, depth: number): true {
    const { words } = this.#table;
    const abbreviation = this.#unit.abbreviationAt(start);
    this.#start = start;
    this.#abbreviation = abbreviation;
    this.#values = this.#reader.offset;
    this.#next = this.#endOfValues(abbreviation, this.#values);
    this.tag = words[abbreviation + TAG] as number;
    this.hasChildren = words[abbreviation + HAS_CHILDREN] !== 0;
    this.depth = depth;
    this.#nextDepth = this.hasChildren ? this.#deeper(depth) : depth;
    return true;
  }

  #endOfValues(abbreviation: number, start: number): number {
    const { words } = this.#table;
    let at = start;
    for (let step = words[abbreviation + PLAN] as number; ; step += 2) {
      at += words[step] as number;
      const form = words[step + 1] as number;
      if (form === 0) break;
      at = endOfValue(this.#reader, at, form, this.#unit);
    }
    if (at <= this.#reader.end) return at;
    throw malformed("an entry runs past the end of its unit", this.#unit.placeOf(this.#unit.offset + start));
  }

  #endOfChildren(): number {
    const { data } = this.#reader;
    let at = this.#next;
    for (let depth = this.#nextDepth; depth > this.depth && at < data.length; ) {
      if (data[at] === 0) {
        at++;
        depth--;
        continue;
      }
      const abbreviation = this.#unit.abbreviationAt(at);
      at = this.#endOfValues(abbreviation, this.#reader.offset);
      if (this.#table.words[abbreviation + HAS_CHILDREN] !== 0) depth = this.#deeper(depth);
    }
    return at;
  }

  #deeper(depth: number): number {
    const { limits } = this.#unit.dwarf;
    if (depth < limits.nestingDepth) return depth + 1;
    throw limitPassed("the nesting of entries", limits, "nestingDepth", this.#unit.placeOf(this.offset));
  }
}

// The loop that everything else rests on. It works on the unit's bytes directly, and checks bounds once per entry.
import type { Cursor } from "../../bytes/cursor.js";
import { invalidArgument, malformed } from "../../bytes/errors.js";
import { limitPassed } from "../../bytes/limits.js";
import { Attribute } from "../constants.js";
import { type AbbreviationTable, HAS_CHILDREN, PLAN, TAG, TRAITS } from "./abbreviations.js";
import type { DwarfCursor } from "./dwarf.js";
import { Entry } from "./entry.js";
import type { Unit } from "./unit.js";

/** A cursor over a unit's entries. Its private positions count from the start of the unit. */
export class EntryCursor implements DwarfCursor {
  tag = 0;
  hasChildren = false;
  depth = 0;
  /** The least depth among the current entry and those that the last move passed over. */
  shallowest = 0;
  readonly #unit: Unit;
  readonly #reader: Cursor;
  readonly #table: AbbreviationTable;
  #start = 0;
  #abbreviation = -1;
  #values = 0;
  #next = 0;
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
    return this.nextWith(0);
  }

  /** Moves to the next entry whose abbreviation has all of the `wanted` traits. */
  nextWith(wanted: number): boolean {
    const unit = this.#unit;
    const reader = this.#reader;
    const { data, end } = reader;
    const { words, numbered } = this.#table;
    const { nestingDepth } = unit.dwarf.limits;
    let at = this.#next;
    let depth = this.#nextDepth;
    let shallowest = depth;
    this.#abbreviation = -1;
    while (at < end) {
      const start = at;
      const code = data[at++] as number;
      if (code === 0) {
        if (--depth < shallowest) shallowest = depth;
        continue;
      }
      let abbreviation = code < 0x80 && code < numbered.length ? (numbered[code] as number) : -1;
      if (abbreviation < 0) {
        abbreviation = unit.abbreviationAt(start);
        at = reader.offset;
      }
      const values = at;
      let step = abbreviation + (words[abbreviation + PLAN] as number);
      for (at += words[step] as number; words[step + 1] !== 0; at += words[step] as number) {
        at = unit.forms.endOfValue(reader, at, words[step + 1] as number);
        step += 2;
      }
      const traits = words[abbreviation + TRAITS] as number;
      const nextDepth = depth + (traits & HAS_CHILDREN);
      if (at > end || nextDepth > nestingDepth) throw this.#fault(start, at);
      if ((traits & wanted) === wanted) {
        this.tag = words[abbreviation + TAG] as number;
        this.hasChildren = nextDepth > depth;
        this.depth = depth;
        this.shallowest = shallowest;
        this.#start = start;
        this.#abbreviation = abbreviation;
        this.#values = values;
        this.#next = at;
        this.#nextDepth = nextDepth;
        return true;
      }
      depth = nextDepth;
    }
    return false;
  }

  skipChildren(): void {
    if (this.#abbreviation < 0 || this.#nextDepth <= this.depth) return;
    const sibling = this.entry().attribute(Attribute.DW_AT_sibling);
    const stated = sibling?.kind === "reference" ? sibling.value - this.#unit.offset : 0;
    this.#next = stated > this.#next && stated <= this.#reader.end ? stated : this.#endOfChildren();
    this.#nextDepth = this.depth;
  }

  seek(offset: number): void {
    const position = this.#unit.positionOfEntry(offset);
    // `next` would pass over a null entry, but to be sent to one is a fault.
    this.#unit.abbreviationAt(position);
    this.#next = position;
    this.#nextDepth = 0;
    this.next();
  }

  entry(): Entry {
    if (this.#abbreviation < 0) throw invalidArgument("the cursor is not at an entry; call next() first");
    return new Entry(this.#unit, this.offset, this.#table, this.#abbreviation, this.#values);
  }

  /** Walks the children, and the null entry that ends them. */
  #endOfChildren(): number {
    const { data, end } = this.#reader;
    const walker = new EntryCursor(this.#unit);
    walker.#next = this.#next;
    walker.#nextDepth = this.#nextDepth;
    while (walker.#nextDepth > this.depth && walker.#next < end) {
      if (data[walker.#next] !== 0) walker.next();
      else {
        walker.#next++;
        walker.#nextDepth--;
      }
    }
    return walker.#next;
  }

  /** The error for an entry that is too long or too deep. */
  #fault(start: number, end: number): Error {
    const unit = this.#unit;
    const place = unit.placeOf(unit.offset + start);
    if (end > this.#reader.end) return malformed("an entry runs past the end of its unit", place);
    return limitPassed("the nesting of entries", unit.dwarf.limits, "nestingDepth", place);
  }
}

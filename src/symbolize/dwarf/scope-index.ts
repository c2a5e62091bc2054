// A unit's functions and inlined calls by address. Only their ranges are read at first.

import type { CodeSpace } from "../../binary/memory.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import { Tag } from "../../dwarf/constants.js";
import type { Entry } from "../../dwarf/read/entry.js";
import type { Unit } from "../../dwarf/read/unit.js";

/** In place of a scope: inside a function that was discarded, whose inlined calls may look like real addresses. */
const DISCARDED = -2;

/** Finds the innermost scope at an address. A scope is a function or an inlined call, known by a number. */
export class ScopeIndex {
  readonly #unit: Unit;
  readonly #offsets: number[] = [];
  readonly #callers: number[] = [];
  readonly #map: IntervalMap;

  constructor(unit: Unit, space: CodeSpace) {
    this.#unit = unit;
    const intervals = new Intervals();
    // The scopes that the cursor is inside, and their depths.
    const scopes = [NONE];
    const depths = [Number.NEGATIVE_INFINITY];
    let top = 0;
    for (const cursor = unit.cursor(); cursor.nextScope(); ) {
      while ((depths[top] as number) >= cursor.shallowest) top--;
      const caller = cursor.tag === Tag.DW_TAG_subprogram ? NONE : (scopes[top] as number);
      scopes[++top] = caller === DISCARDED ? DISCARDED : this.#add(cursor.entry(), caller, intervals, space);
      depths[top] = cursor.depth;
    }
    // An entry comes after those that it is inside.
    this.#map = new IntervalMap(intervals, "last");
  }

  get count(): number {
    return this.#offsets.length;
  }

  /** The innermost scope at `key`, or `NONE`. */
  find(key: number): number {
    return this.#map.get(key);
  }

  forEachEdge(visit: (key: number) => void): void {
    this.#map.forEachEdge(visit);
  }

  entry(scope: number): Entry {
    return this.#unit.entryAt(this.#offsets[scope] as number);
  }

  /** The scope that this one was inlined into, or `NONE`. */
  caller(scope: number): number {
    return this.#callers[scope] as number;
  }

  #add(entry: Entry, caller: number, intervals: Intervals, space: CodeSpace): number {
    const scope = this.#offsets.length;
    const before = intervals.values.length;
    for (const range of entry.ranges()) {
      const start = space.keyOf(range.start);
      const end = space.keyOf(range.end);
      if (caller !== NONE || space.isLive(start, end)) intervals.add(start, end, scope);
    }
    if (caller === NONE && intervals.values.length === before) return DISCARDED;
    this.#offsets.push(entry.offset);
    this.#callers.push(caller);
    return scope;
  }
}

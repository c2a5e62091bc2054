// A unit's functions and inlined calls by address. Most ranges are those of calls, so these are read for one function
// at a time, when an address falls in it.
import type { CodeSpace } from "../../binary/memory.js";
import type { Guard } from "../../bytes/damage.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import { Tag } from "../../dwarf/constants.js";
import type { Entry } from "../../dwarf/read/entry.js";
import type { Unit } from "../../dwarf/read/unit.js";

/** A function that has live code. */
interface LiveFunction {
  readonly scope: number;
  /** The calls that are inlined into it, at any depth, each after the one that it is inside. */
  readonly calls: number[];
  callMap: IntervalMap | undefined;
}

/** A scope that the walk is inside. `owner` is `undefined` in a discarded function, whose calls may look real. */
interface OpenScope {
  readonly depth: number;
  readonly scope: number;
  readonly owner: LiveFunction | undefined;
}

/** Finds the innermost scope at an address. A scope is a function or an inlined call, known by a number. */
export class ScopeIndex {
  readonly #unit: Unit;
  readonly #space: CodeSpace;
  readonly #guard: Guard;
  readonly #offsets: number[] = [];
  readonly #callers: number[] = [];
  readonly #functions: LiveFunction[] = [];
  readonly #functionMap: IntervalMap;

  constructor(unit: Unit, space: CodeSpace, guard: Guard) {
    this.#unit = unit;
    this.#space = space;
    this.#guard = guard;
    const intervals = new Intervals();
    const open: OpenScope[] = [];
    for (const cursor = unit.cursor(); cursor.nextScope(); ) {
      while (open.length > 0 && (open.at(-1) as OpenScope).depth >= cursor.shallowest) open.pop();
      const outer = cursor.tag === Tag.DW_TAG_subprogram ? undefined : open.at(-1);
      const scope = this.#offsets.push(cursor.offset) - 1;
      this.#callers.push(outer ? outer.scope : NONE);
      outer?.owner?.calls.push(scope);
      const owner = outer ? outer.owner : this.#addFunction(cursor.entry(), scope, intervals);
      open.push({ depth: cursor.depth, scope, owner });
    }
    this.#functionMap = new IntervalMap(intervals, "last");
  }

  get count(): number {
    return this.#offsets.length;
  }

  /** The innermost scope at `key`, or `NONE`. */
  find(key: number): number {
    const index = this.#functionMap.get(key);
    if (index === NONE) return NONE;
    const found = this.#functions[index] as LiveFunction;
    const call = found.calls.length === 0 ? NONE : this.#callMapOf(found).get(key);
    return call === NONE ? found.scope : call;
  }

  forEachEdge(visit: (key: number) => void): void {
    this.#functionMap.forEachEdge(visit);
    for (const found of this.#functions) if (found.calls.length > 0) this.#callMapOf(found).forEachEdge(visit);
  }

  entry(scope: number): Entry {
    return this.#unit.entryAt(this.#offsets[scope] as number);
  }

  /** The scope that this one was inlined into, or `NONE`. */
  caller(scope: number): number {
    return this.#callers[scope] as number;
  }

  #addFunction(entry: Entry, scope: number, intervals: Intervals): LiveFunction | undefined {
    const space = this.#space;
    const before = intervals.values.length;
    for (const range of entry.ranges()) {
      const start = space.keyOf(range.start);
      const end = space.keyOf(range.end);
      if (space.isLive(start, end)) intervals.add(start, end, this.#functions.length);
    }
    if (intervals.values.length === before) return undefined;
    const added: LiveFunction = { scope, calls: [], callMap: undefined };
    this.#functions.push(added);
    return added;
  }

  #callMapOf(owner: LiveFunction): IntervalMap {
    if (owner.callMap) return owner.callMap;
    const { keyOf } = this.#space;
    const intervals = new Intervals();
    this.#guard(() => {
      for (const call of owner.calls) {
        for (const { start, end } of this.entry(call).ranges()) intervals.add(keyOf(start), keyOf(end), call);
      }
    });
    owner.callMap = new IntervalMap(intervals, "last");
    return owner.callMap;
  }
}

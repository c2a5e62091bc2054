// From an address to its unit, and so to its frames. A unit is not read until an address falls in it.
import { lazy } from "../../../bytes/lazy.js";
import { Attribute, Tag } from "../../constants.js";
import type { DwarfFile } from "../file.js";
import type { AddressRange } from "../range-lists.js";
import type { Unit } from "../unit.js";
import { readAranges } from "./aranges.js";
import { IntervalMap, Intervals, NONE } from "./interval-map.js";
import { type Frame, type LookupContext, UnitLookup } from "./unit-lookup.js";

/** The ranges of some units. Each value is a place in `#offsets`. */
interface UnitMap {
  readonly intervals: Intervals;
  readonly first: IntervalMap;
  /** Where this differs from `first`, several units claim the address. */
  readonly last: () => IntervalMap;
}

/** Answers for the addresses of one file. */
export class AddressIndex {
  readonly #dwarf: DwarfFile;
  readonly #context: LookupContext;
  readonly #offsets: number[] = [];
  /** `null` for a unit that cannot be read. */
  readonly #lookups: (UnitLookup | null | undefined)[] = [];
  readonly #listed: UnitMap;
  /** Clang and Go write no `.debug_aranges`, so it may cover all of a program's units, some or none. */
  readonly #unlisted: () => UnitMap;

  constructor(dwarf: DwarfFile, context: LookupContext) {
    this.#dwarf = dwarf;
    this.#context = context;
    const aranges = context.guard(() => readAranges(dwarf)) ?? new Map<number, AddressRange[]>();
    const intervals = new Intervals();
    for (const [offset, ranges] of aranges) this.#addRanges(intervals, this.#addUnit(offset), ranges);
    this.#listed = unitMap(intervals);
    this.#unlisted = lazy(() => this.#mapUnits((unit) => !aranges.has(unit.offset)));
  }

  /** The frames at `key`, innermost first, or `undefined` if no unit has anything there. */
  frames(key: number): Frame[] | undefined {
    return this.#search(this.#listed, key) ?? this.#search(this.#unlisted(), key);
  }

  #search(map: UnitMap, key: number): Frame[] | undefined {
    const first = map.first.get(key);
    if (first === NONE) return undefined;
    const frames = this.#lookup(first)?.frames(key);
    if (frames || map.last().get(key) === first) return frames;
    // One unit's range can enclose other units.
    for (const other of map.intervals.allAt(key)) {
      const found = this.#lookup(other)?.frames(key);
      if (found) return found;
    }
    return undefined;
  }

  #lookup(number: number): UnitLookup | null {
    let lookup = this.#lookups[number];
    if (lookup === undefined) {
      const unit = this.#context.guard(() => this.#dwarf.unitAt(this.#offsets[number] as number));
      lookup = unit ? new UnitLookup(unit, this.#context) : null;
      this.#lookups[number] = lookup;
    }
    return lookup;
  }

  #addUnit(offset: number): number {
    this.#lookups.push(undefined);
    return this.#offsets.push(offset) - 1;
  }

  #addRanges(intervals: Intervals, number: number, ranges: readonly AddressRange[]): void {
    const { space } = this.#context;
    for (const range of ranges) {
      const start = space.keyOf(range.start);
      const end = space.keyOf(range.end);
      if (space.isLive(start, end)) intervals.add(start, end, number);
    }
  }

  #mapUnits(wanted: (unit: Unit) => boolean): UnitMap {
    const { guard } = this.#context;
    const intervals = new Intervals();
    for (const unit of guard(this.#dwarf.units) ?? []) {
      if (!unit.isTypeUnit && wanted(unit)) guard(() => this.#mapUnit(unit, intervals));
    }
    return unitMap(intervals);
  }

  #mapUnit(unit: Unit, intervals: Intervals): void {
    const root = unit.root();
    const number = this.#addUnit(unit.offset);
    if (root.has(Attribute.DW_AT_ranges) || root.has(Attribute.DW_AT_high_pc)) {
      this.#addRanges(intervals, number, root.ranges());
      return;
    }
    // A unit need not state its range. A partial unit borrows another's line table, and has no code of its own.
    if (root.tag === Tag.DW_TAG_partial_unit || !unit.lineTable()?.hasProgram) return;
    const bounds = this.#lookup(number)?.lines?.covered.bounds ?? [];
    for (let at = 0; at < bounds.length; at += 2) intervals.add(bounds[at] as number, bounds[at + 1] as number, number);
  }
}

function unitMap(intervals: Intervals): UnitMap {
  return {
    intervals,
    first: new IntervalMap(intervals, "first"),
    last: lazy(() => new IntervalMap(intervals, "last")),
  };
}

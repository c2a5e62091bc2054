// DWARF as a source of frames: from an address to its unit, and so to its frames. A unit is not read until an address falls in it.

import { openDwarfFile } from "../../binary/dwarf.js";
import type { CodeSpace, MemoryWindow } from "../../binary/memory.js";
import { keysFrom } from "../../binary/regions.js";
import { IntervalMap, Intervals } from "../../bytes/interval-map.js";
import { lazy } from "../../bytes/lazy.js";
import { limitPassed } from "../../bytes/limits.js";
import { Attribute, Tag } from "../../dwarf/constants.js";
import type { AddressRange } from "../../dwarf/read/dwarf.js";
import type { Entry } from "../../dwarf/read/entry.js";
import type { DwarfFile } from "../../dwarf/read/file.js";
import { readAranges } from "../../dwarf/read/range-lists.js";
import type { Unit } from "../../dwarf/read/unit.js";
import { WordPool } from "../../dwarf/read/word-pool.js";
import type { Frame, FrameSource, SourceKind } from "../source.js";
import { FunctionNames } from "./function-names.js";
import { type LookupContext, UnitLookup } from "./unit-lookup.js";

/** The DWARF of the debug file, or else of the program. */
export const dwarfSource: SourceKind = (subject) => {
  const { program, memory, guard } = subject;
  const dwarf = openDwarfFile(program, subject, memory.placement);
  if (!dwarf) return undefined;
  return (window: MemoryWindow) => {
    const space: CodeSpace = {
      keyOf: keysFrom(window.origin),
      isLive: (start, end) => window.isLive(start, end),
    };
    const names = new FunctionNames(space, window.symbols);
    return new AddressIndex(dwarf, { space, guard, names, rows: new WordPool() });
  };
};

/** A unit that may have code. */
interface Candidate {
  readonly offset: number;
  /** `null` if the unit cannot be read. */
  lookup: UnitLookup | null | undefined;
}

/** A range of keys that a unit says is its own. */
interface Claim {
  readonly start: number;
  readonly end: number;
  readonly unit: Candidate;
}

/** The claims of some units. */
interface ClaimMap {
  readonly claims: readonly Claim[];
  /** For each key, the index of the claim that starts nearest below it. */
  readonly nearest: IntervalMap;
  /** For each claim, the nearest before it that ends later, or -1. It leads past those that end too soon. */
  readonly outer: readonly number[];
}

/** Answers for the addresses of one file. */
class AddressIndex implements FrameSource {
  readonly #dwarf: DwarfFile;
  readonly #context: LookupContext;
  readonly #listed: ClaimMap;
  /** Clang and Go write no `.debug_aranges`, so it may cover all of a program's units, some or none. */
  readonly #unlisted: () => ClaimMap;

  constructor(dwarf: DwarfFile, context: LookupContext) {
    const { guard } = context;
    this.#dwarf = dwarf;
    this.#context = context;
    const aranges = guard(() => readAranges(dwarf)) ?? new Map<number, AddressRange[]>();
    this.#listed = claimMap([...aranges].flatMap(([offset, ranges]) => this.#claimsOf(offset, ranges)));
    this.#unlisted = lazy(() => {
      const units = (guard(dwarf.units) ?? []).filter((unit) => !unit.isTypeUnit && !aranges.has(unit.offset));
      return claimMap(units.flatMap((unit) => guard(() => this.#ownClaimsOf(unit)) ?? []));
    });
  }

  frames(key: number): Frame[] | undefined {
    return this.#search(this.#listed, key) ?? this.#search(this.#unlisted(), key);
  }

  forEachEdge(visit: (key: number) => void): void {
    for (const { claims } of [this.#listed, this.#unlisted()]) {
      for (const { start, end } of claims) {
        visit(start);
        visit(end);
      }
      for (const unit of new Set(claims.map((claim) => claim.unit))) this.#lookupOf(unit)?.forEachEdge(visit);
    }
  }

  /** Asks the units that claim a key, the one whose claim starts nearest first. */
  #search({ claims, nearest, outer }: ClaimMap, key: number): Frame[] | undefined {
    const { limits } = this.#dwarf;
    for (let at = nearest.get(key), steps = 0; at >= 0; steps++) {
      if (steps > limits.nestingDepth) return this.#context.guard(() => this.#overlapsTooMuch());
      const { end, unit } = claims[at] as Claim;
      const frames = key < end ? this.#lookupOf(unit)?.frames(key) : undefined;
      if (frames) return frames;
      at = key < end ? at - 1 : (outer[at] as number);
    }
    return undefined;
  }

  #overlapsTooMuch(): never {
    const { limits, name } = this.#dwarf;
    throw limitPassed("the number of units that claim one address", limits, "nestingDepth", { file: name });
  }

  #lookupOf(candidate: Candidate): UnitLookup | null {
    if (candidate.lookup === undefined) candidate.lookup = this.#open(candidate.offset);
    return candidate.lookup;
  }

  #open(offset: number): UnitLookup | null {
    const unit = this.#context.guard(() => this.#dwarf.unitAt(offset));
    return unit ? new UnitLookup(unit, this.#context) : null;
  }

  #claimsOf(offset: number, ranges: readonly AddressRange[]): Claim[] {
    const { space } = this.#context;
    const unit: Candidate = { offset, lookup: undefined };
    const claims: Claim[] = [];
    for (const range of ranges) {
      const start = space.keyOf(range.start);
      const end = space.keyOf(range.end);
      if (space.isLive(start, end)) claims.push({ start, end, unit });
    }
    return claims;
  }

  #ownClaimsOf(unit: Unit): Claim[] {
    const { offset } = unit;
    const ranges = unit.peek(statedRanges);
    if (ranges) return this.#claimsOf(offset, ranges);
    // A unit need not state its range, and then its lines tell.
    if (!unit.lineTable()?.hasProgram) return [];
    const candidate: Candidate = { offset, lookup: undefined };
    const { bounds = [], values = [] } = this.#lookupOf(candidate)?.lines?.covered ?? {};
    return values.map((_, at) => ({
      start: bounds[at * 2] as number,
      end: bounds[at * 2 + 1] as number,
      unit: candidate,
    }));
  }
}

function statedRanges(root: Entry): AddressRange[] | undefined {
  if (root.has(Attribute.DW_AT_ranges) || root.has(Attribute.DW_AT_high_pc)) return root.ranges();
  // A partial unit borrows another's line table, and has no code of its own.
  return root.tag === Tag.DW_TAG_partial_unit ? [] : undefined;
}

/** Of units that share code, the first is asked first. */
function claimMap(claims: Claim[]): ClaimMap {
  claims.sort((left, right) => left.start - right.start || right.unit.offset - left.unit.offset);
  const intervals = new Intervals();
  const outer: number[] = [];
  for (const [index, { start, end }] of claims.entries()) {
    intervals.add(start, end, index);
    let before = index - 1;
    while (before >= 0 && (claims[before] as Claim).end <= end) before = outer[before] as number;
    outer.push(before);
  }
  return { claims, nearest: new IntervalMap(intervals, "last"), outer };
}

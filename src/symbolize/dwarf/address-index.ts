// DWARF as a source of frames: from an address to its unit, and so to its frames. A unit is not read until an address falls in it.

import { openDwarfFile } from "../../binary/dwarf.js";
import type { CodeSpace, MemoryWindow } from "../../binary/memory.js";
import { keysFrom } from "../../binary/regions.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import { lazy } from "../../bytes/lazy.js";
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
  /** The claims that another starts inside. Only these can hold a key without being the nearest. */
  readonly enclosing: readonly Claim[];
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
    for (const { claims, nearest } of [this.#listed, this.#unlisted()]) {
      nearest.forEachEdge(visit);
      for (const unit of new Set(claims.map((claim) => claim.unit))) this.#lookupOf(unit)?.forEachEdge(visit);
    }
  }

  #search({ claims, nearest, enclosing }: ClaimMap, key: number): Frame[] | undefined {
    const index = nearest.get(key);
    if (index === NONE) return undefined;
    let frames = this.#lookupOf((claims[index] as Claim).unit)?.frames(key);
    for (let at = enclosing.length - 1; !frames && at >= 0; at--) {
      const { start, end, unit } = enclosing[at] as Claim;
      if (start <= key && key < end) frames = this.#lookupOf(unit)?.frames(key);
    }
    return frames;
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
  for (const [index, { start, end }] of claims.entries()) intervals.add(start, end, index);
  return {
    claims,
    nearest: new IntervalMap(intervals, "last"),
    enclosing: claims.filter(({ end }, index) => end > (claims[index + 1]?.start ?? end)),
  };
}

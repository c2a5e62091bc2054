// Turns a plan's positions into offsets, and picks one place for each piece. The choice waits until now because only
// offsets show which changes fall on the same byte: a place lost and regained there need not be left.
import { invalidArgument } from "../../bytes/errors.js";
import { Contents } from "./contents.js";
import type { LocationRange, Place } from "./machine.js";
import { EMPTY } from "./piece-sets.js";
import { isCount } from "./pieces.js";
import { NOWHERE } from "./places.js";
import { CHANGE_SIZE } from "./state.js";
import { ownersOf } from "./steps.js";
import type { LocationPlan, Plan } from "./track.js";

/**
 * Gives each variable's ranges: sorted, not empty, not overlapping, and different wherever two touch.
 *
 * `offsetOf` says where an instruction starts, counting from the function's start. It is also asked for the index one
 * past a block's last instruction, which means the block's end. Bytes between blocks get no ranges.
 */
export function resolveLocations(
  plan: LocationPlan,
  offsetOf: (block: number, instruction: number) => number,
): LocationRange[][] {
  if (plan?.[Symbol.toStringTag] !== "LocationPlan") throw invalidArgument("the plan must come from trackLocations");
  const resolver = new Resolver(plan as Plan);
  for (let block = 0; block < (plan as Plan).firstPositions.length - 1; block++) resolver.block(block, offsetOf);
  return resolver.finish();
}

/** Later than any moment. */
const NEVER = 2 ** 31 - 1;

class Resolver {
  readonly #plan: Plan;
  readonly #owners: Int32Array;
  readonly #lists: LocationRange[][];
  /** The range of each variable that has not ended yet. */
  readonly #open: (LocationRange | undefined)[];
  readonly #contents: Contents;
  /** The place that the open range names for each piece. */
  readonly #chosen: Int32Array;
  /** The variables whose open range may not hold from `#offset` on. */
  readonly #stale: number[] = [];
  readonly #isStale: Uint8Array;
  #offset = 0;
  #nextChange = 0;
  /** When the next change happens. */
  #nextMoment = 0;

  constructor(plan: Plan) {
    const length = plan.firstPieces.length - 1;
    this.#plan = plan;
    this.#owners = ownersOf(plan.firstPieces);
    this.#lists = Array.from({ length }, () => []);
    this.#open = Array.from({ length }, () => undefined);
    this.#contents = new Contents(plan.sets, plan.places.length, this.#owners.length);
    this.#chosen = new Int32Array(this.#owners.length).fill(NOWHERE);
    this.#isStale = new Uint8Array(length);
  }

  block(block: number, offsetOf: (block: number, instruction: number) => number): void {
    const first = this.#plan.firstPositions[block] as number;
    const count = (this.#plan.firstPositions[block + 1] as number) - first;
    for (let instruction = 0; instruction < count; instruction++) {
      const offset = offsetOf(block, instruction);
      if (!isCount(offset) || offset < this.#offset) throw this.#badOffset(block, instruction, offset);
      const moment = (first + instruction) * 2;
      if (offset > this.#offset) {
        if (instruction === 0) this.#skipTo(offset);
        else if (this.#nextMoment === moment - 1) this.#runCall(offset, moment - 1);
        else this.#settle(offset);
      }
      if (this.#nextMoment <= moment) this.#applyThrough(moment);
    }
  }

  finish(): LocationRange[][] {
    this.#skipTo(this.#offset);
    return this.#lists;
  }

  /** Passes over the bytes of a call, which ends at `offset`. */
  #runCall(offset: number, lastByteMoment: number): void {
    if (offset - 1 > this.#offset) this.#settle(offset - 1);
    this.#applyThrough(lastByteMoment);
    this.#settle(offset);
  }

  /** Passes over bytes that belong to no block. */
  #skipTo(offset: number): void {
    for (let variable = 0; variable < this.#open.length; variable++) {
      const range = this.#open[variable];
      if (!range) continue;
      range.end = this.#offset;
      this.#open[variable] = undefined;
      this.#markStale(variable);
    }
    this.#offset = offset;
  }

  #applyThrough(moment: number): void {
    const { changes } = this.#plan;
    const contents = this.#contents;
    let next = this.#nextChange;
    for (; next < changes.length && (changes[next] as number) <= moment; next += CHANGE_SIZE) {
      const place = changes[next + 1] as number;
      const set = changes[next + 2] as number;
      const old = contents.held[place] as number;
      if (old !== EMPTY) this.#reconsider(old, place);
      if (set !== EMPTY) this.#reconsider(set, NOWHERE);
      contents.put(place, set);
    }
    this.#nextChange = next;
    this.#nextMoment = next < changes.length ? (changes[next] as number) : NEVER;
  }

  /** Marks the variables of those pieces in `set` whose chosen place is `chosen`. */
  #reconsider(set: number, chosen: number): void {
    const { sets } = this.#plan;
    for (let rest = set; rest !== EMPTY; rest = sets.rest(rest)) {
      const piece = sets.first(rest);
      if (this.#chosen[piece] === chosen) this.#markStale(this.#owners[piece] as number);
    }
  }

  #markStale(variable: number): void {
    if (this.#isStale[variable] === 1) return;
    this.#isStale[variable] = 1;
    this.#stale.push(variable);
  }

  /** What is known now holds for the bytes up to `end`. */
  #settle(end: number): void {
    while (this.#stale.length > 0) {
      const variable = this.#stale.pop() as number;
      this.#isStale[variable] = 0;
      this.#update(variable);
    }
    this.#offset = end;
  }

  #update(variable: number): void {
    const first = this.#plan.firstPieces[variable] as number;
    const last = this.#plan.firstPieces[variable + 1] as number;
    let moved = false;
    let present = false;
    for (let piece = first; piece < last; piece++) {
      const place = this.#choose(piece);
      moved ||= place !== this.#chosen[piece];
      present ||= place !== NOWHERE;
      this.#chosen[piece] = place;
    }
    const open = this.#open[variable];
    if (open && !moved) return;
    if (open) open.end = this.#offset;
    this.#open[variable] = present ? this.#begin(variable, first, last) : undefined;
  }

  /** Stays in a place while it is good. Otherwise prefers the stack, where values last longer. */
  #choose(piece: number): number {
    const contents = this.#contents;
    const chosen = this.#chosen[piece] as number;
    if (chosen !== NOWHERE && contents.holds(chosen, piece)) return chosen;
    const candidates = contents.candidates[piece] as number[];
    let best = NOWHERE;
    for (let index = 0; index < candidates.length; index++) {
      const place = candidates[index] as number;
      if (place === chosen || !contents.holds(place, piece)) continue;
      if (best === NOWHERE || "stack" in (this.#plan.places[place] as Place)) best = place;
    }
    return best;
  }

  #begin(variable: number, first: number, last: number): LocationRange {
    const pieces = new Array<Place | undefined>(last - first);
    for (let piece = first; piece < last; piece++) {
      const place = this.#chosen[piece] as number;
      pieces[piece - first] = place === NOWHERE ? undefined : this.#plan.places[place];
    }
    const range = { start: this.#offset, end: this.#offset, pieces };
    this.#lists[variable]?.push(range);
    return range;
  }

  #badOffset(block: number, instruction: number, offset: number) {
    const fault = isCount(offset) ? `runs backwards from ${this.#offset}` : "is not a whole number of bytes from 0 up";
    return invalidArgument(`block ${block}, instruction ${instruction}: its offset ${offset} ${fault}`);
  }
}

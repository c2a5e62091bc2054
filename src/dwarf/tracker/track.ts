// Tracks variables through a compiler's function, in two phases. Before assembly, it finds what each place holds at the
// start of each block, on every path that reaches it. After assembly, it walks the blocks in text order and picks one
// place for each piece. That choice must wait, since only offsets show which changes fall on the same byte: a place
// that is lost and regained there need not be left.
import { wrongArgument } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { isCount, type LocationRange, type MachineFunction, type Place } from "./machine.js";
import {
  type NumberedBlock,
  type NumberedPiece,
  type NumberedPlace,
  type Program,
  type Step,
  toProgram,
} from "./program.js";
import { BLANK, intersection, type Snapshot, State } from "./state.js";

/** Where a function's variables are, by block and instruction. It is opaque: give it to `resolveLocations`. */
export interface LocationPlan {
  readonly [Symbol.toStringTag]: "LocationPlan";
}

interface Plan extends LocationPlan {
  readonly program: Program;
  readonly starts: Boundaries["starts"];
}

/**
 * Works out where each variable is at each instruction. It needs no addresses, so it can run before assembly.
 * Throws `invalid-argument`, naming the block and instruction, if the function makes no sense.
 *
 * @example
 * const plan = trackLocations({ variables, onEntry, blocks });
 * const lists = resolveLocations(plan, (block, instruction) => offsets[block][instruction]);
 */
export function trackLocations(fn: MachineFunction): LocationPlan {
  const program = toProgram(fn);
  const plan: Plan = { [Symbol.toStringTag]: "LocationPlan", program, starts: solveBoundaries(program).starts };
  return plan;
}

/** The snapshots at the start and at the end of each block. One that no path reaches has neither. */
export interface Boundaries {
  readonly starts: readonly (Snapshot | undefined)[];
  readonly ends: readonly (Snapshot | undefined)[];
}

/** A loop of up to this many blocks is settled before the code after it. A longer one waits for the next sweep. */
const SHORT_LOOP = 64;

/**
 * Finds the fixed point. A block starts with what its first predecessor gives it, and each later visit can only take
 * from that, so the search ends.
 */
export function solveBoundaries(program: Program): Boundaries {
  const { blocks } = program;
  const starts = blocks.map((): Snapshot | undefined => undefined);
  const ends = [...starts];
  const { order, ranks, edgesIn } = orderBlocks(blocks);
  const pending = new Uint8Array(order.length).fill(1, 0, 1);
  const state = new State(program);
  for (const step of program.onEntry) state.run(step);
  starts[0] = state.snapshot();

  /** Passes a block's end on to its successors, and returns the rank to go on from. */
  const visit = (rank: number): number => {
    const block = order[rank] as number;
    const { steps, successors } = blocks[block] as NumberedBlock;
    state.load(starts[block] as Snapshot);
    for (const step of steps) state.run(step);
    const end = state.snapshot();
    ends[block] = end;
    pending[rank] = 0;
    let next = rank + 1;
    for (const successor of successors) {
      const known = starts[successor];
      const joined = known && edgesIn[successor] !== 1 ? intersection(known, end) : end;
      if (joined === known) continue;
      const target = ranks[successor] as number;
      starts[successor] = joined;
      pending[target] = 1;
      if (target < next && rank - target < SHORT_LOOP) next = target;
    }
    return next;
  };
  for (let first = 0; first >= 0; first = pending.indexOf(1)) {
    for (let rank = first; rank >= 0; ) rank = pending.indexOf(1, visit(rank));
  }
  return { starts, ends };
}

/** The reachable blocks in reverse postorder, each block's rank in that order, and how many edges lead to it. */
function orderBlocks(blocks: readonly NumberedBlock[]) {
  const postorder: number[] = [];
  const edgesIn = blocks.map((_, block): number => (block === 0 ? 1 : 0));
  // Going to the latest successor first keeps the order close to the text's, in which a loop precedes its exit.
  const enter = (block: number) => {
    const { successors } = blocks[block] as NumberedBlock;
    return { block, untaken: successors.toSorted((left, right) => left - right) };
  };
  const path = [enter(0)];
  for (let top = path.at(-1); top; top = path.at(-1)) {
    const successor = top.untaken.pop();
    if (successor === undefined) {
      postorder.push(top.block);
      path.pop();
    } else if ((edgesIn[successor] as number)++ === 0) path.push(enter(successor));
  }
  const order = postorder.reverse();
  const ranks = blocks.map(() => 0);
  for (const [rank, block] of order.entries()) ranks[block] = rank;
  return { order, ranks, edgesIn };
}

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
  if (typeof offsetOf !== "function") throw wrongArgument("offsetOf", "a function", offsetOf);
  const { program, starts } = plan as Plan;
  const resolver = new Resolver(program, offsetOf);
  for (const [block, start] of starts.entries()) resolver.walk(block, start);
  return resolver.finish();
}

/** A variable's ranges so far. */
interface Listing {
  readonly pieces: readonly number[];
  readonly ranges: LocationRange[];
  /** The last range, if it has not ended yet. */
  open: LocationRange | undefined;
  isStale: boolean;
}

class Resolver {
  readonly #program: Program;
  readonly #offsetOf: (block: number, instruction: number) => number;
  readonly #state: State;
  readonly #listings: readonly Listing[];
  /** The place that the open range names for each piece. */
  readonly #chosen: (number | undefined)[];
  /** The variables whose open range may not hold from `#offset` on. A `Set` would allocate each time it is emptied. */
  readonly #stale: Listing[] = [];
  #offset = 0;

  constructor(program: Program, offsetOf: (block: number, instruction: number) => number) {
    this.#program = program;
    this.#offsetOf = offsetOf;
    this.#listings = program.piecesByVariable.map((pieces) => ({
      pieces,
      ranges: [],
      open: undefined,
      isStale: false,
    }));
    this.#chosen = program.pieces.map(() => undefined);
    this.#state = new State(program, (piece, place) => {
      const { variable } = program.pieces[piece] as NumberedPiece;
      if ((this.#chosen[piece] ?? place) === place) this.#markStale(this.#listings[variable] as Listing);
    });
  }

  /** The block before this one in the text need not lead to it, so pieces can both appear and vanish at its start. */
  walk(block: number, start: Snapshot | undefined): void {
    const { steps, stepEnds, isCall } = this.#program.blocks[block] as NumberedBlock;
    const offset = this.#checkedOffset(block, 0);
    if (offset > this.#offset) this.#skipTo(offset);
    this.#state.load(start ?? BLANK);
    for (let index = 0, next = 0; index < stepEnds.length; index++) {
      const end = this.#checkedOffset(block, index + 1);
      const stepEnd = stepEnds[index] as number;
      if (isCall[index] && end > this.#offset) this.#passCall(steps.slice(next, stepEnd), end);
      else this.#passTo(end);
      for (; next < stepEnd; next++) if (start) this.#state.run(steps[next] as Step);
    }
  }

  finish(): LocationRange[][] {
    this.#skipTo(this.#offset);
    return this.#listings.map(({ ranges }) => ranges);
  }

  /** At a call's last byte, where a debugger looks from the callee, what it overwrites is gone but it has yielded nothing. */
  #passCall(steps: readonly Step[], end: number): void {
    this.#passTo(end - 1);
    const before = this.#state.snapshot();
    for (const step of steps) {
      const isWrite = step.kind === "clobber" || (step.kind === "copy" && step.from !== step.place);
      if (isWrite) this.#state.clobber(step.place);
    }
    this.#passTo(end);
    this.#state.load(before);
  }

  /** What is known now holds for the bytes up to `end`. */
  #passTo(end: number): void {
    if (end === this.#offset) return;
    for (let listing = this.#stale.pop(); listing; listing = this.#stale.pop()) this.#update(listing);
    this.#offset = end;
  }

  /** Passes over bytes that belong to no block. */
  #skipTo(offset: number): void {
    for (const listing of this.#listings) {
      if (!listing.open) continue;
      listing.open.end = this.#offset;
      listing.open = undefined;
      this.#markStale(listing);
    }
    this.#offset = offset;
  }

  #markStale(listing: Listing): void {
    if (!listing.isStale) this.#stale.push(listing);
    listing.isStale = true;
  }

  #update(listing: Listing): void {
    listing.isStale = false;
    let moved = false;
    const pieces = listing.pieces.map((piece) => {
      const place = this.#choose(piece);
      moved ||= place !== this.#chosen[piece];
      this.#chosen[piece] = place;
      return place === undefined ? undefined : this.#place(place);
    });
    if (listing.open && !moved) return;
    if (listing.open) listing.open.end = this.#offset;
    listing.open = pieces.some(Boolean) ? { start: this.#offset, end: this.#offset, pieces } : undefined;
    if (listing.open) listing.ranges.push(listing.open);
  }

  /** Stays in a place while it is good. Otherwise prefers the stack, where values last longer. */
  #choose(piece: number): number | undefined {
    const places = this.#state.placesOf(piece);
    const chosen = this.#chosen[piece];
    if (chosen !== undefined && places.includes(chosen)) return chosen;
    return places.findLast((place) => "stack" in this.#place(place)) ?? places[0];
  }

  #place(number: number): Place {
    return (this.#program.places[number] as NumberedPlace).place;
  }

  #checkedOffset(block: number, instruction: number): number {
    const offset = this.#offsetOf(block, instruction);
    if (isCount(offset) && offset >= this.#offset) return offset;
    const fault = isCount(offset) ? `runs backwards from ${this.#offset}` : "is not a whole number of bytes from 0 up";
    throw invalidArgument(`block ${block}, instruction ${instruction}: its offset ${offset} ${fault}`);
  }
}

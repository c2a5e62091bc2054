// Phase two: walks the blocks in text order, and starts a new range for a place wherever what it holds changes.
import { solveBlockStarts, UNREACHED } from "./flow.js";
import type { MachineFunction, Place } from "./machine.js";
import { EMPTY, type PieceSets } from "./piece-sets.js";
import { BIND, COPY, flatten, type Program, STEP_SIZE } from "./program.js";
import { BLANK } from "./snapshots.js";
import { State } from "./state.js";

/** Where a function's variables are, by block and instruction. It is opaque: give it to `resolveLocations`. */
export interface LocationPlan {
  readonly [Symbol.toStringTag]: "LocationPlan";
}

/** What a plan holds. Pieces and positions are numbered as in `Program`. */
export interface Plan extends LocationPlan, Pick<Program, "firstPieces" | "firstPositions"> {
  readonly places: readonly Place[];
  readonly sets: PieceSets;
  /**
   * In text order. Each starts a range, which lasts until the next change to its place.
   * A moment is twice a position, or one more for the last byte of the call there.
   */
  readonly changes: Int32Array;
}

/**
 * Works out where each variable is at each instruction. It needs no addresses, so it can run before assembly.
 * Throws `invalid-argument`, naming the block and instruction, if the function makes no sense.
 */
export function trackLocations(fn: MachineFunction): LocationPlan {
  const program = flatten(fn);
  const state = new State(program);
  const starts = solveBlockStarts(program, state);
  state.load(BLANK);
  state.forgetChanges();
  for (let block = 0; block < starts.length; block++) walkBlock(program, state, block, starts[block] as number);
  const plan: Plan = {
    [Symbol.toStringTag]: "LocationPlan",
    firstPieces: program.firstPieces,
    firstPositions: program.firstPositions,
    places: program.places.places,
    sets: state.sets,
    changes: state.changes.values.subarray(0, state.changes.length),
  };
  return plan;
}

function walkBlock(program: Program, state: State, block: number, start: number): void {
  const { firstPositions, firstSteps, calls } = program;
  const first = firstPositions[block] as number;
  const last = (firstPositions[block + 1] as number) - 1;
  // The block before this one in the text need not lead to it, so pieces can both appear and vanish here.
  state.moment = first * 2;
  state.load(start === UNREACHED ? BLANK : start);
  if (start === UNREACHED) return;
  for (let position = first; position < last; position++) {
    const from = firstSteps[position] as number;
    const to = firstSteps[position + 1] as number;
    state.moment++;
    const before = calls[position] === 1 ? enterCallee(program, state, from, to) : undefined;
    state.moment++;
    if (before !== undefined) state.load(before);
    state.run(from, to);
  }
}

/**
 * While a callee runs, what the call overwrites is gone, and what it yields is not there yet. A copy in the call may
 * read what has gone, so if there is one, this returns the state to go back to.
 */
function enterCallee({ steps }: Program, state: State, from: number, to: number): number | undefined {
  let copies = false;
  for (let step = from; step < to; step += STEP_SIZE) copies ||= steps[step] === COPY;
  const before = copies ? state.snapshot() : undefined;
  for (let step = from; step < to; step += STEP_SIZE) {
    if (steps[step] !== BIND) state.overwrite(steps[step + 1] as number, EMPTY);
  }
  return before;
}

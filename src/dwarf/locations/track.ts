// Phase two: walks the blocks in text order, and starts a new range for a place wherever what it holds changes.
import { solveBoundaries, UNREACHED } from "./flow.js";
import type { MachineFunction, Place } from "./machine.js";
import type { PieceSets } from "./piece-sets.js";
import { flatten, type Program } from "./program.js";
import { BLANK } from "./snapshots.js";
import { State } from "./state.js";

/** Where a function's variables are, by block and instruction. It is opaque: give it to `resolveLocations`. */
export interface LocationPlan {
  readonly [Symbol.toStringTag]: "LocationPlan";
}

/** What a plan holds. Pieces, positions and moments are numbered as in `Program`. */
export interface Plan extends LocationPlan, Pick<Program, "firstPieces" | "firstPositions"> {
  readonly places: readonly Place[];
  readonly sets: PieceSets;
  /** In text order. Each starts a range, which lasts until the next change to its place. */
  readonly changes: Int32Array;
}

/**
 * Works out where each variable is at each instruction. It needs no addresses, so it can run before assembly.
 * Throws `invalid-argument`, naming the block and instruction, if the function makes no sense.
 */
export function trackLocations(fn: MachineFunction): LocationPlan {
  const program = flatten(fn);
  const { firstPieces, firstPositions, firstSteps } = program;
  const state = new State(program);
  const { starts, ends } = solveBoundaries(program, state);
  state.load(BLANK);
  state.forgetChanges();
  for (let block = 0; block < starts.length; block++) {
    // The block before this one in the text need not lead to it, so pieces can both appear and vanish here.
    state.moment = (firstPositions[block] as number) * 2;
    state.load(starts[block] === UNREACHED ? BLANK : (starts[block] as number));
    if (starts[block] === UNREACHED) continue;
    state.run(firstSteps[block] as number, firstSteps[block + 1] as number);
    state.recognize(ends[block] as number);
  }
  const plan: Plan = {
    [Symbol.toStringTag]: "LocationPlan",
    firstPieces,
    firstPositions,
    places: program.places.places,
    sets: state.sets,
    changes: state.changes.values.subarray(0, state.changes.length),
  };
  return plan;
}

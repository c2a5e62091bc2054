// Phase one: what each place holds at the start of each block, on every path that reaches it.
import type { Program } from "./program.js";
import { BLANK } from "./snapshots.js";
import type { State } from "./state.js";

/** Stands where a snapshot would, for a block that no path reaches. */
export const UNREACHED = -1;

/** A loop of up to this many blocks is settled before the code after it. A longer one waits for the next sweep. */
const SHORT_LOOP = 64;

/** The snapshots at the start and at the end of each block. */
export interface Boundaries {
  readonly starts: Int32Array;
  readonly ends: Int32Array;
}

/**
 * Finds the fixed point. A block starts with what its first predecessor gives it, and each later
 * visit can only take from that, so the search ends.
 */
export function solveBoundaries(program: Program, state: State): Boundaries {
  const { firstSteps, firstSuccessors, successors } = program;
  const starts = new Int32Array(firstSteps.length - 1).fill(UNREACHED);
  const ends = starts.slice();
  const { order, ranks, edgesIn } = orderBlocks(program);
  const pending = new Uint8Array(order.length);
  state.load(BLANK);
  state.run(0, firstSteps[0] as number);
  starts[0] = state.snapshot();

  /** Passes a block's end on to its successors, and returns the rank to go on from. */
  const visit = (rank: number): number => {
    const block = order[rank] as number;
    state.load(starts[block] as number);
    state.forgetChanges();
    state.run(firstSteps[block] as number, firstSteps[block + 1] as number);
    const end = state.snapshot();
    let next = rank + 1;
    ends[block] = end;
    pending[rank] = 0;
    for (let edge = firstSuccessors[block] as number; edge < (firstSuccessors[block + 1] as number); edge++) {
      const successor = successors[edge] as number;
      const known = starts[successor] as number;
      const joined = known === UNREACHED || edgesIn[successor] === 1 ? end : state.snapshots.intersection(known, end);
      if (joined === known) continue;
      const target = ranks[successor] as number;
      starts[successor] = joined;
      pending[target] = 1;
      if (target < next && rank - target < SHORT_LOOP) next = target;
    }
    return next;
  };
  pending[0] = 1;
  for (let first = 0; first >= 0; first = pending.indexOf(1)) {
    for (let rank = first; rank >= 0; ) rank = pending.indexOf(1, visit(rank));
  }
  return { starts, ends };
}

/** The reachable blocks in reverse postorder, each block's rank in that order, and how many edges lead to it. */
function orderBlocks({ firstSuccessors, successors }: Program) {
  const blockCount = firstSuccessors.length - 1;
  const postorder: number[] = [];
  const edgesTaken = new Int32Array(blockCount);
  const edgesIn = new Int32Array(blockCount);
  const path = [0];
  edgesIn[0] = 1;
  while (path.length > 0) {
    const block = path[path.length - 1] as number;
    const first = firstSuccessors[block] as number;
    const last = (firstSuccessors[block + 1] as number) - 1;
    const taken = edgesTaken[block] as number;
    if (first + taken > last) {
      postorder.push(path.pop() as number);
      continue;
    }
    // Going to the later block first keeps the order close to the text's, in which a loop precedes its exit.
    const ascending = (successors[first] as number) < (successors[last] as number);
    const successor = successors[ascending ? last - taken : first + taken] as number;
    edgesTaken[block] = taken + 1;
    if ((edgesIn[successor] as number)++ === 0) path.push(successor);
  }
  const order = postorder.reverse();
  const ranks = new Int32Array(blockCount);
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank] as number] = rank;
  return { order, ranks, edgesIn };
}

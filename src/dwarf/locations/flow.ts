// Phase one: what each place holds at the start of each block, on every path that reaches it.
import type { Block } from "./machine.js";
import type { Program } from "./program.js";
import { BLANK } from "./snapshots.js";
import type { State } from "./state.js";

/** Stands where a snapshot would, for a block that no path reaches. */
export const UNREACHED = -1;

/** A loop of up to this many blocks is settled before the code after it. A longer one waits for the next sweep. */
const SHORT_LOOP = 64;

/**
 * The snapshot at the start of each block. A block starts with what its first predecessor gives it, and each later
 * visit can only take from that, so the search ends.
 */
export function solveBlockStarts(program: Program, state: State): Int32Array {
  const { blocks } = program;
  const starts = new Int32Array(blocks.length).fill(UNREACHED);
  const { order, ranks, edgesIn } = orderBlocks(blocks);
  const pending = new Uint8Array(order.length);
  state.load(BLANK);
  state.run(0, program.firstSteps[0] as number);
  starts[0] = state.snapshot();

  /** Passes a block's end on to its successors, and returns the rank to go on from. */
  const visit = (rank: number): number => {
    const block = order[rank] as number;
    const end = runBlock(program, state, block, starts[block] as number);
    const { successors } = blocks[block] as Block;
    let next = rank + 1;
    pending[rank] = 0;
    for (let index = 0; index < successors.length; index++) {
      const successor = successors[index] as number;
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
  return starts;
}

/** The snapshot at the end of a block, given the one at its start. */
export function runBlock({ firstPositions, firstSteps }: Program, state: State, block: number, start: number): number {
  const first = firstPositions[block] as number;
  const last = (firstPositions[block + 1] as number) - 1;
  state.load(start);
  state.forgetChanges();
  state.run(firstSteps[first] as number, firstSteps[last] as number);
  return state.snapshot();
}

/** The reachable blocks in reverse postorder, each block's rank in that order, and how many edges lead to it. */
function orderBlocks(blocks: readonly Block[]): { order: number[]; ranks: Int32Array; edgesIn: Int32Array } {
  const postorder: number[] = [];
  const edgesTaken = new Int32Array(blocks.length);
  const edgesIn = new Int32Array(blocks.length);
  const path = [0];
  edgesIn[0] = 1;
  while (path.length > 0) {
    const block = path[path.length - 1] as number;
    const { successors } = blocks[block] as Block;
    const taken = edgesTaken[block] as number;
    if (taken === successors.length) {
      postorder.push(path.pop() as number);
      continue;
    }
    // Going to the later block first keeps the order close to the text's, in which a loop precedes its exit.
    const ascending = (successors[0] as number) < (successors[successors.length - 1] as number);
    const successor = successors[ascending ? successors.length - 1 - taken : taken] as number;
    edgesTaken[block] = taken + 1;
    if ((edgesIn[successor] as number)++ === 0) path.push(successor);
  }
  const order = postorder.reverse();
  const ranks = new Int32Array(blocks.length);
  for (let rank = 0; rank < order.length; rank++) ranks[order[rank] as number] = rank;
  return { order, ranks, edgesIn };
}

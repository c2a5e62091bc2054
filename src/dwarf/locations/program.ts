// Checks a function and flattens it into integers, so that the passes over it touch no objects.
import { invalidArgument, ObjsmithError } from "../../bytes/errors.js";
import type { Block, MachineFunction } from "./machine.js";
import { isCount } from "./pieces.js";
import { StepList } from "./steps.js";

/**
 * A flattened function. Positions are numbered across all blocks: one before each instruction, and one at the end of
 * each block. A moment is twice a position, or one more for the last byte of the call there.
 * Each list of firsts has one more value, for the end.
 */
export interface Program extends Pick<StepList, "places" | "firstPieces" | "pieceSizes"> {
  /** Each block's first position. */
  readonly firstPositions: Int32Array;
  /** Where each block starts in `steps`. What comes before the first holds on entry. */
  readonly firstSteps: Int32Array;
  readonly steps: Int32Array;
  /** Where each block starts in `successors`. */
  readonly firstSuccessors: Int32Array;
  readonly successors: readonly number[];
}

/** Flattens a function. A fault is reported with its block and instruction. */
export function flatten({ variables, onEntry = [], blocks }: MachineFunction): Program {
  if (blocks.length === 0) throw invalidArgument("the function has no blocks, but block 0 must be its entry");
  const firstPositions = new Int32Array(blocks.length + 1);
  const firstSteps = firstPositions.slice();
  const firstSuccessors = firstPositions.slice();
  const successors: number[] = [];
  const list = new StepList(variables);
  try {
    list.add(onEntry, 0);
  } catch (error) {
    throw located(error, "onEntry");
  }
  firstSteps[0] = list.steps.length;
  for (let index = 0; index < blocks.length; index++) {
    const block = blocks[index];
    if (!Array.isArray(block?.successors) || !Array.isArray(block.instructions)) {
      throw invalidArgument(`block ${index}: it needs a list of successors and a list of instructions`);
    }
    const position = firstPositions[index] as number;
    addInstructions(list, block, index, position);
    for (let edge = 0; edge < block.successors.length; edge++) {
      const successor = block.successors[edge] as number;
      if (!isCount(successor) || successor >= blocks.length) {
        throw invalidArgument(`block ${index}: its successor ${successor} is not one of the ${blocks.length} blocks`);
      }
      successors.push(successor);
    }
    firstPositions[index + 1] = position + block.instructions.length + 1;
    firstSteps[index + 1] = list.steps.length;
    firstSuccessors[index + 1] = successors.length;
  }
  const { places, firstPieces, pieceSizes } = list;
  const steps = list.steps.values;
  return { places, firstPieces, pieceSizes, firstPositions, firstSteps, steps, firstSuccessors, successors };
}

function addInstructions(list: StepList, { instructions }: Block, block: number, firstPosition: number): void {
  let index = 0;
  try {
    for (; index < instructions.length; index++) {
      const instruction = instructions[index];
      const start = list.steps.length;
      const moment = (firstPosition + index + 1) * 2;
      list.add(instruction?.effects, moment);
      if (instruction?.call) list.markCall(start, moment);
    }
  } catch (error) {
    throw located(error, `block ${block}, instruction ${index}`);
  }
}

function located(error: unknown, where: string): unknown {
  return error instanceof ObjsmithError ? invalidArgument(`${where}: ${error.reason}`) : error;
}

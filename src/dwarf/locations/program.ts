// Checks a function and flattens it into integers, so that the passes over it touch no objects.
import { invalidArgument, ObjsmithError } from "../../bytes/errors.js";
import { IntList } from "./int-list.js";
import type { Block, Effect, MachineFunction, Variable } from "./machine.js";
import { isCount, sortedPieces } from "./pieces.js";
import { NOWHERE, PlaceTable } from "./places.js";

/** A step is three integers: an operation, the place that it writes or binds to, and an operand. */
export const STEP_SIZE = 3;
/** Has no operand. */
export const CLOBBER = 0;
/** Its operand is the place that it reads. */
export const COPY = 1;
/** Its operand is the piece, and its place may be `NOWHERE`. */
export const BIND = 2;

/**
 * A flattened function. Pieces are numbered across all variables. Positions are numbered across all blocks:
 * one before each instruction, and one at the end of each block.
 */
export interface Program {
  readonly blocks: readonly Block[];
  readonly places: PlaceTable;
  /** Each variable's first piece, and then the number of pieces. */
  readonly firstPieces: Int32Array;
  readonly pieceSizes: readonly number[];
  /** Each block's first position, and then the number of positions. */
  readonly firstPositions: Int32Array;
  /** Where in `steps` the instruction at each position starts. What comes before the first holds on entry. */
  readonly firstSteps: Int32Array;
  /** 1 at the position of each call. */
  readonly calls: Uint8Array;
  readonly steps: Int32Array;
}

/** Flattens a function. A fault is reported with its block and instruction. */
export function flatten(fn: MachineFunction): Program {
  const { blocks } = fn;
  const firstPositions = numberPositions(blocks);
  const positionCount = firstPositions[blocks.length] as number;
  const firstSteps = new Int32Array(positionCount);
  const calls = new Uint8Array(positionCount);
  const list = new StepList(fn.variables);
  list.add(fn.onEntry ?? [], ON_ENTRY, 0);
  blocks.forEach(({ instructions }, block) => {
    let position = firstPositions[block] as number;
    for (let index = 0; index < instructions.length; index++, position++) {
      const instruction = instructions[index];
      firstSteps[position] = list.steps.length;
      if (instruction?.call) calls[position] = 1;
      list.add(instruction?.effects, block, index);
    }
    firstSteps[position] = list.steps.length;
  });
  const { places, firstPieces, pieceSizes, steps } = list;
  return { blocks, places, firstPieces, pieceSizes, firstPositions, firstSteps, calls, steps: steps.values };
}

/** The variable that each piece belongs to. */
export function ownersOf(firstPieces: Int32Array): Int32Array {
  const owners = new Int32Array(firstPieces.at(-1) as number);
  for (let variable = 0; variable < firstPieces.length - 1; variable++) {
    owners.fill(variable, firstPieces[variable], firstPieces[variable + 1]);
  }
  return owners;
}

function numberPositions(blocks: readonly Block[]): Int32Array {
  if (blocks.length === 0) throw invalidArgument("the function has no blocks, but block 0 must be its entry");
  const firstPositions = new Int32Array(blocks.length + 1);
  const isNoBlock = (successor: number) => !isCount(successor) || successor >= blocks.length;
  for (let index = 0; index < blocks.length; index++) {
    const block = blocks[index];
    if (!Array.isArray(block?.successors) || !Array.isArray(block.instructions)) {
      throw invalidArgument(`block ${index}: it needs a list of successors and a list of instructions`);
    }
    if (block.successors.some(isNoBlock)) {
      const successor = block.successors.find(isNoBlock);
      throw invalidArgument(`block ${index}: its successor ${successor} is not one of the ${blocks.length} blocks`);
    }
    firstPositions[index + 1] = (firstPositions[index] as number) + block.instructions.length + 1;
  }
  return firstPositions;
}

/** Stands for the block of the effects that hold on entry. */
const ON_ENTRY = -1;

class StepList {
  readonly places = new PlaceTable();
  readonly pieceSizes: number[] = [];
  readonly firstPieces: Int32Array;
  readonly steps = new IntList();
  readonly #variables: readonly Variable[];

  constructor(variables: readonly Variable[]) {
    this.#variables = variables;
    this.firstPieces = new Int32Array(variables.length + 1);
    variables.forEach((variable, index) => {
      const first = this.pieceSizes.length;
      for (const piece of sortedPieces(variable)) this.pieceSizes[first + piece.index] = piece.size;
      this.firstPieces[index + 1] = this.pieceSizes.length;
    });
  }

  add(effects: readonly Effect[] | undefined, block: number, instruction: number): void {
    try {
      if (!Array.isArray(effects)) throw invalidArgument("it needs a list of effects");
      for (let index = 0; index < effects.length; index++) this.#addEffect(effects[index]);
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      const where = block === ON_ENTRY ? "onEntry" : `block ${block}, instruction ${instruction}`;
      throw invalidArgument(`${where}: ${error.reason}`);
    }
  }

  #addEffect(effect: Effect | undefined): void {
    const { places, steps } = this;
    const kind = effect?.kind;
    if (effect?.kind === "clobber") {
      steps.push(CLOBBER, places.numberOf(effect.place), 0);
    } else if (effect?.kind === "copy") {
      const from = places.numberOf(effect.from);
      const to = places.numberOf(effect.to);
      if (from !== to) steps.push(COPY, to, from);
    } else if (effect?.kind === "bind") {
      const piece = this.#pieceOf(effect.variable, effect.piece ?? 0);
      steps.push(BIND, effect.place === undefined ? NOWHERE : places.numberOf(effect.place), piece);
    } else {
      throw invalidArgument(`the kind of an effect is "clobber", "copy" or "bind", not "${kind}"`);
    }
  }

  #pieceOf(variable: number, index: number): number {
    const count = this.#variables.length;
    if (!isCount(variable) || variable >= count) {
      throw invalidArgument(`variable ${variable} is not an index into the ${count} variables`);
    }
    const piece = (this.firstPieces[variable] as number) + index;
    if (!isCount(index) || piece >= (this.firstPieces[variable + 1] as number)) {
      throw invalidArgument(`variable "${this.#variables[variable]?.name}" has no piece ${index}`);
    }
    return piece;
  }
}

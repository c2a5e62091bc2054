// Checks a function, and numbers its places and the pieces of its variables.
import { toFields } from "../../bytes/arguments.js";
import { invalidArgument, ObjsmithError } from "../../bytes/errors.js";
import {
  type Block,
  type Effect,
  isCount,
  type MachineFunction,
  type Place,
  sortedPieces,
  type Variable,
} from "./machine.js";

/** An effect, with its places and its piece by their numbers. */
export type Step =
  | { readonly kind: "clobber"; readonly place: number }
  | { readonly kind: "copy"; readonly place: number; readonly from: number }
  | { readonly kind: "bind"; readonly place: number | undefined; readonly piece: number };

/** A basic block. A function can have millions of instructions, so they are no objects of their own. */
export interface NumberedBlock {
  readonly successors: readonly number[];
  /** Those of all its instructions, in order. */
  readonly steps: readonly Step[];
  /** For each instruction, where in `steps` its own end, and whether it is a call. */
  readonly stepEnds: readonly number[];
  readonly isCall: readonly boolean[];
}

/** A register or a stack slot that the function uses. */
export interface NumberedPlace {
  readonly place: Place;
  /** The size of the largest piece that it can hold. A register is taken to hold any. */
  readonly capacity: number;
  /** The other slots that share a byte with it. */
  readonly overlaps: number[];
}

/** A piece of a variable. Pieces are numbered across all variables. */
export interface NumberedPiece {
  readonly variable: number;
  /** Its place in the variable's own list. */
  readonly index: number;
  readonly size: number;
}

/** A function that has been checked. It shares nothing with the caller's, which may change afterwards. */
export interface Program {
  readonly places: readonly NumberedPlace[];
  readonly pieces: readonly NumberedPiece[];
  /** The numbers of each variable's pieces, in the order that the variable lists them. */
  readonly piecesByVariable: readonly (readonly number[])[];
  readonly onEntry: readonly Step[];
  readonly blocks: readonly NumberedBlock[];
}

/** Takes a function. A fault is reported with its block and instruction. */
export function toProgram(fn: MachineFunction): Program {
  const { variables, onEntry = [], blocks } = toFields(fn, "the function");
  if (!Array.isArray(variables) || !Array.isArray(blocks)) {
    throw invalidArgument("the function needs a list of variables and a list of blocks");
  }
  if (blocks.length === 0) throw invalidArgument("the function has no blocks, but block 0 must be its entry");
  const numbering = new Numbering(variables);
  const entrySteps: Step[] = [];
  try {
    numbering.addSteps(onEntry, entrySteps);
  } catch (error) {
    throw placed(error, "onEntry");
  }
  const numbered = Array.from(blocks, (block, index) => toBlock(block, index, blocks.length, numbering));
  const { pieces, piecesByVariable } = numbering;
  return { places: numbering.finishPlaces(), pieces, piecesByVariable, onEntry: entrySteps, blocks: numbered };
}

function toBlock(block: Block | undefined, index: number, blockCount: number, numbering: Numbering): NumberedBlock {
  if (!Array.isArray(block?.successors) || !Array.isArray(block.instructions)) {
    throw invalidArgument(`block ${index}: it needs a list of successors and a list of instructions`);
  }
  const steps: Step[] = [];
  const stepEnds: number[] = [];
  const isCall: boolean[] = [];
  try {
    for (const instruction of block.instructions) {
      numbering.addSteps(instruction?.effects, steps);
      stepEnds.push(steps.length);
      isCall.push(Boolean(instruction.call));
    }
  } catch (error) {
    throw placed(error, `block ${index}, instruction ${stepEnds.length}`);
  }
  for (const successor of block.successors) {
    if (isCount(successor) && successor < blockCount) continue;
    throw invalidArgument(`block ${index}: its successor ${successor} is not one of the ${blockCount} blocks`);
  }
  return { successors: [...block.successors], steps, stepEnds, isCall };
}

function placed(error: unknown, where: string): unknown {
  return error instanceof ObjsmithError ? invalidArgument(`${where}: ${error.reason}`) : error;
}

/** Gives out the numbers of pieces, and of places as they are met. */
class Numbering {
  readonly pieces: NumberedPiece[] = [];
  readonly piecesByVariable: readonly (readonly number[])[];
  readonly #variables: readonly Variable[];
  readonly #places: NumberedPlace[] = [];
  /** By place. Most effects are clobbers, so each is made once. */
  readonly #clobbers: Step[] = [];
  readonly #registers = new Map<number, number>();
  /** By offset, and then by size. */
  readonly #slots = new Map<number, Map<number, number>>();

  constructor(variables: readonly Variable[]) {
    this.#variables = variables;
    this.piecesByVariable = Array.from(variables, (declared, variable) => {
      const listed = sortedPieces(declared).sort((left, right) => left.index - right.index);
      return listed.map(({ index, size }) => this.pieces.push({ variable, index, size }) - 1);
    });
  }

  addSteps(effects: readonly Effect[] | undefined, steps: Step[]): void {
    if (!Array.isArray(effects)) throw invalidArgument("it needs a list of effects");
    for (const effect of effects) steps.push(this.#stepOf(effect));
  }

  /** The places, each with the slots that overlap it. */
  finishPlaces(): NumberedPlace[] {
    let open: { number: number; end: number }[] = [];
    for (const [start, sizes] of [...this.#slots].sort(([left], [right]) => left - right)) {
      open = open.filter(({ end }) => end > start);
      for (const [size, number] of sizes) {
        for (const other of open) {
          this.#places[number]?.overlaps.push(other.number);
          this.#places[other.number]?.overlaps.push(number);
        }
        open.push({ number, end: start + size });
      }
    }
    return this.#places;
  }

  #stepOf(effect: Effect): Step {
    switch (effect?.kind) {
      case "clobber":
        return this.#clobbers[this.#placeNumber(effect.place)] as Step;
      case "copy":
        return { kind: "copy", from: this.#placeNumber(effect.from), place: this.#placeNumber(effect.to) };
      case "bind": {
        const piece = this.#pieceNumber(effect.variable, effect.piece ?? 0);
        return { kind: "bind", piece, place: effect.place === undefined ? undefined : this.#placeNumber(effect.place) };
      }
      default: {
        const kind = (effect as { kind?: unknown } | undefined)?.kind;
        throw invalidArgument(`the kind of an effect is "clobber", "copy" or "bind", not "${kind}"`);
      }
    }
  }

  #pieceNumber(variable: number, index: number): number {
    const pieces = isCount(variable) ? this.piecesByVariable[variable] : undefined;
    if (!pieces)
      throw invalidArgument(`variable ${variable} is not an index into the ${this.#variables.length} variables`);
    const piece = isCount(index) ? pieces[index] : undefined;
    if (piece === undefined)
      throw invalidArgument(`variable "${this.#variables[variable]?.name}" has no piece ${index}`);
    return piece;
  }

  #placeNumber(place: Place): number {
    if (typeof place !== "object" || place === null) throw notAPlace(place);
    if ("register" in place) return this.#registers.get(place.register) ?? this.#addRegister(place.register);
    return this.#slots.get(place.stack)?.get(place.size) ?? this.#addSlot(place.stack, place.size);
  }

  #addRegister(register: number): number {
    if (!isCount(register)) throw notAPlace({ register });
    this.#registers.set(register, this.#places.length);
    return this.#addPlace({ register }, Number.POSITIVE_INFINITY);
  }

  #addSlot(stack: number, size: number): number {
    if (!Number.isSafeInteger(stack) || !isCount(size) || size === 0) throw notAPlace({ stack, size });
    this.#slots.set(stack, (this.#slots.get(stack) ?? new Map()).set(size, this.#places.length));
    return this.#addPlace({ stack, size }, size);
  }

  #addPlace(place: Place, capacity: number): number {
    this.#clobbers.push({ kind: "clobber", place: this.#places.length });
    return this.#places.push({ place, capacity, overlaps: [] }) - 1;
  }
}

function notAPlace(place: unknown) {
  const text = JSON.stringify(place, (_, value) => (typeof value === "bigint" ? `${value}n` : value));
  return invalidArgument(`${text} is not a place: give { register } or { stack, size }, in whole numbers`);
}

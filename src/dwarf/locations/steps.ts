// Checks effects and turns them into steps, which are plain integers.
import { invalidArgument } from "../../bytes/errors.js";
import { IntList } from "./int-list.js";
import type { Effect, Variable } from "./machine.js";
import { isCount, sortedPieces } from "./pieces.js";
import { NOWHERE, PlaceTable } from "./places.js";

/** A step is four integers: an operation, the place that it writes or binds to, an operand, and its moment. */
export const STEP_SIZE = 4;
/** Has no operand. */
export const CLOBBER = 0;
/** Its operand is the place that it reads. */
export const COPY = 1;
/** Its operand is the piece, and its place may be `NOWHERE`. */
export const BIND = 2;
/** Marks where a `RESTORE` goes back to. It has neither place nor operand. */
export const SAVE = 3;
/** Undoes all the steps since the last `SAVE`. */
export const RESTORE = 4;

/** Collects a function's steps, and numbers its places, and its pieces across all variables. */
export class StepList {
  readonly places = new PlaceTable();
  readonly pieceSizes: number[] = [];
  /** Each variable's first piece, and then the number of pieces. */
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

  add(effects: readonly Effect[] | undefined, moment: number): void {
    if (!Array.isArray(effects)) throw invalidArgument("it needs a list of effects");
    const { places } = this;
    for (let index = 0; index < effects.length; index++) {
      const effect: Effect | undefined = effects[index];
      const kind = effect?.kind;
      if (effect?.kind === "clobber") {
        this.#push(CLOBBER, places.numberOf(effect.place), 0, moment);
      } else if (effect?.kind === "copy") {
        const from = places.numberOf(effect.from);
        const to = places.numberOf(effect.to);
        if (from !== to) this.#push(COPY, to, from, moment);
      } else if (effect?.kind === "bind") {
        const piece = this.#pieceOf(effect.variable, effect.piece ?? 0);
        this.#push(BIND, effect.place === undefined ? NOWHERE : places.numberOf(effect.place), piece, moment);
      } else {
        throw invalidArgument(`the kind of an effect is "clobber", "copy" or "bind", not "${kind}"`);
      }
    }
  }

  /**
   * Makes a call of the steps from `start` on. While the callee runs, which is the moment before theirs, what the call
   * overwrites is gone, and what it yields is not there yet.
   */
  markCall(start: number, moment: number): void {
    const { values, length } = this.steps;
    let next = start;
    for (; next < length && values[next] === CLOBBER; next += STEP_SIZE) values[next + 3] = moment - 1;
    let write = next;
    while (write < length && values[write] === BIND) write += STEP_SIZE;
    if (write < length) this.#preview(next, moment);
  }

  /** Writes that follow a bind or a copy cannot just come sooner, so their damage is shown and then taken back. */
  #preview(start: number, moment: number): void {
    const rest = this.steps.values.slice(start, this.steps.length);
    this.steps.length = start;
    this.#push(SAVE, NOWHERE, 0, moment - 1);
    for (let step = 0; step < rest.length; step += STEP_SIZE) {
      if (rest[step] !== BIND) this.#push(CLOBBER, rest[step + 1] as number, 0, moment - 1);
    }
    this.#push(RESTORE, NOWHERE, 0, moment);
    const end = this.steps.extend(rest.length);
    this.steps.values.set(rest, end);
  }

  #push(operation: number, place: number, operand: number, moment: number): void {
    const start = this.steps.extend(STEP_SIZE);
    const { values } = this.steps;
    values[start] = operation;
    values[start + 1] = place;
    values[start + 2] = operand;
    values[start + 3] = moment;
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

/** The variable that each piece belongs to. */
export function ownersOf(firstPieces: Int32Array): Int32Array {
  const owners = new Int32Array(firstPieces.at(-1) as number);
  for (let variable = 0; variable < firstPieces.length - 1; variable++) {
    owners.fill(variable, firstPieces[variable], firstPieces[variable + 1]);
  }
  return owners;
}

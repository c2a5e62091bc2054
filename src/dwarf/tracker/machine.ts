// What a compiler tells the tracker about a function, and what it gets back.
import { toFields } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";

/** A register by its DWARF number, or a stack slot by its offset from the frame base and its size in bytes. */
export type Place = { register: number } | { stack: number; size: number };

/** A source variable. Its size, and the offsets and sizes of its pieces, are in bytes. */
export interface Variable {
  name: string;
  size: number;
  /** The parts that move on their own, in any order. They may leave gaps. The default is one piece for the whole. */
  pieces?: { offset: number; size: number }[];
}

/**
 * One thing that an instruction does. Computing a variable into a register is a `clobber` and then a `bind`.
 *
 * - `clobber`: the place now holds something else.
 * - `copy`: a move, spill or restore. `to` loses what it held.
 * - `bind`: the value of the piece (0 by default) is now what `place` holds, and its old places are forgotten.
 *   With no place, it has no value. `variable` is an index into the function's variables.
 */
export type Effect =
  | { kind: "clobber"; place: Place }
  | { kind: "copy"; from: Place; to: Place }
  | { kind: "bind"; variable: number; piece?: number; place?: Place };

/** A machine instruction. A phi or a rename is one of size zero, with a `bind`. */
export interface Instruction {
  /** They apply in order, once the instruction has run. */
  effects: Effect[];
  /** Marks a call: what it overwrites is already gone at its last byte, where a debugger looks from the callee. */
  call?: boolean;
}

/** A basic block. */
export interface Block {
  /** Indices of the blocks that can run next, the one that it falls into included. */
  successors: number[];
  instructions: Instruction[];
}

/** A function after register allocation and block ordering, and before assembly. */
export interface MachineFunction {
  variables: Variable[];
  /** What holds when the function is entered, such as where its arguments are. */
  onEntry?: Effect[];
  /** In text order. Block 0 is the entry. */
  blocks: Block[];
}

/** Where a variable is from `start` up to, but not including, `end`. Both count from the function's start. */
export interface LocationRange {
  start: number;
  end: number;
  /** A place for each piece, in the order that the variable lists them; `undefined` for one that is missing. */
  pieces: (Place | undefined)[];
}

/** A piece of a variable, with its index in the variable's own list. */
export interface Piece {
  readonly index: number;
  readonly offset: number;
  readonly size: number;
}

/** Whether `value` can be an offset, size or index. */
export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

/** A variable's pieces by ascending offset. Refuses pieces that overlap, or that do not lie inside it. */
export function sortedPieces(variable: Variable): Piece[] {
  const { name, size, pieces } = toFields(variable, "a variable");
  const fault = (reason: string) => invalidArgument(`variable "${name}": ${reason}`);
  if (!isCount(size)) throw fault(`${size} is not a size`);
  if (!pieces) return [{ index: 0, offset: 0, size }];
  if (!Array.isArray(pieces)) throw fault("its pieces must be a list");
  const sorted = pieces.map((piece, index) => ({ index, offset: piece?.offset, size: piece?.size }));
  sorted.sort((left, right) => left.offset - right.offset);
  let previous: Piece | undefined;
  for (const piece of sorted) {
    if (!isCount(piece.offset) || !isCount(piece.size) || piece.size === 0 || piece.offset + piece.size > size) {
      throw fault(`piece ${piece.index} (${piece.size} bytes at ${piece.offset}) is not a part of its ${size} bytes`);
    }
    if (previous && previous.offset + previous.size > piece.offset) {
      throw fault(`pieces ${previous.index} and ${piece.index} overlap`);
    }
    previous = piece;
  }
  return sorted;
}

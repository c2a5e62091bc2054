import { invalidArgument } from "../../bytes/errors.js";
import type { Variable } from "./machine.js";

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
export function sortedPieces({ name, size, pieces }: Variable): Piece[] {
  const fault = (reason: string) => invalidArgument(`variable "${name}": ${reason}`);
  if (!isCount(size)) throw fault(`${size} is not a size`);
  if (!pieces) return [{ index: 0, offset: 0, size }];
  const sorted = pieces.map(({ offset, size }, index) => ({ index, offset, size }));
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

// Ranges that may nest and overlap in any way, flattened so that a lookup is one binary search.
import { lastAtOrBelow } from "../../../bytes/arrays.js";

/** What `get` gives for a key that no interval holds. */
export const NONE = -1;

/** Half-open intervals with a value each, in the order in which they were added. */
export class Intervals {
  /** Each start, followed by its end. */
  readonly bounds: number[] = [];
  readonly values: number[] = [];

  add(start: number, end: number, value: number): void {
    this.bounds.push(start, end);
    this.values.push(value);
  }
}

/** Finds the interval that holds a key. */
export class IntervalMap {
  /** Every start and end, sorted. They cut the keys into pieces that no interval starts or ends in. */
  readonly #cuts: Float64Array;
  readonly #values: Int32Array;
  /** The piece that was last found, since the next key is often in it too. */
  #recent = 0;

  /** Where intervals overlap, `winner` says which is found: the one added first, or last. */
  constructor({ bounds, values }: Intervals, winner: "first" | "last") {
    const cuts = new Float64Array(bounds).sort();
    const pieces = new Int32Array(cuts.length).fill(NONE);
    // Each piece is given a value once. `taken` says how far to jump from one that has its value.
    const taken = new Int32Array(cuts.length);
    for (let count = 0; count < values.length; count++) {
      const index = winner === "first" ? count : values.length - 1 - count;
      const end = bounds[index * 2 + 1] as number;
      let piece = nextFree(taken, lastAtOrBelow(cuts, bounds[index * 2] as number));
      for (; (cuts[piece] as number) < end; piece = nextFree(taken, piece)) {
        pieces[piece] = values[index] as number;
        taken[piece] = 1;
      }
    }
    this.#cuts = cuts;
    this.#values = pieces;
  }

  get(key: number): number {
    const cuts = this.#cuts;
    let piece = this.#recent;
    if (!(piece + 1 < cuts.length && (cuts[piece] as number) <= key && key < (cuts[piece + 1] as number))) {
      piece = lastAtOrBelow(cuts, key);
      if (piece < 0) return NONE;
      this.#recent = piece;
    }
    return this.#values[piece] as number;
  }
}

/** Follows the jumps, and lengthens them on the way so that no stretch is crossed slowly twice. */
function nextFree(taken: Int32Array, start: number): number {
  let piece = start;
  for (let jump = taken[piece] as number; jump !== 0; jump = taken[piece] as number) {
    const further = jump + (taken[piece + jump] as number);
    taken[piece] = further;
    piece += further;
  }
  return piece;
}

// Ranges that may nest and overlap in any way, flattened so that a lookup is one binary search.
import { lastAtOrBelow } from "./arrays.js";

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
  /** The piece that was last found, since the next key is often near it. */
  #recent = 0;

  /** Where intervals overlap, `winner` says which is found: the one added first, or last. */
  constructor({ bounds, values }: Intervals, winner: "first" | "last") {
    const cuts = new Float64Array(bounds).sort();
    const pieces = new Int32Array(cuts.length).fill(NONE);
    // Each piece is given a value once. `taken` says how far to jump from one that has its value.
    const taken = new Int32Array(cuts.length);
    this.#cuts = cuts;
    this.#values = pieces;
    for (let count = 0; count < values.length; count++) {
      const index = winner === "first" ? count : values.length - 1 - count;
      const end = bounds[index * 2 + 1] as number;
      let piece = nextFree(taken, this.#pieceAt(bounds[index * 2] as number));
      for (; (cuts[piece] as number) < end; piece = nextFree(taken, piece)) {
        pieces[piece] = values[index] as number;
        taken[piece] = 1;
      }
    }
  }

  get(key: number): number {
    const piece = this.#pieceAt(key);
    return piece < 0 ? NONE : (this.#values[piece] as number);
  }

  /** Calls `visit` with each key where an interval starts or ends. */
  forEachEdge(visit: (key: number) => void): void {
    for (const cut of this.#cuts) visit(cut);
  }

  /** Steps away from the recent piece in growing strides until it has passed the key, and searches the last stride. */
  #pieceAt(key: number): number {
    const cuts = this.#cuts;
    let low = this.#recent;
    let high = Math.min(low + 1, cuts.length);
    for (let stride = 2; low > 0 && (cuts[low] as number) > key; stride *= 4) {
      high = low;
      low = Math.max(low - stride, 0);
    }
    for (let stride = 2; high < cuts.length && (cuts[high] as number) <= key; stride *= 4) {
      low = high;
      high = Math.min(high + stride, cuts.length);
    }
    const piece = lastAtOrBelow(cuts, key, low, high);
    this.#recent = Math.max(piece, 0);
    return piece;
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

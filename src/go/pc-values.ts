// A pc-value table maps each instruction of a function to a number: its file, its line or its place in the inline
// tree. It is a run of pairs, a step in the value and a step in the program counter, so it can only be read from its
// start. Each is therefore decoded once, into runs that can be searched by halves.
import type { FunctionIndex } from "./function-index.js";

/** The value of code that a table does not cover. */
export const NO_VALUE = -1;

/** When the decoded runs take more numbers than this, they are dropped and decoded again as needed. */
const MOST_KEPT = 1 << 22;

/** One kind of pc-value table, for every function. */
export class PcValues {
  readonly #functions: FunctionIndex;
  readonly #tableOf: (index: number) => number;
  /** Where in the pool each function's runs are, or 0. */
  readonly #places: Int32Array;
  /** For each decoded table: the number of runs, and then where each run ends and its value. */
  #pool = new Int32Array(1 << 12);
  #used = 1;

  /** `tableOf` gives the offset of a function's table, or 0 if it has none. */
  constructor(functions: FunctionIndex, tableOf: (index: number) => number) {
    this.#functions = functions;
    this.#tableOf = tableOf;
    this.#places = new Int32Array(functions.header.functionCount);
  }

  /** The value at `pc`, which counts from the function's entry. */
  at(index: number, pc: number): number {
    const place = this.#places[index] || this.#decode(index);
    const pool = this.#pool;
    const count = pool[place] as number;
    let low = 0;
    for (let high = count; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((pool[place + 1 + 2 * middle] as number) <= pc) low = middle + 1;
      else high = middle;
    }
    return low < count ? (pool[place + 2 + 2 * low] as number) : NO_VALUE;
  }

  /** Calls `visit` with each run of a function's table, in order. */
  forEachRun(index: number, visit: (start: number, end: number, value: number) => void): void {
    const place = this.#places[index] || this.#decode(index);
    const runs = this.#pool.slice(place + 1, place + 1 + 2 * (this.#pool[place] as number));
    for (let at = 0; at < runs.length; at += 2) visit(runs[at - 2] ?? 0, runs[at] as number, runs[at + 1] as number);
  }

  #decode(index: number): number {
    if (this.#used > MOST_KEPT) {
      this.#places.fill(0);
      this.#used = 1;
    }
    const { cursor, header } = this.#functions;
    const table = this.#tableOf(index);
    const size = table === 0 ? 0 : this.#functions.size(index);
    const place = this.#used;
    let next = place + 1;
    cursor.offset = header.pcValues + table;
    for (let pc = 0, value = NO_VALUE; pc < size; ) {
      const step = cursor.uleb();
      // Only the first run may leave the value as it is. After it, that marks the end.
      if (step === 0 && next > place + 1) break;
      value += (step >>> 1) ^ -(step & 1);
      pc += cursor.uleb() * header.quantum;
      if (next - place > 2 * size + 2) throw cursor.malformed("a function has more runs of lines than it has bytes");
      if (next + 4 > this.#pool.length) this.#grow();
      this.#pool[next++] = Math.min(pc, size);
      this.#pool[next++] = value;
    }
    if (next + 4 > this.#pool.length) this.#grow();
    this.#pool[place] = (next - place - 1) / 2;
    this.#used = next;
    this.#places[index] = place;
    return place;
  }

  #grow(): void {
    const larger = new Int32Array(4 * this.#pool.length);
    larger.set(this.#pool);
    this.#pool = larger;
  }
}

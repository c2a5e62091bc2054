// A unit's line rows by address.

import type { CodeSpace } from "../../binary/memory.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import { decodeRows, PLACE_WORDS, POSITION, type Run } from "../../dwarf/read/line-program.js";
import type { LineTable } from "../../dwarf/read/line-table.js";
import type { WordPool } from "../../dwarf/read/word-pool.js";

/** Finds the row that holds at an address. */
export class LineIndex {
  /** What each run of a live sequence covers. */
  readonly covered = new Intervals();
  readonly words: Int32Array;
  readonly #table: LineTable;
  readonly #runs: readonly Run[];
  /** The key of each run's base. */
  readonly #bases: number[] = [];
  readonly #map: IntervalMap;

  constructor(table: LineTable, space: CodeSpace, pool: WordPool) {
    const { words, runs } = decodeRows(table, pool, "places");
    this.words = words;
    this.#table = table;
    this.#runs = runs;
    for (let first = 0, last = 0; last < runs.length; last++) {
      const { base, endsSequence } = runs[last] as Run;
      this.#bases.push(space.keyOf(base));
      if (!endsSequence) continue;
      if (space.isLive(this.#startOf(first), this.#endOf(last))) this.#addSequence(first, last);
      first = last + 1;
    }
    this.#map = new IntervalMap(this.covered, "first");
  }

  /** Where in `words` the row that holds at `key` is, or `NONE`. */
  find(key: number): number {
    const run = this.#map.get(key);
    if (run === NONE) return NONE;
    const { words } = this;
    const { start, end } = this.#runs[run] as Run;
    const position = this.#table.lastPositionAt(key - (this.#bases[run] as number));
    let row = start;
    for (let count = ((end - start) / PLACE_WORDS) | 0; count > 1; ) {
      const half = count >> 1;
      if ((words[row + half * PLACE_WORDS + POSITION] as number) <= position) row += half * PLACE_WORDS;
      count -= half;
    }
    return row;
  }

  forEachEdge(visit: (key: number) => void): void {
    this.#map.forEachEdge(visit);
    for (const run of this.covered.values) {
      const { start, end } = this.#runs[run] as Run;
      for (let row = start; row < end; row += PLACE_WORDS) visit(this.#keyOf(run, row));
    }
  }

  /** A run's last row holds up to the next run, unless that goes backwards. */
  #addSequence(first: number, last: number): void {
    for (let run = first; run <= last; run++) {
      const end = run === last ? this.#endOf(run) : Math.max(this.#endOf(run), this.#startOf(run + 1));
      this.covered.add(this.#startOf(run), end, run);
    }
  }

  #startOf(run: number): number {
    return this.#keyOf(run, (this.#runs[run] as Run).start);
  }

  #endOf(run: number): number {
    return this.#keyOf(run, (this.#runs[run] as Run).end - PLACE_WORDS);
  }

  #keyOf(run: number, row: number): number {
    return (this.#bases[run] as number) + this.#table.bytesAt(this.words[row + POSITION] as number);
  }
}

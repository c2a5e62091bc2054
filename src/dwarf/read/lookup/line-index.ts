// A unit's line rows, decoded once into flat arrays for binary search.
import { lastAtOrBelow } from "../../../bytes/arrays.js";
import { LineProgram } from "../line-program.js";
import type { LineTable } from "../line-table.js";
import type { CodeSpace } from "./code-space.js";
import { IntervalMap, Intervals, NONE } from "./interval-map.js";

// A row is its key, and these words.
export const FILE = 0;
export const LINE = 1;
export const COLUMN = 2;
export const DISCRIMINATOR = 3;
const ROW_WORDS = 4;

/** Finds the row that holds at an address. */
export class LineIndex {
  /** What the live sequences cover. */
  readonly sequences = new Intervals();
  readonly #sequenceMap: IntervalMap;
  /** The first row of each sequence, and then the count of rows. */
  readonly #firstRows = [0];
  readonly #keys: Float64Array;
  readonly #words: Uint32Array;

  constructor(table: LineTable, space: CodeSpace) {
    // Every row takes at least a byte of the program. Pages that stay untouched cost nothing.
    const most = table.cursor.end - table.programStart;
    if (!workspace || workspace.keys.length < most) workspace = makeWorkspace(Math.max(most, KEPT_ROWS));
    const { keys, words } = workspace;
    if (most > KEPT_ROWS) workspace = undefined;
    const count = this.#decode(new LineProgram(table), space, keys, words);
    this.#keys = keys.slice(0, count);
    this.#words = words.slice(0, count * ROW_WORDS);
    this.#sequenceMap = new IntervalMap(this.sequences, "first");
  }

  /** The row that holds at `key`, or `NONE`. */
  find(key: number): number {
    const sequence = this.#sequenceMap.get(key);
    if (sequence === NONE) return NONE;
    return lastAtOrBelow(this.#keys, key, this.#firstRows[sequence], this.#firstRows[sequence + 1]);
  }

  field(row: number, word: number): number {
    return this.#words[row * ROW_WORDS + word] as number;
  }

  #decode(program: LineProgram, space: CodeSpace, keys: Float64Array, words: Uint32Array): number {
    let first = 0;
    let count = 0;
    let base = 0;
    for (let baseChanges = -1; program.next(); ) {
      if (program.baseChanges !== baseChanges) {
        baseChanges = program.baseChanges;
        base = Number(program.base - space.origin);
      }
      const key = base + program.offset;
      const previous = count > first ? (keys[count - 1] as number) : Number.NEGATIVE_INFINITY;
      // A sequence should never go backwards. Where one does, it is taken as two.
      if (key < previous || program.endSequence) {
        if (count > first && this.#addSequence(space, keys[first] as number, Math.max(key, previous), count))
          first = count;
        count = first;
        if (program.endSequence) continue;
      } else if (key === previous) count--;
      keys[count] = key;
      words[count * ROW_WORDS + FILE] = program.file;
      words[count * ROW_WORDS + LINE] = program.line;
      words[count * ROW_WORDS + COLUMN] = program.column;
      words[count * ROW_WORDS + DISCRIMINATOR] = program.discriminator;
      count++;
    }
    return first;
  }

  #addSequence(space: CodeSpace, start: number, end: number, endRow: number): boolean {
    if (!(start < end && space.isLive(start, end))) return false;
    this.sequences.add(start, end, this.#firstRows.push(endRow) - 2);
    return true;
  }
}

/** Where rows are decoded before their count is known. One for more rows than this is not kept for the next table. */
const KEPT_ROWS = 1 << 18;
let workspace: ReturnType<typeof makeWorkspace> | undefined;

function makeWorkspace(rows: number) {
  return { keys: new Float64Array(rows), words: new Uint32Array(rows * ROW_WORDS) };
}

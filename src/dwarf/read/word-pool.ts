import { ObjsmithError } from "../../bytes/errors.js";

const FIRST_SIZE = 1 << 12;
const LARGEST_SIZE = 1 << 20;

/**
 * Memory for tables whose size is known only once they are decoded. They are written one after another into large
 * arrays, because making and trimming an array for each of thousands of small tables costs more than decoding them.
 */
export class WordPool {
  /** The array that the current table is written to, from `start` on. */
  words = new Int32Array(FIRST_SIZE);
  start = 0;

  /** Moves the current table, which ends at `end`, to a larger array with room for `room` more. Gives its new end. */
  grow(end: number, room: number): number {
    const table = this.words.subarray(this.start, end);
    try {
      this.words = new Int32Array(Math.max(Math.min(this.words.length * 4, LARGEST_SIZE), (table.length + room) * 2));
    } catch (cause) {
      throw new ObjsmithError("limit", "a table of debug information does not fit in memory", {}, { cause });
    }
    this.words.set(table);
    this.start = 0;
    return table.length;
  }

  /** Ends the current table at `end`, and returns it. */
  take(end: number): Int32Array {
    const table = this.words.subarray(this.start, end);
    this.start = end;
    return table;
  }
}

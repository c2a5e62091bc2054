// Sets of pieces, each stored once, so that a set is one integer and equal sets are the same integer.
// A set is a list in descending order: its first piece, and the set of the rest.
import { IntList } from "./int-list.js";

/** The set with no pieces. */
export const EMPTY = 0;

/** The fields of a stored set. `CHAIN` is the next set in the same hash bucket. */
const FIRST = 0;
const REST = 1;
const CHAIN = 2;
const FIELD_COUNT = 3;

/** The set of one piece. Nearly all sets are such, so they are made in advance and never looked up. */
export function only(piece: number): number {
  return (piece + 1) * FIELD_COUNT;
}

/** Makes and compares sets of piece numbers. */
export class PieceSets {
  readonly #cells = new IntList();
  #buckets = new Int32Array(256);
  /** The pieces passed on the way to a change, to be put back in front of it. */
  readonly #passed: number[] = [];

  constructor(pieceCount: number) {
    // The empty set's first piece is -1, below all others, which ends every search without a second test.
    for (let piece = -1; piece < pieceCount; piece++) this.#cells.push(piece, EMPTY, EMPTY);
  }

  first(set: number): number {
    return this.#cells.values[set + FIRST] as number;
  }

  rest(set: number): number {
    return this.#cells.values[set + REST] as number;
  }

  has(set: number, piece: number): boolean {
    const cells = this.#cells.values;
    let rest = set;
    while ((cells[rest + FIRST] as number) > piece) rest = cells[rest + REST] as number;
    return cells[rest + FIRST] === piece;
  }

  /** `set` with `piece` if it lacks it, and without if it has it. */
  toggle(set: number, piece: number): number {
    if (set === EMPTY) return only(piece);
    if (set === only(piece)) return EMPTY;
    let rest = set;
    for (; this.first(rest) > piece; rest = this.rest(rest)) this.#passed.push(this.first(rest));
    if (this.first(rest) === piece) rest = this.rest(rest);
    else this.#passed.push(piece);
    return this.#rebuild(rest);
  }

  intersection(left: number, right: number): number {
    let ours = left;
    let theirs = right;
    while (ours !== theirs && ours !== EMPTY && theirs !== EMPTY) {
      const order = this.first(ours) - this.first(theirs);
      if (order === 0) this.#passed.push(this.first(ours));
      if (order >= 0) ours = this.rest(ours);
      if (order <= 0) theirs = this.rest(theirs);
    }
    return this.#rebuild(ours === theirs ? ours : EMPTY);
  }

  /** The pieces, in ascending order. */
  toArray(set: number): number[] {
    const pieces: number[] = [];
    for (let rest = set; rest !== EMPTY; rest = this.rest(rest)) pieces.push(this.first(rest));
    return pieces.reverse();
  }

  #rebuild(rest: number): number {
    let set = rest;
    while (this.#passed.length > 0) {
      const piece = this.#passed.pop() as number;
      set = set === EMPTY ? only(piece) : this.#prepend(piece, set);
    }
    return set;
  }

  #prepend(first: number, rest: number): number {
    const cells = this.#cells.values;
    const bucket = this.#bucketOf(first, rest);
    const head = this.#buckets[bucket] as number;
    for (let set = head; set !== EMPTY; set = cells[set + CHAIN] as number) {
      if (cells[set + FIRST] === first && cells[set + REST] === rest) return set;
    }
    const set = this.#cells.length;
    this.#cells.push(first, rest, head);
    this.#buckets[bucket] = set;
    if (set > this.#buckets.length * FIELD_COUNT) this.#rehash();
    return set;
  }

  #bucketOf(first: number, rest: number): number {
    return Math.imul(Math.imul(first, 0x85ebca6b) + rest, 0x9e3779b1) >>> (Math.clz32(this.#buckets.length) + 1);
  }

  #rehash(): void {
    this.#buckets = new Int32Array(this.#buckets.length * 8);
    for (let set = FIELD_COUNT; set < this.#cells.length; set += FIELD_COUNT) {
      const bucket = this.#bucketOf(this.first(set), this.rest(set));
      this.#cells.values[set + CHAIN] = this.#buckets[bucket] as number;
      this.#buckets[bucket] = set;
    }
  }
}

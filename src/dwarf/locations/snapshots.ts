// The state at a block boundary maps every place to its set of pieces. Neighbouring blocks differ in a few places, so
// a snapshot is a shallow tree that shares the rest, and comparing or joining two skips whatever they share.
// A node is an offset into one list. The leaves hold sets.
import { IntList } from "./int-list.js";
import type { PieceSets } from "./piece-sets.js";

/** The snapshot in which every place is empty. The node is all zeros, so it is its own child, and a leaf of empty sets. */
export const BLANK = 0;

const BITS = 3;
const WIDTH = 1 << BITS;

/** Something that can be brought from one snapshot to another, a place at a time. */
export interface Assignable {
  assign(place: number, set: number): void;
}

/** Stores snapshots, which never change once they are sealed. */
export class Snapshots {
  readonly #sets: PieceSets;
  readonly #nodes = new IntList();
  /** How far to shift a place's number to find its branch at the root. */
  readonly #rootShift: number;
  /** Nodes from here on belong to the snapshot being made, and may be changed in place. */
  #sealed = WIDTH;

  constructor(sets: PieceSets, placeCount: number) {
    this.#sets = sets;
    this.#nodes.extend(WIDTH);
    let shift = 0;
    while (WIDTH << shift < placeCount) shift += BITS;
    this.#rootShift = shift;
  }

  get(snapshot: number, place: number): number {
    let node = snapshot;
    for (let shift = this.#rootShift; shift >= 0; shift -= BITS) {
      node = this.#nodes.values[node + ((place >> shift) & (WIDTH - 1))] as number;
    }
    return node;
  }

  /** A snapshot like this one, but for one place. */
  with(snapshot: number, place: number, set: number): number {
    const nodes = this.#nodes;
    const sealed = this.#sealed;
    const root = snapshot < sealed ? this.#copy(snapshot) : snapshot;
    let node = root;
    for (let shift = this.#rootShift; shift > 0; shift -= BITS) {
      const branch = node + ((place >> shift) & (WIDTH - 1));
      node = nodes.values[branch] as number;
      if (node >= sealed) continue;
      node = this.#copy(node);
      nodes.values[branch] = node;
    }
    nodes.values[node + (place & (WIDTH - 1))] = set;
    return root;
  }

  /** Ends a run of calls to `with`, after which their result may be kept. */
  seal(): void {
    this.#sealed = this.#nodes.length;
  }

  /** What holds in both. It is `left` itself if that loses nothing. */
  intersection(left: number, right: number): number {
    const joined = left === right ? left : this.#intersect(left, right, this.#rootShift);
    this.seal();
    return joined;
  }

  /** Gives `target` each place whose set in `to` is not the one in `from`. */
  compare(from: number, to: number, target: Assignable): void {
    if (from !== to) this.#compare(from, to, this.#rootShift, 0, target);
  }

  #compare(from: number, to: number, shift: number, firstPlace: number, target: Assignable): void {
    const nodes = this.#nodes.values;
    for (let branch = 0; branch < WIDTH; branch++) {
      const before = nodes[from + branch] as number;
      const after = nodes[to + branch] as number;
      if (before === after) continue;
      if (shift === 0) target.assign(firstPlace + branch, after);
      else this.#compare(before, after, shift - BITS, firstPlace + (branch << shift), target);
    }
  }

  #intersect(left: number, right: number, shift: number): number {
    // A node never changes once it is sealed, so these two can still be read from here if the list grows.
    const nodes = this.#nodes.values;
    let joined = left;
    let equalsRight = true;
    for (let branch = 0; branch < WIDTH; branch++) {
      const ours = nodes[left + branch] as number;
      const theirs = nodes[right + branch] as number;
      if (ours === theirs) continue;
      const both = shift === 0 ? this.#sets.intersection(ours, theirs) : this.#intersect(ours, theirs, shift - BITS);
      if (both !== theirs) equalsRight = false;
      if (both === ours) continue;
      if (joined === left) joined = this.#copy(left);
      this.#nodes.values[joined + branch] = both;
    }
    // Using `right` in place of an equal copy keeps a block's snapshot shared with its predecessor's.
    return equalsRight && joined !== left ? right : joined;
  }

  #copy(node: number): number {
    const copy = this.#nodes.extend(WIDTH);
    const { values } = this.#nodes;
    // For so few values, a loop is faster than `copyWithin`.
    for (let branch = 0; branch < WIDTH; branch++) values[copy + branch] = values[node + branch] as number;
    return copy;
  }
}

// Which pieces each place holds at one point of a function, and snapshots of that.
import type { NumberedPiece, NumberedPlace, Program, Step } from "./program.js";

/** The numbers of some pieces. It never changes, and nearly always has one piece or none. */
export type PieceSet = readonly number[];

/**
 * What every place holds. Neighbouring blocks differ in a few places, so it is a shallow tree that shares the rest with
 * other snapshots, and comparing or joining two skips whatever they share. A leaf is the pieces of one place.
 */
export type Snapshot = PieceSet | Branches;
type Branches = readonly Snapshot[];

/** No pieces, and the only tree in which every place is empty. So an intersection that loses nothing can be told. */
export const BLANK: readonly never[] = [];

const WIDTH = 8;
const BLANK_BRANCHES: Branches = Array.from({ length: WIDTH }, () => BLANK);

function isLeaf(tree: Snapshot): tree is PieceSet {
  return typeof tree[0] === "number";
}

function branchesOf(tree: Snapshot): Branches {
  return tree === BLANK ? BLANK_BRANCHES : (tree as Branches);
}

/** What holds in both. It is `left` itself if that loses nothing. */
export function intersection(left: Snapshot, right: Snapshot): Snapshot {
  if (left === right || left === BLANK) return left;
  if (right === BLANK) return BLANK;
  if (isLeaf(left)) return keeping(left, (piece) => (right as PieceSet).includes(piece));
  const branches = left.map((branch, index) => intersection(branch, right[index] as Snapshot));
  if (sameBranches(branches, left)) return left;
  // Using either in place of an equal copy keeps a block's snapshot shared with its predecessor's.
  return sameBranches(branches, branchesOf(right)) ? right : nodeOf(branches);
}

/** The pieces that pass a test: the same set if all do. */
function keeping(pieces: PieceSet, isKept: (piece: number) => boolean): PieceSet {
  if (pieces.every(isKept)) return pieces;
  return pieces.some(isKept) ? pieces.filter(isKept) : BLANK;
}

function sameBranches(left: Branches, right: Branches): boolean {
  return left.every((branch, index) => branch === right[index]);
}

function nodeOf(branches: Branches): Snapshot {
  return sameBranches(branches, BLANK_BRANCHES) ? BLANK : branches;
}

/** A tree that stands for `span` places, with other pieces in one of them. */
function withPlace(tree: Snapshot, span: number, place: number, pieces: PieceSet): Snapshot {
  if (span === 1) return pieces;
  const part = span / WIDTH;
  const index = Math.floor(place / part);
  const branches = branchesOf(tree).slice();
  branches[index] = withPlace(branches[index] as Snapshot, part, place % part, pieces);
  return nodeOf(branches);
}

/** Told of each piece that a place gains or loses. */
export type ChangeListener = (piece: number, place: number) => void;

/** What each place holds at one point, and how the steps of instructions change that. */
export class State {
  readonly #program: Program;
  readonly #onChange: ChangeListener | undefined;
  /** By place, and the way back: by piece. */
  readonly #held: PieceSet[];
  readonly #holders: number[][];
  /** How many places a whole snapshot has room for. */
  readonly #span: number;
  /** The snapshot last loaded or taken, what each place holds in it, and the places that may have changed since. */
  #base: Snapshot = BLANK;
  readonly #heldInBase: PieceSet[];
  readonly #changed: number[] = [];

  constructor(program: Program, onChange?: ChangeListener) {
    this.#program = program;
    this.#onChange = onChange;
    this.#held = program.places.map(() => BLANK);
    this.#heldInBase = [...this.#held];
    this.#holders = program.pieces.map(() => []);
    let span = WIDTH;
    while (span < program.places.length) span *= WIDTH;
    this.#span = span;
  }

  piecesIn(place: number): PieceSet {
    return this.#held[place] as PieceSet;
  }

  placesOf(piece: number): readonly number[] {
    return this.#holders[piece] as number[];
  }

  run(step: Step): void {
    if (step.kind === "bind") this.#bind(step.piece, step.place);
    else if (step.kind === "clobber") this.clobber(step.place);
    else if (step.from !== step.place) this.#copy(step.from, step.place);
  }

  /** Empties a place, and the slots that overlap it. */
  clobber(place: number): void {
    for (const other of (this.#program.places[place] as NumberedPlace).overlaps) this.#assign(other, BLANK);
    this.#assign(place, BLANK);
  }

  /** The state as a snapshot. The cost is in the changes since the last one. */
  snapshot(): Snapshot {
    for (let place = this.#changed.pop(); place !== undefined; place = this.#changed.pop()) {
      const before = this.#heldInBase[place] as PieceSet;
      const pieces = this.piecesIn(place);
      this.#heldInBase[place] = pieces;
      const isSame = pieces.length === before.length && pieces.every((piece) => before.includes(piece));
      if (!isSame) this.#base = withPlace(this.#base, this.#span, place, pieces);
    }
    return this.#base;
  }

  /** Takes on the state in a snapshot. The cost is in the places that differ, and in the changes since the last one. */
  load(snapshot: Snapshot): void {
    this.compare(this.snapshot(), snapshot, (place, pieces) => {
      this.#assign(place, pieces);
      this.#heldInBase[place] = pieces;
    });
    this.#base = snapshot;
  }

  /** Calls `visit` with what `to` has in each place that it does not share with `from`, in the order of their numbers. */
  compare(from: Snapshot, to: Snapshot, visit: (place: number, pieces: PieceSet) => void): void {
    const descend = (before: Snapshot, after: Snapshot, span: number, firstPlace: number): void => {
      if (before === after) return;
      if (span === 1) {
        visit(firstPlace, after as PieceSet);
        return;
      }
      const part = span / WIDTH;
      for (let index = 0; index < WIDTH; index++) {
        descend(
          branchesOf(before)[index] as Snapshot,
          branchesOf(after)[index] as Snapshot,
          part,
          firstPlace + index * part,
        );
      }
    };
    descend(from, to, this.#span, 0);
  }

  #bind(piece: number, place: number | undefined): void {
    for (const old of [...this.placesOf(piece)]) {
      const others = keeping(this.piecesIn(old), (other) => other !== piece);
      this.#assign(old, others);
    }
    if (place === undefined || !this.#fits(piece, place)) return;
    const held = this.piecesIn(place);
    this.#assign(place, held === BLANK ? [piece] : [...held, piece]);
  }

  /** A copy brings all the pieces that its destination has room for. */
  #copy(from: number, to: number): void {
    const carried = keeping(this.piecesIn(from), (piece) => this.#fits(piece, to));
    this.clobber(to);
    this.#assign(to, carried);
  }

  #fits(piece: number, place: number): boolean {
    const { pieces, places } = this.#program;
    return (pieces[piece] as NumberedPiece).size <= (places[place] as NumberedPlace).capacity;
  }

  #assign(place: number, pieces: PieceSet): void {
    const before = this.piecesIn(place);
    if (before === pieces) return;
    if (before === this.#heldInBase[place]) this.#changed.push(place);
    this.#held[place] = pieces;
    for (const piece of before) {
      if (pieces.includes(piece)) continue;
      const holders = this.#holders[piece] as number[];
      holders.splice(holders.indexOf(place), 1);
      this.#onChange?.(piece, place);
    }
    for (const piece of pieces) {
      const holders = this.#holders[piece] as number[];
      if (holders.includes(place)) continue;
      holders.push(place);
      this.#onChange?.(piece, place);
    }
  }
}

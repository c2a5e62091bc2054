// Which pieces each place holds at one point of a function, and snapshots of that.
import type { NumberedPiece, NumberedPlace, Program, Step } from "./program.js";

/** The numbers of some pieces. It never changes, and nearly always has one piece or none. */
export type PieceSet = readonly number[];

const NO_PIECES: PieceSet = [];

/**
 * What every place holds. Neighbouring blocks differ in a few places, so it is a shallow tree that shares the rest with
 * other snapshots, and comparing or joining two skips whatever they share. A missing branch holds nothing.
 */
export interface Snapshot {
  readonly branches: readonly (Snapshot | undefined)[];
  /** In a leaf, which stands for one place. */
  readonly pieces: PieceSet;
}

/** The snapshot in which every place is empty. */
export const BLANK: Snapshot = { branches: [], pieces: NO_PIECES };

const WIDTH = 8;

/** What holds in both. It is `left` itself if that loses nothing. */
export function intersection(left: Snapshot, right: Snapshot): Snapshot {
  if (left === right || left === BLANK) return left;
  if (right === BLANK) return BLANK;
  if (left.branches.length === 0) {
    const pieces = left.pieces.filter((piece) => right.pieces.includes(piece));
    return pieces.length === left.pieces.length ? left : leafOf(pieces);
  }
  const branches = left.branches.map((branch, index) => branch && intersection(branch, right.branches[index] ?? BLANK));
  // Using either in place of an equal copy keeps a block's snapshot shared with its predecessor's.
  return [left, right].find((side) => sameBranches(side.branches, branches)) ?? nodeOf(branches);
}

function sameBranches(left: Snapshot["branches"], right: Snapshot["branches"]): boolean {
  for (let index = 0; index < WIDTH; index++) if ((left[index] ?? BLANK) !== (right[index] ?? BLANK)) return false;
  return true;
}

function leafOf(pieces: PieceSet): Snapshot {
  return pieces.length === 0 ? BLANK : { branches: BLANK.branches, pieces };
}

/** Only `BLANK` is empty, so that an intersection which loses nothing can be told by its identity. */
function nodeOf(branches: Snapshot["branches"]): Snapshot {
  return sameBranches(branches, BLANK.branches) ? BLANK : { branches, pieces: NO_PIECES };
}

/** A tree that stands for `span` places, with other pieces in one of them. */
function withPlace(tree: Snapshot, span: number, place: number, pieces: PieceSet): Snapshot {
  if (span === 1) return leafOf(pieces);
  const part = span / WIDTH;
  const index = Math.floor(place / part);
  const branches = [...tree.branches];
  branches[index] = withPlace(branches[index] ?? BLANK, part, place % part, pieces);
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
  /** The snapshot last loaded or taken, and what the places that have changed since held in it. */
  #base = BLANK;
  readonly #changed = new Map<number, PieceSet>();

  constructor(program: Program, onChange?: ChangeListener) {
    this.#program = program;
    this.#onChange = onChange;
    this.#held = program.places.map(() => NO_PIECES);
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
    for (const other of (this.#program.places[place] as NumberedPlace).overlaps) this.#assign(other, NO_PIECES);
    this.#assign(place, NO_PIECES);
  }

  /** The state as a snapshot. The cost is in the changes since the last one. */
  snapshot(): Snapshot {
    for (const [place, before] of this.#changed) {
      const pieces = this.piecesIn(place);
      const isSame = pieces.length === before.length && pieces.every((piece) => before.includes(piece));
      if (!isSame) this.#base = withPlace(this.#base, this.#span, place, pieces);
    }
    this.#changed.clear();
    return this.#base;
  }

  /** Takes on the state in a snapshot. The cost is in the places that differ, and in the changes since the last one. */
  load(snapshot: Snapshot): void {
    this.compare(this.snapshot(), snapshot, (place, pieces) => this.#assign(place, pieces));
    this.#base = snapshot;
    this.#changed.clear();
  }

  /** Calls `visit` with what `to` has in each place that it does not share with `from`, in the order of their numbers. */
  compare(from: Snapshot, to: Snapshot, visit: (place: number, pieces: PieceSet) => void): void {
    const descend = (before: Snapshot, after: Snapshot, span: number, firstPlace: number): void => {
      if (before === after) return;
      if (span === 1) {
        visit(firstPlace, after.pieces);
        return;
      }
      const part = span / WIDTH;
      for (let index = 0; index < WIDTH; index++) {
        descend(before.branches[index] ?? BLANK, after.branches[index] ?? BLANK, part, firstPlace + index * part);
      }
    };
    descend(from, to, this.#span, 0);
  }

  #bind(piece: number, place: number | undefined): void {
    for (const old of [...this.placesOf(piece)]) {
      const others = this.piecesIn(old).filter((other) => other !== piece);
      this.#assign(old, others);
    }
    if (place !== undefined && this.#fits(piece, place)) this.#assign(place, [...this.piecesIn(place), piece]);
  }

  /** A copy brings all the pieces that its destination has room for. */
  #copy(from: number, to: number): void {
    const carried = this.piecesIn(from).filter((piece) => this.#fits(piece, to));
    this.clobber(to);
    this.#assign(to, carried);
  }

  #fits(piece: number, place: number): boolean {
    const { pieces, places } = this.#program;
    return (pieces[piece] as NumberedPiece).size <= (places[place] as NumberedPlace).capacity;
  }

  #assign(place: number, pieces: PieceSet): void {
    const before = this.piecesIn(place);
    if (before.length === 0 && pieces.length === 0) return;
    if (!this.#changed.has(place)) this.#changed.set(place, before);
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

import { Contents } from "./contents.js";
import { IntList } from "./int-list.js";
import { EMPTY, PieceSets } from "./piece-sets.js";
import { NOWHERE } from "./places.js";
import type { Program } from "./program.js";
import { type Assignable, BLANK, Snapshots } from "./snapshots.js";
import { BIND, CLOBBER, COPY, SAVE, STEP_SIZE } from "./steps.js";

/** A change is three integers: the moment that it happens, a place, and the set of pieces that the place then holds. */
export const CHANGE_SIZE = 3;

/** What each place holds at one point of a function, and how the steps of its instructions change that. */
export class State implements Assignable {
  readonly sets: PieceSets;
  readonly snapshots: Snapshots;
  readonly contents: Contents;
  /** Every change since `forgetChanges`. */
  readonly changes = new IntList();
  /** What new changes are stamped with. */
  moment = 0;
  readonly #program: Program;
  readonly #overlaps: readonly (readonly number[] | undefined)[];
  /** The snapshot last loaded or taken, and where the changes made since then start. */
  #base = BLANK;
  #sinceBase = 0;

  constructor(program: Program) {
    const pieceCount = program.pieceSizes.length;
    const placeCount = program.places.places.length;
    this.sets = new PieceSets(pieceCount);
    this.snapshots = new Snapshots(this.sets, placeCount);
    this.contents = new Contents(this.sets, placeCount, pieceCount);
    this.#program = program;
    this.#overlaps = program.places.overlaps();
  }

  /** Runs the steps from `start` up to `end`. */
  run(start: number, end: number): void {
    const { steps } = this.#program;
    const { held } = this.contents;
    const overlaps = this.#overlaps;
    let saved = BLANK;
    for (let step = start; step < end; step += STEP_SIZE) {
      const operation = steps[step];
      const place = steps[step + 1] as number;
      const operand = steps[step + 2] as number;
      this.moment = steps[step + 3] as number;
      if (operation === CLOBBER || operation === COPY) {
        const set = operation === COPY && held[operand] !== EMPTY ? this.#carried(operand, place) : EMPTY;
        const others = overlaps[place];
        if (others !== undefined) for (const other of others) this.assign(other, EMPTY);
        // Most writes replace one temporary with another, which is not worth a call.
        if (held[place] !== set) this.assign(place, set);
      } else if (operation === BIND) {
        this.#bind(operand, place);
      } else if (operation === SAVE) {
        saved = this.snapshot();
      } else {
        this.load(saved);
      }
    }
  }

  assign(place: number, set: number): void {
    const { contents } = this;
    if (contents.held[place] === set) return;
    if (set === EMPTY) contents.held[place] = set;
    else contents.put(place, set);
    this.changes.push(this.moment, place, set);
  }

  /** The state as a snapshot. The cost is in the changes since the last one. */
  snapshot(): number {
    const { values, length } = this.changes;
    const { snapshots } = this;
    const { held } = this.contents;
    let snapshot = this.#base;
    for (let change = this.#sinceBase; change < length; change += CHANGE_SIZE) {
      const place = values[change + 1] as number;
      const set = values[change + 2] as number;
      if (held[place] === set) snapshot = snapshots.with(snapshot, place, set);
    }
    snapshots.seal();
    this.recognize(snapshot);
    return snapshot;
  }

  /** Spares the cost of `snapshot`, for a caller that already has one of this very state. */
  recognize(snapshot: number): void {
    this.#base = snapshot;
    this.#sinceBase = this.changes.length;
  }

  /** Takes on the state in a snapshot. The cost is in the places that differ, and in the changes since the last one. */
  load(snapshot: number): void {
    this.snapshots.compare(this.snapshot(), snapshot, this);
    this.recognize(snapshot);
  }

  /** Empties the list of changes. Call it only straight after `snapshot` or `load`, which read that list. */
  forgetChanges(): void {
    this.changes.length = 0;
    this.#sinceBase = 0;
  }

  #bind(piece: number, place: number): void {
    const { sets, contents } = this;
    const candidates = contents.candidates[piece] as number[];
    for (let index = 0; index < candidates.length; index++) {
      const old = candidates[index] as number;
      const set = contents.held[old] as number;
      if (sets.has(set, piece)) this.assign(old, sets.toggle(set, piece));
    }
    if (place === NOWHERE || !this.#fits(piece, place)) return;
    this.assign(place, sets.toggle(contents.held[place] as number, piece));
  }

  /** The pieces that a copy brings with it: all those in `from` that `to` has room for. */
  #carried(from: number, to: number): number {
    const { sets } = this;
    let carried = this.contents.held[from] as number;
    for (let rest = carried; rest !== EMPTY; rest = sets.rest(rest)) {
      if (!this.#fits(sets.first(rest), to)) carried = sets.toggle(carried, sets.first(rest));
    }
    return carried;
  }

  #fits(piece: number, place: number): boolean {
    return (this.#program.pieceSizes[piece] as number) <= (this.#program.places.capacities[place] as number);
  }
}

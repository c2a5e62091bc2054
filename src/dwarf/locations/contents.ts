import { EMPTY, type PieceSets } from "./piece-sets.js";

/** Which pieces each place holds at one point, and the way back from a piece to its places. */
export class Contents {
  /** The set of pieces in each place. */
  readonly held: Int32Array;
  /**
   * For each piece, every place that holds it and some that used to. Leaving those in makes a clobber, the commonest
   * effect, a single store. Their slots are reused, so a list is only as long as its piece ever had copies.
   */
  readonly candidates: readonly number[][];
  readonly #sets: PieceSets;

  constructor(sets: PieceSets, placeCount: number, pieceCount: number) {
    this.held = new Int32Array(placeCount);
    this.candidates = Array.from({ length: pieceCount }, () => []);
    this.#sets = sets;
  }

  holds(place: number, piece: number): boolean {
    return this.#sets.has(this.held[place] as number, piece);
  }

  put(place: number, set: number): void {
    const { held } = this;
    const sets = this.#sets;
    held[place] = set;
    for (let rest = set; rest !== EMPTY; rest = sets.rest(rest)) {
      const piece = sets.first(rest);
      const places = this.candidates[piece] as number[];
      if (places.includes(place)) continue;
      let slot = 0;
      while (slot < places.length && sets.has(held[places[slot] as number] as number, piece)) slot++;
      places[slot] = place;
    }
  }
}

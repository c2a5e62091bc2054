// Replays a function a step at a time to explain it. Tracking itself pays nothing for this.
import type { MachineFunction, Place, Variable } from "./machine.js";
import { type NumberedPiece, type NumberedPlace, type Program, type Step, toProgram } from "./program.js";
import { type Snapshot, State } from "./state.js";
import { solveBoundaries } from "./track.js";

/** A piece of a variable losing one place. */
export interface LocationLoss {
  readonly block: number;
  /** `undefined` for a loss on the way into the block. */
  readonly instruction: number | undefined;
  readonly variable: number;
  readonly piece: number;
  readonly place: Place;
  /**
   * - `clobber`, `copy`: that effect wrote to the place, or to a stack slot that overlaps it.
   * - `bind`: the piece got a new value, or none.
   * - `join`: the place holds the piece on one way into the block, but not on all.
   * - `size`: the piece was bound or copied to a stack slot too small for it.
   */
  readonly cause: "clobber" | "copy" | "bind" | "join" | "size";
  /** The places that still hold the piece. If there are none, a debugger shows it as optimized out. */
  readonly remaining: readonly Place[];
  /** All of the above, as a sentence. */
  readonly message: string;
}

/** Says why variables lose their places, in text order. It is for debugging a compiler, and is slower than tracking. */
export function traceLocations(fn: MachineFunction): LocationLoss[] {
  return new Tracer(fn).trace();
}

/** The snapshot that comes into a block along one edge. */
interface Arrival {
  readonly from: string;
  readonly snapshot: Snapshot;
}

type Site = Pick<LocationLoss, "block" | "instruction">;

/** A piece and a place, by their numbers. */
interface Holding {
  readonly piece: number;
  readonly place: number;
}

class Tracer {
  readonly #fn: MachineFunction;
  readonly #program: Program;
  readonly #state: State;
  readonly #losses: LocationLoss[] = [];

  constructor(fn: MachineFunction) {
    this.#fn = fn;
    this.#program = toProgram(fn);
    this.#state = new State(this.#program);
  }

  trace(): LocationLoss[] {
    const { blocks, onEntry } = this.#program;
    const { starts, ends } = solveBoundaries(this.#program);
    for (const step of onEntry) this.#step({ block: 0, instruction: undefined }, step);
    const arrivals = blocks.map((): Arrival[] => []);
    arrivals[0]?.push({ from: "the function's entry", snapshot: this.#state.snapshot() });
    for (const [block, snapshot] of ends.entries()) {
      if (!snapshot) continue;
      for (const successor of new Set(blocks[block]?.successors))
        arrivals[successor]?.push({ from: `block ${block}`, snapshot });
    }
    for (const [block, { steps, stepEnds }] of blocks.entries()) {
      const start = starts[block];
      if (!start) continue;
      this.#state.load(start);
      this.#join({ block, instruction: undefined }, start, arrivals[block] ?? []);
      for (const [instruction, end] of stepEnds.entries()) {
        for (const step of steps.slice(stepEnds[instruction - 1], end)) this.#step({ block, instruction }, step);
      }
    }
    return this.#losses;
  }

  #join(site: Site, start: Snapshot, arrivals: readonly Arrival[]): void {
    const bringers = new Map<string, { holding: Holding; arrivals: Arrival[] }>();
    for (const arrival of arrivals) {
      for (const holding of this.#lostSince(arrival.snapshot, start)) {
        const key = `${holding.piece} ${holding.place}`;
        bringers.set(key, { holding, arrivals: [...(bringers.get(key)?.arrivals ?? []), arrival] });
      }
    }
    for (const { holding, arrivals: bringing } of bringers.values()) {
      const lacking = arrivals.filter((arrival) => !bringing.includes(arrival)).map(({ from }) => from);
      if (lacking.length > 0)
        this.#lose(site, holding, "join", `it is not there on the way from ${lacking.join(" or ")}`);
    }
  }

  #step(site: Site, step: Step): void {
    const state = this.#state;
    const before = state.snapshot();
    const arriving = step.kind === "copy" ? state.piecesIn(step.from) : step.kind === "bind" ? [step.piece] : [];
    state.run(step);
    for (const holding of this.#lostSince(before, state.snapshot())) {
      this.#lose(site, holding, step.kind, this.#explain(step, holding.place));
    }
    const { place } = step;
    if (place === undefined) return;
    for (const piece of arriving) {
      if (!state.piecesIn(place).includes(piece)) this.#lose(site, { piece, place }, "size", "the slot is too small");
    }
  }

  /** What held in `earlier` and no longer does. `now` is the snapshot of the current state. */
  #lostSince(earlier: Snapshot, now: Snapshot): Holding[] {
    const lost: Holding[] = [];
    this.#state.compare(now, earlier, (place, pieces) => {
      for (const piece of pieces.toSorted((left, right) => left - right)) {
        if (!this.#state.piecesIn(place).includes(piece)) lost.push({ piece, place });
      }
    });
    return lost;
  }

  #explain(step: Step, lost: number): string {
    if (step.kind === "bind") return step.place === undefined ? "it has no value now" : "it has a new value";
    const written = step.place === lost ? "the place" : `the overlapping ${this.#describe(step.place)}`;
    return step.kind === "clobber"
      ? `${written} is clobbered`
      : `${written} is overwritten from ${this.#describe(step.from)}`;
  }

  #lose(site: Site, { piece, place }: Holding, cause: LocationLoss["cause"], reason: string): void {
    const { variable, index } = this.#program.pieces[piece] as NumberedPiece;
    const { name, pieces } = this.#fn.variables[variable] as Variable;
    const remaining = this.#state.placesOf(piece);
    const where = `block ${site.block}, ${site.instruction === undefined ? "start" : `instruction ${site.instruction}`}`;
    const subject = pieces ? `piece ${index} of ${name}` : name;
    const outcome = remaining.map((other) => this.#describe(other)).join(" and ");
    this.#losses.push({
      ...site,
      variable,
      piece: index,
      place: this.#place(place),
      cause,
      remaining: remaining.map((other) => this.#place(other)),
      message: `${where}: ${subject} loses ${this.#describe(place)}, as ${reason}; it is ${outcome ? `in ${outcome}` : "nowhere"}`,
    });
  }

  #place(number: number): Place {
    return (this.#program.places[number] as NumberedPlace).place;
  }

  #describe(number: number): string {
    const place = this.#place(number);
    return "register" in place ? `register ${place.register}` : `stack slot ${place.stack} (${place.size} bytes)`;
  }
}

// Replays a function a step at a time to explain it. Tracking itself pays nothing for this.
import { solveBoundaries, UNREACHED } from "./flow.js";
import type { MachineFunction, Place, Variable } from "./machine.js";
import { NOWHERE } from "./places.js";
import { flatten, type Program } from "./program.js";
import { State } from "./state.js";
import { BIND, CLOBBER, COPY, ownersOf, RESTORE, SAVE, STEP_SIZE } from "./steps.js";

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
  readonly snapshot: number;
}

type Site = Pick<LocationLoss, "block" | "instruction">;

class Tracer {
  readonly #fn: MachineFunction;
  readonly #program: Program;
  readonly #state: State;
  readonly #owners: Int32Array;
  readonly #losses: LocationLoss[] = [];

  constructor(fn: MachineFunction) {
    this.#fn = fn;
    this.#program = flatten(fn);
    this.#state = new State(this.#program);
    this.#owners = ownersOf(this.#program.firstPieces);
  }

  trace(): LocationLoss[] {
    const { blocks } = this.#fn;
    const { firstSteps } = this.#program;
    this.#steps(0, 0, firstSteps[0] as number);
    const arrivals = blocks.map((): Arrival[] => []);
    arrivals[0]?.push({ from: "the function's entry", snapshot: this.#state.snapshot() });
    const { starts, ends } = solveBoundaries(this.#program, this.#state);
    const reached = [...starts.entries()].filter(([, start]) => start !== UNREACHED);
    for (const [block] of reached) {
      const arrival = { from: `block ${block}`, snapshot: ends[block] as number };
      for (const successor of new Set(blocks[block]?.successors)) arrivals[successor]?.push(arrival);
    }
    for (const [block, start] of reached) {
      this.#state.load(start);
      this.#join({ block, instruction: undefined }, start, arrivals[block] ?? []);
      this.#steps(block, firstSteps[block] as number, firstSteps[block + 1] as number);
    }
    return this.#losses;
  }

  #join(site: Site, start: number, arrivals: readonly Arrival[]): void {
    const { sets, snapshots } = this.#state;
    const offered = new Map<number, Set<number>>();
    const assign = (place: number, set: number) =>
      offered.set(place, new Set([...(offered.get(place) ?? []), ...sets.toArray(set)]));
    for (const { snapshot } of arrivals) snapshots.compare(start, snapshot, { assign });
    for (const [place, pieces] of offered) {
      for (const piece of pieces) {
        const lacking = arrivals.filter(({ snapshot }) => !sets.has(snapshots.get(snapshot, place), piece));
        const sources = lacking.map(({ from }) => from).join(" or ");
        if (sources) this.#lose(site, piece, place, "join", `it is not there on the way from ${sources}`);
      }
    }
  }

  #steps(block: number, start: number, end: number): void {
    const { steps, firstPositions } = this.#program;
    let isUndone = false;
    for (let step = start; step < end; step += STEP_SIZE) {
      const index = Math.ceil((steps[step + 3] as number) / 2) - 1 - (firstPositions[block] as number);
      if (steps[step] === SAVE || steps[step] === RESTORE) isUndone = steps[step] === SAVE;
      else if (!isUndone) this.#step({ block, instruction: index < 0 ? undefined : index }, step);
    }
  }

  #step(site: Site, step: number): void {
    const state = this.#state;
    const { sets, snapshots, contents } = state;
    const { steps } = this.#program;
    const before = state.snapshot();
    state.run(step, step + STEP_SIZE);
    const assign = (place: number) => {
      for (const piece of sets.toArray(snapshots.get(before, place))) {
        if (!contents.holds(place, piece)) this.#lose(site, piece, place, ...this.#explain(step, place));
      }
    };
    snapshots.compare(before, state.snapshot(), { assign });
    const [operation, target, operand] = [steps[step], steps[step + 1] as number, steps[step + 2] as number];
    if (operation === CLOBBER || target === NOWHERE) return;
    for (const piece of operation === COPY ? sets.toArray(snapshots.get(before, operand)) : [operand]) {
      if (!contents.holds(target, piece)) this.#lose(site, piece, target, "size", "the slot is too small");
    }
  }

  #explain(step: number, lost: number): [LocationLoss["cause"], string] {
    const { steps } = this.#program;
    const target = steps[step + 1] as number;
    if (steps[step] === BIND) return ["bind", target === NOWHERE ? "it has no value now" : "it has a new value"];
    const written = target === lost ? "the place" : `the overlapping ${this.#describe(target)}`;
    if (steps[step] === CLOBBER) return ["clobber", `${written} is clobbered`];
    return ["copy", `${written} is overwritten from ${this.#describe(steps[step + 2] as number)}`];
  }

  #lose(site: Site, number: number, place: number, cause: LocationLoss["cause"], reason: string): void {
    const variable = this.#owners[number] as number;
    const piece = number - (this.#program.firstPieces[variable] as number);
    const { name, pieces } = this.#fn.variables[variable] as Variable;
    const { contents } = this.#state;
    const remaining = contents.candidates[number]?.filter((other) => contents.holds(other, number)) ?? [];
    const where = `block ${site.block}, ${site.instruction === undefined ? "start" : `instruction ${site.instruction}`}`;
    const subject = pieces ? `piece ${piece} of ${name}` : name;
    const outcome = remaining.map((other) => this.#describe(other)).join(" and ");
    this.#losses.push({
      ...site,
      variable,
      piece,
      place: this.#place(place),
      cause,
      remaining: remaining.map((other) => this.#place(other)),
      message: `${where}: ${subject} loses ${this.#describe(place)}, as ${reason}; it is ${outcome ? `in ${outcome}` : "nowhere"}`,
    });
  }

  #place(number: number): Place {
    return this.#program.places.places[number] as Place;
  }

  #describe(number: number): string {
    const place = this.#place(number);
    return "register" in place ? `register ${place.register}` : `stack slot ${place.stack} (${place.size} bytes)`;
  }
}

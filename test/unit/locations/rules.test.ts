import { resolveLocations, traceLocations, trackLocations } from "objsmith/dwarf";
import { expect, test } from "vitest";
import { seededRandom } from "../../support/random.js";
import { Machine, overwrittenBy, PIECES, PLACES, randomFunction } from "./machine.js";

function* cases() {
  for (let seed = 0; seed < 500; seed++) {
    const random = seededRandom(seed);
    // The large ones have loops too long to be settled in one sweep.
    const { fn, offsets } = randomFunction(random, seed % 50 === 0 ? 300 : 1 + random(9));
    const lists = resolveLocations(trackLocations(fn), (block, instruction) => offsets[block][instruction]);
    const reported = (address, { variable, piece }) =>
      lists[variable].find(({ start, end }) => start <= address && address < end)?.pieces[piece];
    yield { seed, random, fn, offsets, lists, reported };
  }
}

test("a reported place holds the piece's value, on every path that the machine takes", () => {
  let checked = 0;
  for (const { seed, random, fn, offsets, reported } of cases()) {
    const check = (machine, address) => {
      for (const piece of PIECES) {
        const place = reported(address, piece);
        if (place && !machine.holds(place, piece)) expect.fail(`seed ${seed}: wrong at ${address}`);
        if (place) checked++;
      }
    };
    for (let run = 0; run < 3; run++) {
      const machine = new Machine();
      for (const effect of fn.onEntry) machine.apply(effect);
      for (let block = 0, visits = 0; block !== undefined && visits < 15; visits++) {
        const { instructions, successors } = fn.blocks[block];
        for (const [index, instruction] of instructions.entries()) {
          const [start, end] = offsets[block].slice(index);
          for (let address = start; address < end; address++) check(machine, address);
          if (instruction.call && end > start) {
            const inCallee = machine.clone();
            for (const place of overwrittenBy(instruction)) inCallee.write(place);
            check(inCallee, end - 1);
          }
          for (const effect of instruction.effects) machine.apply(effect);
        }
        block = successors[random(successors.length)];
      }
    }
  }
  expect(checked).toBeGreaterThan(25_000);
});

const nameOf = (place) => JSON.stringify(place);
const overlap = (left, right) =>
  "register" in left || "register" in right
    ? left.register === right.register
    : left.stack < right.stack + right.size && right.stack < left.stack + left.size;

/** The rules at their plainest: a list of places for each piece, and no sharing or ordering to get wrong. */
function after(state, effect) {
  return state.map((places, index) => {
    const { variable, piece, size } = PIECES[index];
    const fitting = (place) => (place && (place.size ?? size) >= size ? [place] : []);
    if (effect.kind === "bind")
      return effect.variable === variable && effect.piece === piece ? fitting(effect.place) : places;
    if (effect.kind === "clobber") return places.filter((place) => !overlap(place, effect.place));
    if (nameOf(effect.from) === nameOf(effect.to)) return places;
    const carried = places.some((place) => nameOf(place) === nameOf(effect.from)) ? fitting(effect.to) : [];
    return [...places.filter((place) => !overlap(place, effect.to)), ...carried];
  });
}

/** The state at the start of each block that can be reached. */
function blockStarts(fn) {
  const nowhere = PIECES.map(() => []);
  const starts = new Map([[0, fn.onEntry.reduce(after, nowhere)]]);
  for (const pending = [0]; pending.length > 0; ) {
    const block = pending.shift();
    const { instructions, successors } = fn.blocks[block];
    const end = instructions.flatMap(({ effects }) => effects).reduce(after, starts.get(block));
    for (const successor of successors) {
      const known = starts.get(successor);
      const joined = known?.map((places, at) => places.filter((place) => end[at].map(nameOf).includes(nameOf(place))));
      if (known && joined.flat().length === known.flat().length) continue;
      starts.set(successor, joined ?? end);
      pending.push(successor);
    }
  }
  return starts;
}

/** The state at each byte that can run. */
function statesByAddress(fn, offsets) {
  const states = new Map();
  for (let [block, state] of blockStarts(fn)) {
    for (const [index, instruction] of fn.blocks[block].instructions.entries()) {
      const [start, end] = offsets[block].slice(index);
      for (let address = start; address < end; address++) states.set(address, state);
      const lost = overwrittenBy(instruction).map((place) => ({ kind: "clobber", place }));
      if (instruction.call && end > start) states.set(end - 1, lost.reduce(after, state));
      state = instruction.effects.reduce(after, state);
    }
  }
  return states;
}

test("a place is reported exactly where one is good on every path, and is kept while it stays good", () => {
  for (const { seed, fn, offsets, reported } of cases()) {
    const states = statesByAddress(fn, offsets);
    for (let address = 0; address <= offsets.at(-1).at(-1); address++) {
      for (const [index, piece] of PIECES.entries()) {
        const good = (states.get(address)?.[index] ?? []).map(nameOf);
        const [previous, place] = [address - 1, address].map((at) => nameOf(reported(at, piece)));
        const allowed = good.includes(previous) ? [previous] : good.length > 0 ? good : [undefined];
        if (!allowed.includes(place)) expect.fail(`seed ${seed}: ${place} at ${address} is not one of ${allowed}`);
      }
    }
  }
});

test("ranges are sorted, not empty and apart, and two that touch differ", () => {
  for (const { seed, fn, lists } of cases()) {
    expect(lists).toHaveLength(fn.variables.length);
    for (const ranges of lists) {
      for (const [index, { start, end, pieces }] of ranges.entries()) {
        const previous = ranges[index - 1] ?? { end: -1 };
        const differs = previous.end < start || (previous.end === start && nameOf(previous.pieces) !== nameOf(pieces));
        if (!(start < end && differs && pieces.some(Boolean))) expect.fail(`seed ${seed}: the range at ${start}`);
      }
    }
  }
});

test("the trace accounts for every place that an instruction takes from a piece", () => {
  for (const { seed, fn } of [...cases()].slice(1, 200)) {
    const expected = [];
    for (let [block, state] of blockStarts(fn)) {
      for (const [instruction, { effects }] of fn.blocks[block].instructions.entries()) {
        for (const effect of effects) {
          const next = after(state, effect);
          for (const [at, { variable, piece }] of PIECES.entries()) {
            const lost = PLACES.map(nameOf).filter(
              (place) => state[at].map(nameOf).includes(place) && !next[at].map(nameOf).includes(place),
            );
            expected.push(...lost.map((place) => [block, instruction, variable, piece, effect.kind, place].join()));
          }
          state = next;
        }
      }
    }
    const traced = traceLocations(fn)
      .filter(({ instruction, cause }) => instruction !== undefined && cause !== "size")
      .map((loss) => [loss.block, loss.instruction, loss.variable, loss.piece, loss.cause, nameOf(loss.place)].join());
    expect(traced.sort(), `seed ${seed}`).toEqual(expected.sort());
  }
});

// A simulated machine with real values in its registers and stack bytes, and random functions to run on it.

const SLOTS = [
  { stack: -8, size: 8 },
  { stack: -16, size: 8 },
  { stack: -16, size: 4 },
  { stack: -12, size: 4 },
  { stack: -20, size: 8 },
  { stack: -32, size: 16 },
  { stack: 0, size: 8 },
];
export const PLACES = [...[0, 1, 2, 3, 40].map((register) => ({ register })), ...SLOTS];

const VARIABLES = [
  { name: "a", size: 8 },
  { name: "b", size: 4 },
  { name: "c", size: 8 },
  {
    name: "d",
    size: 24,
    pieces: [
      { offset: 16, size: 4 },
      { offset: 0, size: 8 },
    ],
  },
];

/** Every piece of the functions that `randomFunction` makes. */
export const PIECES = VARIABLES.flatMap(({ size, pieces = [{ size }] }, variable) =>
  pieces.map(({ size }, piece) => ({ variable, piece, size })),
);

/** A function with any shape of graph, and the offsets of its instructions, some of which have no bytes. */
export function randomFunction(random, blockCount) {
  const pick = (list) => list[random(list.length)];
  const some = (most, make) => Array.from({ length: random(most + 1) }, make);
  const bind = () => {
    const { variable, piece } = pick(PIECES);
    return { kind: "bind", variable, piece, place: random(10) === 0 ? undefined : { ...pick(PLACES) } };
  };
  const clobber = () => ({ kind: "clobber", place: { ...pick(PLACES) } });
  const copy = () => ({ kind: "copy", from: { ...pick(PLACES) }, to: { ...pick(PLACES) } });
  const instruction = () => ({ effects: some(3, () => pick([bind, clobber, copy, copy])()), call: random(6) === 0 });
  const blocks = Array.from({ length: blockCount }, (_, block) => ({
    successors: [...(block + 1 < blockCount && random(5) > 0 ? [block + 1] : []), ...some(1, () => random(blockCount))],
    instructions: some(4, instruction),
  }));
  let offset = 0;
  const offsets = blocks.map(({ instructions }) => {
    if (random(6) === 0) offset += 2;
    const starts = [offset];
    for (const _ of instructions) starts.push(starts.at(-1) + random(4));
    offset = starts.at(-1);
    return starts;
  });
  return { fn: { variables: VARIABLES, onEntry: some(8, () => pick([bind, bind, copy])()), blocks }, offsets };
}

/** Holds a value of 16 bytes in each register, and one byte at each stack offset. No two fresh bytes are alike. */
export class Machine {
  #nextByte = 0;
  #cells = new Map();
  #values = new Map();

  clone() {
    const copy = new Machine();
    copy.#nextByte = this.#nextByte;
    copy.#cells = new Map(this.#cells);
    copy.#values = new Map(this.#values);
    return copy;
  }

  read(place) {
    return cellsOf(place).map((cell) => {
      if (!this.#cells.has(cell)) this.#cells.set(cell, this.#nextByte++);
      return this.#cells.get(cell);
    });
  }

  write(place, bytes = []) {
    for (const [index, cell] of cellsOf(place).entries()) this.#cells.set(cell, bytes[index] ?? this.#nextByte++);
  }

  apply(effect) {
    if (effect.kind === "clobber") this.write(effect.place);
    else if (effect.kind === "copy") this.write(effect.to, this.read(effect.from));
    else this.#values.set(`${effect.variable}.${effect.piece}`, effect.place && this.read(effect.place));
  }

  /** Whether a debugger that reads the piece from `place` would see its value. */
  holds(place, { variable, piece, size }) {
    const value = this.#values.get(`${variable}.${piece}`)?.slice(0, size);
    return value?.length === size && this.read(place).slice(0, size).join() === value.join();
  }
}

function cellsOf(place) {
  const length = place.size ?? 16;
  return Array.from({ length }, (_, at) => ("register" in place ? `r${place.register}.${at}` : place.stack + at));
}

/** The places that a call has overwritten by the time that it returns. */
export function overwrittenBy({ effects }) {
  const moves = ({ from, to }) => JSON.stringify(from) !== JSON.stringify(to);
  return effects.flatMap((effect) =>
    effect.kind === "clobber" ? [effect.place] : effect.kind === "copy" && moves(effect) ? [effect.to] : [],
  );
}

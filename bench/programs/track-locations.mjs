// `node track-locations.mjs BLOCKS` makes a function of 20 instructions a block and 1,000 variables, as a register
// allocator would leave it, then tracks and encodes it.
import { createLocationEncoder, resolveLocations, trackLocations } from "objsmith/dwarf";

const BLOCKS = Number(process.argv[2]);
const BLOCK_LENGTH = 20;
const INSTRUCTION_SIZE = 4;

let seed = 1;
function random(bound) {
  seed = (Math.imul(seed, 1664525) + 1013904223) | 0;
  return ((seed >>> 12) * bound) >>> 20;
}

const halves = [0, 8].map((offset) => ({ offset, size: 8 }));
const variables = Array.from({ length: 1000 }, (_, index) =>
  index % 10 === 0 ? { name: `v${index}`, size: 16, pieces: halves } : { name: `v${index}`, size: 8 },
);
// Each piece has a slot of its own, so that nearly all of them have a place in nearly every block.
const pieces = variables.flatMap(({ pieces = [0] }, variable) =>
  pieces.map((_, piece) => ({ variable, piece, slot: { stack: -16 * variable - 8 * piece - 16, size: 8 } })),
);
const registers = Array.from({ length: 14 }, (_, register) => ({ register }));
const clobbers = registers.map((place) => ({ kind: "clobber", place }));
const temporaries = clobbers.map((clobber) => ({ effects: [clobber] }));
const moves = registers.map((to) => registers.map((from) => ({ effects: [{ kind: "copy", from, to }] })));
const test = { effects: [] };
const call = { effects: clobbers.slice(0, 9), call: true };
/** The piece last put in each register. */
const held = registers.map(() => pieces[0]);

/** A quarter compute a variable, a quarter a temporary; the rest are spills, restores, moves, calls and tests. */
function instruction() {
  const choice = random(20);
  const register = random(registers.length);
  const place = registers[register];
  if (choice < 5) {
    held[register] = pieces[random(pieces.length)];
    const { variable, piece } = held[register];
    return { effects: [clobbers[register], { kind: "bind", variable, piece, place }] };
  }
  if (choice < 10) return temporaries[register];
  if (choice < 13) return { effects: [{ kind: "copy", from: place, to: held[register].slot }] };
  if (choice < 15) {
    held[register] = pieces[random(pieces.length)];
    return { effects: [{ kind: "copy", from: held[register].slot, to: place }] };
  }
  if (choice < 17) return moves[register][random(registers.length)];
  return choice < 18 ? call : test;
}

/** Each ten blocks are two nested loops, around an if-else and an if. */
const EDGES = [[1], [2, 9], [3, 4], [5], [5], [6, 2], [7, 8], [8], [1], [10]];

const blocks = Array.from({ length: BLOCKS }, (_, block) => {
  const instructions = new Array(BLOCK_LENGTH);
  for (let index = 0; index < BLOCK_LENGTH; index++) instructions[index] = instruction();
  const successors = block === BLOCKS - 1 ? [] : EDGES[block % 10].map((target) => block - (block % 10) + target);
  return { successors, instructions };
});
const onEntry = pieces.map(({ variable, piece, slot }) => ({ kind: "bind", variable, piece, place: slot }));

const plan = trackLocations({ variables, onEntry, blocks });
const lists = resolveLocations(plan, (block, index) => (block * BLOCK_LENGTH + index) * INSTRUCTION_SIZE);
const encoder = createLocationEncoder({ version: 5, addressSize: 8, endian: "little" });
const code = { address: { symbol: "f" }, size: BLOCKS * BLOCK_LENGTH * INSTRUCTION_SIZE };
for (const [index, variable] of variables.entries()) encoder.add(variable, lists[index], code);
console.log(
  `${lists.reduce((total, list) => total + list.length, 0)} ranges in ${encoder.finish().bytes.length} bytes`,
);

import { resolveLocations, traceLocations, trackLocations } from "objsmith/dwarf";
import { describe, expect, test } from "vitest";

const [rax, rbx] = [{ register: 0 }, { register: 3 }];
const slot = { stack: -24, size: 8 };
const x = { name: "x", size: 8 };
const bind = (place, variable = 0) => ({ kind: "bind", variable, place });
const clobber = (place) => ({ kind: "clobber", place });
const copy = (from, to) => ({ kind: "copy", from, to });
const block = (successors, ...effects) => ({ successors, instructions: effects.map((one) => ({ effects: one })) });

/** The first variable's ranges, with five bytes for each instruction. */
function rangesOf(blocks, onEntry = [bind(rax)]) {
  const before = (index) => blocks.slice(0, index).reduce((total, { instructions }) => total + instructions.length, 0);
  const plan = trackLocations({ variables: [x], onEntry, blocks });
  const [ranges] = resolveLocations(plan, (index, instruction) => (before(index) + instruction) * 5);
  return ranges.map(({ start, end, pieces }) => [start, end, ...pieces]);
}

test("a spilled value moves to its slot at the call's last byte, and stays there", () => {
  const blocks = [block([], [copy(rax, slot)], [clobber(rax)], [copy(slot, rbx)], [clobber(rbx)], [])];
  blocks[0].instructions[1].call = true;
  expect(rangesOf(blocks)).toEqual([
    [0, 9, rax],
    [9, 25, slot],
  ]);
});

test("a slot is not claimed before the spill has run", () => {
  expect(rangesOf([block([], [], [copy(rax, slot), clobber(rax)], [])])).toEqual([
    [0, 10, rax],
    [10, 15, slot],
  ]);
});

test("a stack-growth tail gets the entry's places, not those of the body before it", () => {
  const body = block([], [copy(rax, slot), clobber(rax)], []);
  const tail = block([0], [copy(rax, { stack: 0, size: 8 })], [clobber(rax)], [copy({ stack: 0, size: 8 }, rax)]);
  expect(rangesOf([block([1, 2], []), body, tail])).toEqual([
    [0, 10, rax],
    [10, 15, slot],
    [15, 25, rax],
    [25, 30, { stack: 0, size: 8 }],
  ]);
});

test("a new value does not fall back on the old one's slot", () => {
  expect(rangesOf([block([], [copy(rax, slot)], [clobber(rax), bind(rax)], [clobber(rax)], [])])).toEqual([
    [0, 15, rax],
  ]);
});

test("a register that a loop's body destroys is not claimed at its head", () => {
  expect(rangesOf([block([1], []), block([2, 3], []), block([1], [clobber(rax)]), block([], [])])).toEqual([
    [0, 5, rax],
  ]);
});

test("a chain of 100,000 blocks needs no deep recursion", () => {
  const blocks = Array.from({ length: 100_000 }, (_, index) => block([(index + 1) % 100_000], []));
  const plan = trackLocations({ variables: [x], onEntry: [bind(rax)], blocks });
  expect(resolveLocations(plan, (index, instruction) => index + instruction)).toEqual([
    [{ start: 0, end: 100_000, pieces: [rax] }],
  ]);
});

test("a plan can be resolved again, after the code has been relaxed", () => {
  const plan = trackLocations({ variables: [x], blocks: [block([], [bind(rax)], [])] });
  for (const size of [2, 5]) {
    expect(resolveLocations(plan, (_, index) => index * size)).toEqual([
      [{ start: size, end: 2 * size, pieces: [rax] }],
    ]);
  }
});

test("the trace says why each place is lost", () => {
  const blocks = [
    block([1, 2], [copy(rax, slot)], [copy(rax, { stack: -40, size: 4 })]),
    block([2], [clobber({ stack: -20, size: 8 })]),
    block([], [copy(rbx, rax)]),
  ];
  const losses = traceLocations({ variables: [x], onEntry: [bind(rax)], blocks });
  expect(losses.map(({ message }) => message)).toEqual([
    "block 0, instruction 1: x loses stack slot -40 (4 bytes), as the slot is too small; it is in register 0 and stack slot -24 (8 bytes)",
    "block 1, instruction 0: x loses stack slot -24 (8 bytes), as the overlapping stack slot -20 (8 bytes) is clobbered; it is in register 0",
    "block 2, start: x loses stack slot -24 (8 bytes), as it is not there on the way from block 1; it is in register 0",
    "block 2, instruction 0: x loses register 0, as the place is overwritten from register 3; it is nowhere",
  ]);
  expect(losses[2]).toMatchObject({ block: 2, instruction: undefined, cause: "join", place: slot, remaining: [rax] });
});

describe("errors", () => {
  const second = (effect) => ({ blocks: [block([1]), block([], [], [], [effect])] });
  const split = (...pieces) => ({
    variables: [{ ...x, pieces: pieces.map(([offset, size]) => ({ offset, size })) }],
  });
  test.each([
    [{ blocks: [] }, "the function has no blocks"],
    [{ blocks: [block([1]), block([2])] }, "block 1: its successor 2 is not one of the 2 blocks"],
    [{ blocks: [block([-1])] }, "block 0: its successor -1"],
    [{ blocks: [{ instructions: [] }] }, "block 0: it needs a list of successors"],
    [{ blocks: [{ successors: [], instructions: [{}] }] }, "block 0, instruction 0: it needs a list of effects"],
    [second(bind(rax, 1)), "block 1, instruction 2: variable 1 is not an index into the 1 variables"],
    [second({ ...bind(rax), piece: 1 }), 'block 1, instruction 2: variable "x" has no piece 1'],
    [second({ kind: "move" }), 'block 1, instruction 2: the kind of an effect is "clobber", "copy" or "bind"'],
    [second(clobber({ stack: 8 })), 'block 1, instruction 2: {"stack":8} is not a place'],
    [second(clobber({ register: "length" })), 'block 1, instruction 2: {"register":"length"} is not a place'],
    [second(copy({ register: -1 }, rax)), 'block 1, instruction 2: {"register":-1} is not a place'],
    [second(clobber(undefined)), "block 1, instruction 2: undefined is not a place"],
    [{ onEntry: [bind(rax, 7)] }, "onEntry: variable 7"],
    [split([4, 4], [0, 5]), 'variable "x": pieces 1 and 0 overlap'],
    [split([4, 8]), 'variable "x": piece 0 (8 bytes at 4) is not a part of its 8 bytes'],
  ])("%#: %j", (parts, message) => {
    expect(() => trackLocations({ variables: [x], blocks: [block([])], ...parts })).toThrow(
      expect.objectContaining({ code: "invalid-argument", message: expect.stringContaining(message) }),
    );
  });

  test.each([
    [[0, 4, 3, 8], "block 1, instruction 0: its offset 3 runs backwards from 4"],
    [[0, 4, 6, 5], "block 1, instruction 1: its offset 5 runs backwards from 6"],
    [[0, undefined], "block 0, instruction 1: its offset undefined is not a whole number"],
  ])("offsets %j", (offsets, message) => {
    const plan = trackLocations({ variables: [], blocks: [block([1], []), block([], [])] });
    expect(() => resolveLocations(plan, (index, instruction) => offsets[index * 2 + instruction])).toThrow(message);
  });
});

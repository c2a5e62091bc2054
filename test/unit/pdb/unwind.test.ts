import { openPe } from "objsmith/pe";
import { expect, test } from "vitest";
import { inRegister, savedAt } from "../../../src/machines/unwind-rules.js";
import { peUnwindSource } from "../../../src/pe/unwind.js";
import { checkCode, checkPrologues } from "../../support/windows-unwind.js";
import { failure, load, recorded, viewOf } from "./files.js";

const machines = ["x86_64", "aarch64"];
const RSP = 7;

const sourceOf = (image) => peUnwindSource(openPe(image));

test.each(machines)("for %s, the rules undo the prologues that llvm-readobj decodes", (machine) => {
  const result = checkPrologues(load(`${machine}.dll`), recorded(`${machine}.unwind.txt`));
  expect(result).toMatchObject({ functions: 9, faults: [] });
});

test.each(machines)("for %s, the rules follow the code through its epilogues", (machine) => {
  const { steps, returns, faults } = checkCode(load(`${machine}.dll`), recorded(`${machine}.code.txt`));
  expect(faults).toEqual([]);
  expect(Math.min(steps / 20, returns)).toBeGreaterThan(5);
});

test.each(machines)("for %s, the listing has the rules of every address", (machine) => {
  const source = sourceOf(load(`${machine}.dll`));
  // The x64 fixture ends with a chained part inside its function, whose own rows hold there.
  const ranges = [...source.ranges()];
  for (let rva = 0x1000; rva < 0x1400; rva++) {
    const range = ranges.findLast(({ start, end }) => start <= rva && rva < end);
    expect(range?.rows.findLast(({ start }) => start <= rva).rules).toEqual(source.rulesAt(rva, true));
  }
});

test("x86 has no table", () => {
  expect(sourceOf(load("i686.dll"))).toBeUndefined();
});

test("an interrupt's frame leads to the instruction and the stack that it left", () => {
  const source = sourceOf(load("x86_64.dll"));
  const { start } = [...source.ranges()].at(-1);
  // Above the saved register lie an error code, then rip, cs, the flags and rsp.
  expect(source.rulesAt(start + 1)).toMatchObject({
    returnAddress: savedAt(inRegister(RSP), 16),
    cfa: savedAt(inRegister(RSP), 40),
    isSignalFrame: true,
  });
});

test("a jump to a function ends an epilogue, and a jump to a part of the same one does not", () => {
  const source = sourceOf(load("x86_64.dll"));
  const jumps = [...recorded("x86_64.code.txt").matchAll(/^1800(\w+): +\tjmp/gm)].slice(-2);
  const [toPart, toFunction] = jumps.map(([, digits]) => source.rulesAt(Number.parseInt(digits, 16)));
  expect(toPart.cfa.right.value).toBe(0x40n);
  expect(toFunction).toMatchObject({ cfa: { left: inRegister(RSP), right: { value: 8n } }, registers: new Map() });
});

test("a chain that leads back to itself is damage", () => {
  const image = load("x86_64.dll");
  const entry = recorded("x86_64.unwind.txt")
    .split("RuntimeFunction")
    .find((text) => text.includes("Chained"));
  const [start, , info] = Array.from(entry.matchAll(/Address: \(0x1800(\w+)\)/g), ([, rva]) => Number(`0x${rva}`));
  // The parent's entry follows the header and two codes, and ends with its pointer.
  viewOf(image).setUint32(openPe(image).addressToOffset(0x180000000n + BigInt(info)) + 16, info, true);
  expect(() => sourceOf(image).rulesAt(start)).toThrow(failure("malformed", /has no end/));
});

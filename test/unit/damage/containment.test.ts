import { openBinary, symbolizer } from "objsmith";
import { openElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { rawElf } from "../../support/raw-elf.js";
import { ourError } from "./outcomes.js";

const cutObject = rawElf([{ name: ".text" }]).subarray(0, -1);

test("an object whose section headers are damaged is not said to have no notes", () => {
  expect(openElf(cutObject).notes).toThrow(ourError("malformed", "truncated"));
});

test("the symbolizer warns, and does not throw, when an object's section headers are damaged", () => {
  const { frames, warnings } = symbolizer(openBinary(cutObject));
  expect(frames(0n)).toEqual([]);
  expect(warnings[0].code).toBe("malformed");
});

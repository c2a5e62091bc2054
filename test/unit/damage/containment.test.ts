import { openBinary, symbolizer } from "objsmith";
import { expect, test } from "vitest";
import { rawElf } from "../../support/raw-elf.js";

test("the symbolizer warns, and does not throw, when an object's section headers are damaged", () => {
  const { frames, warnings } = symbolizer(openBinary(rawElf([{ name: ".text" }]).subarray(0, -1)));
  expect(frames(0n)).toEqual([]);
  expect(warnings[0].code).toBe("malformed");
});

import { openBinary } from "objsmith";
import { Magic, openPlan9 } from "objsmith/plan9";
import { expect, test } from "vitest";
import { plan9Program } from "../../support/plan9-program.js";
import { failure } from "./inputs.js";

test.each([
  ["x86", Magic.I_MAGIC, 0x1020n, 0x2000n],
  ["arm", Magic.E_MAGIC, 0x1020n, 0x2000n],
  ["x86_64", Magic.S_MAGIC, 0x200028n, 0x400000n],
])("a program for %s", (arch, magic, text, data) => {
  const file = openPlan9(plan9Program(magic));
  expect(file.header.entry).toBe(text);
  expect(file.sections().map(({ address }) => address)).toEqual([text, data, undefined, undefined, undefined]);
  expect([...file.section("data").bytes()]).toEqual([5, 6]);
  expect([...file.symbols()].slice(3)).toEqual([
    { index: 3, name: "/sys/main.c", value: 1n, type: "z" },
    { index: 4, name: "main", value: text, type: "T" },
    { index: 5, name: "count", value: data, type: "d" },
  ]);

  const binary = openBinary(plan9Program(magic));
  expect(binary).toMatchObject({ format: "plan9", arch });
  expect(binary.segments()[1]).toMatchObject({ address: data, fileSize: 2, memorySize: 18, writable: true });
  expect(binary.symbols().get(5)).toMatchObject({ kind: "data", binding: "local", sectionIndex: 1 });
});

test("a cut symbol table fails only the symbols", () => {
  const file = openPlan9(plan9Program(Magic.I_MAGIC).subarray(0, -3));
  expect(file.symbols).toThrow(failure("malformed", /syms section/));
  expect(file.section("text").bytes()).toHaveLength(4);
});

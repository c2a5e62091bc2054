import { expect, test } from "vitest";
import { fixturePath } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";

const shapes = fixturePath("types/shapes-gcc-x86_64-v4.o");
const classes = fixturePath("types/classes-gcc-x86_64-v5.so");
const moving = fixturePath("types/moving-x86_64.so");
const lines = (...args) =>
  objsmith(["dwarf", ...args])
    .trimEnd()
    .split("\n");

test("dwarf type shows holes, down to the bit", () => {
  expect(lines("type", "struct flags", shapes)).toEqual([
    "struct flags: 16 bytes, 8 bytes and 1 bit unused",
    "Offset  Size  Member",
    "     0     1  char before",
    "     1   0:3  unsigned int a : 3",
    "   1:3   1:3  int b : 11",
    "   2:6   1:2  (hole)",
    "     4   0:1  unsigned char c : 1",
    "   4:1   3:7  (hole)",
    "     8     5  long long int d : 40",
    "    13     3  (padding)",
  ]);
});

test("dwarf type opens anonymous members, and looks through a typedef", () => {
  const { types } = JSON.parse(objsmith(["dwarf", "type", "--json", "packet", shapes]));
  expect(types[0].layout.find(({ name }) => name === "high")).toMatchObject({ depth: 2, offset: 20, size: 4 });
  expect(lines("type", "node_t", shapes)[0]).toBe("typedef struct node node_t: 24 bytes, 7 bytes unused");
  expect(lines("type", "level", shapes)).toEqual(["enum level: 4 bytes", "Value  Name", "   -2  LOW", "  200  HIGH"]);
});

test("dwarf type shows each type with the name, and does not take a virtual base for padding", () => {
  expect(lines("type", "Point", classes).filter((line) => line.startsWith("struct"))).toEqual([
    "struct geo::Point: 8 bytes, 3 bytes unused",
    "struct other::Point: 8 bytes",
  ]);
  expect(lines("type", "Shared", classes).at(-1)).toBe("     ?     8  geo::Point (base class)");
});

test("a name or an address that is not there is an error", () => {
  expect(attemptObjsmith(["dwarf", "type", "opaque", shapes])).toMatchObject({
    status: 1,
    stderr: `objsmith: ${shapes}: it defines no type named "opaque"\n`,
  });
  expect(attemptObjsmith(["dwarf", "variables", "10", moving])).toMatchObject({
    status: 1,
    stderr: `objsmith: ${moving}: no function with debug information covers 0x10\n`,
  });
  expect(attemptObjsmith(["dwarf", "variables", "main", moving]).status).toBe(2);
});

test("dwarf type suggests near names", () => {
  expect(attemptObjsmith(["dwarf", "type", "point", classes]).stderr).toContain(
    'did you mean "geo::Point" or "other::Point"?',
  );
});

test("dwarf variables shows a constant by its type", () => {
  const { variables } = JSON.parse(
    objsmith(["dwarf", "variables", "--json", "1a", fixturePath("types/constants-clang.o")]),
  );
  expect(variables.find(({ name }) => name === "gain")).toMatchObject({ location: "= 1.5", value: "1.5" });
});

test("dwarf variables lists what is in scope, from the innermost out", () => {
  // The places are those that moving-x86_64.txt gives for this address.
  const { variables } = JSON.parse(objsmith(["dwarf", "variables", "--json", "0x1D8", moving]));
  expect(variables.map((row) => [row.function, row.name, row.type, row.location].join(" | "))).toEqual([
    "scale | scaled | long int | optimized out",
    "scale | shift | int | = 2",
    "scale | value | long int | r10",
    "gcc5_walk | next | int | = (rdx@entry * 3)+1",
    "gcc5_walk | part | double | optimized out",
    "gcc5_walk | low | short int | rbx",
    "gcc5_walk | index | long int | optimized out",
    "gcc5_walk | span | struct span | optimized out",
    "gcc5_walk | seed | int | = rdx@entry",
    "gcc5_walk | ratio | double | xmm0",
    "gcc5_walk | total | long int | rbx",
    "gcc5_walk | visits | volatile int | [cfa-28]",
    expect.stringContaining("gcc5_walk | half | float | DW_OP_regval_type xmm0"),
  ]);
  expect(lines("variables", "1b0", moving)[1]).toMatch(/parameter +span +struct span +8 bytes: rdi, 8 bytes: rsi$/);
  expect(variables[0]).toMatchObject({ kind: "variable", inlined: true, line: 6, expression: null });
});

// What a program declares, and what only looks as if it did: discarded code, and other programs' types.
import { dwarfOf, openBinary } from "objsmith";
import {
  Attribute,
  createDwarf,
  declarationOf,
  evaluateExpression,
  Form,
  findTypes,
  functionsOf,
  globalsOf,
  Language,
  Operation,
  openDwarf,
  scopesAt,
  Tag,
} from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { abbreviation, assemble, dwarfFrom, uint, unit } from "./assemble.js";
import { failure, open } from "./inputs.js";

const definedIn = (binary, wanted) =>
  [...binary.symbols()]
    .filter(({ kind, defined }) => kind === wanted && defined)
    .map(({ name, address }) => [name, address]);

describe.each(["bfd-gc", "gold-gc", "lld-gc", "bfd-gc-zero", "gold-gc-zero", "lld-gc-zero"])("%s", (name) => {
  const binary = open(name);
  const dwarf = dwarfOf(binary);

  test("has the functions of its symbol table, and no discarded one", () => {
    const functions = [...functionsOf(dwarf)].map(({ name, ranges }) => [name, ranges[0].start]);
    // GCC gives no addresses to a function that it has found to be the same as another.
    const symbols = definedIn(binary, "function").filter(([name]) => name !== "twin_two");
    expect(functions.sort()).toEqual(symbols.sort());
    for (const [name, address] of functions)
      expect(declarationOf(scopesAt(dwarf, address).at(-1).entry).name).toBe(name);
  });
});

test("a function that gold left at an offset in a discarded section is not listed, though real code is there", () => {
  const builder = createDwarf({ version: 5, addressSize: 8, endian: "little" });
  const add = (name, address) =>
    builder.addUnit({ name, language: Language.DW_LANG_C11 }).addFunction({ name, address, size: 0x2000 });
  add("kept", 0x1000);
  add("first", 0).add(Tag.DW_TAG_subprogram, {
    DW_AT_name: "second",
    DW_AT_low_pc: { address: 0x1800 },
    DW_AT_high_pc: 8,
  });
  const sections = new Map(builder.finish().map(({ name, bytes }) => [name, bytes]));
  const dwarf = openDwarf(
    { endian: "little", section: (name) => sections.get(name) },
    { isLive: (start) => start >= 0x1000n },
  );
  expect([...functionsOf(dwarf)].map(({ name }) => name)).toEqual(["kept"]);
  expect(declarationOf(scopesAt(dwarf, 0x1804)[0].entry).name).toBe("kept");
});

test.each(["gcc-v5", "clang-v5", "gcc-lto"])("the globals of %s are the variables of its symbol table", (name) => {
  const binary = open(name);
  const globals = [...globalsOf(dwarfOf(binary))].filter(({ address }) => address !== undefined);
  expect(globals.map(({ name, address }) => [name, address]).sort()).toEqual(definedIn(binary, "data").sort());
  expect(globals[0]).toMatchObject({ file: expect.stringMatching(/^\/src\/\w+\.c$/), line: expect.any(Number) });
});

test("a missing split file is not taken for a unit with no functions", () => {
  expect(() => [...functionsOf(dwarfOf(open("gcc-v5-split")))]).toThrow(
    failure("unsupported", "main.dwo, which is not at hand"),
  );
});

test("after dwz, only the units that a program imports count", () => {
  const sizesIn = (program, name) => {
    const supplementary = () => openBinary(fixture("types/values-dwz.common"));
    return [...findTypes(dwarfOf(fixture(`types/${program}`), { supplementary }), name)].map((type) => type.size());
  };
  const names = ["struct everyones", "struct options", "struct theirs"];
  expect(names.map((name) => sizesIn("values-dwz1", name))).toEqual([[64], [64], [24]]);
  expect(names.map((name) => sizesIn("values-dwz3", name))).toEqual([[64], [1], []]);
});

test.each(["gcc-v4", "clang-v5"])(
  "in the package of %s, an offset in an expression counts from its unit's part",
  (build) => {
    const packaged = open(`${build}-split.dwp`);
    const units = dwarfOf(open(`${build}-split`), { split: () => packaged })
      .units()
      .map((skeleton) => skeleton.split());
    expect(units.some(({ offset }) => offset > 0)).toBe(true);
    for (const split of units) {
      const [child] = split.root().children();
      const expression = assemble([Operation.DW_OP_implicit_pointer, uint(4, child.offset - split.offset), 0]);
      expect(evaluateExpression(expression, split)[0].entry.offset).toBe(child.offset);
    }
  },
);

describe("a unit with no entries", () => {
  const abbrev = [abbreviation(1, Tag.DW_TAG_compile_unit, false, [[Attribute.DW_AT_name, Form.DW_FORM_string]]), 0];
  const namesIn = (info) =>
    dwarfFrom({ abbrev, info })
      .units()
      .map((found) => found.root().string(Attribute.DW_AT_name));

  test.each([3, 5])("is passed over in version %i", (version) => {
    expect(namesIn([unit([], { version }), unit([1, "a"]), unit([0, 0], { version }), unit([1, "b"])])).toEqual([
      "a",
      "b",
    ]);
  });

  test("is not one whose first entry was wiped", () => {
    expect(() => namesIn(unit([0, "a"]))).toThrow(failure("malformed", "no abbreviation 0"));
  });
});

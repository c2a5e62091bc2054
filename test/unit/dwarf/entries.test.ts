import { dwarfOf } from "objsmith";
import { Attribute, Form, Tag, UnitType } from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { compareEntries, dumpedRows, ourRows } from "../../support/dwarfdump.js";
import { abbreviation, dwarfFrom, table, uint, uleb, unit } from "./assemble.js";
import { builtText, failure, namesWith, open } from "./inputs.js";

const nameOf = (entry) => entry.string(Attribute.DW_AT_name);

function* entriesOf(unit) {
  for (const cursor = unit.cursor(); cursor.next(); ) yield cursor.entry();
}

describe.each(namesWith(".dump.br"))("%s", (name) => {
  const dump = builtText(`${name}.dump`);

  test("has the entries that llvm-dwarfdump prints", async () => {
    const { count, differences } = await compareEntries(dwarfOf(open(name)).units(), dump.split("\n"));
    expect(differences).toEqual([]);
    expect(count).toBeGreaterThan(20);
  });

  test("has the line rows that llvm-dwarfdump prints", () => {
    const tables = dwarfOf(open(name))
      .units()
      .map((unit) => unit.lineTable());
    const distinct = [...new Map(tables.map((table) => [table.offset, table])).values()];
    expect(distinct.sort((left, right) => left.offset - right.offset).flatMap(ourRows)).toEqual(dumpedRows(dump));
  });
});

test.each(namesWith(".dump.br").filter((name) => /(?<!bpf|aarch64|aarch64_be)\.o$/.test(name)))(
  "in %s, a thread-local variable's offset is relocated",
  (name) => {
    const binary = open(name);
    const variable = [...entriesOf(dwarfOf(binary).units()[0])].find((entry) => nameOf(entry) === "per_thread");
    // DW_OP_constNu OFFSET, and the operation that makes it an address. One `int` comes before it.
    const operand = [...variable.attribute(Attribute.DW_AT_location).value.subarray(1, -1)];
    expect(binary.endian === "little" ? operand : operand.reverse()).toEqual([
      4,
      ...Array(binary.bits / 8 - 1).fill(0),
    ]);
  },
);

describe.each(["gcc-v5", "clang-v5"])("the tree of %s", (name) => {
  const last = () => dwarfOf(open(name)).units().at(-1);
  const rows: { offset: number; depth: number }[] = [];
  for (const cursor = last().cursor(); cursor.next(); ) rows.push({ offset: cursor.offset, depth: cursor.depth });

  test("has children and parents as the cursor's depths say", () => {
    const walk = (entry, depth) => [
      { offset: entry.offset, depth },
      ...[...entry.children()].flatMap((child) => {
        expect(child.parent().offset).toBe(entry.offset);
        return walk(child, depth + 1);
      }),
    ];
    expect(walk(last().root(), 0)).toEqual(rows);
    expect(last().root().parent()).toBeUndefined();
  });

  test("can be entered at any entry, and its children skipped", () => {
    const cursor = last().cursor();
    for (const [index, { offset, depth }] of rows.entries()) {
      const after = rows.slice(index + 1).find((row) => row.depth <= depth);
      cursor.seek(offset);
      cursor.skipChildren();
      const reached = cursor.next() ? { offset: cursor.offset, depth: cursor.depth + depth } : undefined;
      expect(reached).toEqual(after);
    }
  });

  test("gives the same values to a reader that jumps straight to an entry", () => {
    for (const entry of entriesOf(last())) {
      const direct = dwarfOf(open(name)).entryAt(entry.offset);
      expect([direct.attributes(), direct.ranges()]).toEqual([entry.attributes(), entry.ranges()]);
    }
  });
});

test.each(["gcc-v4-types", "gcc-v5-types"])("in %s, a signature leads to its type unit", (name) => {
  const dwarf = dwarfOf(open(name));
  const ofType = (type) => dwarf.units().find((unit) => unit.type() === type);
  const stub = [...entriesOf(ofType(UnitType.DW_UT_compile))].find((entry) => entry.has(Attribute.DW_AT_signature));
  const type = stub.reference(Attribute.DW_AT_signature);
  expect([type.unit, nameOf(type.holderOf(Attribute.DW_AT_name))]).toEqual([ofType(UnitType.DW_UT_type), "Basket"]);
  expect(dwarf.typeBySignature(type.unit.id()).offset).toBe(type.offset);
  expect(dwarf.typeBySignature(1n)).toBeUndefined();
});

test("after link-time optimization, a function's name is in another unit", () => {
  const [code] = dwarfOf(open("gcc-lto")).units();
  const functions = [...entriesOf(code)].filter(({ tag }) => tag === Tag.DW_TAG_subprogram);
  const holders = functions.map((entry) => entry.holderOf(Attribute.DW_AT_name));
  expect(holders.map(nameOf)).toContain("main");
  expect(holders.filter((holder) => holder.unit === code)).toEqual([]);
});

describe("range lists", () => {
  const address = (value) => uint(8, value);
  const rangesOf = (version, lists) => {
    const attributes = [
      [Attribute.DW_AT_low_pc, Form.DW_FORM_addr],
      [Attribute.DW_AT_addr_base, Form.DW_FORM_sec_offset],
      [Attribute.DW_AT_ranges, Form.DW_FORM_sec_offset],
    ];
    const dwarf = dwarfFrom({
      abbrev: [1, 2].map((code) => abbreviation(code, Tag.DW_TAG_lexical_block, code === 1, attributes)),
      // The child has a `DW_AT_low_pc` of its own, which is not what its list counts from.
      info: unit([1, address(0x1000), uint(8, 0), 2, address(0x9000), uint(8, 0), 0], { version }),
      addr: [0x2000, 0x3000, 0x3010].map(address),
      ...lists,
    });
    const [child] = dwarf.units()[0].root().children();
    return child.ranges().map(({ start, end }) => `${start.toString(16)}-${end.toString(16)}`);
  };

  test("of version 5 have every kind of entry, and go on after an empty pair", () => {
    const rnglists = [
      [4, 1, 2],
      [4, 0, 0],
      [1, 0, 4, 3, 4],
      [2, 1, 2],
      [3, 1, 8],
      [5, address(0x4000), 4, 0, 5],
      [6, address(0x5000), address(0x5006)],
      [7, address(0x6000), uleb(0x200)],
      0,
    ];
    const expected = "1001-1002 2003-2004 3000-3010 3000-3008 4000-4005 5000-5006 6000-6200";
    expect(rangesOf(5, { rnglists })).toEqual(expected.split(" "));
  });

  test("of older versions count from the unit's base until it is changed, and end at a pair of zeros", () => {
    const ranges = [0, 2, 5, 5, 2n ** 64n - 1n, 0x4000, 1, 3, 0, 0, 7, 8].map(address);
    expect(rangesOf(4, { ranges })).toEqual(["1000-1002", "4001-4003"]);
  });

  test("leave out what a linker marked as discarded", () => {
    const rnglists = [7, address(2n ** 64n - 1n), 9, 5, address(2n ** 64n - 2n), 4, 8, 9, 7, address(0), 4, 0];
    expect(rangesOf(5, { rnglists })).toEqual(["0-4"]);
  });

  test("that are damaged are errors", () => {
    expect(() => rangesOf(5, { rnglists: [9] })).toThrow(failure("malformed", /unknown kind 0x9/));
    expect(() => rangesOf(4, { ranges: [1, 2].map(address) })).toThrow(failure("malformed", /\.debug_ranges/));
  });
});

describe("damage", () => {
  const abbrev = [
    abbreviation(1, Tag.DW_TAG_namespace, true),
    abbreviation(2, Tag.DW_TAG_subprogram, false, [[Attribute.DW_AT_abstract_origin, Form.DW_FORM_ref1]]),
  ];

  test("to a unit's header costs that unit if there is an onDamage, and is thrown if not", () => {
    const sections = { abbrev, info: [unit([1, 0]), table([uint(2, 9), 0, 0]), unit([1, 0])] };
    const errors: Error[] = [];
    const units = dwarfFrom(sections, { onDamage: (error) => errors.push(error) }).units();
    expect(units.map(({ offset }) => offset)).toEqual([0, 22]);
    expect(errors).toEqual([failure("unsupported", /^made: \.debug_info at offset 0xe: .*version 9/)]);
    expect(() => dwarfFrom(sections).units()).toThrow(errors[0].message);
  });

  test("nesting and chains of references stop at the limit, which can be raised", () => {
    const deep = { abbrev, info: unit(Array(1500).fill(1)) };
    expect(() => [...entriesOf(dwarfFrom(deep).units()[0])]).toThrow(failure("limit", /nestingDepth/));
    expect([...entriesOf(dwarfFrom(deep, { limits: { nestingDepth: 2000 } }).units()[0])]).toHaveLength(1500);
    const loop = dwarfFrom({ abbrev, info: unit([2, 12]) }).entryAt(12);
    expect(() => loop.holderOf(Attribute.DW_AT_name)).toThrow(failure("limit", /chain of references/));
  });

  test("an offset or a code that leads nowhere is an error", () => {
    const dwarf = dwarfFrom({ abbrev, info: unit([1, 7, 0]) });
    expect(() => dwarf.entryAt(99)).toThrow(failure("malformed", /no entry at 0x63/));
    expect(() => [...entriesOf(dwarf.units()[0])]).toThrow(failure("malformed", /offset 0xd: .*no abbreviation 7/));
  });
});

import { dwarfOf, openBinary } from "objsmith";
import {
  Attribute,
  createDwarf,
  findTypes,
  Language,
  locationAt,
  locationsOf,
  openDwarf,
  rawLocationsOf,
  scopesAt,
  Tag,
} from "objsmith/dwarf";
import { expect, test } from "vitest";
import { builtDwarf, entryNamed } from "../../support/built-dwarf.js";
import { fixture } from "../../support/files.js";
import { compareLocations } from "../../support/location-dump.js";

test("units of versions 2, 4 and 5 in one file, from GCC and Clang, read as llvm-dwarfdump reads them", () => {
  const dwarf = dwarfOf(openBinary(fixture("types/moving-x86_64.so")));
  const { count, differences } = compareLocations(
    Buffer.from(fixture("types/moving-x86_64.txt")).toString(),
    dwarf.units(),
  );
  expect(differences).toEqual([]);
  expect(count).toBeGreaterThan(100);
});

/** A variable whose list is these bytes, in a unit whose base is 0x1000. */
function variableWith(version, list) {
  const bytes = Buffer.from(list.replaceAll(" ", ""), "hex");
  const replaced = { ".debug_loc": bytes, ".debug_loclists": Buffer.concat([Buffer.alloc(12), bytes]) };
  const fill = (unit) => {
    const ranges = [{ start: 0, end: 1, pieces: [{ register: 0 }] }];
    unit.addFunction({ name: "f", address: 0x1000n, size: 2 }).addVariable({ name: "v", size: 4, ranges });
  };
  return entryNamed(builtDwarf(fill, { format: { version, addressSize: 4, endian: "big" }, replaced }), "v");
}

const summary = ({ range, views, expression }) => [range?.start, range?.end, views, ...expression];

test("an old list counts from the unit's base until it selects another", () => {
  const entry = variableWith(
    4,
    "00000000 00000004 0001 50  ffffffff 00002000  00000001 00000001 0001 51  00000001 00000003 0001 52  00000000 00000000",
  );
  expect(rawLocationsOf(entry).map(({ kind, operands }) => [kind, ...operands])).toEqual([
    [4, 0n, 4n],
    [6, 0x2000n],
    [4, 1n, 1n],
    [4, 1n, 3n],
  ]);
  expect(locationsOf(entry).map(summary)).toEqual([
    [0x1000n, 0x1004n, undefined, 0x50],
    [0x2001n, 0x2003n, undefined, 0x52],
  ]);
  expect([0x1003n, 0x1004n].map((address) => locationAt(entry, address)?.[0])).toEqual([0x50, undefined]);
});

test("a new list has views, a default, and pairs of zeros that do not end it", () => {
  const entry = variableWith(
    5,
    "05 01 55  09 01 03  04 00 00 01 50  04 00 00 01 51  07 00003000 00003002 01 52  08 00004000 03 01 53  06 ffffffff  04 00 05 01 54  00",
  );
  expect(locationsOf(entry).map(summary)).toEqual([
    [undefined, undefined, undefined, 0x55],
    [0x1000n, 0x1000n, { start: 1, end: 3 }, 0x50],
    [0x3000n, 0x3002n, undefined, 0x52],
    [0x4000n, 0x4003n, undefined, 0x53],
  ]);
  expect([0x3001n, 0x1000n].map((address) => locationAt(entry, address)[0])).toEqual([0x52, 0x55]);
});

test("a range that runs backwards covers nothing, and does not end its list", () => {
  const entry = variableWith(4, "00000009 00000004 0001 50  00000004 00000006 0001 51  00000000 00000000");
  expect(locationsOf(entry).map(summary)).toEqual([[0x1004n, 0x1006n, undefined, 0x51]]);
});

test("a damaged list says where", () => {
  expect(() => locationsOf(variableWith(5, "04 00 01 01 50 33"))).toThrow(
    ".debug_loclists at offset 0x12: a location list has an entry of the unknown kind 0x33",
  );
  expect(() => locationsOf(variableWith(4, "00000000 00000004 0009 50"))).toThrow("9 bytes are needed but 1 are left");
});

test("scopes run from the innermost out, and a real function wins over a discarded one at 0", () => {
  const dwarf = builtDwarf((unit) => {
    const local = (name) => ({ name, size: 4, ranges: [] });
    unit.addFunction({ name: "discarded", address: 0n, size: 0x2000 });
    const fn = unit.addFunction({ name: "f", address: 0x1000n, size: 0x40 });
    fn.addParameter(local("a"));
    fn.addScope(0, 0x10).addVariable(local("b"));
    fn.addScope(0x10, 0x20).addVariable(local("c"));
    const inline = unit.add(Tag.DW_TAG_subprogram, { DW_AT_name: "g" });
    inline.add(Tag.DW_TAG_variable, { DW_AT_name: "gone" });
    fn.add(Tag.DW_TAG_inlined_subroutine, {
      DW_AT_abstract_origin: inline,
      DW_AT_low_pc: { address: 0x1030n },
      DW_AT_high_pc: 4,
    });
  });
  const names = (address) =>
    scopesAt(dwarf, address).map(({ variables }) => variables.map((entry) => entry.string(Attribute.DW_AT_name)));
  expect([0x1010n, 0x1020n, 0x1030n, 0x2000n].map(names)).toEqual([[["c"], ["a"]], [["a"]], [["gone"], ["a"]], []]);
});

test("a damaged unit costs a search only its own answers, for a caller that asks to be told", () => {
  const format = { version: 5, addressSize: 8, endian: "little" };
  const builder = createDwarf(format);
  for (const address of [0x1000n, 0x2000n]) {
    const unit = builder.addUnit({ name: "a.c", language: Language.DW_LANG_C11 });
    unit.addStructType({ name: "s", size: 1 });
    unit.addFunction({ name: "f", address, size: 8 });
  }
  const sections = new Map(builder.finish().map(({ name, bytes }) => [name, bytes]));
  sections.get(".debug_info")[12] = 0x7f; // the abbreviation of the first root
  const dwarf = openDwarf({ ...format, section: (name) => sections.get(name) });
  const damage = [];
  const options = { onDamage: ({ code }) => damage.push(code) };
  expect([...findTypes(dwarf, "s", options)]).toHaveLength(1);
  expect(scopesAt(dwarf, 0x2000n, options)).toHaveLength(1);
  expect(damage).toEqual(["malformed", "malformed"]);
  expect(() => scopesAt(dwarf, 0x2000n)).toThrow("abbreviation");
});

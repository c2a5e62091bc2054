// A few questions read little, and give the answers that reading everything gives.
import { memorySource } from "objsmith";
import { Attribute, createDwarf, Form, functionsOf, Language, locationsOf, openDwarf, Tag } from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { abbreviation, assemble, dwarfFrom, uint, uleb, unit } from "./assemble.js";
import { failure } from "./inputs.js";

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** Opens sections as sources, and counts the bytes that are read of each. */
function counted(sections) {
  const read = {};
  const section = (name) => {
    const source = sections[name] && memorySource(sections[name]);
    const count = (offset, length) => {
      read[name] = (read[name] ?? 0) + length;
      return source.read(offset, length);
    };
    return source && { size: source.size, read: count };
  };
  return { dwarf: openDwarf({ endian: "little", section }), read };
}

describe.each([4, 5])("in version %i", (version) => {
  // One function has a name and lists that are longer than any window at first.
  const [COUNT, LONG] = [1500, 700];
  const nameOf = (index) => `f${index}`.padEnd(index === LONG ? 9000 : 300, "x");
  const spansOf = (index) => times(index === LONG ? 800 : 30, (at) => ({ start: 200 + at * 4, end: 202 + at * 4 }));
  const builder = createDwarf({ version, addressSize: 8, endian: "little" });
  const root = builder.addUnit({ name: "a.c", language: Language.DW_LANG_C11 });
  const origin = root.addInlineFunction({ name: "inner" });
  const local = origin.addVariable({ name: "v", size: 8 });
  for (let index = 0; index < COUNT; index++) {
    const fn = root.addFunction({ name: nameOf(index), address: 0x10000 * (index + 1), size: 0x1000 });
    const ranges = spansOf(index).map((span) => ({ ...span, pieces: [{ register: 0 }] }));
    fn.addInlinedCall({ origin, code: spansOf(index), line: 1 }).setLocation(local, ranges);
  }
  const sections = Object.fromEntries(builder.finish().map(({ name, bytes }) => [name, bytes]));
  const paged = [
    ".debug_str",
    ...(version === 5 ? [".debug_rnglists", ".debug_loclists"] : [".debug_ranges", ".debug_loc"]),
  ];

  function expectFunctions(indices) {
    const { dwarf, read } = counted(sections);
    const [, ...functions] = dwarf.units()[0].root().children();
    const text = (ranges, base = 0) =>
      ranges.map(({ start, end }) => `${Number(start) + base}-${Number(end) + base}`).join();
    for (const index of indices) {
      const [call] = functions[index].children();
      const [variable] = call.children();
      const expected = text(spansOf(index), 0x10000 * (index + 1));
      const found = [text(call.ranges()), text(locationsOf(variable).map(({ range }) => range))];
      expect([functions[index].string(Attribute.DW_AT_name), ...found].join()).toBe(
        [nameOf(index), expected, expected].join(),
      );
    }
    return paged.map((name) => read[name] / sections[name].length);
  }

  test("a few strings and lists cost a small part of their sections, however long one is", () => {
    for (const share of expectFunctions([0, LONG, COUNT - 1])) expect(share).toBeLessThan(0.25);
  });

  test("all of them cost little more than one reading", () => {
    for (const share of expectFunctions(times(COUNT, (index) => index))) expect(share).toBeLessThanOrEqual(1.25);
  });
});

test("a table of abbreviations is not cut short where a window ends, and damage is placed in the section", () => {
  // Each takes 8 bytes, so that one ends exactly where a window does.
  const named = (code) => abbreviation(code, Tag.DW_TAG_label, false, [[Attribute.DW_AT_name, Form.DW_FORM_strp]]);
  const abbrev = Buffer.concat([assemble(times(5000, (index) => named(200 + index))), new Uint8Array(2 ** 21)]);
  const info = assemble([unit([uleb(5199), uint(4, 2)]), unit([uleb(200), uint(4, 2 ** 20)])]);
  const str = new Uint8Array(2 ** 20).fill(0x61, 0, 4);
  const { dwarf, read } = counted({ ".debug_abbrev": abbrev, ".debug_info": info, ".debug_str": str });
  const [first, second] = dwarf.units().map((found) => found.root());
  expect(first.string(Attribute.DW_AT_name)).toBe("aa");
  expect(read[".debug_abbrev"]).toBeLessThan(abbrev.length / 4);
  expect(() => second.string(Attribute.DW_AT_name)).toThrow(failure("malformed", "0x100000: a string is outside its"));
});

describe("the search for functions", () => {
  const name = [Attribute.DW_AT_name, Form.DW_FORM_string];
  const abbrev = [
    abbreviation(1, Tag.DW_TAG_compile_unit, true, [[Attribute.DW_AT_producer, Form.DW_FORM_string]]),
    abbreviation(2, Tag.DW_TAG_structure_type, true, [[Attribute.DW_AT_sibling, Form.DW_FORM_ref1]]),
    abbreviation(3, Tag.DW_TAG_subprogram, true, [
      name,
      [Attribute.DW_AT_low_pc, Form.DW_FORM_addr],
      [Attribute.DW_AT_high_pc, Form.DW_FORM_data1],
    ]),
    abbreviation(4, Tag.DW_TAG_subprogram, true, [name]),
    abbreviation(5, Tag.DW_TAG_namespace, true),
    0,
  ];
  const HEADER_SIZE = 12;
  const struct = (children) => (writer) => {
    const inside = assemble([children, 0]);
    writer.bytes(assemble([2, HEADER_SIZE + writer.offset + 2 + inside.length, inside]));
  };
  const method = (text) => [3, text, uint(8, 0x1000), 1, 0];
  const namesFrom = (producer) => {
    const inNamespace = [5, struct(method("method")), 4, "inline", struct(method("local")), 0, 0];
    const info = unit(assemble([1, producer, inNamespace, method("last"), 0]));
    return [...functionsOf(dwarfFrom({ abbrev, info }))].map((found) => found.name);
  };

  test("passes over the types at the top of GCC's units, but not over local classes", () => {
    expect(namesFrom("GNU C++17 12.2.0")).toEqual(["local", "last"]);
  });

  test("looks inside every type of other compilers", () => {
    for (const producer of ["rustc version 1.95", "GNU D 12.2.0"])
      expect(namesFrom(producer)).toEqual(["method", "local", "last"]);
  });
});

// The reader, which is held to LLVM's answers, reads back what the writer writes.
import { addDwarf, dwarfOf, openBinary } from "objsmith";
import {
  Attribute,
  createDwarf,
  findTypes,
  formatExpression,
  formatType,
  Language,
  locationsOf,
  openDwarf,
  Tag,
  typeOf,
} from "objsmith/dwarf";
import { createObject } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { entryNamed } from "../../support/built-dwarf.js";
import { formats, marks, sampleDwarf } from "../../support/sample-dwarf.js";

const locations = (entry, name) =>
  locationsOf(entry, name).map(({ range, expression }) => [range, formatExpression(expression, entry.unit)]);

describe.each(formats)("%j", (format) => {
  const base = format.addressSize === 8 ? 0xffffffff81000000n : 0x81000000n;
  const addresses = { walk: base + 0x1000n, first: base, other: base + 0x20000n, head: base + 0x30000n };
  const span = (name, start, end) => ({ start: addresses[name] + BigInt(start), end: addresses[name] + BigInt(end) });
  const builder = sampleDwarf(format, (name) => addresses[name]);
  const sections = builder.finish();
  const dwarf = openDwarf({ ...format, section: (wanted) => sections.find(({ name }) => name === wanted)?.bytes });
  const named = (name) => entryNamed(dwarf, name);

  test("units have the format, and cover their functions", () => {
    const { version, addressSize } = format;
    expect(dwarf.units()).toMatchObject([0, 1].map(() => ({ version, addressSize })));
    expect(dwarf.units().map((unit) => unit.root().ranges())).toEqual([
      [span("walk", 0, 0x11000), span("first", 0, 8)],
      [span("other", 0, 8)],
    ]);
    expect(named("sum").parent().ranges()).toEqual([span("walk", 4, 0x20)]);
  });

  test("references lead forwards, in a circle and into another unit", () => {
    const node = typeOf(named("head"));
    expect(node.entry.unit).toBe(dwarf.units()[0]);
    expect(node.members().map(({ name, offset, type }) => [formatType(type(), name), offset, type().size()])).toEqual([
      ["int value", 0, 4],
      ["struct node *next", 8, format.addressSize],
    ]);
    const [level] = findTypes(dwarf, "level");
    expect(level.enumerators().map(({ value }) => value)).toEqual([-2n, 2n ** 64n - 1n]);
  });

  test("a variable has a list, an expression or no location", () => {
    expect(locations(named("item"))).toEqual([
      [
        span("walk", 0, 4),
        "DW_OP_reg3, DW_OP_piece 0x4, DW_OP_piece 0x4, DW_OP_regx 0x28, DW_OP_piece 0x4, DW_OP_piece 0x4",
      ],
      [span("walk", 4, 0x11000), "DW_OP_piece 0x8, DW_OP_fbreg -8, DW_OP_piece 0x4, DW_OP_piece 0x4"],
    ]);
    expect(locations(named("count"))).toEqual([[span("other", 0, 4), "DW_OP_reg1"]]);
    expect(locations(named("fixed"))).toEqual([[undefined, "DW_OP_fbreg -4"]]);
    expect(locations(named("head"))).toEqual([[undefined, `DW_OP_addr 0x${addresses.head.toString(16)}`]]);
    expect(named("gone").has(Attribute.DW_AT_location)).toBe(false);
    expect(["walk", "first"].map((name) => locations(named(name), Attribute.DW_AT_frame_base)[0][1])).toEqual([
      "DW_OP_call_frame_cfa",
      "DW_OP_breg6 +16",
    ]);
  });

  test("the line table has a row for each mark", () => {
    const table = dwarf.units()[0].lineTable();
    const rows = [...table.rows()].map((row) => ({ ...row, file: table.file(row.file).path }));
    expect(rows.slice(0, marks.length + 1)).toMatchObject([
      ...marks.map(({ offset, file = "list.c", ...rest }) => ({
        column: 0,
        isStatement: true,
        prologueEnd: false,
        ...rest,
        address: addresses.walk + BigInt(offset),
        file: `/src/${file}`,
      })),
      { address: addresses.walk + 0x11000n, endSequence: true },
    ]);
    expect(table.file(named("first").number(Attribute.DW_AT_decl_file)).path).toBe("/src/include/list.h");
  });

  test("known addresses need no symbols, and finishing again gives the same bytes", () => {
    expect(sections.flatMap(({ relocations }) => relocations).filter((one) => "symbol" in one)).toEqual([]);
    expect(builder.finish()).toEqual(sections);
  });
});

const format = { version: 5, addressSize: 8, endian: "little" };
const unitOf = (builder) => builder.addUnit({ name: "a.c", language: Language.DW_LANG_C11 });

test("entries of one shape share an abbreviation, and equal strings are stored once", () => {
  const sizes = (count) => {
    const builder = createDwarf(format);
    const unit = unitOf(builder);
    for (let size = 1; size <= count; size++) unit.addBaseType({ name: "same", size, encoding: 1 });
    const shared = builder.finish().filter(({ name }) => name === ".debug_abbrev" || name === ".debug_str");
    return shared.map(({ bytes }) => bytes.length);
  };
  expect(sizes(300)).toEqual(sizes(1));
  expect(createDwarf(format).finish()).toEqual([]);
});

test.each(["x86", "x86_64", "arm", "arm64", "riscv64"])("symbols become relocations in an object for %s", (arch) => {
  const object = createObject(arch);
  const section = object.addSection({ name: ".text", kind: "code", content: new Uint8Array(0x12000) });
  const walk = object.defineSymbol({ name: "walk", section, offset: arch === "arm" ? 0x101 : 0x100, binding: "local" });
  object.defineSymbol({ name: "first", section, offset: 0x10 });
  const addresses = {
    walk: { symbol: walk },
    first: { symbol: "first" },
    other: { symbol: section, addend: 0x11800 },
    head: { symbol: "head" },
  };
  addDwarf(
    object,
    sampleDwarf({ ...format, addressSize: object.bits / 8 }, (name) => addresses[name]),
  );
  const dwarf = dwarfOf(openBinary(object.toBytes()));
  const starts = ["walk", "first", "other"].map((name) => entryNamed(dwarf, name).ranges()[0].start);
  expect(starts).toEqual([0x100n, 0x10n, 0x11800n]);
  expect(locationsOf(entryNamed(dwarf, "sum"))[0].range).toEqual({ start: 0x108n, end: 0x120n });
});

describe("what makes no sense is refused", () => {
  const fn = { name: "f", address: { symbol: "f" }, size: 8 };
  const frame = { returnAddress: 16, onEntry: [{ kind: "cfa", register: 7, offset: 8 }] };
  const stranger = () => unitOf(createDwarf(format)).addPointerType();
  const foreign = createObject("x86_64").importSymbol("foreign");
  const span = { start: 2, end: 4 };
  const inline = (unit, options) =>
    unit
      .addFunction(fn)
      .addInlinedCall({ origin: unit.addInlineFunction({ name: "g" }), code: [span], line: 1, ...options });
  test.each([
    ['function "f": 0 is not a size', (unit) => unit.addFunction({ ...fn, size: 0 })],
    ["must be a bigint, a number or { symbol, addend }", (unit) => unit.addFunction({ ...fn, address: "f" })],
    ["must be a bigint or an exact whole number", (unit) => unit.addFunction({ ...fn, address: 2 ** 60 })],
    ['must be an entry, such as addBaseType gives, not "int"', (unit) => unit.addFunction({ ...fn, returns: "int" })],
    ["the options must be an object", (unit) => unit.addBaseType("int")],
    ["what addInlineFunction gives", (unit) => inline(unit, { origin: unit.addFunction(fn) })],
    ["from 4 to 9 is empty, out of order, or outside", (unit) => inline(unit, { code: [{ start: 4, end: 9 }] })],
    ["from 2 to 4 is empty, out of order, or outside", (unit) => inline(unit, { code: [span, span] })],
    ["a list of at least one", (unit) => inline(unit, { code: [] })],
    ["variable of the call's origin", (unit) => inline(unit).setLocation(unit.addPointerType(), [])],
    ["foreign does not belong", (unit) => unit.addFunction({ ...fn, address: { symbol: foreign } })],
    ["line mark 0 (at 8) is out of order", (unit) => unit.addFunction({ ...fn, lines: [{ offset: 8, line: 1 }] })],
    ['needs a "cfa" rule', (unit) => unit.addFunction({ ...fn, frame: { ...frame, onEntry: [] } })],
    ["frame change 0 (at 9)", (unit) => unit.addFunction({ ...fn, frame: { ...frame, changes: [{ offset: 9 }] } })],
    ["the scope from 4 to 9", (unit) => unit.addFunction(fn).addScope(4, 9)],
    ['variable "v": it needs a list of ranges', (unit) => unit.addFunction(fn).addVariable({ name: "v", size: 1 })],
    ["DW_AT_type refers to an entry of another builder", (unit) => unit.addPointerType(stranger())],
    ["DW_AT_nme is not the name of an attribute", (unit) => unit.set({ DW_AT_nme: "a" })],
    [
      'DW_TAG_member "m": DW_AT_bit_size must be',
      (unit) => unit.add(Tag.DW_TAG_member, { DW_AT_name: "m", DW_AT_bit_size: 0.5 }),
    ],
  ])("%s", (message, fill) => {
    const build = () => {
      const builder = createDwarf(format);
      fill(unitOf(builder));
      addDwarf(createObject("x86_64"), builder);
    };
    expect(build).toThrow(
      expect.objectContaining({ code: "invalid-argument", message: expect.stringContaining(message) }),
    );
  });

  test("a format that is not the object's", () => {
    expect(() => addDwarf(createObject("arm"), createDwarf(format))).toThrow("with addresses of 4 bytes");
  });
});

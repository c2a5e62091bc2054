// The encodings are those of DWARF 5, section 7.5.
import { Attribute, Form, Tag } from "objsmith/dwarf";
import { describe, expect, test } from "vitest";
import { abbreviation, counted, dwarfFrom, sectionsOf, sleb, table, uint, uleb, unit } from "./assemble.js";
import { failure } from "./inputs.js";

const TESTED = 0x2345;
const bytes = Uint8Array.of(1, 2, 3);
const long = new Uint8Array(200).fill(0x80);

/** For each form, a stored value and what it means. */
function cases({ offsetSize, addressSize }, listsBase) {
  const offset = (value) => uint(offsetSize, value);
  const indexed = (prefix, kind, value) =>
    Object.fromEntries([1, 2, 3, 4].map((size) => [prefix + size, [smallInteger(size, 1), kind, value]]));
  return {
    addr: [uint(addressSize, 0xfedc), "address", 0xfedcn],
    addrx: [uleb(1), "address", 0x2222n],
    GNU_addr_index: [[0x81, 0], "address", 0x2222n],
    ...indexed("addrx", "address", 0x2222n),
    block: [[uleb(200), long], "block", long],
    block1: [counted(1, long), "block", long],
    block2: [counted(2, bytes), "block", bytes],
    block4: [counted(4, bytes), "block", bytes],
    exprloc: [[3, bytes], "expression", bytes],
    data1: [0xff, "constant", 0xffn],
    data2: [uint(2, 0xfffe), "constant", 0xfffen],
    data4: [uint(4, 0xfffffffe), "constant", 0xfffffffen],
    data8: [uint(8, 2n ** 64n - 2n), "constant", 2n ** 64n - 2n],
    data16: [smallInteger(16, 5), "constant", 5n],
    udata: [uleb(2n ** 64n - 1n), "constant", 2n ** 64n - 1n],
    sdata: [sleb(-(2n ** 63n)), "constant", -(2n ** 63n)],
    implicit_const: [[], "constant", -300n],
    indirect: [[Form.DW_FORM_indirect, Form.DW_FORM_data2, uint(2, 7)], "constant", 7n],
    flag: [0, "flag", false],
    flag_present: [[], "flag", true],
    sec_offset: [offset(0x1234), "offset", 0x1234],
    loclistx: [1, "offset", listsBase + 0x60],
    rnglistx: [1, "offset", listsBase + 0x40],
    ref1: [0x21, "reference", 0x21],
    ref2: [uint(2, 0x321), "reference", 0x321],
    ref4: [uint(4, 0x54321), "reference", 0x54321],
    ref8: [uint(8, 2 ** 40), "reference", 2 ** 40],
    ref_udata: [uleb(0x321), "reference", 0x321],
    ref_addr: [offset(0x321), "reference", 0x321],
    ref_sig8: [uint(8, 2n ** 63n + 1n), "signature", 2n ** 63n + 1n],
    ref_sup4: [uint(4, 12), "supplementary-reference", 12],
    ref_sup8: [uint(8, 12), "supplementary-reference", 12],
    GNU_ref_alt: [offset(12), "supplementary-reference", 12],
    string: ["größe", "string", "größe"],
    strp: [offset(6), "string", "second"],
    line_strp: [offset(2), "string", "line"],
    strp_sup: [offset(2), "string", "shared"],
    GNU_strp_alt: [offset(2), "string", "shared"],
    strx: [uleb(1), "string", "second"],
    GNU_str_index: [uleb(1), "string", "second"],
    ...indexed("strx", "string", "second"),
  };
}

function smallInteger(size, value) {
  const digits = [value, ...Array(size - 1).fill(0)];
  return (writer, endian) => writer.bytes(Uint8Array.from(endian === "little" ? digits : digits.toReversed()));
}

/** A root whose first attribute has the form, and so comes before the bases that it needs. One child follows. */
function openWith(form, stored, encoding) {
  const { offsetSize, addressSize, endian } = encoding;
  const offsets = (...values) => values.map((value) => uint(offsetSize, value));
  const lengthSize = offsetSize === 4 ? 4 : 12;
  const bases = ["addr", "str_offsets", "rnglists", "loclists"].map((name) => Attribute[`DW_AT_${name}_base`]);
  const attributes = [
    [TESTED, form, form === Form.DW_FORM_implicit_const ? sleb(-300) : []],
    ...bases.map((name) => [name, Form.DW_FORM_sec_offset]),
    [Attribute.DW_AT_name, Form.DW_FORM_string],
  ];
  const lists = (...values) => table([uint(2, 5), addressSize, 0, uint(4, 2), offsets(...values)], offsetSize);
  const starts = offsets(lengthSize + 4, lengthSize + 4, lengthSize + 8, lengthSize + 8);
  const sections = {
    abbrev: [abbreviation(1, Tag.DW_TAG_compile_unit, true, attributes), abbreviation(900, Tag.DW_TAG_label, false), 0],
    info: unit([1, stored, starts, "after", uleb(900), 0], encoding),
    addr: table([uint(2, 5), addressSize, 0, uint(addressSize, 0x1111), uint(addressSize, 0x2222)], offsetSize),
    str: ["first", "second"],
    str_offsets: table([uint(2, 5), 0, 0, offsets(0, 6)], offsetSize),
    line_str: ["a", "line"],
    rnglists: lists(0x30, 0x40),
    loclists: lists(0x50, 0x60),
    sup: [uint(2, 5), 0, "shared.debug", 1, 0xab],
  };
  return dwarfFrom(sections, { endian, supplementary: () => sectionsOf({ str: ["a", "shared"] }, endian) });
}

describe.each([
  { endian: "little", offsetSize: 4, addressSize: 8 },
  { endian: "little", offsetSize: 8, addressSize: 4 },
  { endian: "big", offsetSize: 4, addressSize: 2 },
  { endian: "big", offsetSize: 8, addressSize: 8 },
])("$endian-endian, $offsetSize-byte offsets, $addressSize-byte addresses", (encoding) => {
  const byForm = cases(encoding, encoding.offsetSize === 4 ? 12 : 20);

  test.each(Object.keys(Form))("%s is read, and passed over", (name) => {
    const [stored, kind, value] = byForm[name.slice("DW_FORM_".length)];
    const [only] = openWith(Form[name], stored, encoding).units();
    const root = only.root();
    expect(root.attribute(TESTED)).toMatchObject({ name: TESTED, kind, value });
    expect(root.attributes().at(0)).toEqual(root.attribute(TESTED));
    expect(root.string(Attribute.DW_AT_name)).toBe("after");
    expect([...root.children()].map(({ tag }) => tag)).toEqual([Tag.DW_TAG_label]);
  });
});

const plain = { endian: "little", offsetSize: 4, addressSize: 8 };
const rootWith = (form, stored, encoding = plain) => openWith(form, stored, encoding).units()[0].root();

test("in version 2 a reference to another unit is as wide as an address", () => {
  const root = rootWith(Form.DW_FORM_ref_addr, uint(8, 0x321), { ...plain, version: 2 });
  expect([root.attribute(TESTED).value, root.string(Attribute.DW_AT_name)]).toEqual([0x321, "after"]);
});

test("a typed method gives nothing for a value of another kind, and never rounds", () => {
  const root = rootWith(Form.DW_FORM_data8, uint(8, 2n ** 60n + 1n));
  expect([root.string(TESTED), root.address(TESTED), root.reference(TESTED)]).toEqual(Array(3).fill(undefined));
  expect([root.has(TESTED), root.flag(TESTED), root.number(Attribute.DW_AT_name)]).toEqual([true, false, undefined]);
  expect(() => root.number(TESTED)).toThrow(failure("malformed", /too large/));
});

test.each([
  ["an unknown form", 0x7f, [], "unsupported", /form 0x7f/],
  ["a string outside its table", Form.DW_FORM_strp, uint(4, 99), "malformed", /\.debug_str.*outside/],
  ["an index outside its table", Form.DW_FORM_addrx, 9, "malformed", /\.debug_addr/],
  ["a block longer than its unit", Form.DW_FORM_block4, uint(4, 2 ** 31), "malformed", /\.debug_info/],
])("%s is an error that names the cause", (_, form, stored, code, reason) => {
  expect(() => rootWith(form, stored).attributes()).toThrow(failure(code, reason));
});

// The expected rows follow DWARF 5, section 6.2.5.
import { dwarfOf } from "objsmith";
import { Attribute, Form, Tag } from "objsmith/dwarf";
import { expect, test } from "vitest";
import { ourRows } from "../../support/dwarfdump.js";
import {
  abbreviation,
  counted,
  dwarfFrom,
  endSequence,
  lineTable,
  setAddress,
  sleb,
  table,
  uint,
  uleb,
  unit,
} from "./assemble.js";
import { failure, open } from "./inputs.js";

function tableOf(line, folder = "/build") {
  const attributes = [
    [Attribute.DW_AT_stmt_list, Form.DW_FORM_sec_offset],
    [Attribute.DW_AT_comp_dir, Form.DW_FORM_string],
  ];
  const abbrev = abbreviation(1, Tag.DW_TAG_compile_unit, false, attributes);
  return dwarfFrom({ abbrev, info: unit([1, uint(4, 0), folder]), line })
    .units()[0]
    .lineTable();
}

const special = (operations, lines) => 13 + operations * 12 + lines + 3;
const addressesOf = (line) => Array.from(tableOf(line).rows(), ({ address }) => address);

test("every opcode has its effect, and marks last for one row", () => {
  const program = [
    [setAddress(1000), special(0, 4)],
    [4, 2, 5, uleb(300), 6, 7, 10, 11, 12, 3, 0, 2, 4, 9, special(2, -1)],
    [3, sleb(70_000), 2, uleb(200), 1],
    [8, 9, uint(2, 500), 1, endSequence],
    [setAddress(10), 1, endSequence],
  ];
  // Address, line, column, file, instruction set, discriminator, operation and marks.
  expect(ourRows(tableOf(lineTable(program)))).toEqual([
    "1000 5 0 1 0 0 0 is_stmt",
    "1002 4 300 2 3 9 0 basic_block prologue_end epilogue_begin",
    "1202 70004 300 2 3 0 0",
    "1722 70004 300 2 3 0 0",
    "1722 70004 300 2 3 0 0 end_sequence",
    "10 1 0 1 0 0 0 is_stmt",
    "10 1 0 1 0 0 0 is_stmt end_sequence",
  ]);
});

test("unknown opcodes are passed over by their stated lengths", () => {
  const program = [setAddress(8), 13, uleb(999), 1, 0, 3, 0x80, 1, 1, 1, endSequence];
  expect(addressesOf(lineTable(program, { extra: [2] }))).toEqual([8n, 8n]);
});

test("addresses advance by instructions, except by a fixed amount", () => {
  const program = [setAddress(100), special(2, 0), 9, uint(2, 3), 1, 2, 1, endSequence];
  expect(addressesOf(lineTable(program, { length: 4 }))).toEqual([108n, 111n, 115n]);
});

test("operations are counted within long instruction words", () => {
  const program = [setAddress(64), special(2, 0), special(2, 0), 2, 2, endSequence];
  const rows = tableOf(lineTable(program, { length: 16, operations: 3 })).rows();
  expect(Array.from(rows, (row) => `${row.address}+${row.operationIndex}`)).toEqual(["64+2", "80+1", "96+0"]);
});

test("addresses are exact over long distances, and wrap at the top of memory", () => {
  const far = [setAddress(2n ** 63n + 1n), 1, 2, uleb(2 ** 40), 1, 2, uleb(2n ** 64n - 1n), endSequence];
  expect(addressesOf(lineTable(far))).toEqual([1n, 2n ** 40n + 1n, 2n ** 40n].map((offset) => 2n ** 63n + offset));
  expect(addressesOf(lineTable([setAddress(2n ** 64n - 1n), special(5, 0), endSequence]))).toEqual([4n, 4n]);
});

test("version 5 numbers files from 0, and older versions from 1", () => {
  const first = (name) => dwarfOf(open(name)).units()[0].lineTable().files()[0];
  expect(first("clang-v4")).toMatchObject({ index: 1, path: "/src/main.c" });
  expect(first("clang-v5")).toMatchObject({ index: 0, path: "/src/main.c", md5: expect.stringMatching(/^\w{32}$/) });
});

test.each([
  ["/build", ["/build/a.c", "/build/sub/b.c", "/usr/c.h", "/d.c"]],
  ["C:\\build", ["C:\\build\\a.c", "C:\\build\\sub\\b.c", "/usr/c.h", "/d.c"]],
  ["", ["a.c", "sub/b.c", "/usr/c.h", "/d.c"]],
])("paths are joined to the folder %j", (folder, paths) => {
  const files = Object.entries({ "a.c": 0, "b.c": 1, "c.h": 2, "/d.c": 1 });
  const listed = tableOf(lineTable([], { folders: ["sub", "/usr"], files }), folder).files();
  expect(listed.map(({ path }) => path)).toEqual(paths);
});

test("a program can define a file, once however often it runs", () => {
  const lines = tableOf(lineTable([0, counted(1, [3, "late.c", 0, 0, 0]), endSequence]));
  expect([...lines.rows(), ...lines.rows()]).toHaveLength(2);
  expect(lines.files().map(({ path }) => path)).toEqual(["/build/a.c", "/build/late.c"]);
});

test("a version 5 file can hold its source, and fields that we do not know", () => {
  const { DW_FORM_string: string, DW_FORM_block: block } = Form;
  const folders = [1, 1, string, 1, "/five"];
  const files = [3, uleb(0x2fff), block, 1, string, uleb(0x2001), string, 1, [2, 9, 9, "a.c", "int a;"]];
  const lines = tableOf(table([uint(2, 5), 8, 0, counted(4, [1, 1, 1, 0, 1, 1, folders, files])]));
  expect(lines.files()).toEqual([{ index: 0, path: "/five/a.c", md5: undefined, source: "int a;" }]);
});

test.each([
  ["an unknown version", table([uint(2, 6)]), "unsupported", /version 6/],
  ["a line range of 0", table([uint(2, 4), counted(4, [1, 1, 1, 0, 0, 1, 0, 0])]), "malformed", /line range/],
  ["a program that is cut short", lineTable([0, 9, 2, 1]), "malformed", /9 bytes are needed/],
  ["an operand that is cut short", lineTable([5, 0x80]), "malformed", /needed/],
  ["a missing operand", lineTable([3]), "malformed", /needed/],
])("%s is an error", (_, line, code, reason) => {
  expect(() => addressesOf(line)).toThrow(failure(code, reason));
});

import { mkdirSync, writeFileSync } from "node:fs";
import { membersOf, memorySource, openBinary } from "objsmith";
import { openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { failure, load, sparseSource } from "./inputs.js";

const path = scratch();
const open = (name, options) => openBinary(memorySource(load(name), name), options);
const symbol = (binary, name) => [...binary.symbols()].find((candidate) => candidate.name === name);

test.each([
  ["macho/lld-arm64", "macho arm64 64 little executable"],
  ["macho/lld-arm64.dylib", "macho arm64 64 little library"],
  ["macho/dsymutil-arm64.dwarf", "macho arm64 64 little executable"],
  ["macho/clang-i386.o", "macho x86 32 little object"],
  ["macho/clang-armv7.o", "macho arm 32 little object"],
  ["macho/yaml2obj-ppc.o", "macho ppc 32 big object"],
  ["pe/lld-i686.exe", "pe x86 32 little executable"],
  ["pe/lld-x86_64.dll", "pe x86_64 64 little library"],
  ["pe/clang-aarch64.obj", "coff arm64 64 little object"],
  ["pe/clang-thumbv7.obj", "coff arm 32 little object"],
  ["pe/mingw-x86_64-bigobj.obj", "coff x86_64 64 little object"],
])("%s is a %s", (name, expected) => {
  const { format, arch, bits, endian, kind } = open(name);
  expect([format, arch, bits, endian, kind()].join(" ")).toBe(expected);
});

test.each([
  ["", /is empty/],
  ["hi", /^text, not an ELF/],
  ["#!/bin/sh\n", /a script/],
  [":020000040800F2\n", /Intel HEX/],
  ["S00600004844521B\n", /S-records/],
  ["\xca\xfe\xba\xbe\0\0\0\x3d\0\x10", /a Java class/],
  ["MDMP\x93\xa7\0\0", /a minidump.*use backtrace/],
  [`MZ${" is how this sentence starts.".repeat(4)}`, /no PE header/],
  ["!<arch>\n", /an archive/],
  ["\0".repeat(100), /^not an ELF, Mach-O, PE, COFF, Plan 9, WebAssembly or PDB file$/],
])("%j is named for what it is", (text, reason) => {
  expect(() => openBinary(Buffer.from(text, "latin1"))).toThrow(failure("wrong-format", reason));
});

test("a huge file is told apart by its first bytes", () => {
  const { size, read } = sparseSource(3 * 2 ** 30);
  const lengths = [];
  const source = { size, read: (offset, length) => lengths.push(length) && read(offset, length) };
  expect(() => openBinary(source)).toThrow(failure("wrong-format", /not an ELF/));
  expect(Math.max(...lengths)).toBeLessThan(4096);
});

test("arch picks a slice by either of its names, and is never ignored", () => {
  expect(open("lipo.o", { arch: "i386" }).source.name).toBe("lipo.o(i386)");
  expect(open("lipo.o", { arch: "x86" }).arch).toBe("x86");
  expect(() => open("lipo-64.o")).toThrow(failure("invalid-argument", /slices x86_64, arm64; choose/));
  expect(() => open("lipo.o", { arch: "ppc" })).toThrow(failure("invalid-argument", /ppc does not pick/));
  expect(open("macho/clang-armv7.o", { arch: "armv7" }).arch).toBe("arm");
  expect(() => open("pe/lld-i686.exe", { arch: "arm64" })).toThrow(failure("invalid-argument", /for x86, not arm64/));
});

test("members lists what is inside an archive, a fat file and a fat archive", () => {
  const list = (name, options) =>
    membersOf(load(name), options).map((member) => `${member.name} ${openBinary(member.source).arch}`);
  expect(membersOf(load("macho/lld-arm64"))).toBeUndefined();
  expect(list("lipo-64.o")).toEqual(["x86_64 x86_64", "arm64 arm64"]);
  expect(list("archive/llvm-darwin.a")).toEqual(["library-arm64.o arm64", "optional-arm64.o arm64"]);
  expect(list("lipo.a", { arch: "x86_64" })).toEqual(["x86_64:optional-x86_64.o x86_64"]);
  expect(() => list("library.lib")).toThrow(failure("unsupported", /import library's stub/));
});

test("DWARF sections are found under their ELF names", () => {
  expect(open("macho/clang-arm64.o").debugSection(".debug_str_offsets").name).toBe("__debug_str_offs");
  expect(open("pe/mingw-x86_64.exe").debugSection(".debug_line_str")).toMatchObject({ loaded: false });
  expect(open("macho/lld-arm64").debugSection(".debug_info")).toBeUndefined();
});

test("the view of a Mach-O program has no stabs and no unmapped segments", () => {
  const binary = open("macho/lld-arm64");
  expect(binary.segments().map(({ name }) => name)).toEqual(["__TEXT", "__DATA_CONST", "__DATA", "__LINKEDIT"]);
  expect(
    [...binary.symbols()].map(({ name, kind, binding, defined }) => `${name} ${kind} ${binding} ${defined}`).sort(),
  ).toEqual([
    "__mh_execute_header other global true",
    "_a_function_with_a_long_name other global false",
    "_add other global false",
    "_fallback function weak true",
    "_main function global true",
    "_numbers data global true",
    "_optional other weak false",
    "_pointers data global true",
  ]);
});

test("the view of a PE file has whole addresses, and exports in place of a missing symbol table", () => {
  const program = open("pe/mingw-x86_64.exe");
  expect(symbol(program, "add")).toMatchObject({ address: program.entry(), kind: "function", binding: "global" });
  expect(symbol(program, ".text").kind).toBe("other");
  expect([...open("pe/lld-x86_64.dll").symbols()]).toMatchObject([
    { name: "add", kind: "function", address: 0x180001000n },
    { name: "counter", kind: "data" },
  ]);
  const { file, buildId, libraries } = open("pe/lld-x86_64.exe");
  expect(buildId()).toBe(`${file.codeView().guid}1`);
  expect(libraries()).toEqual(["library.dll", "optional.dll"]);
});

test.each([
  ["pe/clang-x86_64.obj", "shared_total"],
  ["macho/clang-armv7.o", "_shared_total"],
])("a common symbol of %s is data with a size", (name, symbolName) => {
  expect(symbol(open(name), symbolName)).toMatchObject({ kind: "data", size: 4, address: 0n, defined: true });
});

test("a dSYM bundle opens as the file in it", () => {
  const inside = (name) => path("app.dSYM/Contents/Resources/DWARF", name);
  mkdirSync(inside(""), { recursive: true });
  writeFileSync(inside(".DS_Store"), "");
  expect(() => openFile(path("app.dSYM"))).toThrow(failure("io", /no debug file/));
  writeFileSync(inside("renamed"), load("macho/dsymutil-arm64.dwarf"));
  const binary = openFile(path("app.dSYM"));
  expect(binary.buildId()).toBe(open("macho/lld-arm64").buildId());
  binary.close();
  writeFileSync(inside("other"), "");
  expect(() => openFile(path("app.dSYM"))).toThrow(failure("io", /name one of them/));
  expect(() => openFile(path())).toThrow(failure("io", /a folder/));
});

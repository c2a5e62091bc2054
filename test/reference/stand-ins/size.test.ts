// GNU's three tables, character for character. Attribution has no such reference, but must add up on real programs.
import { copyFileSync, mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { fileMap, memoryMap, sizesBySection, sizesBySymbol } from "objsmith";
import { openFile } from "objsmith/node";
import { beforeAll, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";
import { compile } from "../editing/toolbox.js";

const at = scratch();
const cwd = at();
const code =
  '__thread int zeros[999]; int common[10], data = 1; const char text[] = "x"; int main(void) { return *zeros; }';
const inputs = [
  "a.out",
  "relocs",
  "object.o",
  "lib.a",
  "debug",
  "mips.o",
  "a.exe",
  "coff.o",
  "tiny.o",
  process.execPath,
];

beforeAll(() => {
  compile(at("a.out"), code);
  compile(at("relocs"), code, ["-static", "-Wl,--emit-relocs"]);
  compile(at("object.o"), code, ["-c", "-fcommon", "-g3"]);
  run("clang-19", ["--target=mips-linux-gnu", "-c", "a.out.c", "-o", "mips.o"], { cwd });
  run("ar", ["rc", "lib.a", "object.o", "mips.o"], { cwd });
  run("objcopy", ["--only-keep-debug", "--compress-debug-sections", "a.out", "debug"], { cwd });
  run("x86_64-w64-mingw32-gcc", ["-g", "a.out.c", "-o", "a.exe"], { cwd });
  run("x86_64-w64-mingw32-gcc", ["-g", "-c", "a.out.c", "-o", "coff.o"], { cwd });
  run("as", ["/dev/null", "-o", "tiny.o"], { cwd });
});

test.each(["-t -x", "--radix=8 --common", "-G -t", "-A", "--format=SysV -o --common"])(
  "size %s prints what GNU's does",
  (flags) => {
    const args = [...flags.split(" "), ...inputs, fixturePath("elf/lld-armv7.so"), "/usr/bin/go"];
    expect(objsmith(["size", ...args], { cwd })).toBe(run("size", args, { cwd }));
  },
);

test("with no file, it is a.out", () => expect(objsmith(["size"], { cwd })).toBe(run("size", [], { cwd })));

test.each(["a.out", "relocs", "object.o", "debug", "a.exe", "/usr/bin/python3.11d"])(
  "the shares of %s add up",
  (name) => {
    const path = name.startsWith("/") ? name : at(name);
    const program = openFile(path);
    const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);
    const whole = [statSync(path).size, sum(memoryMap(program), "size")];
    expect(sum(fileMap(program), "size")).toBe(whole[0]);
    for (const shares of [sizesBySection(program), sizesBySymbol(program)]) {
      expect([sum(shares, "fileSize"), sum(shares, "memorySize")]).toEqual(whole);
      expect(shares.filter(({ fileSize, memorySize }) => fileSize < 0 || memorySize < 0)).toEqual([]);
    }
    program.close();
  },
);

test("memory is what the segments load, and a symbol takes what nm says", () => {
  const program = openFile(at("a.out"));
  const loads = [...run("readelf", ["-lW", at("a.out")]).matchAll(/^ +LOAD(?: +\w+){4} +(\w+)/gm)];
  expect(memoryMap(program).reduce((total, { size }) => total + size, 0)).toBe(
    loads.reduce((total, [, size]) => total + Number(size), 0),
  );
  const shares = new Map(sizesBySymbol(program).map(({ name, memorySize }) => [name, memorySize]));
  const sized = [...run("nm", ["-S", at("a.out")]).matchAll(/^\w+ (\w{16}) \w (?!zeros)(\S+)$/gm)];
  expect(sized.map(([, , name]) => shares.get(name))).toEqual(sized.map(([, size]) => Number(`0x${size}`)));
  expect(sized.length).toBeGreaterThan(4);
  program.close();
});

/** The numbers of each line of the default table, and the name before any archive's. */
const sumsIn = (table) =>
  Array.from(table.matchAll(/^ *(\d+)\s+(\d+)\s+(\d+)\s+\d+\s+\w+\s+(\S+)/gm), (row) => row.slice(1));

test("a thin archive's members are found beside it, or in another archive, and one that is gone fails alone", () => {
  mkdirSync(at("thin/deep"), { recursive: true });
  // GNU's ar leaves a stray slash in the header of a name of 15 letters.
  for (const name of ["fifteen-chars.o", "deep/gone.o"]) copyFileSync(at("object.o"), at("thin", name));
  run("ar", ["rcT", "thin.a", "fifteen-chars.o", "../lib.a", "deep/gone.o", at("tiny.o")], { cwd: at("thin") });
  const expected = sumsIn(run("size", ["thin.a"], { cwd: at("thin") }));
  expect(expected).toHaveLength(5);
  expect(sumsIn(objsmith(["size", "thin/thin.a"], { cwd }))).toEqual(expected);
  rmSync(at("thin/deep/gone.o"));
  const { status, stdout, stderr } = attemptObjsmith(["size", "thin/thin.a"], { cwd });
  expect([status, sumsIn(stdout), stderr]).toEqual([1, expected.toSpliced(3, 1), expect.stringContaining("gone.o")]);
});

test("WebAssembly and Mach-O files have the sizes that LLVM gives them", () => {
  run("clang-19", ["--target=wasm32", "-nostdlib", "-Wl,--no-entry,--export-all", "a.out.c", "-o", "a.wasm"], { cwd });
  // LLVM cuts a section of zeros for threads to the size of the file.
  run("clang-19", ["--target=arm64-apple-macos11", "-D__thread=", "-g", "-c", "a.out.c", "-o", "macho.o"], { cwd });
  writeFileSync(at("go-darwin"), fixture("go/go1.26-darwin-arm64"));
  const files = ["a.wasm", "macho.o", "go-darwin", fixturePath("containers/macho/lld-arm64")];
  const sizesIn = (table) => Array.from(table.matchAll(/^\S+ +(\d+) +\d+$/gm), ([, size]) => Number(size));
  for (const file of files) {
    const expected = sizesIn(run("llvm-size-19", ["-A", file], { cwd }));
    expect(expected.length).toBeGreaterThan(4);
    expect(sizesIn(objsmith(["size", "-A", file], { cwd }))).toEqual(expected);
  }
  expect(objsmith(["size", "a.wasm"], { cwd })).toBe(run("llvm-size-19", ["a.wasm"], { cwd }));
  // LLVM's default table for Mach-O goes by segments, padding and all, so the sums are taken of its list of sections.
  for (const file of files.slice(1)) {
    const listing = run("llvm-objdump-19", ["--macho", "--private-headers", file], { cwd });
    const sums = { text: 0, data: 0, bss: 0 };
    for (const [, segment, size, type] of listing.matchAll(
      /sectname .*\n +segname (\S+)\n.*\n +size (\w+)(?:.*\n)+? +type (\w+)/g,
    )) {
      if (segment === "__TEXT") sums.text += Number(size);
      else if (segment.startsWith("__DATA")) sums[type.includes("ZEROFILL") ? "bss" : "data"] += Number(size);
    }
    expect(JSON.parse(objsmith(["size", "--json", file], { cwd }))).toMatchObject(sums);
  }
});

test("a stripped program's symbols come from its debug file, or from Go's table", () => {
  const symbolsOf = (file) => JSON.parse(objsmith(["size", "--json", "--by=symbol", file], { cwd })).symbols;
  run("objcopy", ["--strip-all", "--add-gnu-debuglink=debug", "a.out", "stripped"], { cwd });
  const [, size] = /^\w+ (\w+) T main$/m.exec(run("nm", ["-S", at("a.out")]));
  expect(symbolsOf("stripped").find(({ name }) => name === "main").fileSize).toBe(Number(`0x${size}`));
  run("objcopy", ["--strip-all", "/usr/bin/gofmt", "gofmt"], { cwd });
  expect(symbolsOf("gofmt").find(({ name }) => name === "runtime.newstack")).toMatchObject({ section: ".text" });
});

// GNU's three tables, character for character. Attribution has no such reference, but must add up on real programs.
import { statSync } from "node:fs";
import { fileMap, memoryMap, sizesBySection, sizesBySymbol } from "objsmith";
import { openFile } from "objsmith/node";
import { beforeAll, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";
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

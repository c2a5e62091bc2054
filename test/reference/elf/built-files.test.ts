// Files that are too large or too tied to a machine to be fixtures, made here by the real tools.
import { readFileSync, writeFileSync } from "node:fs";
import { checkElf, openElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { attempt, run } from "../../support/process.js";
import { differences, readelfFlags, tablesOf, tablesOfReadelf } from "../../support/readelf.js";

const path = scratch();
const program = fixturePath("elf/sources/program.c");
const open = (name) => openElf(readFileSync(path(name)));

function expectSound(name, correction = {}) {
  const { stdout } = attempt("readelf", [...readelfFlags, path(name)]);
  expect(differences(tablesOf(open(name)), { ...tablesOfReadelf(stdout), ...correction })).toEqual([]);
  expect(checkElf(open(name))).toEqual([]);
}

test.each(
  ["bfd", "gold", "lld", "mold"].flatMap((linker) => ["-pie", "-no-pie", "-static"].map((kind) => [linker, kind])),
)("%s %s: the program, its debug files and its stripped forms are sound", (linker, kind) => {
  const name = linker + kind;
  run("clang-19", ["-g", "-fPIC", `-fuse-ld=${linker}`, kind, program, "-o", path(name)]);
  run("objcopy", ["--only-keep-debug", path(name), path(`${name}.gnu`)]);
  // llvm-objcopy rejects the link that GNU ld gives a static program's .rela.plt, so it gets one without.
  const forLlvm = path(name === "bfd-static" ? `${name}.plain` : name);
  if (forLlvm !== path(name)) run("strip", [path(name), "-o", forLlvm]);
  run("llvm-objcopy-19", ["--only-keep-debug", forLlvm, path(`${name}.llvm`)]);
  run("eu-strip", ["-f", path(`${name}.eu`), "-o", path(`${name}.stripped`), path(name)]);
  run("llvm-objcopy-19", ["--strip-sections", forLlvm, path(`${name}.bare`)]);
  for (const suffix of ["", ".stripped"]) expectSound(name + suffix);
  // mold pads the notes of one segment in two ways, and readelf can follow that only through their sections.
  const { notes } = tablesOf(open(name));
  const loaded = notes.filter((_, index) => open(name).notes()[index].section.address > 0n);
  expectSound(`${name}.bare`, linker === "mold" ? { notes: loaded } : {});
  for (const suffix of [".gnu", ".llvm", ".eu"]) {
    // llvm-objcopy does damage a note of mold's static program.
    const isDamaged = attempt("readelf", ["-n", path(name + suffix)]).stderr.includes("Corrupt note");
    expect(checkElf(open(name + suffix)).map(({ code }) => code)).toEqual(isDamaged ? ["bad-note"] : []);
  }
  expect([...open(`${name}.bare`).dynamicSymbols()]).toEqual([...open(name).dynamicSymbols()]);
});

test("an object with 66,000 sections", () => {
  const lines = Array.from({ length: 66_000 }, (_, index) => `.section .s${index},"a"\ns${index}: .byte 1\n`);
  writeFileSync(path("many.s"), lines.join(""));
  run("as", [path("many.s"), "-o", path("many.o")]);
  expectSound("many.o");
});

test("a core that gdb wrote", () => {
  run("gcc", [program, "-o", path("dumped")]);
  run("gdb", ["-batch", "-nx", "-ex", "break main", "-ex", "run", "-ex", `gcore ${path("core")}`, path("dumped")]);
  expectSound("core");
  const cut = checkElf(openElf(readFileSync(path("core")).subarray(0, 20_000)));
  expect(cut).toContainEqual(expect.objectContaining({ code: "past-end", subject: "PT_LOAD" }));
});

test("a section that lld compressed as several zstd frames", () => {
  writeFileSync(path("big.s"), '.section .debug_info,""\n.fill 1000000, 4, 0x01020304\n');
  run("clang-19", [
    "-shared",
    "-nostdlib",
    "-fuse-ld=lld",
    "-Wl,--compress-debug-sections=zstd",
    path("big.s"),
    "-o",
    path("big"),
  ]);
  const section = open("big").section(".debug_info");
  expect(section.compression().format).toBe("zstd");
  expect(Buffer.alloc(4_000_000, "04030201", "hex").equals(section.bytes())).toBe(true);
});

test("Go's own linker", () => {
  writeFileSync(path("main.go"), "package main\n\nfunc main() {}\n");
  run("/usr/bin/go", ["build", "-buildmode=pie", "-o", path("go"), path("main.go")], {
    env: { GOFLAGS: "", GOROOT: "" },
  });
  expectSound("go");
});

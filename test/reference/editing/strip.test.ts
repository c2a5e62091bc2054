import { copyFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { compressDebugSections, filterElf, setDebugLink, strip } from "objsmith/elf";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, objsmith, run } from "../../support/process.js";
import {
  compile,
  compileGo,
  complaints,
  edit,
  expectNothingNew,
  inventory,
  linkers,
  linkings,
  start,
} from "./toolbox.js";

const at = scratch();
const program = `#include <stdio.h>
static __thread int local = 40; static int twice(int n) { return n * 2; } int spare[100];
int main(void) { printf("%d <nil>\\n", local + twice(1) + spare[3]); }`;

const edits = {
  "strip all": (model) => strip(model),
  "strip debug": (model) => strip(model, { level: "debug" }),
  "strip locals": (model) => strip(model, { level: "locals" }),
  "keep main": (model) => strip(model, { keepSymbol: ({ name }) => name.endsWith("main") }),
  "remove notes": (model) =>
    model.removeSections(({ name }) => /^\.(comment|note\.(ABI-tag|gnu\.build-id))$/.test(name)),
  "remove one note": (model) => model.removeSections(({ name }) => /^\.note\.(gnu\.build-id|go\.buildid)$/.test(name)),
  "add a section": (model) => model.addSection({ name: ".payload", content: new Uint8Array(5000).fill(7) }),
  "add a note": (model) => model.addNotes(".note.mine", [{ owner: "GNU", type: 4, data: Buffer.from("gold 1\0\0") }]),
  "add a link": (model) => setDebugLink(model, "x.debug", Uint8Array.of(1)),
  "filter out DWARF": (model) => filterElf(model, { sections: ({ name }) => !name.includes("debug_") }),
  zlib: (model) => compressDebugSections(model, "zlib"),
  "zlib-gnu": (model) => compressDebugSections(model, "zlib-gnu"),
  expand: (model) => compressDebugSections(model, "none"),
};

async function expectEveryEditRuns(original, target = undefined) {
  // eu-elflint says the same of these after GNU's strip and objcopy.
  const unavoidable = [
    "'.rela.plt': relocation#: invalid symbol index",
    ...["abbrev", "info", "frame", "line_str"].map((name) => `'.debug_${name}' has unsupported type#`),
  ];
  const known = new Set([...complaints(original), ...unavoidable.map((complaint) => `section [#] ${complaint}`)]);
  for (const [name, change] of Object.entries(edits)) {
    const edited = `${original}.${name.replaceAll(" ", "-")}`;
    await edit(original, edited, change);
    expect(start(edited, target).stdout, name).toBe("42 <nil>\n");
    expectNothingNew(edited, known);
  }
}

describe("a program runs after each edit", () => {
  test.each(linkings)("$linker $mode", ({ linker, mode }) =>
    expectEveryEditRuns(compile(at(`${linker}-${mode}`), program, [`-${mode}`], { linker })),
  );
  test.each(["-static", "-static-pie", "-Wl,--emit-relocs"])("bfd %s", (flag) =>
    expectEveryEditRuns(compile(at(`bfd${flag}`), program, [flag])),
  );
  test.each(["exe", "pie"])("Go %s", (mode) =>
    expectEveryEditRuns(compileGo(at(`go-${mode}`), [`-buildmode=${mode}`])),
  );
  test.each(["arm64", "arm", "s390x", "mips"])("%s under qemu", (target) =>
    expectEveryEditRuns(compile(at(target), program, [], { target }), target),
  );
});

const shapes = `#include <stdexcept>
#include <vector>
template <class T> T total(const std::vector<T>& all) { T sum{}; for (auto& one : all) sum += one; return sum; }
static int hidden(int n) { if (n < 0) throw std::runtime_error("negative"); return n; }
int area(int side) { return total(std::vector<int>{hidden(side) * side, 6}); }`;
const caller = `#include <cstdio>
#include <stdexcept>
int area(int);
int main() { try { area(-1); } catch (std::exception& e) { std::printf("%d %s\\n", area(6), e.what()); } }`;

describe("C++ objects", () => {
  const levels = ["-g", "-x", "--strip-unneeded", "-s"];
  beforeAll(() => {
    for (const [name, code] of Object.entries({ shapes, caller })) {
      writeFileSync(at(`${name}.cc`), code);
      for (const compiler of ["g++", "clang++-19"]) {
        run(compiler, [
          "-g3",
          "-c",
          "-fPIC",
          "-ffunction-sections",
          at(`${name}.cc`),
          "-o",
          at(`${name}-${compiler}.o`),
        ]);
      }
    }
  });
  const link = (inputs, linker = "bfd") => {
    const folding = linker === "lld" ? ["-Wl,--icf=safe"] : [];
    const { stderr } = attempt("g++", [
      "-B/usr/lib/llvm-19/bin",
      `-fuse-ld=${linker}`,
      ...folding,
      ...inputs,
      "-o",
      at("linked"),
    ]);
    return stderr + run(at("linked"));
  };

  test.each(["g++", "clang++-19"].flatMap((compiler) => levels.map((level) => [compiler, level])))(
    "from %s link after strip %s",
    (compiler, level) => {
      const stripped = ["shapes", "caller"].map((name) => {
        objsmith(["strip", level, at(`${name}-${compiler}.o`), "-o", at(`${name}.o`)]);
        expectNothingNew(at(`${name}.o`), complaints(at(`${name}-${compiler}.o`)));
        return at(`${name}.o`);
      });
      for (const linker of linkers) expect(link(stripped, linker)).toBe("42 negative\n");
    },
  );

  test.each(["gnu", "bsd"])("link from a stripped %s archive", (format) => {
    const member = at("a member with a very long name.o");
    const archive = at(`lib${format}.a`);
    copyFileSync(at("shapes-g++.o"), member);
    writeFileSync(at("odd.txt"), "odd");
    run("llvm-ar-19", ["rcs", `--format=${format}`, archive, at("odd.txt"), member]);
    const before = statSync(archive).size;
    expect(attemptObjsmith(["strip", archive]).stderr).toMatch(/odd\.txt.*copied unchanged/);
    expect(statSync(archive).size).toBeLessThan(before / 4);
    expect(run("ar", ["t", archive])).toBe("odd.txt\na member with a very long name.o\n");
    expect(link([at("caller-g++.o"), archive])).toBe("42 negative\n");
  });

  test("keep the archive index of link-time-optimized members", () => {
    run("g++", ["-g", "-flto", "-c", at("shapes.cc"), "-o", at("slim.o")]);
    run("gcc-ar", ["rcs", at("libslim.a"), at("slim.o")]);
    objsmith(["objcopy", "-R", ".comment", at("libslim.a")]);
    expect(link([at("caller-g++.o"), at("libslim.a")])).toBe("42 negative\n");
  });

  test.each(["zlib", "zlib-gnu", "zstd"])("link with %s debug sections, and keep their lines", (format) => {
    objsmith(["objcopy", `--compress-debug-sections=${format}`, at("shapes-clang++-19.o"), at("packed.o")]);
    expect(link([at("caller-g++.o"), at("packed.o")])).toBe("42 negative\n");
    expect(run("gdb", ["-batch", "-ex", "info line area", at("linked")])).toMatch(/Line 5 of ".*shapes\.cc"/);
  });

  describe("keep what GNU strip keeps", () => {
    const compare = (input, flags) => {
      objsmith(["strip", ...flags, input, "-o", at("ours")]);
      run("strip", [...flags, input, "-o", at("theirs")]);
      const [ours, theirs] = [at("ours"), at("theirs")].map(inventory);
      expect(ours.sections).toEqual(theirs.sections);
      expect(ours.symbols).toEqual(theirs.symbols);
    };
    const common = [["-g"], ["-x"], ["--strip-unneeded"], ["-g", "-R", ".comment"], ["-N", "shapes.cc"]];
    test.each(common)("in an object, with %s %s", (...flags) => compare(at("shapes-g++.o"), flags));
    const linked = [...common, ["-s"], ["-K", "_Z4areai"], ["--keep-section=.debug_line"], ["--only-keep-debug"]];
    test.each(linked)("in a program and a library, with %s %s", (...flags) => {
      run("g++", [at("shapes-g++.o"), at("caller-g++.o"), "-o", at("whole")]);
      run("g++", ["-shared", at("shapes-g++.o"), "-o", at("whole.so")]);
      compare(at("whole"), flags);
      compare(at("whole.so"), flags);
    });
  });
});

test("an object with 66,000 sections is renumbered across the extended range", () => {
  const functions = Array.from(
    { length: 66_000 },
    (_, n) => `.section .text.f${n},"ax"\n.globl f${n}\nf${n}: mov $${n},%eax\nret\n`,
  );
  const unwanted = Array.from({ length: 300 }, (_, n) => `.section .drop${n}\n.byte 1\n`);
  writeFileSync(at("many.s"), [...unwanted, ...functions, '.section .note.GNU-stack,""\n'].join(""));
  run("as", [at("many.s"), "-o", at("many.o")]);
  objsmith(["objcopy", "-R", ".drop*", at("many.o"), at("fewer.o")]);
  const code =
    '#include <stdio.h>\nint f0(), f65100(), f65999(); int main() { printf("%d %d %d", f0(), f65100(), f65999()); }';
  expect(run(compile(at("many"), code, [at("fewer.o")], { linker: "lld" }))).toBe("0 65100 65999");
  expect(run("llvm-readelf-19", ["-S", at("fewer.o")])).not.toContain(".drop");
});

test.each(["zlib", "zlib-gnu", "zstd"])("%s sections agree with binutils in both directions", (format) => {
  const library = "/usr/lib/x86_64-linux-gnu/debug/libstdc++.so.6.0.30";
  const infoOf = (path) => {
    run("objcopy", ["--decompress-debug-sections", path, at("plain")]);
    run("objcopy", [`--dump-section=.debug_info=${at("info")}`, at("plain"), at("unused")]);
    return readFileSync(at("info"));
  };
  objsmith(["objcopy", `--compress-debug-sections=${format}`, library, at("by-us")]);
  const expected = infoOf(library);
  expect(statSync(at("by-us")).size).toBeLessThan(statSync(at("plain")).size - expected.length / 3);
  expect(infoOf(at("by-us")).equals(expected)).toBe(true);
  run("objcopy", [`--compress-debug-sections=${format}`, at("plain"), at("by-them")]);
  objsmith(["objcopy", "--decompress-debug-sections", at("by-them")]);
  objsmith(["objcopy", `--dump-section=.debug_info=${at("ours")}`, at("by-them")]);
  expect(readFileSync(at("ours")).equals(expected)).toBe(true);
});

test("stripping shrinks a file whose last segment patchelf put after the debug data", () => {
  const path = compile(at("patched"), program, ["-g3"]);
  run("patchelf", ["--set-rpath", "/x".repeat(2000), path]);
  const before = statSync(path).size;
  objsmith(["strip", path]);
  expect(statSync(path).size).toBeLessThan(before - 20_000);
  expect(run(path)).toBe("42 <nil>\n");
});

test("a loaded section stays whatever its name", () => {
  const code = `${program}\n__asm__(".section .debug_gdb_scripts,\\"aMS\\",@progbits,1\\n.asciz \\"x\\"\\n.text");`;
  const path = compile(at("scripts"), code);
  objsmith(["strip", path]);
  expect(inventory(path).offsets).toHaveProperty([".debug_gdb_scripts"]);
});

test("-j takes sections out of a program as objcopy does", () => {
  const path = compile(at("source"), program);
  objsmith(["objcopy", "-j", ".text", "-j", ".rodata", path, at("part")]);
  run("objcopy", ["-j", ".text", "-j", ".rodata", path, at("their-part")]);
  expect(inventory(at("part")).sections).toEqual(inventory(at("their-part")).sections);
  const dump = (file) => run("readelf", ["-x", ".text", "-x", ".rodata", file]);
  expect(dump(at("part"))).toBe(dump(path));
  expect(attempt("readelf", ["-aW", at("part")]).stderr).toBe("");
});

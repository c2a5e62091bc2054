// Programs built now: GNU's format for each flag, and the other containers.
import { copyFileSync, mkdirSync } from "node:fs";
import { dirname } from "node:path";
import { openFile } from "objsmith/node";
import { beforeAll, describe, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { buildGo } from "../../support/go-toolchain.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";

const inScratch = scratch();
const source = (name) => fixturePath(`dwarf/sources/${name}`);
const sources = [source("main.c"), source("total.c")];

/** Up to 2,000 addresses, spread over a file's code. */
function codeAddresses(path, arch?) {
  using binary = openFile(path, { arch });
  const { address, size } = binary.section(".text") ?? binary.section("__text");
  const step = Math.ceil(size / 2000);
  return Array.from({ length: size / step }, (_, at) => `0x${(address + BigInt(at * step)).toString(16)}\n`).join("");
}

/** Every frame's file and line. Line 0 is no place, whatever file goes with it. */
function placesOf(text) {
  const places = text.replace(/^.*:[?0]$/gm, "none").replace(/ \(discriminator \d+\)/g, "");
  expect(places.match(/:\d+$/gm).length).toBeGreaterThan(100);
  return places;
}

describe("GNU addr2line's output", () => {
  const builds = {
    c: ["gcc", "-O2", ...sources],
    "c-32": ["gcc", "-O2", "-m32", "-nostdlib", "-Wl,-e,main", ...sources],
    "c++": ["g++", "-O2", source("names.cc")],
    "c.o": ["gcc", "-O2", "-c", source("total.c")],
  };
  beforeAll(() => {
    // GNU's own reader misnames some files of version 5 tables.
    for (const [name, [compiler, ...flags]] of Object.entries(builds)) {
      run(compiler, ["-gdwarf-4", ...flags, "-o", inScratch(name)]);
    }
    run("strip", ["-g", inScratch("c"), "-o", inScratch("symbols-only")]);
  });

  function expectSame(name, flags, input) {
    const args = [...flags.split(" ").filter(Boolean), "-e", inScratch(name)];
    const ours = attemptObjsmith(["addr2line", ...args], { input }).stdout;
    // With -i, GNU repeats the innermost frame's discriminator on its callers.
    const comparable = (text) => (/i/.test(flags) ? text.replace(/ \(discriminator \d+\)/g, "") : text);
    expect(comparable(ours)).toBe(comparable(run("addr2line", args, { input })));
  }

  /** GNU gives the padding after a function that function's name, so only addresses inside one are asked for. */
  function insideFunctions(name) {
    const rows = [...run("nm", ["-S", inScratch(name)]).matchAll(/^(\w+) (\w+) [tT] (?!_start|__x86)/gm)];
    const inside = rows.flatMap(([, start, size]) =>
      Array.from({ length: Number(`0x${size}`) }, (_, at) => (Number(`0x${start}`) + at).toString(16)),
    );
    expect(inside.length).toBeGreaterThan(20);
    return `${inside.join("\n")}\nfffffff\n`;
  }

  const everyFlag = ["", "-a", "-f", "-i", "-p", "-s", "-fp", "-afi", "-afips"];
  const longFlags = "--addresses --functions --inlines --pretty-print --basenames --demangle";
  test.each([...everyFlag, longFlags])("is ours with %j", (flags) => expectSame("c", flags, insideFunctions("c")));

  test.each([
    ["c-32", "-afi"],
    ["c++", "-fi"],
    ["c++", "-fiC"],
    ["c.o", "-afi"],
    ["c.o", "-afi -j .text"],
    ["symbols-only", "-af"],
  ])("is ours for %s with %s", (name, flags) => expectSame(name, flags, insideFunctions(name)));
});

describe("LLVM's files and lines are ours", () => {
  function expectSame(path, { arch = "", theirs = path } = {}) {
    const input = codeAddresses(path, arch || undefined);
    const ours = objsmith(["addr2line", "-i", "-e", path, ...(arch ? ["--arch", arch] : [])], { input });
    const llvm = run("llvm-addr2line-19", ["-i", "-e", theirs, ...(arch ? [`--default-arch=${arch}`] : [])], { input });
    expect(placesOf(ours)).toBe(placesOf(llvm));
  }

  test("in a MinGW program with its run-time library", () => {
    run("x86_64-w64-mingw32-gcc", ["-O2", "-g", ...sources, "-o", inScratch("mingw.exe")]);
    expectSame(inScratch("mingw.exe"));
  });

  test("in each slice of a fat Mach-O program, through its dSYM", () => {
    const archs = ["arm64", "x86_64"];
    for (const arch of archs) {
      const objects = sources.map((_, index) => inScratch(`${arch}-${index}.o`));
      const flags = [`--target=${arch}-apple-macos11`, "-O2", "-g", "-fno-stack-protector", "-c"];
      for (const [index, object] of objects.entries()) run("clang-19", [...flags, sources[index], "-o", object]);
      run("ld64.lld-19", ["-arch", arch, "-platform_version", "macos", "11", "11", ...objects, "-o", inScratch(arch)]);
      run("dsymutil-19", ["--flat", inScratch(arch)]);
      expectSame(objects[1]);
    }
    const join = (suffix, output) => {
      mkdirSync(dirname(output), { recursive: true });
      run("llvm-lipo-19", ["-create", ...archs.map((arch) => inScratch(arch + suffix)), "-output", output]);
    };
    join("", inScratch("fat"));
    join(".dwarf", inScratch("fat.dSYM/Contents/Resources/DWARF/fat"));
    for (const arch of archs) expectSame(inScratch("fat"), { arch });
  });

  test("after dwz has moved entries to a supplementary file", () => {
    const [whole, first, second] = ["whole", "first", "second"].map((name) => inScratch(name));
    run("gcc", ["-O2", "-g", ...sources, "-o", whole]);
    for (const copy of [first, second]) copyFileSync(whole, copy);
    run("dwz", ["-m", inScratch("common"), first, second]);
    expectSame(first, { theirs: whole });
  });

  test("in a Go program that has only its own table", () => {
    const whole = buildGo("probe", "1.26");
    run("strip", [whole, "-o", inScratch("go-stripped")]);
    const input = codeAddresses(whole);
    const innermost = (text) => placesOf(text).split("\n");
    const ours = innermost(objsmith(["addr2line", "-e", inScratch("go-stripped")], { input }));
    // Go's table has no line for the padding after a function, where DWARF's last row goes on.
    const llvm = innermost(run("llvm-addr2line-19", ["-e", whole], { input }));
    const known = ours.map((place, at) => [place, llvm[at].replace(/^\.\//, "")]).filter(([place]) => place !== "none");
    expect(known.length).toBeGreaterThan(1800);
    expect(known.filter(([our, their]) => our !== their)).toEqual([]);
  });
});

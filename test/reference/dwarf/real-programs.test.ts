// Large real programs, on seeded samples. With OBJSMITH_ALL_FILES=1: 100,000 addresses, every entry, and Go's compiler.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { dwarfOf } from "objsmith";
import { openFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import {
  gimli,
  goCompiler,
  LIBC,
  LIBSTDCXX,
  libcDebugFile,
  PYTHON,
  seededAddresses,
} from "../../support/debug-programs.js";
import { compareEntries, dumpedRows, ourRows } from "../../support/dwarfdump.js";
import { buildGo } from "../../support/go-toolchain.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";

const isFull = Boolean(process.env.OBJSMITH_ALL_FILES);
const COUNT = isFull ? 100_000 : 3000;
// An optimized build takes minutes.
const rustProgram = () => gimli(isFull ? "release" : "debug");

const programs = {
  "python3.11d": () => PYTHON,
  "libc's debug file": libcDebugFile,
  "the debug libstdc++": () => LIBSTDCXX,
  "a Rust program": rustProgram,
  "a Go 1.19 program": isFull ? goCompiler : () => buildGo("probe", "1.19"),
  "a Go 1.26 program": () => buildGo("probe", "1.26"),
};

/** The output of `-afi`. GNU's way to write line 0, which is ours, is `?`. */
function answersOf(text) {
  const blocks = text.replace(/:\?$/gm, ":0").split(/^(?=0x[0-9a-f]+$)/m);
  return blocks.map((block) => {
    const [address, ...lines] = block.trimEnd().split("\n");
    return { address, names: lines.filter((_, at) => at % 2 === 0), places: lines.filter((_, at) => at % 2 === 1) };
  });
}

/** The addresses of a file's symbols, by name. */
function symbolAddresses(path) {
  const rows = run("nm", ["--defined-only", path]).trim().split("\n");
  const addresses = new Map();
  for (const [address, , name] of rows.map((row) => row.split(/[ @]/)))
    addresses.set(name, [...(addresses.get(name) ?? []), address]);
  return addresses;
}

function linesOf(program, args) {
  return createInterface(spawn(program, args, { stdio: ["ignore", "pipe", "ignore"] }).stdout);
}

describe.each(Object.keys(programs))("%s", (name) => {
  test("has LLVM's files and lines, and gimli's function names", async ({ annotate }) => {
    const path = programs[name]();
    const input = seededAddresses(path, COUNT);
    const { stdout, stderr } = attemptObjsmith(["addr2line", "-afi", "-e", path], { input });
    const ours = answersOf(stdout);
    const llvm = answersOf(run("llvm-addr2line-19", ["-afi", "-e", path], { input }));
    const rust = answersOf(run(rustProgram(), [path], { input }));
    expect([stderr, ours.length, llvm.length, rust.length]).toEqual(["", COUNT, COUNT, COUNT]);
    const differing = (theirs, key) =>
      ours
        .map((our, at) => ({ address: our.address, our: our[key], their: theirs[at][key] }))
        .filter(({ our, their }) => String(our) !== String(their));

    // Where a function has no line row, LLVM prints the file that the symbol table names, and we print none.
    const places = differing(llvm, "places");
    expect(places.filter(({ our, their }) => !(our[0] === "??:0" && /^[^/]+:0$/.test(their.join())))).toEqual([]);
    expect(places.length).toBeLessThanOrEqual(COUNT / 1000);

    // gimli does not use the symbol table. Where DWARF has no linkage name, LLVM gives the symbol's, as we do.
    const mangled = (names) => /^_Z/.test(names.at(-1));
    const completed = rust.map(({ names }, at) => ({
      names: !mangled(names) && mangled(llvm[at].names) ? names.with(-1, llvm[at].names.at(-1)) : names,
    }));
    // Both pick any one of the names that a function has, and LLVM names its cold part apart.
    const names = differing(completed, "names").filter(({ their }) => their.join() !== "??");
    const symbols = names.length > 0 ? symbolAddresses(path) : new Map();
    const areAliases = ({ our, their }) =>
      String(our.slice(0, -1)) === String(their.slice(0, -1)) &&
      symbols.get(our.at(-1))?.some((at) => symbols.get(their.at(-1).replace(/\.cold$/, ""))?.includes(at));
    expect(names.filter((pair) => !areAliases(pair))).toEqual([]);
    await annotate(`of ${COUNT} addresses, ${places.length} differ in place and ${names.length} by an alias`);
  });

  test("has the entries and line rows that llvm-dwarfdump prints", { timeout: 1_800_000 }, async ({ annotate }) => {
    using binary = openFile(programs[name]());
    const dump = (...flags) => linesOf("llvm-dwarfdump-19", ["-v", ...flags, binary.source.name]);
    const units = dwarfOf(binary).units();
    const random = seededRandom(2);
    const modest = units.filter(({ size }) => size > 2000 && size < 100_000);
    for (const unit of [modest[random(modest.length)], modest[random(modest.length)]]) {
      const { differences } = await compareEntries(
        [unit],
        dump(`--debug-info=${unit.root().offset}`, "--show-children"),
      );
      expect(differences).toEqual([]);
      const rows = run("llvm-dwarfdump-19", [`--debug-line=${unit.lineTable().offset}`, binary.source.name]);
      expect(ourRows(unit.lineTable())).toEqual(dumpedRows(rows));
    }
    if (!isFull) return;
    const { count, differences } = await compareEntries(units, dump("--debug-info"));
    expect(differences).toEqual([]);
    await annotate(`${count} entries agree`);
  });
});

test("the installed C library is symbolized through its build id", () => {
  const input = seededAddresses(LIBC, 200);
  const answers = (path) => objsmith(["addr2line", "-afi", "-e", path], { input });
  expect(answers(LIBC)).toBe(answers(libcDebugFile()));
  expect(answers(LIBC)).toMatch(/\.c:\d+$/m);
});

import * as fs from "node:fs";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { crc32 } from "node:zlib";
import { editElf, openElf, renderElf, strip } from "objsmith/elf";
import { findDebugFiles, openFile, splitFile, splitFiles } from "objsmith/node";
import { openWasm } from "objsmith/wasm";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { attemptObjsmith } from "../../support/process.js";

const root = scratch();
const program = fixture("elf/gcc-x86_64");
let folders = 0;

/** A fresh folder with these files, and a way to see all that is in it. */
function tree(files) {
  const cwd = root(`${folders++}`);
  const at = (name = "") => `${cwd}/${name}`;
  for (const [name, bytes] of Object.entries(files)) {
    fs.mkdirSync(dirname(at(name)), { recursive: true });
    fs.writeFileSync(at(name), bytes, { mode: 0o750 });
  }
  const list = () => fs.readdirSync(cwd, { recursive: true }).sort();
  const contents = () =>
    list().map((name) => [name, fs.statSync(at(name)).isFile() && crc32(fs.readFileSync(at(name)))]);
  return { at, cwd, list, contents };
}

describe("splitFile", () => {
  test("makes the folders that it needs, links the two files, and keeps the execute bit", async () => {
    const { at } = tree({ app: program });
    const [output, debugFile] = [at("dist/bin/app"), at("symbols/app.dbg")];
    const result = await splitFile(pathToFileURL(at("app")), { output, debugFile, compression: "zstd" });
    const [stripped, debug] = [output, debugFile].map((path) => fs.readFileSync(path));
    expect(result).toEqual({
      input: { path: at("app"), size: program.length },
      program: { path: output, size: stripped.length },
      debug: { path: debugFile, size: debug.length, compression: "zstd" },
      warnings: [],
    });
    expect(openElf(stripped).debugLink()).toEqual({ name: "app.dbg", crc: crc32(debug) });
    expect(openElf(debug).section(".debug_info").bytes()).toEqual(openElf(program).section(".debug_info").bytes());
    expect([output, debugFile].map((path) => fs.statSync(path).mode & 0o777)).toEqual([0o750, 0o640]);
  });

  test("does not put symbols alone in the place of the same build's lines", async () => {
    const model = editElf(program);
    strip(model, { level: "debug" });
    const { at, contents } = tree({ app: program });
    await splitFile(at("app"));
    fs.writeFileSync(at("app"), (await renderElf(model)).toBytes());
    const before = contents();
    await expect(splitFile(at("app"))).rejects.toThrow(/app: it has only symbols, and .*app.debug has the same/);
    expect(contents()).toEqual(before);
    fs.writeFileSync(at("app.debug"), fixture("wasm/clang.wasm"));
    await splitFile(at("app"));
    expect(openElf(fs.readFileSync(at("app.debug"))).section(".symtab")).toBeDefined();
  });

  test("takes WebAssembly", async () => {
    const { at } = tree({ "app.wasm": fixture("wasm/clang.wasm") });
    await splitFile(at("app.wasm"));
    const [stripped, debug] = ["app.wasm", "app.wasm.debug"].map((name) => openWasm(fs.readFileSync(at(name))));
    expect([stripped.debugFileUrl(), stripped.buildId()]).toEqual(["app.wasm.debug", debug.buildId()]);
    expect([stripped, debug].map((file) => file.sections().some(({ name }) => name === ".debug_info"))).toEqual([
      false,
      true,
    ]);
  });

  test.each([
    ["stripped", { output: "new/out" }, "refused"],
    ["app", { debugFile: "link" }, "invalid-argument"],
    ["app", { output: "new/out", debugFile: "new/./out" }, "invalid-argument"],
    ["app", { output: "/dev/null" }, "invalid-argument"],
    ["app", { debugFile: "." }, "io"],
    ["app", { compression: "lzma" }, "invalid-argument"],
  ])("changes nothing when it refuses %s with %j", async (name, options, code) => {
    const { at, contents } = tree({ app: program, stripped: fixture("elf/gcc-x86_64-stripped") });
    fs.symlinkSync("app", at("link"));
    const before = contents();
    const inFolder = (path) => (path === undefined || path.startsWith("/") ? path : at(path));
    const placed = { ...options, output: inFolder(options.output), debugFile: inFolder(options.debugFile) };
    await expect(splitFile(at(name), placed)).rejects.toMatchObject({ code });
    expect(contents()).toEqual(before);
  });
});

describe("a release step", () => {
  const prebuilds = () => ({
    "linux/addon.node": program,
    "linux/main.o": fixture("editing/clang-x86_64.o"),
    "linux/stripped": fixture("elf/gcc-x86_64-stripped"),
    "darwin/addon.node": fixture("go/go1.26-darwin-arm64"),
    "web/addon.wasm": fixture("wasm/clang.wasm"),
    "web/trap.o": fixture("wasm/trap.o"),
    "README.md": "MZ is how this text happens to start\n",
    empty: "",
  });

  test("splits the programs in a folder, says what it left alone, and changes nothing the second time", () => {
    const { at, cwd, contents } = tree(prebuilds());
    fs.symlinkSync("addon.node", at("linux/link.node"));
    const first = attemptObjsmith(["split", "."], { cwd });
    expect([first.status, first.stderr]).toEqual([0, ""]);
    expect(first.stdout.split("\n")).toEqual([
      ...["linux/addon.node ", "linux/addon.node.debug ", "web/addon.wasm ", "web/addon.wasm.debug "].map((name) =>
        expect.stringContaining(`./${name}`),
      ),
      expect.stringMatching(/^.\/darwin\/addon.node {2}left alone: it is a Mach-O file/),
      expect.stringMatching(/^.\/linux\/main.o {2}left alone: it is an object/),
      expect.stringMatching(/^.\/web\/trap.o {2}left alone: a WebAssembly object/),
      expect.stringMatching(/^.\/linux\/stripped {2}left alone: its debug data is already in/),
      expect.stringMatching(/^2 split, from .*; 4 left alone; 3 other files skipped/),
      "",
    ]);
    const after = contents();
    const second = attemptObjsmith(["split", "."], { cwd });
    expect([second.status, contents()]).toEqual([0, after]);
    expect(second.stdout).toMatch(/addon.node {2}left alone: its debug data is already in addon.node.debug\n/);
  });

  test("goes on after a failure, and ends with status 1", () => {
    const { cwd, list } = tree({ a: program.subarray(0, 3000), b: program, c: "text" });
    const { status, stderr } = attemptObjsmith(["split", "a", "absent", "b", "./b", "c"], { cwd });
    expect([status, stderr.match(/^objsmith: \w+/gm).sort(), list()]).toEqual([
      1,
      ["objsmith: a", "objsmith: absent", "objsmith: c"],
      ["a", "b", "b.debug", "c"],
    ]);
  });

  test("has no one output for several inputs", () => {
    const { cwd, list } = tree({ a: program });
    expect([attemptObjsmith(["split", ".", "-o", "out"], { cwd }).status, list()]).toEqual([2, ["a"]]);
  });

  test("never replaces another build that has the debug file's name", async () => {
    const stripped = fixture("elf/gcc-x86_64-stripped");
    const { cwd, contents } = tree({ a: stripped, "a.debug": program, b: program, "b.debug": program });
    const before = contents();
    await expect(splitFiles(cwd)).rejects.toThrow(/b.debug is a program/);
    expect(contents()).toEqual(before);
  });

  test("leaves a debug file of any name to the module that links to it", async () => {
    const { at, cwd, contents } = tree({ "app.wasm": fixture("wasm/clang.wasm") });
    await splitFile(at("app.wasm"), { debugFile: at("app.dwarf.wasm") });
    const before = contents();
    expect([(await splitFiles([cwd])).passedOver, contents()]).toEqual([[`${cwd}/app.dwarf.wasm`], before]);
  });

  test("indexes what it splits, and what was split before", async () => {
    const { at, cwd, list } = tree({ a: program, b: program });
    await splitFile(at("a"));
    const { split } = await splitFiles(cwd, { index: true });
    expect(split.map(({ indexPath }) => indexPath)).toEqual([at("b.debug.index")]);
    expect(list()).toEqual(["a", "a.debug", "a.debug.index", "b", "b.debug", "b.debug.index"]);
  });

  test("a program that has only symbols gets a warning for an index, and fails neither run", async () => {
    const model = editElf(program);
    strip(model, { level: "debug" });
    const { cwd, list } = tree({ app: (await renderElf(model)).toBytes() });
    const { split } = await splitFiles(cwd, { index: true });
    expect(split).toMatchObject([{ indexPath: undefined, warnings: [expect.stringContaining("nothing to index")] }]);
    expect((await splitFiles(cwd, { index: true })).leftAlone).toHaveLength(1);
    expect(list()).toEqual(["app", "app.debug"]);
  });

  test("puts the debug file with the program itself, whichever of its links are named", async () => {
    const { at, list } = tree({ "bin/readme": "", "lib/app": program, "lib/libz.so.1": program });
    fs.symlinkSync("../lib/app", at("bin/app"));
    fs.symlinkSync("libz.so.1", at("lib/libz.so"));
    await splitFiles(["bin/app", "lib/libz.so", "lib/libz.so.1"].map(at));
    expect(list().filter((name) => name.endsWith(".debug"))).toEqual(["lib/app.debug", "lib/libz.so.1.debug"]);
  });

  test("files debug data in a store, which may lie in the folder, by id or else by name", async () => {
    const anonymous = editElf(program);
    anonymous.removeSections(({ name }) => name === ".note.gnu.build-id");
    const files = { a: program, b: (await renderElf(anonymous)).toBytes(), "c.wasm": fixture("wasm/clang.wasm") };
    const { at, cwd } = tree({ ...files, "symbols/kept": program });
    const { split } = await splitFiles(cwd, { store: at("symbols") });
    expect(split.map(({ warnings }) => warnings.length)).toEqual([0, 1, 0]);
    const id = openElf(program).buildId();
    expect(split[0].debug.path).toBe(at(`symbols/.build-id/${id.slice(0, 2)}/${id.slice(2)}.debug`));
    expect(fs.readFileSync(at(`symbols/buildid/${id}/debuginfo`))).toEqual(fs.readFileSync(split[0].debug.path));
    for (const { program, debug } of split) {
      const binary = openFile(program.path);
      const found = findDebugFiles(binary, { debugDirectories: [at("symbols")] });
      expect(found.debugFile?.source.name).toBe(debug.path);
      found.close();
      binary.close();
    }
  });

  test("never lets symbols alone replace the same build's lines in a store", async () => {
    const symbolsOnly = editElf(program);
    strip(symbolsOnly, { level: "debug" });
    const { at, contents } = tree({ a: program, b: (await renderElf(symbolsOnly)).toBytes() });
    await splitFile(at("a"), { store: at("symbols") });
    const before = contents();
    await expect(splitFile(at("b"), { store: at("symbols") })).rejects.toThrow("only symbols");
    expect(contents()).toEqual(before);
  });

  test("reports progress over all the files", async () => {
    const { cwd } = tree({ a: program, b: program });
    const steps = [];
    await splitFiles(cwd, { onProgress: (done, total) => steps.push(done / total) });
    expect(steps).toEqual(steps.toSorted((left, right) => left - right));
    expect([steps[0] < 0.1, steps.at(-1) > 0.75, steps.at(-1) <= 1]).toEqual([true, true, true]);
  });
});

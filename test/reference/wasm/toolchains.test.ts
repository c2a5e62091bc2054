// Modules from four toolchains are split by the command line and made to trap on Node.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { SourceMap } from "node:module";
import { basename, dirname, join } from "node:path";
import { symbolizer } from "objsmith";
import { findDebugFiles, loadDemangler, openFile } from "objsmith/node";
import { openWasm } from "objsmith/wasm";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, root, run } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";
import {
  clangModule,
  emscriptenModule,
  framesIn,
  goModule,
  rustModule,
  wasm64Module,
} from "../../support/wasm-builds.js";

const inScratch = scratch();
const withDwarf = [
  ["Clang", () => clangModule()],
  ["Clang without optimizing", () => clangModule(["-gdwarf-5", "-O0"])],
  ["Emscripten", () => emscriptenModule()],
  ["Emscripten at -O2", () => emscriptenModule(["-g", "-O2"])],
  ["Rust", () => rustModule()],
];
const withNames = [
  ["Go 1.19", () => goModule("1.19")],
  ["Go 1.26", () => goModule("1.26")],
];

function splitCopy(name, module) {
  mkdirSync(inScratch(name));
  const path = inScratch(name, "app.wasm");
  copyFileSync(module.path, path);
  objsmith(["split", path]);
  return path;
}

/** Checks the calls that the files beside a module give for its trace. */
async function expectChain(module, path) {
  using program = openFile(path);
  using files = findDebugFiles(program);
  const { frames, warnings } = symbolizer(program, { ...files, demangle: await loadDemangler() });
  const calls = framesIn(module.trace(path)).flatMap(({ offset }) =>
    frames(offset).map(({ function: name, file, line }, depth, all) => ({
      name: /(\w+)(\(.*\)|::h[\da-f]{16})?$/.exec(name)[1],
      line: file && basename(file) === module.source ? line : undefined,
      inlined: depth < all.length - 1,
    })),
  );
  expect(calls.slice(0, module.chain.length)).toEqual(module.chain);
  expect(warnings).toEqual([]);
}

test.each([...withDwarf, ...withNames])(
  "%s: a split module traps where it did, under the whole chain",
  async (name, build) => {
    const module = build();
    const path = splitCopy(name, module);
    run("wasm-validate", ["--enable-all", path]);
    expect(run("wasm-objdump", ["--headers", path])).not.toMatch(/\.debug_|"name"/);
    expect(framesIn(module.trace(path))).toEqual(framesIn(module.trace()));
    await expectChain(module, path);
  },
);

test.each(withDwarf)("%s: Node reads the source map of a split module to the trap's line", (name, build) => {
  const module = build();
  const path = splitCopy(`${name} map`, module);
  objsmith(["source-map", path, "-o", `${path}.map`]);
  const map = new SourceMap(JSON.parse(readFileSync(`${path}.map`, "utf8")));
  const { originalSource, originalLine } = map.findEntry(0, framesIn(module.trace(path))[0].offset);
  expect([basename(originalSource), originalLine + 1]).toEqual([module.source, module.chain[0].line]);
});

// WABT cannot read it, so it is not among the others.
test("a wasm64 module that was split traps where it did, under the whole chain", async () => {
  const module = wasm64Module();
  const path = splitCopy("wasm64", module);
  expect(framesIn(module.trace(path))).toEqual(framesIn(module.trace()));
  await expectChain(module, path);
});

test("the debug file that Emscripten splits off by itself is found and used", async () => {
  const module = emscriptenModule(["-g", "-O1", "-gseparate-dwarf"]);
  await expectChain(module, module.path);
});

test("a module that llvm-objcopy has stripped takes the original for its debug file", async () => {
  const module = clangModule();
  const path = inScratch("by-llvm.wasm");
  copyFileSync(module.path, inScratch("whole.wasm"));
  writeFileSync(inScratch("link"), "\x0awhole.wasm");
  run("llvm-objcopy-19", ["--strip-all", `--add-section=external_debug_info=${inScratch("link")}`, module.path, path]);
  await expectChain(module, path);
});

test("split DWARF is read from its package", async () => {
  const module = clangModule(["-gdwarf-4", "-gsplit-dwarf", "-fdebug-compilation-dir=.", "-O1"]);
  const path = inScratch("packaged.wasm");
  copyFileSync(module.path, path);
  run("llvm-dwp-19", ["-e", module.path, "-o", `${path}.dwp`], { cwd: dirname(module.path) });
  await expectChain(module, path);
});

test("Sentry's tool accepts the debug file, under the module's id", () => {
  const path = splitCopy("sentry", clangModule());
  const sentry = join(root, ".cache/tools/sentry-cli/bin/sentry-cli");
  const check = (file) =>
    JSON.parse(run(sentry, ["debug-files", "check", "--json", file], { env: { SENTRY_DISABLE_UPDATE_CHECK: "true" } }));
  const report = check(`${path}.debug`);
  expect(report).toMatchObject({ type: "wasm", is_usable: true, features: expect.stringContaining("debug") });
  expect(report.variants[0].code_id).toContain(openWasm(readFileSync(path)).buildId());
});

// LLVM counts from the code section, and lets dead code at 0 answer, so Emscripten's modules are not compared.
test.each([withDwarf[1], withDwarf[4]])("%s: files and lines are llvm-symbolizer's", (_, build) => {
  const { path } = build();
  const file = openWasm(readFileSync(path));
  const code = file.codeSection();
  const random = seededRandom(1);
  const offsets = Array.from({ length: 3000 }, () => code.offset + random(code.size)).filter(file.functionAt);
  const input = offsets.map((offset) => `${offset - code.offset}\n`).join("");
  const answers = run("llvm-symbolizer-19", ["--output-style=JSON", `--obj=${path}`], { input })
    .trim()
    .split("\n");
  const { frames } = symbolizer(file);
  const theirs = answers.map((answer) =>
    JSON.parse(answer).Symbol.map(({ FileName, Line }) => [basename(FileName), Line]),
  );
  expect(offsets.map((offset) => frames(offset).map(({ file = "", line = 0 }) => [basename(file), line]))).toEqual(
    theirs,
  );
});

test("in Emscripten's output, which has dead code at 0, each body is answered by its own function", () => {
  const { path } = emscriptenModule();
  expect(run("llvm-dwarfdump-19", [path])).toMatch(
    /DW_TAG_subprogram\s+DW_AT_low_pc\s+\(0x0+\)\s+DW_AT_high_pc\s+\(0x0*[1-9a-f]/,
  );
  const file = openWasm(readFileSync(path));
  const ranges = [...symbolizer(file).ranges()].filter(({ frames }) => frames[0].line);
  const plain = (name) => /^_ZN5chain\d+([a-z]+)|^chain::(\w+)/.exec(name)?.slice(1).join("") ?? name;
  const strangers = ranges
    .map(({ start, frames }) => [plain(frames.at(-1).function), plain(file.functionAt(start).name)])
    .filter(([ours, own]) => ours !== own);
  expect(new Set(strangers.map(String))).toEqual(new Set());
  expect(ranges.length).toBeGreaterThan(1000);
});

// Dumps of real crashes. The chain of calls is known from the source, and Breakpad's walker is a second witness.
import { copyFileSync, mkdirSync } from "node:fs";
import { basename } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import {
  breakpadFrames,
  breakpadTool,
  CHAIN,
  crashAs,
  crashChromium,
  crashUnderWine,
  framesInSource,
  spelled,
  storeSymbols,
} from "../../support/minidumps.js";
import { attempt, objsmith, run } from "../../support/process.js";

const at = scratch();
const LIBC = "/lib/x86_64-linux-gnu/libc.so.6";

const traceOf = (...args) => JSON.parse(objsmith(["backtrace", "--json", ...args]));

/** The crashed stack of a copy of a dump that has no file beside it, or at the paths that it names. */
function stackAway(dump, ...args) {
  mkdirSync(at("away/root"), { recursive: true });
  copyFileSync(dump, at("away", basename(dump)));
  return traceOf("--sysroot", at("away/root"), at("away", basename(dump)), ...args).stacks[0];
}

function expectChain({ frames }, ...outer) {
  const expected = framesInSource(...CHAIN, ...outer);
  expect(frames.slice(0, expected.length).map(spelled)).toEqual(expected);
  expect(frames.slice(0, expected.length).map(({ method }) => method)).not.toContain("scan");
}

describe("Crashpad's dump of Chromium", () => {
  const [dump, addon] = [at("chromium.dmp"), at("addon.node")];
  beforeAll(() => {
    // Breakpad's dump_syms loses the inlined calls that GCC describes by DWARF 5's range lists.
    crashChromium(at(), ["-gdwarf-4"]);
    for (const path of [addon, LIBC]) {
      storeSymbols(at("ours"), objsmith(["dump-syms", path]));
      storeSymbols(at("theirs"), run(breakpadTool("dump_syms"), ["-d", path]));
    }
  }, 180_000);

  test("is walked by ELF and DWARF to the thread's start, with the system's library found by its soname", () => {
    const { crash, stacks, annotations } = traceOf(dump, addon);
    expect(crash).toMatchObject({ reason: "SIGSEGV", address: "0x10" });
    expect(annotations.ptype).toBe("browser");
    expectChain(stacks[0], "work");
    expect(stacks[0]).toMatchObject({ title: "addon-worker", stopped: null });
    expect(stacks[0].frames.slice(5)).toMatchObject(Array(2).fill({ module: "libc.so.6", method: "cfi" }));
  });

  test.each(["ours", "theirs"])("is walked by .sym files alone: %s", (store) => {
    const stack = stackAway(dump, "--debug-dir", at(store));
    expectChain(stack, "work");
    expect(stack.frames).toHaveLength(7);
    expect(stack.stopped).toBe(null);
  });

  test("gives Breakpad's walker the same frames with our .sym files as with its own", () => {
    const [ours, theirs] = ["ours", "theirs"].map((store) => breakpadFrames(dump, at(store)));
    expect(theirs.slice(0, 5)).toEqual(framesInSource(...CHAIN, "work"));
    expect(ours.slice(0, 5)).toEqual(theirs.slice(0, 5));
    expect(ours).toEqual(stackAway(dump, "--debug-dir", at("ours")).frames.map(spelled));
  });
});

describe("Wine's dump", () => {
  const dump = at("wine/crash.dmp");
  beforeAll(() => {
    mkdirSync(at("wine"));
    crashUnderWine(at("wine"));
    storeSymbols(at("windows"), objsmith(["dump-syms", at("wine/crash.exe")]));
  }, 180_000);

  test("is walked by the PE file and the PDB that lie beside it", () => {
    const { crash, stacks } = traceOf(dump);
    expect(crash).toMatchObject({ reason: "EXCEPTION_ACCESS_VIOLATION", address: "0x10" });
    expectChain(stacks[0], "main");
  });

  // Wine records no debug ids, so Breakpad's walker finds no symbols for its dumps.
  test("is walked by a .sym file alone, found by its code id", () => {
    expectChain(stackAway(dump, "--debug-dir", at("windows")), "main");
  });

  test("is walked to the thread's start with Wine's own libraries", () => {
    const { frames, stopped } = traceOf(dump, "/usr/lib/x86_64-linux-gnu/wine/x86_64-windows").stacks[0];
    expect(frames.slice(-2).map(({ module }) => module)).toEqual(["kernel32.dll", "ntdll.dll"]);
    expect(frames.map(({ method }) => method)).not.toContain("scan");
    expect(stopped).toBe(null);
  });
});

test("lldb's dump is walked, though its records are short and its modules too small", () => {
  const input = "int handle(int); int main(void) { return handle(3) + 1; }";
  const chain = new URL("../../fixtures/minidumps/chain.c", import.meta.url).pathname;
  run("gcc", ["-g", "-O2", chain, "-xc", "-", "-o", at("program")], { input });
  const save = `process save-core --plugin-name=minidump --style=stack ${at("lldb.dmp")}`;
  const commands = ["-o", "settings set target.disable-aslr false", "-o", "run", "-k", save, "-k", "quit"];
  attempt("lldb-19", ["-x", "-b", ...commands, at("program")]);
  expectChain(traceOf(at("lldb.dmp")).stacks[0]);
});

const signed = ["-mbranch-protection=pac-ret"];
test.each([
  ["linux", "x86", []],
  ["linux", "arm64", signed],
  ["macos", "x86_64", []],
  ["macos", "arm64", signed],
  ["windows", "x86_64", []],
  ["windows", "arm64", []],
  ["windows", "x86", ["-fno-omit-frame-pointer"]],
])("code for %s on %s is walked by its own files and by a .sym file", (os, arch, flags) => {
  const folder = at(`${os}-${arch}`);
  const [program, dump] = [crashAs(folder, os, arch, flags), `${folder}/chain.dmp`];
  const first = os === "linux" ? "_start" : "start";
  const expected = framesInSource(...CHAIN, first);
  storeSymbols(`${folder}-store`, objsmith(["dump-syms", program]));
  for (const stack of [stackAway(dump, folder), stackAway(dump, "--debug-dir", `${folder}-store`)]) {
    expectChain(stack, first);
    expect(stack.frames).toHaveLength(expected.length);
  }
  expect(breakpadFrames(dump, `${folder}-store`).slice(0, expected.length)).toEqual(expected);
});

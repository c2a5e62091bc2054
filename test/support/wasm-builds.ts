// Builds WebAssembly modules that trap under a known chain of calls, and runs them on Node. Results are kept in
// .cache/wasm, under a name that changes with their sources and commands, so copy one before editing it.
import { createHash } from "node:crypto";
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { basename, join } from "node:path";
import { go } from "./go-toolchain.js";
import { attempt, root, run } from "./process.js";

/** A call in the chain. Go's modules have no DWARF, and so no lines. */
export interface ExpectedCall {
  /** The last part of the function's name. */
  readonly name: string;
  readonly line: number | undefined;
  readonly inlined: boolean;
}

/** A module that traps. */
export interface TrappingModule {
  readonly path: string;
  /** The base name of its source. */
  readonly source: string;
  /** Innermost first. The toolchain's start-up code may follow. */
  readonly chain: readonly ExpectedCall[];
  /** Runs the module, or an edited copy of it, and gives what Node prints when it traps. */
  trace(path?: string): string;
}

const fixtures = join(root, "test/fixtures/wasm");

/** Runs `build` in a folder that holds the source, unless an earlier run has. `build` must make `trap.wasm`. */
function built(source: string, settings: unknown, build: (folder: string) => void): string {
  const digest = createHash("sha256").update(`${readFileSync(source)}${JSON.stringify(settings)}`);
  const folder = join(root, ".cache/wasm", `${basename(source)}-${digest.digest("hex").slice(0, 16)}`);
  if (existsSync(folder)) return folder;
  const partial = `${folder}.${process.pid}`;
  mkdirSync(partial, { recursive: true });
  copyFileSync(source, join(partial, basename(source)));
  build(partial);
  if (existsSync(folder)) rmSync(partial, { recursive: true });
  else renameSync(partial, folder);
  return folder;
}

/** Each call's line ends in a comment that names it. Those that are inlined are named in `inlined`. */
function chainIn(source: string, inlined: readonly string[]): ExpectedCall[] {
  return readFileSync(source, "utf8")
    .split("\n")
    .flatMap((text, index) => {
      const name = /\/\/ in (\w+)$/.exec(text)?.[1];
      return name ? { name, line: index + 1, inlined: inlined.includes(name) } : [];
    });
}

function trapping(
  folder: string,
  source: string,
  chain: ExpectedCall[],
  script: string,
  node = process.execPath,
): TrappingModule {
  const path = join(folder, "trap.wasm");
  return {
    path,
    source: basename(source),
    chain,
    trace(module = path) {
      // Emscripten's loader would try to fetch a path.
      const prelude = `delete globalThis.fetch; const bytes = fs.readFileSync(${JSON.stringify(module)});`;
      const { stderr } = attempt(node, ["--stack-trace-limit=30", "-e", prelude + script], { cwd: folder });
      const start = stderr.search(/^RuntimeError: /m);
      if (start < 0) throw new Error(`${module} did not trap\n${stderr.slice(-2000)}`);
      return stderr.slice(start);
    },
  };
}

const callRun = `
  const module = new WebAssembly.Module(bytes);
  new WebAssembly.Instance(module, { host: { note() {} } }).exports.run(0);`;

/** Clang and wasm-ld, with no library. */
export function clangModule(flags = ["-g", "-O1"]): TrappingModule {
  const source = join(fixtures, "sources/trap.c");
  const folder = built(source, flags, (cwd) => {
    run("clang-19", ["--target=wasm32", ...flags, "-c", "trap.c"], { cwd });
    run("wasm-ld-19", ["--no-entry", "trap.o", "-o", "trap.wasm"], { cwd });
  });
  return trapping(folder, source, chainIn(source, ["divide", "relay"]), callRun);
}

/** The same for 64-bit memory, which needs a newer Node than the oldest that we support. */
export function wasm64Module(): TrappingModule {
  const source = join(fixtures, "sources/trap.c");
  const folder = built(source, "wasm64", (cwd) => {
    run("clang-19", ["--target=wasm64", "-g", "-O1", "-c", "trap.c"], { cwd });
    run("wasm-ld-19", ["-mwasm64", "--no-entry", "trap.o", "-o", "trap.wasm"], { cwd });
  });
  const node = join(root, ".cache/tools/node-current/bin/node");
  return trapping(folder, source, chainIn(source, ["divide", "relay"]), callRun, node);
}

/** Emscripten, whose output has been through Binaryen. */
export function emscriptenModule(flags = ["-g", "-O1"]): TrappingModule {
  const source = join(fixtures, "programs/emscripten.cpp");
  const folder = built(source, flags, (cwd) => {
    run("emcc", [...flags, "-sMODULARIZE", "emscripten.cpp", "-o", "trap.js"], { cwd });
    renameSync(join(cwd, "trap.js"), join(cwd, "trap.cjs"));
  });
  const script = `require("./trap.cjs")({ wasmBinary: bytes, quit(_, error) { console.error(error.stack); } });`;
  return trapping(folder, source, chainIn(source, ["divide", "relay"]), script);
}

/** Debian's rustc, which is the one that has the target's library. */
export function rustModule(flags = ["-g", "-Copt-level=1"]): TrappingModule {
  const source = join(fixtures, "programs/trap.rs");
  const folder = built(source, flags, (cwd) => {
    run("/usr/bin/rustc", ["--target=wasm32-unknown-unknown", "--crate-type=cdylib", ...flags, "trap.rs"], { cwd });
  });
  return trapping(folder, source, chainIn(source, ["fetch", "relay"]), callRun);
}

/** Go, which writes names and no DWARF: 1.19 for a JavaScript host, and 1.26 for WASI. */
export function goModule(release: "1.19" | "1.26" = "1.26"): TrappingModule {
  const source = join(fixtures, "programs/trap.go");
  const target = { GOOS: release === "1.19" ? "js" : "wasip1", GOARCH: "wasm" };
  const folder = built(source, release, (cwd) => {
    go(release, ["build", "-trimpath", "-o", "trap.wasm", "trap.go"], cwd, target);
  });
  const onJavaScript = `
    require("/usr/lib/go-1.19/misc/wasm/wasm_exec.js");
    const go = new Go();
    go.run(new WebAssembly.Instance(new WebAssembly.Module(bytes), go.importObject));`;
  const onWasi = `
    const host = new (require("node:wasi").WASI)({ version: "preview1", args: ["trap"] });
    host.start(new WebAssembly.Instance(new WebAssembly.Module(bytes), host.getImportObject()));`;
  const script = release === "1.19" ? onJavaScript : onWasi;
  const chain = ["leaf", "middle", "main"].map((name) => ({ name, line: undefined, inlined: false }));
  return trapping(folder, source, chain, script);
}

/** The WebAssembly frames of one of V8's traces, innermost first. */
export function framesIn(trace: string): { index: number; offset: number }[] {
  const frames = trace.matchAll(/wasm-function\[(\d+)\]:(0x[\da-f]+)/g);
  return Array.from(frames, ([, index, offset]) => ({ index: Number(index), offset: Number(offset) }));
}

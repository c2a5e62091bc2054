// Crashes that gdb cannot judge, against the chain of calls that their source dictates.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { openCrash } from "objsmith";
import { backtraceFile, dumpProcess } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { crashInto } from "../../support/crashes.js";
import { fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";

const path = scratch();
const source = fixturePath("crashes/crashes.c");
const top = ["store", "inner", "outer"];
const chains = {
  sort: [...top, "compare", "sort", "main"],
  signal: [...top, "handler", "signal", "first_instruction", "interrupted", "main"],
  alternate: [...top, "detailed_handler", "signal", "first_instruction", "interrupted", "main"],
  null: ["call_null", "main"],
  abort: ["give_up", "main"],
};

/** The functions of our own source, and the signal frames between them. */
const chainOf = ({ stacks }) =>
  stacks[0].frames.flatMap((frame) =>
    frame.signal ? "signal" : frame.file?.endsWith("crashes.c") ? frame.function : [],
  );

function build(name, compiler, ...flags) {
  run(compiler, ["-g", "-O2", "-pthread", ...flags, source, "-o", path(name)]);
  return path(name);
}

describe("arm64, from qemu, which lists no files", () => {
  const sysroot = "/usr/aarch64-linux-gnu";
  test.each([
    ["static", "-static"],
    ["signed", "-mbranch-protection=pac-ret+leaf"],
    [
      "by frame pointer",
      "-static",
      "-g1",
      "-mbranch-protection=pac-ret",
      "-fno-asynchronous-unwind-tables",
      "-fno-unwind-tables",
    ],
  ])("%s", async (name, ...flags) => {
    const program = build(`arm64-${name.replaceAll(" ", "-")}`, "aarch64-linux-gnu-gcc", ...flags);
    if (name === "by frame pointer") run("aarch64-linux-gnu-objcopy", ["--remove-section=.debug_frame", program]);
    for (const [kind, chain] of Object.entries(chains)) {
      const core = crashInto(path("arm64.core"), ["qemu-aarch64", "-s", "262144", "-L", sysroot, program, kind]);
      const trace = await backtraceFile(core, { files: [program], sysroot });
      expect(chainOf(trace), kind).toEqual(chain);
      expect(trace.stacks[0].stopped, kind).toBeUndefined();
    }
  });

  test("a program of another build is refused, though the core has no ids", async () => {
    const program = build("arm64-rebuilt", "aarch64-linux-gnu-gcc");
    const core = crashInto(path("arm64.core"), ["qemu-aarch64", "-s", "262144", "-L", sysroot, program, "sort"]);
    build("arm64-rebuilt", "aarch64-linux-gnu-gcc", "-O1");
    const trace = await backtraceFile(core, { files: [program], sysroot });
    expect(chainOf(trace)).toEqual([]);
    expect(trace.warnings.map(({ reason }) => reason).join()).toMatch(/another build/);
  });
});

test.each(["-static", "-pie"])("x86, from qemu: %s", async (flag) => {
  const sysroot = "/usr/i686-linux-gnu";
  const program = build(`x86${flag}`, "i686-linux-gnu-gcc", flag);
  for (const [kind, chain] of Object.entries(chains)) {
    const loader = ["-L", sysroot, "-E", `LD_LIBRARY_PATH=${sysroot}/lib`];
    const core = crashInto(path("x86.core"), ["qemu-i386", "-s", "262144", ...loader, program, kind]);
    expect(chainOf(await backtraceFile(core, { files: [program, `${sysroot}/lib`] })), kind).toEqual(chain);
  }
});

// This qemu writes no core for RISC-V, so gdb writes one through it.
test.each(["sort", "signal", "null"])("RISC-V, from gdb: %s", async (kind) => {
  const program = existsSync(path("riscv")) ? path("riscv") : build("riscv", "riscv64-linux-gnu-gcc", "-static");
  const [socket, core] = [path(`${kind}.socket`), path(`riscv-${kind}.core`)];
  const qemu = spawn("qemu-riscv64", ["-g", socket, program, kind], { cwd: path(), stdio: "ignore" });
  let output = "";
  try {
    await once(qemu, "spawn");
    while (!existsSync(socket) && qemu.exitCode === null) await setTimeout(10);
    // gdb leaves out the page in which qemu has the way back from a signal handler.
    const wayBack = [
      "continue",
      "frame function handler",
      "up",
      "print/x $pc",
      `dump binary memory ${core}.code $pc $pc+8`,
      "frame 0",
    ];
    const steps = [
      `target remote ${socket}`,
      "continue",
      ...(kind === "signal" ? wayBack : []),
      `gcore ${core}`,
      "kill",
    ];
    output = run("gdb-multiarch", ["-nx", "-batch", ...steps.flatMap((step) => ["-ex", step]), program], {
      timeout: 120_000,
    });
  } finally {
    qemu.kill("SIGKILL");
  }
  const crash = openCrash(readFileSync(core));
  const [, start] = /^\$1 = (\w+)/m.exec(output) ?? [];
  const read = (address, length) =>
    start && address === BigInt(start)
      ? readFileSync(`${core}.code`).subarray(0, length)
      : crash.memory.read(address, length);
  expect(chainOf(await backtraceFile({ ...crash, memory: { read } }, { files: [program] }))).toEqual(chains[kind]);
});

test.each(["-pie", "-static"])("musl, which has no rules for its own code: %s", async (flag) => {
  const program = build(`musl${flag}`, "musl-gcc", flag);
  for (const kind of ["alternate", "abort", "sort"]) {
    expect(chainOf(await backtraceFile(crashInto(path("musl.core"), [program, kind]))), kind).toEqual(chains[kind]);
  }
});

test("a coroutine's stack ends at its start", async () => {
  const code = [
    "#include <ucontext.h>",
    "static ucontext_t back, own; static char stack[65536];",
    "static void run(void) { *(volatile int *)8 = 1; }",
    "int main(void) { getcontext(&own); own.uc_stack = (stack_t){stack, 0, sizeof stack}; own.uc_link = &back;",
    "  makecontext(&own, run, 0); return swapcontext(&back, &own); }",
  ];
  writeFileSync(path("coroutine.c"), code.join("\n"));
  run("gcc", ["-g", "-static", path("coroutine.c"), "-o", path("coroutine")]);
  const { stacks } = await backtraceFile(crashInto(path("coroutine.core"), [path("coroutine")]));
  expect(stacks[0]).toMatchObject({
    frames: [{ function: "run" }, { function: "__start_context" }],
    stopped: undefined,
  });
});

test("our own dump of a running process", async () => {
  const child = spawn(build("waits", "gcc"), ["wait"], { stdio: "ignore" });
  try {
    await once(child, "spawn");
    while (!/\) S /.test(readFileSync(`/proc/${child.pid}/stat`, "utf8"))) await setTimeout(10);
    await dumpProcess(child.pid, path("own.core"));
  } finally {
    child.kill("SIGKILL");
  }
  const trace = await backtraceFile(path("own.core"));
  expect(trace.crash).toBeUndefined();
  // It holds every module whole, so it is walked as well with no file at all.
  mkdirSync(path("empty"));
  rmSync(path("waits"));
  const alone = await backtraceFile(path("own.core"), { sysroot: path("empty") });
  const realFrames = ({ stacks }) => stacks[0].frames.flatMap(({ address, inlined }) => (inlined ? [] : address));
  expect(realFrames(alone)).toEqual(realFrames(trace));
  expect(alone).toMatchObject({ warnings: [], stacks: [{ stopped: undefined }] });
  expect(alone.modules[0]).toMatchObject({ symbols: undefined, missing: "files" });
  expect(trace.stacks[0].frames.map((frame) => frame.function)).toEqual(expect.arrayContaining(["main", "_start"]));
});

test.each([["amd64"], ["arm64", "qemu-aarch64"]])(
  "Go on %s, through its handler to the faulting function",
  async (arch, ...qemu) => {
    const code = "package main\n\n//go:noinline\nfunc poke(p *int) { *p = 1 }\n\nfunc main() { poke(nil) }\n";
    writeFileSync(path("main.go"), code);
    run("go", ["build", "-o", path("gocrash"), path("main.go")], { env: { CGO_ENABLED: "0", GOARCH: arch } });
    const core = crashInto(path("go.core"), [...qemu, path("gocrash")], { env: { GOTRACEBACK: "crash" } });
    const { stacks } = await backtraceFile(core, { files: [path("gocrash")] });
    expect(stacks[0].stopped).toBeUndefined();
    const names = stacks[0].frames.map((frame) => frame.function);
    expect(names.filter((name) => /^main\.|^runtime\.main$/.test(name))).toEqual([
      "main.poke",
      "main.main",
      "runtime.main",
    ]);
  },
);

test("Go, from C and from the runtime's own stack back to the goroutine", async () => {
  const code = [
    "package main",
    "// void poke(void) { *(volatile int *)8 = 1; }",
    'import "C"',
    'import ("os"; "sync")',
    "func main() { if len(os.Args) > 1 { C.poke() }; new(sync.Mutex).Unlock() }",
  ];
  writeFileSync(path("cgo.go"), code.join("\n"));
  run("go", ["build", "-o", path("cgo"), path("cgo.go")], { env: { CGO_ENABLED: "1" } });
  for (const [innermost, ...words] of [["poke", "in C"], ["sync.(*Mutex).Unlock"]]) {
    const core = crashInto(path("go.core"), [path("cgo"), ...words], { env: { GOTRACEBACK: "crash" } });
    const [{ frames, stopped }] = (await backtraceFile(core)).stacks;
    const wanted = [innermost, "main.main", "runtime.main"];
    expect([frames.map((frame) => frame.function).filter((name) => wanted.includes(name)), stopped]).toEqual([
      wanted,
      undefined,
    ]);
  }
});

test("files are found by id wherever they are, and another build is never used", async () => {
  const program = build("moved", "gcc");
  const core = crashInto(path("moved.core"), [program, "sort"]);
  objsmith(["split", program]);
  mkdirSync(path("release/deep"), { recursive: true });
  renameSync(program, path("release/deep/renamed"));
  renameSync(`${program}.debug`, path("release/symbols"));
  build("moved", "gcc", "-O1");
  const wrong = await backtraceFile(core);
  expect(chainOf(wrong)).toEqual([]);
  expect(wrong.modules[0]).toMatchObject({ name: "moved", symbols: undefined, missing: "files" });
  expect(wrong.warnings[0].message).toContain(`${program}: not used, as it is from another build`);

  const right = await backtraceFile(core, { files: [path("release")] });
  expect(chainOf(right)).toEqual(chains.sort);
  expect(right.modules[0].symbols).toBe(path("release/symbols"));
  expect(right.warnings).toEqual([]);

  mkdirSync(path("root", dirname(program)), { recursive: true });
  copyFileSync(path("release/deep/renamed"), path("root", program));
  const rooted = await backtraceFile(core, { sysroot: path("root") });
  expect(rooted.modules[0]).toMatchObject({ symbols: path("root", program), missing: "lines" });
  // This machine's C library is outside the root, though its debug file may be found by its id.
  expect(rooted.stacks[0].stopped).toMatch(/rules of libc\.so\.6 are needed/);
});

describe("a program that was edited after its debug file was made", () => {
  test("by patchelf, which moves its start", async () => {
    const program = build("patched", "gcc", "-no-pie", "-fno-asynchronous-unwind-tables");
    run("objcopy", ["--only-keep-debug", program, path("patched.symbols")]);
    run("patchelf", ["--set-rpath", "/long".repeat(300), program]);
    const core = crashInto(path("patched.core"), [program, "sort"]);
    rmSync(program);
    const trace = await backtraceFile(core, { files: [path("patched.symbols")] });
    expect(trace.modules[0].base).toBeLessThan(0x400000n);
    expect(chainOf(trace)).toEqual(chains.sort);
  });

  test("by BOLT, which moves its segment table to where no core has it", async () => {
    const program = build("unbolted", "gcc", "-Wl,--emit-relocs", "-gdwarf-4", "-fno-reorder-blocks-and-partition");
    run("llvm-bolt-19", [program, "--update-debug-sections", "-o", path("bolted")]);
    const trace = await backtraceFile(crashInto(path("bolted.core"), [path("bolted"), "sort"]));
    expect(openCrash(readFileSync(path("bolted.core"))).modules[0].buildId).toBe(
      /Build ID: (\w+)/.exec(run("readelf", ["-n", path("bolted")]))[1],
    );
    expect(chainOf(trace)).toEqual(chains.sort);
  });
});

const addon = fixturePath("crashes/addon.c");

function buildAddon() {
  const headers = join(dirname(process.execPath), "../include/node");
  run("gcc", ["-g", "-O2", "-shared", "-fPIC", `-I${headers}`, addon, "-o", path("addon.node")]);
}

test("a split addon that crashes node gives its line and its JavaScript callers", () => {
  buildAddon();
  objsmith(["split", path("addon.node")]);
  const script = [
    'const crash = require("./addon.node");',
    "function innerJs() { crash(); }",
    "function outerJs() { innerJs(); }",
    "outerJs();",
  ];
  writeFileSync(path("app.cjs"), script.join("\n"));
  const flags = ["--perf-basic-prof", "--interpreted-frames-native-stack"];
  const core = crashInto(path("node.core"), [process.execPath, ...flags, path("app.cjs")]);
  const { stdout, stderr } = attemptObjsmith(["backtrace", "--json", core]);
  const { pid, stacks } = JSON.parse(stdout);
  rmSync(`/tmp/perf-${pid}.map`, { force: true });
  expect(stderr).toBe("");
  const [{ frames, stopped }] = stacks;
  const line =
    readFileSync(addon, "utf8")
      .split("\n")
      .findIndex((text) => text.includes("@poke")) + 1;
  expect(frames[0]).toMatchObject({ function: "poke", file: addon, line, module: "addon.node", method: "context" });
  expect(frames.filter(({ file }) => file === path("app.cjs")).map((frame) => [frame.function, frame.line])).toEqual([
    ["innerJs", 2],
    ["outerJs", 3],
    ["<anonymous>", 1],
  ]);
  expect(frames.map((frame) => frame.function)).toContain("node::Start(int, char**)");
  expect([stopped, ...stacks.map((stack) => stack.stopped)].filter(Boolean)).toEqual([]);
});

test("a crash just after V8 has deoptimized its callers is walked to the end", async () => {
  const script = [
    'const crash = require("./addon.node");',
    "let calls = 0;",
    "function leaf(index) { if (++calls === 3e7) [1].map(() => crash()); return index & 3; }",
    "function hot(count) { let sum = 0; for (let index = 0; index < count; index++) sum += leaf(index); return sum; }",
    "for (;;) hot(1e6);",
  ];
  buildAddon();
  writeFileSync(path("hot.cjs"), script.join("\n"));
  const { stacks } = await backtraceFile(crashInto(path("node.core"), [process.execPath, path("hot.cjs")]));
  expect(stacks[0].stopped).toBeUndefined();
  expect(stacks[0].frames.map((frame) => frame.function)).toContain("node::Start(int, char**)");
});

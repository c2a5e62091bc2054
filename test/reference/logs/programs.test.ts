// Real programs are split, fail, and print their own traces. The lines that come back must be those of their sources.
import { copyFileSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { openLog } from "objsmith";
import { backtraceFile, splitFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { go } from "../../support/go-toolchain.js";
import { callsIn, callsOf, faultChain, inFaults } from "../../support/logs.js";
import { attempt, run } from "../../support/process.js";
import { clangModule, emscriptenModule, goModule, rustModule } from "../../support/wasm-builds.js";

const at = scratch();
const faults = fixturePath("logs/faults.c");
let builds = 0;

/** Builds a program in a folder of its own and splits it. The debug file is moved to where the program cannot find it. */
async function shipped(name, build) {
  const folder = at(`build-${builds++}`);
  mkdirSync(join(folder, "kept"), { recursive: true });
  const program = join(folder, name);
  build(program);
  await splitFile(program);
  const debug = join(folder, "kept", `${name}.debug`);
  renameSync(`${program}.debug`, debug);
  return { program, debug, folder };
}

const compiled = (command, name = "faults") => {
  const [compiler, ...flags] = command.split(" ");
  return shipped(name, (path) => run(compiler, ["-g", ...flags, faults, "-o", path]));
};
const logOf = (program, args = [], env = {}) =>
  attempt("sh", ["-c", 'ulimit -c 0; exec "$@"', "sh", program, ...args], { env }).stderr;

/** The trace, on a machine that has only these of the crashed one's files. */
async function read(log, files) {
  mkdirSync(at("empty"), { recursive: true });
  const trace = await backtraceFile(openLog(log), { files, sysroot: at("empty") });
  expect(
    trace.warnings.map(({ message }) => message),
    log,
  ).toEqual([]);
  return trace;
}
const chainsOf = ({ stacks }, source = "faults.c") => stacks.map((stack) => callsOf(stack, source));

test.each([
  "gcc -O2",
  "gcc -O0 -no-pie",
  "gcc -O2 -rdynamic",
  "gcc -O2 -static",
  "clang-19 -O2 -fuse-ld=lld",
  "clang-19 -O2 -fuse-ld=lld -no-pie -rdynamic",
  "aarch64-linux-gnu-gcc -O2",
])("glibc's trace from a handler: %s", async (command) => {
  const { program, debug } = await compiled(command);
  const isCross = command.startsWith("aarch64");
  const log = isCross
    ? logOf("qemu-aarch64", ["-L", "/usr/aarch64-linux-gnu", program, "handled"])
    : logOf(program, ["handled"]);
  const expected = [[inFaults("report"), ...faultChain]];
  expect(chainsOf(await read(log, [program, debug])), log).toEqual(expected);
  // A static program's way back from the handler is its own, and under qemu it is in no module.
  expect(chainsOf(await read(log, [debug])), log).toEqual(expected);
});

describe.each(["gcc -O1", "clang-19 -O1 -no-pie", "clang-19 -O1 -fuse-ld=lld"])("the sanitizers of %s", (command) => {
  const unsymbolized = {
    ASAN_OPTIONS: "symbolize=0:fast_unwind_on_malloc=0:detect_leaks=0",
    UBSAN_OPTIONS: "symbolize=0:print_stacktrace=1",
  };
  const freed = [
    faultChain,
    [inFaults("drop"), inFaults("main", { comment: "main drops" })],
    [inFaults("make"), inFaults("main", { comment: "main makes" })],
  ];

  test("addresses and undefined behaviour", async () => {
    const { program, debug } = await compiled(`${command} -fsanitize=address,signed-integer-overflow`);
    const used = await read(logOf(program, ["freed"], unsymbolized), [debug]);
    expect([used.crash?.reason, ...chainsOf(used)]).toEqual(["heap-use-after-free", ...freed]);
    const wild = await read(logOf(program, ["null"], unsymbolized), [program, debug]);
    expect([wild.crash?.reason, wild.crash?.address, ...chainsOf(wild)]).toEqual(["SIGSEGV", 0n, faultChain]);
    const overflow = await read(logOf(program, ["overflow"], unsymbolized), [program, debug]);
    expect(chainsOf(overflow)).toEqual([[inFaults("add"), inFaults("main", { comment: "main adds" })]]);

    // With its debug file beside it, the program names its frames itself.
    copyFileSync(debug, `${program}.debug`);
    const symbolized = logOf(program, ["freed"], { ASAN_OPTIONS: "fast_unwind_on_malloc=0" });
    expect(chainsOf(await read(symbolized, [program])), symbolized).toEqual(freed);
  });

  test("a race", async () => {
    const { program, debug } = await compiled(`${command} -fsanitize=thread`);
    const trace = await read(logOf("setarch", ["-R", program, "race"], { TSAN_OPTIONS: "symbolize=0" }), [
      program,
      debug,
    ]);
    const titled = (pattern) => trace.stacks.find(({ title }) => pattern.test(title));
    expect(trace.crash?.reason).toBe("data race");
    expect(callsOf(titled(/rite of size 4 .* main thread/), "faults.c")).toEqual(faultChain);
    expect(callsOf(titled(/rite of size 4 .* thread T1/), "faults.c")).toEqual([inFaults("store"), inFaults("race")]);
    expect(titled(/created by main/)?.thread).toBe(0);
  });
});

test.each(["gcc -O2", "gcc -O2 -no-pie", "gcc -O2 -Wl,-z,noseparate-code", "clang-19 -O2 -fuse-ld=lld"])(
  "the kernel's line, in both its forms, with the mapping that gdb sees: %s",
  async (command) => {
    const { program, debug } = await compiled(command);
    const seen = attempt("gdb", [
      "-nx",
      "-batch",
      "-ex",
      "run",
      "-ex",
      "p/x $pc",
      "-ex",
      "info proc mappings",
      program,
    ]).stdout;
    const pc = BigInt(/^\$1 = (\w+)/m.exec(seen)[1]);
    const rows = Array.from(seen.matchAll(/^ *(0x\w+) +0x\w+ +(0x\w+) +(0x\w+)/gm), (row) => row.slice(1).map(BigInt));
    const [start, size, offset] = rows.find(([start, size]) => pc >= start && pc < start + size);
    const hex = (value) => value.toString(16);
    for (const inFile of ["", `${hex(pc - start + offset)},`]) {
      const line = `[ 12.345678] faults[7]: segfault at 0 ip ${hex(pc)} sp 00007ffd0 error 6 in faults[${inFile}${hex(start)}+${hex(size)}]`;
      for (const files of [[debug], [program, debug]])
        expect(chainsOf(await read(line, files))).toEqual([[inFaults("store")]]);
    }
  },
);

test("gdb's and Valgrind's traces of a stripped program", async () => {
  const { program, debug } = await compiled("gcc -O2");
  const { stdout } = attempt("gdb", ["-nx", "-batch", "-ex", "run", "-ex", "bt", program]);
  const trace = await read(stdout, [program, debug]);
  expect([trace.crash?.reason, ...chainsOf(trace)], stdout).toEqual(["SIGSEGV", faultChain]);
  const checked = logOf("valgrind", ["-q", "--read-inline-info=no", program, "null"]);
  expect(chainsOf(await read(checked, [program, debug]))[0], checked).toEqual(faultChain);
});

test("Node's trace through an addon, which gives no offsets", async () => {
  const source = fixturePath("logs/addon.c");
  const { program, debug } = await shipped("addon.node", (path) =>
    run("gcc", ["-g", "-O2", "-shared", "-fPIC", source, "-o", path]),
  );
  const log = logOf(process.execPath, ["-e", `require(${JSON.stringify(program)})`]);
  const inAddon = callsIn("logs/addon.c");
  const trace = await read(log, [program, debug]);
  expect(trace.crash?.reason).toBe("fatal error");
  expect(chainsOf(trace, "addon.c"), log).toEqual([
    [inAddon("give_up", { inlined: true }), inAddon("check"), inAddon("napi_register_module_v1")],
  ]);
});

test("Rust's panic, which gives neither names nor modules once it is stripped", async () => {
  const { program, debug } = await shipped("panic", (path) =>
    run("rustc", ["-g", "-Copt-level=1", fixturePath("logs/panic.rs"), "-o", path]),
  );
  const log = logOf(program, [], { RUST_BACKTRACE: "full" });
  const inPanic = callsIn("logs/panic.rs");
  const expected = [[inPanic("leaf"), inPanic("relay", { inlined: true }), inPanic("middle"), inPanic("main")]];
  expect(log).toContain("<unknown>");
  for (const files of [[program, debug], [debug], [dirname(program)]]) {
    const trace = await read(log, files);
    expect([trace.crash?.reason, ...chainsOf(trace, "logs/panic.rs")]).toEqual(["panic", ...expected]);
  }
  copyFileSync(debug, `${program}.debug`);
  expect(chainsOf(await read(logOf(program, [], { RUST_BACKTRACE: "full" }), []), "logs/panic.rs")).toEqual(expected);
});

test.each(["1.19", "1.26"])("the goroutines of Go %s", async (release) => {
  const { program } = await shipped("panic", (path) =>
    go(release, ["build", "-o", path, fixturePath("logs/panic.go")]),
  );
  const log = logOf(program, [], { GOTRACEBACK: "all" });
  const inPanic = callsIn("logs/panic.go");
  const trace = await read(log, [program]);
  const [crashed, waiting] = chainsOf(trace, "logs/panic.go");
  expect(trace.crash).toMatchObject({ reason: "SIGSEGV", address: 0n });
  expect(crashed).toEqual([
    inPanic("leaf"),
    inPanic("relay", { inlined: true }),
    inPanic("middle"),
    inPanic("main", { comment: "main starts" }),
  ]);
  expect(waiting).toHaveLength(1);
  // The program is linked for 0x400000.
  expect(trace.stacks[0].frames[0].offset).toBe(BigInt(/ pc=(\w+)/.exec(log)[1]) - 0x400000n);
});

test("Apple's reports, as text and as JSON, of a program with its dSYM", async () => {
  const source = fixturePath("wasm/sources/trap.c");
  const program = at("My App");
  run("clang-19", ["--target=arm64-apple-macos12", "-w", "-g", "-O1", "-c", source, "-o", at("trap.o")]);
  run("ld64.lld-19", [
    "-arch",
    "arm64",
    "-platform_version",
    "macos",
    "12",
    "12",
    "-e",
    "_run",
    "-undefined",
    "dynamic_lookup",
    at("trap.o"),
    "-o",
    program,
  ]);
  run("dsymutil-19", [program]);
  const code = run("llvm-objdump-19", ["-d", program]);
  const addressOf = (instruction) =>
    Number.parseInt(new RegExp(`^(\\w+):.*\\t${instruction}`, "m").exec(code)[1], 16) - 0x100000000;
  const offsets = [addressOf("sdiv"), addressOf("bl.*<_leaf>") + 4, addressOf("bl.*<_middle>") + 4];
  const uuid = /UUID: (\S+)/.exec(run("llvm-dwarfdump-19", ["--uuid", program]))[1];
  const base = 0x104a00000;
  const text = [
    "Thread 0 Crashed:",
    ...offsets.map(
      (offset, depth) => `${depth}   com.example.app \t0x${(base + offset).toString(16)} 0x104a00000 + ${offset}`,
    ),
    "Binary Images:",
    `  0x104a00000 - 0x104a07fff +com.example.app (1.0) <${uuid}> /Applications/Renamed`,
  ];
  const frames = offsets.map((imageOffset) => ({ imageOffset, imageIndex: 0 }));
  const json = { threads: [{ triggered: true, frames }], usedImages: [{ base, size: 0x8000, uuid, name: "Renamed" }] };
  const inTrap = callsIn("wasm/sources/trap.c");
  const chain = ["divide", "leaf", "relay", "middle", "run"].map((name) =>
    inTrap(name, { inlined: /divide|relay/.test(name) }),
  );
  for (const log of [text.join("\n"), `{"bug_type":"309"}\n${JSON.stringify(json, null, 2)}`]) {
    expect(chainsOf(await read(log, [`${program}.dSYM`]), "trap.c")).toEqual([chain]);
  }
});

test.each([
  ["clang", clangModule],
  ["Emscripten", emscriptenModule],
  ["Rust", rustModule],
  ["Go", goModule],
])("a split module from %s traps under Node", async (_, build) => {
  const module = build();
  const { program, debug } = await shipped("trap.wasm", (path) => writeFileSync(path, readFileSync(module.path)));
  const log = module.trace(program);
  for (const files of [[debug], [program, debug]]) {
    const { frames } = (await read(log, files)).stacks[0];
    const own = frames.filter(({ file }) => file === undefined || basename(file) === module.source);
    expect(own.slice(0, module.chain.length), log).toMatchObject(
      module.chain.map(({ name, line, inlined }) => ({ function: expect.stringContaining(name), line, inlined })),
    );
  }
});

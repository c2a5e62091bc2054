import { spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { openCore, openElf, SegmentType, writeCore } from "objsmith/elf";
import { dumpProcess, replaceFile } from "objsmith/node";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { buildGo } from "../../support/go-toolchain.js";
import { attempt, attemptObjsmith, cliPath, objsmith, run } from "../../support/process.js";
import { rewriteCore } from "../../support/rewrite-core.js";
import { started, stateOf } from "../../support/running.js";

const inScratch = scratch();
const waiter = inScratch("waiter");
const open = (path: string) => openCore(readFileSync(path));
const dump = (pid: number, path: string, ...flags: string[]) =>
  objsmith(["core", "dump", `${pid}`, "-o", path, ...flags]);

function gdb(program: string, core: string, ...commands: string[]): string {
  return attempt("gdb", ["-nx", "-batch", ...commands.flatMap((command) => ["-ex", command]), program, core]).stdout;
}

function delve(args: string[], ...commands: string[]): string {
  const input = `${commands.join("\n")}\nexit\n`;
  return run("dlv", [...args, "--allow-non-terminal-interactive"], { input, env: { XDG_CONFIG_HOME: inScratch() } });
}

function runs32BitPrograms(): boolean {
  const input = 'void _start(void) { __asm__ volatile("int $0x80" : : "a"(1), "b"(42)); }';
  run("gcc", ["-m32", "-static", "-nostdlib", "-fno-pic", "-xc", "-", "-o", inScratch("exit42")], { input });
  return attempt("bash", ["-c", '"$0"', inScratch("exit42")]).status === 42;
}

/** The core of an i386 program that stands at its entry point, with 77 in its variable `answer`. */
function writeCoreOfSegments(program: string, path: string): Promise<void> {
  const bytes = readFileSync(program);
  const file = openElf(bytes);
  const answer = [...file.symbols()].find(({ name }) => name === "answer").value;
  const loaded = file.segments().filter(({ type }) => type === SegmentType.PT_LOAD);
  const mappings = loaded.map(({ address, offset, fileSize }) => {
    const content = Buffer.from(bytes.subarray(offset, offset + fileSize));
    if (answer >= address && answer < address + BigInt(fileSize)) content.writeInt32LE(77, Number(answer - address));
    return { address, size: fileSize, readable: true, writable: true, executable: true, content };
  });
  const threads = [{ id: 1, pc: file.header.entry, sp: 0n }];
  return replaceFile(path, (sink) => writeCore(sink, { arch: "x86", process: { pid: 1 }, threads, mappings }));
}

beforeAll(() => run("gcc", ["-g", "-O1", "-pthread", fixturePath("cores/waiter.c"), "-o", waiter]));

test("a gcore dump that we write again is the same to gdb and eu-stack", async () => {
  const { pid } = await started(waiter);
  run("gcore", ["-o", inScratch("gcore"), `${pid}`]);
  const [theirs, ours] = [inScratch(`gcore.${pid}`), inScratch("rewritten")];
  writeFileSync(ours, await rewriteCore(open(theirs), "x86_64"));
  const commands = ["thread apply all bt", "thread apply all info all-registers", "info proc mappings", "p answer"];
  const [expected, actual] = [theirs, ours].map((core) => ({
    gdb: gdb(waiter, core, ...commands),
    stack: run("eu-stack", ["--core", core, "-e", waiter]),
  }));
  expect(expected.gdb).toMatch(/in worker .*in outer .*mxcsr.* = 424242/s);
  expect(expected.stack).toMatch(/ outer\n/);
  expect(actual).toEqual(expected);
});

test.each([
  ["kernel-i386", "x86"],
  ["qemu-aarch64", "arm64"],
  ["qemu-arm", "arm"],
])("elfutils reads the same registers when we write %s again", async (name, arch) => {
  writeFileSync(inScratch(name), await rewriteCore(openCore(fixture(`cores/${name}`)), arch));
  const registers = (notes: string) => /cstime.*\n((?: {4}.*\n)+)/.exec(notes)[1];
  const notes = run("eu-readelf", ["--notes", inScratch(name)]);
  expect(registers(notes)).toBe(registers(readFileSync(fixturePath(`cores/${name}.txt`), "utf8")));
  expect(notes).toContain("fname: crash, psargs: ./crash one two");
});

describe("our dump of a running process", () => {
  test("gives gdb the globals and backtraces of a C program, which runs on", async () => {
    const { pid } = await started(waiter);
    const core = inScratch("live");
    writeFileSync(core, "", { mode: 0o666 });
    await vi.waitFor(() => expect(run("sh", ["-c", `cut -d' ' -f3 /proc/${pid}/task/*/stat`])).toBe("S\nS\n"));
    dump(pid, core);
    expect([stateOf(pid) === "T", statSync(core).mode & 0o777]).toEqual([false, 0o600]);
    const values = ["answer", "ballast[100000]", "sparse[(5 << 20) + 1]", "sparse[0]", "*past_end@5", "past_end[5000]"];
    const output = gdb(
      waiter,
      core,
      "thread apply all bt",
      ...values.map((value) => `p ${value}`),
      "p/x (long) secret",
    );
    expect(output).toMatch(/in innermost .*in worker .*in innermost .*in outer .*in main /s);
    const printed = Array.from(output.matchAll(/^\$\d+ = (\S+)/gm), ([, value]) => value);
    expect(printed.slice(0, -1)).toEqual(["424242", "265443576100001", "122", "0", '"short"', "0"]);
    expect(open(core).read(BigInt(printed.at(-1)), 1)).toBeUndefined();
    expect(run("eu-stack", ["--core", core, "-e", waiter])).toMatch(/ outer\n.* main\n/);
  });

  test("is a 32-bit core for a 32-bit process", async ({ annotate }) => {
    const program = inScratch("narrow");
    const input = `int answer = 1; void _start(void) { answer = 77; int call = 4;
      __asm__ volatile("int $0x80" : "+a"(call) : "b"(1), "c"("\\n"), "d"(1) : "memory"); for (;;); }`;
    run("gcc", ["-m32", "-g", "-static", "-nostdlib", "-fno-pic", "-xc", "-", "-o", program], { input });
    if (runs32BitPrograms()) dump((await started(program)).pid, inScratch("narrow.core"));
    else {
      await annotate("This kernel cannot run i386 programs, so the core is written from the program's segments.");
      await writeCoreOfSegments(program, inScratch("narrow.core"));
    }
    expect(gdb(program, inScratch("narrow.core"), "p answer")).toMatch(/#0 .*_start .* = 77/s);
  });

  test.each(["linux", "delve"])("in the %s form gives Delve a global and a goroutine's stack", async (format) => {
    const program = buildGo("waiter", "1.19");
    const core = inScratch(`go-${format}`);
    dump((await started(program)).pid, core, "--format", format);
    expect(open(core).format()).toBe(format);
    const output = delve(["core", program, core], "p main.greeting", "goroutines -t");
    expect(output).toContain('"set at run time"');
    expect(output).toMatch(/in time.Sleep\n.*\n.* in main.parked\n.*\n.* in main.parked\n/);
  });

  test("leaves a process that was stopped as it was", async () => {
    const child = await started(waiter);
    child.kill("SIGSTOP");
    await vi.waitFor(() => expect(stateOf(child.pid)).toBe("T"));
    dump(child.pid, inScratch("stopped"));
    expect([stateOf(child.pid), open(inScratch("stopped")).threads().length]).toEqual(["T", 2]);
  });

  test("lets the process run on after an error", async () => {
    const { pid } = await started(waiter);
    const onProgress = () => {
      throw new Error(`abandoned in state ${stateOf(pid)}`);
    };
    await expect(dumpProcess(pid, inScratch("abandoned"), { onProgress })).rejects.toThrow("abandoned in state T");
    expect([stateOf(pid) === "T", existsSync(inScratch("abandoned"))]).toEqual([false, false]);
  });

  test.each(["SIGINT", "SIGTERM"] as const)("lets the process run on after %s, and leaves no file", async (signal) => {
    const { pid } = await started(waiter, ["600"]);
    mkdirSync(inScratch(signal));
    const dumper = spawn(process.execPath, [cliPath, "core", "dump", `${pid}`, "-o", inScratch(signal, "core")]);
    const ended = once(dumper, "exit");
    await vi.waitFor(() => expect(stateOf(pid)).toBe("T"), { interval: 1, timeout: 60_000 });
    dumper.kill(signal);
    expect(await ended).toEqual([null, signal]);
    expect([stateOf(pid) === "T", readdirSync(inScratch(signal))]).toEqual([false, []]);
  });

  test("fails clearly for a process that has ended, for a thread, and without permission", async () => {
    const [child, gone] = [await started(waiter), await started(waiter)];
    gone.kill();
    await once(gone, "exit");
    const failure = (pid: number | string) => attemptObjsmith(["core", "dump", `${pid}`, "-o", inScratch("none")]);
    const thread = readdirSync(`/proc/${child.pid}/task`).find((id) => Number(id) !== child.pid);
    expect(failure(gone.pid)).toMatchObject({ status: 1, stderr: expect.stringContaining("no such process") });
    expect(failure(thread).stderr).toContain(`it is a thread of process ${child.pid}`);
    expect(failure("12x").status).toBe(2);
    // With no capabilities, a process may not inspect one that has some.
    const dropped = ["--bounding-set=-all", "--inh-caps=-all", process.execPath, cliPath];
    const denied = attempt("setpriv", [...dropped, "core", "dump", `${child.pid}`, "-o", inScratch("none")]);
    expect(denied).toMatchObject({ status: 1, stderr: expect.stringContaining(`${child.pid}: permission denied`) });
    expect(existsSync(inScratch("none"))).toBe(false);
    writeFileSync(inScratch("none"), "");
    chownSync(inScratch("none"), 12345, 12345);
    expect(failure(child.pid).stderr).toContain("it belongs to another user");
  });
});

test("Delve's own dump reads as Delve reads it, and is the same to Delve when written again in either form", async () => {
  const program = buildGo("waiter", "1.19");
  const { pid } = await started(program);
  const [theirs, ours] = [inScratch("by-delve"), inScratch("again")];
  delve(["attach", `${pid}`], `dump ${theirs}`, "exit", "n");
  const show = (path: string) =>
    delve(["core", program, path], "threads", "p &main.greeting", "p RSP", "p R14", "goroutines -t");
  const output = show(theirs);
  const threads = Array.from(output.matchAll(/Thread (\d+) at (0x\w+)/g), ([, id, pc]) => [Number(id), BigInt(pc)]);
  const greeting = BigInt(/\(\*string\)\((0x\w+)\)/.exec(output)[1]);
  expect(threads.length).toBeGreaterThan(1);
  for (const format of ["linux", "delve"] as const) {
    writeFileSync(ours, await rewriteCore(open(theirs), "x86_64", format));
    expect(show(ours)).toBe(output);
  }
  for (const core of [theirs, ours].map(open)) {
    expect(core.process().pid).toBe(pid);
    expect(
      core
        .threads()
        .map(({ id, pc }) => [id, pc])
        .sort(),
    ).toEqual(threads.sort());
    expect(output).toContain(` ${core.threads()[0].sp}\n`);
    const text = core.read(Buffer.from(core.read(greeting, 8)).readBigUint64LE(), 15);
    expect(Buffer.from(text).toString()).toBe("set at run time");
  }
});

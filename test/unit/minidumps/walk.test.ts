import { mkdirSync, writeFileSync } from "node:fs";
import { backtrace, memorySource, openBinary, openCrash, symbolAt, writeBreakpad } from "objsmith";
import { backtraceFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { CHAIN, framesInSource, spelled } from "../../support/minidumps.js";
import { pack, pdbRecord, u64, writeMinidump } from "../../support/write-minidump.js";

const at = scratch();
const file = (name) => fixture(`minidumps/${name}`);

describe.each([
  ["chromium.dmp", ["addon.node"], "work"],
  ["wine.dmp", ["crash.exe", "crash.pdb"], "main"],
  ["macos.dmp", ["macos", "macos.dwarf"], "start"],
])("%s", (dump, names, outermost) => {
  const expected = framesInSource(...CHAIN, outermost);
  const chainBy = (files) => backtrace(file(dump), { files }).stacks[0].frames.slice(0, expected.length);

  test("has the chain of its source, with an inlined call just before its caller", () => {
    const frames = chainBy(names.map(file));
    expect(frames.map(spelled)).toEqual(expected);
    expect(frames.map(({ inlined }) => inlined)).toEqual([false, true, false, false, false]);
    expect(frames.map(({ method }) => method)).not.toContain("scan");
  });

  test("has the same by a .sym file alone", async () => {
    const [program, debugFile] = names.map((name) => openBinary(memorySource(file(name), name)));
    const symbols = await writeBreakpad(program, { debugFile });
    expect(chainBy([Buffer.concat([...symbols.chunks()].map((chunk) => Buffer.from(chunk)))]).map(spelled)).toEqual(
      expected,
    );
  });

  test("has every real frame among its guesses with no files at all", () => {
    const real = chainBy(names.map(file)).map(({ address }) => address);
    const guessed = backtrace(file(dump)).stacks[0].frames;
    expect(guessed.map(({ address }) => address)).toEqual(expect.arrayContaining(real));
    expect(guessed.map(({ method }) => method)).not.toContain("cfi");
  });
});

test("a thread that stopped in a prologue, which Apple's table does not describe, keeps its caller", () => {
  const crash = openCrash(file("macos.dmp"));
  const files = [file("macos")];
  const [, framed, caller] = backtrace(crash, { files }).stacks[0].frames;
  const program = openBinary(file("macos"));
  const linked = program.imageBase() + framed.offset;
  const start = framed.address - (linked - symbolAt(program, linked).address);
  const registers = { ...crash.threads[0].registers, pc: start, x30: caller.address };
  const { frames } = backtrace({ ...crash, threads: [{ id: 1, registers }] }, { files }).stacks[0];
  expect(frames.slice(0, 2).map((frame) => frame.function)).toEqual([framed.function, caller.function]);
});

const ID = "0123456789ABCDEF0123456789ABCDEF0";
const BASE = 0x1_0000_0000n;
const STACK = 0x7000_0000n;
const code = (offset) => BASE + BigInt(offset);
const slot = (index) => STACK + 8n * BigInt(index);

/** A dump of one module, whose stack is given as words by their index. */
function dumpOf({ os = "linux", arch = "x86_64", registers, words, length = 32, path = "app" }) {
  const bytes = pack(...Array.from({ length }, (_, index) => u64(words[index])));
  const modules = [{ path, base: BASE, size: 0x100000, id: pdbRecord(ID, path) }];
  return writeMinidump({
    os,
    arch,
    modules,
    threads: [{ registers, stack: { address: STACK, bytes } }],
    exception: { code: 5 },
  });
}

/** The walk, as each frame's offset and method, and then why it stopped. */
function walk(crash, ...records) {
  const header = `MODULE ${crash.os ?? "Linux"} ${crash.arch ?? "x86_64"} ${ID} app`;
  const files = records.length > 0 ? [Buffer.from([header, ...records, ""].join("\n"))] : [];
  const [{ frames, stopped }] = backtrace(dumpOf(crash), { files }).stacks;
  return [...frames.map(({ offset, method }) => `${offset?.toString(16)} ${method}`), ...(stopped ? ["stopped"] : [])];
}

describe("on arm64", () => {
  const registers = { pc: code(0x1010), x30: code(0x2010), x29: slot(2), sp: slot(0) };
  const words = { 2: slot(6), 3: code(0x2010), 6: slot(10), 7: code(0x3010), 11: code(0x4010) };
  const chain = ["1010 context", "2010 frame-pointer", "3010 frame-pointer", "4010 frame-pointer"];

  test("return addresses lose their signatures", () => {
    const sign = (address) => address | 0x9d3a_8000_0000_0000n;
    const signed = { ...words, 3: sign(words[3]), 7: sign(words[7]), 11: sign(words[11]) };
    expect(
      walk({ os: "macos", arch: "arm64", registers: { ...registers, x30: sign(registers.x30) }, words: signed }),
    ).toEqual(chain);
  });

  test("rules that need x30 do not end a walk that the frame pointer has lost it in", () => {
    const found = walk({ arch: "arm64", registers, words }, "STACK CFI INIT 2000 100 .cfa: sp 0 + .ra: x30");
    expect(found).toEqual(chain);
  });

  test("a leaf may leave the stack pointer as it is", () => {
    const leaf = { arch: "arm64", registers: { ...registers, x30: code(0x5010) }, words };
    const found = walk(leaf, "STACK CFI INIT 1000 100 .cfa: sp 0 + .ra: x30");
    expect(found).toEqual(["1010 context", "5010 cfi", ...chain.slice(1)]);
  });

  test.each([
    [0x50010, "frame-pointer"],
    [0x1008, "scan"],
  ])("with no symbols, a link register at %d is taken by %s", (offset, method) => {
    const found = walk({ arch: "arm64", registers: { ...registers, x30: code(offset) }, words });
    expect(found).toEqual(["1010 context", `${offset.toString(16)} ${method}`, ...chain.slice(1)]);
  });

  test.each(["linux", "macos"])("nothing is scanned past the end of the chain on %s", (os) => {
    expect(walk({ os, arch: "arm64", registers, words: { ...words, 15: code(0x6010) } })).toEqual(chain);
  });
});

describe("a scan", () => {
  const registers = { rip: code(0x1010), rsp: slot(0) };
  const functions = ["FUNC 1000 100 0 inner", "FUNC 2000 100 0 middle", "FUNC 3000 100 0 outer"];

  test("ends at the thread's first function", () => {
    const words = { 1: code(0x4010), 5: code(0x2010) };
    expect(walk({ registers, words }, ...functions, "FUNC 4000 100 0 clone3")).toEqual(["1010 context", "4010 scan"]);
  });

  test("passes over data, pointers to functions, and words that no call can have pushed", () => {
    const words = { 1: code(0x9000), 3: code(0x2000), 4: code(0x2010), 7: code(0x3010) };
    expect(walk({ registers, words }, ...functions)).toEqual(["1010 context", "3010 scan", "stopped"]);
  });

  test("passes over a word whose own rules lead nowhere", () => {
    const words = { 1: code(0x2010), 3: slot(9), 7: code(0x3010) };
    const rules = "STACK CFI INIT 2000 100 .cfa: $rsp 16 + .ra: .cfa -8 + ^";
    expect(walk({ registers, words }, ...functions, rules)).toEqual(["1010 context", "3010 scan", "stopped"]);
  });

  test("goes on where rules give 0 with much of the stack left, and not at its top", () => {
    const crash = { os: "windows", registers, words: { 5: code(0x3010) } };
    const records = [...functions, "STACK CFI INIT 1000 100 .cfa: $rsp 16 + .ra: .cfa -8 + ^"];
    expect(walk({ ...crash, length: 1024 }, ...records)).toEqual(["1010 context", "3010 scan", "stopped"]);
    expect(walk(crash, ...records)).toEqual(["1010 context"]);
  });
});

test.each([
  ["linux", "/proc/self/exe", "electron"],
  ["linux", "/opt/Notes/notes", "electron"],
  ["macos", "/Applications/Notes.app/Notes Helper (Renderer)", "Electron Helper (Renderer)"],
])("on %s, %s has the symbols of %s", async (os, path, name) => {
  mkdirSync(at("store", name, ID), { recursive: true });
  writeFileSync(
    at("store", name, ID, `${name}.sym`),
    `MODULE ${os} x86_64 ${ID} ${name}\nFUNC 1000 100 0 ElectronMain\n`,
  );
  const dump = dumpOf({ os, path, registers: { rip: code(0x1010), rsp: slot(0) }, words: {} });
  const { stacks } = await backtraceFile(dump, { debugDirectories: [at("store")] });
  expect(stacks[0].frames[0].function).toBe("ElectronMain");
});

test("another system's file gets no warning for not being a PE file with no id", () => {
  expect(backtrace(file("wine.dmp"), { files: [file("addon.node")] }).warnings).toEqual([]);
});

test("a PE file with no id is told from another build by its time stamp and size", () => {
  const modules = [{ path: "C:\\app\\crash.exe", base: BASE, size: 0x9000, timeStamp: 1 }];
  const dump = writeMinidump({
    os: "windows",
    arch: "x86_64",
    modules,
    threads: [{ registers: { rip: code(0x1682) } }],
  });
  const { modules: found, warnings } = backtrace(dump, { files: [memorySource(file("crash.exe"), "crash.exe")] });
  expect(found[0].missing).toBe("files");
  expect(warnings[0].reason).toContain("another build");
});

describe("32-bit Windows' STACK WIN records", () => {
  const base = 0x400000;
  const top = 0x70000;
  const functions = [1, 2, 3, 4].map((page) => `FUNC ${page}000 100 0 f${page}`);
  const bySearch = "1 $T0 .raSearch = $eip $T0 ^ = $esp $T0 4 + =";
  const byEbp = "1 $T0 $ebp = $eip $T0 4 + ^ = $ebp $T0 ^ =$esp $T0 8 + =";
  const walk32 = (words, ebp, ...records) => {
    const bytes = pack(...Array.from({ length: 16 }, (_, index) => [4, words[index]]));
    const dump = writeMinidump({
      os: "windows",
      arch: "x86",
      modules: [{ path: "app.exe", base, size: 0x10000, id: pdbRecord(ID, "app.pdb") }],
      threads: [{ registers: { eip: base + 0x1010, esp: top, ebp }, stack: { address: top, bytes } }],
    });
    const text = [
      `MODULE windows x86 ${ID} app.pdb`,
      ...functions,
      ...records.map((record) => `STACK WIN ${record}`),
      "",
    ];
    const { stacks, warnings } = backtrace(dump, { files: [Buffer.from(text.join("\r\n"))] });
    return [
      ...stacks[0].frames.map((frame) => `${frame.function} ${frame.method}`),
      ...warnings.map(({ code }) => code),
    ];
  };
  const [in2, in3, in4] = [0x2010, 0x3010, 0x4010].map((offset) => base + offset);

  test("count the callee's arguments, and pass over stale return addresses", () => {
    // f1 has one local. f2 has pushed two arguments, and saved ebp and one more. f3 keeps a frame pointer.
    const words = [in4, in2, in4, in4, top + 32, 0, in3, in4, 0, in4];
    const records = [
      `4 1000 100 0 0 8 0 4 0 ${bySearch}`,
      "0 2000 100 0 0 0 8 0 0 0 1",
      `4 3000 100 0 0 0 0 0 0 ${byEbp}`,
    ];
    expect(walk32(words, 7, ...records)).toEqual(["f1 context", "f2 cfi", "f3 cfi", "f4 cfi"]);
  });

  test("allow for a caller that has the arguments among its locals", () => {
    const records = [`4 1000 100 0 0 8 0 0 0 ${bySearch}`, `4 2000 100 0 0 0 0 8 0 ${bySearch}`];
    expect(walk32([in2, 1, 2, in3, 0, 0x123456], 0, ...records)).toEqual(["f1 context", "f2 cfi", "f3 cfi"]);
    expect(walk32([in2, 1, 2, in3, 0, in4], 0, ...records)).toEqual(["f1 context", "f2 cfi", "f4 scan"]);
  });

  test("are those of the innermost range, and of frame data before FPO", () => {
    const records = [
      "0 1000 100 0 0 0 0 0 0 0 0",
      `4 1000 100 0 0 0 0 4 0 ${bySearch}`,
      `4 1001 4 0 0 0 0 8 0 ${bySearch}`,
    ];
    expect(walk32([in4, in2], 0, ...records)).toEqual(["f1 context", "f2 cfi"]);
  });

  test("go by ebp in a function that realigns its stack", () => {
    const program = "1 $T1 .raSearch = $T0 $T1 4 - 8 @ = $ebp $T1 4 - ^ = $eip $T1 ^ = $esp $T1 4 + =";
    expect(walk32([in4, 0, 0, 0, in2], top + 12, `4 1000 100 0 0 0 0 0 0 ${program}`)).toEqual([
      "f1 context",
      "f2 cfi",
    ]);
  });

  test.each([
    ["lead to no code", bySearch, []],
    ["are damaged", "1 $eip + =", ["malformed"]],
  ])("that %s give way to a guess", (_, program, warnings) => {
    expect(walk32([0x123456, in2], 0, `4 1000 100 0 0 0 0 0 0 ${program}`)).toEqual([
      "f1 context",
      "f2 scan",
      ...warnings,
    ]);
  });
});

test("inlined calls count against the limit on frames", () => {
  const calls = Array.from({ length: 900 }, (_, depth) => `INLINE ${depth} 1 0 0 1000 100`);
  const words = Array(3000).fill(code(0x1010));
  const crash = { registers: { rip: code(0x1010), rsp: slot(0) }, words, length: words.length };
  const rules = "STACK CFI INIT 1000 100 .cfa: $rsp 8 + .ra: .cfa -8 + ^";
  const symbols = Buffer.from([`MODULE Linux x86_64 ${ID} app`, "FUNC 1000 100 0 f", ...calls, rules, ""].join("\n"));
  const [{ frames, stopped }] = backtrace(dumpOf(crash), { files: [symbols] }).stacks;
  expect([Math.round(frames.length / 1e4), stopped]).toEqual([200, expect.stringMatching(/more than \d+ frames/)]);
});

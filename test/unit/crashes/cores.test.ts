// Real cores of a static program, with gdb's reading of them, and the same cores as other writers would have left them.
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { backtrace, memorySource, openBinary, openCrash } from "objsmith";
import { openCore, writeCore } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { valueWords } from "../../support/crashes.js";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { pack } from "../../support/write-minidump.js";

const program = fixture("crashes/crashes");
const plain = fixture("crashes/plain.core");
const namesOf = ({ stacks }) => stacks[0].frames.map((frame) => frame.function).slice(0, 4);
const chain = ["store", "inner", "outer", "main"];

/** The plain core with some of its parts changed. */
async function rewritten(change) {
  const core = openCore(plain);
  const parts = {
    process: core.process(),
    threads: core.threads(),
    mappings: core.mappings(),
    mappedFiles: core.mappedFiles(),
  };
  const bytes = new Uint8Array(2 * plain.length);
  let size = 0;
  const write = (offset, chunk) => {
    bytes.set(chunk, offset);
    size = Math.max(size, offset + chunk.length);
  };
  await writeCore({ write }, { arch: "x86_64", ...parts, ...change(parts) });
  return bytes.subarray(0, size);
}

test.each(["plain", "alternate"])("%s has gdb's frames and values", (kind) => {
  const [threads] = Object.values(JSON.parse(readFileSync(fixturePath(`crashes/${kind}.txt`), "utf8")));
  const { crash, stacks, warnings } = backtrace(fixture(`crashes/${kind}.core`), { files: [program], variables: true });
  expect(crash).toMatchObject({ reason: "SIGSEGV", address: 8n });
  expect(warnings).toEqual([]);
  // Past main, musl has no rules, and gdb guesses.
  const frames = stacks[0].frames.slice(0, stacks[0].frames.findIndex((frame) => frame.function === "main") + 1);
  expect(frames.length).toBeGreaterThanOrEqual(4);
  const wordsOf = (variables) =>
    Object.fromEntries(variables.map(({ name, value }) => [name, value ? valueWords(value) : null]));
  for (const [depth, { address, inlined, line, variables }] of frames.entries()) {
    const theirs = threads[depth];
    expect([address, inlined, line ?? null]).toEqual([BigInt(theirs.address), theirs.inlined, theirs.line]);
    expect(wordsOf(variables)).toEqual(wordsOf(theirs.variables));
  }
});

test("the modules and their ids come from the core alone", () => {
  const { modules } = openCrash(plain);
  expect(modules.map(({ name }) => name)).toEqual(["crashes", "linux-vdso.so.1"]);
  expect(modules[0]).toMatchObject({ base: 0x400000n, buildId: openBinary(program).buildId(), isMain: true });
  expect(backtrace(plain).modules[0]).toMatchObject({ symbols: undefined, missing: "files" });
});

test("a compressed core is named as that", () => {
  expect(() => openCrash(gzipSync(plain))).toThrow("it is compressed; expand it first, with gzip -d");
});

test("a file of another build is not used, whoever offers it", () => {
  const other = openBinary(memorySource(fixture("crashes/rules-x86_64"), "crashes"));
  for (const files of [[other], () => ({ program: other })]) {
    const { stacks, warnings } = backtrace(plain, { files });
    expect(stacks[0].frames[0]).toMatchObject({ module: "crashes", function: undefined });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringMatching(/^crashes: not used, as it is from another build/),
    ]);
  }
});

describe("a core that has", () => {
  const named = [memorySource(program, "crashes")];
  const isHeader = ({ address }) => address === 0x400000n;

  test.each([
    [
      "lost the first segments of a module",
      ({ mappings, mappedFiles }) => ({ mappings: mappings.slice(1), mappedFiles: mappedFiles.slice(1) }),
    ],
    [
      "no mappings for unchanged code, as gdb's",
      ({ mappings }) => ({ mappings: mappings.filter(({ content }) => content.size > 0) }),
    ],
    [
      "no list of files and no headers, as qemu's",
      ({ mappings }) => ({
        mappedFiles: [],
        mappings: mappings.map((mapping) => (isHeader(mapping) ? { ...mapping, content: undefined } : mapping)),
      }),
    ],
    [
      "only threads and a stack",
      ({ mappings }) => ({ process: {}, mappedFiles: [], mappings: mappings.filter(({ writable }) => writable) }),
    ],
    [
      "a deleted program",
      ({ mappedFiles }) => ({ mappedFiles: mappedFiles.map((file) => ({ ...file, path: `${file.path} (deleted)` })) }),
    ],
  ])("%s", async (_, change) => {
    const trace = backtrace(await rewritten(change), { files: named });
    expect(namesOf(trace)).toEqual(chain);
    expect(trace.stacks[0].frames[0].module).toBe("crashes");
  });

  test("code that is mapped a second time", async () => {
    const shift = 0x1000_0000n;
    const core = await rewritten(({ threads: [thread], mappings, mappedFiles }) => {
      const code = mappings.find(({ executable }) => executable);
      const moved = (range) => ({ ...range, address: range.address + shift });
      return {
        threads: [{ ...thread, registers: { ...thread.registers, rip: thread.pc + shift } }],
        mappings: [...mappings, moved(code)],
        mappedFiles: [...mappedFiles, moved(mappedFiles.find(({ address }) => address === code.address))],
      };
    });
    expect(namesOf(backtrace(core, { files: [program] }))).toEqual(chain);
  });

  test("only a pc and a stack pointer gives no value from the other registers", async () => {
    const core = await rewritten(({ threads: [{ id, pc, sp }] }) => ({ threads: [{ id, pc, sp }] }));
    const { frames } = backtrace(core, { files: [program], variables: true }).stacks[0];
    expect(frames[0].variables).toMatchObject([{ name: "value", value: undefined, optimizedOut: false }]);
    expect(frames[2].variables.find(({ name }) => name === "numbers").value).toBe("{7, -8, 9}");
  });

  test("been cut anywhere gives what there is", () => {
    const outcomes = new Set();
    for (let size = 64; size < plain.length; size += 4093) {
      try {
        const trace = backtrace(plain.subarray(0, size), { files: named });
        expect(trace.warnings[0].reason).toMatch(/truncated/);
        const names = namesOf(trace).filter(Boolean);
        expect(names).toEqual(chain.slice(0, names.length));
        outcomes.add(names.length);
      } catch (error) {
        expect(error.code, error.message).toBe("malformed");
      }
    }
    expect([...outcomes]).toEqual(expect.arrayContaining([2, 4]));
  });
});

test("a perf map names code that is in no module, and its later lines win", async () => {
  const jit = { address: 0x2000_0000n, size: 4096, readable: true, writable: false, executable: true };
  const core = await rewritten(({ threads: [{ id, sp }], mappings }) => ({
    threads: [{ id, sp, pc: jit.address + 0x10n }],
    mappings: [...mappings, jit],
  }));
  const topFrame = (text) => backtrace(core, { perfMap: Buffer.from(text) }).stacks[0].frames[0];
  expect(topFrame("20000000 40 old\r\n0x20000008 10 JS:*get size /my app/a.js:3:17\r\n20000018 8 next")).toMatchObject({
    function: "get size",
    file: "/my app/a.js",
    line: 3,
    jit: true,
  });
  expect(topFrame("20000000 40 JS:~ node:internal/main:1:1\n")).toMatchObject({
    function: "<anonymous>",
    file: "node:internal/main",
  });
  expect(topFrame("20000000 40 Builtin:ArrayMap\n").function).toBe("Builtin:ArrayMap");
  expect(topFrame("20000000 10 before\n").function).toBeUndefined();
});

test.each([
  ["x32", 62, 124],
  ["m68k", 4, 124],
  ["PowerPC", 20, 128],
])("the process note of %s is read by its size", async (_, machine, size) => {
  const note = Buffer.alloc(size);
  note.writeInt32LE(4242, size - 112);
  note.write("prog", size - 96);
  const bytes = Buffer.alloc(8192);
  const otherNotes = [{ owner: "CORE", type: 3, data: note }];
  await writeCore(
    { write: (offset, chunk) => bytes.set(chunk, offset) },
    { arch: "x86", process: {}, threads: [{ id: 1 }], mappings: [], otherNotes },
  );
  bytes.writeUInt16LE(machine, 18);
  expect(openCore(bytes).process()).toMatchObject({ pid: 4242, name: "prog" });
});

test("a thread of x32 has 64-bit registers after its 32-bit fields", async () => {
  const note = Buffer.alloc(296);
  note.writeBigUInt64LE(0x401000n, 72 + 16 * 8);
  const bytes = Buffer.alloc(8192);
  const core = {
    arch: "x86",
    process: {},
    threads: [{ id: 1 }],
    mappings: [],
    otherNotes: [{ owner: "CORE", type: 1, data: note }],
  };
  await writeCore({ write: (offset, chunk) => bytes.set(chunk, offset) }, core);
  bytes.writeUInt16LE(62, 18);
  // The first thread is x86's, so its note is given a type that means nothing.
  bytes.writeUInt32LE(99, bytes.indexOf("CORE") - 4);
  expect(openCore(bytes).threads()).toMatchObject([{ pc: 0x401000n }]);
});

describe("objsmith backtrace", () => {
  const path = scratch();
  for (const name of ["crashes", "plain.core", "overflow.core", "threads.core"])
    writeFileSync(path(name), fixture(`crashes/${name}`));
  const cwd = fixturePath("crashes");

  test("gives the reason, the frames, the crashing line and the variables", () => {
    const lines = objsmith(["backtrace", "--variables", path("plain.core")], { cwd }).split("\n");
    expect(lines[0]).toBe("SIGSEGV at 0x8: a null pointer was followed");
    expect(lines.slice(4, 8).map((line) => line.trim().replace(/ +/g, " "))).toEqual([
      "#0 store crashes.c:26:12 (inlined)",
      "26 | *nowhere = value; /* @store */",
      "| ^",
      "value: int = 42",
    ]);
  });

  test("folds a recursion, and keeps both of its ends", () => {
    const text = objsmith(["backtrace", path("overflow.core")]);
    expect(text).toMatch(/^SIGSEGV at \w+: the stack overflowed\n/);
    expect(text).toMatch(/#1 +recurse .*\n +\.\.\. #2 to #\d{4} repeat the frame above \d{4} times\n +#\d{4} +main /);
  });

  test("shows other threads when asked, and always in JSON, which it gives for standard input too", () => {
    expect(objsmith(["backtrace", path("threads.core")])).toMatch(/\n3 other threads; --all-threads shows them/);
    expect(objsmith(["backtrace", "--all-threads", path("threads.core")]).match(/^Thread /gm)).toHaveLength(4);
    const json = JSON.parse(objsmith(["backtrace", "--json", "-", path()], { input: fixture("crashes/threads.core") }));
    expect(json).toMatchObject({
      path: "-",
      kind: "core",
      arch: "x86_64",
      os: "linux",
      crash: { reason: "SIGSEGV", address: "0x8" },
    });
    expect(json.stacks.map(({ crashed }) => crashed)).toEqual([true, false, false, false]);
    expect(json.stacks[0].frames[3]).toMatchObject({
      module: "crashes",
      function: "worker",
      inlined: false,
      method: "cfi",
      variables: [],
    });
    expect(json.modules[0]).toMatchObject({ base: "0x400000", symbols: path("crashes") });
  });

  test("names what is missing with its id", () => {
    const text = objsmith(["backtrace", "-"], { input: plain });
    expect(text).toContain(`/tmp/crashes/crashes (build id ${openBinary(program).buildId()}): no file was found`);
  });

  test("refuses a program as its input, and a file that is not there", () => {
    expect(attemptObjsmith(["backtrace", path("crashes")])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/not a core/),
    });
    const { status, stdout } = attemptObjsmith(["backtrace", "--json", path("plain.core"), path("absent")]);
    expect([status, JSON.parse(stdout).error.code]).toEqual([1, "io"]);
  });

  test("core info has the fault's address and each thread's function", () => {
    const json = JSON.parse(objsmith(["core", "info", "--json", path("plain.core")]));
    expect(json).toMatchObject({ faultAddress: "0x8", threads: [{ function: "inner", module: "crashes" }] });
  });

  test("dwarf frames gives a function's table", () => {
    const file = fixturePath("crashes/rules-x86_64");
    const framed = JSON.parse(objsmith(["dwarf", "frames", "--json", file])).frames.find(
      (entry) => entry.function === "framed",
    );
    expect(framed.rows.map(({ cfa }) => cfa)).toEqual(["rsp+8", "rsp+16", "rbp+16", "rsp+8"]);
    expect(objsmith(["dwarf", "frames", "--address", framed.start, file])).toMatch(
      /^\S+ framed .*\nAddress +CFA +rip +rbp\n/,
    );
  });
});

test("a big-endian core is refused, since its words would be read backwards", () => {
  // An arm64 core of one thread, whose registers are all 0.
  const [headerSize, segmentSize, statusSize] = [64, 56, 392];
  const bigEndian = (...fields) => Buffer.concat(fields.map((field) => pack(field).reverse()));
  const note = Buffer.concat([
    bigEndian([4, 5], [4, statusSize], [4, 1]),
    Buffer.from("CORE\0\0\0\0"),
    pack([statusSize]),
  ]);
  const core = Buffer.concat([
    Buffer.from("\x7fELF\x02\x02\x01".padEnd(16, "\0")),
    bigEndian([2, 4], [2, 183], [4, 1], [8], [8, headerSize], [8], [4], [2, headerSize], [2, segmentSize], [2, 1], [6]),
    bigEndian([4, 4], [4], [8, headerSize + segmentSize], [8], [8], [8, note.length], [8], [8, 4]),
    note,
  ]);
  expect(openCore(core).threads()).toHaveLength(1);
  expect(() => backtrace(core)).toThrow(
    expect.objectContaining({ code: "unsupported", reason: "the stacks of a big-endian core cannot be walked" }),
  );
});

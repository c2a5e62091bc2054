import { readFileSync } from "node:fs";
import { memorySource, openBinary, symbolAt, symbolizer, writeBreakpad } from "objsmith";
import { openBreakpad } from "objsmith/breakpad";
import { findDebugFiles, storeFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { readerOf } from "../../../src/breakpad/open.js";
import { RuleWriter } from "../../../src/breakpad/rules.js";
import { processorOf } from "../../../src/machines/processors.js";
import { CFA, evaluateFormula, inRegister, plus, savedAt } from "../../../src/machines/unwind-rules.js";
import { fixture, scratch } from "../../support/files.js";
import { proveIndex } from "../../support/index-proof.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { built, failure, open, recordedFrames, save, spelled } from "../dwarf/inputs.js";

const at = scratch();
const MODULE = `MODULE Linux x86_64 ${"A".repeat(32)}0 lib name.so`;
const fileOf = (lines, ending = "\n") => Buffer.from([MODULE, ...lines, ""].join(ending));
const shown = (frames) => frames.map((frame) => `${frame.function} ${frame.file}:${frame.line}`).join(", ");
const textOf = async (...args) => Buffer.from((await writeBreakpad(...args)).toBytes()).toString();

/** Checks every address that LLVM gave a function for. A symbol file has no columns. */
function expectLlvmsLines(program, symbols, name, leftOut = /^\?\? /) {
  const { frames, warnings } = symbolizer(symbols);
  const known = [...recordedFrames(name)].filter((row) => !leftOut.test(row.frames));
  expect(known.length).toBeGreaterThan(20);
  expect(known.map(({ address }) => spelled(frames(address - program.imageBase())))).toEqual(
    known.map((row) => row.frames.replace(/:\d+( |$)/g, ":0$1")),
  );
  expect(warnings).toEqual([]);
}

describe("reading", () => {
  test("what Breakpad wrote gives LLVM's frames, and is indexed exactly", () => {
    // It misses the calls that are inlined into main.
    expectLlvmsLines(open("clang-v4"), fixture("breakpad/clang-v4.sym"), "clang-v4", /^\?\? | main /);
    expect(proveIndex(open("gcc-v4"), { debugFile: openBinary(fixture("breakpad/gcc-v4.sym")) })).toBeGreaterThan(10);
    expect(openBinary(fixture("breakpad/gcc-v4.sym")).buildId()).toBe(open("gcc-v4").buildId());
  });

  const records = [
    "INFO GENERATOR something",
    "FILE 7 /src/a b.c",
    "FILE 2 /src/inner.h",
    "INLINE_ORIGIN 0 inner(int, char)",
    "INLINE_ORIGIN 1 ",
    "FUNC m 2000 20 0 outer(int, char)",
    "INLINE 0 11 7 0 2004 8 2010 4",
    "INLINE 1 5 2 1 2008 4",
    "1ff0 14 10 7",
    "2004 1c 3 2",
    "FUNC 1000 10 0 first",
    "PUBLIC m 1800 0 public one",
    "PUBLIC 1000 0 hidden by first",
    "STACK WIN 4 1000 10 0 0 0 0 0 0 1 $eip 4 + ^ =",
    "STACK CFI INIT 2000 20 .cfa: $rsp 8 + .ra: .cfa -8 + ^",
    "STACK CFI 2004 .cfa: $rbp 16 + 16 @ $rbx: .cfa 24 - ^",
  ];

  test.each(["\n", "\r\n"])("every kind of record, in any order, with lines that end in %j", (ending) => {
    const file = openBreakpad(fileOf(records, ending));
    expect(file.header.name).toBe("lib name.so");
    expect(
      [0xfff, 0x1004, 0x1010, 0x1ff8, 0x2000, 0x2009, 0x200c, 0x2010, 0x2020].map((offset) =>
        shown(file.frames(offset)),
      ),
    ).toEqual([
      "",
      "first undefined:undefined",
      "",
      "public one undefined:undefined",
      "outer(int, char) /src/a b.c:10",
      "undefined /src/inner.h:3, inner(int, char) /src/inner.h:5, outer(int, char) /src/a b.c:11",
      "outer(int, char) /src/inner.h:3",
      "inner(int, char) /src/inner.h:3, outer(int, char) /src/a b.c:11",
      "",
    ]);
    expect(symbolAt(fileOf(records, ending), 0x2009)).toMatchObject({ address: 0x2000n, size: 32 });
    const { cfa, returnAddress, registers } = readerOf(file).unwindSource().rulesAt(0x2004);
    const callee = {
      register: (number) => (number === 6 ? 0x1008n : undefined),
      word: (address) => address,
      cfa: 0x1010n,
    };
    expect([cfa, returnAddress, registers.get(3)].map((rule) => evaluateFormula(rule, callee, 64))).toEqual([
      0x1010n,
      0x1008n,
      0xff8n,
    ]);
  });

  test("the older form of inlined calls", () => {
    const file = openBreakpad(
      fileOf(["FILE 0 a.c", "INLINE_ORIGIN 0 0 inner", "FUNC 10 8 0 outer", "INLINE 0 9 0 10 8", "10 8 2 0"]),
    );
    expect(shown(file.frames(0x12))).toBe("inner a.c:2, outer undefined:9");
  });

  test("records across the edges of what is read at a time, and lines longer than that", () => {
    const long = "n".repeat(1_100_000);
    const many = Array.from(
      { length: 45_000 },
      (_, index) => `FUNC ${(16 * index).toString(16)} 8 0 f${index}\n${(16 * index).toString(16)} 8 ${index + 1} 0`,
    );
    const bytes = fileOf(["FILE 0 a.c", `FUNC 1000000 1 0 ${long}`, ...many]);
    const source = memorySource(bytes);
    let largest = 0;
    const read = (offset, length) => {
      largest = Math.max(largest, length);
      return source.read(offset, length);
    };
    const file = openBreakpad({ size: bytes.length, read });
    expect(many.findIndex((_, index) => shown(file.frames(16 * index)) !== `f${index} a.c:${index + 1}`)).toBe(-1);
    expect(largest).toBeLessThanOrEqual(1 << 20);
    expect(file.frames(0x1000000)[0].function).toBe(long);
  });

  test("inlined calls past the limit on nesting are refused as they are read", () => {
    const calls = Array.from({ length: 1002 }, (_, depth) => `INLINE ${depth} 1 0 0 10 8`);
    expect(() => openBreakpad(fileOf(["FUNC 10 8 0 f", ...calls])).frames(0x10)).toThrow(
      failure("limit", /nestingDepth/),
    );
  });

  test("a function with too many records, and a rule that is too long, are refused before they are parsed", () => {
    const large = openBreakpad(Buffer.concat([fileOf(["FUNC 10 8 0 f"]), Buffer.alloc(16 << 20)]));
    expect(() => large.frames(0x10)).toThrow(failure("limit", /at most 16 MiB/));
    const long = openBreakpad(fileOf([`STACK CFI INIT 10 8 .cfa: $rsp${" 8 +".repeat(2000)}`]));
    expect(() => readerOf(long).unwindSource().rulesAt(0x10)).toThrow(failure("malformed", /rule is damaged/));
  });

  test("rules go on after a range that lies inside theirs", () => {
    const file = openBreakpad(fileOf(["STACK CFI INIT 10 20 .cfa: $rsp", "STACK CFI INIT 14 4 .cfa: $rbp"]));
    expect([0x14, 0x18].map((offset) => readerOf(file).unwindSource().rulesAt(offset).cfa)).toEqual(
      [6, 7].map(inRegister),
    );
  });

  test("a damaged function fails alone, and a damaged header says so", () => {
    const { frames, warnings } = symbolizer(fileOf(["FUNC 10 8 0 bad", "10 8 x", "FUNC 20 8 0 good"]));
    expect([frames(0x10), frames(0x20)[0].function, warnings]).toEqual([[], "good", [failure("malformed", /10 8 x/)]]);
    expect(() => openBreakpad(Buffer.from(`MODULE Linux x86 ${"A".repeat(33)}\n`))).toThrow(
      failure("malformed", /MODULE/),
    );
    expect(() => openBinary(Buffer.from("MODULE constants\n  real :: pi\n"))).toThrow(failure("wrong-format", /text/));
  });
});

describe("writing", () => {
  test.each(["gcc-v5", "clang-v5", "gcc-lto"])("%s keeps LLVM's frames", async (name) => {
    expectLlvmsLines(open(name), await writeBreakpad(open(name)), name);
  });

  test("gives Breakpad's own header and unwind rules", async () => {
    const sorted = (text) =>
      text
        .split("\n")
        .filter((line) => /^(MODULE|INFO|STACK)/.test(line))
        .map((line) =>
          line
            .split(/ (?=\S+: )/)
            .sort()
            .join(" "),
        );
    expect(sorted(await textOf(open("gcc-v4")))).toEqual(
      sorted(Buffer.from(fixture("breakpad/gcc-v4.sym")).toString()),
    );
  });

  test("takes a Mach-O file's lines from its dSYM", async () => {
    const [program, debugFile] = ["macho-fat", "macho-fat.dwarf"].map((name) => open(name, { arch: "arm64" }));
    const output = await writeBreakpad(program, { debugFile });
    expect(openBreakpad(output).header).toMatchObject({
      os: "mac",
      arch: "arm64",
      name: "macho-fat",
      debugId: `${program.buildId().toUpperCase()}0`,
    });
    expectLlvmsLines(program, output, "macho-arm64");
  });

  test("takes a PE file's rules from it and its lines from its PDB, and says what a PDB alone lacks", async () => {
    const [dll, pdb] = ["x86_64.dll", "x86_64.pdb"].map((name) =>
      openBinary(memorySource(fixture(`pdb/${name}`), name)),
    );
    const text = await textOf(dll, { debugFile: pdb });
    expect(text).toMatch(
      new RegExp(
        `^MODULE windows x86_64 ${dll.debugId()} addon.pdb\nINFO CODE_ID \\w{12} x86_64.dll\n.*\nINLINE .*\nSTACK CFI INIT`,
        "s",
      ),
    );
    const ours = symbolizer(dll, { debugFile: openBinary(Buffer.from(text)) });
    const lined = [...symbolizer(dll, { debugFile: pdb }).ranges()].filter(({ frames }) => frames[0].line);
    expect(lined.map(({ start }) => shown(ours.frames(start)))).toEqual(lined.map(({ frames }) => shown(frames)));
    expect((await writeBreakpad(pdb)).warnings).toEqual([expect.stringContaining("no unwind rules")]);
  });

  test("leaves out rules for code below the image base, with a warning", async () => {
    const bytes = Buffer.from(fixture("editing/lld-i686.so"));
    const { file } = openBinary(bytes);
    const { segmentTableOffset, segmentEntrySize } = file.header;
    // Without the segments that cannot be written, the image starts at its data.
    for (const [index, { type, flags }] of file.segments().entries()) {
      if (type === 1 && !(flags & 2)) bytes.writeUInt32LE(0, segmentTableOffset + segmentEntrySize * index);
    }
    const output = await writeBreakpad(memorySource(bytes, "moved.so"));
    expect(Buffer.from(output.toBytes()).toString()).not.toContain("STACK");
    expect(output.warnings).toContain("some unwind rules are for code outside the module");
  });

  test("leaves a gap where a rule cannot be said, and takes back a rule that ends", () => {
    const rules = (cfa, registers = []) => ({ cfa, returnAddress: inRegister(30), registers: new Map(registers) });
    const rows = [
      rules(inRegister(31), [[19, savedAt(CFA, -8)]]),
      rules(plus(inRegister(31), 16)),
      rules({ kind: "opaque" }),
      rules(inRegister(29)),
    ];
    const range = { start: 0, end: 16, rows: rows.map((each, index) => ({ start: 4 * index, rules: each })) };
    expect(new RuleWriter(processorOf("arm64")).write(range).split("\n")).toEqual([
      "STACK CFI INIT 0 8 .cfa: sp .ra: x30 x19: .cfa -8 + ^",
      "STACK CFI 4 .cfa: sp 16 + x19: x19",
      "STACK CFI INIT c 4 .cfa: x29 .ra: x30",
      "",
    ]);
  });

  test("from the command line, into a store where its program finds it", async () => {
    const addon = save(at("addon.node"), built("stripped"));
    save(at("stripped.debug"), built("stripped.debug"));
    objsmith(["dump-syms", addon, "-o", at("any name")]);
    expect(objsmith(["dump-syms", addon])).toBe(readFileSync(at("any name"), "utf8"));
    expect(attemptObjsmith(["dump-syms", addon, "-o", addon]).stderr).toContain("would replace an input");
    const program = openBinary(memorySource(built("stripped"), at("elsewhere/addon.node")));
    const [{ paths }] = await storeFile(at("store"), at("any name"));
    expect(paths).toEqual([at("store/addon.node", program.debugId(), "addon.node.sym")]);
    const found = findDebugFiles(program, { debugDirectories: [at("store")] });
    expectLlvmsLines(program, found.debugFile, "gcc-v5");
    found.close();
  });
});

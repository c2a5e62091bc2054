import { dwarfOf, goTable, openBinary, symbolizer } from "objsmith";
import { loadDemangler } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { seededRandom } from "../../support/random.js";
import { CODE, openProgram, programSections, table, uint } from "./assemble.js";
import { addressOf, built, expectRecordedFrames, failure, namesWith, open, recordedFrames, spelled } from "./inputs.js";

const inScratch = scratch();

describe("at every address, the frames are llvm-symbolizer's", () => {
  test.each(namesWith(".frames").filter((name) => !/split|macho/.test(name)))("in %s", (name) => {
    expectRecordedFrames(symbolizer(open(name)), name);
  });

  test.each(["zlib", "zlib-gnu", "zstd"])("with sections compressed by %s", (kind) => {
    expectRecordedFrames(symbolizer(open(`gcc-v5-${kind}`)), "gcc-v5");
  });

  test.each(["arm64", "x86_64"])("in the %s slice of a dSYM", (arch) => {
    const debugFile = open("macho-fat.dwarf", { arch });
    expectRecordedFrames(symbolizer(open("macho-fat", { arch }), { debugFile }), `macho-${arch}`);
    expectRecordedFrames(symbolizer(debugFile), `macho-${arch}`);
  });
});

test.each(["bfd-gc", "gold-gc", "lld-gc"])("in %s, discarded code is at no address", (name) => {
  const { frames } = symbolizer(open(name));
  const addresses = Array.from({ length: 512 }, (_, index) => BigInt.asUintN(64, BigInt(index - 256)));
  expect(addresses.flatMap((address) => frames(address))).toEqual([]);
});

test("of two functions that were folded into one, the name and the line are the same one's", () => {
  const binary = open("gold-icf");
  expect(addressOf(binary, "twin_two")).toBe(addressOf(binary, "twin_one"));
  const { frames } = symbolizer(binary);
  const { address, size } = [...binary.symbols()].find(({ name }) => name === "twin_one");
  const outermost = Array.from({ length: size }, (_, at) => frames(address + BigInt(at)).at(-1));
  expect(new Set(outermost.map((frame) => frame.function))).toEqual(new Set(["twin_one"]));
  expect(outermost.filter(({ line }) => line < 15 || line > 17)).toEqual([]);
});

test("assembly has lines with no function entry, and a gap does not take the name before it", () => {
  const binary = open("as-bare");
  const { frames } = symbolizer(binary);
  const main = addressOf(binary, "main");
  expect(spelled(frames(main + 2n))).toBe("main /src/bare.S:6:0");
  expect(frames(main + 3n)[0].function).toBeUndefined();
  expect(spelled(frames(main + 18n))).toBe("untyped /src/bare.S:11:0");
});

test("each section of an object has its own addresses", () => {
  const binary = open("gcc-sections.o");
  const { frames } = symbolizer(binary);
  const at = (name, offset = 0n) => frames(offset, binary.section(`.text.${name}`)).at(-1);
  expect(at("unused")).toMatchObject({ function: "unused", line: 5 });
  expect(at("total")).toMatchObject({ function: "total", line: 9 });
  expect(at("total", 0x1000n)).toBeUndefined();
});

test("a relocation that we cannot apply gives a warning, not a wrong answer", () => {
  const bytes = built("gcc-x86_64.o");
  bytes[openBinary(bytes).section(".rela.debug_info").offset + 8] = 200;
  const { frames, warnings } = symbolizer(openBinary(bytes));
  expect(frames(0n)).toMatchObject([{ function: "in_header", line: undefined }]);
  expect(warnings).toEqual([failure("unsupported", /relocation type 200/)]);
});

describe("with no DWARF", () => {
  const withoutDwarf = (binary) => symbolizer({ ...binary, debugSection: () => undefined });

  test("symbols name code and data, and a local one its source file", () => {
    const binary = open("gcc-v5");
    const { frames, hasLines } = withoutDwarf(binary);
    const at = (name, offset) => spelled(frames(addressOf(binary, name) + offset));
    expect([at("total", 5n), at("in_header", 0n), at("corners", 31n)]).toEqual([
      "total ??:0:0",
      "in_header main.c:0:0",
      "corners ??:0:0",
    ]);
    expect([hasLines, frames(0n), frames(-1n), frames(2n ** 64n + addressOf(binary, "main"))]).toEqual([
      false,
      [],
      [],
      [],
    ]);
  });

  test("a Thumb function starts at its even address", () => {
    const { address } = [...recordedFrames("clang-thumb")].find(({ frames }) => /\btotal \S+$/.test(frames));
    const { frames } = withoutDwarf(open("clang-thumb"));
    expect([address % 2n, frames(address)[0].function, frames(address - 3n)[0].function]).toEqual([
      0n,
      "total",
      "unused",
    ]);
  });

  test("Mach-O names lose their underscore", () => {
    const binary = open("macho-fat", { arch: "arm64" });
    expect(spelled(symbolizer(binary).frames(addressOf(binary, "_total") + 8n))).toBe("total ??:0:0");
  });

  test.each(["linux-mips", "windows-386", "darwin-arm64"])("a Go program for %s has its own table", (target) => {
    const binary = openBinary(fixture(`go/go1.26-${target}`));
    const { frames, hasLines } = symbolizer(binary);
    const inner = goTable(binary).addressesOf("example.com/probe/main.go", 33).at(-1);
    expect([dwarfOf(binary), hasLines]).toEqual([undefined, true]);
    expect(frames(inner).map((frame) => `${frame.function}:${frame.line}`)).toEqual([
      "main.(*counter).inner:33",
      "main.middle:37",
      "main.main:46",
    ]);
  });
});

describe("demangling", () => {
  const demangle = loadDemangler();

  // The right-hand sides are c++filt's, and for Rust rustc-demangle's short form.
  test.each([
    ["_ZNK4shop6Basket5priceEi", "shop::Basket::price(int) const"],
    ["__ZN4shop4openEv", "shop::open()"],
    ["_Znwm@GLIBCXX_3.4", "operator new(unsigned long)@GLIBCXX_3.4"],
    ["_ZN4core3fmt5write17h0123456789abcdefE", "core::fmt::write"],
    ["_RNvCs1234_7mycrate4main", "mycrate::main"],
    ["main.(*counter).inner", "main.(*counter).inner"],
    ["_Znot a name", "_Znot a name"],
    ["_ZN9", "_ZN9"],
  ])("%s is %s", (name, expected) => expect(demangle(name)).toBe(expected));

  test("a name that expands without end comes back as it is, and the next one is demangled", () => {
    const pairs = Array.from(
      { length: 34 },
      (_, index) => `S_IS${index.toString(36).toUpperCase()}_S${index.toString(36).toUpperCase()}_E`,
    );
    const name = `_Z1f1aIiiE${pairs.join("")}`;
    expect([demangle(name), demangle("_Z1fv")]).toEqual([name, "f()"]);
  });

  test("reaches inlined frames", () => {
    const { address } = [...recordedFrames("gcc-v5-types")].find(({ frames }) => frames.includes("count"));
    const frames = symbolizer(open("gcc-v5-types"), { demangle }).frames(address);
    expect(frames.map((frame) => frame.function)).toEqual([
      "shop::Basket::count() const",
      "shop::Basket::price(int) const",
    ]);
  });
});

describe("units", () => {
  const simple = (name, start, size = 16) => {
    const range = { start: CODE + start, size };
    return { file: `${name}.c`, range, functions: [{ name, ...range, line: 7 }] };
  };
  const answers = async (sections, ...offsets) => {
    using binary = await openProgram(inScratch("units"), sections);
    const { frames, warnings } = symbolizer(binary);
    return { found: offsets.map((offset) => spelled(frames(BigInt(CODE + offset)))), warnings };
  };
  const [a, b, c, nothing] = ["a a.c:7:0", "b b.c:7:0", "c c.c:7:0", "?? ??:0:0"];

  test("that enclose others do not hide them", async () => {
    const wide = (name, start) => ({ ...simple(name, start), range: { start: CODE, size: 0x1000 } });
    const sections = programSections([wide("a", 0), simple("b", 32), wide("c", 64)]);
    expect(await answers(sections, 0, 32, 64, 96)).toEqual({ found: [a, b, c, nothing], warnings: [] });
  });

  test("that state no range are found by their lines", async () => {
    const sections = programSections([simple("a", 0), { ...simple("b", 32), range: undefined }]);
    expect((await answers(sections, 15, 16, 47, 48)).found).toEqual([a, nothing, b, nothing]);
  });

  test("are found though .debug_aranges is damaged, or lists them with no range", async () => {
    const sections = programSections([simple("a", 0)]);
    expect(await answers({ ...sections, aranges: table([uint(2, 77)]) }, 0)).toEqual({
      found: [a],
      warnings: [failure("malformed", /\.debug_aranges.*version 77/)],
    });
    const empty = table([uint(2, 2), uint(4, 0), 8, 0, Array(20).fill(0)]);
    expect(await answers({ ...sections, aranges: empty }, 0)).toEqual({ found: [a], warnings: [] });
  });

  test("that are damaged cost only their own answers, and one warning each", async () => {
    const sections = programSections([{ ...simple("a", 0), entries: [99] }, simple("b", 32), simple("c", 64)]);
    sections.line[1][4] = 9;
    expect(await answers(sections, 0, 1, 32, 33, 64)).toEqual({
      found: ["?? a.c:7:0", "?? a.c:7:0", "b ??:0:0", "b ??:0:0", c],
      warnings: [failure("malformed", /no abbreviation 99/), failure("unsupported", /\.debug_line.*version 9/)],
    });
  });

  test("with functions that overlap at random answer with the last one's calls, and the first one's line", async () => {
    const random = seededRandom(5);
    const functions = Array.from({ length: 60 }, (_, index) => {
      const [start, size] = [CODE + random(900), 8 + random(40)];
      const inlined = [{ name: `inner${index}`, start: start + random(4), size: 1 + random(4) }];
      return { name: `outer${index}`, start, size, line: index + 1, inlined };
    });
    const offsets = Array.from({ length: 1000 }, (_, offset) => offset);
    const expected = offsets.map((offset) => {
      const holds = ({ start, size }) => CODE + offset >= start && CODE + offset < start + size;
      if (!functions.some(holds)) return nothing;
      const [{ name, inlined }, { line }] = [functions.findLast(holds), functions.find(holds)];
      return holds(inlined[0]) ? `${inlined[0].name} a.c:${line}:0 ${name} ??:0:0` : `${name} a.c:${line}:0`;
    });
    expect((await answers(programSections([{ file: "a.c", functions }]), ...offsets)).found).toEqual(expected);
  });
});

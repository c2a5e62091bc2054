import { readGoBuildInfo, readGoTable } from "objsmith/go";
import { describe, expect, test } from "vitest";
import { assembleGo, range, type Shape, shapes, TABLE, TEXT } from "../../support/go-assembler.js";

const at = (offset: number) => BigInt(TEXT + offset);
const brief = (frames) => frames.map((frame) => `${frame.function} ${frame.file}:${frame.line}`);
const amd64 = (release: number): Shape => ({ release, bits: 64, endian: "little" });

describe.each(shapes)("Go 1.$release, $bits bits, $endian endian", (shape) => {
  const { program } = assembleGo(shape);

  test("lists functions and files", () => {
    const table = readGoTable(program);
    const startLines = shape.release >= 20 ? [9, 19] : [];
    expect([...table.functions()]).toEqual([
      {
        name: "main.first",
        package: "main",
        baseName: "first",
        entry: at(0),
        end: at(0x20),
        file: "a.go",
        line: 10,
        startLine: startLines[0],
      },
      {
        name: "main.(*T).M",
        package: "main",
        receiver: "(*T)",
        baseName: "M",
        entry: at(0x20),
        end: at(0x40),
        file: "a.go",
        line: 20,
        startLine: startLines[1],
      },
    ]);
    expect(table.files()).toEqual(["a.go", "b.go"]);
    expect([table.function("main.(*T).M").entry, table.function("lib.helper")]).toEqual([at(0x20), undefined]);
  });

  test("maps addresses to frames, and lines to addresses", () => {
    const table = readGoTable(program);
    const inlined = shape.release >= 9 ? ["lib.helper b.go:5", "main.first a.go:11"] : ["main.first b.go:5"];
    expect(table.hasInlineFrames).toBe(shape.release >= 9);
    expect([-1, 7, 8, 0x10, 0x2f, 0x30, 0x40].map((offset) => brief(table.frames(at(offset))))).toEqual([
      [],
      ["main.first a.go:10"],
      inlined,
      ["main.first a.go:11"],
      ["main.(*T).M a.go:20"],
      ["main.(*T).M undefined:undefined"],
      [],
    ]);
    expect([table.addressesOf("b.go", 5), table.addressesOf("a.go", 5)]).toEqual([[at(8)], []]);
  });

  test("has build info in the pointer form from Go 1.13", () => {
    const expected = { goVersion: `go1.${shape.release}.1`, path: "command-line-arguments", deps: [], settings: [] };
    if (shape.release >= 13) expect(readGoBuildInfo(program)).toMatchObject(expected);
    else expect(readGoBuildInfo(program)).toBeUndefined();
  });
});

test.each([18, 20, 26, 27])("Go 1.%i functions follow their text sections past trampolines", (release) => {
  const table = readGoTable(assembleGo({ ...amd64(release), trampolines: 0x100 }).program);
  expect(Array.from(table.functions(), ({ entry }) => entry)).toEqual([at(0), at(0x120)]);
  expect(brief(table.frames(at(0x124)))).toEqual(["main.(*T).M a.go:20"]);
});

test("an old table whose release cannot be told gives no inline frames, and says so", () => {
  const table = readGoTable({ ...assembleGo(amd64(12)).program, symbol: undefined });
  expect([table.hasInlineFrames, brief(table.frames(at(8)))]).toEqual([false, ["main.first b.go:5"]]);
});

test("the search passes over the table of an embedded program", () => {
  const { program } = assembleGo(amd64(20));
  const embedded = range("embedded", 0x1000, assembleGo(amd64(16)).table);
  expect(readGoTable({ ...program, ranges: [embedded, ...program.ranges] }).version).toBe("1.20");
  expect(readGoTable({ ...program, ranges: [embedded] })).toBeUndefined();
});

test("a table alone needs the start of the code, which is never guessed", () => {
  const program = { ...amd64(26), keepsSectionNames: true };
  const ranges = [range(".gopclntab", TABLE, assembleGo(amd64(26)).table)];
  expect(() => readGoTable({ ...program, ranges })).toThrow("nothing says where Go's code starts");
  const table = readGoTable({ ...program, ranges, symbol: (name) => (name === "runtime.text" ? 0x500n : undefined) });
  expect([table.function("main.(*T).M").entry, table.hasInlineFrames]).toEqual([0x520n, false]);
});

test("a version that is not known is named as such", () => {
  const { program, table } = assembleGo(amd64(20));
  table[0] = 0xf2;
  const named = { ...program, ranges: [range(".gopclntab", TABLE, table)], keepsSectionNames: true };
  const failure = (reason: RegExp) =>
    expect.objectContaining({ code: "unsupported", reason: expect.stringMatching(reason) });
  expect(() => readGoTable(named)).toThrow(failure(/magic number 0xfffffff2/));
  expect(() => readGoTable(program)).toThrow(failure(/go1.20.1, but has no line table of a version/));
});

test("an inlined call that is its own caller passes the nesting limit", () => {
  const { program, trees } = assembleGo(amd64(20));
  trees[8] = 8;
  expect(() => readGoTable(program).frames(at(8))).toThrow(expect.objectContaining({ code: "limit" }));
});

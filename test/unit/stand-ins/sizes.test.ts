// The sizes in board.s are known from its source, and the tables are GNU size's.
import { readFileSync } from "node:fs";
import { fileMap, memoryMap, openBinary, sizesBySection, sizesBySymbol, sizeTotals } from "objsmith";
import { openElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { fixture, fixturePath } from "../../support/files.js";
import { objsmith } from "../../support/process.js";

const board = () => fixture("firmware/high.elf");
const cwd = fixturePath("firmware");
const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);
const byName = (shares) =>
  Object.fromEntries(shares.map(({ name, fileSize, memorySize }) => [name, [fileSize, memorySize]]));

test.each([
  ["berkeley", ["high.elf", "low.elf", "-t"]],
  ["gnu", ["-G", "high.elf"]],
  ["sysv", ["-A", "high.elf"]],
])("the %s table", (format, args) => {
  expect(objsmith(["size", ...args], { cwd })).toBe(readFileSync(`${cwd}/${format}.txt`, "utf8"));
});

test("a symbol takes its size once, a label nothing, and zeros only memory", () => {
  const shares = byName(sizesBySymbol(board()));
  expect(shares).toMatchObject({
    start: [22, 22],
    blink: [40, 40],
    "[.text]": [6, 6],
    counter: [6, 6],
    buffer: [0, 300],
  });
  expect(shares).toMatchObject({ "[.eeprom]": [3, 3], "[.meta]": [2, 0] });
  expect(Object.keys(shares).filter((name) => /handler|label|\$/.test(name))).toEqual([]);
  expect(sizeTotals(board())).toMatchObject({ text: 88, data: 9, bss: 300 });
});

test("symbols without sizes reach to the next one, and are marked", () => {
  const program = openBinary(board());
  const unsized = Array.from(program.symbols(), (symbol) => ({ ...symbol, size: undefined }));
  const start = sizesBySymbol({ ...program, symbols: () => unsized }).find(({ name }) => name === "start");
  expect(start).toMatchObject({ fileSize: 28, isGuessed: true });
});

test("by symbol, what is loaded comes before padding and the linker's tables, however large those are", () => {
  const names = sizesBySymbol(board()).map(({ name }) => name);
  expect(names.slice(0, 3)).toEqual(["buffer", "blink", "start"]);
  expect(names.slice(names.indexOf("[.eeprom]") + 1).slice(0, 2)).toEqual(["[headers and padding]", "[.symtab]"]);
});

test("the command's JSON, and its table, end in the same totals", () => {
  const report = JSON.parse(objsmith(["size", "--json", "--by", "symbol", "high.elf"], { cwd }));
  expect(report).toMatchObject({ path: "high.elf", text: 88, fileSize: board().length, memorySize: 0x6c + 0x132 + 3 });
  expect(report.sections).toContainEqual({
    name: ".bss",
    purpose: "data",
    address: "0x20000006",
    fileSize: 0,
    memorySize: 300,
  });
  expect(report.symbols.find(({ name }) => name === "blink")).toMatchObject({
    section: ".text",
    fileSize: 40,
    guessed: false,
  });
  expect(objsmith(["size", "--by=section", "high.elf"], { cwd })).toMatch(
    new RegExp(`^ *0 +0\\.0 +300 +71\\.9 +\\.bss\\n[^]*^ *${board().length} +100\\.0 +417 +100\\.0 +Total\\n$`, "m"),
  );
});

function withOverlappingSections() {
  const bytes = board();
  const { header } = openElf(bytes);
  const sizeField = header.sectionTableOffset + header.sectionEntrySize + 20;
  new DataView(bytes.buffer).setUint32(sizeField, 50, true);
  return bytes;
}

test.each([
  ["overlapping sections", withOverlappingSections],
  ["a file cut short", () => fixture("elf/gcc-x86_64").subarray(0, 5000)],
  ...[
    "elf/gcc-x86_64.debug",
    "editing/clang-mips.o",
    "go/go1.26-darwin-arm64",
    "go/go1.26-windows-386",
    "go/go1.26-plan9-amd64",
    "wasm/clang.wasm",
  ].map((name) => [name, () => fixture(name)]),
])("every byte of %s has one owner", (name, load) => {
  const program = openBinary(load());
  let end = 0;
  for (const { offset, size } of fileMap(program)) {
    expect([offset, size > 0]).toEqual([end, true]);
    end += size;
  }
  expect(end).toBe(program.source.size);
  const memory = memoryMap(program);
  expect(memory.filter(({ address, size }, index) => address + BigInt(size) > memory[index + 1]?.address)).toEqual([]);
  for (const shares of [sizesBySection(program), ...(name === "a file cut short" ? [] : [sizesBySymbol(program)])]) {
    expect([sum(shares, "fileSize"), sum(shares, "memorySize")]).toEqual([end, sum(memory, "size")]);
    expect(shares.filter(({ fileSize, memorySize }) => fileSize < 0 || memorySize < 0)).toEqual([]);
  }
});

test("what is in no section is named where it is no padding", () => {
  const program = fixture("containers/pe/mingw-x86_64.exe");
  const table = readFileSync(fixturePath("containers/pe/mingw-x86_64.exe.txt"), "utf8");
  const offset = Number(/PointerToSymbolTable: (\w+)/.exec(table)[1]);
  expect(fileMap(program).at(-1)).toMatchObject({ name: "[COFF symbols]", offset, size: program.length - offset });
  for (const name of ["pdb/x86_64.pdb", "breakpad/gcc-v4.sym"]) {
    expect(fileMap(fixture(name))).toMatchObject([{ purpose: "debug", size: fixture(name).length }]);
  }
});

test("the section that Atmel's scripts call .relocate is data, and no table of relocations", () => {
  const program = openBinary(board());
  const renamed = program.sections().map((part) => (part.name === ".data" ? { ...part, name: ".relocate" } : part));
  const shares = sizesBySection({ ...program, sections: () => renamed });
  expect(shares.find(({ name }) => name === ".relocate").purpose).toBe("data");
});

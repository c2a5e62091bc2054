// Code that has to be named in some roundabout way, against what the reference tools said of it.
import { readdirSync } from "node:fs";
import {
  bytesAt,
  debugFileMismatch,
  detailsOf,
  formatOf,
  hasDwarf,
  liveCodeOf,
  openBinary,
  prepareDebugFiles,
  symbolAt,
  symbolizer,
  symbolNamed,
} from "objsmith";
import { DynamicTag, editElf, elfNames, openElf, renderElf } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture, fixturePath } from "../../support/files.js";
import { built, failure, open } from "../dwarf/inputs.js";

const program = (name) => openBinary(fixture(`program/${name}`));
const recorded = (name) =>
  Buffer.from(fixture(`program/${name}.txt`))
    .toString()
    .trim()
    .split("\n");
const names = readdirSync(fixturePath("program")).flatMap((name) => /^(.*)\.txt$/.exec(name)?.[1] ?? []);
const isOfRelocations = (name) => /\.so$|crel/.test(name);

test.each(names.filter((name) => !isOfRelocations(name)))("%s has the reference's names and lines", async (name) => {
  const binary = program(name);
  const { frames, warnings } = symbolizer(binary, await prepareDebugFiles(binary));
  for (const row of recorded(name)) {
    const [, address, wanted, line] = /^(\w+): (\S+) at .*:([1-9]\d*)?/.exec(row);
    const [frame] = frames(BigInt(address));
    expect([address, frame?.function, frame?.line]).toEqual([address, wanted, line && Number(line)]);
  }
  expect(warnings).toEqual([]);
});

test("microcontrollers have names", () => {
  const objects = ["clang-avr.o", "clang-msp430.o", "clang-hexagon.o", "gcc-xtensa.o"];
  expect(objects.map((name) => program(name).arch)).toEqual(["avr", "msp430", "hexagon", "xtensa"]);
});

describe.each(names.filter(isOfRelocations))("the relocations of %s", (name) => {
  const rowsOf = (bytes) => {
    const elf = openElf(bytes);
    const { relocationType } = elfNames(elf.header);
    const entries = elf.relocationTables().flatMap((table) => [...table.entries()]);
    return entries.map(({ offset, type, symbol, addend = 0n }) => [
      offset,
      // LLVM 19 lists signed pointers under the type of plain ones.
      name.includes("signed") ? relocationType(type === 0x411 ? 0x403 : 0) : relocationType(type),
      symbol ? symbol.name || elf.section(symbol.sectionIndex).name : "-",
      BigInt.asUintN(elf.header.bits, addend),
    ]);
  };
  const wanted = recorded(name)
    .map((row) => row.split(" "))
    .map(([offset, type, symbol, addend = "0"]) => [BigInt(offset), type, symbol, BigInt(addend)]);

  test("are llvm-readobj's", () => expect(rowsOf(fixture(`program/${name}`))).toEqual(wanted));

  if (name.endsWith(".so")) {
    test("are found with no section headers", () => {
      const bytes = fixture(`program/${name}`);
      const [start, end] = bytes[4] === 2 ? [0x28, 0x30] : [0x20, 0x24];
      expect(rowsOf(bytes.fill(0, start, end))).toEqual(wanted);
    });
  } else {
    test("are applied to its DWARF", () => {
      expect(symbolizer(program(name)).frames(0)).toMatchObject([{ function: "use", file: "/src/table.c", line: 1 }]);
    });
  }
});

test("a packed table cannot claim more relocations than its file has room for", () => {
  const bytes = fixture("program/aarch64-android.so");
  const { offset } = openElf(bytes).section(".rela.dyn");
  bytes.set([0xff, 0xff, 0xff, 0xff, 0x07], offset + 4);
  expect(() => openElf(bytes).relocationTables()[0].entries()).toThrow(failure("malformed", /cannot hold/));
});

test("raw fields, strings and any symbol section can be reached", () => {
  const elf = openElf(fixture("program/x86_64-crel.o"));
  const table = elf.sections().find(({ name }) => name === ".symtab");
  const use = [...elf.symbolsIn(table.index)].find(({ name }) => name === "use");
  expect([use.info, use.storedIndex]).toEqual([0x12, elf.section(".text").index]);
  expect([...elf.strings(table.link)]).toContainEqual({ offset: use.nameOffset, text: "use" });
  const call = [...elf.symbols()].find(({ name }) => name === "call");
  expect(elf.relocationTables()[0].rawEntries().get(0)).toEqual({
    offset: 5n,
    info: (BigInt(call.index) << 32n) | 4n,
    symbolIndex: call.index,
    type: 4,
    addend: -4n,
  });
  expect(() => elf.symbolsIn(".text")).toThrow(failure("invalid-argument", /no symbol table/));
  expect([DynamicTag.DT_MIPS_GOTSYM, DynamicTag.DT_TLSDESC_PLT]).toEqual([0x70000013, 0x6ffffef6]);
});

describe("any file as a program", () => {
  test("has the same image base as its debug file", () => {
    for (const [name, debug] of [
      ["elf/gcc-x86_64", "elf/gcc-x86_64.debug"],
      ["dwarf/built/stripped", "dwarf/built/stripped.debug"],
    ]) {
      expect(openBinary(fixture(debug)).imageBase()).toBe(openBinary(fixture(name)).imageBase());
    }
    expect(open("stripped").imageBase()).toBe(0x400000n);
    expect(open("mingw.exe").imageBase()).toBe(0x140000000n);
    expect(open("macho-fat.dwarf", { arch: "arm64" }).imageBase()).toBe(0x100000000n);
  });

  test.each([["gcc-v5"], ["mingw.exe"], ["macho-fat", "arm64"]])("finds symbols and bytes in %s", (name, arch) => {
    const binary = open(name, { arch });
    const main = symbolNamed(binary, "main");
    expect(main.name).toBe(`${binary.symbolPrefix}main`);
    expect(symbolAt(binary, Number(main.address) + 3)).toEqual(main);
    const text = binary.sections().find(({ index }) => index === main.sectionIndex);
    const start = Number(main.address - text.address);
    expect(bytesAt(binary, main.address, 4)).toEqual(text.bytes().subarray(start, start + 4));
    expect([symbolNamed(binary, "absent"), symbolAt(binary, 1), bytesAt(binary, 1, 1)]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test("takes names from its debug file, and knows another build's", () => {
    const { address } = symbolNamed(built("stripped.debug"), "main");
    expect(symbolAt(built("stripped"), address)).toBeUndefined();
    expect(symbolAt(built("stripped"), address, { debugFile: open("stripped.debug") }).name).toBe("main");
    expect(debugFileMismatch(built("stripped"), built("stripped.debug"))).toBeUndefined();
    expect(debugFileMismatch(built("stripped"), built("clang-v5"))).toMatch(/another build/);
    expect([hasDwarf(built("stripped")), detailsOf(built("stripped.debug")).hasDebugInfo]).toEqual([false, true]);
  });

  test("knows its debug file by the link, if it has lost its id", async () => {
    const model = editElf(built("stripped"));
    model.removeSections(({ name }) => name === ".note.gnu.build-id");
    const program = openBinary(await renderElf(model));
    expect(program.buildId()).toBeUndefined();
    expect(debugFileMismatch(program, built("stripped.debug"))).toBeUndefined();
    expect(debugFileMismatch(program, built("clang-v5"))).toMatch(/CRC/);
  });

  test("knows its live code", () => {
    for (const [name, wanted] of [
      ["ram", "fast"],
      ["empty-text", "triple"],
    ]) {
      const { address, size } = symbolNamed(program(name), wanted);
      const isLive = liveCodeOf(program(name));
      expect([isLive(address, address + BigInt(size)), isLive(0, size)]).toEqual([true, false]);
    }
  });

  test("is told by its first bytes", () => {
    const starts = ["gcc-v5", "mingw.exe", "clang-coff.o", "macho-fat"].map((name) => built(name).slice(0, 64).buffer);
    expect(starts.map((start) => formatOf(start))).toEqual(["elf", "pe", "coff", "macho"]);
    expect(["!<arch>\n", "#!/bin/sh", ""].map((text) => formatOf(Buffer.from(text)))).toEqual([
      "archive",
      undefined,
      undefined,
    ]);
  });

  test("gives Go's own id", () => {
    for (const name of ["go1.26-linux-mips", "go1.26-windows-386", "go1.26-darwin-arm64"]) {
      expect(detailsOf(fixture(`go/${name}`)).goBuildId).toMatch(/^[\w-]{20}(\/[\w-]{20}){3}$/);
    }
  });
});

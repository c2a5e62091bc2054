import { constantName } from "objsmith";
import { fatSlices, LoadCommandType, openMachO } from "objsmith/macho";
import { describe, expect, test } from "vitest";
import { expectMachOToMatch } from "../../support/readobj.js";
import { failure, fixturesIn, load, recorded, sparseSource, viewOf } from "./inputs.js";

const addressOf = (file, name) => [...file.symbols()].find((symbol) => symbol.name === name && !symbol.stab).value;
const commandOf = (file, type) => file.loadCommands().find((command) => command.type === type);

test.each(fixturesIn("macho"))("%s agrees with llvm-readobj", (name) => {
  expectMachOToMatch(openMachO(load(name)), recorded(name));
});

describe.each(["macho/lld-arm64", "macho/lld-x86_64"])("%s", (name) => {
  const file = openMachO(load(name));

  test("has the load commands that llvm-objdump prints", () => {
    const printed = (key) =>
      [...recorded(`${name}.objdump`).matchAll(new RegExp(`^ +${key} (\\S+)`, "gm"))].map((match) => match[1]);
    expect(file.loadCommands().map(({ type }) => constantName(LoadCommandType, type))).toEqual(printed("cmd"));
    expect(file.rpaths()).toEqual(printed("path"));
    expect(file.uuid()).toBe(printed("uuid")[0].replaceAll("-", "").toLowerCase());
    expect(file.addressToOffset(file.entry())).toBe(Number(printed("entryoff")));
    const range = (kind) => ({ start: Number(printed(`i${kind}sym`)), count: Number(printed(`n${kind}sym`)) });
    expect(file.symbolRanges()).toEqual({ local: range("local"), defined: range("extdef"), undefined: range("undef") });
  });

  test("gives its segments' bytes", () => {
    const { offset, fileSize, bytes } = file.segment("__DATA");
    expect(bytes()).toEqual(load(name).subarray(offset, offset + fileSize));
    expect(file.segment("__PAGEZERO").bytes()).toHaveLength(0);
    expect(file.segment("__ABSENT")).toBeUndefined();
  });

  test("says what it was linked with", () => {
    expect(file.entry()).toBe(addressOf(file, "_main"));
    expect(file.interpreter()).toBe("/usr/lib/dyld");
    expect(file.libraries()).toMatchObject([
      { name: "@rpath/liblibrary.dylib", currentVersion: "1.2.3", compatibilityVersion: "1.0.0" },
      { name: "/usr/lib/liboptional.dylib", type: LoadCommandType.LC_LOAD_WEAK_DYLIB },
    ]);
    expect(file.imports()).toContainEqual({ name: "_add", library: "@rpath/liblibrary.dylib", weak: false });
    expect(file.imports()).toContainEqual({ name: "_optional", library: "/usr/lib/liboptional.dylib", weak: true });
    expect(file.section("__DATA,__data")).toBe(file.section("__data"));
    expect(file.section("__TEXT,__data")).toBeUndefined();
  });

  test("has the pointers that its source gives", () => {
    const pointers = addressOf(file, "_pointers");
    expect(file.pointerAt(pointers)).toBe(addressOf(file, "_numbers") + 8n);
    expect(file.pointerAt(pointers + 8n)).toBe(addressOf(file, "_main"));
    if (name.endsWith("arm64")) expect(file.pointerAt(pointers + 16n)).toBeUndefined();
    expect(file.pointerAt(pointers + 24n)).toBe(0x0010000000004000n);
    expect(file.pointerAt(8n)).toBeUndefined();
  });
});

// lld writes one format of chain. These are the others, packed as Apple's fixup-chains.h declares them.
test.each([
  ["64_OFFSET", 6, 0x500n | (0xabn << 36n), 0xab00000100000500n],
  ["ARM64E", 1, 0x100000500n | (0xabn << 43n), 0xab00000100000500n],
  ["ARM64E, signed", 1, 0x500n | (0x1234n << 32n) | (1n << 63n), 0x100000500n],
  ["ARM64E, bound", 1, 1n << 62n, undefined],
  ["ARM64E_USERLAND24", 12, 0x500n, 0x100000500n],
])("a chained pointer of the format %s is decoded", (_, format, stored, expected) => {
  const bytes = load("macho/lld-arm64");
  const view = viewOf(bytes);
  const file = openMachO(bytes);
  const pointers = addressOf(file, "_pointers");
  const fixups = view.getUint32(commandOf(file, LoadCommandType.LC_DYLD_CHAINED_FIXUPS).offset + 8, true);
  const starts = fixups + view.getUint32(fixups + 4, true);
  const { index } = file.segments().find((segment) => segment.name === "__DATA");
  view.setUint16(starts + view.getUint32(starts + 4 + index * 4, true) + 6, format, true);
  view.setBigUint64(file.addressToOffset(pointers), stored, true);
  expect(file.pointerAt(pointers)).toBe(expected);
});

test.each([
  ["lipo.o", ["i386", "x86_64", "arm64"]],
  ["lipo-64.o", ["x86_64", "arm64"]],
])("the slices of %s are the files that lipo was given", (name, archs) => {
  const slices = fatSlices(load(name));
  expect(slices.map(({ arch }) => arch).sort()).toEqual(archs.toSorted());
  for (const { arch, size, raw } of slices) expect(raw().read(0, size)).toEqual(load(`macho/clang-${arch}.o`));
  expect(openMachO(load(name), { arch: "arm64" }).source.size).toBe(load("macho/clang-arm64.o").length);
});

test("a dSYM file has its program's UUID, and no bytes for its code", () => {
  const dsym = openMachO(load("macho/dsymutil-arm64.dwarf"));
  expect(dsym.uuid()).toBe(openMachO(load("macho/lld-arm64")).uuid());
  expect(dsym.section("__text").bytes()).toHaveLength(0);
  expect(dsym.addressToOffset(dsym.section("__text").address)).toBeUndefined();
});

test("a section past 4 GiB is found though its offset has wrapped", () => {
  const bytes = load("macho/dsymutil-arm64.dwarf");
  const small = openMachO(bytes.slice());
  const segment = small.segments().find(({ name }) => name === "__DWARF");
  const last = segment.sections().at(-1);
  // Puts 4 GiB before the last section, which leaves its stored offset as it was.
  const command = small.loadCommands().findLast(({ type }) => type === LoadCommandType.LC_SEGMENT_64);
  const view = viewOf(bytes);
  for (const at of [command.offset + 32, command.offset + 48, command.offset + command.bytes.length - 48]) {
    view.setBigUint64(at, view.getBigUint64(at, true) + 2n ** 32n, true);
  }
  const pieces = [
    [0, bytes.subarray(0, last.offset)],
    [2 ** 32 + last.offset, last.bytes()],
  ];
  const large = openMachO(sparseSource(2 ** 32 + bytes.length, pieces));
  expect(large.section(last.name).offset).toBe(2 ** 32 + last.offset);
  for (const { name, bytes } of segment.sections()) expect(large.section(name).bytes()).toEqual(bytes());
});

test("a damaged symbol table fails only the symbols", () => {
  const bytes = load("macho/lld-arm64");
  viewOf(bytes).setUint32(commandOf(openMachO(bytes), LoadCommandType.LC_SYMTAB).offset + 12, 2 ** 31, true);
  const file = openMachO(bytes);
  expect(file.symbols).toThrow(failure("malformed", /symbol table/));
  expect(file.libraries()).toHaveLength(2);
});

import { readFileSync } from "node:fs";
import { ByteWriter, memorySource } from "objsmith";
import {
  checkElf,
  DynamicTag,
  elfNames,
  gnuHash,
  Machine,
  openElf,
  SectionType,
  SegmentType,
  sysvHash,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { recordsFor } from "../../../src/elf/records.js";
import { fixture, fixturePath } from "../../support/files.js";
import { differences, tablesOf, tablesOfReadelf } from "../../support/readelf.js";
import { codeOf, debugFiles, described, libraries, open, patchable, withoutSectionHeaders } from "./inputs.js";

test.each(described)("%s reads as readelf reads it", (name) => {
  const recorded = tablesOfReadelf(readFileSync(fixturePath(`elf/${name}.txt`), "utf8"));
  expect(recorded.sections.length).toBeGreaterThan(4);
  expect(differences(tablesOf(open(name)), recorded)).toEqual([]);
});

describe.each(libraries)("%s", (name) => {
  test("has the dynamic data that it was linked with", () => {
    expect(open(name).dynamic()).toMatchObject({
      needed: ["libbase.so.1"],
      soname: "libsample.so.1",
      rpath: undefined,
      runpath: ["$ORIGIN/lib", "/opt/lib"],
    });
  });

  test.each(name.includes("mips") ? ["sysv"] : ["gnu", "sysv"])("is searched through its %s hash table", (style) => {
    const elf = open(name);
    expect(elf.lookUpSymbol("zeros", style).size).toBe(4096);
    expect(elf.versions().ofSymbol(elf.lookUpSymbol("answer", style).index).name).toBe("LIB_2");
    expect(["base_value", "hidden", ""].map((absent) => elf.lookUpSymbol(absent, style))).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  test("reads the same through its segments alone", () => {
    const loaderView = (elf) => ({
      symbols: [...elf.dynamicSymbols()].map((symbol) => ({
        ...symbol,
        version: elf.versions().ofSymbol(symbol.index),
      })),
      relocations: elf.relocationTables().flatMap((table) => [...table.entries()]),
      entries: elf.dynamic().entries,
      buildId: elf.buildId(),
      found: elf.lookUpSymbol("counter"),
    });
    const bare = withoutSectionHeaders(name).open();
    expect(bare.sections()).toEqual([]);
    expect(loaderView(bare)).toEqual(loaderView(open(name)));
  });
});

test.each(described)("%s: the direct decoders agree with the declared records", (name) => {
  const elf = open(name);
  const { bits, endian, machine } = elf.header;
  const declared = (kind, section) => {
    const layout = recordsFor(elf.header)[kind];
    const view = new DataView(section.bytes().slice().buffer);
    return Array.from({ length: view.byteLength / layout.size }, (_, index) =>
      layout.read(view, index * layout.size, endian === "little"),
    );
  };
  const table = elf.section(".symtab") ?? elf.section(".dynsym");
  const symbols = table.name === ".symtab" ? elf.symbols() : elf.dynamicSymbols();
  expect(
    [...symbols].map(({ name, value, size, type, binding, other, sectionIndex, reservedIndex }) => ({
      name,
      value,
      size,
      other,
      info: binding * 16 + type,
      section: sectionIndex ?? reservedIndex,
    })),
  ).toEqual(
    declared("symbol", table).map(({ nameOffset, ...fields }) => ({
      name: elf.stringAt(elf.section(table.link), nameOffset),
      ...fields,
    })),
  );
  // 64-bit MIPS has an `r_info` of its own, which readelf vouches for above.
  if (bits === 64 && machine === Machine.EM_MIPS) return;
  for (const { kind, section, entries } of elf.relocationTables().filter(({ kind }) => kind !== "relr")) {
    const info = ({ symbol, type }) => (BigInt(symbol?.index ?? 0) << (bits === 64 ? 32n : 8n)) | BigInt(type);
    expect([...entries()].map((entry) => ({ offset: entry.offset, info: info(entry), addend: entry.addend }))).toEqual(
      declared(kind, section),
    );
  }
});

test("the hash functions give the values in glibc's own tables", () => {
  expect(["", "printf", "GLIBC_2.2.5"].map(sysvHash)).toEqual([0, 0x077905a6, 0x09691a75]);
  expect(["", "printf", "exit"].map(gnuHash)).toEqual([0x1505, 0x156b2bb8, 0x7c967e3f]);
});

test("symbols are counted without sections when the GNU hash table is blank or there is no table", () => {
  const file = withoutSectionHeaders("lld-x86_64.so");
  const count = file.elf.dynamicSymbols().length;
  file.tag(DynamicTag.DT_HASH, { tag: DynamicTag.DT_DEBUG });
  expect(file.open().dynamicSymbols().length).toBe(count);
  const { offset, size } = file.elf.section(".gnu.hash");
  file.bytes.fill(0, offset, offset + size);
  expect(file.open().dynamicSymbols().length).toBe(count);
  expect(file.open().lookUpSymbol("counter")).toBeUndefined();
});

test.each(debugFiles)("%s has its DWARF and build id, and no interpreter or dynamic table", (name) => {
  const [elf, program] = [open(name), open("gcc-x86_64")];
  const info = elf.section(".debug_info") ?? elf.section(".zdebug_info");
  expect(info.compression()?.format).toBe(/-(zlib|zlib-gnu|zstd)\./.exec(name)?.[1]);
  expect(info.bytes()).toEqual(program.section(".debug_info").bytes());
  expect(elf.buildId()).toBe(program.buildId());
  expect([elf.interpreter(), elf.dynamic(), elf.dynamicSymbols().length]).toEqual([undefined, undefined, 0]);
});

test("a 32-bit big-endian compression header is read", () => {
  const section = open("clang-powerpc-zlib.o").section(".debug_info");
  expect(section.compression()).toMatchObject({ format: "zlib", headerSize: 12 });
  expect(section.bytes()).toEqual(open("clang-powerpc-debug.o").section(".debug_info").bytes());
});

test("a section expands only within the limit", () => {
  const elf = openElf(fixture("elf/gcc-x86_64-zlib.debug"), { limits: { decompressedBytes: 16 } });
  expect(codeOf(elf.section(".debug_info").bytes)).toBe("limit");
});

test("a program gives its interpreter, rpath, debug link and offsets", () => {
  const elf = open("gcc-x86_64-stripped");
  expect(elf.interpreter()).toBe("/lib64/ld-linux-x86-64.so.2");
  expect(elf.dynamic().rpath).toEqual(["/opt/old"]);
  expect(elf.debugLink().name).toBe("gcc-x86_64.debug");
  const data = elf.section(".data");
  expect(elf.addressToOffset(data.address + 1n)).toBe(data.offset + 1);
  expect(elf.addressToOffset(elf.section(".bss").address)).toBeUndefined();
});

test("addresses are exact to 64 bits, and unknown constants keep their numbers", () => {
  const file = patchable("gcc-x86_64-kernel");
  file.header({ machine: 0x1234 });
  file.section(".text", { type: 0x7abcdef0 });
  const elf = file.open();
  expect(elf.header.entry).toBe(0xffffffff81002280n);
  expect(elf.addressToOffset(elf.header.entry)).toBe(elf.section(".text").offset);
  const names = elfNames(elf.header);
  expect([names.machine(elf.header.machine), names.sectionType(elf.section(".text").type)]).toEqual([
    "0x1234",
    "0x7abcdef0",
  ]);
});

test("opening reads only the header", () => {
  const source = memorySource(fixture("elf/gcc-x86_64"));
  let end = 0;
  openElf({
    size: source.size,
    read(offset, length) {
      end = Math.max(end, offset + length);
      return source.read(offset, length);
    },
  });
  expect(end).toBe(64);
});

test("a damaged part fails only its own method", () => {
  const file = patchable("gcc-x86_64");
  file.section(".symtab", { offset: 2 ** 40 });
  file.segment(file.segmentOf(SegmentType.PT_INTERP), { offset: 2 ** 40 });
  const elf = file.open();
  expect([codeOf(elf.symbols), codeOf(elf.interpreter)]).toEqual(["malformed", "malformed"]);
  expect(elf.dynamic().needed).toEqual(["libc.so.6"]);
  file.header({ sectionTableOffset: 2 ** 40 });
  expect(codeOf(file.open().sections)).toBe("malformed");
  expect(file.open().buildId()).toBe(file.elf.buildId());
  expect(file.open().dynamicSymbols().length).toBe(file.elf.dynamicSymbols().length);
});

/** A file with more sections and segments than its header can count, and one symbol in its last section. */
function extendedFile(encoding, count) {
  const { fileHeader, section, segment, symbol } = recordsFor(encoding);
  const zeros = (layout) => layout.read(new DataView(new ArrayBuffer(64)), 0, true);
  const writer = new ByteWriter(encoding.endian);
  const place = (write) => {
    const offset = writer.offset;
    write();
    return { offset, size: writer.offset - offset };
  };
  writer.offset = 64;
  const strings = place(() => writer.string("") ?? writer.string("last"));
  const symbols = place(() => {
    writer.record(symbol, zeros(symbol));
    writer.record(symbol, { ...zeros(symbol), nameOffset: 1, section: 0xffff });
  });
  const indices = place(() => writer.u32(0) ?? writer.u32(count - 1));
  const headers = {
    0: { type: 0, size: count, link: count - 2, info: count },
    1: { type: SectionType.SHT_SYMTAB, ...symbols, link: count - 2, info: 2, entrySize: symbol.size },
    2: { type: SectionType.SHT_SYMTAB_SHNDX, ...indices, link: 1, entrySize: 4 },
    [count - 2]: { type: SectionType.SHT_STRTAB, ...strings },
    [count - 1]: { nameOffset: 1 },
  };
  const [blankSection, blankSegment] = [{ ...zeros(section), type: 1 }, zeros(segment)];
  const sectionTableOffset = writer.offset;
  for (let index = 0; index < count; index++) writer.record(section, { ...blankSection, ...headers[index] });
  const segmentTableOffset = writer.offset;
  for (let index = 0; index < count; index++) writer.record(segment, { ...blankSegment, align: index });
  writer.offset = 0;
  writer.bytes(Uint8Array.of(0x7f, 0x45, 0x4c, 0x46, encoding.bits / 32, encoding.endian === "little" ? 1 : 2, 1));
  writer.offset = 16;
  writer.record(fileHeader, {
    ...zeros(fileHeader),
    type: 4,
    version: 1,
    headerSize: 16 + fileHeader.size,
    sectionTableOffset,
    segmentTableOffset,
    ...{
      sectionEntrySize: section.size,
      segmentEntrySize: segment.size,
      segmentCount: 0xffff,
      sectionNamesIndex: 0xffff,
    },
  });
  return { bytes: writer.toBytes(), indices };
}

test.each([
  { bits: 64, endian: "little" },
  { bits: 32, endian: "big" },
])("extended numbering is followed in $bits bits, $endian-endian", (encoding) => {
  const { bytes, indices } = extendedFile(encoding, 66_000);
  const elf = openElf(bytes);
  expect([elf.sections().length, elf.segments().length, elf.segments().at(-1).align]).toEqual([66_000, 66_000, 65_999]);
  expect(elf.section("last").index).toBe(65_999);
  expect(elf.symbols().get(1)).toMatchObject({ name: "last", sectionIndex: 65_999, reservedIndex: undefined });
  expect(checkElf(elf)).toEqual([]);
  bytes.fill(0x7f, indices.offset + 4, indices.offset + 8);
  expect(checkElf(openElf(bytes))).toMatchObject([{ code: "symbol-section" }]);
});

test.each([
  [[], "wrong-format", "the file is empty"],
  [[0x23, 0x21, 0x2f, 0x62], "wrong-format", "not an ELF file"],
  [[0x7f, 0x45, 0x4c, 0x46, 2, 1, 1, 0, 0], "malformed", "truncated"],
  [[0x7f, 0x45, 0x4c, 0x46, 3, 1, 1, 0, 0], "malformed", "the ELF class is 3"],
])("%j is refused as %s", (bytes, code, reason) => {
  const opening = () => openElf(Uint8Array.from(bytes));
  expect(codeOf(opening)).toBe(code);
  expect(opening).toThrow(reason);
});

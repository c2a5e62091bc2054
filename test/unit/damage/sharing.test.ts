// Many records that point into the same long table or string, which would cost the square of the file's size.
import { ByteWriter, dwarfOf, openArchive, openBinary } from "objsmith";
import { Attribute, Form, openDwarf, Tag } from "objsmith/dwarf";
import { checkElf, DynamicTag, editElf, openElf, SectionFlag, SectionType, SegmentType, strip } from "objsmith/elf";
import { readGoTable } from "objsmith/go";
import { openMachO } from "objsmith/macho";
import { openPe } from "objsmith/pe";
import { describe, expect, test } from "vitest";
import { assembleGo, range, TABLE } from "../../support/go-assembler.js";
import { rawElf } from "../../support/raw-elf.js";
import { many, overlap, words } from "./outcomes.js";

const COUNT = 1000;
/** A table that holds one string, whose suffixes are all different names. */
const longString = new Uint8Array(60_000).fill(0x61, 0, -1);
/** The rows that `row` gives for 1, 2, 3 and so on, as 32-bit words. */
const rows = (row) => words(1, ...Array.from({ length: COUNT }, (_, index) => row(index + 1)).flat());
const joined = (...parts) => new Uint8Array(Buffer.concat(parts.map((part) => Buffer.from(part))));

describe("ELF", () => {
  const withSymbols = (nameOffset, ...others) =>
    rawElf([
      { name: ".debug_info", content: new Uint8Array(64) },
      { type: SectionType.SHT_SYMTAB, link: 3, content: rows((index) => [nameOffset(index), 0x10010, 0, 0, 0, 0]) },
      { type: SectionType.SHT_STRTAB, content: longString },
      ...others,
    ]);
  const notes = new Uint8Array(12 * COUNT);

  test.each([
    ["sections", rawElf(many(COUNT, { type: SectionType.SHT_NOTE, content: notes }))],
    ["segments", rawElf([], many(COUNT, { type: SegmentType.PT_NOTE, content: notes }))],
  ])("%s over the same notes", (_, bytes) => {
    expect(openElf(bytes).notes).toThrow(overlap);
    expect(openElf(bytes).buildId).toThrow(overlap);
    expect(checkElf(openElf(bytes)).length).toBeGreaterThan(0);
  });

  test("groups over the same members", () => {
    const group = { type: SectionType.SHT_GROUP, link: 2, info: 1, content: words(4 * COUNT, 1) };
    const bytes = withSymbols(() => 59_999, ...many(COUNT, group));
    expect(openElf(bytes).groups).toThrow(overlap);
    expect(() => editElf(openElf(bytes))).toThrow(overlap);
  });

  test("relocation sections over the same relocations", () => {
    const table = { type: SectionType.SHT_RELA, link: 2, info: 1, content: words(COUNT, 0, 0, 0, 0, 0, 0) };
    expect(() => dwarfOf(openBinary(withSymbols(() => 59_999, ...many(COUNT, table)))).units()).toThrow(overlap);
  });

  test("every section in every segment", () => {
    const content = new Uint8Array(8);
    const sections = many(COUNT, { flags: SectionFlag.SHF_ALLOC, content });
    const bytes = rawElf(sections, many(COUNT, { type: SegmentType.PT_LOAD, content }));
    expect(() => editElf(openElf(bytes))).toThrow(overlap);
  });

  test("symbols named by the suffixes of one string", () => {
    const bytes = withSymbols((index) => index);
    expect(() => [...openElf(bytes).symbols()]).toThrow(overlap);
    expect(() => strip(editElf(openElf(bytes)))).toThrow(overlap);
  });

  test("but any number of symbols may have the same long name", () => {
    expect([...openElf(withSymbols(() => 1)).symbols()].at(-1).name).toHaveLength(59_998);
  });

  test("libraries named by the suffixes of one string", () => {
    const entries = joined(
      words(1, DynamicTag.DT_STRTAB, 0, 0, 0),
      rows((index) => [DynamicTag.DT_NEEDED, 0, index, 0]),
    );
    const segments = [
      { type: SegmentType.PT_LOAD, content: longString },
      { type: SegmentType.PT_DYNAMIC, content: entries },
    ];
    expect(openElf(rawElf([], segments)).dynamic).toThrow(overlap);
  });
});

test("Mach-O imports named by the suffixes of one string", () => {
  const symbols = rows((index) => [index, 1, 0, 0]);
  const headers = words(1, 0xfeedfacf, 0x1000007, 3, 1, 1, 24, 0, 0, 2, 24, 56, COUNT, 56 + symbols.length, 60_000);
  expect(openMachO(joined(headers, symbols, longString)).imports).toThrow(overlap);
});

test("COFF sections and symbols named by the suffixes of one string", () => {
  const table = (size, fill) => {
    const bytes = Buffer.alloc(COUNT * size);
    for (let index = 0; index < COUNT; index++) fill(bytes, index * size, index + 4);
    return bytes;
  };
  const sections = table(40, (bytes, at, offset) => bytes.write(`/${offset}`, at));
  const symbols = table(18, (bytes, at, offset) => bytes.writeUInt32LE(offset, at + 4));
  const header = words(1, 0x8664 + (COUNT << 16), 0, 20 + sections.length, COUNT, 0);
  const file = openPe(joined(header, sections, symbols, words(1, 60_004), longString));
  expect(() => file.sections().map(({ name }) => name)).toThrow(overlap);
  expect(() => [...file.symbols()]).toThrow(overlap);
});

test("Mach-O segments and COFF sections over the same bytes", () => {
  const segments = words(COUNT, 0x19, 72, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 40 * COUNT, 0, 0, 0, 0, 0);
  const machO = joined(words(1, 0xfeedfacf, 0x1000007, 3, 1, COUNT, segments.length, 0, 0), segments);
  expect(openMachO(machO).segments).toThrow(overlap);
  const sections = words(COUNT, 0, 0, 0, 0, 40 * COUNT, 20, 0, 0, 0, 0);
  expect(openPe(joined(words(1, 0x8664 + (COUNT << 16), 0, 0, 0, 0), sections)).sections).toThrow(overlap);
});

test("a BSD archive's symbols named by the suffixes of one string", () => {
  const index = joined(
    words(1, COUNT * 8),
    rows((index) => [index, 8]),
    words(1, 60_000),
    longString,
  );
  const header = `${"__.SYMDEF".padEnd(16)}${"0".padEnd(12)}0     0     644     ${`${index.length}`.padEnd(10)}\`\n`;
  expect(openArchive(joined("!<arch>\n", header, index)).symbols).toThrow(overlap);
});

test("Go files named by the suffixes of one string", () => {
  const { program, table } = assembleGo({ release: 14, bits: 32, endian: "little" });
  const list = joined(
    words(1, COUNT + 1),
    rows((index) => [table.length + 4 * (COUNT + 1) + index]),
  );
  // The offset of the list of files follows the header and the rows of the two functions.
  Buffer.from(table.buffer).writeUInt32LE(table.length, table.byteOffset + 32);
  const ranges = program.ranges.with(1, range("table", TABLE, joined(table, list, longString)));
  expect(readGoTable({ ...program, ranges }).files).toThrow(overlap);
});

test("DWARF functions that share one long range list", () => {
  const info = new ByteWriter();
  info.u32(8 + 5 * COUNT);
  info.bytes(Uint8Array.of(4, 0, 0, 0, 0, 0, 8, 1, ...many(COUNT, [2, 0, 0, 0, 0]).flat()));
  const ranged = [2, Tag.DW_TAG_subprogram, 0, Attribute.DW_AT_ranges, Form.DW_FORM_sec_offset, 0, 0];
  const sections = {
    ".debug_info": info.toBytes(),
    ".debug_abbrev": Uint8Array.of(1, Tag.DW_TAG_compile_unit, 1, 0, 0, ...ranged, 0),
    ".debug_ranges": joined(words(COUNT, 1, 0, 2, 0), new Uint8Array(16)),
  };
  const [unit] = openDwarf({ endian: "little", section: (name) => sections[name] }).units();
  const functions = [...unit.root().children()];
  // Asking one entry again and again is no damage.
  for (let round = 0; round < 100; round++) expect(functions[0].ranges()).toHaveLength(COUNT);
  expect(() => functions.map((entry) => entry.ranges())).toThrow(overlap);
});

import { checkElf, DynamicTag as DT, openElf, SegmentType as PT, SectionFlag, SectionType } from "objsmith/elf";
import { expect, test } from "vitest";
import { debugFiles, described, libraries, open, patchable, withoutSectionHeaders } from "./inputs.js";

test.each([...described, ...debugFiles])("%s has no problems", (name) => {
  expect(checkElf(open(name))).toEqual([]);
});

test.each(libraries)("%s has no problems without its section headers", (name) => {
  expect(checkElf(withoutSectionHeaders(name).open())).toEqual([]);
});

const [PROGRAM, LIBRARY, OBJECT] = ["gcc-x86_64", "lld-powerpc.so", "clang-s390x.o"];
const load = (file, nth) => file.segmentOf(PT.PT_LOAD, nth);
const offsetOf = (file, name) => file.elf.section(name).offset;
const shifted = (file, tag, by) => file.tag(tag, { value: file.elf.dynamic().value(tag) + by });
const retag = (file, tag) => file.tag(tag, { tag: DT.DT_SYMBOLIC });
const segment = (file, type, fields) => file.segment(file.segmentOf(type), fields);

// biome-ignore format: a table reads best with a line for each case
const cases = [
  ["unreadable", "the section headers", PROGRAM, (f) => f.header({ sectionTableOffset: 2 ** 33 })],
  ["unreadable", "the program headers", PROGRAM, (f) => f.header({ segmentEntrySize: 7 })],
  ["unreadable", "the section names", PROGRAM, (f) => f.section(".text", { nameOffset: 99999 })],
  ["unreadable", "PT_DYNAMIC", LIBRARY, (f) => f.tag(DT.DT_NEEDED, { value: 99999n })],
  ["unreadable", "the version tables", LIBRARY, (f) => f.row("versionRequirement", ".gnu.version_r", 0, { first: 9999 })],
  ["bad-header", "e_version", PROGRAM, (f) => f.header({ version: 0 })],
  ["bad-header", "e_ehsize", PROGRAM, (f) => f.header({ headerSize: 52 })],
  ["bad-header", "e_phnum", PROGRAM, (f) => f.header({ segmentCount: 0 })],
  ["bad-header", "section 0", OBJECT, (f) => f.section(0, { type: 1 })],
  ["past-end", ".debug_info", PROGRAM, (f) => f.section(".debug_info", { size: 2 ** 32 })],
  ["past-end", "PT_LOAD", LIBRARY, (f) => f.segment(load(f, 3), { fileSize: 99999, memorySize: 99999 })],
  ["overlap", ".strtab", PROGRAM, (f) => f.section(".strtab", { offset: offsetOf(f, ".symtab") + 1 })],
  ["overlap", ".comment", PROGRAM, (f) => f.section(".comment", { offset: 70 })],
  ["bad-alignment", ".text", OBJECT, (f) => f.section(".text", { align: 12 })],
  ["bad-alignment", ".dynsym", PROGRAM, (f) => f.section(".dynsym", { align: 4096 })],
  ["bad-alignment", "PT_LOAD", PROGRAM, (f) => f.segment(load(f, 0), { align: 3000 })],
  ["load-order", "PT_LOAD", LIBRARY, (f) => f.segment(load(f, 0), { address: 0x100000n })],
  ["load-size", "PT_LOAD", PROGRAM, (f) => f.segment(load(f, 0), { memorySize: 8 })],
  ["load-congruence", "PT_LOAD", PROGRAM, (f) => f.segment(load(f, 1), { align: 0x200000 })],
  ["load-shared-page", "PT_LOAD", LIBRARY, (f) => f.segment(load(f, 1), { address: BigInt(load(f, 1).offset) })],
  ["segment-order", "PT_PHDR", PROGRAM, (f) => [segment(f, PT.PT_PHDR, { type: 0 }), segment(f, PT.PT_GNU_STACK, f.segmentOf(PT.PT_PHDR))]],
  ["duplicate-segment", "PT_INTERP", PROGRAM, (f) => segment(f, PT.PT_GNU_STACK, f.segmentOf(PT.PT_INTERP))],
  ["not-loaded", "PT_DYNAMIC", PROGRAM, (f) => segment(f, PT.PT_DYNAMIC, { address: 0x900000n })],
  ["not-loaded", "PT_NOTE", LIBRARY, (f) => segment(f, PT.PT_NOTE, { address: 4n })],
  ["not-loaded", ".dynstr", PROGRAM, (f) => f.section(".dynstr", { address: BigInt(load(f, 0).fileSize - 4) })],
  ["not-loaded", "DT_VERDEF", LIBRARY, (f) => shifted(f, DT.DT_VERDEF, 0x900000n)],
  ["not-loaded", "DT_RELA", PROGRAM, (f) => shifted(f, DT.DT_RELASZ, 0x900000n)],
  ["phdr-mismatch", "PT_PHDR", PROGRAM, (f) => segment(f, PT.PT_PHDR, { fileSize: 56 })],
  ["phdr-old-kernel", "the program headers", PROGRAM, (f) => [f.segment(load(f, 0), { fileSize: 64 }), f.segment(load(f, 1), { offset: 0, fileSize: 2000 })]],
  ["bad-interpreter", "PT_INTERP", PROGRAM, (f) => segment(f, PT.PT_INTERP, { fileSize: 1 })],
  ["bad-interpreter", "PT_INTERP", PROGRAM, (f) => segment(f, PT.PT_INTERP, { fileSize: 5 })],
  ["bad-interpreter", "PT_INTERP", PROGRAM, (f) => f.word(".interp", 0, 0)],
  ["bad-entry", "e_entry", PROGRAM, (f) => f.header({ entry: f.elf.section(".data").address })],
  ["dynamic-incomplete", "DT_NULL", LIBRARY, (f) => segment(f, PT.PT_DYNAMIC, { fileSize: f.elf.dynamic().entries.length * 8 })],
  ["dynamic-incomplete", "DT_SYMTAB", LIBRARY, (f) => retag(f, DT.DT_SYMTAB)],
  ["dynamic-incomplete", "DT_JMPREL", LIBRARY, (f) => retag(f, DT.DT_PLTRELSZ)],
  ["dynamic-mismatch", ".dynamic", PROGRAM, (f) => f.section(".dynamic", { size: 32 })],
  ["dynamic-mismatch", "DT_SYMTAB", LIBRARY, (f) => shifted(f, DT.DT_SYMTAB, 16n)],
  ["dynamic-mismatch", "DT_STRSZ", LIBRARY, (f) => shifted(f, DT.DT_STRSZ, 1n)],
  ["dynamic-read-only", "PT_DYNAMIC", PROGRAM, (f) => f.segment(load(f, 1), { flags: 4 })],
  ["rpath-forbidden", "DT_RPATH", PROGRAM, (f) => segment(f, PT.PT_INTERP, { type: 0 })],
  ["rpath-forbidden", "DT_RUNPATH", LIBRARY, (f) => f.bytes.set(Buffer.from("ld.so.1\0"), Buffer.from(f.bytes).indexOf("libsample"))],
  ["version-library", "libbase.so.1", LIBRARY, (f) => retag(f, DT.DT_NEEDED)],
  ["version-hash", "BASE_1", LIBRARY, (f) => f.row("requiredVersion", ".gnu.version_r", 1, { hash: 1 })],
  ["version-hash", "libsample.so.1", LIBRARY, (f) => f.row("versionDefinition", ".gnu.version_d", 0, { hash: 1 })],
  ["version-index", ".gnu.version", LIBRARY, (f) => f.word(".gnu.version", 1, 99)],
  ["bad-hash-table", "DT_HASH", LIBRARY, (f) => f.word(".hash", 1, 999)],
  ["bad-hash-table", "DT_GNU_HASH", LIBRARY, (f) => f.word(".gnu.hash", 0, 99999)],
  ["bad-link", ".symtab", OBJECT, (f) => f.section(".symtab", { link: 999 })],
  ["bad-link", ".dynamic", LIBRARY, (f) => f.section(".dynamic", { link: f.elf.section(".text").index })],
  ["bad-info", ".rela.text", OBJECT, (f) => f.section(".rela.text", { info: 999 })],
  ["bad-info", ".rela.text", OBJECT, (f) => f.section(".rela.text", { info: 0 })],
  ["bad-info", ".group", OBJECT, (f) => f.section(".group", { info: 999 })],
  ["bad-size", ".symtab", OBJECT, (f) => f.section(".symtab", { entrySize: 16 })],
  ["bad-size", ".rela.text", OBJECT, (f) => f.section(".rela.text", { size: 25 })],
  ["bad-size", ".gnu.version", LIBRARY, (f) => f.section(".gnu.version", { size: 2 })],
  ["bad-string-table", ".strtab", PROGRAM, (f) => f.section(".strtab", { size: 3 })],
  ["bad-compression", ".debug_info", "gcc-x86_64-zlib.debug", (f) => f.word(".debug_info", 0, 9)],
  ["bad-compression", ".debug_info", "gcc-x86_64-zlib.debug", (f) => f.row("compression", ".debug_info", 0, { align: 3 })],
  ["bad-compression", ".debug_info", "gcc-x86_64-zlib.debug", (f) => f.section(".debug_info", { flags: SectionFlag.SHF_COMPRESSED | 2 })],
  ["bad-group", ".group", OBJECT, (f) => f.word(".group", 1, 999)],
  ["bad-group", ".group", OBJECT, (f) => f.word(".group", 1, f.elf.section(".text").index)],
  ["bad-group", ".group", OBJECT, (f) => f.word(".group", 1, f.elf.groups()[1].members[0].index)],
  ["bad-group", ".text", OBJECT, (f) => f.section(".text", { flags: SectionFlag.SHF_GROUP })],
  ["bad-note", ".note.gnu.build-id", LIBRARY, (f) => f.word(".note.gnu.build-id", 1, 999)],
  ["bad-note", "PT_NOTE", LIBRARY, (f) => segment(f, PT.PT_NOTE, { fileSize: 20 })],
  ["symbol-name", ".symtab", OBJECT, (f) => f.row("symbol", ".symtab", 1, { nameOffset: 9999 })],
  ["symbol-section", ".dynsym", LIBRARY, (f) => f.row("symbol", ".dynsym", 3, { section: 999 })],
  ["symbol-section", ".symtab", OBJECT, (f) => f.row("symbol", ".symtab", 2, { section: 0xffff })],
  ["symbol-order", ".symtab", OBJECT, (f) => f.section(".symtab", { info: 1 })],
  ["symbol-order", ".symtab", OBJECT, (f) => f.section(".symtab", { info: 999 })],
  ["symbol-order", ".symtab", OBJECT, (f) => f.row("symbol", ".symtab", 1, { info: 0x10 })],
  ["relocation-symbol", ".rela.text", OBJECT, (f) => f.row("rela", ".rela.text", 1, { info: 999n << 32n })],
  ["relocation-symbol", ".rela.plt", LIBRARY, (f) => f.row("rela", ".rela.plt", 0, { info: 999n << 8n })],
  ["relocation-symbol", ".rela.text", OBJECT, (f) => f.section(".rela.text", { link: 0 })],
  ["relocation-offset", ".rela.text", OBJECT, (f) => f.row("rela", ".rela.text", 1, { offset: 9999n })],
];

test.each(cases)("%s in %s of %s", (code, subject, name, damage) => {
  const file = patchable(name);
  damage(file);
  expect(checkElf(file.open())).toContainEqual({ code, subject, message: expect.any(String) });
});

/** A fixture with `extra` zeros after it, which start at `start`. */
function grown(name, extra, change) {
  const file = patchable(name);
  const start = file.bytes.length;
  change(file, start);
  const bytes = new Uint8Array(start + extra);
  bytes.set(file.bytes);
  return { bytes, start };
}

test("too many program headers for Linux", () => {
  const { bytes } = grown(PROGRAM, 56 * 1200, (file, start) =>
    file.header({ segmentTableOffset: start, segmentCount: 1200 }),
  );
  expect(checkElf(openElf(bytes)).map(({ code }) => code)).toContain("too-many-segments");
});

test("a fault far into a long table is found, and named by its row", () => {
  const size = 24 * 20_000;
  const { bytes, start } = grown(OBJECT, size, (file, offset) => file.section(".rela.text", { offset, size }));
  expect(checkElf(openElf(bytes))).toEqual([]);
  bytes[start + 24 * 19_999 + 9] = 1;
  expect(checkElf(openElf(bytes))).toMatchObject([{ message: expect.stringContaining("relocation 19999 ") }]);
});

test("the contents of code and debug sections are never read", () => {
  const size = 2 ** 33;
  const file = patchable(PROGRAM);
  file.section(".debug_info", { offset: file.bytes.length, size, type: SectionType.SHT_PROGBITS });
  const read = (offset, length) => {
    expect(offset + length).toBeLessThanOrEqual(file.bytes.length);
    return file.bytes.subarray(offset, offset + length);
  };
  expect(checkElf(openElf({ size: file.bytes.length + size, read }))).toEqual([]);
});

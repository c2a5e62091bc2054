import { gzipSync } from "node:zlib";
import { openBinary } from "objsmith";
import {
  checkElf,
  compressDebugSections,
  editElf,
  filterElf,
  nullifyElf,
  onlyKeepDebug,
  openElf,
  renderElf,
  SectionFlag,
  SectionType,
  SegmentType,
  setRpath,
  splitDebugInfo,
  strip,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { edited, library, meaningOf, modelOf, namesOf, object, sample, targets } from "./models.js";

const named =
  (...names) =>
  ({ name }) =>
    names.includes(name);
const after = async (bytes, change) => openElf(await edited(bytes, change));
const withContents = (file) =>
  file
    .sections()
    .filter(({ type }) => type !== SectionType.SHT_NOBITS && type !== 0)
    .map(({ name }) => name);
const joined = (...parts) => new Uint8Array(Buffer.concat(parts.map((part) => Buffer.from(part))));
const isNoteSegment = ({ type }) => type === SegmentType.PT_NOTE;

describe("a copy with no edit is identical", () => {
  test.each(targets)("for $target", async ({ target }) => {
    for (const bytes of [object(target), library(target)]) expect(await edited(bytes, () => {})).toEqual(bytes);
  });

  test("with bytes in gaps, in the identity's padding, and at the end", async () => {
    const bytes = joined(sample(), "payload");
    const [first] = openElf(bytes)
      .segments()
      .filter(({ type }) => type === SegmentType.PT_LOAD);
    bytes.set([0x41, 0x49, 2], 9);
    bytes.fill(0xee, first.fileSize, first.fileSize + 100);
    expect(await edited(bytes, (model) => model.symbols())).toEqual(bytes);
  });
});

describe("trailing bytes", () => {
  const packaged = joined(sample(), "payload");
  const stripped = (choice) =>
    edited(packaged, (model) => {
      model.trailingBytes = choice;
      strip(model);
    });

  test("are refused, kept or dropped as the caller says", async () => {
    const plain = await edited(sample(), strip);
    await expect(stripped("refuse")).rejects.toThrow(/7 bytes follow the ELF data/);
    expect(await stripped("keep")).toEqual(joined(plain, "payload"));
    expect(await stripped("drop")).toEqual(plain);
  });

  test("stay without a choice when the length does not change", async () => {
    const bytes = await edited(packaged, (model) => setRpath(model, ["$ORIGIN/lib"]));
    expect([bytes.length, Buffer.from(bytes.slice(-7)).toString()]).toEqual([packaged.length, "payload"]);
  });
});

describe("a removal that would leave a reference dangling names the referrer", () => {
  test.each([
    [".dynstr", sample, /DT_STRTAB in the dynamic table points to it/],
    [".strtab", sample, /\.symtab links to it/],
    [".text", sample, /the entry point is in it/],
    [".interp", sample, /PT_INTERP segment points to it/],
    [".data", library, /the dynamic symbol table is defined in it/],
    [".data", object, /\.rela\.text\.unused refers to the symbol table/],
    [".symtab", object, /links to it/],
    [".rela.text.exported", object, /\.text\.exported would no longer link/],
  ])("%s", (name, bytes, reason) => {
    expect(() => modelOf(bytes()).removeSections(named(name))).toThrow(reason);
  });

  test("for a symbol", () => {
    expect(() => modelOf(object()).removeSymbols(named("imported"))).toThrow(/cannot remove imported: \.rela\.text/);
  });
});

test.each(targets)("the symbols in .llvm_addrsig are renumbered for $target", async ({ target }) => {
  const significant = (file) =>
    [...file.section(".llvm_addrsig").bytes()].map((index) => file.symbols().get(index).name);
  const stripped = await after(object(target), strip);
  expect(significant(stripped)).toEqual(significant(openElf(object(target))));
  expect(significant(stripped)).toContain("table");
  expect(stripped.section(".llvm_addrsig").bytes()).not.toEqual(
    openElf(object(target)).section(".llvm_addrsig").bytes(),
  );
});

test("a loaded section loses only its header, with a warning, and a loaded note is erased", async () => {
  const original = openElf(sample());
  const model = modelOf(sample());
  model.removeSections(named(".rodata", ".note.gnu.build-id"));
  const output = await renderElf(model);
  const { offset, size } = original.section(".rodata");
  expect(output.read(offset, size)).toEqual(original.section(".rodata").bytes());
  expect(output.warnings).toEqual([expect.stringMatching(/^\.rodata is loaded/)]);
  expect(Buffer.from(output.toBytes()).includes(Buffer.from(original.buildId(), "hex"))).toBe(false);
  expect(
    openElf(output)
      .segments()
      .filter(isNoteSegment)
      .map(({ fileSize }) => fileSize),
  ).toEqual([32, 32]);
});

test("editElf takes what openBinary gives, if that is an ELF file", async () => {
  expect(Buffer.compare((await renderElf(editElf(openBinary(sample())))).toBytes(), sample())).toBe(0);
  expect(() => editElf(openBinary(fixture("containers/macho/lld-arm64")))).toThrow(/not an ELF file/);
});

test("a loaded section may shrink but not grow", async () => {
  const replace = (length) =>
    after(sample(), (model) => model.section(".rodata").setContent(new Uint8Array(length).fill(1)));
  const { offset, size } = openElf(sample()).section(".rodata");
  expect([...(await replace(2)).source.read(offset, size)]).toEqual([1, 1, ...Array(size - 2).fill(0)]);
  await expect(replace(size + 1)).rejects.toThrow(/\.rodata is loaded, so it cannot grow/);
});

test("a note segment can be added to a linked file", async () => {
  const file = await after(sample(), (model) => {
    const section = model.addNotes(".note.acme", [{ owner: "ACME", type: 1, data: Uint8Array.of(5) }]);
    model.addSegment({ type: SegmentType.PT_NOTE, sections: [section] });
  });
  expect(file.segments().at(-1).bytes()).toEqual(file.section(".note.acme").bytes());
  expect([file.interpreter(), checkElf(file)]).toEqual(["/lib64/ld-linux-x86-64.so.2", []]);
});

describe("compression", () => {
  const original = openElf(sample());

  test.each(["zlib", "zlib-gnu", "zstd"])("%s comes back to the same bytes", async (format) => {
    const packed = await edited(sample(), (model) => compressDebugSections(model, format));
    const section = openElf(packed).section(format === "zlib-gnu" ? ".zdebug_str" : ".debug_str");
    expect(section.compression()).toMatchObject({ format, size: original.section(".debug_str").size, align: 1 });
    expect(section.align).toBe(format === "zlib-gnu" ? 1 : 8);
    const plain = await after(packed, (model) => compressDebugSections(model, "none"));
    const contents = (file) =>
      file
        .sections()
        .filter(({ name }) => name.startsWith(".debug"))
        .map((one) => [one.name, one.flags, one.bytes()]);
    expect(contents(plain)).toEqual(contents(original));
  });

  test("leaves alone what would not shrink, and what is loaded", async () => {
    const file = await after(object(), (model) => {
      model.addSection({ name: ".debug_tiny", content: Uint8Array.of(1, 2, 3) });
      model.addSection({ name: ".debug_gdb_scripts", flags: SectionFlag.SHF_ALLOC, content: new Uint8Array(999) });
      compressDebugSections(model, "zlib");
    });
    expect([".debug_tiny", ".debug_gdb_scripts"].map((name) => file.section(name).compression())).toEqual([
      undefined,
      undefined,
    ]);
  });
});

describe("filtering", () => {
  test("brings along what is linked to, and leaves segments true", async () => {
    const original = openElf(sample());
    const file = await after(sample(), (model) =>
      filterElf(model, { sections: named(".gnu.version", ".note.ABI-tag", ".symtab"), headerOnly: named(".text") }),
    );
    expect(withContents(file)).toEqual([
      ".note.ABI-tag",
      ".dynsym",
      ".dynstr",
      ".gnu.version",
      ".symtab",
      ".strtab",
      ".shstrtab",
    ]);
    expect(file.section(".text")).toMatchObject({ type: SectionType.SHT_NOBITS, size: original.section(".text").size });
    expect(file.section([...file.symbols()].find(named("main")).sectionIndex).name).toBe(".text");
    expect([...file.symbols()].some(named("_IO_stdin_used"))).toBe(false);
    expect(file.segments().find(isNoteSegment).bytes()).toEqual(original.section(".note.ABI-tag").bytes());
    expect(file.segments().some(({ type }) => type === SegmentType.PT_DYNAMIC)).toBe(false);
    expect(file.source.size).toBeLessThan(5000);
  });

  test("can drop the loadable segments", async () => {
    const file = await after(sample(), (model) => filterElf(model, { segments: isNoteSegment }));
    expect(file.segments().map((segment) => segment.sections().length)).toEqual([1, 2]);
    expect(file.section(".text").bytes()).toEqual(openElf(sample()).section(".text").bytes());
  });

  test.each(targets)("keeps the relocations of a $target object's section", async ({ target }) => {
    const file = await after(object(target), (model) => filterElf(model, { sections: named(".debug_line") }));
    expect(meaningOf(file).relocations).toEqual({
      ".debug_line": meaningOf(openElf(object(target))).relocations[".debug_line"],
    });
  });
});

describe("nullifying", () => {
  const headers = (file) =>
    file.sections().map(({ name, address, size, link, info }) => [name, address, size, link, info]);

  test.each(targets)("keeps every header of a $target library, and nothing else", async ({ target }) => {
    const file = await after(library(target), nullifyElf);
    expect(headers(file)).toEqual(headers(openElf(library(target))));
    expect(withContents(file)).toEqual([".shstrtab"]);
  });

  test("keeps a chosen note where its segment says", async () => {
    const file = await after(sample(), (model) =>
      nullifyElf(model, { sections: named(".note.ABI-tag"), segments: isNoteSegment }),
    );
    expect(file.segments().map((segment) => segment.bytes())).toEqual([
      new Uint8Array(0),
      file.section(".note.ABI-tag").bytes(),
    ]);
  });

  test("for profilers keeps the dynamic symbols, relocations, PLT and Go tables", async () => {
    const forProfilers = (model) => onlyKeepDebug(model, { forProfilers: true });
    const plain = withContents(await after(sample(), onlyKeepDebug));
    const extra = withContents(await after(sample(), forProfilers)).filter((name) => !plain.includes(name));
    expect(extra).toEqual([".dynsym", ".dynstr", ".rela.dyn", ".rela.plt", ".plt", ".plt.got"]);
    const go = fixture("go/go1.26-linux-mips");
    const table = (file) => Buffer.from(file.section(".gopclntab").bytes());
    expect(table(await after(go, forProfilers)).equals(table(openElf(go)))).toBe(true);
  });
});

describe("splitting", () => {
  const split = (bytes) => splitDebugInfo(openElf(bytes), { debugName: "hello.debug" });

  test("links the program to the debug file's final bytes", async () => {
    const { program, debug } = await split(sample());
    const crc = gzipSync(debug.toBytes()).subarray(-8).readUInt32LE();
    expect(openElf(program).debugLink()).toEqual({ name: "hello.debug", crc });
    expect(namesOf(openElf(program)).filter((name) => /debug_|symtab/.test(name))).toEqual([]);
    expect(namesOf(openElf(debug))).toEqual(namesOf(openElf(sample())));
  });

  test("refuses what has nothing to split off", async () => {
    const { program, debug } = await split(sample());
    await expect(split(program)).rejects.toThrow(/already in hello\.debug/);
    await expect(split(debug)).rejects.toThrow(/a debug file already/);
    await expect(split(await edited(sample(), strip))).rejects.toThrow(/no debug sections and no symbol table/);
  });

  test("leaves an object its symbols", async () => {
    const { program } = await split(object());
    expect([...openElf(program).symbols()].map(({ name }) => name)).toEqual(
      expect.arrayContaining(["exported", "_ZL6hiddeni"]),
    );
  });
});

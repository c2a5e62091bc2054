import { ByteWriter, editArchive, openArchive, writeArchive } from "objsmith";
import {
  addSymbol,
  changeSection,
  changeSymbols,
  checkElf,
  fillGaps,
  firmwareOf,
  mergeBuildNotes,
  moveSections,
  narrowElf,
  openElf,
  renameDynamicSymbols,
  renameSections,
  renderElf,
  SectionType,
  SymbolBinding,
  strip,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { bytesOf, edited, library, meaningOf, modelOf, namesOf, object, sample, targets } from "../editing/models.js";

const board = () => fixture("firmware/high.elf");
const refused = (reason) => expect.objectContaining({ code: "refused", reason: expect.stringMatching(reason) });

describe.each(targets)("on $target", ({ target }) => {
  test("renamed and rebound symbols keep their relocations and groups", async () => {
    const after = await edited(object(target), (model) =>
      changeSymbols(model, ({ name, binding, section }) => ({
        name: name && `new_${name}`,
        binding: typeof section === "number" ? binding : SymbolBinding.STB_LOCAL,
      })),
    );
    const meaning = (bytes) => {
      const { symbols, ...rest } = meaningOf(openElf(bytes));
      return JSON.stringify([symbols.sort(), rest], (_, value) => (typeof value === "bigint" ? `${value}` : value));
    };
    expect(meaning(after)).toContain("new_exported");
    expect(meaning(await edited(after, (model) => changeSymbols(model, ({ name }) => ({ name: name.slice(4) }))))).toBe(
      meaning(object(target)),
    );
  });

  test("each renamed dynamic symbol is found by its hash, and relocations follow it", async () => {
    const before = openElf(library(target));
    const names = Array.from(before.dynamicSymbols(), ({ name }) => name).filter(Boolean);
    const after = openElf(
      await edited(library(target), (model) =>
        renameDynamicSymbols(
          model,
          names.map((name) => [name, `x${name}`]),
        ),
      ),
    );
    const users = (file) =>
      file.relocationTables().flatMap(({ entries }) => Array.from(entries(), ({ symbol }) => symbol?.name));
    expect(users(after)).toEqual(users(before).map((name) => name && `x${name}`));
    for (const style of ["gnu", "sysv"]) {
      const values = names.map((name) => before.lookUpSymbol(name, style)?.value);
      expect(names.map((name) => after.lookUpSymbol(`x${name}`, style)?.value)).toEqual(values);
    }
    expect([after.lookUpSymbol("exported"), after.lookUpSymbol("xexported").name, checkElf(after)]).toEqual([
      undefined,
      "xexported",
      [],
    ]);
  });
});

test("two sections trade names, and relocations follow theirs", async () => {
  const names = new Map([
    [".text.exported", ".data"],
    [".data", ".text.exported"],
  ]);
  const after = openElf(await edited(object(), (model) => renameSections(model, names)));
  expect(after.section(".data").index).toBe(openElf(object()).section(".text.exported").index);
  expect(after.section(".rela.data").info).toBe(after.section(".data").index);
});

test("a header gains zeros to hold, and loses a flag in the sign's place", async () => {
  const excluded = await edited(sample(), (model) =>
    changeSection(model, ".comment", { flags: ["exclude", "readonly"] }),
  );
  const after = openElf(
    await edited(excluded, (model) => {
      changeSection(model, ".comment", { flags: ["readonly"], align: 16 });
      changeSection(model, ".bss", { flags: ["alloc", "load"] });
    }),
  );
  expect([openElf(excluded).section(".comment").flags, after.section(".comment").flags]).toEqual([0x80000000, 0]);
  expect(after.section(".bss").type).toBe(SectionType.SHT_PROGBITS);
  expect(after.section(".bss").bytes()).toEqual(new Uint8Array(openElf(sample()).section(".bss").size));
});

test("load addresses move by the segment", async () => {
  const moved = await edited(board(), (model) =>
    moveSections(model, ({ name }) => (name === ".data" ? { loadAddress: 0x100 } : undefined)),
  );
  expect(firmwareOf(moved).parts.map(({ address }) => address)).toEqual([
    0x0800fff8n,
    0x08010020n,
    0x100n,
    0x08010080n,
  ]);
  expect(openElf(moved).section(".data").address).toBe(0x20000000n);
});

const placesOf = (bytes) => firmwareOf(bytes).parts.map(({ name, address, content }) => [name, address, content.size]);

test("a section of firmware parts from its segment, and its symbols follow", async () => {
  const place = { address: 0x100, loadAddress: 0x200 };
  const moved = await edited(board(), (model) => moveSections(model, ({ name }) => (name === ".text" ? place : {})));
  expect(placesOf(moved)).toEqual(placesOf(board()).with(1, [".text", 0x200n, 68]));
  const startOf = (bytes) => [...openElf(bytes).symbols()].find(({ name }) => name === "start").value;
  expect(startOf(moved)).toBe(startOf(board()) - 0x08010020n + 0x100n);
  expect(checkElf(moved).map(({ code }) => code)).toEqual(["bad-entry"]);
});

test("a section of firmware can grow up to its neighbour, or stop being loaded", async () => {
  const changed = await edited(board(), (model) => {
    changeSection(model, ".vectors", { content: new Uint8Array(40).fill(7) });
    changeSection(model, ".eeprom", { flags: ["noload"] });
  });
  expect(placesOf(changed)).toEqual(placesOf(board()).with(0, [".vectors", 0x0800fff8n, 40]).slice(0, -1));
  expect([openElf(changed).segments().length, ...openElf(changed).section(".eeprom").bytes()]).toEqual([2, 1, 2, 3]);
  expect(checkElf(changed)).toEqual([]);
});

test("the segments of filled firmware hold GNU's filled image", async () => {
  const filled = await edited(board(), (model) => fillGaps(model, { gapFill: 0xff, padTo: 0x080100c0 }));
  const loads = openElf(filled)
    .segments()
    .toSorted((left, right) => Number(left.physicalAddress - right.physicalAddress));
  expect(Buffer.concat(loads.map((load) => load.bytes()))).toEqual(Buffer.from(fixture("firmware/filled.bin")));
  expect(checkElf(filled)).toEqual([]);
});

test.each([
  [(model) => changeSection(model, ".text", { address: 0 }), /linked for its address/],
  [(model) => changeSection(model, ".text", { flags: ["code"] }), /a segment loads it/],
  [(model) => moveSections(model, ({ name }) => (name === ".text" ? { loadAddress: 0 } : {})), /one segment/],
  [(model) => fillGaps(model, { gapFill: 0 }), /not firmware/],
  [() => narrowElf(sample(), 3), /only a static program/],
])("what only firmware can take is refused in a program: %#", async (edit, reason) => {
  const model = modelOf(sample());
  expect(() => edit(model)).toThrow(refused(reason));
  expect(await bytesOf(model)).toEqual(sample());
});

test("build notes that cannot be read are left as they are, with a warning", async () => {
  const model = modelOf(sample());
  const notes = model.addNotes(".gnu.build.attributes", [
    { owner: "GA$\x012p1", type: 0x100, data: new Uint8Array(8) },
  ]);
  const before = notes.bytes();
  mergeBuildNotes(model);
  expect([notes.bytes(), (await renderElf(model)).warnings]).toEqual([before, [expect.stringMatching(/not merged/)]]);
});

test.each([
  [(model) => changeSection(model, ".text", { flags: ["code"] }), /entry point is in it/],
  [(model) => changeSection(model, ".vectors", { align: 16 }), /cannot align/],
  [(model) => changeSection(model, ".vectors", { content: new Uint8Array(41) }), /run into .text/],
  [(model) => changeSection(model, ".data", { content: new Uint8Array(7) }), /run into .bss/],
  [(model) => moveSections(model, (_, address) => ({ loadAddress: address + (1n << 32n) })), /32 bits/],
  [(model) => fillGaps(model, { padTo: 2 ** 32 + 1 }), /32 bits/],
  [
    (model) => changeSymbols(model, ({ name }) => ({ name: `${name}!`, binding: SymbolBinding.STB_GLOBAL })),
    /must stay local/,
  ],
  [(model) => addSymbol(model, { name: "x", section: 0, binding: SymbolBinding.STB_LOCAL }), /cannot make x local/],
])("an edit that would break the file is refused, and changes nothing: %#", async (edit, reason) => {
  const model = modelOf(board());
  expect(() => edit(model)).toThrow(refused(reason));
  expect(await bytesOf(model)).toEqual(board());
});

test("symbols are not renumbered under a section that may hold their numbers", () => {
  const model = modelOf(object());
  model.addSection({ name: ".private", type: 0x80000001, link: model.section(".symtab"), content: Uint8Array.of(1) });
  const localize = ({ name }) => (name === "exported" ? { binding: SymbolBinding.STB_LOCAL } : undefined);
  expect(() => changeSymbols(model, localize)).toThrow(refused(/\.private may hold their numbers/));
  expect(() => addSymbol(model, { name: "x", binding: SymbolBinding.STB_LOCAL })).toThrow(refused(/\.private/));
  changeSymbols(model, ({ name }) => (name === "exported" ? { binding: SymbolBinding.STB_WEAK } : undefined));
});

describe("an archive", () => {
  const archiveOf = (...members) => {
    const writer = new ByteWriter();
    writeArchive(writer, members);
    return writer.toBytes();
  };
  const bitcode = {
    name: "lto.o",
    source: Buffer.from("BC\xc0\xde.", "latin1"),
    symbols: ["inlined"],
    modified: 9,
    userId: 7,
  };

  test("has each ELF member edited, and its index amended", async () => {
    const input = archiveOf(bitcode, { name: "a.o", source: object(), symbols: ["exported", "only_for_lto"] });
    const edit = (model) => {
      strip(model, { level: "debug" });
      changeSymbols(model, ({ name }) => (name === "exported" ? { name: "renamed" } : undefined));
    };
    const output = await editArchive(input, edit);
    const archive = openArchive(output);
    expect(output.warnings).toEqual(["lto.o is not an ELF file, so it is copied unchanged"]);
    expect(archive.symbols().map(({ name }) => name)).toEqual(["inlined", "only_for_lto", "renamed"]);
    expect(namesOf(openElf(archive.members()[1]))).not.toContain(".debug_info");
    expect(archive.members()[0]).toMatchObject({ modified: 9, userId: 7 });
    const [first] = openArchive(await editArchive(input, edit, { deterministic: true })).members();
    expect(first).toMatchObject({ modified: 0, userId: 0, mode: 0o644 });
  });

  test("of bitcode is copied, and one of another format's objects is refused", async () => {
    expect((await editArchive(archiveOf(bitcode), strip)).toBytes()).toEqual(archiveOf(bitcode));
    await expect(editArchive(fixture("containers/library.lib"), strip)).rejects.toMatchObject({ code: "unsupported" });
  });
});

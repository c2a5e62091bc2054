// References that run in circles, and nesting without end.
import { dwarfOf, openBinary, symbolizer } from "objsmith";
import { Attribute, evaluateExpression, formatType, Operation, scopesAt, Tag, typeOf } from "objsmith/dwarf";
import { editElf, filterElf, openElf, renderElf, SectionType } from "objsmith/elf";
import { readGoTable } from "objsmith/go";
import { openMachO } from "objsmith/macho";
import { DirectoryIndex, openPe } from "objsmith/pe";
import { describe, expect, test } from "vitest";
import { libraryWithDwarf } from "../../support/bombs.js";
import { entryNamed } from "../../support/built-dwarf.js";
import { fixture } from "../../support/files.js";
import { assembleGo, TEXT } from "../../support/go-assembler.js";
import { rawElf } from "../../support/raw-elf.js";
import { patchable } from "../elf/inputs.js";
import { ourError, overlap, tooDeep, words } from "./outcomes.js";

describe("DWARF", () => {
  const open = (fill, limits) => openBinary(libraryWithDwarf(fill), { limits });
  const typeIn = (fill) => typeOf(entryNamed(dwarfOf(open(fill)), "it"));
  const code = { DW_AT_low_pc: { address: 0x1000n }, DW_AT_high_pc: 16 };
  /** A chain of entries, each made from the one before. */
  const chain = (length, first, next) => Array.from({ length }).reduce((last) => next(last), first);

  test.each([
    ["a pointer to itself", Tag.DW_TAG_pointer_type],
    ["an array of itself", Tag.DW_TAG_array_type],
    ["a function that returns itself", Tag.DW_TAG_subroutine_type],
  ])("%s", (_, tag) => {
    const type = typeIn((unit) => {
      const circle = unit.add(tag);
      circle.set({ DW_AT_type: circle });
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "it", DW_AT_type: circle });
    });
    expect(() => formatType(type)).toThrow(tooDeep);
  });

  test("a type that is declared inside itself", () => {
    const type = typeIn((unit) => {
      const struct = unit.add(Tag.DW_TAG_structure_type, { DW_AT_name: "it" });
      struct.set({ DW_AT_specification: struct.add(Tag.DW_TAG_structure_type) });
    });
    expect(() => formatType(type)).toThrow(tooDeep);
  });

  test.each([
    ["with a very long name", (unit) => unit.add(Tag.DW_TAG_base_type, { DW_AT_name: "x".repeat(600_000) })],
    [
      "in deep namespaces",
      (unit) => chain(900, unit, (outer) => outer.add(Tag.DW_TAG_class_type, { DW_AT_name: "x" })),
    ],
  ])("many parameters of a type %s", (_, parameterType) => {
    const type = typeIn((unit) => {
      const [DW_AT_type, function_] = [parameterType(unit), unit.add(Tag.DW_TAG_subprogram, { DW_AT_name: "it" })];
      for (let count = 0; count < 990; count++) function_.add(Tag.DW_TAG_formal_parameter, { DW_AT_type });
    });
    expect(() => formatType(type)).toThrow(tooDeep);
  });

  test.each(["DW_AT_abstract_origin", "DW_AT_specification"])("two functions that are each other's %s", (link) => {
    const binary = open((unit) => {
      unit.set(code);
      const first = unit.add(Tag.DW_TAG_subprogram, code);
      first.set({ [link]: unit.add(Tag.DW_TAG_subprogram, { [link]: first }) });
    });
    const [{ entry }] = scopesAt(dwarfOf(binary), 0x1004n);
    expect(() => entry.holderOf(Attribute.DW_AT_name)).toThrow(tooDeep);
    const { frames, warnings } = symbolizer(binary);
    expect([frames(0x1004n)[0].function, warnings]).toEqual([undefined, [tooDeep]]);
  });

  test("entries nested past the limit, which can be raised", () => {
    const nested = (unit) =>
      chain(1200, unit.add(Tag.DW_TAG_subprogram, code), (outer) => outer.add(Tag.DW_TAG_lexical_block, code));
    expect(() => scopesAt(dwarfOf(open(nested)), 0x1004n)).toThrow(tooDeep);
    expect(scopesAt(dwarfOf(open(nested, { nestingDepth: 1300 })), 0x1004n)).toHaveLength(1201);
  });

  test("the longest chain of types that the limit allows fits on the stack", () => {
    const pointers = (count) => (unit) => {
      const DW_AT_type = chain(count, undefined, (DW_AT_type) => unit.add(Tag.DW_TAG_pointer_type, { DW_AT_type }));
      unit.add(Tag.DW_TAG_variable, { DW_AT_name: "it", DW_AT_type });
    };
    expect(formatType(typeIn(pointers(999)))).toBe(`void ${"*".repeat(999)}`);
    expect(() => formatType(typeIn(pointers(1000)))).toThrow(tooDeep);
  });

  test("an expression that calls itself", () => {
    const calling = (offset) => {
      const DW_AT_location = Uint8Array.of(Operation.DW_OP_call2, offset, 0);
      const fill = (unit) => unit.add(Tag.DW_TAG_dwarf_procedure, { DW_AT_name: "it", DW_AT_location });
      return entryNamed(dwarfOf(open(fill)), "it");
    };
    const entry = calling(calling(0).offset);
    expect(() => evaluateExpression(entry.attribute(Attribute.DW_AT_location).value, entry.unit)).toThrow(tooDeep);
  });
});

describe("ELF", () => {
  test("a SysV hash chain that runs in a circle", () => {
    const file = patchable("lld-x86_64.so");
    for (let word = 2; word < file.elf.section(".hash").size / 4; word++) file.word(".hash", word, 1);
    expect(() => file.open().lookUpSymbol("absent", "sysv")).toThrow(ourError("malformed", "circle"));
  });

  test("a GNU hash chain with no end", () => {
    const file = openElf(rawElf([{ type: SectionType.SHT_GNU_HASH, content: words(1, 1, 1, 0, 0, 1, 2, 2, 2) }]));
    expect(() => file.lookUpSymbol("absent", "gnu")).toThrow(ourError("malformed", "hash table"));
  });

  test("a version chain that would wrap round to its start", () => {
    const file = patchable("lld-x86_64.so");
    const { offset } = file.elf.section(".gnu.version_d");
    const step = Buffer.from(file.bytes).readUInt32LE(offset + 16);
    file.record("versionDefinition", offset + step, { next: 2 ** 32 - step });
    expect(file.open().versions).toThrow(ourError("malformed", "a version record"));
  });

  test("version chains that each run through all the rest", () => {
    const table = { type: SectionType.SHT_GNU_verneed, content: words(1000, 0xffff0001, 0, 0, 16) };
    table.content.fill(0, -4);
    expect(openElf(rawElf([table])).versions).toThrow(overlap);
  });

  test("sections that link to each other", async () => {
    const content = () => new Uint8Array(8);
    const sections = [2, 1, 3].map((link) => ({ name: `to ${link}`, link, content: content() }));
    const model = editElf(openElf(rawElf(sections)));
    filterElf(model, { sections: ({ name }) => name === "to 1" });
    expect(
      openElf(await renderElf(model))
        .sections()
        .map(({ link }) => link),
    ).toEqual([0, 2, 1, 0]);
  });
});

describe("Mach-O", () => {
  test("a load command of no length, which would be its own successor", () => {
    const file = openMachO(words(1, 0xfeedfacf, 0x1000007, 3, 1, 0xffffffff, 8, 0, 0, 0x1b, 0));
    expect(file.loadCommands).toThrow(ourError("malformed", ""));
  });

  test("a fat file that is its own slice", () => {
    const bytes = Buffer.from(words(1, 0xcafebabe, 1, 0x1000007, 3, 0, 28, 0)).swap32();
    expect(() => openBinary(bytes)).toThrow(ourError("wrong-format", ""));
  });
});

test("PE imports whose lookup tables are the list of libraries itself", () => {
  const original = fixture("containers/pe/lld-i686.exe");
  const { optionalHeader, sections } = openPe(original);
  const last = sections().at(-1);
  const bytes = Buffer.concat([original.subarray(0, last.offset), words(5000, last.rva), new Uint8Array(20)]);
  const directories = bytes.readUInt32LE(0x3c) + 24 + 96;
  const header = directories + 8 * optionalHeader.directories.length + 40 * (last.index - 1);
  for (const size of [header + 8, header + 16]) bytes.writeUInt32LE(20_020, size);
  bytes.writeUInt32LE(last.rva, directories + 8 * DirectoryIndex.IMAGE_DIRECTORY_ENTRY_IMPORT);
  expect(openPe(bytes).imports).toThrow(overlap);
});

test("a Go call that is inlined into itself", () => {
  const { program, trees } = assembleGo({ release: 20, bits: 64, endian: "little" });
  // The place of the call, moved into the inlined code.
  trees[8] = 8;
  expect(() => readGoTable(program).frames(BigInt(TEXT + 8))).toThrow(tooDeep);
});

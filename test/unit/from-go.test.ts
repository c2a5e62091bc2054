// An example for each table of docs/from-go.md. Each must use every name that its table gives as ours, and get the
// answers that Go's, GNU's and LLVM's tools gave when the fixtures were built, or that are in their sources.
import { readFileSync } from "node:fs";
import { ByteWriter, dwarfOf, goBuildInfo, goTable, openBinary, symbolizer } from "objsmith";
import { Attribute, findTypes, formatType, openDwarf, scopesAt, Tag, typeOf } from "objsmith/dwarf";
import * as elf from "objsmith/elf";
import { fatSlices, openMachO, relocationTypeName } from "objsmith/macho";
import { openFile, saveFile } from "objsmith/node";
import { ComdatSelection, openPe } from "objsmith/pe";
import { Magic, openPlan9 } from "objsmith/plan9";
import { expect, test } from "vitest";
import { fixture, scratch } from "../support/files.js";
import { plan9Program } from "../support/plan9-program.js";
import { root } from "../support/process.js";

const at = scratch();
const sample = `${root}examples/sample/hello`;
const text = (bytes) => Buffer.from(bytes).toString("latin1");
const names = (items) => Array.from(items, ({ name }) => name);
const recorded = (name) => text(fixture(`${name}.txt`));
const goAnswers = (name) => JSON.parse(text(fixture(`go/${name}.json`)));
const note = { owner: "Test", type: 7, data: Uint8Array.of(1, 2, 3, 4) };
const header = { bits: 64, endian: "little", type: elf.FileType.ET_CORE, machine: elf.Machine.EM_X86_64 };

const examples = {
  "In every format"() {
    const binary = openFile(sample);
    expect(binary.file.header.machine).toBe(elf.Machine.EM_X86_64);
    expect(names(binary.sections())).toContain(".text");
    expect(text(binary.section(".rodata").bytes())).toContain("Hello! The corner");
    expect(binary.section(".interp").raw().size).toBe("/lib64/ld-linux-x86-64.so.2\0".length);
    expect(dwarfOf(binary).units()).toHaveLength(1);
    expect(binary.libraries()).toEqual(["libm.so.6", "libc.so.6"]);
    binary.close();
    for (const [open, name, format] of [
      [elf.openElf, "elf/gcc-x86_64", "elf"],
      [openMachO, "containers/macho/lld-arm64", "macho"],
      [openPe, "containers/pe/lld-x86_64.exe", "pe"],
      [openPlan9, "go/go1.26-plan9-amd64", "plan9"],
    ]) {
      expect(openBinary(fixture(name))).toMatchObject({ format, file: { header: open(fixture(name)).header } });
    }
  },

  "debug/elf"() {
    const file = elf.openElf(readFileSync(sample));
    const interpreter = file.segments().find(({ type }) => type === elf.SegmentType.PT_INTERP);
    expect(text(interpreter.raw().read(0, 6))).toBe("/lib64");
    expect(file.sections().find(({ type }) => type === elf.SectionType.SHT_DYNSYM).name).toBe(".dynsym");
    expect([...file.symbols()].find(({ name }) => name === "main")).toMatchObject({
      type: elf.SymbolType.STT_FUNC,
      binding: elf.SymbolBinding.STB_GLOBAL,
      visibility: elf.SymbolVisibility.STV_DEFAULT,
    });
    const imports = [...file.dynamicSymbols()].filter((each) => each.reservedIndex === elf.ReservedIndex.SHN_UNDEF);
    const hypot = imports.find(({ name }) => name === "hypot");
    expect(file.versions().ofSymbol(hypot.index)).toMatchObject({ name: "GLIBC_2.35", library: "libm.so.6" });
    expect([file.versions().definitions.length, file.versions().requirements.length]).toEqual([0, 2]);
    expect(file.dynamic().entries[0]).toMatchObject({ tag: elf.DynamicTag.DT_NEEDED, text: "libm.so.6" });
    expect(file.dynamic().value(elf.DynamicTag.DT_SYMENT)).toBe(24n);
    const [call] = file.relocationTables().at(-1).entries();
    const { relocationType, relocationNumber } = elf.elfNames(file.header);
    expect([relocationType(call.type), relocationNumber("R_X86_64_JUMP_SLOT")]).toEqual(["R_X86_64_JUMP_SLOT", 7]);
    expect(elf.openElf(fixture("elf/gcc-x86_64-zstd.debug")).section(".debug_info").compression().format).toBe("zstd");
  },

  "debug/dwarf"() {
    const binary = openBinary(readFileSync(sample));
    const dwarf = openDwarf({ endian: "little", section: (name) => binary.section(name)?.bytes() });
    const [unit] = dwarf.units();
    expect([unit.addressSize, dwarf.endian]).toEqual([8, "little"]);
    const cursor = unit.cursor();
    cursor.next();
    while (cursor.next() && cursor.entry().string(Attribute.DW_AT_name) !== "main") cursor.skipChildren();
    const main = dwarf.entryAt(cursor.entry().offset);
    cursor.next();
    cursor.seek(main.offset);
    expect(cursor.entry().tag).toBe(Tag.DW_TAG_subprogram);
    expect([main.number(Attribute.DW_AT_decl_line), main.flag(Attribute.DW_AT_external)]).toEqual([13, true]);
    expect(main.attributes()).toContainEqual(main.attribute(Attribute.DW_AT_name));
    const start = main.address(Attribute.DW_AT_low_pc);
    expect(main.ranges()[0].start).toBe(start);
    expect(scopesAt(dwarf, start).map(({ entry }) => entry.offset)).toContain(main.offset);
    expect([...unit.lineTable().rows()].find(({ address }) => address === start).line).toBe(13);
    expect(
      unit
        .lineTable()
        .files()
        .map(({ path }) => path),
    ).toContainEqual(expect.stringMatching(/hello\.c$/));
    expect(symbolizer(binary).frames(start)).toMatchObject([{ function: "main", line: 13 }]);

    const [, parameter] = main.children();
    const list = typeOf(parameter.reference(Attribute.DW_AT_type));
    expect([formatType(list), list.size()]).toEqual(["char **", 8]);
    expect(list.target().target()).toMatchObject({ kind: "base", encoding: 6 });
    expect(names(findTypes(dwarf, "point").next().value.members())).toEqual(["x", "y"]);
    const types = [];
    for (const each = dwarfOf(fixture("types/shapes-gcc-x86_64-v5.o")).units()[0].cursor(); each.next(); ) {
      const tags = [Tag.DW_TAG_array_type, Tag.DW_TAG_enumeration_type, Tag.DW_TAG_subroutine_type];
      if (tags.includes(each.tag)) types.push(typeOf(each.entry()));
    }
    const parts = types.map((type) => type.dimensions?.() ?? type.enumerators?.() ?? type.parameters());
    expect(new Set(types.filter((_, index) => parts[index].length > 0).map(({ kind }) => kind)).size).toBe(3);
  },

  "debug/macho"() {
    const fat = fixture("containers/lipo.o");
    for (const { arch, cpuType } of fatSlices(fat)) expect(openMachO(fat, { arch }).header.cpuType).toBe(cpuType);
    const file = openMachO(fixture("containers/macho/lld-arm64"));
    const said = recorded("containers/macho/lld-arm64");
    expect(said).toContain(
      `NumOfLoadCommands: ${file.loadCommands().filter(({ bytes }) => bytes.length > 0).length}\n`,
    );
    const segment = file.segment("__TEXT");
    expect([text(segment.bytes().subarray(0, 4)), segment.raw().size]).toEqual(["\xcf\xfa\xed\xfe", segment.fileSize]);
    expect([...file.symbols()].find(({ name }) => name === "_main").value).toBe(file.entry());
    expect(file.symbolRanges()).toBeDefined();
    const indirect = Array.from(file.indirectSymbols(), (index) => file.symbols().get(index)?.name);
    expect(names(file.imports())).toEqual(expect.arrayContaining(indirect.filter(Boolean)));
    const paths = [...names(file.libraries()), ...file.rpaths()];
    expect(
      paths.filter((path) => text(fixture("containers/macho/lld-arm64")).includes(`${path}\0`)).length,
    ).toBeGreaterThan(1);
    const object = openMachO(fixture("containers/macho/clang-arm64.o"));
    const types = Array.from(object.section("__text").relocations(), ({ type }) =>
      relocationTypeName(object.header.cpuType, type),
    );
    expect(types).toContain("ARM64_RELOC_BRANCH26");
  },

  "debug/pe"() {
    const file = openPe(fixture("containers/pe/lld-x86_64.exe"));
    const said = recorded("containers/pe/lld-x86_64.exe");
    const hex = (number) => `0x${number.toString(16).toUpperCase()}`;
    expect(said).toContain(`ImportTableRVA: ${hex(file.optionalHeader.directories[1].rva)}\n`);
    const { rva, size, rawSize, bytes } = file.section(".text");
    expect(said).toMatch(
      new RegExp(`VirtualSize: ${hex(size)}\\s+VirtualAddress: ${hex(rva)}\\s+RawDataSize: ${rawSize}\\n`),
    );
    expect(bytes()).toHaveLength(size);
    expect(said).toContain(`Symbol: ${file.imports().find(({ name }) => name).name} `);
    const object = openPe(fixture("containers/pe/clang-x86_64.obj"));
    const [{ symbolIndex }] = object.section(".text").relocations();
    expect(recorded("containers/pe/clang-x86_64.obj")).toMatch(
      new RegExp(`Symbol: ${object.symbols().withIndex(symbolIndex).name}\\s+SymbolIndex: ${symbolIndex}\\n`),
    );
    const described = [...object.symbols()].filter(({ auxiliary }) => auxiliary.length > 0);
    expect(object.symbols().sectionDefinition(described[0])).toMatchObject({ size: object.section(".text").size });
    expect(ComdatSelection.IMAGE_COMDAT_SELECT_ANY).toBe(2);
  },

  "debug/plan9obj"() {
    const file = openPlan9(fixture("go/go1.26-plan9-amd64"));
    expect(file.header).toMatchObject({ magic: Magic.S_MAGIC, loadAddress: 0x200000n, headerSize: 40, bits: 64 });
    expect([Magic.I_MAGIC, Magic.E_MAGIC]).toEqual([4 * 11 * 11 + 7, 4 * 20 * 20 + 7]);
    expect(file.header.bssSize).toBeGreaterThan(0);
    const { functions } = goAnswers("go1.26-plan9-amd64").table;
    expect(functions.find(([, start]) => BigInt(start) === file.header.entry)[0]).toBe("_rt0_amd64_plan9");
    expect(names(openPlan9(plan9Program(Magic.I_MAGIC)).symbols())).toContain("main");
  },

  "debug/buildinfo and debug/gosym"() {
    const binary = openBinary(fixture("go/go1.26-darwin-arm64"));
    const { goVersion, path, main, deps, settings } = goBuildInfo(binary);
    expect([goVersion, main.path, Array.isArray(deps)]).toEqual([expect.stringMatching(/^go1\.26/), path, true]);
    expect(settings).toContainEqual({ key: "GOOS", value: "darwin" });
    const table = goTable(binary);
    const said = goAnswers("go1.26-darwin-arm64").table;
    expect([table.functions().length, table.files().toSorted()]).toEqual([said.functions.length, said.files]);
    const [name, entry, , inPackage, receiver, baseName] = said.functions.find(([, , , , receiver]) => receiver);
    expect(table.function(name)).toMatchObject({ entry: BigInt(entry), package: inPackage, receiver, baseName });
    expect(table.functionAt(BigInt(entry)).name).toBe(name);
    const [file, line, address] = said.addresses[0];
    expect(table.addressesOf(file, line)).toContain(BigInt(address));
    expect(table.frames(BigInt(address))[0]).toMatchObject({ file, line });
    expect(binary.symbols().length).toBeGreaterThan(0);
  },

  async "Delve's elfwriter"() {
    const sink = new ByteWriter();
    const writer = new elf.ElfWriter(sink, header);
    writer.write(Uint8Array.of(1));
    writer.align(16);
    expect(writer.position).toBe(80);
    const content = { ...note, type: elf.DelveNoteType.NT_DELVE_HEADER };
    writer.writeSegmentTable([writer.writeNotes([content])]);
    writer.finish();
    expect(elf.openElf(sink.toBytes()).notes()).toMatchObject([content]);
    const core = new ByteWriter();
    await elf.writeCore(core, {
      arch: "x86_64",
      format: "delve",
      process: { pid: 42 },
      threads: [{ id: 42, pc: 1n, sp: 2n }],
      mappings: [],
    });
    expect(Object.values(elf.DelveHeaderPrefix).map((prefix) => `${prefix}42`)).toContain("Target Pid: 42");
    expect(text(core.toBytes())).toContain("Target Pid: 42");
  },

  async "Parca's elfwriter"() {
    const file = elf.openElf(fixture("elf/gcc-x86_64"));
    const edited = async (edit) => {
      const model = elf.editElf(file);
      edit(model);
      return elf.openElf(await elf.renderElf(model));
    };
    const isCode = ({ name }) => name === ".text";
    const nulled = await edited((model) => elf.nullifyElf(model, { sections: elf.isDebugSection }));
    expect(nulled.section(".text").type).toBe(elf.SectionType.SHT_NOBITS);
    const filtered = await edited((model) =>
      elf.filterElf(model, { sections: elf.isDebugSection, segments: () => false, headerOnly: isCode }),
    );
    expect([filtered.section(".text").type, filtered.section(".data"), filtered.segments()]).toEqual([
      8,
      undefined,
      [],
    ]);
    const debug = await edited((model) => {
      elf.onlyKeepDebug(model, { forProfilers: true });
      elf.compressDebugSections(model, "zlib");
    });
    expect(debug.section(".debug_info").compression().format).toBe("zlib");
    expect(debug.section(".debug_info").bytes()).toEqual(file.section(".debug_info").bytes());

    const model = elf.createElf(header);
    model.copySection(file, file.section(".comment"));
    model.addSection({ name: ".mine", content: note.data });
    model.addSegment({ type: elf.SegmentType.PT_NOTE, sections: [model.addNotes(".note.test", [note])] });
    await saveFile(model, at("made"));
    const made = elf.openElf(readFileSync(at("made")));
    expect(names(made.sections())).toEqual(expect.arrayContaining([".comment", ".mine"]));
    expect([made.segments().length, made.notes()]).toMatchObject([1, [note]]);
  },
};

const tables = readFileSync(`${root}docs/from-go.md`, "utf8").split(/^## /m).slice(1);

test.each(tables.map((table) => [table.split("\n")[0], table]))("%s", async (title, table) => {
  await examples[title]();
  const rows = table.match(/^\|.*/gm).slice(2);
  const code = rows.flatMap(
    (row) => row.split("|")[2].match(/(?<=`)(new )?\w[\w.()]*(?=[^`]*`([^`]*`[^`]*`)*[^`]*$)/g) ?? [],
  );
  // What stands in brackets is the reader's to name.
  const ours = code.flatMap((each) => each.replace(/^new |\(\w*\)?/g, "").split("."));
  const used = new Set(String(examples[title]).match(/\w+/g));
  expect(ours).not.toEqual([]);
  expect(
    ours.filter((name) => !used.has(name) && !["objsmith", "Source", "Binary", "DwarfType"].includes(name)),
  ).toEqual([]);
});

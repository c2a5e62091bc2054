// Compares our Mach-O and PE readers with what test/fixtures/containers/describe.sh prints.
import { constantName, flagNames } from "objsmith";
import * as macho from "objsmith/macho";
import * as pe from "objsmith/pe";
import { expect } from "vitest";

/** One `Name { ... }` or `Name [ ... ]` block of llvm-readobj's output. */
class Block {
  lines = [];
  children = [];

  constructor(title) {
    this.title = title;
  }

  static parse(text) {
    const open = [new Block("")];
    for (const line of text.split("\n")) {
      const opening = /^([^:]*|Section \(\d+\) .*) [[{]( \(0x\w+\))?$/.exec(line);
      if (opening) {
        const block = new Block(opening[1]);
        open.at(-1).children.push(block);
        if (opening[2]) open.at(-1).lines.push(`${opening[1]}:${opening[2]}`);
        open.push(block);
      } else if (line === "}" || line === "]") open.pop();
      else open.at(-1).lines.push(line);
    }
    return open[0];
  }

  /** The blocks reached by a path of titles. */
  all(title, ...rest) {
    const found = this.children.filter((child) => child.title === title);
    return rest.length === 0 ? found : found.flatMap((child) => child.all(...rest));
  }

  texts(key) {
    return this.lines.filter((line) => line.startsWith(`${key}:`)).map((line) => line.slice(key.length + 2));
  }

  text(key) {
    return this.texts(key)[0];
  }

  /** A value without the note in brackets after it. */
  name(key) {
    return this.text(key).replace(/ \([^()]*\)$/, "");
  }

  /** A value that is a number, or the number in brackets after it. */
  big(key) {
    const [, sign, digits] = /(-?)(\w+)\)?$/.exec(this.text(key));
    return sign ? -BigInt(digits) : BigInt(digits);
  }

  number(key) {
    return Number(this.big(key));
  }

  /** Several numbers, by our names for them. */
  numbers(keys) {
    return Object.fromEntries(Object.entries(keys).map(([ours, theirs]) => [ours, this.number(theirs)]));
  }
}

/** Like `toMatchObject` on arrays, but row by row, which keeps tables of many thousands quick. */
function expectRows(ours, theirs) {
  const rows = [...ours];
  expect(rows.length).toBe(theirs.length);
  theirs.forEach((row, index) => {
    if (Object.keys(row).some((key) => row[key] !== rows[index][key])) expect(rows[index]).toMatchObject(row);
  });
}

/** Checks every part of a Mach-O file that llvm-readobj prints. */
export function expectMachOToMatch(file, description) {
  const root = Block.parse(description);
  const [header] = root.all("MachHeader");
  expect(file.header).toMatchObject({
    bits: Number.parseInt(root.text("AddressSize"), 10),
    ...header.numbers({ cpuType: "CpuType", type: "FileType", commandsSize: "SizeOfLoadCommands", flags: "Flags" }),
  });
  expect(flagNames(macho.HeaderFlag, file.header.flags).sort()).toEqual(
    header.all("Flags")[0].lines.map((line) => line.split(" ")[0]),
  );
  expect(file.loadCommands()).toHaveLength(header.number("NumOfLoadCommands"));
  const protection = (text) => [..."rwx"].reduce((bits, letter, at) => bits + (text.includes(letter) << at), 0);
  expectRows(
    file.segments(),
    root.all("Segment").map((block) => ({
      name: block.text("Name"),
      address: block.big("vmaddr"),
      protection: protection(block.text("initprot")),
      maxProtection: protection(block.text("maxprot")),
      ...block.numbers({ memorySize: "vmsize", offset: "fileoff", fileSize: "filesize", flags: "flags" }),
    })),
  );
  expectRows(
    file.sections(),
    root.all("Sections", "Section").map((block) => ({
      index: block.number("Index") + 1,
      name: block.name("Name"),
      segment: block.name("Segment"),
      address: block.big("Address"),
      align: 2 ** block.number("Alignment"),
      flags: block.number("Attributes") * 256,
      ...block.numbers({
        size: "Size",
        offset: "Offset",
        type: "Type",
        reserved1: "Reserved1",
        reserved2: "Reserved2",
      }),
    })),
  );
  expectRows(
    file.symbols(),
    root.all("Symbols", "Symbol").map((block) => ({
      name: block.name("Name"),
      value: block.big("Value"),
      type: block.number("Type"),
      stab: block.name("Type") === "SymDebugTable",
      external: block.lines.includes("Extern"),
      privateExternal: block.lines.includes("PrivateExtern"),
      sectionIndex: (block.number("Type") !== macho.SymbolType.N_OSO && block.number("Section")) || undefined,
      flags: block.number("RefType") + block.number("Flags"),
    })),
  );
  const typeName = (type) => macho.relocationTypeName(file.header.cpuType, type);
  expectRows(
    file
      .sections()
      .flatMap((section) => [...section.relocations()].map((row) => ({ ...row, type: typeName(row.type) }))),
    root.all("Relocations")[0].children.flatMap((section) => section.children.map(machORelocation)),
  );
  const indirect = root.all("Indirect Symbols", "Symbols", "Entry").map((block) => block.number("Symbol Index"));
  expect([...file.indirectSymbols()]).toEqual(indirect);
  // LLVM lists a library's own name among those that it needs.
  const names = [file.installName() ?? [], file.libraries().map(({ name }) => name)].flat();
  expect(names.sort()).toEqual(root.all("NeededLibraries")[0].lines);
  const minimum = root.all("MinVersion")[0]?.text("Version");
  expect(file.buildVersion()?.minimumOs.replace(/\.0$/, "")).toBe(minimum);
}

function machORelocation(block) {
  const [key, target] = Object.entries({ Symbol: "symbol", Section: "section", Value: "address" }).find(([key]) =>
    block.text(key),
  );
  return {
    offset: block.number("Offset"),
    type: block.name("Type"),
    size: 2 ** block.number("Length"),
    pcRelative: block.text("PCRel") === "1",
    target,
    value: block.number(key),
  };
}

/** Checks every part of a PE image or a COFF object that llvm-readobj prints. */
export function expectPeToMatch(file, description) {
  const root = Block.parse(description);
  const [header] = root.all("ImageFileHeader");
  expect(file.header).toMatchObject({
    bits: Number.parseInt(root.text("AddressSize"), 10),
    ...header.numbers({ sectionCount: "SectionCount", timestamp: "TimeDateStamp", flags: "Characteristics" }),
  });
  expect(constantName(pe.Machine, file.header.machine)).toBe(header.name("Machine"));
  const [optional] = root.all("ImageOptionalHeader");
  expect(file.optionalHeader).toEqual(optional && optionalHeader(optional));
  const base = optional?.big("ImageBase") ?? 0n;
  expectRows(
    file.sections().map((section) => ({ ...section, flags: flagNames(pe.SectionFlag, section.flags).sort().join() })),
    root.all("Sections", "Section").map((block) => ({
      name: block.name("Name"),
      address: base + block.big("VirtualAddress"),
      size: block.number(optional ? "VirtualSize" : "RawDataSize"),
      flags: block
        .all("Characteristics")[0]
        .lines.map((line) => line.split(" ")[0])
        .filter((name) => !/_ALIGN_|_PURGEABLE/.test(name))
        .join(),
      ...block.numbers({ index: "Number", offset: "PointerToRawData", rawSize: "RawDataSize" }),
    })),
  );
  expectRows(
    file.symbols(),
    root.all("Symbols", "Symbol").map((block) => ({
      name: block.text("Name"),
      [block.number("Section") > 0 ? "sectionIndex" : "reservedIndex"]: block.number("Section"),
      ...block.numbers({ value: "Value", storageClass: "StorageClass" }),
    })),
  );
  expectSectionDefinitionsToMatch(file, root);
  expectRows(
    file.sections().flatMap((section) =>
      [...section.relocations()].map(({ offset, type, symbolIndex }) => ({
        offset,
        type: pe.relocationTypeName(file.header.machine, type),
        symbol: file.symbols().withIndex(symbolIndex).name,
      })),
    ),
    root.all("Relocations")[0].children.flatMap((section) =>
      section.children.map((block) => ({
        offset: block.number("Offset"),
        type: block.name("Type"),
        symbol: block.text("Symbol"),
      })),
    ),
  );
  expectLoaderTablesToMatch(file, root, base);
}

function expectSectionDefinitionsToMatch(file, root) {
  const symbols = file.symbols();
  // LLVM takes the record of a static function for one too.
  const blocks = root.all("Symbols", "Symbol").filter((block) => block.number("ComplexType") === 0);
  expectRows(
    [...symbols].flatMap((symbol) => symbols.sectionDefinition(symbol) ?? []),
    blocks
      .flatMap((block) => block.all("AuxSectionDef"))
      .map((block) =>
        block.numbers({
          size: "Length",
          relocationCount: "RelocationCount",
          lineNumberCount: "LineNumberCount",
          checksum: "Checksum",
          associatedIndex: "Number",
          selection: "Selection",
        }),
      ),
  );
}

function expectLoaderTablesToMatch(file, root, base) {
  const imports = (block, slotsKey, symbols) =>
    symbols.map((text, at) => {
      const [, name, number] = /^(.*) \((\d+)\)$/.exec(text);
      const address = base + block.big(slotsKey) + BigInt((at * file.header.bits) / 8);
      return {
        name: name || undefined,
        ordinal: name ? undefined : Number(number),
        library: block.text("Name"),
        address,
      };
    });
  expectRows(file.imports(), [
    ...root.all("Import").flatMap((block) => imports(block, "ImportAddressTableRVA", block.texts("Symbol"))),
    ...root.all("DelayImport").flatMap((block) =>
      imports(
        block,
        "ImportAddressTable",
        block.children.map((entry) => entry.text("Symbol")),
      ),
    ),
  ]);
  expect(file.libraries()).toEqual(
    ["Import", "DelayImport"].flatMap((title) =>
      root.all(title).map((block) => ({ name: block.text("Name"), delayed: title !== "Import" })),
    ),
  );
  expectRows(
    file.exports(),
    root
      .all("Export")
      .filter((block) => block.text("RVA") !== "0x0")
      .map((block) => ({
        name: block.text("Name") || undefined,
        ordinal: block.number("Ordinal"),
        address: block.text("RVA") && base + block.big("RVA"),
        forwardedTo: block.text("ForwardedTo"),
      })),
  );
  expectRows(
    file.baseRelocations(),
    root
      .all("BaseReloc", "Entry")
      .filter((block) => block.text("Type") !== "ABSOLUTE")
      .map((block) => ({
        address: base + block.big("Address"),
        type: pe.BaseRelocationType[`IMAGE_REL_BASED_${block.text("Type").replace("ARM_MOV32(T)", "THUMB_MOV32")}`],
      })),
  );
  const [pdb] = root.all("DebugDirectory", "DebugEntry", "PDBInfo");
  expect(file.codeView()).toEqual(
    pdb && {
      guid: pdb.text("PDBGUID").replace(/\W/g, "").toLowerCase(),
      age: pdb.number("PDBAge"),
      pdbPath: pdb.text("PDBFileName"),
    },
  );
}

function optionalHeader(block) {
  const directories = block.all("DataDirectory")[0].lines.map((line) => Number(line.split(": ")[1]));
  return {
    ...block.numbers({
      majorLinkerVersion: "MajorLinkerVersion",
      minorLinkerVersion: "MinorLinkerVersion",
      codeSize: "SizeOfCode",
      initializedDataSize: "SizeOfInitializedData",
      uninitializedDataSize: "SizeOfUninitializedData",
      entryRva: "AddressOfEntryPoint",
      codeRva: "BaseOfCode",
      sectionAlign: "SectionAlignment",
      fileAlign: "FileAlignment",
      majorOsVersion: "MajorOperatingSystemVersion",
      minorOsVersion: "MinorOperatingSystemVersion",
      majorImageVersion: "MajorImageVersion",
      minorImageVersion: "MinorImageVersion",
      majorSubsystemVersion: "MajorSubsystemVersion",
      minorSubsystemVersion: "MinorSubsystemVersion",
      imageSize: "SizeOfImage",
      headersSize: "SizeOfHeaders",
      checksum: "CheckSum",
      subsystem: "Subsystem",
      dllFlags: "Characteristics",
    }),
    dataRva: block.text("BaseOfData") && block.number("BaseOfData"),
    imageBase: block.big("ImageBase"),
    stackReserve: block.big("SizeOfStackReserve"),
    stackCommit: block.big("SizeOfStackCommit"),
    heapReserve: block.big("SizeOfHeapReserve"),
    heapCommit: block.big("SizeOfHeapCommit"),
    // Reserved, so LLVM does not print them.
    win32Version: 0,
    loaderFlags: 0,
    directories: directories.flatMap((rva, at) => (at % 2 ? [] : { rva, size: directories[at + 1] })),
  };
}

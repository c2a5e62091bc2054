// Puts what readelf prints and what objsmith reads into one form: a line of text for each row of each table.
import { DynamicTag, decodeNote, elfNames, SymbolType } from "objsmith/elf";

/** The flags that make readelf print what `tablesOfReadelf` parses. */
export const readelfFlags = ["-W", "-wN", "-h", "-t", "-l", "-s", "-r", "-d", "-V", "-n", "-g"];

const number = (digits) => BigInt(`0x${digits.replace("0x", "")}`);
const row = (...cells) => cells.join(" ").trimEnd();
const matches = (text, pattern) => [...text.matchAll(pattern)].map((match) => match.slice(1));

/** Where readelf's spelling is not the specification's without its prefix. */
const spellings = {
  VERSYM: "GNU_versym",
  VERDEF: "GNU_verdef",
  VERNEED: "GNU_verneed",
  "SYMTAB SECTION INDICES": "SYMTAB_SHNDX",
  "LOOS+0xfff4c03": "LLVM_ADDRSIG",
  "LOOS+0xfff4c04": "LLVM_DEPENDENT_LIBRARIES",
  "LOOS+0xfff4c09": "LLVM_CALL_GRAPH_PROFILE",
  "LOOS+0x5041580": "PAX_FLAGS",
  EXIDX: "ARM_EXIDX",
  ABIFLAGS: "MIPS_ABIFLAGS",
  REGINFO: "MIPS_REGINFO",
  OPTIONS: "MIPS_OPTIONS",
  RISCV_ATTRIBUT: "RISCV_ATTRIBUTES",
  IFUNC: "GNU_IFUNC",
  "<OS specific>: 10": "GNU_IFUNC",
  UNIQUE: "GNU_UNIQUE",
  UND: "UNDEF",
  COM: "COMMON",
};
const spelled = (name) => spellings[name] ?? name;
const bare = (name) => name.replace(/^[A-Z]+_/, "");

/** The tables in readelf's output. */
export function tablesOfReadelf(text) {
  const blocks = text.split("\n\n").map((block) => block.replace(/^\n/, ""));
  const all = (start) => blocks.filter((block) => start.test(block));
  const joined = (start) => all(start).join("\n");
  const field = (label) => new RegExp(`^  ${label}: +(\\S+)`, "m").exec(text)[1].replace(",", "");
  const symbols = (name) => symbolsOfReadelf(joined(new RegExp(`^Symbol table '\\.${name}'`)));
  return {
    header: [row(field("Class"), field("Type"), BigInt(field("Entry point address")), Number(field("Flags")))],
    sections: matches(
      joined(/^Section Header/),
      /^ {2}\[ *\d+\] ?(.*)\n +(.+?) +(\w{8,}) (\w+) (\w+) (\w+) +(\d+) +(\d+) +(\d+)\n +\[(\w+)\]/gm,
    ).map(([name, type, address, offset, size, entrySize, link, info, align, flags]) =>
      row(name, spelled(type), ...[address, offset, size, entrySize, flags].map(number), link, info, align),
    ),
    segments: matches(joined(/^Program Headers/), /^ {2}(\S+) +((?:0x\w+ ){5})(...) (\w+)$/gm).map(
      ([type, numbers, flags, align]) =>
        row(spelled(type), ...numbers.trim().split(" ").map(number), flags, number(align)),
    ),
    mapping: matches(joined(/^ Section to Segment/), /^ {3}\d+ *(.*)$/gm).map(([names]) => names.trim()),
    symbols: symbols("symtab"),
    dynamicSymbols: symbols("dynsym"),
    relocations: all(/^Relocation section/).flatMap(relocationsOfReadelf),
    dynamic: matches(joined(/^Dynamic section/), /^ 0x\w+ \((?!NULL)(\w+)\) *(.*)$/gm).map(([tag, value]) =>
      row(tag, /\[(.*)\]/.exec(value)?.[1] ?? dynamicValueOfReadelf(tag, value)),
    ),
    versions: matches(
      joined(/^Version (def|needs)/),
      /(?:Index: (\d+) .*Name: (\S+)|Parent \d+: (\S+)|File: (\S+)|Name: (\S+) .*Version: (\d+))/g,
    ).map((cells) => row(...cells.filter(Boolean))),
    notes: matches(joined(/^Displaying notes/), /^ {2}(\S+).* 0x(\w{8})\t(.*)/gm).map(([owner, size, rest]) =>
      row(
        owner.replace(/^GA.*/, "GA"),
        number(size),
        /(?:Build ID: |OS: )(.*)/.exec(rest)?.[1].replace(", ABI:", "") ?? "",
      ),
    ),
    groups: all(/^(COMDAT )?group section/).map((block) =>
      row(block.startsWith("COMDAT"), /' \[(.*)\] contains/.exec(block)[1], ...matches(block, /^ +\[ *(\d+)\]/gm)),
    ),
  };
}

function symbolsOfReadelf(block) {
  const line =
    /^ *\d+: (\w+) +(\w+) (<OS specific>: 10|\w+) +(<OS specific>: 10|\w+) +(\w+) +(?:\[.*?\] +)?(\w+) ?(.*?)(?: \(\d+\))?$/gm;
  return matches(block, line).map(([value, size, type, binding, visibility, section, name]) =>
    row(
      number(value),
      BigInt(size),
      spelled(type),
      binding.startsWith("<") ? "GNU_UNIQUE" : spelled(binding),
      visibility,
      spelled(section),
      name,
    ),
  );
}

function relocationsOfReadelf(block) {
  if (/^ +\d+ offsets?$/m.test(block)) return matches(block, /^([0-9a-f]+)$/gm).map(([offset]) => row(number(offset)));
  const hasAddends = block.includes("Addend");
  const line = /^([0-9a-f]+) +([0-9a-f]+) (unrecognized: )?(\S+)(.*)(?:\n +Type2: (\S+) *\n +Type3: (\S+))?/gm;
  return matches(block, line).map(([offset, info, unknown, type, rest, type2, type3]) => {
    const [, sign, addend] = hasAddends ? /(-?) ?(\w+) *$/.exec(rest) : [];
    const symbol = number(info) >> (info.length > 8 ? 32n : 8n);
    return row(
      number(offset),
      unknown ? `0x${type}` : type,
      symbol,
      hasAddends ? sign + number(addend) : "",
      type2,
      type3,
    );
  });
}

/** readelf spells these values in words of its own. */
const unnumbered = /^(MIPS_FLAGS|MIPS_TIME_STAMP|BIND_NOW|FEATURE_1)$/;

function dynamicValueOfReadelf(tag, value) {
  if (unnumbered.test(tag)) return "";
  return /^\d/.test(value) ? BigInt(value.split(" ")[0]) : value.replace("Flags: ", "");
}

/** The same tables, as objsmith reads them. */
export function tablesOf(elf) {
  const { header } = elf;
  const names = elfNames(header);
  const hasMapping = elf.sections().length > 0;
  return {
    header: [row(`ELF${header.bits}`, bare(names.fileType(header.type)), header.entry, header.flags)],
    sections: elf
      .sections()
      .map(({ name, type, address, offset, size, entrySize, flags, link, info, align }) =>
        row(name, bare(names.sectionType(type)), address, offset, size, entrySize, flags, link, info, align),
      ),
    segments: elf.segments().map(({ type, offset, address, physicalAddress, fileSize, memorySize, flags, align }) => {
      const letters = [..."RWE"].map((letter, place) => (flags & (4 >> place) ? letter : " ")).join("");
      return row(bare(names.segmentType(type)), offset, address, physicalAddress, fileSize, memorySize, letters, align);
    }),
    mapping: hasMapping ? elf.segments().map((segment) => row(...segment.sections().map(({ name }) => name))) : [],
    symbols: symbolsOf(elf, names, elf.symbols(), () => undefined),
    // readelf lists these only through their sections.
    dynamicSymbols: hasMapping ? symbolsOf(elf, names, elf.dynamicSymbols(), elf.versions().ofSymbol) : [],
    relocations: hasMapping ? elf.relocationTables().flatMap((table) => relocationsOf(table, names)) : [],
    dynamic: (elf.dynamic()?.entries ?? []).map(({ tag, value, text }) => {
      const name = bare(names.dynamicTag(tag));
      const flags = names.dynamicFlags(tag, value)?.map((flag) => flag.replace(/^DF_(1_)?/, ""));
      if (tag === DynamicTag.DT_PLTREL) return row(name, bare(names.dynamicTag(Number(value))));
      return row(name, text ?? flags?.join(" ") ?? (unnumbered.test(name) ? "" : value));
    }),
    versions: hasMapping ? versionsOf(elf) : [],
    notes: elf.notes().map((note) => {
      const decoded = decodeNote(note, header);
      const meaning = { "build-id": decoded?.id, "abi-tag": `${decoded?.system} ${decoded?.version}` }[decoded?.kind];
      return row(note.owner.replace(/^GA.*/s, "GA") || "(NONE)", note.data.length, meaning);
    }),
    groups: elf
      .groups()
      .map(({ comdat, signature, members }) => row(comdat, signature, ...members.map(({ index }) => index))),
  };
}

function symbolsOf(elf, names, table, versionOf) {
  return Array.from(table, ({ index, name, value, size, type, binding, visibility, sectionIndex, reservedIndex }) => {
    const version = versionOf(index);
    const mark = version?.hidden || version?.library ? "@" : "@@";
    // readelf leaves the version off the symbol that only stands for it.
    const suffix = version && (version.name !== name || version.library) ? mark + version.name : "";
    const shown = type === SymbolType.STT_SECTION && name === "" ? elf.section(sectionIndex ?? 0).name : name;
    const constants = [names.symbolType(type), names.symbolBinding(binding), names.symbolVisibility(visibility)];
    return row(
      value,
      size,
      ...constants.map(bare),
      sectionIndex ?? bare(names.reservedIndex(reservedIndex)),
      shown + suffix,
    );
  });
}

function relocationsOf(table, names) {
  const name = names.relocationType;
  return Array.from(table.entries(), ({ offset, type, symbol, addend, mips64 }) =>
    table.kind === "relr"
      ? row(offset)
      : row(offset, name(type), symbol?.index ?? 0, addend, mips64 && name(mips64.type2), mips64 && name(mips64.type3)),
  );
}

function versionsOf(elf) {
  const { definitions, requirements } = elf.versions();
  const defined = definitions.flatMap(({ index, name, parents }) => [row(index, name), ...parents]);
  const required = requirements.flatMap(({ library, versions }) => [
    library,
    ...versions.map(({ name, index }) => row(name, index)),
  ]);
  const position = (name) => elf.section(name)?.index ?? 0;
  return position(".gnu.version_d") < position(".gnu.version_r")
    ? [...defined, ...required]
    : [...required, ...defined];
}

/** The first row of each table at which the two differ. Whole tables would make a failure unreadable. */
export function differences(ours, theirs) {
  return Object.keys(theirs).flatMap((table) => {
    const length = Math.max(ours[table].length, theirs[table].length);
    for (let index = 0; index < length; index++) {
      if (ours[table][index] !== theirs[table][index]) {
        return { table, index, ours: ours[table][index], readelf: theirs[table][index] };
      }
    }
    return [];
  });
}

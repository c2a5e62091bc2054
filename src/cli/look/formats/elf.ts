import {
  DynamicTag,
  decodeNote,
  type ElfDecodedNote,
  type ElfFile,
  type ElfNames,
  type ElfRelocation,
  type ElfSymbol,
  elfNames,
  SymbolType,
} from "objsmith/elf";
import { isTerminal } from "../../terminal/style.js";
import { type Column, hex } from "../../terminal/table.js";
import type { Report } from "../files.js";
import {
  constantColumn,
  listing,
  mapRows,
  nameColumn,
  numberColumn,
  type Presenter,
  permissionsColumn,
  relocationListing,
  type SymbolOptions,
} from "../presenter.js";
import { printSymbolTable } from "./elf-symbol-table.js";

/** The tables of an ELF file. */
export function presentElf(elf: ElfFile): Presenter {
  const names = elfNames(elf.header);
  return {
    sections: () => sections(elf, names),
    segments: () => segments(elf, names),
    symbols: (options) => symbols(elf, names, options),
    relocs: () => relocs(elf, names),
    dynamic: () => dynamic(elf, names),
    versions: () => versions(elf, names),
    notes: () => notes(elf, names),
  };
}

function sections(elf: ElfFile, names: ElfNames): Report {
  const rows = mapRows(
    elf.sections(),
    ({ index, name, type, flags, address, offset, size, link, info, align, entrySize }) => ({
      index,
      name,
      type: names.sectionType(type),
      flags: names.sectionFlags(flags),
      address,
      offset,
      size,
      link,
      info,
      align,
      entrySize,
    }),
  );
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    constantColumn("Type", (row) => row.type, /^SHT_/),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
    numberColumn("Align", (row) => row.align),
    numberColumn("Link", (row) => row.link),
    numberColumn("Info", (row) => row.info),
    constantColumn("Flags", (row) => row.flags, /^SHF_/),
  ]);
}

function segments(elf: ElfFile, names: ElfNames): Report {
  const rows = mapRows(elf.segments(), (segment) => {
    const { index, type, flags, address, physicalAddress, offset, fileSize, memorySize, align } = segment;
    return {
      index,
      type: names.segmentType(type),
      flags: names.segmentFlags(flags),
      address,
      physicalAddress,
      offset,
      fileSize,
      memorySize,
      align,
      sections: segment.sections().map(({ name }) => name),
    };
  });
  return listing("segments", rows, [
    numberColumn("#", (row) => row.index),
    constantColumn("Type", (row) => row.type, /^PT_/),
    permissionsColumn("PF_R", "PF_W", "PF_X"),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("In file", (row) => row.fileSize),
    numberColumn("In memory", (row) => row.memorySize),
    numberColumn("Align", (row) => BigInt(row.align)),
    nameColumn("Sections", (row) => row.sections.join(" ")),
  ]);
}

function symbols(elf: ElfFile, names: ElfNames, { dynamic, demangle }: SymbolOptions): Report {
  const table = dynamic ? elf.dynamicSymbols() : elf.symbols();
  const toRow = (symbol: ElfSymbol) => {
    const { index, name, value, size, other, sectionIndex, reservedIndex } = symbol;
    const version = dynamic ? elf.versions().ofSymbol(index) : undefined;
    return {
      index,
      name,
      demangled: demangle?.(name),
      value,
      size,
      type: names.symbolType(symbol.type),
      binding: names.symbolBinding(symbol.binding),
      visibility: names.symbolVisibility(symbol.visibility),
      flags: names.symbolFlags(other),
      section: reservedIndex === undefined ? sectionNameOf(elf, symbol) : names.reservedIndex(reservedIndex),
      sectionIndex,
      version: version?.name,
      defaultVersion: version && !version.hidden && version.library === undefined,
    };
  };
  const attributes: Column<ReturnType<typeof toRow>>[] = [
    constantColumn("Type", (row) => row.type, /^STT_(GNU_)?/),
    constantColumn("Binding", (row) => row.binding, /^STB_(GNU_)?/),
    constantColumn("Visibility", (row) => row.visibility, /^STV_/),
    constantColumn("Section", (row) => row.section, /^SHN_/),
  ];
  const report = listing(
    "symbols",
    mapRows(table, toRow),
    [
      numberColumn("#", (row) => row.index),
      numberColumn("Value", (row) => row.value),
      numberColumn("Size", (row) => row.size),
      ...attributes,
      nameColumn("Name", ({ name, demangled = name, version, defaultVersion }) =>
        version === undefined ? demangled : `${demangled}${defaultVersion ? "@@" : "@"}${version}`,
      ),
    ],
    dynamic ? "No dynamic symbols." : "No symbol table. --dynamic lists what the loader sees.",
  );
  if (dynamic || isTerminal(1)) return report;
  const titles = attributes.map(({ title }) => title);
  const cellsOf = (index: number) => {
    const row = toRow(table.get(index) as ElfSymbol);
    return attributes.map(({ cell }) => cell(row));
  };
  return { json: report.json, text: () => printSymbolTable(elf, { titles, cellsOf }, demangle) || report.text() };
}

function sectionNameOf(elf: ElfFile, { sectionIndex }: ElfSymbol): string | undefined {
  return sectionIndex === undefined ? undefined : elf.section(sectionIndex)?.name;
}

function relocs(elf: ElfFile, names: ElfNames): Report {
  const toRow = (table: string, { offset, type, symbol, addend, mips64 }: ElfRelocation) => ({
    table,
    offset,
    type: names.relocationType(type),
    symbol: symbol?.type === SymbolType.STT_SECTION ? symbol.name || sectionNameOf(elf, symbol) : symbol?.name,
    symbolIndex: symbol?.index,
    addend,
    ...(mips64 && { type2: names.relocationType(mips64.type2), type3: names.relocationType(mips64.type3) }),
  });
  type Row = ReturnType<typeof toRow>;
  const types = ({ type, type2, type3 }: Row) =>
    type2 ? [type, ...[type2, type3].filter((next) => next !== "R_MIPS_NONE")].join(", ") : type;
  return relocationListing<Row>(
    elf.relocationTables().map(({ name, target, kind, entries }) => ({
      title: target ? `${name}, applied to ${target.name}` : name,
      rows: () => mapRows(entries(), (entry) => toRow(name, entry)),
      columns: [
        numberColumn("Offset", (row) => BigInt(row.offset)),
        { title: "Type", cell: types },
        ...(kind === "rela" ? [numberColumn<Row>("Addend", (row) => row.addend)] : []),
        nameColumn("Symbol", (row) => row.symbol),
      ],
    })),
  );
}

function dynamic(elf: ElfFile, names: ElfNames): Report {
  const rows = mapRows(elf.dynamic()?.entries ?? [], ({ tag, value, text }) => ({
    tag: names.dynamicTag(tag),
    value,
    text: tag === DynamicTag.DT_PLTREL ? names.dynamicTag(Number(value)) : text,
    flags: names.dynamicFlags(tag, value),
  }));
  const plainly = (tag: string, value: bigint) => {
    if (/(SZ|ENT)$/.test(tag)) return `${value} bytes`;
    return /(NUM|COUNT|NO)$/.test(tag) ? `${value}` : hex(value);
  };
  return listing(
    "dynamic",
    rows,
    [
      constantColumn("Tag", (row) => row.tag, /^DT_/),
      {
        title: "Value",
        cell: ({ tag, value, text, flags }) =>
          text ?? flags?.map((flag) => flag.replace(/^DF_(1_)?/, "")).join(" ") ?? plainly(tag, value),
      },
    ],
    "No dynamic table.",
  );
}

function versions(elf: ElfFile, names: ElfNames): Report {
  const { definitions, requirements } = elf.versions();
  const required = requirements.flatMap(({ library, versions }) =>
    versions.map((version) => ({ ...version, library, parents: [] })),
  );
  const rows = mapRows(
    [...definitions.map((version) => ({ ...version, library: undefined })), ...required],
    ({ index, name, library, flags, parents }) => ({
      kind: library === undefined ? "definition" : "requirement",
      index,
      name,
      library,
      parents,
      flags: names.versionFlags(flags),
    }),
  );
  return listing("versions", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Version", (row) => row.name),
    { title: "From", cell: ({ library }) => library ?? "this file" },
    constantColumn("Flags", (row) => row.flags, /^VER_FLG_/),
    { title: "Follows", cell: ({ parents }) => parents.join(" ") },
  ]);
}

/** A note can carry a payload of any size, and one line of JSON cannot. */
const MAX_NOTE_DATA = 1 << 24;
const PREVIEW_DIGITS = 32;

function notes(elf: ElfFile, names: ElfNames): Report {
  const rows = mapRows(elf.notes(), (note) => ({
    section: note.section?.name,
    owner: note.owner,
    type: names.noteType(note),
    size: note.data.length,
    data: note.data.length > MAX_NOTE_DATA ? undefined : Buffer.from(note.data).toString("hex"),
    decoded: note.data.length > MAX_NOTE_DATA ? undefined : decodeNote(note, elf.header),
  }));
  const preview = (data = "") => (data.length > PREVIEW_DIGITS ? `${data.slice(0, PREVIEW_DIGITS)}...` : data);
  return listing("notes", rows, [
    nameColumn("Section", (row) => row.section),
    { title: "Owner", cell: ({ owner }) => owner },
    constantColumn("Type", (row) => row.type, /^NT_/),
    numberColumn("Size", (row) => row.size),
    { title: "Contents", cell: ({ decoded, data }) => (decoded ? describeNote(decoded) : preview(data)) },
  ]);
}

function describeNote(note: ElfDecodedNote): string {
  switch (note.kind) {
    case "build-id":
    case "go-build-id":
      return note.id;
    case "abi-tag":
      return `${note.system} ${note.version}`;
    case "probe":
      return `${note.provider}:${note.name} at ${hex(note.address)}`;
    case "text":
      return note.text;
    case "properties":
      return note.properties
        .map(({ name, value, flags }) => {
          const content =
            flags?.map((flag) => flag.replace(/^.*?_\d_/, "")).join(" ") || (value === undefined ? "set" : hex(value));
          return `${name.replace("GNU_PROPERTY_", "")}: ${content}`;
        })
        .join("; ");
  }
}

import { constantName, flagNames } from "objsmith";
import {
  LoadCommandType,
  type MachOFile,
  type MachORelocation,
  type MachOSection,
  type MachOSymbol,
  Protection,
  relocationTypeName,
  SectionFlag,
  SectionType,
  SymbolFlag,
  SymbolType,
} from "objsmith/macho";
import { hex } from "../../terminal/table.js";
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
  symbolNameColumn,
} from "../presenter.js";

/** The tables of a Mach-O file. */
export function presentMachO(file: MachOFile): Presenter {
  return {
    sections: () => sections(file),
    segments: () => segments(file),
    symbols: (options) => symbols(file, options),
    relocs: () => relocs(file),
    dynamic: () => loadCommands(file),
  };
}

function sections(file: MachOFile): Report {
  const rows = mapRows(file.sections(), ({ index, name, segment, type, flags, address, offset, size, align }) => ({
    index,
    name,
    segment,
    type: constantName(SectionType, type),
    flags: flagNames(SectionFlag, flags),
    address,
    offset,
    size,
    align,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Segment", (row) => row.segment),
    nameColumn("Name", (row) => row.name),
    constantColumn("Type", (row) => row.type, /^S_/),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
    numberColumn("Align", (row) => row.align),
    constantColumn("Flags", (row) => row.flags, /^S_ATTR_/),
  ]);
}

function segments(file: MachOFile): Report {
  const rows = mapRows(
    file.segments(),
    ({ index, name, protection, address, offset, fileSize, memorySize, sections }) => ({
      index,
      name,
      type: file.header.bits === 64 ? "LC_SEGMENT_64" : "LC_SEGMENT",
      flags: flagNames(Protection, protection),
      address,
      offset,
      fileSize,
      memorySize,
      align: undefined,
      sections: sections().map((section) => section.name),
    }),
  );
  return listing("segments", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    permissionsColumn("VM_PROT_READ", "VM_PROT_WRITE", "VM_PROT_EXECUTE"),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("In file", (row) => row.fileSize),
    numberColumn("In memory", (row) => row.memorySize),
    nameColumn("Sections", (row) => row.sections.join(" ")),
  ]);
}

function symbols(file: MachOFile, { dynamic, demangle }: SymbolOptions): Report {
  function* chosen() {
    for (const symbol of file.symbols()) if (!dynamic || (symbol.external && !symbol.privateExternal)) yield symbol;
  }
  const rows = mapRows(chosen(), (symbol) => ({
    index: symbol.index,
    name: symbol.name,
    demangled: demangle?.(symbol.name),
    value: symbol.value,
    size: undefined,
    type: constantName(SymbolType, symbol.type),
    binding: bindingOf(symbol),
    section: symbol.sectionIndex === undefined ? undefined : file.section(symbol.sectionIndex)?.name,
    sectionIndex: symbol.sectionIndex,
    version: undefined,
  }));
  return listing("symbols", rows, [
    numberColumn("#", (row) => row.index),
    numberColumn("Value", (row) => row.value),
    constantColumn("Type", (row) => row.type, /^N_/),
    constantColumn("Binding", (row) => row.binding),
    { title: "Section", cell: ({ section = "" }) => section },
    symbolNameColumn,
  ]);
}

function bindingOf({ external, type, flags }: MachOSymbol): string {
  const weak = flags & (type === SymbolType.N_UNDF ? SymbolFlag.N_WEAK_REF : SymbolFlag.N_WEAK_DEF);
  return external ? (weak ? "weak" : "global") : "local";
}

function relocs(file: MachOFile): Report {
  const toRow = (table: string, { offset, type, size, pcRelative, target, value }: MachORelocation) => {
    const typeName = relocationTypeName(file.header.cpuType, type);
    const isAddend = typeName === "ARM64_RELOC_ADDEND";
    const named =
      target === "symbol" ? file.symbols().get(value) : target === "section" ? file.section(value) : undefined;
    return {
      table,
      offset: BigInt(offset),
      type: typeName,
      symbol: isAddend || typeName.endsWith("_PAIR") ? undefined : named?.name,
      addend: isAddend ? BigInt.asIntN(24, BigInt(value)) : undefined,
      size,
      pcRelative,
      target,
      value,
    };
  };
  const titleOf = ({ segment, name }: MachOSection) => `${segment},${name}`;
  return relocationListing<ReturnType<typeof toRow>>(
    file
      .sections()
      .filter((section) => section.relocations().length > 0)
      .map((section) => ({
        title: titleOf(section),
        rows: () => mapRows(section.relocations(), (entry) => toRow(titleOf(section), entry)),
        columns: [
          numberColumn("Offset", (row) => BigInt(row.offset)),
          constantColumn("Type", (row) => row.type),
          numberColumn("Size", (row) => row.size),
          { title: "From", cell: ({ pcRelative }) => (pcRelative ? "pc" : "") },
          { title: "Target", style: "cyan", cell: ({ symbol, addend, value }) => symbol ?? hex(addend ?? value) },
        ],
      })),
  );
}

/** Load commands are to dyld what the dynamic table is to an ELF loader. */
function loadCommands(file: MachOFile): Report {
  const { LC_SEGMENT, LC_SEGMENT_64, LC_RPATH, LC_ID_DYLIB, LC_LOAD_DYLINKER, LC_UUID } = LoadCommandType;
  // What the commands of each type name, the first command's last.
  const texts = new Map<number, (string | undefined)[]>([
    [
      file.header.bits === 64 ? LC_SEGMENT_64 : LC_SEGMENT,
      file
        .segments()
        .map(({ name }) => name)
        .reverse(),
    ],
    [LC_RPATH, file.rpaths().toReversed()],
    [LC_ID_DYLIB, [file.installName()]],
    [LC_LOAD_DYLINKER, [file.interpreter()]],
    [LC_UUID, [file.uuid()]],
  ]);
  for (const { type, name } of file.libraries().toReversed()) {
    if (!texts.get(type)?.push(name)) texts.set(type, [name]);
  }
  const rows = mapRows(file.loadCommands(), ({ type, offset, bytes }) => ({
    tag: constantName(LoadCommandType, type),
    offset,
    size: bytes.length,
    text: texts.get(type)?.pop(),
  }));
  return listing("dynamic", rows, [
    constantColumn("Command", (row) => row.tag, /^LC_/),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
    nameColumn("Names", (row) => row.text),
  ]);
}

import { constantName, flagNames } from "objsmith";
import {
  BaseRelocationType,
  DirectoryIndex,
  type PeFile,
  ReservedIndex,
  relocationTypeName,
  SectionFlag,
  StorageClass,
} from "objsmith/pe";
import type { Report } from "../files.js";
import {
  constantColumn,
  type Group,
  listing,
  mapRows,
  nameColumn,
  numberColumn,
  type Presenter,
  relocationListing,
  type SymbolOptions,
  symbolNameColumn,
} from "../presenter.js";

/** The tables of a COFF object. */
export function presentCoff(file: PeFile): Presenter {
  return {
    sections: () => sections(file),
    symbols: (options) => (options.dynamic ? importsAndExports(file, options) : symbols(file, options)),
    relocs: () => relocs(file),
  };
}

/** The tables of a PE image. */
export function presentPe(file: PeFile): Presenter {
  return { ...presentCoff(file), dynamic: () => directories(file) };
}

function sections(file: PeFile): Report {
  const rows = mapRows(file.sections(), ({ index, name, flags, address, offset, size, fileSize, rawSize, align }) => ({
    index,
    name,
    type: undefined,
    flags: flagNames(SectionFlag, flags),
    address,
    offset,
    size,
    fileSize,
    rawSize,
    align,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
    numberColumn("In file", (row) => row.fileSize),
    numberColumn("Align", (row) => row.align),
    constantColumn("Flags", (row) => row.flags, /^IMAGE_SCN_(CNT_|MEM_)?/),
  ]);
}

const FUNCTION_TYPE = 0x20;

function symbols(file: PeFile, { demangle }: SymbolOptions): Report {
  const rows = mapRows(file.symbols(), ({ index, name, value, type, storageClass, sectionIndex, reservedIndex }) => {
    const section = sectionIndex === undefined ? undefined : file.section(sectionIndex);
    return {
      index,
      name,
      demangled: demangle?.(name),
      value: BigInt(value),
      address: section && section.address + BigInt(value),
      size: undefined,
      type: type === FUNCTION_TYPE ? "IMAGE_SYM_DTYPE_FUNCTION" : "IMAGE_SYM_DTYPE_NULL",
      binding: constantName(StorageClass, storageClass),
      section: reservedIndex === undefined ? section?.name : constantName(ReservedIndex, reservedIndex),
      sectionIndex,
      version: undefined,
    };
  });
  return listing(
    "symbols",
    rows,
    [
      numberColumn("#", (row) => row.index),
      numberColumn("Value", (row) => row.value),
      numberColumn("Address", (row) => row.address),
      constantColumn("Type", (row) => row.type, /^IMAGE_SYM_DTYPE_(NULL)?/),
      constantColumn("Class", (row) => row.binding, /^IMAGE_SYM_CLASS_/),
      constantColumn("Section", (row) => row.section, /^IMAGE_SYM_/),
      symbolNameColumn,
    ],
    file.optionalHeader ? "No symbol table. --dynamic lists the imports and exports." : "No symbol table.",
  );
}

function importsAndExports(file: PeFile, { demangle }: SymbolOptions): Report {
  const entries = [
    ...file.imports().map((entry) => ({ ...entry, type: "import", forwardedTo: undefined })),
    ...file.exports().map((entry) => ({ ...entry, type: "export", library: undefined })),
  ];
  const rows = entries.map(({ name, address, type, ordinal, library, forwardedTo }, index) => ({
    index,
    name,
    demangled: name && demangle?.(name),
    value: address,
    size: undefined,
    type,
    binding: "global",
    section: undefined,
    version: undefined,
    ordinal,
    library,
    forwardedTo,
  }));
  return listing(
    "symbols",
    rows,
    [
      constantColumn("Type", (row) => row.type),
      numberColumn("Address", (row) => row.value),
      numberColumn("Ordinal", (row) => row.ordinal),
      { title: "From", cell: ({ library, forwardedTo }) => library ?? forwardedTo ?? "" },
      symbolNameColumn,
    ],
    "No imports or exports.",
  );
}

type RelocationRow = { table: string; offset: bigint; type: string; symbol: string | undefined; addend: undefined };

function relocs(file: PeFile): Report {
  const columns: Group<RelocationRow>["columns"] = [
    numberColumn("Offset", (row) => row.offset),
    constantColumn("Type", (row) => row.type),
  ];
  const groups = file
    .sections()
    .filter((section) => section.relocations().length > 0)
    .map(
      (section): Group<RelocationRow> => ({
        title: section.name,
        rows: () =>
          mapRows(section.relocations(), ({ offset, type, symbolIndex }) => ({
            table: section.name,
            offset: BigInt(offset),
            type: relocationTypeName(file.header.machine, type),
            symbol: file.symbols().withIndex(symbolIndex)?.name,
            symbolIndex,
            addend: undefined,
          })),
        columns: [...columns, nameColumn("Symbol", (row) => row.symbol)],
      }),
    );
  const rows = () =>
    mapRows(file.baseRelocations(), ({ address, type }) => ({
      table: "base",
      offset: address,
      type: constantName(BaseRelocationType, type),
      symbol: undefined,
      addend: undefined,
    }));
  if (file.baseRelocations().length > 0) groups.push({ title: "Base relocations", rows, columns });
  return relocationListing(groups);
}

/** The data directories are to Windows' loader what the dynamic table is to an ELF one. */
function directories(file: PeFile): Report {
  const rows = (file.optionalHeader?.directories ?? [])
    .map(({ rva, size }, index) => ({ tag: constantName(DirectoryIndex, index), value: BigInt(rva), size, index }))
    .filter(({ value }) => value !== 0n)
    .map(({ index, ...row }) => ({ ...row, text: namesIn(file, index) }));
  return listing(
    "dynamic",
    rows,
    [
      constantColumn("Directory", (row) => row.tag, /^IMAGE_DIRECTORY_ENTRY_/),
      numberColumn("RVA", (row) => row.value),
      numberColumn("Size", (row) => row.size),
      nameColumn("Names", (row) => row.text),
    ],
    "No data directories.",
  );
}

function namesIn(file: PeFile, directory: number): string | undefined {
  if (directory === DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXPORT) return file.dllName();
  const delayed = directory === DirectoryIndex.IMAGE_DIRECTORY_ENTRY_DELAY_IMPORT;
  if (!delayed && directory !== DirectoryIndex.IMAGE_DIRECTORY_ENTRY_IMPORT) return undefined;
  return file
    .libraries()
    .flatMap((library) => (library.delayed === delayed ? library.name : []))
    .join(" ");
}

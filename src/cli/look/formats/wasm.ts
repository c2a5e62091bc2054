import { SectionId, type WasmFile } from "objsmith/wasm";
import type { Report } from "../files.js";
import {
  constantColumn,
  listing,
  mapRows,
  nameColumn,
  numberColumn,
  type Presenter,
  type SymbolOptions,
  symbolNameColumn,
} from "../presenter.js";

/** The tables of a WebAssembly module. Its addresses are offsets in the file, as in a stack trace. */
export function presentWasm(file: WasmFile): Presenter {
  return {
    sections: () => sections(file),
    symbols: (options) => (options.dynamic ? importsAndExports(file, options) : functions(file, options)),
  };
}

function sections(file: WasmFile): Report {
  const rows = mapRows(file.sections(), ({ index, id, name, offset, size }) => ({
    index,
    name,
    type: id === SectionId.custom ? "custom" : name,
    flags: [],
    address: BigInt(offset),
    offset,
    size,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    constantColumn("Type", (row) => row.type),
    numberColumn("Offset", (row) => row.address),
    numberColumn("Size", (row) => row.size),
  ]);
}

function functions(file: WasmFile, { demangle }: SymbolOptions): Report {
  const rows = mapRows(file.functions(), ({ index, name, offset, size, imported, exported }) => ({
    index,
    name,
    demangled: name && demangle?.(name),
    value: offset === undefined ? undefined : BigInt(offset),
    size: imported ? undefined : size,
    type: "function",
    binding: imported ? "import" : exported ? "export" : "local",
    section: imported ? undefined : "code",
    version: undefined,
  }));
  return listing(
    "symbols",
    rows,
    [
      numberColumn("#", (row) => row.index),
      numberColumn("Offset", (row) => row.value),
      numberColumn("Size", (row) => row.size),
      constantColumn("Binding", (row) => row.binding),
      symbolNameColumn,
    ],
    "No functions.",
  );
}

function importsAndExports(file: WasmFile, { demangle }: SymbolOptions): Report {
  const entries = [
    ...file.imports().map((entry) => ({ entry, type: "import", library: entry.module })),
    ...file.exports().map((entry) => ({ entry, type: "export", library: undefined })),
  ];
  const rows = entries.map(({ entry: { name, kind, index: ordinal }, type, library }, index) => {
    const offset = kind === "function" ? file.functions().get(ordinal)?.offset : undefined;
    return {
      index,
      name,
      demangled: demangle?.(name),
      value: offset === undefined ? undefined : BigInt(offset),
      size: undefined,
      type,
      binding: "global",
      section: undefined,
      version: undefined,
      kind,
      ordinal,
      library,
    };
  });
  return listing(
    "symbols",
    rows,
    [
      constantColumn("Type", (row) => row.type),
      constantColumn("Kind", (row) => row.kind),
      numberColumn("Index", (row) => row.ordinal),
      numberColumn("Offset", (row) => row.value),
      { title: "From", cell: ({ library }) => library ?? "" },
      symbolNameColumn,
    ],
    "No imports or exports.",
  );
}

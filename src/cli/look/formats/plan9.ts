import type { Plan9File } from "objsmith/plan9";
import type { Report } from "../files.js";
import {
  listing,
  mapRows,
  nameColumn,
  numberColumn,
  type Presenter,
  type SymbolOptions,
  symbolNameColumn,
} from "../presenter.js";

/** The tables of a Plan 9 program. */
export function presentPlan9(file: Plan9File): Presenter {
  return { sections: () => sections(file), symbols: (options) => symbols(file, options) };
}

function sections(file: Plan9File): Report {
  const rows = mapRows(file.sections(), ({ index, name, address, offset, size }) => ({
    index,
    name,
    type: undefined,
    flags: [],
    address,
    offset,
    size,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
  ]);
}

const sectionsByType: Readonly<Record<string, string>> = { t: "text", l: "text", d: "data" };

function symbols(file: Plan9File, { dynamic, demangle }: SymbolOptions): Report {
  const rows = mapRows(dynamic ? [] : file.symbols(), ({ index, name, value, type }) => ({
    index,
    name,
    demangled: demangle?.(name),
    value,
    size: undefined,
    type,
    binding: /[TLDB]/.test(type) ? "global" : "local",
    section: sectionsByType[type.toLowerCase()],
    version: undefined,
  }));
  return listing(
    "symbols",
    rows,
    [
      numberColumn("#", (row) => row.index),
      numberColumn("Value", (row) => row.value),
      { title: "Type", cell: ({ type }) => type },
      symbolNameColumn,
    ],
    dynamic ? "Plan 9 programs have no dynamic symbols." : "No symbol table.",
  );
}

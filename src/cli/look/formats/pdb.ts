import { flagNames } from "objsmith";
import type { PdbFile } from "objsmith/pdb";
import { SectionFlag } from "objsmith/pe";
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

/** The tables of a PDB. Its addresses are offsets from the image base. */
export function presentPdb(file: PdbFile): Presenter {
  return { sections: () => sections(file), symbols: (options) => symbols(file, options) };
}

function sections(file: PdbFile): Report {
  const rows = mapRows(file.sections(), ({ index, name, flags, rva, size }) => ({
    index,
    name,
    type: undefined,
    flags: flagNames(SectionFlag, flags),
    address: BigInt(rva),
    offset: undefined,
    size,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    numberColumn("Address", (row) => row.address),
    numberColumn("Size", (row) => row.size),
    constantColumn("Flags", (row) => row.flags, /^IMAGE_SCN_(CNT_|MEM_)?/),
  ]);
}

function symbols(file: PdbFile, { dynamic, demangle }: SymbolOptions): Report {
  const entries = dynamic
    ? []
    : [
        ...file.functions().map((symbol) => ({ symbol, type: "function" })),
        ...Array.from(file.publicSymbols(), (symbol) => ({ symbol, type: "public" })),
      ];
  const rows = entries.map(({ symbol: { name, rva, size }, type }, index) => ({
    index,
    name,
    demangled: name && demangle?.(name),
    value: BigInt(rva),
    size: type === "function" ? size : undefined,
    type,
    binding: type === "public" ? "global" : undefined,
    section: file.sections().findLast((section) => section.rva <= rva)?.name,
    version: undefined,
  }));
  return listing(
    "symbols",
    rows,
    [
      numberColumn("Address", (row) => row.value),
      numberColumn("Size", (row) => row.size),
      constantColumn("Type", (row) => row.type),
      constantColumn("Section", (row) => row.section),
      symbolNameColumn,
    ],
    dynamic ? "Imports and exports are in the image, not in its PDB." : "No symbols.",
  );
}

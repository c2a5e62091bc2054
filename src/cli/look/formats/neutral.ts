// The tables of any file, from the view that every format has. A format's own presenter can say more.
import type { Binary } from "objsmith";
import type { Report } from "../files.js";
import {
  constantColumn,
  listing,
  mapRows,
  nameColumn,
  numberColumn,
  type Presenter,
  permissionsColumn,
  type SymbolOptions,
  symbolNameColumn,
} from "../presenter.js";

/** The tables that every format has. */
export function presentAny(binary: Binary): Presenter {
  return {
    sections: () => sections(binary),
    segments: () => neutralSegments(binary),
    symbols: (options) => symbols(binary, options),
  };
}

function accessOf({ writable, executable }: { writable: boolean; executable: boolean }): string[] {
  return ["read", ...(writable ? ["write"] : []), ...(executable ? ["execute"] : [])];
}

function sections(binary: Binary): Report {
  const rows = binary.sections().map((section) => ({
    index: section.index,
    name: section.name,
    type: undefined,
    flags: section.loaded ? accessOf(section) : [],
    address: section.address,
    offset: section.offset,
    size: section.size,
    fileSize: section.fileSize,
  }));
  return listing("sections", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("Size", (row) => row.size),
    numberColumn("In file", (row) => row.fileSize),
    permissionsColumn("read", "write", "execute"),
  ]);
}

/** The segments of a format that maps each of its loaded sections by itself. */
export function neutralSegments(binary: Binary, align?: number): Report {
  const rows = binary.segments().map((segment, index) => ({
    index,
    name: segment.name,
    type: "load",
    flags: accessOf(segment),
    address: segment.address,
    offset: segment.offset,
    fileSize: segment.fileSize,
    memorySize: segment.memorySize,
    align,
    sections: [segment.name],
  }));
  return listing("segments", rows, [
    numberColumn("#", (row) => row.index),
    nameColumn("Name", (row) => row.name),
    permissionsColumn("read", "write", "execute"),
    numberColumn("Address", (row) => row.address),
    numberColumn("Offset", (row) => BigInt(row.offset)),
    numberColumn("In file", (row) => row.fileSize),
    numberColumn("In memory", (row) => row.memorySize),
  ]);
}

function symbols(binary: Binary, { dynamic, demangle }: SymbolOptions): Report {
  const sectionNames = new Map(binary.sections().map(({ index, name }) => [index, name]));
  function* chosen() {
    let index = 0;
    for (const symbol of binary.symbols()) {
      if (!dynamic || symbol.binding !== "local") yield { index, symbol };
      index++;
    }
  }
  const rows = mapRows(chosen(), ({ index, symbol }) => ({
    index,
    name: symbol.name,
    demangled: demangle?.(symbol.name),
    value: symbol.address,
    size: symbol.size,
    type: symbol.kind,
    binding: symbol.binding,
    defined: symbol.defined,
    section: symbol.sectionIndex === undefined ? undefined : sectionNames.get(symbol.sectionIndex),
    sectionIndex: symbol.sectionIndex,
    version: undefined,
  }));
  return listing("symbols", rows, [
    numberColumn("#", (row) => row.index),
    numberColumn("Value", (row) => row.value),
    numberColumn("Size", (row) => row.size),
    constantColumn("Type", (row) => row.type),
    constantColumn("Binding", (row) => row.binding),
    constantColumn("Section", (row) => (row.defined ? row.section : "UNDEF")),
    symbolNameColumn,
  ]);
}

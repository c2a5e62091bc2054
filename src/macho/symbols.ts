import { viewOf } from "../bytes/arrays.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import { readRange } from "../bytes/source.js";
import { stringReader } from "../bytes/string-table.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { HeaderFlag, LoadCommandType, SymbolFlag, SymbolType } from "./constants.js";
import type { MachOFile, MachOImport, MachOSymbol, MachOSymbolRanges } from "./file.js";
import { commandsOfType } from "./load-commands.js";

const N_STAB = 0xe0;
const N_PEXT = 0x10;
const N_TYPE = 0x0e;
const N_EXT = 0x01;

/** How many bytes of `LC_DYSYMTAB` precede the indirect symbols: the ranges, and tables that are no longer written. */
const BEFORE_INDIRECT_SYMBOLS = 48;

const symbolsCommand = /* @__PURE__ */ defineRecord({
  offset: "u32",
  count: "u32",
  stringsOffset: "u32",
  stringsSize: "u32",
});

/** Reads the table that `LC_SYMTAB` points to. */
export function readSymbols(file: MachOFile): Table<MachOSymbol> {
  const { source, header } = file;
  const [command] = commandsOfType(file, LoadCommandType.LC_SYMTAB);
  const { offset = 0, count = 0, stringsOffset = 0, stringsSize = 0 } = command?.cursor.record(symbolsCommand) ?? {};
  const wide = header.bits === 64;
  const little = header.endian === "little";
  const entrySize = wide ? 16 : 12;
  const view = viewOf(readRange(source, offset, count * entrySize, "the symbol table"));
  const place = { file: source.name, section: "the string table" };
  const strings = lazy(() => stringReader(readRange(source, stringsOffset, stringsSize, place.section), place));
  return lazyTable(count, (index) => {
    const at = index * entrySize;
    const nameOffset = view.getUint32(at, little);
    const packed = view.getUint8(at + 4);
    const stab = (packed & N_STAB) !== 0;
    return {
      index,
      name: nameOffset === 0 ? "" : strings()(nameOffset),
      value: wide ? view.getBigUint64(at + 8, little) : BigInt(view.getUint32(at + 8, little)),
      type: stab ? packed : packed & N_TYPE,
      stab,
      external: !stab && (packed & N_EXT) !== 0,
      privateExternal: !stab && (packed & N_PEXT) !== 0,
      // The stab that names an object file keeps a processor's subtype there.
      sectionIndex: (packed !== SymbolType.N_OSO && view.getUint8(at + 5)) || undefined,
      flags: view.getUint16(at + 6, little),
    };
  });
}

/** Whether a symbol is left for another file to define. One with no section but a size is a common symbol. */
export function isImported({ type, value }: MachOSymbol): boolean {
  return (type === SymbolType.N_UNDF && value === 0n) || type === SymbolType.N_PBUD;
}

/** Picks the imports out of the symbol table. */
export function readImports(file: MachOFile): MachOImport[] {
  const libraries = file.header.flags & HeaderFlag.MH_TWOLEVEL ? file.libraries() : [];
  const imports: MachOImport[] = [];
  for (const symbol of file.symbols()) {
    if (!isImported(symbol)) continue;
    const { name, flags } = symbol;
    imports.push({ name, library: libraries[(flags >> 8) - 1]?.name, weak: (flags & SymbolFlag.N_WEAK_REF) !== 0 });
  }
  return imports;
}

/** Reads the ranges that `LC_DYSYMTAB` starts with. */
export function readSymbolRanges(file: MachOFile): MachOSymbolRanges | undefined {
  const cursor = commandsOfType(file, LoadCommandType.LC_DYSYMTAB)[0]?.cursor;
  if (!cursor) return undefined;
  const range = () => ({ start: cursor.u32(), count: cursor.u32() });
  return { local: range(), defined: range(), undefined: range() };
}

/** Reads the table of symbol indices that `LC_DYSYMTAB` points to. */
export function readIndirectSymbols(file: MachOFile): Table<number> {
  const cursor = commandsOfType(file, LoadCommandType.LC_DYSYMTAB)[0]?.cursor;
  cursor?.skip(BEFORE_INDIRECT_SYMBOLS);
  const [offset, count] = cursor ? [cursor.u32(), cursor.u32()] : [0, 0];
  const view = viewOf(readRange(file.source, offset, count * 4, "the indirect symbol table"));
  return lazyTable(count, (index) => view.getUint32(index * 4, file.header.endian === "little"));
}

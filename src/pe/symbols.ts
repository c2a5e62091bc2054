import { viewOf } from "../bytes/arrays.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import { readAll } from "../bytes/source.js";
import { stringReader } from "../bytes/string-table.js";
import { lazyTable } from "../bytes/table.js";
import { decodePaddedText } from "../bytes/text.js";
import { StorageClass } from "./constants.js";
import type { PeFile, PeSectionDefinition, PeSymbol, PeSymbolTable } from "./file.js";
import { cursorAt } from "./header.js";
import { NAME_SIZE, stringTable, symbolSize } from "./strings.js";

const definitionRecord = /* @__PURE__ */ defineRecord({
  size: "u32",
  relocationCount: "u16",
  lineNumberCount: "u16",
  checksum: "u32",
  indexLow: "u16",
  selection: "u8",
  unused: "u8",
  indexHigh: "u16",
});

/** From here up, a 16-bit section number is a negative, reserved one. */
const FIRST_RESERVED = 0xff00;

/** Reads the symbol table, which an image seldom has unless MinGW or Go linked it. */
export function readSymbols({ source, header }: PeFile): PeSymbolTable {
  const size = symbolSize(header);
  const count = header.symbolTableOffset === 0 ? 0 : header.symbolCount;
  const { data, view } = cursorAt(source, count && header.symbolTableOffset, count * size, "the symbol table");
  const strings = lazy(() => stringReader(readAll(stringTable(source, header)), place));
  const place = { file: source.name, section: "the string table" };
  const auxiliaryCount = (index: number) => view.getUint8((index + 1) * size - 1);

  const indices: number[] = [];
  const isSymbol = new Uint8Array(count);
  for (let index = 0; index < count; index += 1 + auxiliaryCount(index)) {
    indices.push(index);
    isSymbol[index] = 1;
  }

  const sectionNumber = (at: number) => {
    if (header.bigObject) return view.getInt32(at, true);
    return view.getUint16(at, true) < FIRST_RESERVED ? view.getUint16(at, true) : view.getInt16(at, true);
  };
  const decode = (index: number): PeSymbol => {
    const at = index * size;
    const end = at + size;
    const nameOffset = view.getUint32(at, true) === 0 ? view.getUint32(at + 4, true) : 0;
    const section = sectionNumber(at + 12);
    return {
      index,
      name: nameOffset ? strings()(nameOffset) : decodePaddedText(data.subarray(at, at + NAME_SIZE)),
      value: view.getUint32(at + NAME_SIZE, true),
      sectionIndex: section > 0 ? section : undefined,
      reservedIndex: section > 0 ? undefined : section,
      type: view.getUint16(end - 4, true),
      storageClass: view.getUint8(end - 2),
      auxiliary: data.subarray(end, end + auxiliaryCount(index) * size),
    };
  };
  return {
    ...lazyTable(indices.length, (position) => decode(indices[position] as number)),
    withIndex: (index) => (isSymbol[index] ? decode(index) : undefined),
    sectionDefinition: (symbol) => readSectionDefinition(symbol, header.bigObject),
  };
}

function readSectionDefinition(symbol: PeSymbol, bigObject: boolean): PeSectionDefinition | undefined {
  const { storageClass, type, auxiliary } = symbol;
  // A static function has an auxiliary record too, of another kind.
  if (storageClass !== StorageClass.IMAGE_SYM_CLASS_STATIC || type !== 0 || auxiliary.length === 0) return undefined;
  const { indexLow, indexHigh, unused: _, ...fields } = definitionRecord.read(viewOf(auxiliary), 0, true);
  return { ...fields, associatedIndex: indexLow + (bigObject ? indexHigh * 2 ** 16 : 0) };
}

// The indices of a `.dwp` package (DWARF 5, section 7.3.5), which say what part of each section belongs to a unit.
import { Cursor } from "../../bytes/cursor.js";
import { unsupported } from "../../bytes/errors.js";
import { readAll } from "../../bytes/source.js";
import type { DwarfFile } from "./file.js";

/** A unit's parts of the sections, by section name. */
export type Contributions = ReadonlyMap<string, { readonly offset: number; readonly size: number }>;

/** Both indices of a package. */
export interface PackageIndex {
  /** The offset of each compile unit, by its id. */
  readonly compileUnits: ReadonlyMap<bigint, number>;
  contributionsOf(sectionName: string, unitOffset: number): Contributions | undefined;
}

/** The sections by their `DW_SECT_*` number less one. Version 2 is GNU's, from before the standard. */
const sectionsOfVersion: Readonly<Record<number, readonly string[]>> = {
  2: ["info", "types", "abbrev", "line", "loc", "str_offsets", "macinfo", "macro"],
  5: ["info", "types", "abbrev", "line", "loclists", "str_offsets", "macro", "rnglists"],
};

/** Reads the indices, if the file is a package. */
export function readPackageIndex(file: DwarfFile): PackageIndex | undefined {
  const compileRows = readIndex(file, ".debug_cu_index");
  if (!compileRows) return undefined;
  const compileUnits = new Map<bigint, number>();
  const byUnit = new Map<string, Contributions>();
  for (const rows of [compileRows, readIndex(file, ".debug_tu_index") ?? []]) {
    for (const [id, contributions] of rows) {
      const name = contributions.has(".debug_info") ? ".debug_info" : ".debug_types";
      const offset = contributions.get(name)?.offset;
      if (offset === undefined) continue;
      byUnit.set(`${name} ${offset}`, contributions);
      if (rows === compileRows) compileUnits.set(id, offset);
    }
  }
  return { compileUnits, contributionsOf: (name, offset) => byUnit.get(`${name} ${offset}`) };
}

function readIndex(file: DwarfFile, section: string): Map<bigint, Contributions> | undefined {
  const source = file.storedSection(section);
  if (!source?.size) return undefined;
  const cursor = new Cursor(readAll(source), file.endian, { file: file.name, section });
  // Version 2 takes four bytes. Version 5 takes two, and two of padding.
  const version = cursor.u16() + cursor.u16();
  const names = sectionsOfVersion[version];
  if (!names) throw unsupported(`its version is ${version}, not 2 or 5`, cursor.place);
  const [columnCount, rowCount, slotCount] = [cursor.u32(), cursor.u32(), cursor.u32()];
  if (columnCount > names.length) throw cursor.malformed(`it has ${columnCount} columns`);
  const ids = cursor.skip(slotCount * 8);
  const rowNumbers = cursor.skip(slotCount * 4);
  const columns = Array.from({ length: columnCount }, () => `.debug_${names[cursor.u32() - 1] ?? "unknown"}`);
  const offsets = cursor.skip(rowCount * columnCount * 4);
  const sizes = cursor.skip(rowCount * columnCount * 4);
  const word = (table: number, index: number) => cursor.view.getUint32(table + index * 4, cursor.littleEndian);
  const rows = new Map<bigint, Contributions>();
  for (let slot = 0; slot < slotCount; slot++) {
    const row = word(rowNumbers, slot);
    if (row === 0) continue;
    if (row > rowCount) throw cursor.malformed(`it refers to row ${row} of ${rowCount}`);
    const first = (row - 1) * columnCount;
    const parts = columns.map((name, column) => {
      return [name, { offset: word(offsets, first + column), size: word(sizes, first + column) }] as const;
    });
    rows.set(cursor.view.getBigUint64(ids + slot * 8, cursor.littleEndian), new Map(parts));
  }
  return rows;
}

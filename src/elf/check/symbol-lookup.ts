// The tables that the loader binds symbols with: versions and hash tables.
import { DynamicTag, SectionType, VER_NDX_GLOBAL, VERSYM_HIDDEN } from "../constants.js";
import { sysvHash } from "../hash.js";
import { dynamicStringReader, type ElfDynamic } from "../read/dynamic.js";
import { readGnuTable, readSysvTable } from "../read/hash-tables.js";
import { definitionRecords, requirementRecords } from "../read/versions.js";
import { type Inspection, searchRows } from "./inspection.js";
import { rowCountOf } from "./section-headers.js";

/** Checks that versions name needed libraries, have the right hashes, and are all that the symbols use. */
export function checkVersions(inspection: Inspection, dynamic: ElfDynamic): void {
  const { elf } = inspection;
  const text = dynamicStringReader(elf, () => dynamic);
  const needed = new Set(dynamic.needed);
  const indices = new Set<number>();
  const note = (index: number, hash: number, nameOffset: number) => {
    indices.add(index & ~VERSYM_HIDDEN);
    const name = text(nameOffset);
    if (sysvHash(name) !== hash)
      inspection.report("version-hash", name, "the hash stored with this version is not its name's");
  };
  const complete = inspection.attempt("unreadable", "the version tables", () => {
    for (const { index, hash, children } of definitionRecords(elf)) note(index, hash, children[0]?.nameOffset ?? 0);
    // Without the tag, the loader never sees what a leftover section requires.
    const enforced = dynamic.value(DynamicTag.DT_VERNEED) !== undefined;
    for (const { fileOffset, children } of requirementRecords(elf)) {
      const library = text(fileOffset);
      if (enforced && !needed.has(library)) {
        inspection.report("version-library", library, "versions are required of it, but no DT_NEEDED names it");
      }
      for (const { index, hash, nameOffset } of children) note(index, hash, nameOffset);
    }
    return true;
  });
  if (complete) checkVersionIndices(inspection, indices);
}

function checkVersionIndices(inspection: Inspection, listed: ReadonlySet<number>): void {
  const little = inspection.elf.header.endian === "little";
  for (const table of inspection.readable(SectionType.SHT_GNU_versym)) {
    const fault = searchRows(table.raw(), 2, (rows, count, firstIndex) => {
      for (let row = 0; row < count; row++) {
        const version = rows.getUint16(row * 2, little) & ~VERSYM_HIDDEN;
        if (version > VER_NDX_GLOBAL && !listed.has(version)) {
          return `symbol ${firstIndex + row} has version ${version}, which is neither defined nor required`;
        }
      }
      return undefined;
    });
    if (fault) inspection.report("version-index", table, fault);
  }
}

/** Checks that the hash tables can be read, and cover no more symbols than there are. */
export function checkHashTables(inspection: Inspection): void {
  const { elf, sections } = inspection;
  const symbols = sections.find(({ type }) => type === SectionType.SHT_DYNSYM);
  const count = rowCountOf(elf.header, symbols) ?? Infinity;
  for (const [tag, read] of [
    ["DT_HASH", readSysvTable],
    ["DT_GNU_HASH", readGnuTable],
  ] as const) {
    const hashed = inspection.attempt("bad-hash-table", tag, () => read(elf)?.symbolCount()) ?? 0;
    if (hashed > count) inspection.report("bad-hash-table", tag, `it covers ${hashed} symbols, but there are ${count}`);
  }
}

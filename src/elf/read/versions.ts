// GNU symbol versioning: the versions that a file defines, those it requires, and each dynamic symbol's own.

import { viewOf } from "../../bytes/arrays.js";
import { budgetFor } from "../../bytes/budget.js";
import { malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import type { RecordLayout } from "../../bytes/record.js";
import { readRange, type Source } from "../../bytes/source.js";
import { DynamicTag, SectionType, VER_NDX_GLOBAL, VERSYM_HIDDEN } from "../constants.js";
import { recordsFor } from "../records.js";
import { dynamicStringReader, dynamicTable } from "./dynamic.js";
import { recordAt } from "./fields.js";
import type { ElfFile, ElfVersions } from "./file.js";

/** A stored record, and its offset in its table. */
export type Located<Fields> = Fields & { readonly at: number };

/** Reads the three version tables. */
export function readVersions(elf: ElfFile): ElfVersions {
  const text = dynamicStringReader(elf, () => elf.dynamic());
  const definitions = definitionRecords(elf).map(({ index, flags, children }) => {
    const [name = "", ...parents] = children.map(({ nameOffset }) => text(nameOffset));
    return { index, name, flags, parents };
  });
  const requirements = requirementRecords(elf).map(({ fileOffset, children }) => ({
    library: text(fileOffset),
    versions: children.map(({ index, nameOffset, flags }) => ({ index, name: text(nameOffset), flags })),
  }));
  const byIndex = new Map<number, { name: string; library: string | undefined }>();
  for (const { index, name } of definitions) byIndex.set(index, { name, library: undefined });
  for (const { library, versions } of requirements) {
    for (const { index, name } of versions) byIndex.set(index & ~VERSYM_HIDDEN, { name, library });
  }
  const indices = lazy(() => viewOf(readVersionIndices(elf) ?? new Uint8Array(0)));
  return {
    definitions,
    requirements,
    ofSymbol(index) {
      if (!(index >= 0 && index * 2 < indices().byteLength)) return undefined;
      const stored = indices().getUint16(index * 2, elf.header.endian === "little");
      if ((stored & ~VERSYM_HIDDEN) <= VER_NDX_GLOBAL) return undefined;
      const version = byIndex.get(stored & ~VERSYM_HIDDEN);
      if (!version)
        throw malformed(`dynamic symbol ${index} has a version that is not listed`, { file: elf.source.name });
      return { ...version, hidden: stored >= VERSYM_HIDDEN };
    },
  };
}

/** The two-byte version index of every dynamic symbol. */
function readVersionIndices(elf: ElfFile): Uint8Array | undefined {
  const what = "the symbol versions";
  const table = dynamicTable(elf, SectionType.SHT_GNU_versym, DynamicTag.DT_VERSYM, what);
  return table && readRange(table.source, 0, elf.dynamicSymbols().length * 2, what);
}

/** The version definitions as stored. */
export function definitionRecords(elf: ElfFile) {
  const { versionDefinition, versionName } = recordsFor(elf.header);
  const table = dynamicTable(elf, SectionType.SHT_GNU_verdef, DynamicTag.DT_VERDEF, "the version definitions");
  return table ? readChains(elf, table.source, versionDefinition, versionName) : [];
}

/** The version requirements as stored. */
export function requirementRecords(elf: ElfFile) {
  const { versionRequirement, requiredVersion } = recordsFor(elf.header);
  const table = dynamicTable(elf, SectionType.SHT_GNU_verneed, DynamicTag.DT_VERNEED, "the version requirements");
  return table ? readChains(elf, table.source, versionRequirement, requiredVersion) : [];
}

/** Both tables are a chain of records, each with a chain of its own. Like the loader, this follows the links. */
function readChains<Parent extends { first: number; count: number; next: number }, Child extends { next: number }>(
  elf: ElfFile,
  table: Source,
  parentLayout: RecordLayout<Parent>,
  childLayout: RecordLayout<Child>,
): Located<Parent & { children: Located<Child>[] }>[] {
  const place = { file: table.name, section: "a version table" };
  // Chains can share records. A real table has at most one for each of the 32,767 indices, and a few more.
  const spend = budgetFor(Math.min(table.size, 4 * VERSYM_HIDDEN), place);
  const chain = <Fields extends { next: number }>(layout: RecordLayout<Fields>, start: number, count: number) => {
    const records: Located<Fields>[] = [];
    for (let at = start, more = count > 0; more; ) {
      spend(layout.size);
      const bytes = readRange(table, at, layout.size, "a version record");
      const record = { ...recordAt(bytes, 0, layout, elf.header.endian, place), at };
      more = records.push(record) < count && record.next !== 0;
      at += record.next;
    }
    return records;
  };
  return chain(parentLayout, 0, table.size).map((parent) => ({
    ...parent,
    children: chain(childLayout, parent.at + parent.first, parent.count),
  }));
}

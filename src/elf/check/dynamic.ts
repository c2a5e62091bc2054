// The dynamic table, whether the loader and the section headers find the same tables through it, and the tables that
// the loader binds symbols with.
import { hex } from "../../bytes/errors.js";
import {
  DF_1_PIE,
  DynamicTag,
  Machine,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  VER_NDX_GLOBAL,
  VERSYM_HIDDEN,
} from "../constants.js";
import { sysvHash } from "../hash.js";
import { dynamicStringReader } from "../read/dynamic.js";
import type { ElfDynamic, ElfSegment } from "../read/file.js";
import { readGnuTable, readSysvTable } from "../read/hash-tables.js";
import { definitionRecords, requirementRecords } from "../read/versions.js";
import { recordsFor } from "../records.js";
import { type Inspection, nameOf, searchRows } from "./inspection.js";
import { rowCountOf } from "./sections.js";

type TagName = keyof typeof DynamicTag;

/** The tags that hold an address: the tag with the size there, and the type of the section that starts there. */
const addressTags: readonly (readonly [TagName, (TagName | undefined)?, (keyof typeof SectionType)?])[] = [
  ["DT_STRTAB", "DT_STRSZ", "SHT_STRTAB"],
  ["DT_SYMTAB", undefined, "SHT_DYNSYM"],
  ["DT_HASH", undefined, "SHT_HASH"],
  ["DT_GNU_HASH", undefined, "SHT_GNU_HASH"],
  ["DT_VERSYM", undefined, "SHT_GNU_versym"],
  ["DT_VERDEF", undefined, "SHT_GNU_verdef"],
  ["DT_VERNEED", undefined, "SHT_GNU_verneed"],
  ["DT_REL", "DT_RELSZ", "SHT_REL"],
  ["DT_RELA", "DT_RELASZ", "SHT_RELA"],
  ["DT_RELR", "DT_RELRSZ", "SHT_RELR"],
  ["DT_JMPREL", "DT_PLTRELSZ"],
  ["DT_INIT_ARRAY", "DT_INIT_ARRAYSZ"],
  ["DT_FINI_ARRAY", "DT_FINI_ARRAYSZ"],
  ["DT_PREINIT_ARRAY", "DT_PREINIT_ARRAYSZ"],
  ["DT_INIT"],
  ["DT_FINI"],
];

/** The names that glibc's and musl's loaders give themselves. */
const loaderName = /^ld(64)?(-linux[^.]*|-musl[^.]*)?\.so\.\d+$/;

/** Checks the dynamic table and what it points to. */
export function checkDynamic(inspection: Inspection): void {
  const segment = inspection.segment(SegmentType.PT_DYNAMIC);
  const dynamic = segment && inspection.attempt("unreadable", segment, inspection.elf.dynamic);
  if (!segment || !dynamic) return;
  checkTable(inspection, segment, dynamic);
  for (const [tag, sizeTag, type] of addressTags) checkAddress(inspection, dynamic, tag, sizeTag, type);
  checkSearchPath(inspection, dynamic);
  checkVersions(inspection, dynamic);
  checkHashTables(inspection);
}

function checkTable(inspection: Inspection, segment: ElfSegment, dynamic: ElfDynamic): void {
  const { header } = inspection.elf;
  if ((dynamic.entries.length + 1) * recordsFor(header).dynamic.size > segment.fileSize) {
    inspection.report("dynamic-incomplete", "DT_NULL", "nothing ends the dynamic table");
  }
  for (const tag of ["DT_STRTAB", "DT_SYMTAB"] as const) {
    if (dynamic.value(DynamicTag[tag]) === undefined) inspection.report("dynamic-incomplete", tag, "it is missing");
  }
  const section = inspection.sections.find(({ type }) => type === SectionType.SHT_DYNAMIC);
  if (section && (section.offset !== segment.offset || section.size !== segment.fileSize)) {
    inspection.report("dynamic-mismatch", section, "it does not cover the same bytes as PT_DYNAMIC");
  }
  const load = inspection.loadOf(segment.address, segment.fileSize);
  // MIPS has a tag of its own for the debugger, so that the table can stay read-only.
  const written = dynamic.value(DynamicTag.DT_DEBUG) !== undefined && header.machine !== Machine.EM_MIPS;
  if (written && load && !(load.flags & SegmentFlag.PF_W)) {
    inspection.report("dynamic-read-only", segment, "the loader writes to DT_DEBUG, but the table is loaded read-only");
  }
}

function checkAddress(
  inspection: Inspection,
  dynamic: ElfDynamic,
  tag: TagName,
  sizeTag: TagName | undefined,
  typeName: keyof typeof SectionType | undefined,
): void {
  const address = dynamic.value(DynamicTag[tag]);
  const size = sizeTag ? dynamic.value(DynamicTag[sizeTag]) : 1n;
  if (address === undefined || size === 0n) return;
  if (size === undefined) {
    inspection.report("dynamic-incomplete", tag, `it has no ${sizeTag} to give its size`);
  } else if (!inspection.loadOf(address, Number(size))) {
    const what = sizeTag ? `its ${size} bytes at ${hex(address)}` : `its address, ${hex(address)}`;
    inspection.report("not-loaded", tag, `no segment loads ${what}`);
  } else if (typeName) {
    const candidates = inspection.sections.filter(
      ({ type, flags }) => type === SectionType[typeName] && flags & SectionFlag.SHF_ALLOC,
    );
    const section = candidates.find((candidate) => candidate.address === address && candidate.size > 0);
    if (candidates.length > 0 && !section) {
      inspection.report("dynamic-mismatch", tag, `it is ${hex(address)}, where no ${typeName} section starts`);
    } else if (section && tag === "DT_STRTAB" && section.size !== Number(size)) {
      inspection.report(
        "dynamic-mismatch",
        "DT_STRSZ",
        `it is ${size}, but ${nameOf(section)} has ${section.size} bytes`,
      );
    }
  }
}

function checkSearchPath(inspection: Inspection, { rpath, runpath, flags1, soname }: ElfDynamic): void {
  if ((!rpath && !runpath) || inspection.segment(SegmentType.PT_INTERP)) return;
  if (flags1 & DF_1_PIE || loaderName.test(soname ?? "")) {
    const fault = "a static PIE or a dynamic loader relocates itself, and crashes if it has a search path";
    inspection.report("rpath-forbidden", runpath ? "DT_RUNPATH" : "DT_RPATH", fault);
  }
}

/** Checks that versions name needed libraries, have the right hashes, and are all that the symbols use. */
function checkVersions(inspection: Inspection, dynamic: ElfDynamic): void {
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
function checkHashTables(inspection: Inspection): void {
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

// What a section's header must say, given its type, and the small sections whose contents have a form: string tables,
// compression headers, groups and notes.
import { hex } from "../../bytes/errors.js";
import { constantName } from "../../bytes/names.js";
import { readAll, type Source } from "../../bytes/source.js";
import { FileType, SectionFlag, SectionType, SegmentType } from "../constants.js";
import type { ElfSection, ElfSegment } from "../read/file.js";
import { parseNotes } from "../read/notes.js";
import { type ElfEncoding, recordsFor } from "../records.js";
import { type Inspection, nameOf, searchRows } from "./inspection.js";

/** Checks each section header by itself and against those it refers to. */
export function checkSectionHeaders(inspection: Inspection): void {
  const { sections } = inspection;
  if (sections[0] && sections[0].type !== SectionType.SHT_NULL) {
    inspection.report("bad-header", "section 0", "it is reserved, and must have the type SHT_NULL");
  }
  inspection.attempt("unreadable", "the section names", () => sections.map(({ name }) => name));
  for (const section of sections) {
    if (section.type === SectionType.SHT_NULL) continue;
    checkAlignment(inspection, section);
    checkSize(inspection, section);
    checkLink(inspection, section);
    checkInfo(inspection, section);
  }
}

/** Whether a number is 0 or a power of two, as every alignment must be. */
export function isAlignment(align: number): boolean {
  return align === 0 || 2 ** Math.round(Math.log2(align)) === align;
}

function checkAlignment(inspection: Inspection, section: ElfSection): void {
  const { align, address } = section;
  if (!isAlignment(align)) {
    inspection.report("bad-alignment", section, `its alignment, ${align}, is not a power of two`);
  } else if (align > 1 && address % BigInt(align) !== 0n && section.size > 0) {
    inspection.report("bad-alignment", section, `its address, ${hex(address)}, is not a multiple of ${align}`);
  }
}

/** The size of one row, for the types of section that are tables. */
export function rowSizeOf(encoding: ElfEncoding, type: number): number | undefined {
  const records = recordsFor(encoding);
  switch (type) {
    case SectionType.SHT_SYMTAB:
    case SectionType.SHT_DYNSYM:
      return records.symbol.size;
    case SectionType.SHT_REL:
      return records.rel.size;
    case SectionType.SHT_RELA:
      return records.rela.size;
    case SectionType.SHT_DYNAMIC:
      return records.dynamic.size;
    case SectionType.SHT_RELR:
      return encoding.bits / 8;
    case SectionType.SHT_GROUP:
    case SectionType.SHT_SYMTAB_SHNDX:
      return 4;
    case SectionType.SHT_GNU_versym:
      return 2;
    default:
      return undefined;
  }
}

/** How many rows a table holds, or `undefined` if it is no table or its bytes are not its rows. */
export function rowCountOf(encoding: ElfEncoding, section: ElfSection | undefined): number | undefined {
  const rowSize = section && rowSizeOf(encoding, section.type);
  return rowSize && !(section.flags & SectionFlag.SHF_COMPRESSED) ? Math.floor(section.size / rowSize) : undefined;
}

function checkSize(inspection: Inspection, section: ElfSection): void {
  const { header } = inspection.elf;
  const { type, size, entrySize, link } = section;
  const rowSize = rowSizeOf(header, type);
  const rows = rowCountOf(header, section);
  if (rowSize === undefined || rows === undefined) return;
  const hasRowPerSymbol = type === SectionType.SHT_GNU_versym || type === SectionType.SHT_SYMTAB_SHNDX;
  const symbols = hasRowPerSymbol ? rowCountOf(header, inspection.sections[link]) : undefined;
  if (entrySize !== rowSize && size > 0) {
    inspection.report("bad-size", section, `its entry size is ${entrySize}, not ${rowSize}`);
  } else if (size % rowSize !== 0) {
    inspection.report("bad-size", section, `its size, ${size}, is not a multiple of ${rowSize}`);
  } else if (symbols !== undefined && symbols !== rows) {
    inspection.report("bad-size", section, `it has ${rows} entries for ${symbols} symbols`);
  }
}

/** The types that a section of this type may link to, if it must link to anything. */
function linkTypesOf(type: number): number[] | undefined {
  switch (type) {
    case SectionType.SHT_SYMTAB:
    case SectionType.SHT_DYNSYM:
    case SectionType.SHT_DYNAMIC:
    case SectionType.SHT_GNU_verdef:
    case SectionType.SHT_GNU_verneed:
      return [SectionType.SHT_STRTAB];
    case SectionType.SHT_REL:
    case SectionType.SHT_RELA:
    case SectionType.SHT_HASH:
    case SectionType.SHT_GNU_HASH:
    case SectionType.SHT_GNU_versym:
    case SectionType.SHT_GROUP:
    case SectionType.SHT_SYMTAB_SHNDX:
      return [SectionType.SHT_SYMTAB, SectionType.SHT_DYNSYM];
    default:
      return undefined;
  }
}

const isRelocations = ({ type }: ElfSection) => type === SectionType.SHT_REL || type === SectionType.SHT_RELA;

function checkLink(inspection: Inspection, section: ElfSection): void {
  const linked = inspection.sections[section.link];
  if (!linked) {
    inspection.report("bad-link", section, `it links to section ${section.link}, which does not exist`);
    return;
  }
  const types = linkTypesOf(section.type);
  if (!types || types.includes(linked.type)) return;
  // A static program's relocations name no symbols, and a debug file may have had the linked table emptied.
  if (section.link === 0 && isRelocations(section)) return;
  if (linked.type === SectionType.SHT_NOBITS && inspection.hollow) return;
  const wanted = types.map((type) => constantName(SectionType, type)).join(" or ");
  inspection.report(
    "bad-link",
    section,
    `it links to ${section.link ? nameOf(linked) : "nothing"}, not to a ${wanted}`,
  );
}

function checkInfo(inspection: Inspection, section: ElfSection): void {
  const { elf, sections } = inspection;
  const { type, flags, info, link } = section;
  if ((isRelocations(section) || flags & SectionFlag.SHF_INFO_LINK) && info >= sections.length) {
    inspection.report("bad-info", section, `it applies to section ${info}, which does not exist`);
  } else if (isRelocations(section) && info === 0 && elf.header.type === FileType.ET_REL) {
    inspection.report("bad-info", section, "it does not say which section it applies to");
  } else if (type === SectionType.SHT_GROUP && info >= (rowCountOf(elf.header, sections[link]) ?? Infinity)) {
    inspection.report("bad-info", section, `its signature is symbol ${info}, which does not exist`);
  }
}

/** Notes can carry payloads of any size, so only this many bytes of them are parsed. */
const NOTE_BUDGET = 1 << 24;

/** Checks string tables, compression headers, groups and notes. */
export function checkContents(inspection: Inspection): void {
  for (const section of inspection.readable(SectionType.SHT_STRTAB)) {
    if (section.size > 0 && section.raw().read(section.size - 1, 1)[0] !== 0) {
      inspection.report("bad-string-table", section, "its last string has no terminator");
    }
  }
  for (const section of inspection.sections) checkCompression(inspection, section);
  checkGroups(inspection);
  checkNotes(inspection);
}

function checkCompression(inspection: Inspection, section: ElfSection): void {
  if (!(section.flags & SectionFlag.SHF_COMPRESSED) || inspection.misplaced.has(section)) return;
  if (section.flags & SectionFlag.SHF_ALLOC) {
    inspection.report("bad-compression", section, "it is both loaded and compressed, and no loader expands sections");
  }
  const compression = inspection.attempt("bad-compression", section, section.compression);
  if (compression && !isAlignment(compression.align)) {
    inspection.report("bad-compression", section, `its alignment, ${compression.align}, is not a power of two`);
  }
}

function checkGroups(inspection: Inspection): void {
  const { elf, sections } = inspection;
  const little = elf.header.endian === "little";
  const grouped = new Set<ElfSection>();
  const faultOf = (index: number) => {
    const member = index === 0 ? undefined : sections[index];
    if (!member) return `its member, section ${index}, does not exist`;
    if (grouped.has(member)) return `its member ${nameOf(member)} is listed in a group already`;
    grouped.add(member);
    return member.flags & SectionFlag.SHF_GROUP ? undefined : `its member ${nameOf(member)} lacks the flag SHF_GROUP`;
  };
  for (const group of inspection.readable(SectionType.SHT_GROUP)) {
    const fault = searchRows(group.raw(), 4, (rows, count, firstIndex) => {
      // The first word holds the group's flags.
      for (let row = firstIndex === 0 ? 1 : 0; row < count; row++) {
        const found = faultOf(rows.getUint32(row * 4, little));
        if (found) return found;
      }
      return undefined;
    });
    if (fault) inspection.report("bad-group", group, fault);
  }
  if (elf.header.type !== FileType.ET_REL || inspection.hollow) return;
  for (const section of sections) {
    if (section.flags & SectionFlag.SHF_GROUP && !grouped.has(section)) {
      inspection.report("bad-group", section, "it has the flag SHF_GROUP, but no group lists it");
    }
  }
}

function checkNotes(inspection: Inspection): void {
  const { elf, hollow, segments } = inspection;
  let budget = NOTE_BUDGET;
  const parse = (holder: ElfSection | ElfSegment, stored: Source) => {
    if (stored.size > budget) return;
    budget -= stored.size;
    inspection.attempt("bad-note", holder, () => {
      for (const _ of parseNotes(elf, readAll(stored), holder.align, undefined, {}));
    });
  };
  for (const section of inspection.readable(SectionType.SHT_NOTE)) parse(section, section.raw());
  for (const segment of hollow ? [] : segments) {
    const { type, offset, fileSize } = segment;
    if (type !== SegmentType.PT_NOTE || offset + fileSize > elf.source.size) continue;
    const isTrusted = inspection.scope.trustsImage && segment.address !== 0n;
    if (!isTrusted) parse(segment, segment.raw());
  }
}

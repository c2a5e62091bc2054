// The small sections whose contents have a form: string tables, compression headers, groups and notes.
import { readAll, type Source } from "../../bytes/source.js";
import { FileType, SectionFlag, SectionType, SegmentType } from "../constants.js";
import { parseNotes } from "../read/notes.js";
import type { ElfSection } from "../read/sections.js";
import type { ElfSegment } from "../read/segments.js";
import { type Inspection, nameOf, searchRows } from "./inspection.js";
import { isAlignment } from "./section-headers.js";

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
    if (type === SegmentType.PT_NOTE && offset + fileSize <= elf.source.size) parse(segment, segment.raw());
  }
}

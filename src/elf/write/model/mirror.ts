// Turns a file's headers into the model's terms, with indices replaced by identities. No contents are read.
import { checkRange } from "../../../bytes/source.js";
import { SectionFlag, SectionType, SegmentType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import { readSectionHeaders } from "../../read/header.js";
import { relocationKind } from "../../read/relocations.js";
import type { ElfSection } from "../../read/sections.js";
import type { ElfSegment } from "../../read/segments.js";
import { type Body, Section, type Segment } from "./state.js";

/** A section for each of a file's indices, the null one too, and the one that holds their names. */
export interface Mirror {
  readonly sections: readonly Section[];
  readonly names: Section | undefined;
}

/** Mirrors every section of a file. */
export function mirrorSections(file: ElfFile): Mirror {
  const { headers, namesIndex } = readSectionHeaders(file.source, file.header);
  const siblings: Section[] = [];
  for (const section of file.sections()) {
    const { name, type, flags, address, align, entrySize, size } = section;
    const body: Body = isStored(section) ? { kind: "original" } : { kind: "absent", size };
    const origin = { file, section, nameOffset: headers[section.index]?.nameOffset ?? 0, siblings };
    siblings.push(new Section({ name, type, flags, address, align, entrySize }, body, origin));
  }
  const resolve = (index: number) => (index === 0 ? 0 : (siblings[index] ?? index));
  for (const { index, type, flags, link, info } of file.sections()) {
    const mirror = siblings[index] as Section;
    mirror.link = resolve(link);
    mirror.info = relocationKind(type) || flags & SectionFlag.SHF_INFO_LINK ? resolve(info) : info;
  }
  return { sections: siblings, names: namesIndex === 0 ? undefined : siblings[namesIndex] };
}

/** Mirrors the segments of a file that is to be edited, and so must not be cut short. */
export function mirrorSegments(file: ElfFile, { sections }: Mirror): Segment[] {
  for (const section of file.sections()) section.raw();
  return file.segments().map((origin): Segment => {
    const { type, flags, address, physicalAddress, align, fileSize, memorySize } = origin;
    const isLoad = type === SegmentType.PT_LOAD;
    if (isLoad && storedSize(origin) > 0)
      checkRange(file.source, origin.offset, storedSize(origin), "a loaded segment");
    return {
      ...{ type, flags, address, physicalAddress, align, fileSize, memorySize, origin },
      sections: origin.sections().map(({ index }) => sections[index] as Section),
      body: { kind: "original" },
      coversHeaders: isLoad && origin.offset === 0 && fileSize >= file.header.headerSize,
    };
  });
}

/** Whether a section of this type has bytes in the file. */
export function isStored({ type }: { type: number }): boolean {
  return type !== SectionType.SHT_NOBITS && type !== SectionType.SHT_NULL;
}

/**
 * How many of a segment's bytes are really in the file. The debug files that eu-strip writes keep the program's
 * headers unchanged, over sections that have all been emptied but for the notes.
 */
export function storedSize(segment: ElfSegment): number {
  const sections = segment.sections();
  const stored = sections.filter(isStored);
  const isEmptied = (section: ElfSection) =>
    !isStored(section) && section.size > 0 && section.address - segment.address < segment.fileSize;
  if (!sections.some(isEmptied) || stored.some(({ type }) => type !== SectionType.SHT_NOTE)) return segment.fileSize;
  return stored.reduce((end, { offset, size }) => Math.max(end, offset + size - segment.offset), 0);
}

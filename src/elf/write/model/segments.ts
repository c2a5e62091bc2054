// How the model follows a file: its headers with indices replaced by identities, which sections each segment holds,
// and how a segment closes in when some of those go. No contents are read, other than notes.
import { alignUp, viewOf } from "../../../bytes/arrays.js";
import { malformed } from "../../../bytes/errors.js";
import { extentOf } from "../../../bytes/extents.js";
import { checkRange } from "../../../bytes/source.js";
import { ReservedIndex, SectionFlag, SectionType, SegmentType } from "../../constants.js";
import type { ElfFile, ElfNote, ElfSection, ElfSegment } from "../../read/file.js";
import { relocationKind } from "../../read/relocations.js";
import { recordsFor } from "../../records.js";
import { type Body, isStored, type Mirror, type ModelState, refusal, Section, type Segment } from "./state.js";

const PT_PAX_FLAGS = 0x65041580;
const PT_OPENBSD_WXNEEDED = 0x65a3dbe7;
const PT_OPENBSD_NOBTCFI = 0x65a3dbe8;
const PT_SUNWSTACK = 0x6ffffffb;

const propertyTypes: readonly number[] = [
  SegmentType.PT_NULL,
  SegmentType.PT_GNU_STACK,
  PT_PAX_FLAGS,
  PT_OPENBSD_WXNEEDED,
  PT_OPENBSD_NOBTCFI,
  PT_SUNWSTACK,
];

/** Whether a segment is loaded. */
export function isLoad({ type }: { type: number }): boolean {
  return type === SegmentType.PT_LOAD;
}

/** Whether a segment only states something. Its numbers are then no range: `PT_GNU_STACK`'s size is the stack's. */
export function statesProperty({ type }: { type: number }): boolean {
  return propertyTypes.includes(type);
}

/** The sections that a segment of a file holds. readelf also lists those that a property's numbers happen to span. */
export function sectionsIn(segment: ElfSegment): readonly ElfSection[] {
  if (statesProperty(segment)) return [];
  if (isLoad(segment) || segment.type === SegmentType.PT_TLS || segment.address !== 0n) return segment.sections();
  // Any other segment at address 0 is not in memory, where alone a section with no bytes could lie.
  return segment.sections().filter(isStored);
}

/**
 * Whether a section's bytes are in a loadable segment of the file that is being edited. No segment need list it:
 * patchelf leaves tables that run from one segment into the next, and LIEF leaves notes with no address.
 */
export function isLoaded(state: ModelState, model: Section): boolean {
  const { origin } = model;
  if (!origin || origin.file !== state.origin) return false;
  const { section } = origin;
  if (!(section.flags & SectionFlag.SHF_ALLOC)) return false;
  const startsIn = ({ offset, fileSize }: ElfSegment) => section.offset >= offset && section.offset < offset + fileSize;
  const holds = ({ origin: load, sections }: Segment) => {
    if (!load) return sections.includes(model);
    return isStored(section) ? startsIn(load) : load.sections().includes(section);
  };
  return state.segments.some((segment) => isLoad(segment) && holds(segment));
}

/** Mirrors every section of a file. */
export function mirrorSections(file: ElfFile): Mirror {
  const { header, source } = file;
  const sections = file.sections();
  const layout = recordsFor(header).section;
  const little = header.endian === "little";
  const table = viewOf(source.read(sections.length && header.sectionTableOffset, sections.length * layout.size));
  const siblings: Section[] = [];
  for (const section of sections) {
    const body: Body = isStored(section) ? { kind: "original" } : { kind: "absent", size: section.size };
    // `sh_name` is a header's first field, and the only one that the reader does not pass on.
    const origin = { file, section, nameOffset: table.getUint32(section.index * layout.size, little), siblings };
    const { name, type, flags, address, align, entrySize } = section;
    siblings.push(new Section({ name, type, flags, address, align, entrySize }, body, origin));
  }
  const resolve = (index: number) => (index === 0 ? 0 : (siblings[index] ?? index));
  for (const { index, type, flags, link, info } of sections) {
    const mirror = siblings[index] as Section;
    mirror.link = resolve(link);
    mirror.info = relocationKind(type) || flags & SectionFlag.SHF_INFO_LINK ? resolve(info) : info;
  }
  const nullHeader = sections.length > 0 ? layout.read(table, 0, little) : undefined;
  const isExtended = header.sectionNamesIndex === ReservedIndex.SHN_XINDEX;
  return {
    sections: siblings,
    namesIndex: isExtended ? (nullHeader?.link ?? 0) : header.sectionNamesIndex,
    nullHeader,
  };
}

/** Mirrors the segments of a file that is to be edited, and so must not be cut short. */
export function mirrorSegments(file: ElfFile, { sections, namesIndex }: Mirror): Segment[] {
  const names = namesIndex === 0 ? undefined : file.section(namesIndex);
  // This is how a table that is read from the wrong offset looks, and what it fails to describe would be dropped.
  if (names && !isStored(names)) {
    const reason = `the section headers are damaged: section ${namesIndex} should hold their names, but holds nothing`;
    throw malformed(reason, { file: file.source.name });
  }
  for (const section of file.sections()) section.raw();
  return file.segments().map((origin): Segment => {
    const size = isLoad(origin) ? storedSize(origin) : origin.fileSize;
    if (isLoad(origin) && size > 0) checkRange(file.source, origin.offset, size, "a loaded segment");
    return {
      type: origin.type,
      flags: origin.flags,
      address: origin.address,
      physicalAddress: origin.physicalAddress,
      align: origin.align,
      fileSize: origin.fileSize,
      memorySize: origin.memorySize,
      sections: sectionsIn(origin).map(({ index }) => sections[index] as Section),
      body: { kind: "original" },
      coversHeaders: isLoad(origin) && origin.offset === 0 && origin.fileSize >= file.header.headerSize,
      origin,
    };
  });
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

/** Notes of other owners, such as Crashpad's and the sanitizers', hold distances from themselves to data. */
const selfContainedOwners = ["", "GNU", "Go", "FDO", "Android", "FreeBSD", "NetBSD", "OpenBSD", "PaX", "SuSE"];

/** Whether a note means the same at any address. */
export function isMovableNote({ owner }: ElfNote): boolean {
  return selfContainedOwners.includes(owner);
}

/** Whether a segment is a run of notes. */
export function describesNotes({ type }: Segment): boolean {
  return type === SegmentType.PT_NOTE || type === SegmentType.PT_GNU_PROPERTY;
}

/** The notes of a segment that lie after a hole, once the doomed ones are gone. */
function notesAfterHole(segment: Segment, isDoomed: (section: Section) => boolean): Section[] {
  const sections = segment.sections.toSorted((left, right) => Number(left.address - right.address));
  const firstKept = sections.findIndex((section) => !isDoomed(section));
  const hole = sections.findIndex((section, index) => index > firstKept && isDoomed(section));
  return hole < 0 ? [] : sections.slice(hole).filter((section) => !isDoomed(section));
}

/** Throws unless every run of notes can be closed up over the doomed ones. */
export function checkNotesCanClose(state: ModelState, doomed: ReadonlySet<Section>): void {
  for (const segment of state.segments.filter(describesNotes)) {
    for (const { label, origin } of notesAfterHole(segment, (section) => doomed.has(section))) {
      const notes = origin?.file.notes().filter(({ section }) => section === origin.section);
      if (notes?.every(isMovableNote) !== false) continue;
      throw refusal(state, `cannot remove a note from before ${label}, which would have to move and may hold offsets`);
    }
  }
}

/** Slides a loaded segment's notes together, since nothing in a run of notes can be skipped, and narrows it to them. */
export function closeNotes(state: ModelState, segment: Segment): void {
  let end: number | undefined;
  for (const section of segment.sections.toSorted((left, right) => Number(left.address - right.address))) {
    const original = section.origin?.section;
    if (!original || !section.allocated) continue;
    const offset = original.offset + section.shift;
    const closed = Math.min(alignUp(end ?? offset, Math.max(section.align, 4)), offset);
    end = closed + original.size;
    if (closed === offset) continue;
    section.shift += closed - offset;
    state.patches.push({ offset, size: original.size }, extentOf(closed, original.raw()));
    for (const twin of state.segments.filter(describesNotes)) if (twin.sections.includes(section)) fitToSections(twin);
  }
  fitToSections(segment);
}

/** Narrows a segment to the sections that it still has, all of which came from the file. */
export function fitToSections(segment: Segment): void {
  const ranges = segment.sections.map(({ address, shift, origin }) => ({
    start: Number(address - segment.address) + shift,
    size: origin?.section.size ?? 0,
  }));
  const start = ranges.reduce((least, range) => Math.min(least, range.start), Number.MAX_SAFE_INTEGER);
  const size = ranges.reduce((most, range) => Math.max(most, range.start + range.size - start), 0);
  segment.address += BigInt(start);
  segment.physicalAddress += BigInt(start);
  segment.memorySize = size;
  segment.fileSize = Math.min(segment.fileSize, size);
}

/** Leaves a segment no bytes but those of its sections, which the layout then sizes it by. */
export function keepOnlySections(segment: Segment): void {
  segment.body = undefined;
  segment.fileSize = 0;
}

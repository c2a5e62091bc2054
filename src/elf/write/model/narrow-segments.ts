// Keeps the segments that describe sections true when some of those go.
import { alignUp } from "../../../bytes/arrays.js";
import { extentOf } from "../../../bytes/extents.js";
import { SegmentType } from "../../constants.js";
import type { ElfNote } from "../../read/notes.js";
import { type ModelState, refusal, type Section, type Segment } from "./state.js";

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
    for (const { name, origin } of notesAfterHole(segment, (section) => doomed.has(section))) {
      const notes = origin?.file.notes().filter(({ section }) => section === origin.section);
      if (notes?.every(isMovableNote) !== false) continue;
      throw refusal(state, `cannot remove a note from before ${name}, which would have to move and may hold offsets`);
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

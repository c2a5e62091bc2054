import { extentOf } from "../../../bytes/extents.js";
import { memorySource } from "../../../bytes/source.js";
import { SegmentType } from "../../constants.js";
import { recordsFor } from "../../records.js";
import { encodeNotes } from "../notes.js";
import type { ModelState, Section, Segment } from "./state.js";

/** Erases a loaded note section that has just been removed, and keeps the segments that described it true. */
export function eraseLoadedNote(state: ModelState, note: Section): void {
  const { offset = 0, size = 0 } = note.origin?.section ?? {};
  const end = note.address + BigInt(size);
  const describes = ({ type, address, fileSize }: Segment) =>
    (type === SegmentType.PT_NOTE || type === SegmentType.PT_GNU_PROPERTY) &&
    address <= note.address &&
    end <= address + BigInt(fileSize);
  state.patches.push({ offset, size });
  state.segments = state.segments.filter((segment) => !describes(segment) || segment.sections.length > 0);
  for (const segment of state.segments.filter(describes)) {
    fitToSections(segment);
    // A segment cannot skip a part of itself, so a note with no owner and no type fills the hole.
    const fillerSize = size - recordsFor(state.header).note.size;
    if (!describes(segment) || fillerSize < 0) continue;
    const filler = encodeNotes(state.header, [{ owner: "", type: 0, data: new Uint8Array(fillerSize) }], 4);
    state.patches.push(extentOf(offset, memorySource(filler)));
  }
}

/** Narrows a segment to the sections that it still has, all of which came from the file. */
export function fitToSections(segment: Segment): void {
  const first = segment.sections.reduce((low, { address }) => (address < low ? address : low), 2n ** 64n);
  const ends = segment.sections.map(({ address, origin }) => Number(address - first) + (origin?.section.size ?? 0));
  segment.physicalAddress += first - segment.address;
  segment.address = first;
  segment.memorySize = ends.reduce((most, end) => Math.max(most, end));
  segment.fileSize = Math.min(segment.fileSize, segment.memorySize);
}

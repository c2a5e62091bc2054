// What every way of finding room shares: telling whether bytes are free, and moving a block.
import { alignUp } from "../../../../bytes/arrays.js";
import { fits } from "../../../../bytes/source.js";
import { SegmentType } from "../../../constants.js";
import { type Block, type Draft, type DraftSegment, isLoad, patchedOrigin } from "../draft.js";

/** No linker pads the loader's tables further than this. */
const MAX_ALIGNMENT = 16;

/** The loadable segments in the order of their addresses. */
export function loadsOf(draft: Draft): DraftSegment[] {
  return draft.segments.filter(isLoad).sort((left, right) => Number(left.address - right.address));
}

/** The largest page that the file was linked for. The host's page size says nothing about the target's. */
export function pageSizeOf(draft: Draft): number {
  return loadsOf(draft).reduce((most, { align }) => Math.max(most, align), 1024);
}

/** Rounds an address up. */
export function alignAddress(address: bigint, alignment: number): bigint {
  const step = BigInt(Math.max(alignment, 1));
  return ((address + step - 1n) / step) * step;
}

/** Whether the file that is being edited holds only zeros from `start` to `end`. */
export function isZero(draft: Draft, start: number, end: number): boolean {
  const source = patchedOrigin(draft);
  return end <= start || (fits(source.size, start, end - start) && !source.read(start, end - start).some(Boolean));
}

/** Whether loaded bytes between known things are unused. With no section headers, zeros could be data. */
export function isUnused(draft: Draft, start: number, end: number): boolean {
  const isPadding = draft.sections.length > 0 || end <= alignUp(start, MAX_ALIGNMENT);
  return isPadding && isZero(draft, start, end);
}

/** The segments that describe a block, or a part of it. */
export function describersOf(draft: Draft, { load, from }: Block): DraftSegment[] {
  const { PT_GNU_RELRO, PT_PHDR } = SegmentType;
  return draft.segments.filter(
    (segment) =>
      segment.load === load &&
      segment.type !== PT_GNU_RELRO &&
      segment.type !== PT_PHDR &&
      from &&
      segment.from?.size &&
      segment.from.offset >= from.offset &&
      segment.from.offset < from.offset + from.size,
  );
}

/** Gives a block a new address. The sections and segments that describe it go along, and its old bytes are erased. */
export function move(draft: Draft, block: Block, load: DraftSegment, address: bigint): void {
  const { from } = block;
  const distance = address - block.address;
  for (const segment of describersOf(draft, block)) {
    segment.address += distance;
    segment.physicalAddress = segment.address + load.physicalAddress - load.address;
    segment.load = load;
    segment.pinned = false;
  }
  const inside = draft.sections.filter(
    (section) => section !== block && section.load === block.load && !section.relocated && isWithin(section, block),
  );
  for (const part of [block, ...inside]) {
    if (part.load) part.load.sections = part.load.sections.filter((section) => section !== part);
    Object.assign(part, { address: part.address + distance, load, relocated: true });
  }
  if (from) draft.patches.push(from);
}

function isWithin({ from: inner }: Block, { from: outer }: Block): boolean {
  return Boolean(inner?.size && outer && fits(outer.size, inner.offset - outer.offset, inner.size));
}

/** Moves blocks to follow each other from `start`, and returns where they end. */
export function pack(draft: Draft, blocks: readonly Block[], load: DraftSegment, start: bigint): bigint {
  let end = start;
  for (const block of blocks) {
    move(draft, block, load, alignAddress(end, block.align));
    end = block.address + BigInt(block.size);
  }
  return end;
}

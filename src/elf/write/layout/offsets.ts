// Gives everything its offset. The image stays where it is. What is loose stays too, gaps included, up to the first
// thing that changed size; from there on it is packed anew.
import { alignUp } from "../../../bytes/arrays.js";
import { SectionFlag } from "../../constants.js";
import { fileHeaderSize } from "../headers.js";
import { isLoad } from "../model/segments.js";
import { isStored, refusal } from "../model/state.js";
import {
  type Addressed,
  type Anchored,
  type Block,
  blocksOf,
  type Draft,
  type DraftSection,
  type DraftSegment,
  endOf,
  fileSizeOf,
  loadOf,
  oldRangeOf,
  oldRangesOf,
  overlapTest,
  ownsBytes,
  type Range,
} from "./draft.js";

/** Where the output ends, and what it has of the file that is being edited. */
export interface Outline {
  /** How much of that file is carried over beneath the rest. */
  readonly keptSize: number;
  /** Where that file's ELF data ended, and so where its trailing bytes start. */
  readonly originalEnd: number;
  readonly end: number;
}

/** A loose block's offset is aligned only for the sake of tools that map it, and no page is larger than this. */
const MAX_FILE_ALIGNMENT = 0x10000;

/** Sets every block's and segment's offset, and the size of each segment that has grown. */
export function assignOffsets(draft: Draft): Outline {
  const blocks = blocksOf(draft);
  for (const block of blocks) fitAnchored(draft, block);
  const statedSizes = draft.segments.map(({ fileSize }) => fileSize);
  growSegments(draft, blocks);
  const hasNewBytes = (segment: DraftSegment, index: number) => {
    const from = oldRangeOf(segment);
    return ownsBytes(segment) && (!from || segment.fileSize > Math.max(from.size, statedSizes[index] ?? 0));
  };
  const enlarged = new Set(draft.segments.filter(hasNewBytes));
  const originalEnd = endOfElfData(draft);
  const removed = removedRanges(draft);
  const changed = new Set(blocks.filter((block) => isDisplaced(draft, block)));
  const firstChange = [...removed, ...oldRangesOf([...changed])].reduce(
    (first, { offset }) => Math.min(first, offset),
    enlarged.size > 0 ? 0 : originalEnd,
  );
  const imageEnd = endOfImage(draft);
  const limit = draft.pinned ? Math.max(imageEnd, firstChange) : 0;
  const stays = (part: Block | DraftSegment) => {
    const from = oldRangeOf(part);
    return draft.pinned && from !== undefined && (limit >= originalEnd || endOf(from) <= limit);
  };

  let keptEnd = limit >= originalEnd ? Math.max(limit, imageEnd) : imageEnd;
  const movingBlocks: Block[] = [];
  for (const block of [draft.segmentTable, ...draft.sections, draft.sectionTable]) {
    const { placement } = block;
    if (placement.kind === "loose" && stays(block) && !changed.has(block)) {
      block.offset = placement.from.offset;
      if (placement.from.size > 0) keptEnd = Math.max(keptEnd, endOf(placement.from));
    } else if (!loadOf(block)) {
      movingBlocks.push(block);
    }
  }
  const movingSegments: DraftSegment[] = [];
  for (const segment of draft.segments.filter(ownsBytes)) {
    const size = enlarged.has(segment) ? segment.fileSize : (oldRangeOf(segment)?.size ?? 0);
    const isEmptyInImage = draft.pinned && segment.placement.kind === "carried" && size === 0;
    if (segment.placement.kind !== "placed" && !stays(segment) && !isEmptyInImage) movingSegments.push(segment);
    else if (size > 0) keptEnd = Math.max(keptEnd, segment.offset + size);
  }

  erase(draft, removed, movingBlocks);
  const end = pack(draft, keptEnd, movingSegments, movingBlocks);
  followLoads(draft, blocks);
  return { keptSize: Math.min(limit, keptEnd), originalEnd, end };
}

/** Where the bytes that keep their offsets whatever happens end. */
export function endOfImage(draft: Draft): number {
  const headerEnd = fileHeaderSize(draft.state.header);
  if (!draft.pinned) return headerEnd;
  const { placement } = draft.segmentTable;
  let end = placement.kind === "loose" && placement.from.offset === headerEnd ? endOf(placement.from) : headerEnd;
  const isLate = lateTest(draft);
  for (const segment of draft.segments) {
    const { placement } = segment;
    if (placement.kind !== "carried" || placement.from.size === 0 || isLate(segment)) continue;
    end = Math.max(end, endOf(placement.from));
  }
  return end;
}

/**
 * Returns a function that tells whether a segment is late. patchelf and LIEF append theirs after the debug data. If
 * that pinned everything before it, stripping would save nothing, so it may slide down the file. Its address stays.
 */
export function lateTest({ state, segmentTable }: Draft): (segment: DraftSegment) => boolean {
  const namesIndex = state.mirror?.namesIndex;
  let start = Number.POSITIVE_INFINITY;
  for (const section of state.origin?.sections() ?? []) {
    const isLoose = !(section.flags & SectionFlag.SHF_ALLOC) && isStored(section) && section.size > 0;
    if (isLoose && section.index !== namesIndex) start = Math.min(start, endOf(section));
  }
  // Old kernels find the program headers by their offset.
  return (segment) => segment.offset >= start && isLoad(segment) && segment !== loadOf(segmentTable);
}

/** Where the trailing bytes of the file that is being edited start. */
function endOfElfData({ state: { origin } }: Draft): number {
  if (!origin) return 0;
  const { header } = origin;
  let end = fileHeaderSize(header);
  const reach = (offset: number, size: number) => {
    if (size > 0) end = Math.max(end, offset + size);
  };
  reach(header.segmentTableOffset, origin.segments().length * header.segmentEntrySize);
  reach(header.sectionTableOffset, origin.sections().length * header.sectionEntrySize);
  for (const section of origin.sections()) if (isStored(section)) reach(section.offset, section.size);
  for (const segment of origin.segments()) reach(segment.offset, segment.fileSize);
  return Math.min(end, origin.source.size);
}

/** Where the sections that were removed lay. Those in a carried segment are left out: their bytes stay. */
function removedRanges(draft: Draft): Range[] {
  const { origin } = draft.state;
  if (!origin || !draft.pinned) return [];
  const kept = new Set(draft.sections.map(({ model }) => model.origin?.section));
  const isCarried = carriedTest(draft);
  return origin
    .sections()
    .filter((section) => !kept.has(section) && isStored(section) && section.size > 0 && !isCarried(section))
    .map(({ offset, size }) => ({ offset, size }));
}

function carriedTest({ segments }: Draft): (range: Range) => boolean {
  return overlapTest(oldRangesOf(segments.filter(ownsBytes)));
}

/** Whether a loose block cannot stay: its size has changed, or its new bytes would land on something else's. */
function isDisplaced(draft: Draft, block: Block): boolean {
  const { placement } = block;
  if (placement.kind !== "loose") return false;
  if (placement.from.size !== fileSizeOf(block)) return true;
  return isSupplied(block) && sharerOf(draft, block, placement.from) !== undefined;
}

/** Whether the caller gave a block its bytes, rather than the file or the layout. */
function isSupplied(block: Block | DraftSection): boolean {
  return "model" in block && (block.model.body.kind === "source" || block.model.body.kind === "stream");
}

/** Another block whose header claims some of the same bytes. */
function sharerOf(draft: Draft, block: Block, range: Range): Block | undefined {
  return draft.sections.find((other) => {
    const from = other === block ? undefined : oldRangeOf(other);
    return from !== undefined && Math.max(from.offset, range.offset) < Math.min(endOf(from), endOf(range));
  });
}

/** Erases what an anchored block no longer fills. Nothing around it may move, so it is refused any more. */
function fitAnchored(draft: Draft, block: Block): void {
  const { placement, label, size, content } = block;
  if (placement.kind !== "anchored" || !content) return;
  const { from } = placement;
  if (size > from.size) throw refusal(draft.state, `${label} is loaded, so it cannot grow past ${from.size} bytes`);
  const sharer = isSupplied(block) ? sharerOf(draft, block, from) : undefined;
  if (sharer) throw refusal(draft.state, `${label} shares its bytes with ${sharer.label}, which would change too`);
  if (size < from.size) draft.patches.push(from);
}

/** Makes each segment large enough for what has been put in it. */
function growSegments(draft: Draft, blocks: readonly Block[]): void {
  for (const segment of draft.segments) {
    const { placement, address, coversHeaders, sections } = segment;
    if (placement.kind !== "built" && placement.kind !== "addressed") continue;
    const content = placement.kind === "built" ? placement.content : undefined;
    if (content) cover(segment, { address, content, size: content.size });
    if (coversHeaders) segment.fileSize = Math.max(segment.fileSize, fileHeaderSize(draft.state.header));
    for (const section of sections) if (loadOf(section)) cover(segment, section);
  }
  for (const block of blocks) if (block.placement.kind === "addressed") cover(block.placement.load, block);
}

function cover(segment: DraftSegment, { address, size, content }: Pick<Block, "address" | "size" | "content">): void {
  const end = Number(address - segment.address) + size;
  if (content && size > 0) segment.fileSize = Math.max(segment.fileSize, end);
  if (isLoad(segment) || segment.address !== 0n) segment.memorySize = Math.max(segment.memorySize, end);
}

/** Zeroes the places that were given up. A section's header may lie over a segment, whose bytes are not its to erase. */
function erase(draft: Draft, removed: readonly Range[], moving: readonly Block[]): void {
  const isCarried = carriedTest(draft);
  for (const range of removed) draft.patches.push(range);
  for (const block of moving) {
    const from = oldRangeOf(block);
    if (from?.size && !("model" in block && isCarried(from))) draft.patches.push(from);
  }
}

/** Packs the program headers, then the segments, then the other blocks, and returns where they end. */
function pack(draft: Draft, start: number, segments: readonly DraftSegment[], blocks: readonly Block[]): number {
  const { segmentTable } = draft;
  let position = segments.reduce((end, first) => Math.max(end, first.coversHeaders ? first.fileSize : 0), start);
  if (blocks.includes(segmentTable)) position = packBlock(segmentTable, position);
  for (const segment of segments) position = packSegment(segment, position);
  for (const block of blocks) if (block !== segmentTable) position = packBlock(block, position);
  return position;
}

/** Puts a block at the first aligned offset from `position`, and returns the new position. */
function packBlock(block: Block, position: number): number {
  const size = fileSizeOf(block);
  block.offset = alignUp(position, size > 0 ? Math.min(block.align, MAX_FILE_ALIGNMENT) : 1);
  return block.offset + size;
}

/** Puts a segment at the first offset from `position` that its address allows, and returns the new position. */
function packSegment(segment: DraftSegment, position: number): number {
  const align = Math.max(segment.align, 1);
  const remainder = isLoad(segment) ? Number(segment.address % BigInt(align)) : 0;
  if (segment.coversHeaders || segment.fileSize === 0) {
    segment.offset = segment.coversHeaders ? 0 : remainder;
    return position;
  }
  segment.offset = alignUp(position - remainder, align) + remainder;
  return segment.offset + segment.fileSize;
}

/** Sets the offsets that follow from others: of what lies in a segment, and of the segments that only describe. */
function followLoads(draft: Draft, blocks: readonly Block[]): void {
  for (const block of blocks) {
    const { placement, address, content } = block;
    if ("load" in placement) block.offset = offsetIn(placement, address, content !== undefined);
  }
  for (const segment of draft.segments) {
    const { placement, address, fileSize, sections } = segment;
    if ("load" in placement) {
      segment.offset = offsetIn(placement, address, fileSize > 0);
    } else if (placement.kind === "over-headers") {
      if (placement.isNew || !isAsItWas(draft.segmentTable)) describeHeaderTable(segment, draft.segmentTable);
    } else if (placement.kind === "over-sections") {
      if (placement.isNew || !sections.every(isAsItWas)) describeLooseSections(segment);
    } else if (placement.kind === "property" && !draft.pinned) {
      segment.offset = 0;
    }
  }
}

/** The offset of something in a segment. What has no bytes, as `.bss`, goes no further than the segment's do. */
function offsetIn(placement: Anchored | Addressed, address: bigint, hasBytes: boolean): number {
  const { load } = placement;
  if (placement.kind === "anchored") {
    const slide = load.offset - (oldRangeOf(load)?.offset ?? 0);
    if (hasBytes || slide === 0) return placement.from.offset + slide;
  }
  const distance = Number(address - load.address);
  return load.offset + (hasBytes ? distance : Math.min(distance, load.fileSize));
}

function isAsItWas(block: Block): boolean {
  const from = oldRangeOf(block);
  return block.offset === from?.offset && fileSizeOf(block) === from.size;
}

function describeHeaderTable(segment: DraftSegment, table: Block): void {
  const load = loadOf(table);
  segment.offset = table.offset;
  segment.address = table.address;
  segment.physicalAddress = table.address + (load ? load.physicalAddress - load.address : 0n);
  segment.fileSize = table.size;
  segment.memorySize = table.size;
}

function describeLooseSections(segment: DraftSegment): void {
  const stored = segment.sections.filter(({ content }) => content);
  segment.offset = stored.reduce((first, { offset }) => Math.min(first, offset), stored[0]?.offset ?? 0);
  segment.fileSize = stored.reduce((size, section) => Math.max(size, endOf(section) - segment.offset), 0);
}

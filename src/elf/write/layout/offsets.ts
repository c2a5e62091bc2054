// Gives everything its offset. The image, which is what segments load, stays where it is. What is loose stays too,
// gaps included, up to the first thing that changed size; from there on it is packed anew.
import { alignUp } from "../../../bytes/arrays.js";
import { type Block, type Draft, type DraftSegment, endOf, fileSizeOf, isLoad, isRoot, type Range } from "./draft.js";
import { checkDisjoint, endOfElfData, endOfImage, lateLoads, removedRanges } from "./original.js";
import { followLoads, growSegments } from "./segments.js";

/** Where the output ends, and what it has of the file that is being edited. */
export interface Placement {
  /** How much of that file is carried over beneath the rest. */
  readonly keptSize: number;
  /** Where that file's ELF data ended, and so where its trailing bytes start. */
  readonly originalEnd: number;
  readonly end: number;
}

/** A loose block's offset is aligned only for the sake of tools that map it, and no page is larger than this. */
const MAX_FILE_ALIGNMENT = 0x10000;

/** Sets every block's and segment's offset. */
export function assignOffsets(draft: Draft): Placement {
  growSegments(draft);
  const originalEnd = endOfElfData(draft);
  const loose = [draft.segmentTable, ...draft.sections, draft.sectionTable].filter(({ load }) => !load);
  const removed = removedRanges(draft);
  const firstChange = [...removed, ...oldRanges(loose.filter(isChanged))].reduce(
    (first, { offset }) => Math.min(first, offset),
    gainsSegmentBytes(draft) ? 0 : originalEnd,
  );
  const { moving, keptSize, keptEnd } = keepInPlace(draft, loose, firstChange, originalEnd);
  const end = packFrom(draft, keptEnd, moving);
  const vacated = [...removed, ...oldRanges(moving)];
  if (vacated.length > 0) checkDisjoint(draft);
  for (const range of vacated) draft.patches.push(range);
  followLoads(draft);
  return { keptSize, originalEnd, end };
}

function isChanged(block: Block): boolean {
  return block.from !== undefined && (block.relocated || block.from.size !== fileSizeOf(block));
}

function oldRanges(blocks: readonly Block[]): Range[] {
  return blocks.flatMap(({ from }) => from ?? []);
}

function gainsSegmentBytes({ segments }: Draft): boolean {
  return segments.some((segment) => isRoot(segment) && !(segment.from && segment.pinned));
}

/** Leaves the image where it was, and all that lay before the first change. Returns the blocks that are left to place. */
function keepInPlace(draft: Draft, loose: readonly Block[], firstChange: number, originalEnd: number) {
  const imageEnd = endOfImage(draft);
  const limit = draft.state.pinned ? Math.max(imageEnd, firstChange) : 0;
  const keepsAll = limit >= originalEnd;
  const isKept = (from: Range) => limit > 0 && (keepsAll || endOf(from) <= limit);
  let keptEnd = keepsAll ? Math.max(limit, imageEnd) : imageEnd;
  const keep = (range: Range) => {
    if (range.size > 0) keptEnd = Math.max(keptEnd, endOf(range));
  };
  const moving: Block[] = [];
  for (const block of loose) {
    if (block.from && !isChanged(block) && isKept(block.from)) {
      block.offset = block.from.offset;
      keep(block.from);
    } else {
      moving.push(block);
    }
  }
  for (const load of lateLoads(draft)) load.pinned = load.from !== undefined && isKept(load.from);
  for (const { pinned, offset, from, fileSize } of draft.segments.filter(isRoot)) {
    if (pinned) keep({ offset, size: from?.size ?? fileSize });
  }
  return { moving, keptSize: Math.min(limit, keptEnd), keptEnd };
}

/** Packs the program headers, then the segments, then the other blocks, and returns where they end. */
function packFrom(draft: Draft, start: number, blocks: readonly Block[]): number {
  const { segmentTable, segments } = draft;
  const floating = segments.filter((segment) => isRoot(segment) && !segment.pinned);
  let position = floating.reduce(
    (end, { coversHeaders, fileSize }) => Math.max(end, coversHeaders ? fileSize : 0),
    start,
  );
  if (blocks.includes(segmentTable)) position = placeBlock(segmentTable, position);
  for (const segment of floating) position = placeSegment(segment, position);
  for (const block of blocks) if (block !== segmentTable) position = placeBlock(block, position);
  return position;
}

/** Puts a block at the first aligned offset from `position`, and returns the new position. */
function placeBlock(block: Block, position: number): number {
  const size = fileSizeOf(block);
  block.offset = alignUp(position, size > 0 ? Math.min(block.align, MAX_FILE_ALIGNMENT) : 1);
  return block.offset + size;
}

/** Puts a segment at the first offset from `position` that its address allows, and returns the new position. */
function placeSegment(segment: DraftSegment, position: number): number {
  const align = Math.max(segment.align, 1);
  const remainder = isLoad(segment) ? Number(segment.address % BigInt(align)) : 0;
  const takesNoRoom = segment.coversHeaders || segment.fileSize === 0;
  segment.offset = takesNoRoom ? remainder : alignUp(position - remainder, align) + remainder;
  if (segment.coversHeaders) segment.offset = 0;
  return takesNoRoom ? position : segment.offset + segment.fileSize;
}

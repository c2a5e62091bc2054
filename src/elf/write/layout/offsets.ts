// Gives everything its offset. The image, which is what segments load, stays where it is. What is loose stays too,
// gaps included, up to the first thing that changed size; from there on it is packed anew.
import { alignUp } from "../../../bytes/arrays.js";
import { SegmentType } from "../../constants.js";
import { fileHeaderSize } from "../headers.js";
import { isStored } from "../model/mirror.js";
import { refusal } from "../model/state.js";
import { type Block, type Draft, type DraftSegment, endOf, isLoad, type Range } from "./draft.js";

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

/** Every block of a draft. */
export function blocksOf(draft: Draft): Block[] {
  return [...draft.bareTables, ...draft.sections, draft.segmentTable, draft.sectionTable];
}

/** Sets every block's and segment's offset. */
export function assignOffsets(draft: Draft): Placement {
  growSegments(draft);
  const originalEnd = endOfElfData(draft);
  const loose = [draft.segmentTable, ...draft.sections, draft.sectionTable].filter(({ load }) => !load);
  const late = lateLoads(draft);
  const imageEnd = endOfImage(draft);
  const roots = draft.segments.filter(isRoot);
  const isChanged = ({ from, content, size, relocated }: Block) =>
    from && (relocated || from.size !== (content ? size : 0));
  const vacated = [...removedRanges(draft), ...loose.filter(isChanged).flatMap(({ from }) => from ?? [])];
  const gainsBytes = roots.some(({ from, pinned }) => !from || !pinned);
  const firstChange = gainsBytes ? 0 : vacated.reduce((first, { offset }) => Math.min(first, offset), originalEnd);
  const keptSize = draft.state.pinned ? Math.max(imageEnd, firstChange) : 0;
  const isKept = (from: Range | undefined) =>
    from && keptSize > 0 && (keptSize >= originalEnd || endOf(from) <= keptSize);

  let position = keptSize >= originalEnd ? Math.max(keptSize, imageEnd) : imageEnd;
  const moving = loose.filter((block) => {
    if (!block.from || isChanged(block) || !isKept(block.from)) return true;
    block.offset = block.from.offset;
    if (block.from.size > 0) position = Math.max(position, endOf(block.from));
    return false;
  });
  for (const load of late) load.pinned = Boolean(isKept(load.from));
  for (const { pinned, offset, from, fileSize } of roots) {
    if (pinned && (from?.size ?? fileSize) > 0) position = Math.max(position, offset + (from?.size ?? fileSize));
  }
  const carried = Math.min(keptSize, position);
  const placeBlock = (block: Block) => {
    block.offset = alignUp(position, block.content && block.size > 0 ? Math.min(block.align, MAX_FILE_ALIGNMENT) : 1);
    position = block.offset + (block.content ? block.size : 0);
    if (block.from) vacated.push(block.from);
  };
  const floating = roots.filter(({ pinned }) => !pinned);
  for (const { fileSize } of floating.filter(({ coversHeaders }) => coversHeaders))
    position = Math.max(position, fileSize);
  if (moving[0] === draft.segmentTable) placeBlock(moving.shift() as Block);
  for (const segment of floating) position = placeSegment(segment, position);
  for (const block of moving) placeBlock(block);
  if (vacated.length > 0) checkDisjoint(draft);
  for (const range of vacated) draft.patches.push(range);
  followLoads(draft);
  return { keptSize: carried, originalEnd, end: position };
}

/** Whether a segment has bytes of its own, rather than describing another's or its sections'. */
export function isRoot(segment: DraftSegment): boolean {
  if (isLoad(segment)) return true;
  const hasBytes = segment.content !== undefined || Boolean(segment.from?.size);
  return hasBytes && !segment.load && segment.sections.length === 0 && segment.type !== SegmentType.PT_PHDR;
}

/** Where the bytes that keep their offsets whatever happens end. */
export function endOfImage(draft: Draft): number {
  const late = lateLoads(draft);
  const { from, load } = draft.segmentTable;
  const tableEnd =
    draft.state.pinned && from && !load && from.offset === fileHeaderSize(draft.state.header) ? endOf(from) : 0;
  return draft.segments
    .filter((segment) => isRoot(segment) && segment.pinned && !late.includes(segment))
    .reduce(
      (end, { from }) => Math.max(end, from?.size ? endOf(from) : 0),
      Math.max(fileHeaderSize(draft.state.header), tableEnd),
    );
}

/**
 * patchelf appends its segment after the debug data. If that pinned everything before it, stripping would save
 * nothing, so such a segment may slide down the file. Its address stays.
 */
export function lateLoads({ state, segments, segmentTable }: Draft): DraftSegment[] {
  const loose = (state.sections[0]?.origin?.siblings ?? []).flatMap((section) =>
    section.origin && !section.allocated && section !== state.names && isStored(section) ? section.origin.section : [],
  );
  const looseEnd = loose.reduce((end, section) => Math.max(end, section.size > 0 ? endOf(section) : 0), 0);
  if (!state.pinned || looseEnd === 0) return [];
  return segments.filter(
    (load) => isLoad(load) && load.from?.size && load.from.offset >= looseEnd && load !== segmentTable.load,
  );
}

function endOfElfData({ state: { origin }, segmentTable, sectionTable }: Draft): number {
  if (!origin) return 0;
  const ranges = [
    ...origin.sections().filter(isStored),
    ...origin.segments().map(({ offset, fileSize }) => ({ offset, size: fileSize })),
    ...[segmentTable, sectionTable].flatMap(({ from }) => from ?? []),
  ];
  const end = ranges.reduce(
    (most, range) => Math.max(most, range.size > 0 ? endOf(range) : 0),
    fileHeaderSize(origin.header),
  );
  return Math.min(end, origin.source.size);
}

/** Where the sections that were removed lay. Loaded ones are left out: their bytes stay. */
function removedRanges({ state, sections }: Draft): Range[] {
  const loads = state.origin?.segments().filter(isLoad) ?? [];
  const accounted = new Set([
    ...sections.map(({ model }) => model.origin?.section),
    ...loads.flatMap((load) => load.sections()),
  ]);
  const removed = state.origin?.sections().filter((section) => !accounted.has(section) && isStored(section)) ?? [];
  return removed.filter(({ size }) => size > 0).map(({ offset, size }) => ({ offset, size }));
}

/** Erasing one of two ranges that overlap would damage the other, and packing them would multiply their bytes. */
function checkDisjoint({ state, segmentTable, sectionTable }: Draft): void {
  const ranges = [
    { name: "the ELF header", offset: 0, size: fileHeaderSize(state.header) },
    ...[segmentTable, sectionTable].flatMap(({ name, from }) => (from ? { name, ...from } : [])),
    ...(state.origin?.sections().filter((section) => isStored(section) && section.size > 0) ?? []),
  ].sort((left, right) => left.offset - right.offset);
  for (const [index, range] of ranges.entries()) {
    const next = ranges[index + 1];
    if (next && endOf(range) > next.offset) throw refusal(state, `${range.name} and ${next.name} overlap in the file`);
  }
}

/** Makes each segment that is not copied as it was large enough for what it holds. */
function growSegments(draft: Draft): void {
  const cover = (segment: DraftSegment, { address, size, content }: Pick<Block, "address" | "size" | "content">) => {
    const end = Number(address - segment.address) + size;
    if (content && size > 0) segment.fileSize = Math.max(segment.fileSize, end);
    segment.memorySize = Math.max(segment.memorySize, segment.address === 0n && !isLoad(segment) ? 0 : end);
  };
  for (const segment of draft.segments.filter(({ from }) => !from)) {
    const { address, content, coversHeaders } = segment;
    if (content) cover(segment, { address, content, size: content.size });
    if (coversHeaders) segment.fileSize = Math.max(segment.fileSize, fileHeaderSize(draft.state.header));
    for (const section of segment.sections) if (section.load) cover(segment, section);
  }
  for (const block of blocksOf(draft)) {
    const { load, from, name, size, content } = block;
    if (load && !load.from) cover(load, block);
    if (!load?.from || !from || !content || size === from.size || block.relocated) continue;
    if (size > from.size) throw refusal(draft.state, `${name} is loaded, so it cannot grow past ${from.size} bytes`);
    draft.patches.push(from);
  }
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

/** Sets the offsets that follow from others: what lies in a loadable segment, and what describes loose sections. */
function followLoads(draft: Draft): void {
  const isUnmoved = (load: DraftSegment) => load.pinned && load.from !== undefined;
  const offsetIn = (load: DraftSegment, address: bigint, isStored: boolean) =>
    load.offset + Math.min(Number(address - load.address), isStored ? Number.POSITIVE_INFINITY : load.fileSize);
  for (const block of blocksOf(draft)) {
    const { load, from, address, content, relocated } = block;
    if (load)
      block.offset =
        from && !relocated && isUnmoved(load) ? from.offset : offsetIn(load, address, content !== undefined);
  }
  for (const segment of draft.segments.filter((segment) => !isRoot(segment))) {
    const { load, sections, type, pinned } = segment;
    const table = draft.segmentTable;
    if (
      type === SegmentType.PT_PHDR &&
      !(pinned && table.offset === table.from?.offset && table.size === table.from.size)
    ) {
      const physicalAddress = table.address + (table.load ? table.load.physicalAddress - table.load.address : 0n);
      const { offset, address, size } = table;
      Object.assign(segment, { offset, address, physicalAddress, fileSize: size, memorySize: size });
    } else if (load) {
      if (!pinned || !isUnmoved(load)) segment.offset = offsetIn(load, segment.address, segment.fileSize > 0);
    } else if (sections.some(({ offset, size, from }) => !pinned || offset !== from?.offset || size !== from.size)) {
      const stored = sections.filter(({ content }) => content);
      segment.offset = stored.reduce((first, { offset }) => Math.min(first, offset), stored[0]?.offset ?? 0);
      segment.fileSize = stored.reduce((size, section) => Math.max(size, endOf(section) - segment.offset), 0);
    } else if (!pinned) {
      segment.offset = 0;
    }
  }
}

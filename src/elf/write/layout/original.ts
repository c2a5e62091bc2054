// What the layout needs to know of where things lay in the file that is being edited.
import { fileHeaderSize } from "../headers.js";
import { isStored } from "../model/mirror.js";
import { refusal } from "../model/state.js";
import { type Draft, type DraftSegment, endOf, isLoad, isRoot, type Range } from "./draft.js";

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

/** Where the trailing bytes of the file that is being edited start. */
export function endOfElfData({ state: { origin }, segmentTable, sectionTable }: Draft): number {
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
export function removedRanges({ state, sections }: Draft): Range[] {
  const loads = state.origin?.segments().filter(isLoad) ?? [];
  const accounted = new Set([
    ...sections.map(({ model }) => model.origin?.section),
    ...loads.flatMap((load) => load.sections()),
  ]);
  const removed = state.origin?.sections().filter((section) => !accounted.has(section) && isStored(section)) ?? [];
  return removed.filter(({ size }) => size > 0).map(({ offset, size }) => ({ offset, size }));
}

/** Erasing one of two ranges that overlap would damage the other, and packing them would multiply their bytes. */
export function checkDisjoint({ state, segmentTable, sectionTable }: Draft): void {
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

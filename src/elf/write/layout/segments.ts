// Keeps segments and what they hold in step: sizes before the offsets are settled, and offsets after.
import { SegmentType } from "../../constants.js";
import { fileHeaderSize } from "../headers.js";
import { refusal } from "../model/state.js";
import { type Block, blocksOf, type Draft, type DraftSegment, endOf, fileSizeOf, isLoad, isRoot } from "./draft.js";

/** Makes each segment that is not copied as it was large enough for what it holds. */
export function growSegments(draft: Draft): void {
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

/** Sets the offsets that follow from others: what lies in a loadable segment, and what describes loose sections. */
export function followLoads(draft: Draft): void {
  for (const block of blocksOf(draft)) {
    const { load, from, address, content, relocated } = block;
    if (!load) continue;
    block.offset = from && !relocated && isUnmoved(load) ? from.offset : offsetIn(load, address, content !== undefined);
  }
  const table = draft.segmentTable;
  for (const segment of draft.segments.filter((segment) => !isRoot(segment))) {
    const { load, sections, type, pinned } = segment;
    if (type === SegmentType.PT_PHDR && !(pinned && isAsItWas(table))) {
      describeHeaderTable(segment, table);
    } else if (load) {
      if (!pinned || !isUnmoved(load)) segment.offset = offsetIn(load, segment.address, segment.fileSize > 0);
    } else if (!pinned || !sections.every(isAsItWas)) {
      describeLooseSections(segment);
    }
  }
}

function isUnmoved({ pinned, from }: DraftSegment): boolean {
  return pinned && from !== undefined;
}

function isAsItWas(block: Block): boolean {
  return block.offset === block.from?.offset && fileSizeOf(block) === block.from.size;
}

/** The offset of an address. What has no bytes, as `.bss`, is put no further than the end of the segment's. */
function offsetIn(load: DraftSegment, address: bigint, hasBytes: boolean): number {
  const distance = Number(address - load.address);
  return load.offset + (hasBytes ? distance : Math.min(distance, load.fileSize));
}

function describeHeaderTable(segment: DraftSegment, { offset, address, size, load }: Block): void {
  const physicalAddress = address + (load ? load.physicalAddress - load.address : 0n);
  Object.assign(segment, { offset, address, physicalAddress, fileSize: size, memorySize: size });
}

function describeLooseSections(segment: DraftSegment): void {
  const stored = segment.sections.filter(({ content }) => content);
  segment.offset = stored.reduce((first, { offset }) => Math.min(first, offset), stored[0]?.offset ?? 0);
  if (segment.sections.length === 0) return;
  segment.fileSize = stored.reduce((size, section) => Math.max(size, endOf(section) - segment.offset), 0);
}

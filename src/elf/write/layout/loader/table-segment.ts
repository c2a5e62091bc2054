// The last resort for room: a loadable segment above all the others that holds nothing but the loader's tables.
import { alignUp } from "../../../../bytes/arrays.js";
import { SegmentFlag, SegmentType } from "../../../constants.js";
import { refusal } from "../../model/state.js";
import { type Block, blocksOf, type Draft, type DraftSegment, endOf } from "../draft.js";
import { endOfImage, lateLoads } from "../original.js";
import { alignAddress, describersOf, isUnused, loadsOf, pack, pageSizeOf } from "./moves.js";
import { inStableOrder, type LoaderTables } from "./tables.js";

/** llvm-strip takes a header that starts where a `PT_LOAD` does for its parent, and then misaligns it. */
const LEADING_PADDING = 16;

/** A segment of tables that an earlier edit added, and what is in it. */
export interface TableSegment {
  readonly load: DraftSegment;
  readonly blocks: readonly Block[];
}

/** Finds the segment that an earlier edit added. Every byte of it must be accounted for, or it is not ours to repack. */
export function findTableSegment(draft: Draft, tables: LoaderTables): TableSegment | undefined {
  const loads = loadsOf(draft);
  const load = loads.at(-1);
  const from = load?.from;
  if (!load || !from || loads.length < 2 || load.flags & SegmentFlag.PF_X || load.fileSize !== load.memorySize)
    return undefined;
  if (endOf(from) < endOfImage(draft)) return undefined;
  const blocks = blocksOf(draft).filter((block) => block.load === load);
  const movable = new Set([...inStableOrder(tables), draft.segmentTable]);
  const allowed: number[] = [SegmentType.PT_DYNAMIC, SegmentType.PT_INTERP, SegmentType.PT_PHDR];
  const isPlain = draft.segments.every((segment) => segment.load !== load || allowed.includes(segment.type));
  // A segment with only the dynamic table may be the linker's own, and then code can point into it.
  if (!isPlain || !blocks.every((block) => movable.has(block)) || blocks.every((block) => block === tables.dynamic)) {
    return undefined;
  }
  const ranges = blocks.flatMap((block) => block.from ?? []).sort((left, right) => left.offset - right.offset);
  let covered = from.offset + 1;
  for (const range of ranges) {
    if (!isUnused(draft, covered, range.offset)) return undefined;
    covered = endOf(range);
  }
  return covered === endOf(from) || isUnused(draft, covered, endOf(from)) ? { load, blocks } : undefined;
}

/** Empties an earlier edit's segment, to be filled again at the same address. */
export function reopen(draft: Draft, load: DraftSegment): void {
  if (load.from) draft.patches.push(load.from);
  Object.assign(load, { pinned: !lateLoads(draft).includes(load), from: undefined, fileSize: 0, memorySize: 0 });
}

/**
 * Adds an empty segment on a fresh page above the rest. In the file it follows the image directly, so a large `.bss`
 * costs nothing, unless up to `maxPadding` bytes can give it the first segment's distance between offset and address.
 */
export function addTableSegment(draft: Draft, maxPadding: number): DraftSegment {
  const loads = loadsOf(draft);
  const [first, last] = [loads[0], loads.at(-1)];
  if (!first || !last) throw refusal(draft.state, "it has no loadable segment");
  const align = pageSizeOf(draft);
  const top = loads.reduce(
    (end, { address, memorySize }) => (address + BigInt(memorySize) > end ? address + BigInt(memorySize) : end),
    0n,
  );
  const freshPage = alignAddress(top, align);
  const earliest = alignUp(endOfImage(draft), LEADING_PADDING);
  const distance = first.address - BigInt(first.offset);
  const inStep = Math.max(earliest, Number(freshPage - distance));
  const isInStep = inStep - earliest <= maxPadding && distance % BigInt(align) === 0n;
  const offset = isInStep ? inStep : earliest;
  const address = isInStep ? distance + BigInt(offset) : freshPage + BigInt(offset % align);
  const load: DraftSegment = {
    ...{ type: SegmentType.PT_LOAD, flags: SegmentFlag.PF_R, offset, address, align, fileSize: 0, memorySize: 0 },
    ...{ from: undefined, content: undefined, pinned: true, coversHeaders: false, sections: [], load: undefined },
    physicalAddress: address + last.physicalAddress - last.address,
  };
  draft.segments.splice(draft.segments.indexOf(last) + 1, 0, load);
  return load;
}

/** Moves blocks into an empty segment. */
export function fillTableSegment(draft: Draft, load: DraftSegment, blocks: readonly Block[]): void {
  const [first] = blocks;
  const startsWithHeader = first && (first === draft.segmentTable || describersOf(draft, first).length > 0);
  const end = pack(draft, blocks, load, load.address + BigInt(startsWithHeader ? LEADING_PADDING : 0));
  if (end > 2n ** BigInt(draft.state.header.bits))
    throw refusal(draft.state, "no addresses are left above its last segment");
}

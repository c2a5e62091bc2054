// The cheapest room: the zeros between the first loadable segment and the next page. Using it adds no segment,
// keeps the file's length, and suits ldconfig before glibc 2.31, which finds strings only through that segment.
import { SegmentFlag } from "../../../constants.js";
import { type Block, blocksOf, type Draft, endOf, isRoot } from "../draft.js";
import { alignAddress, isZero, loadsOf, pack, pageSizeOf } from "./moves.js";

/** Moves read-only blocks into the first segment's padding, if all of them fit. */
export function placeInPadding(draft: Draft, blocks: readonly Block[]): boolean {
  const [load, next] = loadsOf(draft);
  if (!load?.from || !next || load.flags & SegmentFlag.PF_W || load.fileSize !== load.memorySize) return false;
  const loadEnd = endOf(load.from);
  // Blocks that an earlier edit put here, and that now move again, leave their room to the others.
  let start = loadEnd;
  for (const { from } of blocks.toSorted((left, right) => (right.from?.offset ?? 0) - (left.from?.offset ?? 0))) {
    if (from && endOf(from) === start) start = from.offset;
  }
  const startAddress = load.address + BigInt(start - load.offset);
  const endAddress = blocks.reduce((end, { align, size }) => alignAddress(end, align) + BigInt(size), startAddress);
  const end = load.offset + Number(endAddress - load.address);
  const neighbours = [...blocksOf(draft), ...draft.segments.filter(isRoot)].flatMap(({ from }) =>
    from?.size ? from : [],
  );
  const isTaken = neighbours.some((range) => endOf(range) > loadEnd && range.offset < end);
  const nextPage = next.address - (next.address % BigInt(pageSizeOf(draft)));
  if (isTaken || endAddress > nextPage || !isZero(draft, loadEnd, end)) return false;
  pack(draft, blocks, load, startAddress);
  const size = Math.max(end, loadEnd) - load.offset;
  Object.assign(load, { fileSize: size, memorySize: size, from: { offset: load.offset, size } });
  return true;
}

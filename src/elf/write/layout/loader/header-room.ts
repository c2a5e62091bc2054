// Makes room for more program headers. Other tools' strip assumes that the table follows the file header, so it
// grows where it is whenever what follows it can give way.

import { alignUp } from "../../../../bytes/arrays.js";
import { ifIntact } from "../../../../bytes/errors.js";
import { readAll, sliceSource } from "../../../../bytes/source.js";
import { Machine, SegmentType } from "../../../constants.js";
import type { ElfFile } from "../../../read/file.js";
import { NT_GNU_BUILD_ID, parseNotes } from "../../../read/notes.js";
import { recordsFor } from "../../../records.js";
import { isMovableNote } from "../../model/narrow-segments.js";
import { type Block, blocksOf, type Draft, type DraftSegment, endOf, patchedOrigin, type Range } from "../draft.js";
import { isUnused, move } from "./moves.js";
import type { LoaderTables } from "./tables.js";

/** Something that follows the table. */
interface Neighbour extends Range {
  readonly block: Block;
  /** `slides`: it may move, but is better left near the start. `stays-near`: it must not leave the first page. */
  readonly role: "fixed" | "leaves" | "slides" | "stays-near";
}

const PT_MIPS_REGINFO = 0x70000000;
const PT_MIPS_ABIFLAGS = 0x70000003;

/**
 * Lets the table hold `count` headers where it is. Returns the blocks that have to leave for that, or `undefined`
 * if code or data is in the way. `leaving` are those that move in any case.
 */
export function growHeaderTable(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  leaving: ReadonlySet<Block>,
  count: number,
): Block[] | undefined {
  const { segmentTable } = draft;
  const { from, load } = segmentTable;
  const entrySize = recordsFor(file.header).segment.size;
  let excess = count - (from?.size ?? 0) / entrySize;
  while (excess > 0 && dropSegment(draft, ({ type }) => type === SegmentType.PT_NULL)) excess--;
  if (excess <= 0 || !from || !load) return [];

  const neighbours = neighboursOf(draft, file, tables, leaving, load).filter(({ offset }) => offset >= endOf(from));
  const tableEnd = endOf(from) + excess * entrySize;
  const plan = planRoom(draft, neighbours, tableEnd, "leaves") ?? planRoom(draft, neighbours, tableEnd, "slides");
  if (!plan) return excess === 1 && dropSegment(draft, (segment) => repeatsProperties(draft, segment)) ? [] : undefined;
  segmentTable.relocated = true;
  for (const block of [...plan.slid.keys(), ...plan.evicted]) {
    if (!blocksOf(draft).includes(block)) draft.bareTables.push(block);
  }
  for (const [block, offset] of plan.slid) move(draft, block, load, load.address + BigInt(offset - load.offset));
  if (plan.evicted.includes(draft.sectionTable)) draft.sectionTable.relocated = true;
  return plan.evicted.filter((block) => block !== draft.sectionTable);
}

function dropSegment({ segments }: Draft, isSpare: (segment: DraftSegment) => boolean): boolean {
  const index = segments.findIndex(isSpare);
  if (index >= 0) segments.splice(index, 1);
  return index >= 0;
}

function repeatsProperties({ segments }: Draft, { type, offset, fileSize }: DraftSegment): boolean {
  const isTwin = (other: DraftSegment) => other.offset === offset && other.fileSize === fileSize;
  return (
    type === SegmentType.PT_NOTE &&
    segments.some((other) => other.type === SegmentType.PT_GNU_PROPERTY && isTwin(other))
  );
}

/** Pushes neighbours along until one is clear of the table. Those up to the role `evicts` leave instead. */
function planRoom(draft: Draft, neighbours: readonly Neighbour[], tableEnd: number, evicts: "leaves" | "slides") {
  const { from, load } = draft.segmentTable;
  const slid = new Map<Block, number>();
  const evicted: Block[] = [];
  let needed = tableEnd;
  let cleared = from ? endOf(from) : 0;
  for (const { offset, size, block, role } of neighbours) {
    // A section inside a note segment goes where that does.
    if (offset + size <= cleared) continue;
    if (offset >= needed) break;
    if (role === "fixed" || offset < cleared || !isUnused(draft, cleared, offset)) return undefined;
    cleared = offset + size;
    if (role === "leaves" || role === evicts) {
      evicted.push(block);
    } else {
      slid.set(block, alignUp(needed, block.align));
      needed = alignUp(needed, block.align) + block.size;
    }
  }
  const isInside = load && needed <= load.offset + load.fileSize;
  return isInside && isUnused(draft, cleared, needed) ? { slid, evicted } : undefined;
}

function neighboursOf(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  leaving: ReadonlySet<Block>,
  load: DraftSegment,
): Neighbour[] {
  const movable = new Set([...tables.byTag.values(), draft.sectionTable, ...leaving]);
  const known = blocksOf(draft).flatMap((block): Neighbour[] => {
    const role = movable.has(block) ? "leaves" : block === tables.interpreter ? "slides" : "fixed";
    return block.from?.size ? [{ ...block.from, block, role }] : [];
  });
  const described = draft.segments.flatMap((segment) =>
    segment.load === load ? describedBy(draft, file, segment) : [],
  );
  // The sort is stable, so a segment comes before the section that starts it.
  return [...described, ...known].sort((left, right) => left.offset - right.offset);
}

/** The bytes of a segment as one block, if they hold no address and only the segment points to them. */
function describedBy(draft: Draft, file: ElfFile, { type, from, address, align, load }: DraftSegment): Neighbour[] {
  const isMipsRecord =
    file.header.machine === Machine.EM_MIPS && (type === PT_MIPS_REGINFO || type === PT_MIPS_ABIFLAGS);
  if (!from?.size || (type !== SegmentType.PT_NOTE && !isMipsRecord)) return [];
  const content = sliceSource(patchedOrigin(draft), from.offset, from.size, "a segment");
  const notes = isMipsRecord ? [] : ifIntact(() => [...parseNotes(file, readAll(content), align, undefined, {})]);
  if (!notes?.every(isMovableNote)) return [];
  // The kernel puts only a program's first page in a core dump, and that is where its build id is looked for.
  const hasBuildId = notes.some(({ owner, type }) => owner === "Go" || (owner === "GNU" && type === NT_GNU_BUILD_ID));
  const block = { name: "notes", address, size: from.size, align: Math.max(align, 4), content, from, load, offset: 0 };
  return [{ ...from, block, role: hasBuildId || isMipsRecord ? "stays-near" : "slides" }];
}

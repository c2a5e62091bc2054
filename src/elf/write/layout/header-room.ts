// Plans room for more program headers, and changes nothing. Other tools' strip assumes that the table follows the file
// header, so it grows there whenever what follows can give way, and goes back there if another tool moved it off.
import { alignUp, viewOf } from "../../../bytes/arrays.js";
import { ifIntact } from "../../../bytes/errors.js";
import { fits, readAll, sliceSource } from "../../../bytes/source.js";
import { Machine, SectionType, SegmentFlag, SegmentType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import { NT_GNU_BUILD_ID, parseNotes } from "../../read/notes.js";
import { recordsFor } from "../../records.js";
import { fileHeaderSize } from "../headers.js";
import { isMovableNote } from "../model/segments.js";
import {
  type Block,
  bareBlock,
  blocksOf,
  type Draft,
  type DraftSegment,
  endOf,
  loadOf,
  oldRangeOf,
  patchedOrigin,
  type Range,
} from "./draft.js";
import { inStableOrder, type LoaderTables } from "./loader-tables.js";

/** How the program header table gets its room. */
export interface HeaderRoom {
  /** The headers that say nothing, and give up their entries. */
  readonly spare: readonly DraftSegment[];
  /** Where the table starts, unless it needs no more than it has. */
  readonly site: Site | undefined;
  /** The blocks that slide along, with their new offsets. */
  readonly slid: ReadonlyMap<Block, number>;
  /** The blocks that have to go elsewhere. */
  readonly evicted: readonly Block[];
  /** Where the table and what slid now end. */
  readonly end: number;
}

/** The plan for a table that stays as it is. */
export const noHeaderRoom: HeaderRoom = { spare: [], site: undefined, slid: new Map(), evicted: [], end: 0 };

/** A segment's notes as one block, with the sections and segments that lie in it and move with it. */
export interface Run extends Block {
  readonly parts: { readonly sections: readonly Block[]; readonly segments: readonly DraftSegment[] };
}

/** A place for the table, of which the first `size` bytes are known to be its own. */
interface Site extends Range {
  readonly load: DraftSegment;
}

/** Something that follows the table. */
interface Neighbour extends Range {
  readonly block: Block;
  /** `slides`: it may move, but is better left near the start. `stays-near`: it must not leave the first page. */
  readonly role: "fixed" | "leaves" | "slides" | "stays-near";
}

const PT_MIPS_REGINFO = 0x70000000;
const PT_MIPS_ABIFLAGS = 0x70000003;

/** No linker pads the loader's tables further than this. */
const MAX_ALIGNMENT = 16;
/** Zeros, and the `X` and `Z` that patchelf writes over what it has moved. */
const fillers: readonly number[] = [0, 0x58, 0x5a];

/**
 * Plans for the table to hold `count` headers, or gives `undefined` if code or data is in the way. `leaving` are the
 * blocks that move in any case.
 */
export function planHeaderRoom(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  leaving: ReadonlySet<Block>,
  count: number,
): HeaderRoom | undefined {
  const { placement } = draft.segmentTable;
  const entrySize = recordsFor(file.header).segment.size;
  const lacking = Math.max(count - file.segments().length, 0);
  const spare = draft.segments.filter(({ type }) => type === SegmentType.PT_NULL).slice(0, lacking);
  const asItIs = { ...noHeaderRoom, spare };
  if (placement.kind !== "anchored") return asItIs;
  const planAt = (site: Site) => {
    const neighbours = neighboursOf(draft, file, tables, leaving, site);
    const tableEnd = site.offset + (count - spare.length) * entrySize;
    const plan = push(draft, site, neighbours, tableEnd, "leaves") ?? push(draft, site, neighbours, tableEnd, "slides");
    return plan && { ...plan, spare, site };
  };
  const first = draft.segments.find(({ coversHeaders }) => coversHeaders);
  const home = fileHeaderSize(file.header);
  const homecoming = first && placement.from.offset !== home && planAt({ load: first, offset: home, size: 0 });
  if (homecoming) return homecoming;
  if (lacking === spare.length) return asItIs;
  const grown = planAt({ ...placement.from, load: placement.load });
  if (grown || lacking > spare.length + 1) return grown;
  const twin = draft.segments.find((segment) => repeatsProperties(draft, segment));
  return twin && { ...asItIs, spare: [...spare, twin] };
}

function repeatsProperties({ segments }: Draft, { type, offset, fileSize }: DraftSegment): boolean {
  const isTwin = (other: DraftSegment) =>
    other.type === SegmentType.PT_GNU_PROPERTY && other.offset === offset && other.fileSize === fileSize;
  return type === SegmentType.PT_NOTE && segments.some(isTwin);
}

/** Pushes neighbours along until one is clear of the table. Those up to the role `evicts` leave instead. */
function push(
  draft: Draft,
  site: Site,
  neighbours: readonly Neighbour[],
  tableEnd: number,
  evicts: "leaves" | "slides",
) {
  const slid = new Map<Block, number>();
  const evicted: Block[] = [];
  const hasSections = draft.sections.some((section) => loadOf(section) === site.load);
  // Between the headers and the loader's own tables, bytes with no section are what another tool left behind.
  const isFree = (start: number, end: number, next: Neighbour | undefined) =>
    (hasSections && next !== undefined && next.role !== "fixed") ||
    isUnused(draft, start, end) ||
    (hasSections && start === site.offset && holdsOldHeaders(draft, start));
  let end = tableEnd;
  let cleared = endOf(site);
  let blocker: Neighbour | undefined;
  for (const neighbour of neighbours) {
    const { offset, block, role } = neighbour;
    // A section inside a note segment goes where that does.
    if (endOf(neighbour) <= cleared) continue;
    blocker = offset >= end ? neighbour : undefined;
    if (blocker) break;
    if (role === "fixed" || offset < cleared || !isFree(cleared, offset, neighbour)) return undefined;
    cleared = endOf(neighbour);
    if (role === "leaves" || role === evicts) {
      evicted.push(block);
    } else {
      slid.set(block, alignUp(end, block.align));
      end = alignUp(end, block.align) + block.size;
    }
  }
  const isInside = end <= site.load.offset + site.load.fileSize;
  return isInside && isFree(cleared, end, blocker) ? { slid, evicted, end } : undefined;
}

/** Whether a tool that moved the program headers left the old ones at this offset. They start with `PT_PHDR`. */
function holdsOldHeaders(draft: Draft, offset: number): boolean {
  const type = patchedOrigin(draft).read(offset, Uint32Array.BYTES_PER_ELEMENT);
  return viewOf(type).getUint32(0, draft.state.header.endian === "little") === SegmentType.PT_PHDR;
}

/** Whether loaded bytes between known things are unused. With no section headers, zeros could be data. */
export function isUnused(draft: Draft, start: number, end: number): boolean {
  if (end <= start) return true;
  const source = patchedOrigin(draft);
  const isPadding = draft.sections.length > 0 || end <= alignUp(start, MAX_ALIGNMENT);
  if (!isPadding || !fits(source.size, start, end - start)) return false;
  return source.read(start, end - start).every((byte) => fillers.includes(byte));
}

/** What follows a site in its segment, in order. */
function neighboursOf(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  leaving: ReadonlySet<Block>,
  site: Site,
): Neighbour[] {
  const { load } = site;
  const movable = new Set([...tables.byTag.values(), draft.sectionTable, ...leaving]);
  const roleOf = (block: Block): Neighbour["role"] => {
    // The linker's dynamic table leaves a copy behind when it moves.
    if (block === tables.dynamic && !wasHoisted(draft, tables)) return "fixed";
    if (movable.has(block)) return "leaves";
    return block === tables.dynamic ? "stays-near" : block === tables.interpreter ? "slides" : "fixed";
  };
  const known = blocksOf(draft).flatMap((block): Neighbour[] => {
    const from = oldRangeOf(block);
    return from?.size && block !== draft.segmentTable ? [{ ...from, block, role: roleOf(block) }] : [];
  });
  const described = draft.segments.flatMap((segment) => (loadOf(segment) === load ? runOf(draft, file, segment) : []));
  // Of those that start together the longest comes first, and the sort is stable, so a run comes before its section.
  return [...described, ...known]
    .filter((neighbour) => endOf(neighbour) > endOf(site) && neighbour.offset < load.offset + load.fileSize)
    .sort((left, right) => left.offset - right.offset || right.size - left.size);
}

/**
 * Whether patchelf has lifted the dynamic table up to the headers, into a writable segment in front of the program.
 * No code was linked to it there, so it may move again and leave nothing behind.
 */
export function wasHoisted(draft: Draft, tables: LoaderTables): boolean {
  const { dynamic } = tables;
  const load = dynamic && loadOf(dynamic);
  if (!load?.coversHeaders || (load.flags & (SegmentFlag.PF_W | SegmentFlag.PF_X)) !== SegmentFlag.PF_W) return false;
  const movable = new Set(inStableOrder(tables));
  return draft.sections.every(
    (section) =>
      loadOf(section) !== load ||
      section.address >= (dynamic as Block).address ||
      movable.has(section) ||
      section.model.type === SectionType.SHT_NOTE,
  );
}

/** The bytes of a segment as one block, if they hold no address and only the segment points to them. */
function runOf(draft: Draft, file: ElfFile, { type, placement, address, align }: DraftSegment): Neighbour[] {
  const isMipsRecord =
    file.header.machine === Machine.EM_MIPS && (type === PT_MIPS_REGINFO || type === PT_MIPS_ABIFLAGS);
  if (placement.kind !== "anchored" || placement.from.size === 0) return [];
  if (type !== SegmentType.PT_NOTE && !isMipsRecord) return [];
  const { from } = placement;
  const content = sliceSource(patchedOrigin(draft), from.offset, from.size, "a segment");
  const isInside = (part: Block | DraftSegment) => {
    const inner = part.placement.kind === "anchored" ? part.placement.from : undefined;
    return inner !== undefined && inner.size > 0 && fits(from.size, inner.offset - from.offset, inner.size);
  };
  const parts = { sections: draft.sections.filter(isInside), segments: draft.segments.filter(isInside) };
  const block: Run = { ...bareBlock("the notes", content, address, Math.max(align, 4), placement), parts };
  const notes = isMipsRecord ? [] : ifIntact(() => [...parseNotes(file, readAll(content), align, undefined, {})]);
  // A header that leads to no notes is one that another tool forgot.
  if (!notes) return [];
  if (!notes.every(isMovableNote)) return [{ ...from, block, role: "fixed" }];
  // The kernel puts only a program's first page in a core dump, and that is where its build id is looked for.
  const hasBuildId = notes.some(({ owner, type }) => owner === "Go" || (owner === "GNU" && type === NT_GNU_BUILD_ID));
  return [{ ...from, block, role: hasBuildId || isMipsRecord ? "stays-near" : "slides" }];
}

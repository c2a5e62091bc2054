// Finds room for the loader's tables when an edit makes them grow. Code and data never move. The cheapest place wins:
// where the table is, then a segment that an earlier edit added, then padding, then a new segment, and if that can
// have no header, the end of the last one. The whole plan is made first, from a draft that it does not change, and then carried out.
import { alignUp, viewOf } from "../../../bytes/arrays.js";
import { fits, readAll, sliceSource } from "../../../bytes/source.js";
import { DynamicTag, FileType, SectionFlag, SectionType, SegmentFlag, SegmentType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import { recordsFor } from "../../records.js";
import { isLoad } from "../model/segments.js";
import { refusal, Section } from "../model/state.js";
import {
  type Block,
  blocksOf,
  type Draft,
  type DraftSegment,
  draftSection,
  endOf,
  fill,
  loadOf,
  nothing,
  oldRangeOf,
  oldRangesOf,
  overlapTest,
  ownsBytes,
  patchedOrigin,
  type Range,
} from "./draft.js";
import { type HeaderRoom, isUnused, noHeaderRoom, planHeaderRoom, type Run, wasHoisted } from "./header-room.js";
import {
  encodeDynamic,
  findLoaderTables,
  inStableOrder,
  type LoaderTables,
  rewriteTables,
  type SettledEntry,
} from "./loader-tables.js";
import { endOfImage, lateTest } from "./offsets.js";

/** Where everything that has to move will go. */
interface Plan {
  /** `undefined` if code follows the program headers, so that they are among what moves. */
  readonly headers: HeaderRoom | undefined;
  readonly padding?: Padding | undefined;
  /** Blocks that go after the last segment's `.bss`. */
  readonly tail?: Tail;
  /** What goes to the segment of tables. */
  readonly toSegment: readonly Block[];
}

/** Blocks that fit after the first loadable segment, and the range of the file that they take. */
interface Padding extends Range {
  readonly load: DraftSegment;
  readonly blocks: readonly Block[];
}

/** Blocks that go at the end of the last loadable segment, and the address where they start. */
interface Tail {
  readonly load: DraftSegment;
  readonly blocks: readonly Block[];
  readonly address: bigint;
}

/** A segment of tables that an earlier edit added, and what is in it. */
interface TableSegment {
  readonly load: DraftSegment;
  readonly blocks: readonly Block[];
}

/** What it is worth for a library to stay readable by ldconfig before glibc 2.31. */
const LDCONFIG_PADDING = 0x4000;
/** What it is worth for other tools to be able to strip the result. */
const MAX_STORED_BSS = 0x100000;
/** llvm-strip takes a header that starts where a `PT_LOAD` does for its parent, and then misaligns it. */
const LEADING_PADDING = 16;
const MIN_PAGE_SIZE = 1024;
const OLD_DYNAMIC = ".old.dynamic";

/** Applies the model's loader edits, and makes room for the program headers that it has added. */
export function placeLoaderTables(draft: Draft): void {
  const { origin: file, loader } = draft.state;
  if (!file) return;
  const hasMoreHeaders = draft.segments.length > file.segments().length;
  if (!loader && !(hasMoreHeaders && draft.pinned && loadOf(draft.segmentTable))) return;
  if (!draft.pinned) {
    throw refusal(draft.state, "what the loader reads cannot be edited along with what it loads; save in between");
  }
  const tables = findLoaderTables(draft, file);
  adopt(draft, inStableOrder(tables));
  const entries = loader ? rewriteTables(draft, file, tables, loader) : (file.dynamic()?.entries ?? []);
  const { dynamic } = tables;
  const earlier = findTableSegment(draft, tables);
  const plan = planRoom(draft, file, tables, earlier);
  const hasMoved = dynamic && (earlier?.blocks.includes(dynamic) || hasCopy(draft) || wasHoisted(draft, tables));
  const leaving = [...plan.toSegment, ...(plan.tail?.blocks ?? [])];
  if (dynamic && !hasMoved && leaving.includes(dynamic)) leaveCopy(draft, dynamic);
  resizeDescribers(draft, tables, entries);
  carryOut(draft, file, tables, plan, earlier);
  if (plan.headers?.site) for (const segment of draft.segments) coverStrayNotes(draft, segment);
  if (!dynamic) return;
  fill(dynamic, encodeDynamic(file, tables, entries, dynamic));
  const copy = [...draft.sections, ...draft.bareBlocks].findLast(({ label }) => label === OLD_DYNAMIC);
  if (copy) fill(copy, encodeDynamic(file, tables, entriesOfCopy(file, copy, entries), copy));
}

/** Adds to the draft those of the blocks that it does not have. */
function adopt(draft: Draft, blocks: Iterable<Block>): void {
  const known = new Set(blocksOf(draft));
  for (const block of blocks) if (!known.has(block)) draft.bareBlocks.push(block);
}

function planRoom(draft: Draft, file: ElfFile, tables: LoaderTables, earlier: TableSegment | undefined): Plan {
  const { segmentTable, segments } = draft;
  const resized = inStableOrder(tables).filter((block) => block.size !== oldRangeOf(block)?.size);
  const grown = resized.filter((block) => block.size > (oldRangeOf(block)?.size ?? 0));
  const repacks = resized.some((block) => earlier?.blocks.includes(block));
  if (grown.length === 0 && !repacks && segments.length <= file.segments().length) {
    return { headers: noHeaderRoom, toSegment: [] };
  }
  const inOrder = (...lists: (readonly Block[])[]) => {
    const chosen = new Set(lists.flat().filter((block) => block !== draft.sectionTable));
    const stable = [segmentTable, ...inStableOrder(tables)].filter((block) => chosen.has(block));
    return [...new Set([...stable, ...chosen])];
  };
  const roomFor = (count: number) => planHeaderRoom(draft, file, tables, new Set(grown), count);

  if (earlier) {
    const headers = earlier.blocks.includes(segmentTable) ? undefined : roomFor(segments.length);
    const leaving = inOrder(grown, headers?.evicted ?? [segmentTable]);
    const toSegment = leaving.length > 0 || repacks ? inOrder(leaving, earlier.blocks) : [];
    return { headers, toSegment };
  }
  const near = roomFor(segments.length);
  if (near) {
    const leaving = inOrder(grown, near.evicted);
    const needsWriting = leaving.some((block) => block === tables.dynamic);
    const padding = leaving.length > 0 && !needsWriting ? findPadding(draft, leaving, near.end) : undefined;
    if (leaving.length === 0 || padding) return { headers: near, padding, toSegment: [] };
  }
  const headers = roomFor(segments.length + 1);
  if (headers) return { headers, toSegment: inOrder(grown, headers.evicted) };
  const tail = near && findTail(draft, tables, inOrder(grown, near.evicted));
  if (tail) return { headers: near, tail, toSegment: [] };
  const size = (segments.length + 1) * recordsFor(file.header).segment.size;
  const padding = findPadding(draft, [{ ...segmentTable, size }], 0);
  if (padding) return { headers, padding: { ...padding, blocks: [segmentTable] }, toSegment: inOrder(grown) };
  return { headers, padding, toSegment: inOrder(grown, [segmentTable]) };
}

/**
 * The cheapest room: the zeros between the first loadable segment and the next page. Using it adds no segment, keeps
 * the file's length, and suits ldconfig before glibc 2.31, which finds strings only through that segment.
 */
function findPadding(draft: Draft, blocks: readonly Block[], floor: number): Padding | undefined {
  const [load, next] = loadsOf(draft);
  const from = load && oldRangeOf(load);
  if (!from || !next || load.flags & SegmentFlag.PF_W || load.fileSize !== load.memorySize) return undefined;
  // Blocks that an earlier edit put here, and that now move again, leave their room to the others.
  let offset = endOf(from);
  for (const range of oldRangesOf(blocks).toReversed()) {
    if (endOf(range) === offset && range.offset >= floor) offset = range.offset;
  }
  const start = addressIn(load, offset);
  const end = blocks.reduce((end, { align, size }) => alignAddress(end, align) + BigInt(size), start);
  const size = Number(end - start);
  const gained = { offset: endOf(from), size: Math.max(offset + size - endOf(from), 0) };
  const isTaken = overlapTest(oldRangesOf([...blocksOf(draft), ...draft.segments.filter(ownsBytes)]));
  const nextPage = next.address - (next.address % BigInt(pageSizeOf(draft)));
  const source = patchedOrigin(draft);
  if (isTaken(gained) || end > nextPage || !fits(source.size, gained.offset, gained.size)) return undefined;
  return source.read(gained.offset, gained.size).some(Boolean) ? undefined : { load, blocks, offset, size };
}

/**
 * Room that needs no new header: after the last segment's `.bss`, whose zeros then have to be in the file. The tables
 * are writable there, so it is only for when the program headers would otherwise have to leave their place.
 */
function findTail(draft: Draft, { dynamic }: LoaderTables, blocks: readonly Block[]): Tail | undefined {
  const load = loadsOf(draft).at(-1);
  const from = load && oldRangeOf(load);
  if (!load || !from?.size || draft.sections.length === 0 || endOf(from) < endOfImage(draft)) return undefined;
  if (!(load.flags & SegmentFlag.PF_W) || load.memorySize - load.fileSize > MAX_STORED_BSS) return undefined;
  let offset = load.offset + load.memorySize;
  // What an earlier edit put last leaves its room as it moves again. The dynamic table may leave a copy.
  for (const range of oldRangesOf(blocks.filter((block) => block !== dynamic)).toReversed()) {
    if (endOf(range) === offset) offset = range.offset;
  }
  return { load, blocks, address: addressIn(load, offset) };
}

/** Finds the segment that an earlier edit added. Every byte of it must be accounted for, or it is not ours to repack. */
function findTableSegment(draft: Draft, tables: LoaderTables): TableSegment | undefined {
  const loads = loadsOf(draft);
  const load = loads.at(-1);
  const from = load && oldRangeOf(load);
  if (!from || loads.length < 2 || load.flags & SegmentFlag.PF_X || load.fileSize !== load.memorySize) return undefined;
  if (endOf(from) < endOfImage(draft)) return undefined;
  const blocks = blocksOf(draft).filter((block) => loadOf(block) === load);
  const movable = new Set([...inStableOrder(tables), draft.segmentTable]);
  const allowed: number[] = [SegmentType.PT_DYNAMIC, SegmentType.PT_INTERP];
  const isPlain = draft.segments.every((segment) => loadOf(segment) !== load || allowed.includes(segment.type));
  if (!isPlain || !blocks.every((block) => movable.has(block))) return undefined;
  // A segment with only the dynamic table may be the linker's own, and then code can point into it.
  if (blocks.length === 0 || (!hasCopy(draft) && blocks.every((block) => block === tables.dynamic))) return undefined;
  let covered = from.offset + 1;
  for (const range of oldRangesOf(blocks)) {
    if (!isUnused(draft, covered, range.offset)) return undefined;
    covered = endOf(range);
  }
  return isUnused(draft, covered, endOf(from)) ? { load, blocks } : undefined;
}

/** Makes `PT_INTERP` and `PT_DYNAMIC` the size of their tables. LIEF leaves the latter with no room to spare. */
function resizeDescribers(draft: Draft, { dynamic, interpreter }: LoaderTables, entries: readonly SettledEntry[]) {
  const usedSize = (entries.length + 1) * recordsFor(draft.state.header).dynamic.size;
  for (const segment of draft.segments) {
    const isDynamic = segment.type === SegmentType.PT_DYNAMIC;
    const block = isDynamic ? dynamic : segment.type === SegmentType.PT_INTERP ? interpreter : undefined;
    if (block?.address !== segment.address) continue;
    if (block.size === oldRangeOf(block)?.size && !(isDynamic && usedSize > segment.fileSize)) continue;
    segment.fileSize = block.size;
    segment.memorySize = block.size;
  }
}

function carryOut(draft: Draft, file: ElfFile, tables: LoaderTables, plan: Plan, earlier?: TableSegment): void {
  const { headers, padding, tail, toSegment } = plan;
  const { segmentTable } = draft;
  if (headers) makeHeaderRoom(draft, headers);
  else
    draft.warnings.push("code follows the program headers, so they had to move; strip the result only with objsmith");
  const count = draft.segments.length + (toSegment.length > 0 && !earlier ? 1 : 0);
  segmentTable.size = count * recordsFor(file.header).segment.size;
  if (padding) {
    const { load, blocks, offset } = padding;
    pack(draft, blocks, load, addressIn(load, offset));
    const size = Math.max(load.fileSize, endOf(padding) - load.offset);
    load.placement = { kind: "carried", from: { offset: load.offset, size } };
  }
  if (tail) pack(draft, tail.blocks, tail.load, tail.address);
  if (toSegment.length === 0) return;

  if (earlier) reopen(draft, earlier.load);
  const load = earlier?.load ?? addTableSegment(draft, paddingWorth(file, toSegment.includes(segmentTable)));
  const { dynamic } = tables;
  if (dynamic && toSegment.includes(dynamic)) load.flags |= (loadOf(dynamic)?.flags ?? 0) & SegmentFlag.PF_W;
  const first = toSegment[0] as Block;
  const startsWithHeader = first === segmentTable || describersOf(draft, first).length > 0;
  const end = pack(draft, toSegment, load, load.address + BigInt(startsWithHeader ? LEADING_PADDING : 0));
  if (end > 2n ** BigInt(file.header.bits)) throw refusal(draft.state, "no addresses are left above its last segment");
}

function makeHeaderRoom(draft: Draft, { spare, site, slid, evicted }: HeaderRoom): void {
  const { sectionTable } = draft;
  draft.segments = draft.segments.filter((segment) => !spare.includes(segment));
  if (!site) return;
  const { load } = site;
  adopt(draft, [...slid.keys(), ...evicted]);
  move(draft, draft.segmentTable, load, addressIn(load, site.offset));
  for (const [block, offset] of slid) move(draft, block, load, addressIn(load, offset));
  // Go puts the section headers right after the program headers.
  if (evicted.includes(sectionTable)) {
    draft.patches.push(...oldRangesOf([sectionTable]));
    sectionTable.placement = { kind: "appended" };
  }
}

/**
 * LIEF, and so postject, gives the notes that it adds headers with no name, no address and the wrong size. Strip tools
 * that go by sections then lose those notes, so one true header takes their place.
 */
function coverStrayNotes(draft: Draft, run: DraftSegment): void {
  if (run.type !== SegmentType.PT_NOTE || run.placement.kind !== "anchored") return;
  const { load, from } = run.placement;
  const isInRun = overlapTest([from]);
  const strays = draft.sections.filter(
    ({ name, address, model, placement }) =>
      name === "" &&
      address === 0n &&
      model.type === SectionType.SHT_NOTE &&
      placement.kind === "anchored" &&
      isInRun(placement.from),
  );
  const offset = oldRangesOf(run.sections).reduce((end, range) => Math.max(end, endOf(range)), from.offset);
  if (strays.length === 0 || offset >= endOf(from)) return;
  const address = run.address + BigInt(offset - from.offset);
  const header = { name: ".note", type: SectionType.SHT_NOTE, flags: SectionFlag.SHF_ALLOC, address, align: run.align };
  const cover = draftSection(new Section(header, { kind: "derived" }));
  cover.size = endOf(from) - offset;
  cover.content = sliceSource(patchedOrigin(draft), offset, cover.size, "the notes");
  cover.placement = { kind: "anchored", load, from: { offset, size: cover.size } };
  draft.sections = [...draft.sections.filter((section) => !strays.includes(section)), cover];
}

/** Empties an earlier edit's segment, to be filled again at the same address. */
function reopen(draft: Draft, load: DraftSegment): void {
  draft.patches.push(...oldRangesOf([load]));
  load.placement = lateTest(draft)(load) ? { kind: "built", content: undefined } : { kind: "placed" };
  load.sections = [];
  load.fileSize = 0;
  load.memorySize = 0;
}

/** Linux before 5.18 and qemu-user find a program's headers by the first segment's distance, so that comes at any price. */
function paddingWorth(file: ElfFile, holdsHeaders: boolean): number {
  const isProgram =
    file.header.type === FileType.ET_EXEC || file.segments().some(({ type }) => type === SegmentType.PT_INTERP);
  if (holdsHeaders && isProgram) return Number.POSITIVE_INFINITY;
  return isProgram ? 0 : LDCONFIG_PADDING;
}

/**
 * Adds an empty segment on a fresh page above the rest. In the file it follows the image directly, so a large `.bss`
 * costs nothing, unless up to `maxPadding` bytes can give it the first segment's distance between offset and address.
 */
function addTableSegment(draft: Draft, maxPadding: number): DraftSegment {
  const loads = loadsOf(draft);
  const [first, last] = [loads[0], loads.at(-1)];
  if (!first || !last) throw refusal(draft.state, "it has no loadable segment");
  const align = Math.max(pageSizeOf(draft), draft.state.pageSize ?? 0);
  const ends = loads.map(({ address, memorySize }) => address + BigInt(memorySize));
  const top = ends.reduce((most, end) => (end > most ? end : most));
  const freshPage = alignAddress(top, align);
  const earliest = alignUp(endOfImage(draft), LEADING_PADDING);
  const distance = first.address - BigInt(first.offset);
  const inStep = Math.max(earliest, Number(freshPage - distance));
  const isInStep = inStep - earliest <= maxPadding && distance % BigInt(align) === 0n;
  const offset = isInStep ? inStep : earliest;
  const address = isInStep ? distance + BigInt(offset) : freshPage + BigInt(offset % align);
  const load: DraftSegment = {
    type: SegmentType.PT_LOAD,
    flags: SegmentFlag.PF_R,
    offset,
    address,
    physicalAddress: address + last.physicalAddress - last.address,
    fileSize: 0,
    memorySize: 0,
    align,
    coversHeaders: false,
    sections: [],
    placement: { kind: "placed" },
  };
  draft.segments.splice(draft.segments.indexOf(last) + 1, 0, load);
  return load;
}

/**
 * Code that names `_DYNAMIC` was linked to the table's old address. So a copy stays there, under a section of its own
 * so that no strip tool takes it for a gap.
 */
function leaveCopy(draft: Draft, dynamic: Block): void {
  const { address, align, placement, content } = dynamic;
  const original = draft.sections.find((section) => section === dynamic);
  const header = { name: OLD_DYNAMIC, type: SectionType.SHT_PROGBITS, flags: original?.flags ?? 0, address, align };
  const copy = draftSection(new Section(header, { kind: "derived" }));
  copy.placement = placement;
  fill(copy, readAll(content ?? nothing));
  (original ? draft.sections : draft.bareBlocks).push(copy);
}

function hasCopy({ sections }: Draft): boolean {
  return sections.some(({ name }) => name === OLD_DYNAMIC);
}

/** The entries that a copy has room for: as many of each tag as it had. Libraries are added at the front. */
function entriesOfCopy({ header }: ElfFile, copy: Block, entries: readonly SettledEntry[]): SettledEntry[] {
  const layout = recordsFor(header).dynamic;
  const view = viewOf(readAll(copy.content ?? nothing));
  const room = new Map<number, number>();
  for (let at = 0; at + layout.size <= view.byteLength; at += layout.size) {
    const { tag } = layout.read(view, at, header.endian === "little");
    if (tag === DynamicTag.DT_NULL) break;
    room.set(tag, (room.get(tag) ?? 0) + 1);
  }
  const fitting: SettledEntry[] = [];
  for (const entry of entries.toReversed()) {
    const left = room.get(entry.tag) ?? 0;
    if (left > 0) fitting.push(entry);
    room.set(entry.tag, left - 1);
  }
  return fitting.reverse();
}

/** Moves blocks to follow each other from `start`, and returns where they end. */
function pack(draft: Draft, blocks: readonly Block[], load: DraftSegment, start: bigint): bigint {
  let end = start;
  for (const block of blocks) {
    move(draft, block, load, alignAddress(end, block.align));
    end = block.address + BigInt(block.size);
  }
  return end;
}

/** Gives a block a new address. The sections and segments that describe it go along, and its old bytes are erased. */
function move(draft: Draft, block: Block | Run, load: DraftSegment, address: bigint): void {
  const distance = address - block.address;
  const describers = describersOf(draft, block);
  const sections = "parts" in block ? block.parts.sections : [];
  draft.patches.push(...oldRangesOf([block]));
  for (const part of [block, ...sections, ...describers]) {
    part.address += distance;
    part.placement = { kind: "addressed", load };
  }
  for (const segment of describers) segment.physicalAddress = segment.address + load.physicalAddress - load.address;
}

/** The segments that describe a block. patchelf leaves others that merely point into whatever is there now. */
function describersOf(draft: Draft, block: Block | Run): readonly DraftSegment[] {
  if ("parts" in block) return block.parts.segments;
  return draft.segments.filter(
    ({ type, placement, address }) =>
      (type === SegmentType.PT_DYNAMIC || type === SegmentType.PT_INTERP) &&
      placement.kind === "anchored" &&
      address === block.address,
  );
}

/** The loadable segments in the order of their addresses. */
function loadsOf(draft: Draft): DraftSegment[] {
  return draft.segments.filter(isLoad).sort((left, right) => Number(left.address - right.address));
}

/** The largest page that the file was linked for. The host's page size says nothing about the target's. */
function pageSizeOf(draft: Draft): number {
  return draft.segments.filter(isLoad).reduce((most, { align }) => Math.max(most, align), MIN_PAGE_SIZE);
}

function addressIn(load: DraftSegment, offset: number): bigint {
  return load.address + BigInt(offset - load.offset);
}

function alignAddress(address: bigint, alignment: number): bigint {
  const step = BigInt(Math.max(alignment, 1));
  return ((address + step - 1n) / step) * step;
}

// Finds room for the loader's tables when an edit makes them grow. Code and data never move. The cheapest place wins:
// where the table is, then a segment that an earlier edit added, then padding, then a new segment.
import { FileType, SectionType, SegmentFlag, SegmentType } from "../../../constants.js";
import type { ElfFile } from "../../../read/file.js";
import { recordsFor } from "../../../records.js";
import { refusal, Section } from "../../model/state.js";
import { type Block, type Draft, draftSection, fill } from "../draft.js";
import { encodeDynamic, rewriteTables, type SettledEntry } from "./contents.js";
import { growHeaderTable } from "./header-room.js";
import { describersOf } from "./moves.js";
import { placeInPadding } from "./padding.js";
import { addTableSegment, fillTableSegment, findTableSegment, reopen, type TableSegment } from "./table-segment.js";
import { findLoaderTables, inStableOrder, type LoaderTables } from "./tables.js";

/** What it is worth for a library to stay readable by ldconfig before glibc 2.31. */
const LDCONFIG_PADDING = 0x4000;

/** Applies the model's loader edits, and makes room for the program headers that it has added. */
export function placeLoaderTables(draft: Draft): void {
  const { origin: file, loader, pinned } = draft.state;
  const hasMoreHeaders = file && draft.segmentTable.load && draft.segments.length > file.segments().length;
  if (!file || !(loader || (hasMoreHeaders && pinned))) return;
  if (!pinned)
    throw refusal(draft.state, "loaded sections have been taken out, so what the loader reads cannot be edited");
  const tables = findLoaderTables(draft, file);
  const entries = loader ? rewriteTables(draft, file, tables, loader) : (file.dynamic()?.entries ?? []);
  const resized = inStableOrder(tables).filter(({ size, from }) => size !== from?.size);
  for (const block of resized) {
    for (const segment of describersOf(draft, block))
      Object.assign(segment, { fileSize: block.size, memorySize: block.size });
  }
  const { dynamic } = tables;
  const earlier = findTableSegment(draft, tables);
  const linkersDynamic = dynamic && !earlier?.blocks.includes(dynamic) ? { ...dynamic } : undefined;
  const moving = chooseMoving(draft, file, tables, resized, earlier);
  if (moving) moveToTableSegment(draft, file, tables, moving, earlier);
  if (linkersDynamic && dynamic?.relocated) keepReadable(draft, file, tables, entries, linkersDynamic);
  if (dynamic) fill(dynamic, encodeDynamic(file, tables, entries, dynamic));
}

/** Tries the cheap places. Returns what still has to go to the segment of tables, if that is needed at all. */
function chooseMoving(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  resized: readonly Block[],
  earlier: TableSegment | undefined,
): Set<Block> | undefined {
  const { segmentTable, segments } = draft;
  const grown = resized.filter(({ size, from }) => size > (from?.size ?? 0));
  const movesDynamic = grown.some((block) => block === tables.dynamic);
  const needsSegment = grown.length > 0 && (earlier !== undefined || movesDynamic || !placeInPadding(draft, grown));
  const moving = new Set(needsSegment ? grown : []);
  // What leaves to make room for headers needs the new segment, and so a header, even if nothing else does.
  const headerCount = () => segments.length + (earlier ? 0 : 1);
  const isGrowing = (needsSegment ? headerCount() : segments.length) > file.segments().length;
  const evicted = isGrowing ? growHeaderTable(draft, file, tables, moving, headerCount()) : [];
  for (const block of evicted ?? []) moving.add(block);
  if (!evicted) {
    segmentTable.size = headerCount() * recordsFor(file.header).segment.size;
    if (earlier || !placeInPadding(draft, [segmentTable])) moving.add(segmentTable);
    draft.warnings.push("code follows the program headers, so they had to move; strip the result only with objsmith");
  }
  const isNeeded = !evicted || moving.size > 0 || resized.some(({ load }) => earlier && load === earlier.load);
  return isNeeded ? new Set([...moving, ...(earlier?.blocks ?? [])]) : undefined;
}

function moveToTableSegment(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  moving: ReadonlySet<Block>,
  earlier: TableSegment | undefined,
): void {
  const { dynamic } = tables;
  if (earlier) reopen(draft, earlier.load);
  const load = earlier?.load ?? addTableSegment(draft, paddingWorth(file, moving.has(draft.segmentTable)));
  if (dynamic?.load && moving.has(dynamic)) load.flags |= dynamic.load.flags & SegmentFlag.PF_W;
  const stable = [draft.segmentTable, ...inStableOrder(tables)].filter((block) => moving.has(block));
  fillTableSegment(draft, load, [...new Set([...stable, ...moving])]);
}

/** Linux before 5.18 and qemu-user find a program's headers by the first segment's distance, so that comes at any price. */
function paddingWorth(file: ElfFile, holdsHeaders: boolean): number {
  const isProgram =
    file.header.type === FileType.ET_EXEC || file.segments().some(({ type }) => type === SegmentType.PT_INTERP);
  if (holdsHeaders && isProgram) return Number.POSITIVE_INFINITY;
  return isProgram ? 0 : LDCONFIG_PADDING;
}

/**
 * Code that names `_DYNAMIC` was linked to the table's old address. So a copy stays there, with the entries that the
 * file had and pointers that are true, under a section of its own so that no strip tool takes it for a gap.
 */
function keepReadable(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  entries: readonly SettledEntry[],
  old: Block,
): void {
  const size = old.from?.size ?? 0;
  const capacity = size / recordsFor(file.header).dynamic.size - 1;
  const isNew = (entry: SettledEntry, index: number) =>
    draft.state.loader?.entries[index]?.value === undefined && !tables.byTag.has(entry.tag);
  let excess = entries.length - capacity;
  const fitting = entries.filter((entry, index) => !(isNew(entry, index) && excess-- > 0));
  const { address, align, load, from } = old;
  const original = draft.sections.find((section) => section === tables.dynamic);
  const model = new Section(
    { name: ".old.dynamic", type: SectionType.SHT_PROGBITS, flags: original?.flags ?? 0, address, align },
    { kind: "derived" },
  );
  const copy = Object.assign(draftSection(draft.state, model), { load, from });
  fill(copy, encodeDynamic(file, tables, fitting, { address, size }));
  (original ? draft.sections : draft.bareTables).push(copy);
}

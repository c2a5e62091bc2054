// The one way from a model to a file. It reads tables but writes nothing, and leaves no mark on the model.
import { type Extent, extentOf, flatten } from "../../../bytes/extents.js";
import { limitPassed } from "../../../bytes/limits.js";
import { memorySource, readAll, type Source, sliceSource } from "../../../bytes/source.js";
import { PN_XNUM } from "../../constants.js";
import { readSectionHeaders } from "../../read/header.js";
import { IDENTITY_SIZE, recordsFor } from "../../records.js";
import { countFields, encodeFileHeader, encodeRecords, initialHeader, nullSection } from "../headers.js";
import { type ModelState, refusal } from "../model/state.js";
import {
  blocksOf,
  type Draft,
  fill,
  isRoot,
  type Numbering,
  type Preparations,
  patchedOrigin,
  startDraft,
} from "./draft.js";
import { placeLoaderTables } from "./loader/place.js";
import { assignOffsets, type Placement } from "./offsets.js";
import { encodeTables, parseStaleSymbols } from "./tables.js";

/** A file as a run of new bytes, ranges of sources, and zeros. */
export interface Layout {
  readonly extents: readonly Extent[];
  readonly warnings: readonly string[];
}

/** More zeros than this after the ELF data are not padding. */
const MAX_PADDING = 0x10000;

/** Lays a model out. */
export function layout(state: ModelState, preparations: Preparations): Layout {
  parseStaleSymbols(state);
  const draft = startDraft(state, preparations);
  placeLoaderTables(draft);
  const numbering = encodeTables(draft);
  sizeHeaderTables(draft);
  const placement = assignOffsets(draft);
  const header = encodeHeaders(draft, numbering);
  const trailer = trailingBytes(state, placement);
  const layers = [
    ...carriedBytes(draft, placement),
    ...blocksOf(draft).flatMap(({ offset, content }) => (content?.size ? extentOf(offset, content) : [])),
    extentOf(0, memorySource(header)),
    ...(trailer ? [extentOf(placement.end, trailer)] : []),
  ];
  const extents = flatten(layers, placement.end + (trailer?.size ?? 0));
  checkPadding(state, extents);
  return { extents, warnings: draft.warnings };
}

/** A segment's alignment and sizes can call for any number of zeros, so a small file can be a bomb this way too. */
function checkPadding({ origin }: ModelState, extents: readonly Extent[]): void {
  const zeros = extents.reduce((sum, { source, size }) => (source ? sum : sum + size), 0);
  if (!origin || zeros <= origin.source.size + origin.limits.decompressedBytes) return;
  throw limitPassed(`a padding of ${zeros} bytes`, origin.limits, "decompressedBytes", { file: origin.source.name });
}

function sizeHeaderTables({ state, sections, segments, segmentTable, sectionTable }: Draft): void {
  const records = recordsFor(state.header);
  const hasSectionTable = sections.length > 0 || segments.length >= PN_XNUM || sectionTable.from !== undefined;
  segmentTable.size = segments.length * records.segment.size;
  sectionTable.size = hasSectionTable ? (sections.length + 1) * records.section.size : 0;
}

/** Fills in the two header tables, and returns the file header. */
function encodeHeaders(draft: Draft, { indexOf, namesIndex }: Numbering): Uint8Array {
  const { state, segments, segmentTable, sectionTable } = draft;
  const { header, origin } = state;
  const records = recordsFor(header);
  const counts = { segments: segments.length, sections: sectionTable.size / records.section.size, namesIndex };
  const stored = origin && readSectionHeaders(origin.source, origin.header);
  // Several spellings mean the same, such as an offset for a table of no entries. An unchanged file keeps its own.
  const isSame =
    counts.segments === origin?.segments().length &&
    counts.sections === stored?.headers.length &&
    (counts.sections === 0 || namesIndex === stored.namesIndex);
  const sections = draft.sections.map((section) => ({
    ...section,
    type: section.model.type,
    entrySize: section.model.entrySize,
    link: indexOf(section.link, section.name),
    info: indexOf(section.info, section.name),
  }));
  const first = (isSame && stored?.headers[0]) || nullSection(counts);
  fill(segmentTable, encodeRecords(header, records.segment, segments));
  fill(sectionTable, encodeRecords(header, records.section, counts.sections > 0 ? [first, ...sections] : []));
  const base = origin?.header ?? initialHeader(header);
  const identity = origin?.source.read(0, IDENTITY_SIZE);
  const fields = {
    ...base,
    ...header,
    ...(!isSame && countFields(header, counts)),
    segmentTableOffset: counts.segments > 0 ? segmentTable.offset : isSame ? base.segmentTableOffset : 0,
    sectionTableOffset: counts.sections > 0 ? sectionTable.offset : isSame ? base.sectionTableOffset : 0,
  };
  return encodeFileHeader(fields, identity?.[6], identity?.subarray(9));
}

/** What lies beneath the sections. Segments are copied whole, so bytes that no section owns survive. */
function carriedBytes(draft: Draft, { keptSize }: Placement): Extent[] {
  const patched = patchedOrigin(draft);
  const slice = (offset: number, size: number) => sliceSource(patched, offset, size, "a segment");
  const moved = draft.segments.filter(isRoot).flatMap(({ offset, content, from, pinned }) => {
    const bytes = content ?? (from?.size && !pinned ? slice(from.offset, from.size) : undefined);
    return bytes ? extentOf(offset, bytes) : [];
  });
  return [extentOf(0, slice(0, keptSize)), ...moved];
}

/** The bytes that followed the ELF data, if they are to follow it still. */
function trailingBytes(state: ModelState, { originalEnd, end }: Placement): Source | undefined {
  const source = state.origin?.source;
  if (!source || source.size === originalEnd || state.trailingBytes === "drop") return undefined;
  const trailer = sliceSource(source, originalEnd, source.size - originalEnd, "the trailing bytes");
  if (end === originalEnd || state.trailingBytes === "keep") return trailer;
  if (trailer.size <= MAX_PADDING && !readAll(trailer).some(Boolean)) return undefined;
  throw refusal(
    state,
    `${trailer.size} bytes follow the ELF data (a packaged application or a signature), and this edit would move ` +
      'them; choose to keep or drop them with --trailing-bytes, or "trailingBytes" in the library',
  );
}

// The one way from a model to a file. It reads tables but writes nothing, and leaves no mark on the model.
import { matchesAt, viewOf } from "../../../bytes/arrays.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { type Extent, extentOf, flatten } from "../../../bytes/extents.js";
import { lazy } from "../../../bytes/lazy.js";
import { limitPassed } from "../../../bytes/limits.js";
import { memorySource, readAll, type Source, sliceSource } from "../../../bytes/source.js";
import { encodeText } from "../../../bytes/text.js";
import { PN_XNUM, SectionFlag } from "../../constants.js";
import type { ElfSection } from "../../read/file.js";
import { IDENTITY_SIZE, type RecordFields, recordsFor } from "../../records.js";
import { countFields, encodeFileHeader, encodeRecords, initialHeader, nullSection } from "../headers.js";
import { type ModelState, refusal } from "../model/state.js";
import {
  type Block,
  blocksOf,
  type Draft,
  type DraftSection,
  endOf,
  fill,
  nothing,
  oldRangeOf,
  oldRangesOf,
  overlapTest,
  type Preparations,
  patchedOrigin,
  startDraft,
} from "./draft.js";
import { placeLoaderTables } from "./loader-room.js";
import { assignOffsets, type Outline } from "./offsets.js";
import { encodeTables, type Numbering, parseStaleSymbols } from "./tables.js";

/** A file as a run of new bytes, ranges of sources, and zeros. */
export interface Layout {
  readonly extents: readonly Extent[];
  readonly warnings: readonly string[];
  /** Whether every loaded section has the bytes, address and index that it had, in the segments that there were. */
  readonly keepsImage: boolean;
}

/** Lays a model out. */
export function layout(state: ModelState, preparations: Preparations): Layout {
  parseStaleSymbols(state);
  const draft = startDraft(state, preparations);
  placeLoaderTables(draft);
  const numbering = encodeTables(draft);
  sizeHeaderTables(draft);
  const outline = assignOffsets(draft);
  const header = encodeHeaders(draft, numbering);
  const trailer = trailingBytes(state, outline);
  const layers = [
    ...carriedBytes(draft, outline),
    ...blockBytes(draft, outline),
    extentOf(0, memorySource(header)),
    ...trailer,
  ];
  const extents = flatten(layers, trailer[0] ? endOf(trailer[0]) : outline.end);
  checkPadding(state, extents);
  return { extents, warnings: draft.warnings, keepsImage: keepsImage(draft) };
}

function keepsImage({ state, pinned, sections, segments, patches }: Draft): boolean {
  const { origin, loader, mirror } = state;
  if (!origin || !pinned || loader || segments.length === 0 || segments.length !== origin.segments().length)
    return false;
  if (patches.some(overlapTest(oldRangesOf(segments)))) return false;
  const isLoaded = ({ flags }: { flags: number }) => (flags & SectionFlag.SHF_ALLOC) !== 0;
  const loaded = origin.sections().filter(isLoaded);
  const isAsItWas = ({ index, type, flags, address }: ElfSection) => {
    const section = sections[index - 1];
    if (!section || section.model !== mirror?.sections[index] || section.edited) return false;
    return section.model.type === type && section.flags === flags && section.address === address;
  };
  return loaded.every(isAsItWas) && loaded.length === sections.filter(isLoaded).length;
}

/** A segment's alignment and sizes can call for any number of zeros, so a small file can be a bomb this way too. */
function checkPadding({ origin }: ModelState, extents: readonly Extent[]): void {
  const zeros = extents.reduce((sum, { source, size }) => (source ? sum : sum + size), 0);
  if (!origin || zeros <= origin.source.size + origin.limits.decompressedBytes) return;
  throw limitPassed(`a padding of ${zeros} bytes`, origin.limits, "decompressedBytes", { file: origin.source.name });
}

function sizeHeaderTables({ state, sections, segments, segmentTable, sectionTable }: Draft): void {
  const records = recordsFor(state.header);
  const keepsTable = Boolean(state.mirror?.nullHeader) && !state.omitsSectionTable;
  const hasSectionTable = sections.length > 0 || segments.length >= PN_XNUM || keepsTable;
  segmentTable.size = segments.length * records.segment.size;
  sectionTable.size = hasSectionTable ? (sections.length + 1) * records.section.size : 0;
}

/** Where in `e_ident` its version and its unassigned end are. */
const EI_VERSION = 6;
const EI_PAD = 9;

/** Fills in the two header tables, and returns the file header. */
function encodeHeaders(draft: Draft, numbering: Numbering): Uint8Array {
  const { state, segments, segmentTable, sectionTable } = draft;
  const { header, origin, mirror } = state;
  const { namesIndex } = numbering;
  const records = recordsFor(header);
  const counts = { segments: segments.length, sections: sectionTable.size / records.section.size, namesIndex };
  // Several spellings mean the same, such as an offset for a table of no entries. An unchanged file keeps its own.
  const isSame =
    counts.segments === origin?.segments().length &&
    counts.sections === mirror?.sections.length &&
    (counts.sections === 0 || namesIndex === mirror.namesIndex);
  const first = (isSame && mirror?.nullHeader) || nullSection(counts);
  const sections = draft.sections.map((section) => sectionHeader(section, numbering));
  fill(segmentTable, encodeRecords(header, records.segment, segments));
  fill(sectionTable, encodeRecords(header, records.section, counts.sections > 0 ? [first, ...sections] : []));

  const old = origin?.header ?? initialHeader(header);
  const offsetOf = (table: Block, oldOffset: number) => (table.size > 0 ? table.offset : isSame ? oldOffset : 0);
  const fields = Object.assign({}, old, header, isSame ? {} : countFields(header, counts), {
    segmentTableOffset: offsetOf(segmentTable, old.segmentTableOffset),
    sectionTableOffset: offsetOf(sectionTable, old.sectionTableOffset),
  });
  const identity = origin?.source.read(0, IDENTITY_SIZE);
  return encodeFileHeader(fields, identity?.[EI_VERSION], identity?.subarray(EI_PAD));
}

function sectionHeader(section: DraftSection, { indexOf }: Numbering): RecordFields<"section"> {
  return {
    nameOffset: section.nameOffset,
    type: section.model.type,
    flags: section.flags,
    address: section.address,
    offset: section.offset,
    size: section.size,
    link: indexOf(section.link, section.label),
    info: indexOf(section.info, section.label),
    align: section.align,
    entrySize: section.model.entrySize,
  };
}

/** What lies beneath the blocks: the part of the old file that stays, and the segments that went elsewhere. */
function carriedBytes(draft: Draft, { keptSize }: Outline): Extent[] {
  const patched = lazy(() => patchedOrigin(draft));
  const isPatched = draft.patches.some(({ offset }) => offset < keptSize);
  const kept = isPatched ? patched() : (draft.state.origin?.source ?? nothing);
  const layers = [extentOf(0, sliceSource(kept, 0, keptSize, "the image"))];
  for (const { offset, placement } of draft.segments) {
    if (placement.kind === "built" && placement.content) layers.push(extentOf(offset, placement.content));
    if (placement.kind !== "carried" || placement.from.size === 0) continue;
    const { from } = placement;
    const isInPlace = offset === from.offset && endOf(from) <= keptSize;
    if (!isInPlace) layers.push(extentOf(offset, sliceSource(patched(), from.offset, from.size, "a segment")));
  }
  return layers;
}

/**
 * The blocks that the carried bytes do not already show. Headers may overlap, so the order matters: an unedited block
 * mends what erasing its neighbour did to it, and an edited one wins over an alias of its old bytes.
 */
function blockBytes(draft: Draft, { keptSize }: Outline): Extent[] {
  const isPatched = overlapTest(draft.patches);
  const showsThrough = (block: Block) => {
    const from = oldRangeOf(block);
    return from?.offset === block.offset && endOf(from) <= keptSize && !isPatched(from);
  };
  const unedited: Extent[] = [];
  const edited: Extent[] = [];
  for (const block of blocksOf(draft)) {
    if (!block.content?.size) continue;
    if (block.edited) edited.push(extentOf(block.offset, block.content));
    else if (!showsThrough(block)) unedited.push(extentOf(block.offset, block.content));
  }
  return [...unedited, ...edited];
}

/** More zeros than this after the ELF data are not padding. */
const MAX_PADDING = 0x10000;

/** Bun ends its payload with these words and then the size of the whole file. */
const BUN_MARK = "\n---- Bun! ----\n";
const BUN_SIZE_BYTES = 8;
/** Deno ends its payload with three words: this, a hash of its name, and its distance from the end. */
const DENO_MARK = 0x501e;
const DENO_FOOTER_BYTES = 12;
const MODULE_SIGNATURE_MARK = "~Module signature appended~\n";

/** The bytes that followed the ELF data, if they are to follow it still, and then any changes to them. */
function trailingBytes(state: ModelState, { originalEnd, end }: Outline): Extent[] {
  const source = state.origin?.source;
  if (!source || source.size === originalEnd || state.trailingBytes === "drop") return [];
  const trailer = sliceSource(source, originalEnd, source.size - originalEnd, "the trailing bytes");
  const kept = extentOf(end, trailer);
  if (end === originalEnd) return [kept];
  if (endsWith(trailer, BUN_MARK, BUN_SIZE_BYTES)) {
    const size = new ByteWriter();
    size.u64(endOf(kept));
    return [kept, extentOf(endOf(kept) - BUN_SIZE_BYTES, memorySource(size.toBytes()))];
  }
  if (state.trailingBytes === "keep" || isDenoPayload(trailer)) return [kept];
  if (trailer.size <= MAX_PADDING && !readAll(trailer).some(Boolean)) return [];
  const choice = '--trailing-bytes, or "trailingBytes" in the library';
  throw refusal(
    state,
    endsWith(trailer, MODULE_SIGNATURE_MARK, 0)
      ? `it is a signed kernel module, and this edit would void the signature; drop that with ${choice}, and sign it again`
      : `${trailer.size} bytes follow the ELF data (a packaged application or a signature), and this edit would move ` +
          `them; choose to keep or drop them with ${choice}`,
  );
}

/** Whether `mark` comes just before the last `following` bytes. */
function endsWith(trailer: Source, mark: string, following: number): boolean {
  const start = trailer.size - following - mark.length;
  return start >= 0 && matchesAt(trailer.read(start, mark.length), 0, encodeText(mark));
}

function isDenoPayload(trailer: Source): boolean {
  if (trailer.size < DENO_FOOTER_BYTES) return false;
  const footer = viewOf(trailer.read(trailer.size - DENO_FOOTER_BYTES, DENO_FOOTER_BYTES));
  const distance = footer.getUint32(DENO_FOOTER_BYTES - Uint32Array.BYTES_PER_ELEMENT, true);
  return footer.getUint32(0, true) === DENO_MARK && distance <= trailer.size;
}

// The layout's working copy of a model. Its steps change the draft, so the model can be edited and saved again.
//
// Here a program gets a longer rpath and loses its debug data. Beside each block is its placement afterwards.
//
//     before                      after
//   ┌ file header               ┌ file header
//   │ program headers           │ program headers   addressed: one more entry, grown where it was
//   │ .interp, notes            │ .interp, notes    addressed: slid along to make that room
//   │ .gnu.hash                 │ (zeros)
//   │ .dynstr                   │ (zeros)
//   └ .rela.dyn                 └ .rela.dyn         anchored, in a carried segment
//   [ .text                     [ .text             anchored
//   [ .dynamic, .data           [ .dynamic, .data   anchored, though .dynamic has new bytes
//   ─ the image ends            ─ the image ends
//     .comment                  ┌ .gnu.hash         addressed, in a placed segment: it was in the notes' way
//     .debug_info               └ .dynstr           addressed: it grew
//     .shstrtab                   .comment          loose, but the new segment took its offset
//     section headers             .shstrtab         appended: its size changed
//                                 section headers   appended
import { lastAtOrBelow } from "../../../bytes/arrays.js";
import { type Extent, extentOf, extentSource, flatten } from "../../../bytes/extents.js";
import { lazy } from "../../../bytes/lazy.js";
import { memorySource, type Source } from "../../../bytes/source.js";
import { SectionFlag, SegmentType } from "../../constants.js";
import type { ElfSection, ElfSegmentHeader } from "../../read/file.js";
import { readHeader } from "../../read/header.js";
import { recordsFor } from "../../records.js";
import { fileHeaderSize } from "../headers.js";
import { isLoad, sectionsIn, statesProperty, storedSize } from "../model/segments.js";
import { isStored, type ModelState, refusal, type Section, type Segment } from "../model/state.js";

/** A range of a file. */
export interface Range {
  readonly offset: number;
  readonly size: number;
}

/** It lies where it lay, at `from`, in a segment whose bytes are carried over. It can shrink, but not grow. */
export interface Anchored {
  readonly kind: "anchored";
  readonly load: DraftSegment;
  readonly from: Range;
}

/** It is new or has moved, or its segment is made anew. Its address gives its offset, and the segment grows over it. */
export interface Addressed {
  readonly kind: "addressed";
  readonly load: DraftSegment;
}

/** What decides a block's offset. */
export type Placement =
  | Anchored
  | Addressed
  /** No segment loads it. It stays at `from`, unless it or something before it changes size. */
  | { readonly kind: "loose"; readonly from: Range }
  /** No segment loads it, and it has no place to keep. It goes after whatever stays. */
  | { readonly kind: "appended" };

/** What decides a segment's offset. The first three have bytes of their own, and the rest describe other bytes. */
export type SegmentPlacement =
  /** Its bytes are copied whole, so those that no section owns survive. */
  | { readonly kind: "carried"; readonly from: Range }
  /** It is made of `content` and its blocks, and goes after whatever stays. */
  | { readonly kind: "built"; readonly content: Source | undefined }
  /** It is made of the loader's tables, at an offset that has been chosen for it. */
  | { readonly kind: "placed" }
  | Anchored
  | Addressed
  /** It spans its sections, which no segment loads. */
  | { readonly kind: "over-sections"; readonly isNew: boolean }
  /** It spans the program header table. */
  | { readonly kind: "over-headers"; readonly isNew: boolean }
  /** It spans nothing, and its numbers stay as they are. */
  | { readonly kind: "property" };

/** Something that needs a place in the output. */
export interface Block {
  /** What messages call it. */
  readonly label: string;
  address: bigint;
  size: number;
  align: number;
  /** `undefined` if it takes no room in the file. */
  content: Source | undefined;
  /** Whether `content` is anything but the bytes that it had. */
  edited: boolean;
  placement: Placement;
  /** Set last of all, from `placement`. */
  offset: number;
}

/** A section on its way out. */
export interface DraftSection extends Block {
  readonly model: Section;
  name: string;
  flags: number;
  link: Section | number;
  info: Section | number;
  nameOffset: number;
}

type Mutable<Fields> = { -readonly [Name in keyof Fields]: Fields[Name] };

/** A segment on its way out. */
export interface DraftSegment extends Mutable<ElfSegmentHeader> {
  readonly coversHeaders: boolean;
  sections: readonly DraftSection[];
  placement: SegmentPlacement;
}

/** What a section becomes once its stream has been read, or it has been compressed or expanded. */
export type Prepared = Pick<DraftSection, "name" | "flags" | "align"> & { readonly content?: Source };

/** The contents whose size was unknown until they were produced. */
export interface Preparations {
  readonly sections: ReadonlyMap<Section, Prepared>;
  readonly segments: ReadonlyMap<Segment, Source>;
}

/** A whole file on its way out. */
export interface Draft {
  readonly state: ModelState;
  /** Whether the image, which is the carried segments, keeps its offsets. If not, the whole file is packed anew. */
  readonly pinned: boolean;
  sections: DraftSection[];
  segments: DraftSegment[];
  /** The program header table. Its content comes last of all. */
  readonly segmentTable: Block;
  readonly sectionTable: Block;
  /** Loaded blocks that no section describes. */
  readonly bareBlocks: Block[];
  /** Changes to the bytes that are carried over from the file that is being edited, at its offsets. */
  readonly patches: Extent[];
  readonly warnings: string[];
}

/** Content with no bytes. */
export const nothing: Source = /* @__PURE__ */ memorySource(new Uint8Array(0));

const appended: Placement = { kind: "appended" };

/** Whether a segment has bytes of its own. */
export function ownsBytes({ placement: { kind } }: DraftSegment): boolean {
  return kind === "carried" || kind === "built" || kind === "placed";
}

/** The segment that a block, or a segment that only describes, lies in. */
export function loadOf({ placement }: Block | DraftSegment): DraftSegment | undefined {
  return "load" in placement ? placement.load : undefined;
}

/** The range of the file that is being edited that something still has a claim on. */
export function oldRangeOf({ placement }: Block | DraftSegment): Range | undefined {
  return "from" in placement ? placement.from : undefined;
}

/** The old ranges of those parts that have one, in order. */
export function oldRangesOf(parts: readonly (Block | DraftSegment)[]): Range[] {
  const ranges = parts.map(oldRangeOf).filter((range) => range !== undefined);
  return ranges.sort((left, right) => left.offset - right.offset);
}

/** Every block of a draft. */
export function blocksOf(draft: Draft): Block[] {
  return [...draft.bareBlocks, ...draft.sections, draft.segmentTable, draft.sectionTable];
}

/** One past the last byte of a range. */
export function endOf({ offset, size }: Range): number {
  return offset + size;
}

/** How many bytes a block takes in the file. */
export function fileSizeOf({ content, size }: Block): number {
  return content ? size : 0;
}

/** Returns a function that tells whether a range shares a byte with any of these. */
export function overlapTest(ranges: readonly Range[]): (range: Range) => boolean {
  const sorted = ranges.filter(({ size }) => size > 0).sort((left, right) => left.offset - right.offset);
  const starts = sorted.map(({ offset }) => offset);
  const furthestEnds: number[] = [];
  for (const range of sorted) furthestEnds.push(Math.max(endOf(range), furthestEnds.at(-1) ?? 0));
  return (range) => range.size > 0 && (furthestEnds[lastAtOrBelow(starts, endOf(range) - 1)] ?? 0) > range.offset;
}

/** The file that is being edited, with the patches so far. */
export function patchedOrigin({ state, patches }: Draft): Source {
  const source = state.origin?.source ?? nothing;
  if (patches.length === 0) return source;
  return extentSource(flatten([extentOf(0, source), ...patches], source.size), source.name);
}

/** Gives a block new contents. */
export function fill(block: Block, bytes: Uint8Array): void {
  block.content = memorySource(bytes);
  block.size = bytes.length;
  block.edited = true;
}

/** A block that no section describes, over the bytes that it has in the file. */
export function bareBlock(label: string, content: Source, address: bigint, align: number, placement: Placement): Block {
  return { label, address, size: content.size, align, content, edited: false, placement, offset: 0 };
}

/** Copies one section into a draft, with no place yet. */
export function draftSection(model: Section, prepared?: Prepared): DraftSection {
  const { body, shift } = model;
  const given = prepared?.content ?? (body.kind === "source" ? body.source : undefined);
  const content = body.kind === "absent" ? undefined : (given ?? model.untouched?.section.raw() ?? nothing);
  const { name, flags, align } = prepared ?? model;
  return {
    model,
    label: model.label,
    name,
    flags,
    address: shift === 0 ? model.address : model.address + BigInt(shift),
    size: content ? content.size : model.size,
    align,
    link: model.link,
    info: model.info,
    nameOffset: model.origin?.nameOffset ?? 0,
    content,
    edited: given !== undefined,
    placement: appended,
    offset: 0,
  };
}

/** Copies a model into a draft, and gives everything its first placement. */
export function startDraft(state: ModelState, preparations: Preparations): Draft {
  const sections = state.sections.map((section) => draftSection(section, preparations.sections.get(section)));
  const membersOf = memberFinder(state, sections);
  const pairs = state.segments.map((model) => ({
    model,
    segment: draftSegment(state, model, membersOf(model), preparations.segments.get(model)),
  }));
  const segments = pairs.map(({ segment }) => segment);
  const loads = pairs.filter(({ model }) => isLoad(model));
  const holders = holdersOf(state, sections, segments);
  const pinned = state.pinned && !sections.some((section) => holders.has(section) && gainsBytes(state, section));
  for (const section of sections) section.placement = sectionPlacement(state, section, holders.get(section), pinned);
  const bareBlocks: Block[] = [];
  for (const { model, segment } of pairs) {
    if (isLoad(model) || statesProperty(model)) continue;
    const [first] = segment.sections;
    const load = (first && loadOf(first)) ?? loads.find((other) => isPartOf(model, other.model))?.segment;
    if (load && model.type !== SegmentType.PT_PHDR) bareBlocks.push(...notesBeyondSections(model, segment, load));
    placeDescriber(state, model, segment, load);
  }
  return {
    state,
    pinned,
    sections,
    segments,
    segmentTable: draftSegmentTable(state, loads, pinned),
    sectionTable: draftSectionTable(state, pinned),
    bareBlocks,
    patches: [...state.patches],
    warnings: [...state.warnings],
  };
}

/** Returns a function that gives the drafts of a segment's sections. */
function memberFinder(state: ModelState, sections: readonly DraftSection[]): (segment: Segment) => DraftSection[] {
  const drafts = new Map<Section, DraftSection>();
  for (const section of state.segments.length > 0 ? sections : []) drafts.set(section.model, section);
  const copies = lazy(() => new Map(sections.map((section) => [section.model.origin?.section, section])));
  return ({ sections, copyOf }) => {
    if (copyOf) return sectionsIn(copyOf).flatMap((section) => copies().get(section) ?? []);
    return sections.map((section) => {
      const member = drafts.get(section);
      if (!member) throw refusal(state, `a segment holds ${section.label}, which is not in the model`);
      return member;
    });
  };
}

/** Copies a segment as one that has bytes of its own. Those that only describe are told apart later. */
function draftSegment(state: ModelState, model: Segment, sections: DraftSection[], spooled?: Source): DraftSegment {
  const { origin, body } = model;
  const offset = origin ? origin.offset + Number(model.address - origin.address) : 0;
  let placement: SegmentPlacement = { kind: "built", content: body?.kind === "source" ? body.source : spooled };
  if (statesProperty(model)) {
    placement = { kind: "property" };
  } else if (origin && body?.kind === "original") {
    const available = Math.max((state.origin?.source.size ?? 0) - offset, 0);
    const size = Math.min(isLoad(origin) ? storedSize(origin) : model.fileSize, available);
    placement = { kind: "carried", from: { offset, size } };
  }
  return {
    type: model.type,
    flags: model.flags,
    offset,
    address: model.address,
    physicalAddress: model.physicalAddress,
    fileSize: model.fileSize,
    memorySize: model.memorySize,
    align: model.align,
    coversHeaders: model.coversHeaders,
    sections,
    placement,
  };
}

/** The loadable segment of each section: the first that lists it, or else the carried one that its bytes start in. */
function holdersOf(state: ModelState, sections: readonly DraftSection[], segments: readonly DraftSegment[]) {
  const holders = new Map<DraftSection, DraftSegment>();
  const loads = segments.filter(isLoad);
  for (const load of loads.toReversed()) for (const section of load.sections) holders.set(section, load);
  const carried = loads.filter((load) => oldRangeOf(load)?.size).sort((left, right) => left.offset - right.offset);
  const starts = carried.map(({ offset }) => offset);
  for (const section of carried.length > 0 ? sections : []) {
    const own = ownOriginal(state, section);
    if (!own || holders.has(section) || !(own.flags & SectionFlag.SHF_ALLOC) || !section.content?.size) continue;
    const load = carried[lastAtOrBelow(starts, own.offset)];
    if (load && own.offset < load.offset + load.fileSize) holders.set(section, load);
  }
  return holders;
}

/** A section's header in the file that is being edited, unless it is new or was copied from another. */
function ownOriginal(state: ModelState, { model: { origin } }: DraftSection): ElfSection | undefined {
  return origin && origin.file === state.origin ? origin.section : undefined;
}

/** Whether a section that was only zeros in memory now takes room in the file. */
function gainsBytes(state: ModelState, section: DraftSection): boolean {
  const own = ownOriginal(state, section);
  return own !== undefined && !isStored(own) && fileSizeOf(section) > 0;
}

function sectionPlacement(
  state: ModelState,
  section: DraftSection,
  load: DraftSegment | undefined,
  pinned: boolean,
): Placement {
  const own = ownOriginal(state, section);
  const from = own && { offset: own.offset + section.model.shift, size: isStored(own) ? own.size : 0 };
  if (!load) return from && pinned ? { kind: "loose", from } : appended;
  const isAnchored = from && load.placement.kind === "carried" && !gainsBytes(state, section);
  return isAnchored ? { kind: "anchored", load, from } : { kind: "addressed", load };
}

/** Whether a segment lies in a loadable one. One that is not loaded has address 0, which alone proves nothing. */
function isPartOf(segment: Segment, load: Segment): boolean {
  const distance = segment.address - load.address;
  if (distance < 0n || distance >= Math.max(load.memorySize, 1)) return false;
  const [inner, outer] = segment.copyOf ? [segment.copyOf, load.copyOf] : [segment.origin, load.origin];
  if (!inner || !outer) return segment.address !== 0n && !segment.body;
  if (inner.fileSize === 0) return inner.memorySize > 0;
  return inner.offset - outer.offset === Number(inner.address - outer.address);
}

/** A segment that is built anew holds only its blocks, so a whole run of notes that has no sections needs one. */
function notesBeyondSections({ type, origin, body }: Segment, segment: DraftSegment, load: DraftSegment): Block[] {
  const isWholeRun = type === SegmentType.PT_NOTE && origin?.fileSize === segment.fileSize && body?.kind === "original";
  if (!isWholeRun || load.placement.kind !== "built" || oldRangeOf(segment)?.size !== origin.fileSize) return [];
  const inSections = segment.sections.reduce((sum, { size }) => sum + size, 0);
  if (inSections >= segment.fileSize) return [];
  return [bareBlock("the notes", origin.raw(), segment.address, 1, { kind: "addressed", load })];
}

/** Settles what a segment that is not loadable describes. One that describes nothing else keeps its own bytes. */
function placeDescriber(state: ModelState, model: Segment, segment: DraftSegment, load?: DraftSegment): void {
  const from = oldRangeOf(segment);
  const isNew = !model.origin || !model.body;
  if (model.type === SegmentType.PT_PHDR) {
    segment.placement = { kind: "over-headers", isNew };
  } else if (load) {
    const isAnchored = from && load.placement.kind === "carried";
    segment.placement = isAnchored ? { kind: "anchored", load, from } : { kind: "addressed", load };
  } else if (model.copyOf) {
    // Its address is one in another program, where this one's loader would find something else.
    if (state.pinned) Object.assign(segment, { address: 0n, physicalAddress: 0n, memorySize: 0 });
    for (const section of segment.sections) {
      if (section.model.allocated && !state.pinned) section.placement = { kind: "addressed", load: segment };
    }
  } else if (segment.sections.length > 0) {
    segment.placement = { kind: "over-sections", isNew };
  } else if (from ? from.size === 0 : !model.body) {
    segment.placement = { kind: "property" };
  }
}

type Pair = { readonly model: Segment; readonly segment: DraftSegment };

function draftSegmentTable(state: ModelState, loads: readonly Pair[], pinned: boolean): Block {
  const { origin, header } = state;
  const entrySize = recordsFor(header).segment.size;
  const count = origin?.segments().length ?? 0;
  const offset = origin && count > 0 ? origin.header.segmentTableOffset : fileHeaderSize(header);
  const from = { offset, size: count * entrySize };
  const holdsTable = ({ origin: load, coversHeaders }: Segment) =>
    load ? offset >= load.offset && endOf(from) <= load.offset + load.fileSize : coversHeaders;
  const host = loads.find(({ model }) => holdsTable(model));
  const table = bareBlock("the program header table", nothing, 0n, header.bits / 8, appended);
  if (!host) {
    if (pinned && count > 0) table.placement = { kind: "loose", from };
    return table;
  }
  const { model, segment: load } = host;
  table.address = load.address + BigInt(offset - load.offset);
  // Only a file that is to run needs its table loaded. In any other, a table that has outgrown its place leaves it.
  const room = model.copyOf ? readHeader(model.copyOf.raw()).segmentCount : model.origin ? count : Infinity;
  if (!pinned && (state.segments.length > room || offset < load.offset)) return table;
  table.placement = load.placement.kind === "carried" ? { kind: "anchored", load, from } : { kind: "addressed", load };
  return table;
}

function draftSectionTable({ origin, mirror, header }: ModelState, pinned: boolean): Block {
  const size = (mirror?.sections.length ?? 0) * recordsFor(header).section.size;
  const from = { offset: origin?.header.sectionTableOffset ?? 0, size };
  const placement: Placement = pinned && size > 0 ? { kind: "loose", from } : appended;
  return bareBlock("the section header table", nothing, 0n, header.bits / 8, placement);
}

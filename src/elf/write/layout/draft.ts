// The layout's working copy of a model. Its steps change the draft, so the model can be edited and saved again.
import { type Extent, extentOf, extentSource, flatten } from "../../../bytes/extents.js";
import { memorySource, type Source } from "../../../bytes/source.js";
import { SegmentType } from "../../constants.js";
import type { ElfSegmentHeader } from "../../read/segments.js";
import { recordsFor } from "../../records.js";
import { fileHeaderSize } from "../headers.js";
import { isStored, storedSize } from "../model/mirror.js";
import { type ModelState, refusal, type Section, type Segment } from "../model/state.js";

/** A range of the file that is being edited. */
export interface Range {
  readonly offset: number;
  readonly size: number;
}

/** Something that needs a place in the output. */
export interface Block {
  name: string;
  address: bigint;
  size: number;
  align: number;
  /** `undefined` if it takes no room in the file. */
  content: Source | undefined;
  /** The bytes that it had in the file that is being edited. */
  from: Range | undefined;
  /** The segment that loads it, and so decides its offset. A block with none is loose. */
  load: DraftSegment | undefined;
  /** Set once room has been found for it elsewhere than `from`, or for more than it had there. */
  relocated?: boolean;
  offset: number;
}

/** A section on its way out. */
export interface DraftSection extends Block {
  readonly model: Section;
  flags: number;
  link: Section | number;
  info: Section | number;
  nameOffset: number;
}

type Mutable<Fields> = { -readonly [Name in keyof Fields]: Fields[Name] };

/** A segment on its way out. */
export interface DraftSegment extends Mutable<ElfSegmentHeader> {
  /** Where its bytes were in the file that is being edited, if they are to be kept. */
  from: Range | undefined;
  /** The caller's bytes, in place of those. */
  readonly content: Source | undefined;
  /** Whether `offset` is already settled. */
  pinned: boolean;
  readonly coversHeaders: boolean;
  sections: DraftSection[];
  /** For a segment that only describes a part of a loadable one, that one. */
  load: DraftSegment | undefined;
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
  readonly sections: DraftSection[];
  readonly segments: DraftSegment[];
  /** The program header table. Its content comes last of all. */
  readonly segmentTable: Block;
  readonly sectionTable: Block;
  /** Tables that the loader reads and no section describes. */
  readonly bareTables: Block[];
  /** Changes to the bytes that are carried over from the file that is being edited, at its offsets. */
  readonly patches: Extent[];
  readonly warnings: string[];
}

/** The index that each section will have. */
export interface Numbering {
  readonly namesIndex: number;
  /** A plain number stands for itself. `referrer` is named in the error if the section is not in the file. */
  indexOf(section: Section | number, referrer: string): number;
  draftOf(section: Section | number): DraftSection | undefined;
}

/** Content with no bytes. */
export const nothing: Source = /* @__PURE__ */ memorySource(new Uint8Array(0));

/** Whether a segment is loaded. */
export function isLoad({ type }: { type: number }): boolean {
  return type === SegmentType.PT_LOAD;
}

/** Whether a segment has bytes of its own, rather than describing another's or its sections'. */
export function isRoot(segment: DraftSegment): boolean {
  if (isLoad(segment)) return true;
  const hasBytes = segment.content !== undefined || Boolean(segment.from?.size);
  return hasBytes && !segment.load && segment.sections.length === 0 && segment.type !== SegmentType.PT_PHDR;
}

/** Every block of a draft. */
export function blocksOf(draft: Draft): Block[] {
  return [...draft.bareTables, ...draft.sections, draft.segmentTable, draft.sectionTable];
}

/** One past the last byte of a range. */
export function endOf({ offset, size }: Range): number {
  return offset + size;
}

/** How many bytes a block takes in the file. */
export function fileSizeOf({ content, size }: Block): number {
  return content ? size : 0;
}

/** Gives a block new contents. */
export function fill(block: Block, bytes: Uint8Array): void {
  block.content = memorySource(bytes);
  block.size = bytes.length;
}

/** The file that is being edited, with the patches so far. */
export function patchedOrigin({ state, patches }: Draft): Source {
  const source = state.origin?.source ?? nothing;
  return extentSource(flatten([extentOf(0, source), ...patches], source.size), source.name);
}

/** Copies a model into a draft. */
export function startDraft(state: ModelState, preparations: Preparations): Draft {
  const sections = state.sections.map((section) => draftSection(state, section, preparations.sections.get(section)));
  const bySection = new Map(sections.map((section) => [section.model, section]));
  const segments = state.segments.map((segment) => {
    const members = segment.sections.map((section) => {
      const member = bySection.get(section);
      if (!member) throw refusal(state, `a segment holds ${section.name}, which is not in the model`);
      return member;
    });
    return draftSegment(state, segment, members, preparations.segments.get(segment));
  });
  for (const load of segments.filter(isLoad)) for (const section of load.sections) section.load ??= load;
  const loads = state.segments.flatMap((model, index) => (isLoad(model) ? { model, draft: segments[index] } : []));
  for (const [index, segment] of segments.entries()) {
    if (isLoad(segment)) continue;
    const model = state.segments[index] as Segment;
    segment.load = segment.sections[0]?.load ?? loads.find((load) => isPartOf(model, load.model))?.draft;
  }
  return {
    state,
    sections,
    segments,
    ...draftTables(state, segments),
    bareTables: [],
    patches: [...state.patches],
    warnings: [...state.warnings],
  };
}

/** Copies one section into a draft. */
export function draftSection(state: ModelState, model: Section, prepared?: Prepared): DraftSection {
  const { name, flags, align, link, info, body, origin, shift } = model;
  const address = model.address + BigInt(shift);
  const stored = body.kind === "source" ? body.source : (model.untouched?.section.raw() ?? nothing);
  const content = body.kind === "absent" ? undefined : (prepared?.content ?? stored);
  const own = origin && origin.file === state.origin ? origin.section : undefined;
  return {
    ...{ model, name, flags, address, align, link, info, ...prepared, content },
    size: body.kind === "absent" ? body.size : (content as Source).size,
    from: own && { offset: own.offset + shift, size: isStored(own) ? own.size : 0 },
    nameOffset: origin?.nameOffset ?? 0,
    load: undefined,
    offset: 0,
  };
}

function draftSegment(state: ModelState, model: Segment, sections: DraftSection[], spooled?: Source): DraftSegment {
  const { type, flags, address, physicalAddress, fileSize, memorySize, align, coversHeaders, origin, body } = model;
  const offset = origin ? origin.offset + Number(address - origin.address) : 0;
  const available = Math.max((state.origin?.source.size ?? 0) - offset, 0);
  const keptSize = origin && Math.min(isLoad(origin) ? storedSize(origin) : fileSize, available);
  return {
    ...{ type, flags, offset, address, physicalAddress, fileSize, memorySize, align, coversHeaders, sections },
    from: body?.kind === "original" ? { offset, size: keptSize ?? 0 } : undefined,
    content: body?.kind === "source" ? body.source : spooled,
    pinned: state.pinned && origin !== undefined,
    load: undefined,
  };
}

/** Whether a segment lies in a loadable one. One that is not loaded has address 0, which alone proves nothing. */
function isPartOf(segment: Segment, load: Segment): boolean {
  const distance = segment.address - load.address;
  if (distance < 0n || distance >= Math.max(load.memorySize, 1)) return false;
  if (!segment.origin || !load.origin) return segment.address !== 0n && !segment.body;
  const { offset, address, fileSize, memorySize } = segment.origin;
  return fileSize === 0 ? memorySize > 0 : offset - load.origin.offset === Number(address - load.origin.address);
}

function draftTables(state: ModelState, segments: readonly DraftSegment[]) {
  const { origin, header } = state;
  const records = recordsFor(header);
  const table = (name: string, offset = 0, size = 0): Block => {
    const from = size > 0 ? { offset, size } : undefined;
    return { name, address: 0n, size, align: header.bits / 8, content: nothing, from, load: undefined, offset: 0 };
  };
  const segmentTable = table(
    "the program header table",
    origin?.header.segmentTableOffset,
    origin && origin.segments().length * records.segment.size,
  );
  const { offset = fileHeaderSize(header), size = 0 } = segmentTable.from ?? {};
  const host = state.segments.findIndex(({ origin: load, coversHeaders }) =>
    load ? isLoad(load) && offset >= load.offset && offset + size <= load.offset + load.fileSize : coversHeaders,
  );
  segmentTable.load = segments[host];
  segmentTable.address = (segmentTable.load?.address ?? 0n) + BigInt(offset - (segmentTable.load?.offset ?? 0));
  const sectionTable = table(
    "the section header table",
    origin?.header.sectionTableOffset,
    origin && origin.sections().length * records.section.size,
  );
  return { segmentTable, sectionTable };
}

// Firmware and kernels: linked files that a flasher or a boot loader copies into place, segment by segment. Nothing
// reads their headers at run time, so their segments can be cut anew around whatever sections they are left with.
import { FileType, SegmentType } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import { fitToSections, isLoad, keepOnlySections } from "./segments.js";
import type { ModelState, Section, Segment } from "./state.js";

/** A linker that means to load the headers starts the first section within this many bytes of them. */
const HEADER_SLACK = 256;

const hostedTypes: readonly number[] = [SegmentType.PT_DYNAMIC, SegmentType.PT_INTERP];
/** The segments that a static program looks for in its own headers. */
const selfInspectedTypes: readonly number[] = [SegmentType.PT_PHDR, SegmentType.PT_TLS, SegmentType.PT_GNU_RELRO];

/** Whether a model is of such a file. Every operating system's programs have a dynamic table, or load their headers. */
export function isFirmware({ header, segments, origin }: ModelState): boolean {
  if (header.type !== FileType.ET_EXEC && header.type !== FileType.ET_DYN) return false;
  if (segments.some(({ type }) => hostedTypes.includes(type))) return false;
  const first = segments.find(({ coversHeaders }) => coversHeaders);
  if (!first) return true;
  return !segments.some(({ type }) => selfInspectedTypes.includes(type)) && loadsHeadersByChance(origin, first);
}

/** GNU ld stretches a segment back to the start of its page, which takes in the headers if flash starts mid-page. */
function loadsHeadersByChance(file: ElfFile | undefined, { origin }: Segment): boolean {
  const [section] = origin?.sections() ?? [];
  if (!file || !section) return false;
  const { segmentTableOffset, segmentCount, segmentEntrySize } = file.header;
  return section.offset > segmentTableOffset + segmentCount * segmentEntrySize + HEADER_SLACK;
}

/** The loadable segment that lists a section. */
export function loadOf({ segments }: ModelState, section: Section): Segment | undefined {
  return segments.find((segment) => isLoad(segment) && segment.sections.includes(section));
}

/** Where a section of a loadable segment is stored, which need not be where it runs. */
export function loadAddressIn(load: Segment, { address }: Section): bigint {
  return load.physicalAddress + address - load.address;
}

/** Sections that are to share a segment, in order, and where the first is stored. */
export interface Stretch {
  readonly sections: readonly [Section, ...Section[]];
  readonly loadAddress: bigint;
}

/** A loadable segment like `load` that holds nothing but a stretch. The layout sizes it. */
export function loadFor({ flags, align }: Pick<Segment, "flags" | "align">, stretch: Stretch): Segment {
  return {
    type: SegmentType.PT_LOAD,
    flags,
    address: stretch.sections[0].address,
    physicalAddress: stretch.loadAddress,
    align,
    fileSize: 0,
    memorySize: 0,
    sections: [...stretch.sections],
    body: undefined,
    coversHeaders: false,
  };
}

/** A segment that starts as `old` did, if that loaded the headers: a static program after all would look for them. */
export function withHeadersOf(old: Segment, load: Segment): Segment {
  const { coversHeaders, address, physicalAddress } = old;
  return coversHeaders ? { ...load, coversHeaders, address, physicalAddress } : load;
}

/** Puts other segments, or none, in the place of one. */
export function replaceSegment(state: ModelState, old: Segment, replacements: readonly Segment[]): void {
  state.pinned = false;
  state.segments = state.segments.flatMap((segment) => (segment === old ? replacements : segment));
}

/** Makes a segment span just its sections as they now are, since a flasher would write whatever else it held. */
export function refit(state: ModelState, segment: Segment): void {
  const [first, ...others] = segment.sections.toSorted((left, right) => Number(left.address - right.address));
  if (!first) {
    replaceSegment(state, segment, []);
  } else if (isLoad(segment)) {
    const stretch: Stretch = { sections: [first, ...others], loadAddress: loadAddressIn(segment, first) };
    replaceSegment(state, segment, [withHeadersOf(segment, loadFor(segment, stretch))]);
  } else if (segment.origin) {
    keepOnlySections(segment);
    fitToSections(segment);
  }
}

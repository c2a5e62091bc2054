import { lastAtOrBelow } from "../../bytes/arrays.js";
import { budgetFor, checkSharing } from "../../bytes/budget.js";
import { hex, ifIntact, malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { readAll, type Source, sliceSource } from "../../bytes/source.js";
import { decodePaddedText } from "../../bytes/text.js";
import { SectionFlag, SectionType, SegmentType } from "../constants.js";
import type { ElfFile, ElfSection, ElfSegment, ElfSegmentHeader } from "./file.js";
import { readSegmentHeaders } from "./header.js";

/** Reads every program header. */
export function readSegments(elf: ElfFile): ElfSegment[] {
  const findStored = lazy(() => sectionFinder(elf, true));
  const findOthers = lazy(() => sectionFinder(elf, false));
  const spend = budgetFor(elf.source.size, { file: elf.source.name });
  const headers = readSegmentHeaders(elf.source, elf.header);
  checkSharing(elf.source, headers);
  return headers.map((header, index) => {
    const raw = () => sliceSource(elf.source, header.fileSize && header.offset, header.fileSize, `segment ${index}`);
    const sections = lazy(() => {
      spend(0);
      const nearby = findStored()(header).concat(findOthers()(header));
      spend(nearby.length * elf.header.sectionEntrySize);
      return nearby.filter((section) => holdsSection(header, section)).sort((left, right) => left.index - right.index);
    });
    const { type, flags, offset, address, physicalAddress, fileSize, memorySize, align } = header;
    const bytes = () => readAll(raw());
    return { index, type, flags, offset, address, physicalAddress, fileSize, memorySize, align, raw, bytes, sections };
  });
}

/**
 * Finds the stored sections that start in a segment by offset, or the other ones by address. A core can have a section
 * for each of 65,000 segments, which is too many to try every pair.
 */
function sectionFinder(elf: ElfFile, stored: boolean): (segment: ElfSegmentHeader) => ElfSection[] {
  const startOf = (part: ElfSection | ElfSegmentHeader) => (stored ? part.offset : Number(part.address));
  const sections = elf
    .sections()
    .filter(({ type }) => (type !== SectionType.SHT_NOBITS) === stored)
    .sort((left, right) => startOf(left) - startOf(right));
  const starts = sections.map(startOf);
  return (segment) => {
    // High addresses are rounded as numbers, so the range is widened by more than that can move them.
    const slack = 1 + startOf(segment) / 2 ** 50;
    const end = startOf(segment) + (stored ? segment.fileSize : segment.memorySize);
    return sections.slice(lastAtOrBelow(starts, startOf(segment) - slack) + 1, lastAtOrBelow(starts, end + slack) + 1);
  };
}

/** Whether a section lies in a segment. The specification is silent, so this gives what readelf shows. */
function holdsSection(
  segment: ElfSegmentHeader,
  section: Pick<ElfSection, "type" | "flags" | "address" | "offset" | "size">,
): boolean {
  const { type } = segment;
  const allocated = (section.flags & SectionFlag.SHF_ALLOC) !== 0;
  const stored = section.type !== SectionType.SHT_NOBITS;
  const describesMemory = type === SegmentType.PT_LOAD || type === SegmentType.PT_GNU_RELRO;
  if (section.type === SectionType.SHT_NULL || type === SegmentType.PT_PHDR) return false;
  if (section.flags & SectionFlag.SHF_TLS) {
    // Zero-filled thread-local data takes no room in the image, only in each thread's copy.
    if (type !== SegmentType.PT_TLS && !(describesMemory && stored)) return false;
  } else if (type === SegmentType.PT_TLS) {
    return false;
  }
  const { PT_DYNAMIC, PT_GNU_EH_FRAME, PT_GNU_STACK, PT_GNU_SFRAME } = SegmentType;
  const isInMemory = type === PT_DYNAMIC || type === PT_GNU_EH_FRAME || type === PT_GNU_STACK || type === PT_GNU_SFRAME;
  if (!allocated && (!stored || describesMemory || isInMemory)) return false;
  // An empty section on the edge of a segment that describes one table belongs to the neighbour.
  const inset = section.size === 0 && (type === SegmentType.PT_DYNAMIC || type === SegmentType.PT_NOTE) ? 1 : 0;
  const within = (start: number, extent: number) =>
    extent === 0
      ? start === 0 && section.size === 0
      : start >= inset && start < extent && start + section.size <= extent;
  return (
    (!stored || within(section.offset - segment.offset, segment.fileSize)) &&
    (!allocated || within(Number(section.address - segment.address), segment.memorySize))
  );
}

/** The loadable segment whose part in the file covers `address`. */
export function loadAt<Segment extends ElfSegmentHeader>(segments: readonly Segment[], address: bigint) {
  return segments.find(
    (segment) =>
      segment.type === SegmentType.PT_LOAD &&
      address >= segment.address &&
      address - segment.address < segment.fileSize,
  );
}

/** The stored bytes from `address` to the end of its segment and any that adjoin it, or only `size` of them. */
export function loadedBytes(elf: ElfFile, address: bigint, what: string, size?: number): Source {
  const segment = loadAt(elf.segments(), address);
  if (!segment) throw malformed(`${what} is at ${hex(address)}, which no segment loads`, { file: elf.source.name });
  const start = Number(address - segment.address);
  let reach = segment.fileSize;
  // patchelf leaves tables that run on into the next segment.
  for (const { type, offset, address, fileSize } of elf.segments()) {
    const adjoins = offset === segment.offset + reach && address === segment.address + BigInt(reach);
    if (type === SegmentType.PT_LOAD && adjoins) reach += fileSize;
  }
  const available = Math.min(reach, elf.source.size - segment.offset) - start;
  return sliceSource(elf.source, segment.offset + start, size ?? available, what);
}

/** The first segment of a type, unless its contents were left out, as they are from a debug file. */
export function storedSegment(elf: ElfFile, type: number): ElfSegment | undefined {
  const segment = elf.segments().find((candidate) => candidate.type === type);
  if (!segment?.fileSize) return undefined;
  // eu-strip leaves the program headers as they were, and only the section tells that the bytes are gone.
  const emptied = ifIntact(() => elf.sections())?.some(
    ({ type, flags, address, size }) =>
      type === SectionType.SHT_NOBITS &&
      (flags & (SectionFlag.SHF_ALLOC | SectionFlag.SHF_TLS)) === SectionFlag.SHF_ALLOC &&
      address === segment.address &&
      size > 0,
  );
  return emptied ? undefined : segment;
}

/** The path of the program that loads this one. */
export function readInterpreter(elf: ElfFile): string | undefined {
  const segment = storedSegment(elf, SegmentType.PT_INTERP);
  return segment && decodePaddedText(segment.bytes());
}

// What the kernel and the dynamic loader ask of the program headers.
import { hex, ifIntact } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { fits } from "../../bytes/source.js";
import { FileType, Machine, SectionFlag, SectionType, SegmentFlag, SegmentType } from "../constants.js";
import type { ElfSection, ElfSegment } from "../read/file.js";
import type { Inspection } from "./inspection.js";
import { isAlignment } from "./sections.js";

/** The most that Linux reads of a program header table, and of an interpreter's path. */
const MAX_TABLE_SIZE = 65536;
const PATH_MAX = 4096;

/** Checks the program headers of a program or library. */
export function checkLoading(inspection: Inspection): void {
  const loads = inspection.segments.filter(({ type }) => type === SegmentType.PT_LOAD);
  for (const load of loads) checkLoad(inspection, load);
  checkNeighbours(inspection, loads);
  checkSingletons(inspection, loads[0]);
  checkMapped(inspection);
  checkHeaderTable(inspection, loads);
  checkInterpreter(inspection);
  checkEntry(inspection, loads);
}

function checkLoad(inspection: Inspection, load: ElfSegment): void {
  const { index, address, offset, fileSize, memorySize, align } = load;
  if (fileSize > memorySize) {
    inspection.report("load-size", load, `segment ${index} takes ${fileSize} bytes from the file into ${memorySize}`);
  }
  if (!isAlignment(align)) {
    inspection.report("bad-alignment", load, `the alignment of segment ${index}, ${align}, is not a power of two`);
  } else if (align > 1 && (address - BigInt(offset)) % BigInt(align) !== 0n) {
    const fields = `the address ${hex(address)} and offset ${hex(offset)} of segment ${index}`;
    inspection.report("load-congruence", load, `${fields} differ modulo its alignment, ${hex(align)}`);
  }
}

function checkNeighbours(inspection: Inspection, all: readonly ElfSegment[]): void {
  const loads = all.filter(({ memorySize }) => memorySize > 0);
  if (!isPaged(inspection)) {
    checkImages(inspection, loads);
    return;
  }
  for (const [index, load] of loads.entries()) {
    const previous = loads[index - 1];
    if (!previous) continue;
    const last = previous.address + BigInt(previous.memorySize - 1);
    const page = BigInt(Math.min(previous.align, load.align) || 1);
    if (load.address <= last) {
      const fault = `segment ${load.index} starts at ${hex(load.address)}, before segment ${previous.index} has ended`;
      inspection.report("load-order", load, fault);
    } else if (load.flags !== previous.flags && load.address / page === last / page) {
      const fault = `segments ${previous.index} and ${load.index} share a page but not their permissions`;
      inspection.report("load-shared-page", load, fault);
    }
  }
}

/** Only a dynamic table shows that a file is for an operating system's loader, and is not firmware or a kernel. */
function isPaged(inspection: Inspection): boolean {
  return inspection.segment(SegmentType.PT_DYNAMIC) !== undefined;
}

/** Firmware and kernels list segments in the order of the flash or the image. Overlays share addresses, but not there. */
function checkImages(inspection: Inspection, loads: readonly ElfSegment[]): void {
  const sorted = loads.toSorted((left, right) => Number(left.address - right.address));
  for (const [index, load] of sorted.entries()) {
    const previous = sorted[index - 1];
    if (!previous || load.address - previous.address >= previous.memorySize) continue;
    const distance = load.physicalAddress - previous.physicalAddress;
    if (distance >= previous.memorySize || -distance >= load.memorySize) continue;
    const fault = `segment ${load.index} starts at ${hex(load.address)}, before segment ${previous.index} has ended`;
    inspection.report("load-order", load, fault);
  }
}

function checkSingletons(inspection: Inspection, firstLoad: ElfSegment | undefined): void {
  const { PT_PHDR, PT_INTERP, PT_DYNAMIC, PT_TLS } = SegmentType;
  for (const type of [PT_PHDR, PT_INTERP, PT_DYNAMIC, PT_TLS]) {
    const [first, second] = inspection.segments.filter((segment) => segment.type === type);
    if (second) inspection.report("duplicate-segment", second, "a file may have only one such segment");
    // The specification asks the same of PT_INTERP, but no loader does, and patchelf ignores it.
    if (type === PT_PHDR && first && firstLoad && first.index > firstLoad.index) {
      inspection.report("segment-order", first, "it must come before every PT_LOAD");
    }
  }
}

/** What has both an address and an offset must be found at the one when the other is loaded. */
function checkMapped(inspection: Inspection): void {
  const overlaid = lazy(() => new Set<ElfSection | ElfSegment>(overlaidSections(inspection)));
  const check = (part: ElfSection | ElfSegment, size: number) => {
    const { address, offset } = part;
    const load = inspection.loadOf(address, size);
    const mapped = load && load.offset + Number(address - load.address);
    if (mapped === offset || overlaid().has(part)) return;
    if (mapped === undefined) {
      inspection.report("not-loaded", part, `no segment loads its ${size} bytes at ${hex(address)}`);
    } else {
      inspection.report("not-loaded", part, `it is at offset ${hex(offset)}, but its address loads ${hex(mapped)}`);
    }
  };
  const { PT_PHDR, PT_DYNAMIC, PT_NOTE, PT_TLS, PT_GNU_EH_FRAME, PT_GNU_PROPERTY } = SegmentType;
  const readFromMemory: number[] = [PT_PHDR, PT_DYNAMIC, PT_NOTE, PT_TLS, PT_GNU_EH_FRAME, PT_GNU_PROPERTY];
  for (const segment of inspection.segments) {
    const { type, address, fileSize, memorySize } = segment;
    const isFileOnlyNote = type === PT_NOTE && (address === 0n || memorySize === 0);
    if (readFromMemory.includes(type) && fileSize > 0 && !isFileOnlyNote) check(segment, fileSize);
  }
  for (const section of inspection.sections) {
    const { type, flags, size } = section;
    if (flags & SectionFlag.SHF_ALLOC && type !== SectionType.SHT_NOBITS && size > 0) check(section, size);
  }
}

/** Where segments may share addresses, it is enough that one of them loads a section. */
function overlaidSections(inspection: Inspection): ElfSection[] {
  if (isPaged(inspection)) return [];
  const loads = inspection.segments.filter(({ type }) => type === SegmentType.PT_LOAD);
  const loadsAsItSays = (load: ElfSegment, section: ElfSection) =>
    section.offset - load.offset === Number(section.address - load.address);
  return ifIntact(() => loads.flatMap((load) => load.sections().filter((one) => loadsAsItSays(load, one)))) ?? [];
}

function checkHeaderTable(inspection: Inspection, loads: readonly ElfSegment[]): void {
  const { segmentTableOffset: offset, segmentEntrySize } = inspection.elf.header;
  const size = inspection.segments.length * segmentEntrySize;
  if (size > MAX_TABLE_SIZE) {
    inspection.report("too-many-segments", "the program headers", `they take ${size} bytes, and Linux allows 65536`);
  }
  const described = inspection.segment(SegmentType.PT_PHDR);
  if (described && (described.offset !== offset || described.fileSize < size)) {
    inspection.report(
      "phdr-mismatch",
      described,
      `it does not cover the table, which is ${size} bytes at ${hex(offset)}`,
    );
  }
  const [first] = loads;
  const holder = loads.find((load) => fits(load.fileSize, offset - load.offset, size));
  const shift = (load: ElfSegment) => load.address - BigInt(load.offset);
  if (first && holder && shift(holder) !== shift(first) && isRunnable(inspection)) {
    const assumed = hex(shift(first) + BigInt(offset));
    const fault = `Linux before 5.18 and qemu-user would look for them at ${assumed}, where they are not loaded`;
    inspection.report("phdr-old-kernel", "the program headers", fault);
  }
}

function isRunnable(inspection: Inspection): boolean {
  const { type } = inspection.elf.header;
  return type === FileType.ET_EXEC || inspection.segment(SegmentType.PT_INTERP) !== undefined;
}

function checkInterpreter(inspection: Inspection): void {
  const segment = inspection.segment(SegmentType.PT_INTERP);
  if (!segment || !fits(inspection.elf.source.size, segment.offset, segment.fileSize)) return;
  if (segment.fileSize < 2 || segment.fileSize > PATH_MAX) {
    inspection.report("bad-interpreter", segment, `it is ${segment.fileSize} bytes long, and Linux allows 2 to 4096`);
    return;
  }
  const path = segment.bytes();
  if (path.at(-1) !== 0) inspection.report("bad-interpreter", segment, "its path does not end in a NUL");
  else if (path[0] === 0) inspection.report("bad-interpreter", segment, "its path is empty");
}

function checkEntry(inspection: Inspection, loads: readonly ElfSegment[]): void {
  const { entry, machine } = inspection.elf.header;
  if (entry === 0n || !isRunnable(inspection)) return;
  // On these machines the entry may be a function's descriptor, which is data.
  const mayBeData = machine === Machine.EM_PPC64 || machine === Machine.EM_PARISC || machine === Machine.EM_IA_64;
  const holds = (start: bigint, size: number) => entry >= start && entry - start < size;
  const runs = ({ address, physicalAddress, fileSize, flags }: ElfSegment) =>
    (mayBeData || flags & SegmentFlag.PF_X) && (holds(address, fileSize) || holds(physicalAddress, fileSize));
  if (!loads.some(runs)) inspection.report("bad-entry", "e_entry", `no executable segment holds ${hex(entry)}`);
}

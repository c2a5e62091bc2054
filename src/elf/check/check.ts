// The outline of the checks, and the first of them: the file header, and whether everything that it leads to has a
// place of its own in the file.
import { hasField } from "../../bytes/arguments.js";
import { hex } from "../../bytes/errors.js";
import { fits, type SourceInput, toSource } from "../../bytes/source.js";
import { FileType, SectionType, SegmentType } from "../constants.js";
import type { ElfFile, ElfSection } from "../read/file.js";
import { openElf } from "../read/open.js";
import { IDENTITY_SIZE, recordsFor } from "../records.js";
import { checkDynamic } from "./dynamic.js";
import { Inspection, nameOf, type Scope } from "./inspection.js";
import { checkLoading } from "./loading.js";
import type { ElfProblem } from "./problem.js";
import { checkRelocations, checkSymbols } from "./rows.js";
import { checkContents, checkSectionHeaders } from "./sections.js";

/**
 * Finds what a loader, linker or debugger would trip on. Damage comes back as problems, and only a failure to
 * read the source throws. It reads headers and tables, never code, data or debug information.
 *
 * @example
 * for (const { subject, message } of checkElf(bytes)) console.log(`${subject}: ${message}`);
 */
export function checkElf(input: ElfFile | SourceInput): ElfProblem[] {
  const elf = hasField(input, "dynamicSymbols") ? (input as ElfFile) : openElf(toSource(input));
  return findProblems(elf, { mustLoad: true, trustsImage: false });
}

/** Those of the checks that are in scope. */
export function findProblems(elf: ElfFile, scope: Scope): ElfProblem[] {
  const inspection = new Inspection(elf, scope);
  checkHeader(inspection);
  checkExtents(inspection);
  checkSectionHeaders(inspection);
  checkContents(inspection);
  checkSymbols(inspection);
  checkRelocations(inspection);
  if (inspection.loadable) {
    checkLoading(inspection);
    if (!scope.trustsImage) checkDynamic(inspection);
  }
  return inspection.problems;
}

const EV_CURRENT = 1;

interface Extent {
  readonly owner: string | ElfSection;
  readonly offset: number;
  readonly size: number;
}

/** Checks the fields of the file header that the reader does not depend on. */
function checkHeader(inspection: Inspection): void {
  const { header } = inspection.elf;
  const size = IDENTITY_SIZE + recordsFor(header).fileHeader.size;
  if (header.version !== EV_CURRENT) inspection.report("bad-header", "e_version", `it is ${header.version}, not 1`);
  if (header.headerSize !== size) {
    inspection.report("bad-header", "e_ehsize", `it is ${header.headerSize}, not ${size}`);
  }
  if (
    inspection.scope.mustLoad &&
    (header.type === FileType.ET_EXEC || header.type === FileType.ET_DYN) &&
    !inspection.hollow
  ) {
    if (header.segmentCount === 0 && inspection.sections.some(({ address }) => address !== 0n)) {
      inspection.report("bad-header", "e_phnum", "a linked file with no program headers cannot be loaded");
    }
  }
}

/** Checks that headers, sections and segments lie inside the file, and that no two sections share bytes. */
function checkExtents(inspection: Inspection): void {
  const { elf, sections, segments } = inspection;
  const { header, source } = elf;
  const pastEnd = (offset: number, size: number) =>
    `its ${size} bytes at ${hex(offset)} run past the end of the file (${source.size} bytes)`;
  // eu-strip leaves a debug file with the program's own program headers.
  for (const segment of inspection.hollow ? [] : segments) {
    const { type, offset, fileSize } = segment;
    if (type === SegmentType.PT_NULL || fileSize === 0 || fits(source.size, offset, fileSize)) continue;
    inspection.report("past-end", segment, pastEnd(offset, fileSize));
  }
  const extents: Extent[] = [
    { owner: "the file header", offset: 0, size: IDENTITY_SIZE + recordsFor(header).fileHeader.size },
    {
      owner: "the program headers",
      offset: header.segmentTableOffset,
      size: segments.length * header.segmentEntrySize,
    },
    {
      owner: "the section headers",
      offset: header.sectionTableOffset,
      size: sections.length * header.sectionEntrySize,
    },
  ];
  for (const section of sections) {
    const { type, offset, size } = section;
    if (type === SectionType.SHT_NOBITS || type === SectionType.SHT_NULL || size === 0) continue;
    // Deno gives the program headers a section, so that no strip tool takes them for a gap.
    if (offset === header.segmentTableOffset && size === segments.length * header.segmentEntrySize) continue;
    if (fits(source.size, offset, size)) extents.push({ owner: section, offset, size });
    else {
      inspection.report("past-end", section, pastEnd(offset, size));
      inspection.misplaced.add(section);
    }
  }
  checkOverlaps(inspection, extents);
}

function checkOverlaps(inspection: Inspection, extents: Extent[]): void {
  let furthest: Extent | undefined;
  for (const extent of extents.filter(({ size }) => size > 0).sort((left, right) => left.offset - right.offset)) {
    const { owner, offset, size } = extent;
    const end = furthest ? furthest.offset + furthest.size : 0;
    if (furthest && offset < end) {
      inspection.report("overlap", owner, `it shares the bytes at ${hex(offset)} with ${nameOf(furthest.owner)}`);
      if (typeof owner !== "string") inspection.misplaced.add(owner);
    }
    if (offset + size > end) furthest = extent;
  }
}

import { viewOf } from "../../bytes/arrays.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { constantName } from "../../bytes/names.js";
import { borrowedChunksOf, type Source } from "../../bytes/source.js";
import { FileType, SectionFlag, SectionType, SegmentType } from "../constants.js";
import type { ElfFile, ElfSection, ElfSegment } from "../read/file.js";
import { labelOf } from "../read/sections.js";
import type { ElfProblem, ElfProblemCode } from "./problem.js";

type Subject = string | ElfSection | ElfSegment;

/** What is checked. */
export interface Scope {
  /** Whether the file is meant to run. A part that was taken out of a program is not. */
  readonly mustLoad: boolean;
  /** Whether to leave the contents of loaded sections unread, as when an edit has not touched them. */
  readonly trustsImage: boolean;
}

/** One run of the checks: the file's two tables, and the problems found so far. */
export class Inspection {
  readonly elf: ElfFile;
  readonly scope: Scope;
  readonly problems: ElfProblem[] = [];
  readonly sections: readonly ElfSection[];
  readonly segments: readonly ElfSegment[];
  /** Whether this is a debug file, whose headers describe a program that is no longer in it. */
  readonly hollow: boolean;
  /** Sections whose bytes are missing or shared. Their contents are not checked, so no byte is read twice. */
  readonly misplaced = new Set<ElfSection>();
  readonly #loadsByAddress: readonly ElfSegment[];

  constructor(elf: ElfFile, scope: Scope) {
    this.scope = scope;
    this.elf = elf;
    this.segments = this.attempt("unreadable", "the program headers", () => elf.segments()) ?? [];
    this.sections = this.attempt("unreadable", "the section headers", () => elf.sections()) ?? [];
    this.hollow = this.sections.some(isEmptied);
    this.#loadsByAddress = this.segments
      .filter(({ type, memorySize }) => type === SegmentType.PT_LOAD && memorySize > 0)
      .sort((left, right) => Number(left.address - right.address));
  }

  /** Whether a loader is meant to map this file. */
  get loadable(): boolean {
    const { type } = this.elf.header;
    const isLinked = type === FileType.ET_EXEC || type === FileType.ET_DYN;
    return isLinked && this.scope.mustLoad && !this.hollow && this.segments.length > 0;
  }

  report(code: ElfProblemCode, subject: Subject, message: string): void {
    this.problems.push({ code, subject: nameOf(subject), message });
  }

  /** Runs `read`, and reports damage that it meets as a problem instead of throwing. */
  attempt<Part>(code: ElfProblemCode, subject: Subject, read: () => Part): Part | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ObjsmithError) || error.code === "io") throw error;
      this.report(code, subject, error.reason);
      return undefined;
    }
  }

  segment(type: number): ElfSegment | undefined {
    return this.segments.find((segment) => segment.type === type);
  }

  /** The sections of these types whose contents can be read as they are stored. */
  readable(...types: number[]): ElfSection[] {
    const unread = SectionFlag.SHF_COMPRESSED | (this.scope.trustsImage ? SectionFlag.SHF_ALLOC : 0);
    return this.sections.filter(
      (section) => types.includes(section.type) && !(section.flags & unread) && !this.misplaced.has(section),
    );
  }

  /**
   * The loadable segment that maps `address` from the file, if all `size` bytes there are mapped: by it, or by those
   * that carry on from it both in memory and in the file.
   */
  loadOf(address: bigint, size: number): ElfSegment | undefined {
    const loads = this.#loadsByAddress;
    let low = 0;
    for (let high = loads.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((loads[middle] as ElfSegment).address <= address) low = middle + 1;
      else high = middle;
    }
    const load = loads[low - 1];
    if (!load) return undefined;
    let mapped = load.fileSize;
    const wanted = Number(address - load.address) + size;
    for (const next of mapped < wanted ? loads.slice(low, low + MAX_ADJOINING) : []) {
      if (next.offset !== load.offset + mapped || next.address !== load.address + BigInt(mapped)) break;
      mapped += next.fileSize;
    }
    return mapped >= wanted ? load : undefined;
  }
}

/** Each run of patchelf can split a table once more. The bound keeps a file with very many segments cheap to check. */
const MAX_ADJOINING = 64;

/** Only writable memory is ever zero-filled, so any other section without bytes has had them taken away. */
function isEmptied({ type, flags, size }: ElfSection): boolean {
  const { SHF_ALLOC, SHF_WRITE } = SectionFlag;
  return type === SectionType.SHT_NOBITS && size > 0 && (flags & (SHF_ALLOC | SHF_WRITE)) === SHF_ALLOC;
}

/** What problems call a section or segment. */
export function nameOf(subject: Subject): string {
  if (typeof subject === "string") return subject;
  return "link" in subject ? labelOf(subject) : constantName(SegmentType, subject.type);
}

const ROWS_PER_CHUNK = 1 << 13;

/**
 * The first row of a table for which `search` finds something. `search` is given the rows a chunk at a time,
 * with the index of the chunk's first row, and loops over them itself so that a row costs no call.
 */
export function searchRows<Found>(
  table: Source,
  rowSize: number,
  search: (rows: DataView, count: number, firstIndex: number) => Found | undefined,
): Found | undefined {
  let firstIndex = 0;
  for (const chunk of borrowedChunksOf(table, rowSize * ROWS_PER_CHUNK)) {
    const found = search(viewOf(chunk), Math.floor(chunk.length / rowSize), firstIndex);
    if (found !== undefined) return found;
    firstIndex += ROWS_PER_CHUNK;
  }
  return undefined;
}

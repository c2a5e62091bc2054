// The two tables of lines. A function's own gives only the outermost frame's line, unlike DWARF's. Each inlined call
// has a small program that gives its ranges of code and their lines.
import { lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { ObjsmithError } from "../bytes/errors.js";
import { IntervalMap, Intervals, NONE } from "../bytes/interval-map.js";
import { sortedOrder } from "./dbi.js";
import { enterRecord, leaveRecord } from "./streams.js";

/** The kinds of symbol record that describe code. */
export const SymbolKind = {
  S_THUNK32: 0x1102,
  S_LPROC32: 0x110f,
  S_GPROC32: 0x1110,
  S_SEPCODE: 0x1132,
  S_LPROC32_ID: 0x1146,
  S_GPROC32_ID: 0x1147,
  S_INLINESITE: 0x114d,
  S_INLINESITE_END: 0x114e,
  S_LPROC32_DPC: 0x1155,
  S_LPROC32_DPC_ID: 0x1156,
  S_INLINESITE2: 0x115d,
} as const;

/** What a subsection of lines starts with. */
export interface LinesHeader {
  readonly offset: number;
  readonly section: number;
  readonly hasColumns: boolean;
  readonly codeSize: number;
}

const CV_LINES_HAVE_COLUMNS = 1;
const LINE_MASK = 0xffffff;
/** These lines only tell a debugger to step into the code, or over it. */
const ALWAYS_STEP_INTO = 0xfeefee;
const NEVER_STEP_INTO = 0xf00f00;

/** Reads the start of a subsection of lines. */
export function readLinesHeader(cursor: Cursor): LinesHeader {
  return {
    offset: cursor.u32(),
    section: cursor.u16(),
    hasColumns: (cursor.u16() & CV_LINES_HAVE_COLUMNS) !== 0,
    codeSize: cursor.u32(),
  };
}

/** A line number as it is stored, or 0 if it stands for none. */
export function realLine(stored: number): number {
  return stored <= 0 || stored === ALWAYS_STEP_INTO || stored === NEVER_STEP_INTO ? 0 : stored;
}

/** The rows of one subsection of lines. Offsets count from the start of its code, and a line or column of 0 is none. */
export class LineRows {
  readonly lines: number[] = [];
  readonly columns: number[] = [];
  /** Offsets into the module's table of files. */
  readonly files: number[] = [];
  /** Where the rows start, in order. */
  readonly #offsets: number[];
  /** The row that starts at each of those offsets. Rows are stored file by file. */
  readonly #order: number[];

  constructor(cursor: Cursor) {
    const { hasColumns } = readLinesHeader(cursor);
    const offsets: number[] = [];
    while (cursor.remaining > 0) {
      const file = cursor.u32();
      const count = cursor.u32();
      const _blockSize = cursor.u32();
      for (let row = 0; row < count; row++) {
        offsets.push(cursor.u32());
        this.lines.push(realLine(cursor.u32() & LINE_MASK));
        this.files.push(file);
      }
      for (let row = 0; hasColumns && row < count; row++) {
        this.columns.push(cursor.u16());
        const _endColumn = cursor.u16();
      }
    }
    this.#order = sortedOrder(offsets);
    this.#offsets = this.#order.map((row) => offsets[row] as number);
  }

  /**
   * The row that holds an offset, or `NONE` if there are none. The first row also holds the padding before it. MSVC gives
   * an empty prologue a row, so several can start together: as in LLVM, the first has that offset and the last the rest.
   */
  find(offset: number): number {
    const before = lastAtOrBelow(this.#offsets, offset - 1);
    return this.#order[before < 0 || this.#offsets[before + 1] === offset ? before + 1 : before] ?? NONE;
  }

  /** Calls `visit` with each offset at which the row can change. */
  forEachEdge(visit: (offset: number) => void): void {
    let previous = NONE;
    for (const offset of this.#offsets) {
      visit(offset === previous ? offset + 1 : offset);
      previous = offset;
    }
  }
}

/** The operations of an inlined call's program. */
const Annotation = {
  end: 0,
  codeOffset: 1,
  changeCodeOffsetBase: 2,
  changeCodeOffset: 3,
  changeCodeLength: 4,
  changeFile: 5,
  changeLineOffset: 6,
  changeCodeOffsetAndLineOffset: 11,
  changeCodeLengthAndCodeOffset: 12,
} as const;

/** A range is stored in two bytes and takes fifty times that in memory. This many would be megabytes of one function. */
const MAX_RANGES = 1 << 20;

/** A call that was inlined. */
export interface InlineSite {
  /** The id of the function that was called. */
  readonly inlinee: number;
  /** The inlined call that it was made from, if any. */
  readonly caller: InlineSite | undefined;
  readonly depth: number;
  /** Its ranges are those from here to `endRange`, which is not included. */
  readonly firstRange: number;
  readonly endRange: number;
}

/** A function's main body, whose number is 0, or the nth part that was split off it. */
export interface FunctionPart {
  readonly number: number;
  readonly size: number;
}

/** The inlined calls of one function, and their ranges of code in one part of it. Offsets count from that part. */
export class InlineRanges {
  readonly starts: number[] = [];
  readonly ends: number[] = [];
  /** How far each range's line is from the line where its function starts. */
  readonly lineOffsets: number[] = [];
  /** Offsets into the module's table of files, or `NONE` for the file where the function starts. */
  readonly files: number[] = [];
  readonly sites: InlineSite[] = [];
  readonly #innermost: IntervalMap | undefined;

  /** `cursor` holds the records of the whole function. */
  constructor(cursor: Cursor, part: FunctionPart) {
    const intervals = new Intervals();
    let site: InlineSite | undefined;
    for (; cursor.remaining > 0; leaveRecord(cursor)) {
      const kind = enterRecord(cursor);
      if (kind === SymbolKind.S_INLINESITE || kind === SymbolKind.S_INLINESITE2) {
        site = this.#readSite(cursor, kind, site, part);
      } else if (kind === SymbolKind.S_INLINESITE_END && site) {
        // A call ends after those that it made, so the innermost comes first.
        for (let range = site.firstRange; range < site.endRange; range++) {
          intervals.add(this.starts[range] as number, this.ends[range] as number, range);
        }
        site = site.caller;
      }
    }
    this.#innermost = intervals.values.length > 0 ? new IntervalMap(intervals, "first") : undefined;
  }

  /** The range of the innermost call that holds an offset, or `NONE`. */
  innermostAt(offset: number): number {
    return this.#innermost ? this.#innermost.get(offset) : NONE;
  }

  /** The range of one call that holds an offset, or `NONE`. */
  rangeOf(site: InlineSite, offset: number): number {
    const range = lastAtOrBelow(this.starts, offset, site.firstRange, site.endRange);
    return range >= site.firstRange && offset < (this.ends[range] as number) ? range : NONE;
  }

  #readSite(cursor: Cursor, kind: number, caller: InlineSite | undefined, part: FunctionPart): InlineSite {
    const _parentRecord = cursor.u32();
    const _endRecord = cursor.u32();
    const inlinee = cursor.u32();
    if (kind === SymbolKind.S_INLINESITE2) cursor.u32();
    const firstRange = this.starts.length;
    this.#runProgram(cursor, part);
    const site = { inlinee, caller, depth: (caller?.depth ?? 0) + 1, firstRange, endRange: this.starts.length };
    while (this.sites.length < site.endRange) this.sites.push(site);
    return site;
  }

  /** Each move through the code starts a range. One whose length is not stated ends where the next starts. */
  #runProgram(cursor: Cursor, part: FunctionPart): void {
    const { starts, ends } = this;
    let offset = 0;
    let line = 0;
    let file = NONE;
    let isOpen = false;
    let isInPart = part.number === 0;
    const endRange = (end: number) => {
      if (isOpen) ends[ends.length - 1] = end;
      isOpen = false;
    };
    const startRange = (distance: number) => {
      offset += distance;
      endRange(offset);
      if (!isInPart) return;
      if (starts.push(offset) > MAX_RANGES) {
        throw new ObjsmithError("limit", `a function has more than ${MAX_RANGES} inlined ranges`, cursor.place);
      }
      ends.push(part.size);
      this.lineOffsets.push(line);
      this.files.push(file);
      isOpen = true;
    };
    while (cursor.remaining > 0) {
      const operation = readCompressed(cursor);
      if (operation === Annotation.end) return;
      const operand = readCompressed(cursor);
      switch (operation) {
        case Annotation.codeOffset:
          offset = operand;
          break;
        case Annotation.changeCodeOffsetBase:
          endRange(part.size);
          isInPart = operand === part.number;
          offset = 0;
          break;
        case Annotation.changeCodeOffset:
          startRange(operand);
          break;
        case Annotation.changeCodeLength:
          offset += operand;
          endRange(offset);
          break;
        case Annotation.changeFile:
          file = operand;
          break;
        case Annotation.changeLineOffset:
          line += signed(operand);
          break;
        case Annotation.changeCodeOffsetAndLineOffset:
          line += signed(operand >> 4);
          startRange(operand & 0xf);
          break;
        case Annotation.changeCodeLengthAndCodeOffset:
          // Unlike a length that stands alone, this one does not move the offset.
          startRange(readCompressed(cursor));
          endRange(offset + operand);
          break;
      }
    }
  }
}

/** Reads a big-endian number of one, two or four bytes, whose first bits tell which. */
function readCompressed(cursor: Cursor): number {
  const lead = cursor.u8();
  if (lead < 0x80) return lead;
  if (lead < 0xc0) return ((lead & 0x3f) << 8) | cursor.u8();
  if (lead < 0xe0) return ((lead & 0x1f) << 24) | (cursor.u8() << 16) | (cursor.u8() << 8) | cursor.u8();
  throw cursor.malformed("an inlined call's program holds a number of no known size");
}

/** The sign is the lowest bit. */
function signed(operand: number): number {
  return operand & 1 ? -(operand >> 1) : operand >> 1;
}

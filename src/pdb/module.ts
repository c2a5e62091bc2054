// One module's stream: its symbols, then subsections of lines and files. Opening it notes where each function's records
// are and keeps no bytes. A function's lines and inlined calls are decoded when an address first falls in it.
import { alignUp, lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { malformed } from "../bytes/errors.js";
import { NONE } from "../bytes/interval-map.js";
import { lazy } from "../bytes/lazy.js";
import { decodePaddedText } from "../bytes/text.js";
import { type Dbi, type ModuleEntry, sortedOrder } from "./dbi.js";
import { InlineRanges, LineRows, readLinesHeader, SymbolKind } from "./lines.js";
import { cursorIn, enterRecord, leaveRecord, type Stream } from "./streams.js";

const Subsection = {
  DEBUG_S_LINES: 0xf2,
  DEBUG_S_FILECHKSMS: 0xf4,
  DEBUG_S_INLINEELINES: 0xf6,
  DEBUG_S_CROSSSCOPEIMPORTS: 0xf7,
  DEBUG_S_CROSSSCOPEEXPORTS: 0xf8,
} as const;

/** The signature that the symbols start with. */
const SIGNATURE_SIZE = 4;
const WORD = 4;
const CV_INLINEE_SOURCE_LINE_SIGNATURE_EX = 1;

/** A part of the stream. */
interface Span {
  readonly offset: number;
  readonly size: number;
}

/** A range of code, and the part of the stream that describes it. */
interface CodeSpan extends Span {
  readonly start: number;
  readonly end: number;
}

/** A function, a thunk, or a part that the compiler split off a function, whose name and records it shares. */
export interface Procedure extends CodeSpan {
  readonly name: string | undefined;
  /** 0 for a function's main body. The parts that were split off it count from 1. */
  readonly part: number;
  /** Once they have been read. `null` if they cannot be. */
  calls: InlineRanges | null | undefined;
}

/** A subsection of lines. In assembly, one may cover several functions. */
export interface LineBlock extends CodeSpan {
  /** Once they have been read. `null` if they cannot be. */
  rows: LineRows | null | undefined;
}

/** Where a function starts in the source. */
export interface InlineeStart {
  readonly file: number;
  readonly line: number;
}

/** An id as another module knows it. */
export interface ImportedId {
  /** An offset into `/names`. */
  readonly moduleName: number;
  readonly id: number;
}

/** Ranges of code in the order of their addresses. */
class CodeSpans<Item extends CodeSpan> {
  readonly items: Item[] = [];
  readonly #starts: number[] = [];

  /** Functions that the linker folded into one share an address. The first stands for all. */
  constructor(items: readonly Item[]) {
    for (const index of sortedOrder(items.map(({ start }) => start))) {
      const item = items[index] as Item;
      if (item.start === this.#starts.at(-1)) continue;
      this.items.push(item);
      this.#starts.push(item.start);
    }
  }

  /** The last that starts at or below an address. */
  nearest(rva: number): Item | undefined {
    const index = lastAtOrBelow(this.#starts, rva);
    return index < 0 ? undefined : this.items[index];
  }
}

/** The debug information of one object. */
export class Module {
  readonly procedures: CodeSpans<Procedure>;
  readonly lineBlocks: CodeSpans<LineBlock>;
  readonly #stream: Stream;
  /** The subsections other than lines, by their kind. */
  readonly #subsections = new Map<number, Span[]>();
  readonly #fileNames = new Map<number, number>();
  readonly #inlinees = lazy(() => this.#readInlinees());
  readonly #imports = lazy(() => this.#readImports());
  readonly #exports = lazy(() => this.#readExports());

  constructor(stream: Stream, entry: ModuleEntry, dbi: Dbi) {
    this.#stream = stream;
    const procedures = findProcedures(cursorIn(stream, 0, entry.symbolsSize), dbi);
    const blocks = this.#findSubsections(entry.symbolsSize + entry.oldLinesSize, entry.linesSize, dbi);
    this.procedures = new CodeSpans(ownersOfFoldedLines(procedures, blocks).concat(procedures));
    this.lineBlocks = new CodeSpans(blocks);
  }

  readCalls(procedure: Procedure): InlineRanges {
    const { part, start, end } = procedure;
    return new InlineRanges(this.#cursorOver(procedure), { number: part, size: end - start });
  }

  readRows(block: LineBlock): LineRows {
    return new LineRows(this.#cursorOver(block));
  }

  /** The offset in `/names` of a file's name, given its offset in the module's table of files. */
  nameOfFile(file: number): number {
    const known = this.#fileNames.get(file);
    if (known !== undefined) return known;
    const table = this.#subsections.get(Subsection.DEBUG_S_FILECHKSMS)?.[0];
    if (!table || file + WORD > table.size) {
      throw malformed("a line's file is not in the table of files", {
        file: this.#stream.name,
        section: this.#stream.title,
      });
    }
    const name = cursorIn(this.#stream, table.offset + file, WORD).u32();
    this.#fileNames.set(file, name);
    return name;
  }

  startOfInlinee(id: number): InlineeStart | undefined {
    return this.#inlinees().get(id);
  }

  /** Under link-time code generation, a module inlines the functions of others, and numbers them in a table. */
  importedId(table: number, index: number): ImportedId | undefined {
    return this.#imports()[table]?.[index];
  }

  /** The place in the id stream of an id that another module imports from this one. */
  exportedId(id: number): number | undefined {
    return this.#exports().get(id);
  }

  #cursorOver({ offset, size }: Span): Cursor {
    return cursorIn(this.#stream, offset, size);
  }

  #cursorsOver(kind: number): Cursor[] {
    return this.#subsections.get(kind)?.map((span) => this.#cursorOver(span)) ?? [];
  }

  #findSubsections(start: number, totalSize: number, dbi: Dbi): LineBlock[] {
    const blocks: LineBlock[] = [];
    for (const cursor = cursorIn(this.#stream, start, totalSize); cursor.remaining > 0; ) {
      const kind = cursor.u32();
      const size = cursor.u32();
      const contents = cursor.skip(size);
      const offset = start + contents;
      if (kind === Subsection.DEBUG_S_LINES) {
        cursor.offset = contents;
        const header = readLinesHeader(cursor);
        const rva = dbi.rvaOf(header.section, header.offset);
        if (rva !== NONE && header.codeSize > 0) {
          blocks.push({ offset, size, start: rva, end: rva + header.codeSize, rows: undefined });
        }
      } else {
        const spans = this.#subsections.get(kind) ?? [];
        spans.push({ offset, size });
        this.#subsections.set(kind, spans);
      }
      cursor.offset = alignUp(contents + size, WORD);
    }
    return blocks;
  }

  #readInlinees(): Map<number, InlineeStart> {
    const inlinees = new Map<number, InlineeStart>();
    for (const cursor of this.#cursorsOver(Subsection.DEBUG_S_INLINEELINES)) {
      const hasExtraFiles = cursor.u32() === CV_INLINEE_SOURCE_LINE_SIGNATURE_EX;
      while (cursor.remaining > 0) {
        const id = cursor.u32();
        const start = { file: cursor.u32(), line: cursor.u32() };
        if (hasExtraFiles) cursor.skip(WORD * cursor.u32());
        if (!inlinees.has(id)) inlinees.set(id, start);
      }
    }
    return inlinees;
  }

  #readImports(): ImportedId[][] {
    const tables: ImportedId[][] = [];
    for (const cursor of this.#cursorsOver(Subsection.DEBUG_S_CROSSSCOPEIMPORTS)) {
      while (cursor.remaining > 0) {
        const moduleName = cursor.u32();
        const ids: ImportedId[] = [];
        for (let left = cursor.u32(); left > 0; left--) ids.push({ moduleName, id: cursor.u32() });
        tables.push(ids);
      }
    }
    return tables;
  }

  #readExports(): Map<number, number> {
    const exports = new Map<number, number>();
    for (const cursor of this.#cursorsOver(Subsection.DEBUG_S_CROSSSCOPEEXPORTS)) {
      while (cursor.remaining > 0) exports.set(cursor.u32(), cursor.u32());
    }
    return exports;
  }
}

/**
 * Of functions that were folded into one, those that have lines, so that one's name is not given with another's lines.
 * Only their order ties the two together: lines come in the order of their functions.
 */
function ownersOfFoldedLines(procedures: readonly Procedure[], blocks: readonly LineBlock[]): Procedure[] {
  const rowsAt = new Map<number, number[]>();
  for (const [row, { start }] of procedures.entries()) {
    const rows = rowsAt.get(start) ?? [];
    rows.push(row);
    rowsAt.set(start, rows);
  }
  const owners: Procedure[] = [];
  let previous = NONE;
  for (const { start } of blocks) {
    const rows = rowsAt.get(start);
    if (!rows) continue;
    previous = rows[lastAtOrBelow(rows, previous) + 1] ?? (rows[0] as number);
    if (rows.length > 1) owners.push(procedures[previous] as Procedure);
  }
  return owners;
}

/** What the record that opens a range of code says. */
interface CodeRecord {
  readonly rva: number;
  readonly size: number;
  readonly name: string | undefined;
  /** For a part that was split off, where the rest of its function starts. */
  readonly ownerRva?: number;
}

/** Walks the outermost records. Each that opens a scope says where it ends, so what is inside is passed over. */
function findProcedures(cursor: Cursor, dbi: Dbi): Procedure[] {
  const procedures: Procedure[] = [];
  /** By where a function starts, the last part of it that has been met. */
  const lastParts = new Map<number, Procedure>();
  for (cursor.offset = SIGNATURE_SIZE; cursor.remaining > 0; ) {
    const readCode = codeReaders[enterRecord(cursor)];
    if (!readCode) {
      leaveRecord(cursor);
      continue;
    }
    const _parentRecord = cursor.u32();
    const endRecord = cursor.u32();
    const { rva, size, name, ownerRva } = readCode(cursor, dbi);
    leaveRecord(cursor);
    const { offset } = cursor;
    if (endRecord < offset || endRecord > cursor.end) throw cursor.malformed("a function's records have no end");
    cursor.offset = endRecord;
    const before = ownerRva === undefined ? undefined : lastParts.get(ownerRva);
    const procedure: Procedure = before
      ? { ...before, start: rva, end: rva + size, part: before.part + 1 }
      : { offset, size: endRecord - offset, start: rva, end: rva + size, name, part: 0, calls: undefined };
    lastParts.set(ownerRva ?? rva, procedure);
    if (rva !== NONE && size > 0) procedures.push(procedure);
  }
  return procedures;
}

/** Each reads the fields that follow the two which all scopes have. */
const codeReaders: Readonly<Record<number, (cursor: Cursor, dbi: Dbi) => CodeRecord>> = {
  [SymbolKind.S_GPROC32]: readProcedure,
  [SymbolKind.S_LPROC32]: readProcedure,
  [SymbolKind.S_GPROC32_ID]: readProcedure,
  [SymbolKind.S_LPROC32_ID]: readProcedure,
  [SymbolKind.S_LPROC32_DPC]: readProcedure,
  [SymbolKind.S_LPROC32_DPC_ID]: readProcedure,
  [SymbolKind.S_THUNK32]: readThunk,
  [SymbolKind.S_SEPCODE]: readSeparatedCode,
};

function readProcedure(cursor: Cursor, dbi: Dbi): CodeRecord {
  const _nextRecord = cursor.u32();
  const size = cursor.u32();
  const _prologueEnd = cursor.u32();
  const _epilogueStart = cursor.u32();
  const _type = cursor.u32();
  const offset = cursor.u32();
  const rva = dbi.rvaOf(cursor.u16(), offset);
  const _flags = cursor.u8();
  return { rva, size, name: readName(cursor) };
}

function readThunk(cursor: Cursor, dbi: Dbi): CodeRecord {
  const _nextRecord = cursor.u32();
  const offset = cursor.u32();
  const rva = dbi.rvaOf(cursor.u16(), offset);
  const size = cursor.u16();
  const _kind = cursor.u8();
  return { rva, size, name: readName(cursor) };
}

function readSeparatedCode(cursor: Cursor, dbi: Dbi): CodeRecord {
  const size = cursor.u32();
  const _flags = cursor.u32();
  const offset = cursor.u32();
  const ownerOffset = cursor.u32();
  const rva = dbi.rvaOf(cursor.u16(), offset);
  return { rva, size, name: undefined, ownerRva: dbi.rvaOf(cursor.u16(), ownerOffset) };
}

function readName(cursor: Cursor): string | undefined {
  return decodePaddedText(cursor.bytes(cursor.remaining)) || undefined;
}

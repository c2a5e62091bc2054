// Searches an index in place. Only the pages that a lookup touches are read, and each is checked as it arrives.
import type { Binary } from "../../binary/binary.js";
import { matchesAt, viewOf } from "../../bytes/arrays.js";
import { budgetFor } from "../../bytes/budget.js";
import { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, malformed, ObjsmithError, unsupported } from "../../bytes/errors.js";
import { limitPassed } from "../../bytes/limits.js";
import { allocate, type Source } from "../../bytes/source.js";
import { decodeText } from "../../bytes/text.js";
import { crcOf } from "../../compression/source-crc.js";
import { type Frame, type FrameSource, framesIn, type Scope } from "../source.js";
import {
  headerRecord,
  INDEX_MAGIC,
  INDEX_VERSION,
  type IndexHeader,
  type IndexTable,
  PAGE_SIZE,
  pageChecksum,
  ROWS_PER_BLOCK,
  RowFlag,
  tableRecord,
} from "./format.js";

const LONGEST_NUMBER = 8;
const LONGEST_SCOPE = 6 * LONGEST_NUMBER;
const LONGEST_BLOCK = 1 + ROWS_PER_BLOCK * (1 + 6 * LONGEST_NUMBER);
/** Up to this size, checking all of a debug file takes a few milliseconds. */
const SMALL_FILE = 1 << 22;

/** An opened index, known to be that of its debug file. Damage that is found later throws. */
export class IndexFile {
  readonly #holder: Binary;
  readonly #pages: Pages;
  readonly #header: IndexHeader;
  readonly #tables: IndexTable[];
  readonly #scopes = new Map<number, Scope>();
  readonly #strings = new Map<number, string>();
  readonly #files = new Map<number, string | undefined>();

  /** `holder` is the file with the debug information. Its contents are compared if ids cannot be `trusted`. */
  constructor(source: Source, holder: Binary, trusted: boolean) {
    const header = readHeader(source);
    this.#holder = holder;
    this.#header = header;
    this.#pages = new Pages(source, header.pageCount);
    this.#pages.at(0, INDEX_MAGIC.length + headerRecord.size);
    const id = holder.buildId();
    const stale = (reason: string) => new ObjsmithError("wrong-format", reason, this.#pages.place);
    if (this.#string(header.buildId) !== id) throw stale("it is the index of another build");
    const { size } = holder.source;
    const isSurelySame = trusted && id !== undefined && size > SMALL_FILE;
    if (size !== header.debugFileSize || (!isSurelySame && crcOf(holder.source) !== header.debugFileCrc)) {
      throw stale("the debug file has changed since it was indexed");
    }
    const cursor = this.#pages.at(header.tables, header.tableCount * tableRecord.size);
    this.#tables = [];
    while (this.#tables.length < header.tableCount) this.#tables.push(cursor.record(tableRecord));
  }

  get debugFileCrc(): number {
    return this.#header.debugFileCrc;
  }

  /** The table of a kind for the window at `origin`, as a source of frames. */
  source(kind: number, origin: bigint): FrameSource | undefined {
    const shiftTo = (table: IndexTable) => Number(BigInt.asIntN(64, origin - table.origin));
    // A program and its debug file need not start a window at the very same section.
    const [table] = this.#tables
      .filter((table) => table.kind === kind)
      .sort((left, right) => Math.abs(shiftTo(left)) - Math.abs(shiftTo(right)));
    if (!table || !Number.isSafeInteger(shiftTo(table))) return undefined;
    const shift = shiftTo(table);
    const rows = new RowReader(this.#pages, table);
    return {
      frames: (key) => (rows.seek(key + shift) ? this.#framesOf(rows) : undefined),
      forEachEdge: (visit) => rows.forEachKey((key) => visit(key - shift)),
    };
  }

  #framesOf(row: RowReader): Frame[] | undefined {
    if (row.scope === 0) return undefined;
    const scope = this.#scopes.get(row.scope) ?? this.#readScope(row.scope, 0);
    return framesIn(scope, this.#frame(scope.name, row.file, row.line, row.column, row.discriminator));
  }

  #readScope(offset: number, inside: number): Scope {
    const { limits } = this.#holder;
    if (inside > limits.nestingDepth) throw this.#tooDeep();
    const cursor = this.#pages.at(offset, LONGEST_SCOPE);
    const toName = cursor.uleb();
    const toCaller = cursor.uleb();
    const file = toCaller && cursor.uleb();
    const line = toCaller && cursor.uleb();
    const column = toCaller && cursor.uleb();
    const discriminator = toCaller && cursor.uleb();
    const caller =
      toCaller === 0
        ? undefined
        : (this.#scopes.get(offset - toCaller) ?? this.#readScope(offset - toCaller, inside + 1));
    const scope = {
      name: this.#string(toName && offset - toName),
      call: caller && this.#frame(caller.name, file, line, column, discriminator),
      caller,
      depth: caller ? caller.depth + 1 : 0,
    };
    if (scope.depth > limits.nestingDepth) throw this.#tooDeep();
    this.#scopes.set(offset, scope);
    return scope;
  }

  #tooDeep(): ObjsmithError {
    return limitPassed("a chain of inlined calls", this.#holder.limits, "nestingDepth", this.#pages.place);
  }

  #frame(name: string | undefined, file: number, line: number, column: number, discriminator: number): Frame {
    return {
      function: name,
      file: file === 0 ? undefined : (this.#files.get(file) ?? this.#readFile(file)),
      line: line === 0 ? undefined : line - 1,
      column: column === 0 ? undefined : column - 1,
      discriminator: discriminator === 0 ? undefined : discriminator - 1,
    };
  }

  #readFile(number: number): string | undefined {
    const { files, fileCount } = this.#header;
    if (number > fileCount) throw malformed(`there is no file ${number}`, this.#pages.place);
    const path = this.#string(this.#pages.at(files + 4 * (number - 1), 4).u32());
    this.#files.set(number, path);
    return path;
  }

  #string(offset: number): string | undefined {
    if (offset === 0) return undefined;
    let text = this.#strings.get(offset);
    if (text === undefined) {
      const cursor = this.#pages.at(offset, LONGEST_NUMBER);
      const length = cursor.uleb();
      this.#pages.spend(length);
      text = decodeText(this.#pages.at(cursor.offset, length).bytes(length));
      this.#strings.set(offset, text);
    }
    return text;
  }
}

function readHeader(source: Source): IndexHeader {
  const place = { file: source.name };
  const start = source.read(0, Math.min(source.size, INDEX_MAGIC.length + headerRecord.size));
  if (!matchesAt(start, 0, INDEX_MAGIC)) throw new ObjsmithError("wrong-format", "it is not an index", place);
  const cursor = new Cursor(start, "little", place);
  cursor.skip(INDEX_MAGIC.length);
  const version = cursor.u32();
  if (version !== INDEX_VERSION)
    throw unsupported(`its version is ${version}, and this objsmith reads ${INDEX_VERSION}`, place);
  cursor.offset = INDEX_MAGIC.length;
  const header = cursor.record(headerRecord);
  const size = header.pageCount * (PAGE_SIZE + 4);
  if (source.size !== size)
    throw malformed(`it has ${source.size} bytes, not ${size}: it is cut short or damaged`, place);
  return header;
}

/** Finds rows in a table. Its fields are those of the row that was found, as they are stored. */
class RowReader {
  scope = 0;
  file = 0;
  line = 0;
  column = 0;
  discriminator = 0;
  readonly #pages: Pages;
  readonly #table: IndexTable;
  /** The block that was last found, and the keys that it covers, since the next key is often near. */
  #block = -1;
  #first = 0;
  #end = 0;

  constructor(pages: Pages, table: IndexTable) {
    this.#pages = pages;
    this.#table = table;
  }

  /** Goes to the row that holds at `key`. False if the key is below them all. */
  seek(key: number): boolean {
    if (!(key >= this.#first && key < this.#end)) this.#findBlock(key);
    if (this.#block < 0) return false;
    this.#scan(this.#block, this.#first, key, undefined);
    return true;
  }

  forEachKey(visit: (key: number) => void): void {
    for (let block = 0; block < this.#table.blockCount; block++) {
      this.#scan(block, this.#keyOf(block), Number.POSITIVE_INFINITY, visit);
    }
  }

  #findBlock(key: number): void {
    const { blockCount } = this.#table;
    let low = 0;
    let high = blockCount;
    // A list in order mostly goes on to one of the next few blocks.
    const near = this.#block + ROWS_PER_BLOCK;
    if (this.#block >= 0 && key >= this.#end && near < blockCount && key < this.#keyOf(near)) {
      low = this.#block;
      high = near;
    }
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#keyOf(middle) <= key) low = middle + 1;
      else high = middle;
    }
    this.#first = low > 0 ? this.#keyOf(low - 1) : Number.NEGATIVE_INFINITY;
    this.#end = low < blockCount ? this.#keyOf(low) : Number.POSITIVE_INFINITY;
    this.#block = low - 1;
  }

  #keyOf(block: number): number {
    const cursor = this.#pages.at(this.#table.keys + 8 * block, 8);
    const key = cursor.view.getFloat64(cursor.skip(8), true);
    if (!Number.isSafeInteger(key)) throw cursor.malformed("a block starts at no address");
    return key;
  }

  /** Decodes a block's rows up to the last that starts at or below `wanted`. */
  #scan(block: number, first: number, wanted: number, visit: ((key: number) => void) | undefined): void {
    const start = this.#pages.at(this.#table.blocks + 4 * block, 4).u32();
    const cursor = this.#pages.at(start, LONGEST_BLOCK);
    this.scope = this.file = this.line = this.column = 0;
    for (let left = Math.min(cursor.u8(), ROWS_PER_BLOCK), key = first; left > 0; left--) {
      const flags = cursor.u8();
      key += cursor.uleb();
      if (key > wanted) return;
      visit?.(key);
      if (flags & RowFlag.scope) {
        const distance = cursor.uleb();
        this.scope = distance && start - distance;
      }
      if (flags & RowFlag.file) this.file = cursor.uleb();
      if (flags & RowFlag.line) this.line += cursor.sleb();
      if (flags & RowFlag.column) this.column = cursor.uleb();
      this.discriminator = flags & RowFlag.discriminator ? cursor.uleb() : 0;
    }
  }
}

/** The body, in memory that the system gives only to the pages that are read into it. */
class Pages {
  readonly place: ErrorPlace;
  /** Counts the bytes of strings, which could all overlap. */
  readonly spend: (amount: number) => void;
  readonly #source: Source;
  readonly #cursor: Cursor;
  readonly #checksums: DataView;
  readonly #isRead: Uint8Array;

  constructor(source: Source, count: number) {
    this.place = { file: source.name };
    this.spend = budgetFor(source.size, this.place);
    this.#source = source;
    this.#cursor = new Cursor(allocate(count * PAGE_SIZE, source.name), "little", this.place);
    this.#checksums = viewOf(source.read(count * PAGE_SIZE, 4 * count));
    this.#isRead = new Uint8Array(count);
  }

  /** The one cursor, placed at `offset` and good for `length` bytes, or for what the body has of them. */
  at(offset: number, length: number): Cursor {
    const cursor = this.#cursor;
    const end = Math.min(offset + length, cursor.data.length);
    if (!(offset >= 0 && offset <= end)) throw malformed("it points outside itself", this.place);
    for (let page = Math.floor(offset / PAGE_SIZE); page * PAGE_SIZE < end; page++) {
      if (this.#isRead[page] === 0) this.#read(page);
    }
    cursor.offset = offset;
    cursor.end = end;
    return cursor;
  }

  #read(page: number): void {
    const start = page * PAGE_SIZE;
    const target = this.#cursor.data.subarray(start, start + PAGE_SIZE);
    if (this.#source.readInto) this.#source.readInto(start, target);
    else target.set(this.#source.read(start, PAGE_SIZE));
    if (pageChecksum(this.#cursor.view, start) !== this.#checksums.getUint32(4 * page, true)) {
      throw malformed("a page is damaged", { ...this.place, offset: start });
    }
    this.#isRead[page] = 1;
  }
}

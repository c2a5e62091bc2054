// Writes an index: every answer of a debug file, asked for once and stored so that it can be searched in place.
import { type DebugFiles, hasDwarf } from "../../binary/dwarf.js";
import type { MemoryWindow } from "../../binary/memory.js";
import { type BinaryInput, toBinary } from "../../binary/open.js";
import { hasDebugInfo } from "../../binary/program.js";
import { traitsOf } from "../../binary/view.js";
import { viewOf } from "../../bytes/arrays.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument, ObjsmithError, unsupported } from "../../bytes/errors.js";
import { extentOf } from "../../bytes/extents.js";
import { type Output, outputOf } from "../../bytes/output.js";
import { memorySource } from "../../bytes/source.js";
import { encodeText } from "../../bytes/text.js";
import { crcOf } from "../../compression/source-crc.js";
import { type Frame, type FrameSource, type Subject, sameFrames, sortedEdges } from "../source.js";
import { debugSourceOf, holderOf, openSubject, originOf } from "../sources.js";
import { symbolSource } from "../symbols.js";
import {
  headerRecord,
  INDEX_MAGIC,
  INDEX_VERSION,
  type IndexTable,
  PAGE_SIZE,
  pageChecksum,
  ROWS_PER_BLOCK,
  RowFlag,
  TableKind,
  tableRecord,
} from "./format.js";

/**
 * Makes the index of a program's DWARF, or of a PDB or `.sym` file, to give to `symbolizer` as `index`. It fails if any
 * part is damaged or missing, since the index would hide that. On Node, `indexFile` finds the files and saves it.
 */
export function writeIndex(input: BinaryInput, files: DebugFiles = {}): Output {
  const { subject, warnings } = openSubject(toBinary(input), files);
  const { program, memory } = subject;
  const holder = holderOf(subject);
  const place = { file: holder.source.name };
  if (!hasDebugInfo(holder)) throw new ObjsmithError("wrong-format", "it has no debug information to index", place);
  if (memory.placement) throw invalidArgument("an object has no addresses to index until it is linked", place);
  const checkWhole = () => {
    const [damage] = warnings;
    if (!damage) return;
    throw new ObjsmithError(damage.code, `it cannot be indexed whole: ${damage.reason}`, damage, { cause: damage });
  };
  const writer = new IndexWriter(checkWhole);
  const lines = debugSourceOf(holder)(subject);
  // Other names depend on the program as well, and the index must hold with the debug file alone.
  const hasSymbols = hasDwarf(holder) && holder.symbols().length > 0 && !traitsOf(program).followDescriptor;
  for (const window of memory.windows) {
    if (lines) writer.addTable(TableKind.lines, lines(window), window, subject);
    if (hasSymbols) writer.addTable(TableKind.symbols, symbolSource(subject, window), window, subject);
  }
  checkWhole();
  const bytes = writer.finish(holder.buildId(), holder.source.size, crcOf(holder.source));
  return outputOf([extentOf(0, memorySource(bytes))], undefined);
}

const MOST_ON_A_LINE = 15;

/** A row, in the numbers that are stored. */
interface Row {
  readonly key: number;
  readonly scope: number;
  readonly file: number;
  readonly line: number;
  readonly column: number;
  readonly discriminator: number;
}

/** A function or an inlined call that has been written, with those inlined into it. */
interface WrittenScope {
  readonly offset: number;
  readonly name: string | undefined;
  /** The caller's frame. */
  readonly call: Frame | undefined;
  /** By the line of the call. */
  inlined: Map<number | undefined, WrittenScope[]> | undefined;
}

/** Strings, scopes and blocks are written as they are first needed, so what one lookup reads lies close together. */
class IndexWriter {
  readonly #out = new ByteWriter();
  readonly #strings = new Map<string, number>();
  readonly #files = new Map<string, number>();
  readonly #tables: IndexTable[] = [];
  /** The scopes of the last answer, from the outermost in. */
  readonly #chain: WrittenScope[] = [];
  readonly #checkWhole: () => void;

  /** `checkWhole` is called after each answer, so that the first damage ends the work. */
  constructor(checkWhole: () => void) {
    this.#checkWhole = checkWhole;
    this.#out.offset = INDEX_MAGIC.length + headerRecord.size;
  }

  addTable(kind: number, source: FrameSource, window: MemoryWindow, subject: Subject): void {
    const keys: number[] = [];
    const blocks: number[] = [];
    let rows: Row[] = [];
    const flush = () => {
      if (!rows[0]) return;
      keys.push(rows[0].key);
      blocks.push(this.#writeBlock(rows));
      rows = [];
    };
    let previous: readonly Frame[] = [];
    for (const key of sortedEdges([source])) {
      const frames = source.frames(key) ?? [];
      this.#checkWhole();
      if (sameFrames(frames, previous)) continue;
      previous = frames;
      if (rows.push(this.#rowOf(key, frames)) === ROWS_PER_BLOCK) flush();
    }
    flush();
    const keyBytes = new Uint8Array(8 * keys.length);
    const keyView = viewOf(keyBytes);
    for (const [block, key] of keys.entries()) keyView.setFloat64(8 * block, key, true);
    this.#out.align(8);
    const keysOffset = this.#out.offset;
    this.#out.bytes(keyBytes);
    const origin = originOf(subject, window);
    this.#tables.push({ kind, blockCount: keys.length, origin, keys: keysOffset, blocks: this.#writeOffsets(blocks) });
  }

  finish(buildId: string | undefined, debugFileSize: number, debugFileCrc: number): Uint8Array {
    const out = this.#out;
    const id = this.#string(buildId);
    const files = this.#writeOffsets(Array.from(this.#files.keys(), (path) => this.#string(path)));
    const tables = out.offset;
    for (const table of this.#tables) out.record(tableRecord, table);
    out.align(PAGE_SIZE);
    const pageCount = out.offset / PAGE_SIZE;
    out.offset = 0;
    out.bytes(Uint8Array.from(INDEX_MAGIC));
    out.record(headerRecord, {
      version: INDEX_VERSION,
      pageCount,
      debugFileSize,
      debugFileCrc,
      buildId: id,
      files,
      fileCount: this.#files.size,
      tables,
      tableCount: this.#tables.length,
    });
    const body = viewOf(out.toBytes());
    out.offset = body.byteLength;
    this.#writeOffsets(Array.from({ length: pageCount }, (_, page) => pageChecksum(body, page * PAGE_SIZE)));
    return out.toBytes();
  }

  #rowOf(key: number, frames: readonly Frame[]): Row {
    const [frame] = frames;
    return {
      key,
      scope: this.#scopeOf(frames),
      file: this.#file(frame?.file),
      line: stored(frame?.line),
      column: stored(frame?.column),
      discriminator: stored(frame?.discriminator),
    };
  }

  /** Writes those of an answer's scopes that its function has not had yet, and gives the innermost. */
  #scopeOf(frames: readonly Frame[]): number {
    const chain = this.#chain;
    let caller: WrittenScope | undefined;
    let isAsBefore = true;
    for (let depth = 0; depth < frames.length; depth++) {
      const name = (frames[frames.length - 1 - depth] as Frame).function;
      const call = frames[frames.length - depth];
      let scope = isAsBefore ? chain[depth] : undefined;
      if (!scope || !isScope(scope, name, call)) {
        isAsBefore = false;
        scope =
          caller?.inlined?.get(call?.line)?.find((known) => isScope(known, name, call)) ??
          this.#writeScope(name, call, caller);
        chain.length = depth;
        chain.push(scope);
      }
      caller = scope;
    }
    return caller?.offset ?? 0;
  }

  #writeScope(name: string | undefined, call: Frame | undefined, caller: WrittenScope | undefined): WrittenScope {
    const out = this.#out;
    const nameOffset = this.#string(name);
    const scope = { offset: out.offset, name, call, inlined: undefined };
    out.uleb(nameOffset && scope.offset - nameOffset);
    out.uleb(caller ? scope.offset - caller.offset : 0);
    if (!caller || !call) return scope;
    out.uleb(this.#file(call.file));
    for (const value of [call.line, call.column, call.discriminator]) out.uleb(stored(value));
    caller.inlined ??= new Map();
    // Generated code can make thousands of calls on one line. Forgetting some costs only space.
    caller.inlined.set(call.line, [scope, ...(caller.inlined.get(call.line)?.slice(0, MOST_ON_A_LINE) ?? [])]);
    return scope;
  }

  #writeBlock(rows: readonly Row[]): number {
    const out = this.#out;
    const start = out.offset;
    out.u8(rows.length);
    let last: Row = { key: (rows[0] as Row).key, scope: 0, file: 0, line: 0, column: 0, discriminator: 0 };
    for (const row of rows) {
      const flags =
        (row.scope === last.scope ? 0 : RowFlag.scope) |
        (row.file === last.file ? 0 : RowFlag.file) |
        (row.line === last.line ? 0 : RowFlag.line) |
        (row.column === last.column ? 0 : RowFlag.column) |
        (row.discriminator === 0 ? 0 : RowFlag.discriminator);
      out.u8(flags);
      out.uleb(row.key - last.key);
      if (flags & RowFlag.scope) out.uleb(row.scope && start - row.scope);
      if (flags & RowFlag.file) out.uleb(row.file);
      if (flags & RowFlag.line) out.sleb(row.line - last.line);
      if (flags & RowFlag.column) out.uleb(row.column);
      if (flags & RowFlag.discriminator) out.uleb(row.discriminator);
      last = row;
    }
    return start;
  }

  #writeOffsets(offsets: readonly number[]): number {
    this.#out.align(4);
    const start = this.#out.offset;
    for (const offset of offsets) this.#out.u32(offset);
    return start;
  }

  /** Where a string is, or 0 for none. */
  #string(text: string | undefined): number {
    if (text === undefined) return 0;
    let offset = this.#strings.get(text);
    if (offset === undefined) {
      const bytes = encodeText(text);
      offset = this.#out.offset;
      this.#out.uleb(bytes.length);
      this.#out.bytes(bytes);
      this.#strings.set(text, offset);
    }
    return offset;
  }

  /** A file's number, from 1, or 0 for none. */
  #file(path: string | undefined): number {
    if (path === undefined) return 0;
    const number = this.#files.get(path) ?? this.#files.size + 1;
    if (number > this.#files.size) this.#files.set(path, number);
    return number;
  }
}

function isScope({ name, call }: WrittenScope, wantedName: string | undefined, wantedCall: Frame | undefined): boolean {
  return (
    name === wantedName &&
    (call === wantedCall || (call !== undefined && wantedCall !== undefined && sameFrames([call], [wantedCall])))
  );
}

/** A number is stored plus one, so that 0 is none. */
function stored(value: number | undefined): number {
  if (value === undefined) return 0;
  if (value >= 0 && value < Number.MAX_SAFE_INTEGER) return value + 1;
  throw unsupported(`it cannot be indexed: ${value} is no line, column or discriminator`);
}

// The names of inlined functions. A call names its function by a record in the id stream, which may take its scope from
// another there, or its class from the type stream. Nothing else of types is read.
import { lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { hex, malformed } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import { NO_STREAM } from "./dbi.js";
import { cursorIn, enterRecord, type Stream, type StreamDirectory, wordsOf } from "./streams.js";

const Leaf = {
  LF_CLASS: 0x1504,
  LF_STRUCTURE: 0x1505,
  LF_UNION: 0x1506,
  LF_ENUM: 0x1507,
  LF_INTERFACE: 0x1519,
  LF_FUNC_ID: 0x1601,
  LF_MFUNC_ID: 0x1602,
  LF_SUBSTR_LIST: 0x1604,
  LF_STRING_ID: 0x1605,
  LF_CLASS2: 0x1608,
  LF_STRUCTURE2: 0x1609,
  LF_UNION2: 0x160a,
  LF_INTERFACE2: 0x160b,
} as const;

/** A number below this is stored as it is. From here up, it says what kind of number follows. */
const LF_NUMERIC = 0x8000;
/** The sizes of the integers that can follow, from `LF_CHAR` to `LF_UQUADWORD`. Those between are floating point. */
const numericSizes = [1, 2, 2, 4, 4, 4, 8, 10, 16, 8, 8];

/** Far more parts than the longest name needs. */
const MAX_PARTS = 256;

const TYPE_STREAM = 2;
const ID_STREAM = 4;

const recordsHeader = /* @__PURE__ */ defineRecord({
  version: "u32",
  headerSize: "u32",
  firstIndex: "u32",
  endIndex: "u32",
  recordsSize: "u32",
  hashStream: "u16",
  auxiliaryHashStream: "u16",
  hashKeySize: "u32",
  bucketCount: "u32",
  hashesOffset: "u32",
  hashesSize: "u32",
  landmarksOffset: "u32",
  landmarksSize: "u32",
});

/** Gives the qualified names of functions by their ids. */
export class FunctionIds {
  readonly #types: () => RecordStream | undefined;
  readonly #ids: () => RecordStream | undefined;
  readonly #functionName = remembering((id) => this.#readFunctionName(id));
  readonly #stringAt = remembering((id) => this.#readString(id));
  readonly #className = remembering((type) => this.#readClassName(type));

  constructor(streams: StreamDirectory) {
    const open = (index: number, title: string) => {
      const stream = streams.open(index, title);
      return stream && new RecordStream(stream, streams);
    };
    this.#types = lazy(() => open(TYPE_STREAM, "the type stream"));
    this.#ids = lazy(() => open(ID_STREAM, "the id stream"));
  }

  nameOf(id: number): string | undefined {
    return this.#functionName(id);
  }

  #readFunctionName(id: number): string | undefined {
    const record = this.#ids()?.recordAt(id);
    const kind = record && enterRecord(record);
    if (!record || (kind !== Leaf.LF_FUNC_ID && kind !== Leaf.LF_MFUNC_ID)) return undefined;
    const scopeIndex = record.u32();
    const _type = record.u32();
    const name = record.string();
    const scope = kind === Leaf.LF_FUNC_ID ? this.#scopeName(scopeIndex) : this.#className(scopeIndex);
    return scope ? `${scope}::${name}` : name;
  }

  /** A long string is stored as a list of its first parts, and its last part. */
  #scopeName(id: number): string | undefined {
    const last = this.#stringAt(id);
    const list = last && this.#ids()?.recordAt(last.listId);
    if (!last || !list || enterRecord(list) !== Leaf.LF_SUBSTR_LIST) return last?.text;
    let start = "";
    const count = list.u32();
    if (count > MAX_PARTS) throw list.malformed(`a name cannot have ${count} parts`);
    for (const part of wordsOf(list.bytes(4 * count))) start += this.#stringAt(part)?.text ?? "";
    return start + last.text;
  }

  #readString(id: number): { listId: number; text: string } | undefined {
    const record = this.#ids()?.recordAt(id);
    if (!record || enterRecord(record) !== Leaf.LF_STRING_ID) return undefined;
    return { listId: record.u32(), text: record.string() };
  }

  #readClassName(type: number): string | undefined {
    const record = this.#types()?.recordAt(type);
    const layout = record && classLayouts[enterRecord(record)];
    if (!record || !layout) return undefined;
    record.skip(layout.fixedSize);
    for (let count = 0; count < layout.numbers; count++) skipNumber(record);
    return record.string();
  }
}

/** Many functions share a class or a namespace, and each address in a function asks for its name. */
function remembering<Value>(read: (index: number) => Value): (index: number) => Value {
  const known = new Map<number, Value>();
  return (index) => {
    if (!known.has(index)) known.set(index, read(index));
    return known.get(index) as Value;
  };
}

/** What comes before a type's name: fields of a fixed size, and then numbers of varying size. */
const classLayouts: Readonly<Record<number, { fixedSize: number; numbers: number }>> = {
  [Leaf.LF_CLASS]: { fixedSize: 16, numbers: 1 },
  [Leaf.LF_STRUCTURE]: { fixedSize: 16, numbers: 1 },
  [Leaf.LF_INTERFACE]: { fixedSize: 16, numbers: 1 },
  [Leaf.LF_UNION]: { fixedSize: 8, numbers: 1 },
  [Leaf.LF_ENUM]: { fixedSize: 12, numbers: 0 },
  [Leaf.LF_CLASS2]: { fixedSize: 16, numbers: 2 },
  [Leaf.LF_STRUCTURE2]: { fixedSize: 16, numbers: 2 },
  [Leaf.LF_INTERFACE2]: { fixedSize: 16, numbers: 2 },
  [Leaf.LF_UNION2]: { fixedSize: 8, numbers: 2 },
};

function skipNumber(cursor: Cursor): void {
  const lead = cursor.u16();
  if (lead < LF_NUMERIC) return;
  const size = numericSizes[lead - LF_NUMERIC];
  if (size === undefined) throw cursor.malformed(`a type's size is of the unknown kind ${hex(lead)}`);
  cursor.skip(size);
}

/** The records from one landmark to the next. */
interface Run {
  readonly cursor: Cursor;
  readonly offsets: readonly number[];
}

/**
 * Records that are numbered in order, and differ in size. The linker notes the number and offset of one in about every
 * 8 KiB, so a record is found by reading only from the landmark before it.
 */
class RecordStream {
  readonly #stream: Stream;
  readonly #endIndex: number;
  readonly #indices: number[];
  /** Where each landmark is in the stream, and last where the records end. */
  readonly #offsets: number[];
  readonly #runs = new Map<number, Run>();

  constructor(stream: Stream, streams: StreamDirectory) {
    const header = cursorIn(stream, 0, recordsHeader.size).record(recordsHeader);
    const { headerSize, hashStream, landmarksOffset, landmarksSize } = header;
    this.#stream = stream;
    this.#endIndex = header.endIndex;
    this.#indices = [header.firstIndex];
    this.#offsets = [headerSize];
    const hashes = hashStream === NO_STREAM ? undefined : streams.open(hashStream, `the hashes of ${stream.title}`);
    const landmarks = hashes && cursorIn(hashes, landmarksOffset, landmarksSize);
    while (landmarks && landmarks.remaining > 0) {
      const index = landmarks.u32();
      const offset = headerSize + landmarks.u32();
      if (index <= (this.#indices.at(-1) as number) || offset <= (this.#offsets.at(-1) as number)) continue;
      this.#indices.push(index);
      this.#offsets.push(offset);
    }
    this.#offsets.push(headerSize + header.recordsSize);
  }

  /** A cursor at a record, good until the next call. The lowest numbers are built in, and have no record. */
  recordAt(index: number): Cursor | undefined {
    const landmark = lastAtOrBelow(this.#indices, index);
    if (landmark < 0 || index >= this.#endIndex) return undefined;
    const { cursor, offsets } = this.#runs.get(landmark) ?? this.#readRun(landmark);
    const offset = offsets[index - (this.#indices[landmark] as number)];
    if (offset === undefined) throw malformed(`the record ${hex(index)} is missing`, cursor.place);
    cursor.offset = offset;
    cursor.end = cursor.data.length;
    return cursor;
  }

  #readRun(landmark: number): Run {
    const start = this.#offsets[landmark] as number;
    const cursor = cursorIn(this.#stream, start, (this.#offsets[landmark + 1] as number) - start);
    const offsets: number[] = [];
    while (cursor.remaining > 0) {
      offsets.push(cursor.offset);
      cursor.skip(cursor.u16());
    }
    const run = { cursor, offsets };
    this.#runs.set(landmark, run);
    return run;
  }
}

// The container: a directory of streams, and the lists and strings that streams are made of.
import { matchesAt, viewOf } from "../bytes/arrays.js";
import { budgetFor } from "../bytes/budget.js";
import { Cursor } from "../bytes/cursor.js";
import type { DamageLog, Guard } from "../bytes/damage.js";
import { malformed, ObjsmithError } from "../bytes/errors.js";
import { defineRecord, type RecordLayout } from "../bytes/record.js";
import { readRange, type Source } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";

/** The streams that are read. Those for Linux are Breakpad's copies of files in `/proc`. */
export const StreamType = {
  ThreadList: 3,
  ModuleList: 4,
  MemoryList: 5,
  Exception: 6,
  SystemInfo: 7,
  Memory64List: 9,
  UnloadedModuleList: 14,
  MiscInfo: 15,
  MemoryInfoList: 16,
  ThreadNames: 24,
  LinuxProcStatus: 0x47670004,
  LinuxCmdLine: 0x47670006,
  LinuxEnviron: 0x47670007,
  LinuxMaps: 0x47670009,
  CrashpadInfo: 0x43500001,
} as const;

type StreamName = keyof typeof StreamType;

/** `MDMP`, and the half of the version that is the same for every writer. */
const SIGNATURE = [0x4d, 0x44, 0x4d, 0x50, 0x93, 0xa7];
const COUNT_SIZE = 4;
/** No writer keeps a name or an annotation nearly this long. */
const MAX_STRING_SIZE = 1 << 20;

const Header = defineRecord({
  signature: "u32",
  version: "u32",
  streamCount: "u32",
  directoryOffset: "u32",
  checksum: "u32",
  time: "u32",
  flags: "bigU64",
});
const DirectoryEntry = defineRecord({ type: "u32", size: "u32", offset: "u32" });
const SizedListHeader = defineRecord({ headerSize: "u32", entrySize: "u32", count: "u32" });

/** Whether a file starts as a minidump does. */
export function startsAsMinidump(source: Source): boolean {
  return source.size >= SIGNATURE.length && matchesAt(source.read(0, SIGNATURE.length), 0, SIGNATURE);
}

/** The parts of one file. Whatever points into it is checked, and counted, since any number can point at one part. */
export class Streams {
  readonly source: Source;
  /** When the dump was written, in seconds since 1970. */
  readonly time: number;
  readonly guard: Guard;
  readonly report: DamageLog["report"];
  readonly #entries = new Map<number, { readonly offset: number; readonly size: number }>();
  readonly #spend: (amount: number) => void;
  readonly #utf16 = new TextDecoder("utf-16le");

  constructor(source: Source, { guard, report }: DamageLog) {
    const place = { file: source.name };
    if (!startsAsMinidump(source)) {
      throw new ObjsmithError("wrong-format", source.size === 0 ? "the file is empty" : "not a minidump", place);
    }
    this.source = source;
    this.guard = guard;
    this.report = report;
    this.#spend = budgetFor(source.size, place);
    const { streamCount, directoryOffset, time } = this.at(0, Header.size, "the header").record(Header);
    this.time = time;
    const directory = this.at(directoryOffset, streamCount * DirectoryEntry.size, "the list of streams");
    for (const entry of recordsOf(directory, DirectoryEntry, streamCount)) {
      if (entry.size > 0 && !this.#entries.has(entry.type)) this.#entries.set(entry.type, entry);
    }
  }

  /** The content of a stream of any type. */
  bytesOf(type: number, what: string): Uint8Array | undefined {
    const entry = this.#entries.get(type);
    return entry && readRange(this.source, entry.offset, entry.size, what);
  }

  /** What `parse` makes of a stream. `undefined` if there is none, or if it is damaged, which is reported. */
  read<Result>(name: StreamName, parse: (stream: Cursor) => Result): Result | undefined {
    const entry = this.#entries.get(StreamType[name]);
    return entry && this.guard(() => parse(this.at(entry.offset, entry.size, `the ${name} stream`)));
  }

  /** A stream that is a copy of a text file. */
  text(name: StreamName): string | undefined {
    return this.guard(() => {
      const bytes = this.bytesOf(StreamType[name], `the ${name} stream`);
      return bytes && decodeText(bytes);
    });
  }

  /** A part of the file that a record points to. */
  at(offset: number, size: number, what: string): Cursor {
    this.#spend(0);
    const bytes = readRange(this.source, offset, size, what);
    this.#spend(size);
    return new Cursor(bytes, "little", { file: this.source.name, offset });
  }

  /** A string as Windows stores it. */
  wideString(offset: number, what: string): string {
    return this.#utf16.decode(this.#counted(offset, what)).replace(/\0.*/s, "");
  }

  /** A string as Crashpad stores it. */
  string(offset: number, what: string): string {
    return decodeText(this.#counted(offset, what));
  }

  #counted(offset: number, what: string): Uint8Array {
    const size = viewOf(readRange(this.source, offset, COUNT_SIZE, what)).getUint32(0, true);
    if (size > MAX_STRING_SIZE) throw malformed(`${what} claims ${size} bytes`, { file: this.source.name, offset });
    return this.at(offset + COUNT_SIZE, size, what).data;
  }
}

/** A count and that many records. Some writers pad the count to 8 bytes, which only the size tells. */
export function listOf<Fields>(list: Cursor, layout: RecordLayout<Fields>): Fields[] {
  const count = list.u32();
  if (list.remaining === COUNT_SIZE + count * layout.size) list.skip(COUNT_SIZE);
  return recordsOf(list, layout, count);
}

/** A list of the later kind, which states the sizes of its header and of its records so that both can grow. */
export function sizedListOf<Fields>(list: Cursor, layout: RecordLayout<Fields>): Fields[] {
  const { headerSize, entrySize, count } = list.record(SizedListHeader);
  if (entrySize < layout.size) throw list.malformed(`a list has records of only ${entrySize} bytes`);
  list.offset = headerSize;
  return recordsOf(list, { ...layout, size: entrySize }, count);
}

/** Records that follow each other. */
export function recordsOf<Fields>(list: Cursor, layout: RecordLayout<Fields>, count: number): Fields[] {
  if (count * layout.size > list.remaining) throw list.malformed(`a list has no room for its ${count} records`);
  return Array.from({ length: count }, () => list.record(layout));
}

// One pass over a symbol file's bytes, which notes where its records are and keeps none of their text. Electron's files
// are longer than the longest string that a runtime can make.
import { lastAtOrBelow, matchesAt } from "../bytes/arrays.js";
import { malformed } from "../bytes/errors.js";
import { CHUNK_SIZE, type Source } from "../bytes/source.js";

const LINE_FEED = 0x0a;
const SPACE = 0x20;
/** Enough of a line for its keyword and the numbers that the scan reads. */
const HEAD_SIZE = 64;

const keyword = (text: string) => Array.from(`${text} `, (character) => character.charCodeAt(0));
const FUNC = keyword("FUNC");
const FILE = keyword("FILE");
const PUBLIC = keyword("PUBLIC");
const INLINE_ORIGIN = keyword("INLINE_ORIGIN");
const STACK = keyword("STACK");
const STACK_CFI = keyword("STACK CFI");
const STACK_CFI_INIT = keyword("STACK CFI INIT");
const STACK_FRAME_DATA = keyword("STACK WIN 4");
const STACK_FPO = keyword("STACK WIN 0");
const SHARED_MARK = keyword("m");

/** Records of one kind, by their key: an address, or the number of a file or name. */
export class Records {
  length = 0;
  keys = new Float64Array(64);
  /** How many addresses each covers. */
  sizes = new Uint32Array(64);
  /** Where each is in the file, and how long it is with the lines that belong to it. */
  offsets = new Float64Array(64);
  lengths = new Uint32Array(64);

  add(key: number, size: number, offset: number): void {
    if (this.length === this.keys.length) this.#rearrange(2 * this.length, (row) => row);
    this.keys[this.length] = key;
    this.sizes[this.length] = Math.min(size, 0xffffffff);
    this.offsets[this.length++] = offset;
  }

  /** Ends the latest record at an offset. */
  endAt(offset: number): void {
    this.lengths[this.length - 1] = Math.min(offset - (this.offsets[this.length - 1] as number), 0xffffffff);
  }

  /** Puts them in order, as they mostly are already. Of several with one key, the first in the file comes last. */
  sort(): void {
    const { keys } = this;
    if (keys.subarray(0, this.length).every((key, row) => row === 0 || key > (keys[row - 1] as number))) return;
    const order = Uint32Array.from({ length: this.length }, (_, row) => row);
    order.sort((left, right) => (keys[left] as number) - (keys[right] as number) || right - left);
    this.#rearrange(this.length, (row) => order[row] as number);
  }

  /** The last row whose key is at most `key`, or -1. */
  atOrBelow(key: number): number {
    return lastAtOrBelow(this.keys, key, 0, this.length);
  }

  /** The row that covers an address, or -1. Where records lie inside others, `reach` is how many are tried. */
  covering(address: number, reach = 1): number {
    const nearest = this.atOrBelow(address);
    for (let row = nearest; row >= 0 && row > nearest - reach; row--) {
      if (address - (this.keys[row] as number) < (this.sizes[row] as number)) return row;
    }
    return -1;
  }

  #rearrange(capacity: number, sourceOf: (row: number) => number): void {
    const moved = <Column extends Float64Array | Uint32Array>(from: Column, to: Column) => {
      for (let row = 0; row < this.length; row++) to[row] = from[sourceOf(row)] as number;
      return to;
    };
    this.keys = moved(this.keys, new Float64Array(capacity));
    this.sizes = moved(this.sizes, new Uint32Array(capacity));
    this.offsets = moved(this.offsets, new Float64Array(capacity));
    this.lengths = moved(this.lengths, new Uint32Array(capacity));
  }
}

/** Where a file's records are. */
export interface Contents {
  readonly files: Records;
  readonly origins: Records;
  /** Each with its inlined calls and lines. */
  readonly functions: Records;
  readonly publics: Records;
  /** Each `STACK CFI INIT`, with the changes that follow it. */
  readonly rules: Records;
  /** The two kinds of `STACK WIN`. */
  readonly frameData: Records;
  readonly fpo: Records;
}

/** Finds every record. A line of an unknown kind is passed over, as the format may grow. */
export function scan(source: Source): Contents {
  const scanner = new Scanner(source);
  const buffer = new Uint8Array(Math.min(CHUNK_SIZE, source.size));
  for (let start = 0, isAtLine = true; start < source.size; ) {
    const size = Math.min(buffer.length, source.size - start);
    const bytes = source.readInto ? buffer.subarray(0, size) : source.read(start, size);
    source.readInto?.(start, bytes);
    // The next chunk starts a little before this one ends, so that the head of each line is whole in one of them.
    const limit = start + size < source.size ? size - HEAD_SIZE : size;
    let at: number = isAtLine ? 0 : afterLine(bytes, 0);
    for (; at < limit; at = afterLine(bytes, at)) scanner.line(bytes, at, start + at);
    isAtLine = at <= size;
    start += Math.min(at, size);
  }
  return scanner.finish();
}

/** Where the next line starts, or past the end if this one does not end here. Most lines are too short for `indexOf`. */
function afterLine(bytes: Uint8Array, from: number): number {
  let at = from;
  while (at < bytes.length && bytes[at] !== LINE_FEED) at++;
  return at + 1;
}

class Scanner {
  readonly #source: Source;
  readonly #contents: Contents = {
    files: new Records(),
    origins: new Records(),
    functions: new Records(),
    publics: new Records(),
    rules: new Records(),
    frameData: new Records(),
    fpo: new Records(),
  };
  /** The function or rules that further lines belong to. */
  #open: Records | undefined;
  /** The record of one line that has just begun. */
  #single: Records | undefined;
  #at = 0;

  constructor(source: Source) {
    this.#source = source;
  }

  line(bytes: Uint8Array, at: number, offset: number): void {
    if (this.#single) {
      this.#single.endAt(offset);
      this.#single = undefined;
    }
    // Line records, which are most of a file, start with a digit or a small letter.
    const first = bytes[at] as number;
    if (first < 0x41 || first > 0x5a) return;
    const { files, origins, functions, publics, rules, frameData, fpo } = this.#contents;
    if (this.#takes(bytes, at, STACK_CFI_INIT)) this.#beginRange(rules, bytes, offset);
    else if (this.#takes(bytes, at, STACK)) {
      if (this.#open === rules && matchesAt(bytes, at, STACK_CFI)) return;
      if (this.#takes(bytes, at, STACK_FRAME_DATA)) this.#beginRange(frameData, bytes, offset);
      else if (this.#takes(bytes, at, STACK_FPO)) this.#beginRange(fpo, bytes, offset);
      else this.#close(offset);
    } else if (this.#takes(bytes, at, FUNC)) this.#beginRange(functions, bytes, offset);
    else if (this.#takes(bytes, at, FILE)) this.#beginSingle(files, this.#number(bytes, 10, offset), offset);
    else if (this.#takes(bytes, at, INLINE_ORIGIN)) this.#beginSingle(origins, this.#number(bytes, 10, offset), offset);
    else if (this.#takes(bytes, at, PUBLIC)) {
      this.#close(offset);
      this.#takes(bytes, this.#at, SHARED_MARK);
      this.#beginSingle(publics, this.#number(bytes, 16, offset), offset);
    }
  }

  finish(): Contents {
    this.#single?.endAt(this.#source.size);
    this.#close(this.#source.size);
    for (const records of Object.values(this.#contents)) records.sort();
    return this.#contents;
  }

  #beginRange(records: Records, bytes: Uint8Array, offset: number): void {
    this.#close(offset);
    this.#takes(bytes, this.#at, SHARED_MARK);
    const address = this.#number(bytes, 16, offset);
    const size = this.#number(bytes, 16, offset);
    if (size === 0 || address > Number.MAX_SAFE_INTEGER) return;
    records.add(address, size, offset);
    this.#open = records;
  }

  #beginSingle(records: Records, key: number, offset: number): void {
    // Writers have let discarded code through, at addresses just below 2^64.
    if (key > Number.MAX_SAFE_INTEGER) return;
    records.add(key, 0, offset);
    this.#single = records;
  }

  #close(offset: number): void {
    this.#open?.endAt(offset);
    this.#open = undefined;
  }

  /** Moves past a keyword, if it is there. */
  #takes(bytes: Uint8Array, at: number, word: readonly number[]): boolean {
    if (!matchesAt(bytes, at, word)) return false;
    this.#at = at + word.length;
    return true;
  }

  #number(bytes: Uint8Array, radix: number, offset: number): number {
    const start = this.#at;
    let value = 0;
    for (let byte = bytes[start] ?? 0; byte > SPACE; byte = bytes[++this.#at] ?? 0) {
      const digit = byte <= 0x39 ? byte - 0x30 : byte >= 0x41 ? (byte | 0x20) - 0x61 + 10 : -1;
      value = digit >= 0 && digit < radix ? value * radix + digit : Number.NaN;
    }
    if (this.#at++ === start || Number.isNaN(value)) {
      throw malformed("a record does not start with its numbers", { file: this.#source.name, offset });
    }
    return value;
  }
}

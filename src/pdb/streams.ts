// The container, MSF. The file is cut into blocks of one size, and a directory lists the blocks of each stream.
import { matchesAt, viewOf } from "../bytes/arrays.js";
import { budgetFor } from "../bytes/budget.js";
import { Cursor } from "../bytes/cursor.js";
import { malformed, ObjsmithError, unsupported } from "../bytes/errors.js";
import { defineRecord } from "../bytes/record.js";
import { allocate, checkRange, readRange, type Source, type SourceInput, toSource } from "../bytes/source.js";
import { encodeText } from "../bytes/text.js";

const MAGIC = "Microsoft C/C++ MSF 7.00\r\n\x1aDS\0\0\0";

/** Files that are also called PDBs. */
const otherKinds = [
  { magic: "BSJB", reason: "a portable PDB, which describes .NET code and not machine code" },
  { magic: "Microsoft MSFZ Container", reason: "a compressed PDB (MSFZ); expand it with Microsoft's pdbtool" },
  { magic: "Microsoft C/C++ program database 2.00", reason: "a PDB of version 2, from Visual C++ 6 or older" },
];

const superBlock = /* @__PURE__ */ defineRecord({
  blockSize: "u32",
  freeMapBlock: "u32",
  blockCount: "u32",
  directorySize: "u32",
  reserved: "u32",
});

const WORD = 4;
const MIN_BLOCK_SIZE = 512;
/** The size that the directory gives a stream that has been deleted. */
const DELETED = 0xffffffff;

/** Whether a file starts as a PDB of any kind does. `openPdb` refuses by name the kinds that it does not read. */
export function isPdb(input: SourceInput): boolean {
  const source = toSource(input);
  return startsWith(source, MAGIC) || otherKinds.some(({ magic }) => startsWith(source, magic));
}

function startsWith(source: Source, magic: string): boolean {
  return source.size >= magic.length && matchesAt(source.read(0, magic.length), 0, encodeText(magic));
}

/** A stream, with the name that errors call it by. */
export interface Stream extends Source {
  readonly title: string;
}

/** The streams of a PDB. A stream's list of blocks is read when the stream is opened. */
export class StreamDirectory {
  readonly blockSize: number;
  readonly blockCount: number;
  readonly #file: Source;
  readonly #directory: Stream;
  readonly #sizes: Uint32Array;
  /** Where in the directory each stream's list of blocks is. */
  readonly #listOffsets: Float64Array;

  constructor(file: Source) {
    const place = { file: file.name };
    const other = otherKinds.find(({ magic }) => startsWith(file, magic));
    if (other) throw unsupported(other.reason, place);
    if (!startsWith(file, MAGIC)) throw new ObjsmithError("wrong-format", "not a PDB file", place);
    const header = readRange(file, MAGIC.length, superBlock.size, "the header");
    const { blockSize, blockCount, directorySize } = superBlock.read(viewOf(header), 0, true);
    if (blockSize < MIN_BLOCK_SIZE || (blockSize & (blockSize - 1)) !== 0) {
      throw malformed(`a block cannot be ${blockSize} bytes long`, place);
    }
    this.blockSize = blockSize;
    this.blockCount = blockCount;
    this.#file = file;
    // The header lists the blocks that list the directory's blocks.
    const mapSize = this.#listSize(directorySize);
    const map = this.#streamListedIn(file, MAGIC.length + superBlock.size, mapSize, "the directory's map");
    this.#directory = this.#streamListedIn(map, 0, directorySize, "the directory");
    const count = cursorIn(this.#directory, 0, WORD).u32();
    this.#sizes = wordsOf(readRange(this.#directory, WORD, count * WORD, "the list of streams"));
    this.#listOffsets = new Float64Array(count);
    const spend = budgetFor(file.size, place);
    for (let index = 0, offset = WORD + count * WORD; index < count; index++) {
      if (this.#sizes[index] === DELETED) this.#sizes[index] = 0;
      const size = this.#sizes[index] as number;
      spend(size);
      this.#listOffsets[index] = offset;
      offset += this.#listSize(size);
    }
  }

  /** The stream with this number, or `undefined` if there is none or it is empty. */
  open(index: number, title: string): Stream | undefined {
    const size = this.#sizes[index];
    return size ? this.#streamListedIn(this.#directory, this.#listOffsets[index] as number, size, title) : undefined;
  }

  #listSize(streamSize: number): number {
    return Math.ceil(streamSize / this.blockSize) * WORD;
  }

  #streamListedIn(list: Source, offset: number, size: number, title: string): Stream {
    const file = this.#file;
    checkRange(file, 0, size, title);
    const blocks = wordsOf(readRange(list, offset, this.#listSize(size), `the blocks of ${title}`));
    return blockStream(file, this.blockSize, blocks, size, title);
  }
}

function blockStream(file: Source, blockSize: number, blocks: Uint32Array, size: number, title: string): Stream {
  /** Reads up to `length` bytes, as far as their blocks follow each other in the file. */
  const readRun = (offset: number, length: number) => {
    const first = Math.floor(offset / blockSize);
    const start = blocks[first] as number;
    let count = 1;
    while ((first + count) * blockSize < offset + length && blocks[first + count] === start + count) count++;
    const skipped = offset - first * blockSize;
    return readRange(file, start * blockSize + skipped, Math.min(length, count * blockSize - skipped), title);
  };
  const stream: Stream = {
    name: file.name,
    title,
    size,
    read(offset, length) {
      checkRange(stream, offset, length, "a record", { file: file.name, section: title });
      if (length === 0) return new Uint8Array();
      const run = readRun(offset, length);
      if (run.length === length) return run;
      const joined = allocate(length, file.name);
      joined.set(run);
      for (let done = run.length; done < length; ) {
        const next = readRun(offset + done, length - done);
        joined.set(next, done);
        done += next.length;
      }
      return joined;
    },
  };
  return stream;
}

/** A cursor over a part of a stream, by default all that follows `offset`. */
export function cursorIn(stream: Stream, offset = 0, length = stream.size - offset): Cursor {
  return new Cursor(stream.read(offset, length), "little", { file: stream.name, section: stream.title, offset });
}

/** Little-endian 32-bit words, in an array of their own. */
export function wordsOf(bytes: Uint8Array): Uint32Array {
  const view = viewOf(bytes);
  const words = new Uint32Array(Math.floor(bytes.length / WORD));
  for (let index = 0; index < words.length; index++) words[index] = view.getUint32(index * WORD, true);
  return words;
}

/**
 * Moves to the next record of symbols or types, which is a length, a kind and fields. It returns the kind, and lowers
 * the cursor's end to the record's. Call `leaveRecord` next.
 */
export function enterRecord(cursor: Cursor): number {
  const length = cursor.u16();
  const start = cursor.skip(length);
  cursor.end = cursor.offset;
  cursor.offset = start;
  return cursor.u16();
}

/** Moves past what is left of the record that was entered. */
export function leaveRecord(cursor: Cursor): void {
  cursor.offset = cursor.end;
  cursor.end = cursor.data.length;
}

// What `#platform` resolves to on Node: its native zlib, on the thread pool where that helps.
import { constants as bufferLimits } from "node:buffer";
import { concatBytes } from "../bytes/arrays.js";
import { ObjsmithError } from "../bytes/errors.js";
import { borrowedChunksOf, CHUNK_SIZE, chunksOf, type Source } from "../bytes/source.js";
import { adler32, crc32 as plainCrc32 } from "./checksums.js";
import { inOrder } from "./in-order.js";
import { builtin } from "./node-builtin.js";

export { unzstd, unzstdStream, zstdStream } from "./node-zstd.js";

/** zlib counts the bytes of one call in 32 bits. */
const MAX_CHUNK = 2 ** 32 - 1;
const BLOCK_SIZE = 1 << 19;
const WINDOW_SIZE = 1 << 15;
/** The size of Node's thread pool. */
const THREADS = 4;
/** Less memory means shorter blocks, whose codes fit DWARF better. That makes up for the lower, faster level. */
const EFFORT = { level: 5, memLevel: 6 };

/** Extends the CRC-32 `previous` (0 to begin with) over `bytes`. */
export function crc32(bytes: Uint8Array, previous: number): number {
  // Some versions of the native function, which came in 20.15, reset the value when given nothing.
  return bytes.length === 0 ? previous : (builtin("node:zlib").crc32 ?? plainCrc32)(bytes, previous);
}

/** Expands a zlib stream. It throws, or the result is longer than `size`, if the stream holds more. */
export function inflate(input: Uint8Array, size: number): Uint8Array {
  const chunkSize = chunkSizeFor(input.length, size);
  return plainBytes(builtin("node:zlib").inflateSync(input, { chunkSize, maxOutputLength: size + 1 }));
}

/** Like `inflate`, but on the thread pool, and without holding the input. */
export async function inflateAhead(source: Source, size: number): Promise<Uint8Array> {
  const inflater = builtin("node:zlib").createInflate({ chunkSize: chunkSizeFor(0, size) });
  const parts: Uint8Array[] = [];
  let produced = 0;
  const ended = new Promise<void>((resolve, reject) => {
    inflater.on("error", reject).on("close", resolve).on("end", resolve);
    inflater.on("data", (part: Uint8Array) => {
      parts.push(part);
      produced += part.length;
      if (produced > size) inflater.destroy();
    });
  });
  try {
    for (const chunk of borrowedChunksOf(source, 2 * CHUNK_SIZE)) {
      await Promise.race([ended, new Promise((resolve) => inflater.write(chunk, resolve))]);
      if (inflater.destroyed || inflater.readableEnded) break;
    }
    if (!inflater.destroyed) inflater.end();
    await ended;
  } finally {
    inflater.destroy();
  }
  // The parts are successive views of the one chunk.
  const [first] = parts;
  const isOneChunk = first && first.buffer === parts.at(-1)?.buffer;
  return isOneChunk ? new Uint8Array(first.buffer, first.byteOffset, produced) : concatBytes(parts);
}

/** One chunk with room to spare means that nothing is copied or joined afterwards. */
function chunkSizeFor(inputSize: number, size: number): number {
  if (inputSize > MAX_CHUNK || size >= bufferLimits.MAX_LENGTH) {
    throw new ObjsmithError("limit", `${size} bytes are more than this version of Node can expand at once`);
  }
  return Math.min(Math.max(size + 1, builtin("node:zlib").constants.Z_MIN_CHUNK), MAX_CHUNK);
}

function plainBytes(buffer: Buffer): Uint8Array {
  return new Uint8Array(buffer.buffer, buffer.byteOffset, buffer.length);
}

/** Expands a zlib stream piece by piece. */
export async function* inflateStream(source: Source): AsyncGenerator<Uint8Array> {
  const inflater = builtin("node:zlib").createInflate({ chunkSize: 1 << 18 });
  builtin("node:stream")
    .Readable.from(chunksOf(source), { highWaterMark: 1 })
    .on("error", (error) => inflater.destroy(error))
    .pipe(inflater);
  yield* inflater;
}

/** A part of the input, and the bytes before it. */
interface Block {
  readonly plain: Uint8Array;
  readonly window: Uint8Array;
  readonly isLast: boolean;
}

/**
 * Compresses a source into one zlib stream (RFC 1950), on several threads. Each block is deflated by itself with the
 * bytes before it as its dictionary, and ends on a byte boundary, so the pieces simply join.
 */
export async function* deflateStream(source: Source): AsyncGenerator<Uint8Array> {
  yield Uint8Array.of(0x78, 0x9c);
  let checksum = 1;
  const start = (block: Block) => {
    const deflated = deflateBlock(block);
    checksum = adler32(block.plain, checksum);
    return deflated;
  };
  yield* inOrder(blocksOf(source), start, THREADS);
  yield Uint8Array.of(checksum >>> 24, checksum >>> 16, checksum >>> 8, checksum);
}

function* blocksOf(source: Source): Generator<Block> {
  let start = 0;
  do {
    const end = Math.min(start + BLOCK_SIZE, source.size);
    const windowSize = Math.min(start, WINDOW_SIZE);
    const bytes = source.read(start - windowSize, end - start + windowSize);
    yield { plain: bytes.subarray(windowSize), window: bytes.subarray(0, windowSize), isLast: end === source.size };
    start = end;
  } while (start < source.size);
}

function deflateBlock({ plain, window, isLast }: Block): Promise<Uint8Array> {
  const zlib = builtin("node:zlib");
  const options = {
    ...EFFORT,
    finishFlush: isLast ? zlib.constants.Z_FINISH : zlib.constants.Z_SYNC_FLUSH,
    chunkSize: Math.max(plain.length >> 1, zlib.constants.Z_DEFAULT_CHUNK),
    dictionary: window.length > 0 ? window : undefined,
  };
  return new Promise((resolve, reject) => {
    zlib.deflateRaw(plain, options, (error, deflated) => (error ? reject(error) : resolve(deflated)));
  });
}

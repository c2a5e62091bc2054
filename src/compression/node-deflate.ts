// One zlib stream (RFC 1950), compressed on several threads. Each block is deflated by itself with the
// bytes before it as its dictionary, and ends on a byte boundary, so the pieces simply join.
import zlib from "node:zlib";
import type { Source } from "../bytes/source.js";
import { inOrder } from "./in-order.js";

const BLOCK_SIZE = 1 << 19;
const WINDOW_SIZE = 1 << 15;
/** The size of Node's thread pool. */
const THREADS = 4;
/** Less memory means shorter blocks, whose codes fit DWARF better. That makes up for the lower, faster level. */
const EFFORT = { level: 5, memLevel: 6 };
const ADLER_MODULUS = 65521;

interface Block {
  readonly deflated: Uint8Array;
  readonly checksum: number;
  readonly size: number;
}

/** Compresses a source into one zlib stream. */
export async function* deflateStream(source: Source): AsyncGenerator<Uint8Array> {
  yield Uint8Array.of(0x78, 0x9c);
  let checksum = 1;
  for await (const block of inOrder(startBlocks(source), THREADS)) {
    checksum = joinChecksums(checksum, block.checksum, block.size);
    yield block.deflated;
  }
  yield Uint8Array.of(checksum >>> 24, checksum >>> 16, checksum >>> 8, checksum);
}

function* startBlocks(source: Source): Generator<Promise<Block>> {
  let start = 0;
  do {
    const end = Math.min(start + BLOCK_SIZE, source.size);
    const windowSize = Math.min(start, WINDOW_SIZE);
    const bytes = source.read(start - windowSize, end - start + windowSize);
    yield deflateBlock(bytes.subarray(windowSize), bytes.subarray(0, windowSize), end === source.size);
    start = end;
  } while (start < source.size);
}

function deflateBlock(bytes: Uint8Array, window: Uint8Array, last: boolean): Promise<Block> {
  const options = {
    ...EFFORT,
    finishFlush: last ? zlib.constants.Z_FINISH : zlib.constants.Z_SYNC_FLUSH,
    chunkSize: BLOCK_SIZE / 2,
    ...(window.length > 0 && { dictionary: window }),
  };
  return new Promise((resolve, reject) => {
    zlib.deflateRaw(bytes, options, (error, deflated) => {
      if (error) reject(error);
      else resolve({ deflated, checksum: adler32(bytes), size: bytes.length });
    });
  });
}

/** Node does not offer its Adler-32, but storing the bytes in a zlib stream computes it as the trailer. */
function adler32(bytes: Uint8Array): number {
  const stored = zlib.deflateSync(bytes, { level: 0, chunkSize: bytes.length + 1024 });
  return stored.readUInt32BE(stored.length - 4);
}

/** The Adler-32 of two runs of bytes, from each one's own checksum. */
function joinChecksums(first: number, second: number, secondSize: number): number {
  const carried = (first & 0xffff) + ADLER_MODULUS - 1;
  const sum = (carried + (second & 0xffff)) % ADLER_MODULUS;
  const sumOfSums = ((first >>> 16) + (second >>> 16) + carried * secondSize) % ADLER_MODULUS;
  return sumOfSums * 0x10000 + sum;
}

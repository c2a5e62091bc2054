// One zlib stream (RFC 1950), compressed on several threads. Each block is deflated by itself with the
// bytes before it as its dictionary, and ends on a byte boundary, so the pieces simply join.
import zlib from "node:zlib";
import type { Source } from "../bytes/source.js";
import { adler32 } from "./adler32.js";
import { inOrder } from "./in-order.js";

const BLOCK_SIZE = 1 << 19;
const WINDOW_SIZE = 1 << 15;
/** The size of Node's thread pool. */
const THREADS = 4;
/** Less memory means shorter blocks, whose codes fit DWARF better. That makes up for the lower, faster level. */
const EFFORT = { level: 5, memLevel: 6 };

interface Block {
  readonly plain: Uint8Array;
  readonly deflated: Uint8Array;
}

/** Compresses a source into one zlib stream. */
export async function* deflateStream(source: Source): AsyncGenerator<Uint8Array> {
  yield Uint8Array.of(0x78, 0x9c);
  let checksum = 1;
  for await (const { plain, deflated } of inOrder(startBlocks(source), THREADS)) {
    checksum = adler32(plain, checksum);
    yield deflated;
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
      else resolve({ plain: bytes, deflated });
    });
  });
}

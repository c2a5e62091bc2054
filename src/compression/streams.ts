// Compression for sections of any size: memory use does not grow with the input.
import { deflateStream, inflateStream, zstdFrame } from "#platform";
import type { ErrorPlace } from "../bytes/errors.js";
import { CHUNK_SIZE, chunksOf, type Source } from "../bytes/source.js";
import { type Algorithm, damagedData, unzstd, wrongSize } from "./decompress.js";
import { inOrder } from "./in-order.js";
import { unzstdChunks } from "./zstd-fallback.js";
import { zstdFrames } from "./zstd-frames.js";
import { measureFrame } from "./zstd-measure.js";

const ZSTD_FRAME_SIZE = 4 * CHUNK_SIZE;
/** At most 16 MiB. */
const BLOCKS_IN_MEMORY = 128;
/** Twice what zstd's usual levels come to. A frame with a larger window is expanded in one piece. */
const MAX_WINDOW_COPIES = 128;

/** Compresses the whole of a source. */
export function compressStream(algorithm: Algorithm, source: Source): AsyncIterable<Uint8Array> {
  return algorithm === "zlib" ? deflateStream(source) : inOrder(startZstdFrames(source), 2);
}

function* startZstdFrames(source: Source): Generator<Promise<Uint8Array>> {
  for (const chunk of chunksOf(source, ZSTD_FRAME_SIZE)) yield zstdFrame(chunk);
}

/** Expands a source, which its container says holds exactly `size` bytes. */
export async function* decompressStream(
  algorithm: Algorithm,
  source: Source,
  size: number,
  place: ErrorPlace,
): AsyncGenerator<Uint8Array> {
  try {
    let produced = 0;
    for await (const part of algorithm === "zlib" ? inflateStream(source) : unzstdStream(source, size)) {
      produced += part.length;
      if (produced > size) break;
      yield part;
    }
    if (produced !== size) throw wrongSize(size);
  } catch (error) {
    throw damagedData(algorithm, error, place);
  }
}

function* unzstdStream(source: Source, size: number): Generator<Uint8Array> {
  let left = size;
  for (const frame of zstdFrames(source)) {
    const isSmall = frame.blockCount <= BLOCKS_IN_MEMORY;
    const measured = isSmall ? 0 : measureFrame(frame, left);
    if (measured > left) throw wrongSize(size);
    // To stream, the decoder moves its whole window for each block, however little the block holds.
    const canStream = !isSmall && frame.blockCount * frame.windowSize <= MAX_WINDOW_COPIES * measured;
    for (const part of canStream ? unzstdChunks(frame) : [unzstd([frame], left)]) {
      left -= part.length;
      yield part;
    }
  }
}

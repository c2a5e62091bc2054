// Compression for sections of any size: memory use does not grow with the input.
import { deflateStream, inflateStream, unzstdFrame, zstdFrame } from "#platform";
import type { ErrorPlace } from "../bytes/errors.js";
import { CHUNK_SIZE, chunksOf, readAll, type Source, sliceSource } from "../bytes/source.js";
import { type Algorithm, damagedData, wrongSize } from "./decompress.js";
import { inOrder } from "./in-order.js";
import { unzstdChunks } from "./zstd-fallback.js";
import { zstdFrames } from "./zstd-frames.js";

const ZSTD_FRAME_SIZE = 4 * CHUNK_SIZE;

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
  for (const { offset, length, contentSize } of zstdFrames(source, size)) {
    const frame = sliceSource(source, offset, length, "a frame");
    if (contentSize !== undefined && contentSize <= 4 * ZSTD_FRAME_SIZE) {
      const parts: Uint8Array[] = [];
      unzstdFrame(readAll(frame), contentSize, contentSize, (part) => parts.push(part));
      yield* parts;
    } else {
      // Four bytes of input can stand for a block of 128 KiB, so the pieces are small.
      yield* unzstdChunks(chunksOf(frame, 1 << 10));
    }
  }
}

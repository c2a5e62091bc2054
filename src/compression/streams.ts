// Compression that can wait: for sections of any size, whose memory use does not grow with the input, and on threads.
import { deflateStream, inflateAhead, inflateStream, unzstdStream, zstdStream } from "#platform";
import type { ErrorPlace } from "../bytes/errors.js";
import type { Limits } from "../bytes/limits.js";
import { allocate, type Source } from "../bytes/source.js";
import { type Algorithm, checkClaim, decodingError, wrongSize } from "./decompress.js";

/** Compresses the whole of a source. */
export function compressStream(algorithm: Algorithm, source: Source): AsyncIterable<Uint8Array> {
  return algorithm === "zlib" ? deflateStream(source) : zstdStream(source);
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
    throw decodingError(algorithm, error, place);
  }
}

/**
 * Like `decompress`, as a step before reading. It never holds the compressed bytes. On Node, zlib runs on the thread
 * pool, so sections that are started together expand side by side.
 */
export async function decompressAhead(
  algorithm: Algorithm,
  source: Source,
  size: number,
  limits: Limits,
  place: ErrorPlace,
): Promise<Uint8Array> {
  try {
    checkClaim(algorithm, source.size, size, limits);
    const output = await (algorithm === "zlib" ? inflateAhead(source, size) : unzstdAhead(source, size));
    if (output.length !== size) throw wrongSize(size);
    return output;
  } catch (error) {
    throw decodingError(algorithm, error, place);
  }
}

async function unzstdAhead(source: Source, size: number): Promise<Uint8Array> {
  const output = allocate(size, undefined);
  let written = 0;
  for await (const part of unzstdStream(source, size)) {
    if (written + part.length > size) throw wrongSize(size);
    output.set(part, written);
    written += part.length;
  }
  return output.subarray(0, written);
}

// What `#platform` resolves to outside Node. It has the same exports as node.ts.
import { Unzlib, unzlibSync, Zlib } from "fflate";
import { chunksOf, type Source } from "../bytes/source.js";

export { crc32 } from "./crc32-fallback.js";
export { zstdFrame } from "./zstd-encoder.js";
export { unzstdFrame } from "./zstd-fallback.js";

/** Expands a zlib stream. The result is longer than `size` if the stream holds more. */
export function inflate(input: Uint8Array, size: number): Uint8Array {
  return unzlibSync(input, { out: new Uint8Array(size + 1) });
}

/** Expands a zlib stream piece by piece. */
export async function* inflateStream(source: Source): AsyncGenerator<Uint8Array> {
  // Small input pieces bound the output, which can be a thousand times larger.
  yield* pushThrough((emit) => new Unzlib(emit), chunksOf(source, 1 << 14));
}

/** Compresses a source into one zlib stream. */
export async function* deflateStream(source: Source): AsyncGenerator<Uint8Array> {
  yield* pushThrough((emit) => new Zlib(emit), chunksOf(source));
}

function* pushThrough(
  create: (emit: (part: Uint8Array) => void) => Zlib | Unzlib,
  chunks: Iterable<Uint8Array>,
): Generator<Uint8Array> {
  const parts: Uint8Array[] = [];
  const codec = create((part) => parts.push(part));
  for (const chunk of chunks) {
    codec.push(chunk);
    yield* parts.splice(0);
  }
  codec.push(new Uint8Array(0), true);
  yield* parts;
}

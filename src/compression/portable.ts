// What `#platform` resolves to outside Node. It has the same exports as node.ts.
import { inflateSync, Unzlib, Zlib } from "fflate";
import { viewOf } from "../bytes/arrays.js";
import { malformed } from "../bytes/errors.js";
import { chunksOf, type Source } from "../bytes/source.js";
import { adler32 } from "./adler32.js";

export { crc32 } from "./crc32-fallback.js";
export { zstdFrame } from "./zstd-encoder.js";
export { unzstdFrame } from "./zstd-fallback.js";

/** Expands a zlib stream. The result is longer than `size` if the stream holds more. */
export function inflate(input: Uint8Array, size: number): Uint8Array {
  // The checksum vouches for the data, so the two bytes of header are passed over.
  const output = inflateSync(input.subarray(2), { out: new Uint8Array(size + 1) });
  if (output.length === size) verify(adler32(output, 1), input);
  return output;
}

/** Expands a zlib stream piece by piece. */
export async function* inflateStream(source: Source): AsyncGenerator<Uint8Array> {
  // Small input pieces bound the output, which can be a thousand times larger.
  let checksum = 1;
  for (const part of pushThrough((emit) => new Unzlib(emit), chunksOf(source, 1 << 14))) {
    checksum = adler32(part, checksum);
    yield part;
  }
  const tailSize = Math.min(source.size, 1 << 12);
  verify(checksum, source.read(source.size - tailSize, tailSize));
}

/** fflate skips the checksum that ends a stream. Only zero padding may follow it. */
function verify(checksum: number, tail: Uint8Array): void {
  for (let at = tail.length - 4; viewOf(tail).getUint32(at) !== checksum; at--) {
    if (tail[at + 3] !== 0) throw malformed("its checksum is wrong");
  }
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

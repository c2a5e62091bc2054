// What `#platform` resolves to outside Node. It has the same exports as node.ts.
import { Inflate, Zlib } from "fflate";
import { viewOf } from "../bytes/arrays.js";
import { malformed } from "../bytes/errors.js";
import { allocate, chunksOf, memorySource, type Source, sliceSource } from "../bytes/source.js";
import { adler32 } from "./checksums.js";
import { createDecoder, type FrameDecoder } from "./libzstd/decoder.js";
import { frameInputsOf, type LoadedEncoder, loadEncoder } from "./libzstd/encoder.js";
import { compile, type PackedCode } from "./libzstd/webassembly.js";
import { unzstdPiecesWith, unzstdWith } from "./zstd.js";

export { crc32 } from "./checksums.js";

const ZLIB_HEADER_SIZE = 2;
const CHECKSUM_SIZE = 4;
/** fflate expands all that it is given, which can grow a thousandfold, so it is given little at a time. */
const PIECE_SIZE = 1 << 13;
/** This much input without output is past the stream's end. fflate would copy it over again with each piece. */
const MAX_IDLE_INPUT = 1 << 18;

/** Expands a zlib stream. It throws if the stream holds more than `size`. */
export function inflate(input: Uint8Array, size: number): Uint8Array {
  return inflateWhole(memorySource(input), size);
}

/** Like `inflate`. There are no threads here to do it on. */
export async function inflateAhead(source: Source, size: number): Promise<Uint8Array> {
  return inflateWhole(source, size);
}

/** Expands a zlib stream piece by piece. */
export async function* inflateStream(source: Source): AsyncGenerator<Uint8Array> {
  yield* inflatePieces(source);
}

function inflateWhole(source: Source, size: number): Uint8Array {
  const output = allocate(size, undefined);
  let written = 0;
  for (const part of inflatePieces(source)) {
    if (written + part.length > size) throw malformed("it expands to more than its header gives");
    output.set(part, written);
    written += part.length;
  }
  return output.subarray(0, written);
}

function* inflatePieces(source: Source): Generator<Uint8Array> {
  const parts: Uint8Array[] = [];
  const inflater = new Inflate((part) => parts.push(part));
  let checksum = 1;
  let idleInput = 0;
  // The checksum vouches for the data, so the header is passed over.
  const body = sliceSource(source, ZLIB_HEADER_SIZE, source.size - ZLIB_HEADER_SIZE, "the stream");
  for (const chunk of chunksOf(body, PIECE_SIZE)) {
    inflater.push(chunk);
    idleInput += chunk.length;
    for (const part of parts.splice(0)) {
      if (part.length > 0) idleInput = 0;
      checksum = adler32(part, checksum);
      yield part;
    }
    if (idleInput > MAX_IDLE_INPUT) break;
  }
  const tailSize = Math.min(source.size, MAX_IDLE_INPUT);
  verify(checksum, source.read(source.size - tailSize, tailSize));
}

/** fflate skips the checksum that ends a stream. Only zero padding may follow it. */
function verify(checksum: number, tail: Uint8Array): void {
  const view = viewOf(tail);
  for (let end = tail.length; end >= CHECKSUM_SIZE; end--) {
    if (view.getUint32(end - CHECKSUM_SIZE) === checksum) return;
    if (tail[end - 1] !== 0) break;
  }
  throw malformed("its checksum is wrong");
}

/** Compresses a source into one zlib stream. */
export async function* deflateStream(source: Source): AsyncGenerator<Uint8Array> {
  const parts: Uint8Array[] = [];
  const deflater = new Zlib((part) => parts.push(part));
  for (const chunk of chunksOf(source)) {
    deflater.push(chunk);
    yield* parts.splice(0);
  }
  deflater.push(new Uint8Array(0), true);
  yield* parts;
}

/** Expands a zstd stream that should hold `size` bytes. libzstd is loaded apart, which reading cannot wait for. */
export function unzstd(input: Uint8Array, size: number): Uint8Array {
  return unzstdWith(undefined, input, size);
}

let decoder: Promise<FrameDecoder | undefined> | undefined;
let encoder: Promise<LoadedEncoder> | undefined;

/** Expands a zstd stream that should hold `size` bytes, piece by piece. */
export async function* unzstdStream(source: Source, size: number): AsyncGenerator<Uint8Array> {
  // A page's security policy can forbid WebAssembly.
  decoder ??= import("./libzstd/decoder-code.js")
    .then(async ({ code }) => createDecoder(await compile(unpack(code))))
    .catch(() => undefined);
  yield* unzstdPiecesWith(await decoder, source, size);
}

/** Compresses a source into zstd frames. */
export async function* zstdStream(source: Source): AsyncGenerator<Uint8Array> {
  encoder ??= loadEncoder(unpack);
  const { encode } = await encoder;
  for (const input of frameInputsOf(source)) yield encode(input);
}

function unpack({ text, size }: PackedCode): Uint8Array {
  return inflate(
    Uint8Array.from(atob(text), (character) => character.charCodeAt(0)),
    size,
  );
}

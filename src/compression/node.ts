// What `#platform` resolves to on Node: its native zlib, and its zstd and CRC-32 in the versions that have them.
import zlib from "node:zlib";
import { chunksOf, readAll, type Source } from "../bytes/source.js";
import { crc32 as fallbackCrc32 } from "./crc32-fallback.js";
import { zstdFrame as fallbackZstdFrame } from "./zstd-encoder.js";
import { type Emit, unzstdMeasuredFrame } from "./zstd-fallback.js";
import type { ZstdFrame } from "./zstd-frames.js";

export { deflateStream } from "./node-deflate.js";

const newer: {
  crc32?: (bytes: Uint8Array, previous: number) => number;
  zstdDecompressSync?: (input: Uint8Array, options: { maxOutputLength: number }) => Uint8Array;
  zstdCompress?: (input: Uint8Array, done: (error: Error | null, output: Uint8Array) => void) => void;
} = zlib;

/** Extends the CRC-32 `previous` (0 to begin with) over `bytes`. */
export function crc32(bytes: Uint8Array, previous: number): number {
  // Some versions of the native function reset the value when given nothing.
  return bytes.length === 0 ? previous : (newer.crc32 ?? fallbackCrc32)(bytes, previous);
}

/** Expands a zlib stream. It throws, or the result is longer than `size`, if the stream holds more. */
export function inflate(input: Uint8Array, size: number): Uint8Array {
  // One chunk with room to spare means that nothing is copied or joined afterwards.
  const chunkSize = Math.max(size + 1, zlib.constants.Z_MIN_CHUNK);
  const output = zlib.inflateSync(input, { chunkSize, maxOutputLength: size + 1 });
  return new Uint8Array(output.buffer, output.byteOffset, output.length);
}

/** Expands a zlib stream piece by piece. */
export async function* inflateStream(source: Source): AsyncGenerator<Uint8Array> {
  const { Readable } = await import("node:stream");
  const inflater = zlib.createInflate({ chunkSize: 1 << 18 });
  Readable.from(chunksOf(source), { highWaterMark: 1 })
    .on("error", (error) => inflater.destroy(error))
    .pipe(inflater);
  yield* inflater;
}

/** Expands one zstd frame, which should hold at most `most` bytes, handing over the output in parts. */
export function unzstdFrame(frame: ZstdFrame, most: number, emit: Emit): void {
  emit(
    newer.zstdDecompressSync?.(readAll(frame.source), { maxOutputLength: most + 1 }) ??
      unzstdMeasuredFrame(frame, most),
  );
}

/** Compresses `bytes` into one zstd frame. */
export function zstdFrame(bytes: Uint8Array): Promise<Uint8Array> {
  const { zstdCompress } = newer;
  if (!zstdCompress) return fallbackZstdFrame(bytes);
  return new Promise((resolve, reject) => {
    zstdCompress(bytes, (error, output) => (error ? reject(error) : resolve(output)));
  });
}

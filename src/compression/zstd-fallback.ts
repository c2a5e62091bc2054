// zstd for runtimes that have none built in.
import { Decompress, decompress } from "fzstd";
import { malformed } from "../bytes/errors.js";
import { chunksOf, readAll } from "../bytes/source.js";
import type { ZstdFrame } from "./zstd-frames.js";
import { measureFrame } from "./zstd-measure.js";

/** The window that RFC 8878 asks every decoder to support. */
const PORTABLE_WINDOW = 2 ** 23;

/** Takes a part of the output. It throws to stop a frame that grows too large. */
export type Emit = (part: Uint8Array) => void;

/** Expands one frame. It throws if that would give more than `most` bytes, before it has copied any. */
export function unzstdMeasuredFrame(frame: ZstdFrame, most: number): Uint8Array {
  const size = measureFrame(frame, most);
  if (size > most) throw malformed("a frame is too large");
  const output = new Uint8Array(size);
  // The decoder compares its output with a number, which would otherwise spell out every byte as text.
  decompress(readAll(frame.source), Object.assign(output.subarray(), { valueOf: () => 0 }));
  return output;
}

/** Expands one frame in a bundle that has no room for `measureFrame`. Its memory is bounded, but its time is not. */
export function unzstdFrame({ source, windowSize }: ZstdFrame, most: number, emit: Emit): void {
  if (windowSize > Math.max(most, PORTABLE_WINDOW)) throw malformed("a frame is too large");
  new Decompress(emit).push(readAll(source), true);
}

/** Expands a frame that has been measured and is too large to hold, yielding output as input is consumed. */
export function* unzstdChunks({ source }: ZstdFrame): Generator<Uint8Array> {
  const parts: Uint8Array[] = [];
  const decoder = new Decompress((part) => parts.push(part));
  // Four bytes of input can stand for a block of 128 KiB, so the pieces are small.
  for (const chunk of chunksOf(source, 1 << 10)) {
    decoder.push(chunk);
    yield* parts.splice(0);
  }
}

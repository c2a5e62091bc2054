// Expanding a zstd stream frame by frame, with whichever decoder the platform has for each.
import { allocate, memorySource, type Source } from "../bytes/source.js";
import { type FrameDecoder, MAX_STREAMED_WINDOW } from "./libzstd/decoder.js";
import { decodeFrame } from "./zstd-decoder.js";
import { frameTooLarge, type ZstdFrame, zstdFrames } from "./zstd-frames.js";

/** Expands a stream that should hold `size` bytes. The result is shorter if it holds less. */
export function unzstdWith(decoder: FrameDecoder | undefined, input: Uint8Array, size: number): Uint8Array {
  const stream = memorySource(input);
  let most = 0;
  for (const { mostBytes } of zstdFrames(stream)) most += mostBytes;
  // An absurd size is not allocated.
  if (most < size) return new Uint8Array(0);
  const output = allocate(size, undefined);
  let written = 0;
  for (const frame of zstdFrames(stream)) {
    if (!takes(decoder, frame)) written += decodeFrame(frame, output.subarray(written));
    else {
      for (const part of decoder(frame)) {
        if (written + part.length > size) throw frameTooLarge();
        output.set(part, written);
        written += part.length;
      }
    }
  }
  return output.subarray(0, written);
}

/** Expands a stream that should hold `size` bytes, piece by piece. A frame that `decoder` cannot take is one piece. */
export function* unzstdPiecesWith(
  decoder: FrameDecoder | undefined,
  stream: Source,
  size: number,
): Generator<Uint8Array> {
  for (const frame of zstdFrames(stream)) {
    if (takes(decoder, frame)) for (const part of decoder(frame)) yield part.slice();
    else {
      const output = allocate(Math.min(frame.mostBytes, size), undefined);
      yield output.subarray(0, decodeFrame(frame, output));
    }
  }
}

function takes(decoder: FrameDecoder | undefined, { windowSize }: ZstdFrame): decoder is FrameDecoder {
  return decoder !== undefined && windowSize <= MAX_STREAMED_WINDOW;
}

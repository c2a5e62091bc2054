// zstd for runtimes that have none built in.
import { Decompress, decompress } from "fzstd";

/** Expands one frame, handing over the output in parts. `emit` throws to stop a frame that grows too large. */
export function unzstdFrame(
  frame: Uint8Array,
  _contentSize: number | undefined,
  _maxSize: number,
  emit: (part: Uint8Array) => void,
): void {
  new Decompress(emit).push(frame, true);
}

/** Expands a frame in one step. That is faster, but only a size in the frame's header bounds what it allocates. */
export function unzstdSizedFrame(frame: Uint8Array): Uint8Array {
  return decompress(frame);
}

/** Expands one frame that is too large to hold, yielding output as input is consumed. */
export function* unzstdChunks(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  const parts: Uint8Array[] = [];
  const decoder = new Decompress((part) => parts.push(part));
  for (const chunk of chunks) {
    decoder.push(chunk);
    yield* parts.splice(0);
  }
}

// zstd for runtimes that have none built in.
import { Decompress, decompress } from "fzstd";

/** Expands one frame, handing over the output in parts. `emit` throws to stop a frame that grows too large. */
export function unzstdFrame(
  frame: Uint8Array,
  contentSize: number | undefined,
  _maxSize: number,
  emit: (part: Uint8Array) => void,
): void {
  // The one-shot decoder is faster, but only a stated size bounds what it allocates.
  if (contentSize === undefined) new Decompress(emit).push(frame, true);
  else emit(decompress(frame));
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

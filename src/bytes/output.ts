// A finished file of any format, held as extents until it is read or written.
import { type Extent, extentSource } from "./extents.js";
import type { Sink } from "./sink.js";
import { SinkWriter } from "./sink-writer.js";
import { chunksOf, readAll, type Source, sliceSource } from "./source.js";

/**
 * A finished file that has not been written anywhere yet. It is a `Source`, so it can be opened as it is. It reads
 * from the files that it was made of whenever it is read, so those must stay open.
 */
export interface Output extends Source {
  /** What the caller should know about the result, as sentences. */
  readonly warnings: readonly string[];
  /** The whole file, in memory. */
  toBytes(): Uint8Array<ArrayBuffer>;
  /** The file from start to end, a piece at a time, for a stream. */
  chunks(): Iterable<Uint8Array<ArrayBuffer>>;
  writeTo(sink: Sink): Promise<void>;
}

const PAUSE_INTERVAL = 1 << 26;

/** The output that a run of extents spells. They must start at 0 and have no gap or overlap, as `flatten` gives. */
export function outputOf(
  extents: readonly Extent[],
  name: string | undefined,
  warnings: readonly string[] = [],
): Output {
  const source = extentSource(extents, name);
  return {
    ...source,
    warnings,
    toBytes: () => unshared(readAll(source)),
    *chunks() {
      for (const chunk of chunksOf(source)) yield unshared(chunk);
    },
    writeTo: (sink) => emit(extents, sink),
  };
}

/** `Blob` and `fetch` refuse a view of a `SharedArrayBuffer`. */
function unshared(bytes: Uint8Array): Uint8Array<ArrayBuffer> {
  return bytes.buffer instanceof ArrayBuffer ? (bytes as Uint8Array<ArrayBuffer>) : new Uint8Array(bytes);
}

async function emit(extents: readonly Extent[], sink: Sink): Promise<void> {
  const writer = new SinkWriter(sink);
  let untilPause = PAUSE_INTERVAL;
  for (const { source, size } of extents) {
    if (!source) writer.skip(size);
    for (let done = 0; source && done < size; ) {
      const length = Math.min(untilPause, size - done);
      writer.write(sliceSource(source, done, length, "an extent"));
      done += length;
      untilPause -= length;
      if (untilPause > 0) continue;
      // Reading and writing are synchronous, so without a pause a long copy could not be interrupted.
      await new Promise((resolve) => setTimeout(resolve));
      untilPause = PAUSE_INTERVAL;
    }
  }
  writer.finish();
}

// A file described as ranges of other sources, so that it can be read or written without being assembled.
import { lastAtOrBelow } from "./arrays.js";
import { allocate, checkRange, type Source, sliceSource } from "./source.js";

/** A run of a file's bytes: the whole of `source`, or zeros if there is none. */
export interface Extent {
  readonly offset: number;
  readonly size: number;
  readonly source?: Source | undefined;
}

/** An extent that holds the whole of a source. */
export function extentOf(offset: number, source: Source): Extent {
  return { offset, size: source.size, source };
}

/** Lays extents over each other, later ones on top, and returns a run from 0 to `size` with no gap or overlap. */
export function flatten(layers: readonly Extent[], size: number): Extent[] {
  const clamp = (offset: number) => Math.min(offset, size);
  const ends = layers.flatMap((layer) => [clamp(layer.offset), clamp(layer.offset + layer.size)]);
  const edges = Float64Array.from(new Set([0, size, ...ends])).sort();
  const edgeIndex = new Map(Array.from(edges, (edge, index) => [edge, index]));
  const topLayer = new Int32Array(edges.length).fill(-1);
  for (let layer = 0; layer < layers.length; layer++) {
    topLayer.fill(layer, edgeIndex.get(ends[2 * layer] as number), edgeIndex.get(ends[2 * layer + 1] as number));
  }
  const extents: Extent[] = [];
  for (let first = 0, next = 1; next < edges.length; next++) {
    if (next < edges.length - 1 && topLayer[next] === topLayer[first]) continue;
    const offset = edges[first] as number;
    const length = (edges[next] as number) - offset;
    const layer = layers[topLayer[first] as number];
    const source = layer?.source && sliceSource(layer.source, offset - layer.offset, length, "an extent");
    extents.push({ offset, size: length, source });
    first = next;
  }
  return extents;
}

/** Reads a flattened run of extents as one source. */
export function extentSource(extents: readonly Extent[], name: string | undefined): Source {
  const last = extents.at(-1);
  const starts = extents.map(({ offset }) => offset);
  const gather = (offset: number, target: Uint8Array) => {
    for (let index = lastAtOrBelow(starts, offset), done = 0; done < target.length; index++) {
      const extent = extents[index] as Extent;
      const start = offset + done - extent.offset;
      const part = target.subarray(done, done + Math.min(extent.size - start, target.length - done));
      if (!extent.source) part.fill(0);
      else if (extent.source.readInto) extent.source.readInto(start, part);
      else part.set(extent.source.read(start, part.length));
      done += part.length;
    }
    return target;
  };
  const source: Source = {
    name,
    size: last ? last.offset + last.size : 0,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      const extent = extents[lastAtOrBelow(starts, offset)];
      const isInOne = extent?.source && offset + length <= extent.offset + extent.size;
      return isInOne ? extent.source.read(offset - extent.offset, length) : gather(offset, allocate(length, name));
    },
    readInto(offset, target) {
      checkRange(source, offset, target.length, "a read");
      gather(offset, target);
    },
  };
  return source;
}

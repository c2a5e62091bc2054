import { malformed } from "../bytes/errors.js";
import { readRange, type Source } from "../bytes/source.js";

/** Where one zstd frame lies, and what it says it expands to. */
export interface ZstdFrame {
  readonly offset: number;
  readonly length: number;
  readonly contentSize: number | undefined;
}

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const RUN_LENGTH_BLOCK = 1;
/** The largest window that zstd's own decoder accepts by default. */
const USUAL_MAX_WINDOW = 2 ** 27;

/**
 * Finds the frames of a zstd stream (RFC 8878, section 3.1) without decoding them. Linkers write many
 * frames, decoders tend to stop after one, and they allocate whatever a frame's header asks for.
 */
export function* zstdFrames(source: Source, totalSize: number): Generator<ZstdFrame> {
  let offset = 0;
  const take = (length: number): number => {
    const bytes = readRange(source, offset, length, "a frame");
    offset += length;
    return bytes.reduceRight((value, byte) => value * 256 + byte, 0);
  };
  while (offset < source.size) {
    const start = offset;
    const magic = take(4);
    if (magic >>> 4 === SKIPPABLE_MAGIC) {
      const length = take(4);
      offset += length;
      continue;
    }
    if (magic !== FRAME_MAGIC) throw malformed("a frame has the wrong magic number");
    const descriptor = take(1);
    const singleSegment = (descriptor >> 5) & 1;
    const windowSize = singleSegment ? 0 : 2 ** (10 + (take(1) >> 3));
    take((1 << (descriptor & 3)) >> 1);
    const sizeWidth = descriptor >> 6 ? 1 << (descriptor >> 6) : singleSegment;
    const contentSize = sizeWidth ? take(sizeWidth) + (sizeWidth === 2 ? 256 : 0) : undefined;
    if ((contentSize ?? 0) > totalSize || windowSize > Math.max(totalSize, USUAL_MAX_WINDOW)) {
      throw malformed("a frame is larger than the whole section");
    }
    for (let last = false; !last; ) {
      const block = take(3);
      last = (block & 1) === 1;
      offset += ((block >> 1) & 3) === RUN_LENGTH_BLOCK ? 1 : block >> 3;
    }
    if (descriptor & 4) take(4);
    if (offset > source.size) throw malformed("a frame is cut short");
    yield { offset: start, length: offset - start, contentSize };
  }
}

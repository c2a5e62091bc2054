import { malformed } from "../bytes/errors.js";
import { readRange, type Source, sliceSource } from "../bytes/source.js";

/** One zstd frame, not yet decoded. */
export interface ZstdFrame {
  readonly source: Source;
  /** Where its first block is. */
  readonly start: number;
  readonly blockCount: number;
  /** How much earlier output a decoder must keep. */
  readonly windowSize: number;
}

/** A block of a frame. */
export interface ZstdBlock {
  readonly isCompressed: boolean;
  /** Where its contents are, and where they end. */
  readonly start: number;
  readonly end: number;
  /** What it expands to, unless it is compressed. */
  readonly size: number;
}

const FRAME_MAGIC = 0xfd2fb528;
const SKIPPABLE_MAGIC = 0x184d2a5;
const RUN_LENGTH_BLOCK = 1;

/**
 * Finds the frames of a zstd stream (RFC 8878, section 3.1) without decoding them. Linkers write many
 * frames, and decoders tend to stop after one.
 */
export function* zstdFrames(source: Source): Generator<ZstdFrame> {
  let offset = 0;
  const take = (length: number): number => {
    offset += length;
    return integerAt(source, offset - length, length);
  };
  while (offset < source.size) {
    const first = offset;
    const magic = take(4);
    if (magic >>> 4 === SKIPPABLE_MAGIC) {
      const length = take(4);
      offset += length;
      continue;
    }
    if (magic !== FRAME_MAGIC) throw malformed("a frame has no header");
    const descriptor = take(1);
    const singleSegment = (descriptor >> 5) & 1;
    const window = singleSegment ? 0 : take(1);
    take((1 << (descriptor & 3)) >> 1);
    const sizeWidth = descriptor >> 6 ? 1 << (descriptor >> 6) : singleSegment;
    const contentSize = take(sizeWidth) + (sizeWidth === 2 ? 256 : 0);
    const windowSize = singleSegment ? contentSize : (8 + (window & 7)) * 2 ** (7 + (window >> 3));
    const start = offset - first;
    let blockCount = 0;
    for ({ end: offset } of zstdBlocks(source, offset)) blockCount++;
    if (descriptor & 4) take(4);
    yield { source: sliceSource(source, first, offset - first, "a frame"), start, blockCount, windowSize };
  }
}

/** The blocks from `offset` to the end of their frame. */
export function* zstdBlocks(source: Source, offset: number): Generator<ZstdBlock> {
  for (let end = offset, header = 0; (header & 1) === 0; ) {
    header = integerAt(source, end, 3);
    const type = (header >> 1) & 3;
    const size = header >> 3;
    const start = end + 3;
    end = start + (type === RUN_LENGTH_BLOCK ? 1 : size);
    yield { isCompressed: type > RUN_LENGTH_BLOCK, start, end, size };
  }
}

function integerAt(source: Source, offset: number, length: number): number {
  return readRange(source, offset, length, "a frame").reduceRight((value, byte) => value * 256 + byte, 0);
}

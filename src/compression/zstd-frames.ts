// The outline of a zstd stream (RFC 8878, section 3.1), which can be read without decoding anything. Linkers write many
// frames where decoders tend to stop after one, and a frame's header decides which decoder can take it.
import { malformed, type ObjsmithError, unsupported } from "../bytes/errors.js";
import { readRange, type Source, sliceSource } from "../bytes/source.js";

/** One zstd frame, not yet decoded. */
export interface ZstdFrame {
  readonly source: Source;
  /** Where its first block is. */
  readonly start: number;
  /** How much earlier output a decoder must keep. */
  readonly windowSize: number;
  /** What it expands to, if it says. */
  readonly contentSize: number | undefined;
  /** The most that its blocks can expand to. */
  readonly mostBytes: number;
  readonly hasChecksum: boolean;
}

/** A block of a frame. */
export interface ZstdBlock {
  readonly type: number;
  /** Where its contents are, and where they end. */
  readonly start: number;
  readonly end: number;
  /** What it expands to, unless it is compressed. */
  readonly size: number;
}

/** The ways in which a block, or a block's literals, can be stored. */
export const RAW = 0;
export const RUN_LENGTH = 1;
export const COMPRESSED = 2;

/** The most that one block may expand to. */
export const MAX_BLOCK_SIZE = 1 << 17;
/** The size of the checksum that may end a frame. */
export const CHECKSUM_SIZE = 4;

const FRAME_MAGIC = 0xfd2fb528;
/** Less the last digit, which is free. */
const SKIPPABLE_MAGIC = 0x184d2a5;
const BLOCK_HEADER_SIZE = 3;
// The flags in a frame's descriptor.
const HAS_CHECKSUM = 0x04;
const RESERVED = 0x08;
const SINGLE_SEGMENT = 0x20;

/** The error for a frame that holds more than there is room for. */
export function frameTooLarge(): ObjsmithError {
  return malformed("it expands to more than its header gives");
}

/** Finds the frames of a stream. */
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
    const descriptor = take(1);
    if (magic !== FRAME_MAGIC || descriptor & RESERVED) throw malformed("a frame has no header");
    const isSingleSegment = (descriptor & SINGLE_SEGMENT) !== 0;
    const window = isSingleSegment ? 0 : take(1);
    if (take((1 << (descriptor & 3)) >> 1) !== 0) throw unsupported("the zstd data needs a dictionary");
    const sizeWidth = descriptor >> 6 ? 1 << (descriptor >> 6) : Number(isSingleSegment);
    const statedSize = take(sizeWidth) + (sizeWidth === 2 ? 256 : 0);
    const start = offset - first;
    let mostBytes = 0;
    for (const { type, size, end } of zstdBlocks(source, offset)) {
      mostBytes += type === COMPRESSED ? MAX_BLOCK_SIZE : size;
      offset = end;
    }
    const hasChecksum = (descriptor & HAS_CHECKSUM) !== 0;
    if (hasChecksum) offset += CHECKSUM_SIZE;
    yield {
      source: sliceSource(source, first, offset - first, "a frame"),
      start,
      windowSize: isSingleSegment ? statedSize : (8 + (window & 7)) * 2 ** (7 + (window >> 3)),
      contentSize: sizeWidth > 0 ? statedSize : undefined,
      mostBytes,
      hasChecksum,
    };
  }
}

/** The blocks from `offset` to the end of their frame. */
export function* zstdBlocks(source: Source, offset: number): Generator<ZstdBlock> {
  for (let end = offset, isLast = false; !isLast; ) {
    const header = integerAt(source, end, BLOCK_HEADER_SIZE);
    const type = (header >> 1) & 3;
    const size = header >> 3;
    if (type > COMPRESSED || size > MAX_BLOCK_SIZE) throw malformed("a block is not valid");
    const start = end + BLOCK_HEADER_SIZE;
    end = start + (type === RUN_LENGTH ? 1 : size);
    isLast = (header & 1) === 1;
    yield { type, start, end, size };
  }
}

/** The little-endian integer of `length` bytes at `offset`. */
export function integerAt(source: Source, offset: number, length: number): number {
  return readRange(source, offset, length, "a frame").reduceRight((value, byte) => value * 256 + byte, 0);
}

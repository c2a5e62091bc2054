// The outline of xz data (The .xz File Format 1.2): streams of blocks, each with its filters and a check. The index that
// ends a stream gives every size, so all is known before anything is expanded.
import { alignUp, concatBytes, matchesAt } from "../bytes/arrays.js";
import { ByteWriter } from "../bytes/byte-writer.js";
import { Cursor } from "../bytes/cursor.js";
import { type ErrorPlace, malformed, ObjsmithError } from "../bytes/errors.js";
import { crc32 } from "./checksums.js";

/** A step that a block's contents went through. */
export interface XzFilter {
  readonly id: number;
  readonly properties: Uint8Array;
}

/** A block, not yet decoded. */
export interface XzBlock {
  /** Its LZMA2 chunks. */
  readonly data: Uint8Array;
  /** What it expands to. */
  readonly size: number;
  /** The size of its dictionary, as LZMA2 codes that. */
  readonly dictionaryCode: number;
  /** Those that came before LZMA2, in their order. */
  readonly filters: readonly XzFilter[];
  readonly checkType: number;
  readonly check: Uint8Array;
}

const HEADER_MAGIC = Uint8Array.of(0xfd, 0x37, 0x7a, 0x58, 0x5a, 0x00);
const FOOTER_MAGIC = Uint8Array.of(0x59, 0x5a);
/** A stream's header and its footer are each this long. */
const END_SIZE = 12;
/** Every part starts at a multiple of this, and two sizes count in it. */
const WORD = 4;
const INDEX_INDICATOR = 0;
const BlockFlag = { filterCount: 0x03, reserved: 0x3c, hasStoredSize: 0x40, hasSize: 0x80 } as const;
const LZMA2 = 0x21;
/** Android's blocks are the smallest, at 16 KiB, and this many of them make 4 GiB. */
const MAX_BLOCKS = 1 << 18;

/** The error for anything that is wrong in the data. */
export function xzDamage(place: ErrorPlace, cause = "it is changed or cut short"): ObjsmithError {
  return malformed(`the xz data is damaged: ${cause}`, place);
}

/** The blocks of all streams, in order. They are found from the end, where each stream says how long it is. */
export function xzBlocks(input: Uint8Array, place: ErrorPlace): XzBlock[] {
  if (!matchesAt(input, 0, HEADER_MAGIC)) throw xzDamage(place, "it has no header");
  const cursor = new Cursor(input, "little", place);
  const blocks: XzBlock[] = [];
  for (let end = input.length; end > 0; ) {
    while (input[end - 1] === 0) end--;
    const { checkType, indexStart } = readFooter(cursor, end);
    end = indexStart;
    for (const { storedSize, size } of readIndex(cursor, indexStart, MAX_BLOCKS - blocks.length).reverse()) {
      end -= alignUp(storedSize, WORD);
      cursor.offset = end;
      blocks.push(readBlock(cursor, storedSize, size, checkType));
    }
    end -= END_SIZE;
    if (end < 0 || !matchesAt(input, end, streamHeader(checkType))) throw xzDamage(place);
  }
  return blocks.reverse();
}

function readFooter(cursor: Cursor, end: number): { checkType: number; indexStart: number } {
  const start = end - END_SIZE;
  if (start < 0 || !matchesAt(cursor.data, end - FOOTER_MAGIC.length, FOOTER_MAGIC)) throw xzDamage(cursor.place);
  cursor.offset = start + WORD;
  const indexSize = (cursor.u32() + 1) * WORD;
  const checkType = cursor.u16() >> 8;
  if (!matchesAt(cursor.data, start, streamFooter(checkType, indexSize))) throw xzDamage(cursor.place);
  return { checkType, indexStart: start - indexSize };
}

function readIndex(cursor: Cursor, start: number, most: number): { storedSize: number; size: number }[] {
  cursor.offset = start;
  if (start < 0 || cursor.u8() !== INDEX_INDICATOR) throw xzDamage(cursor.place);
  const length = cursor.uleb();
  if (length > most) throw new ObjsmithError("limit", `the xz data has more than ${MAX_BLOCKS} blocks`, cursor.place);
  const records = Array.from({ length }, () => ({ storedSize: cursor.uleb(), size: cursor.uleb() }));
  checkCrc(cursor, start, start + alignUp(cursor.offset - start, WORD));
  return records;
}

/** `storedSize` covers the header, the data and the check, but not the padding before the check. */
function readBlock(cursor: Cursor, storedSize: number, size: number, checkType: number): XzBlock {
  const start = cursor.offset;
  if (start < 0) throw xzDamage(cursor.place);
  const headerEnd = start + cursor.u8() * WORD;
  const flags = cursor.u8();
  if (flags & BlockFlag.hasStoredSize) cursor.uleb();
  if (flags & BlockFlag.hasSize) cursor.uleb();
  const filters = Array.from({ length: (flags & BlockFlag.filterCount) + 1 }, () => ({
    id: cursor.uleb(),
    properties: cursor.bytes(cursor.uleb()),
  }));
  checkCrc(cursor, start, headerEnd);
  const last = filters.pop();
  const dictionaryCode = last?.id === LZMA2 ? last.properties[0] : undefined;
  if (dictionaryCode === undefined || flags & BlockFlag.reserved) throw xzDamage(cursor.place);
  const checkSize = checkType === 0 ? 0 : WORD << Math.floor((checkType - 1) / 3);
  const data = cursor.bytes(start + storedSize - checkSize - cursor.offset);
  cursor.skip(alignUp(storedSize, WORD) - storedSize);
  return { data, size, dictionaryCode, filters, checkType, check: cursor.bytes(checkSize) };
}

/** Checks the CRC that follows some fields, and leaves the cursor after it. */
function checkCrc(cursor: Cursor, start: number, end: number): void {
  cursor.skip(end - cursor.offset);
  if (cursor.u32() !== crc32(cursor.data.subarray(start, end), 0)) throw xzDamage(cursor.place);
}

/** One stream of these blocks that any decoder takes: no filters, no checks, and no more dictionary than each can use. */
export function plainStream(blocks: readonly XzBlock[]): Uint8Array {
  const stream = new ByteWriter();
  const index = new ByteWriter();
  stream.bytes(streamHeader(0));
  index.u8(INDEX_INDICATOR);
  index.uleb(blocks.length);
  for (const { data, size, dictionaryCode } of blocks) {
    let code = 0;
    while (code < dictionaryCode && dictionarySize(code) < size) code++;
    // Two words, with no flags and one filter that has one byte of properties.
    const header = withCrc(Uint8Array.of(2, 0, LZMA2, 1, code, 0, 0, 0));
    stream.bytes(header);
    stream.bytes(data);
    stream.align(WORD);
    index.uleb(header.length + data.length);
    index.uleb(size);
  }
  index.align(WORD);
  const wholeIndex = withCrc(index.toBytes());
  stream.bytes(wholeIndex);
  stream.bytes(streamFooter(0, wholeIndex.length));
  return stream.toBytes();
}

/** 4 KiB, 6 KiB, 8 KiB, 12 KiB and so on. */
function dictionarySize(code: number): number {
  return (2 + (code % 2)) * 2 ** (11 + Math.floor(code / 2));
}

function streamHeader(checkType: number): Uint8Array {
  return Uint8Array.of(...HEADER_MAGIC, ...withCrc(Uint8Array.of(0, checkType)));
}

function streamFooter(checkType: number, indexSize: number): Uint8Array {
  const fields = Uint8Array.of(...wordOf(indexSize / WORD - 1), 0, checkType);
  return Uint8Array.of(...wordOf(crc32(fields, 0)), ...fields, ...FOOTER_MAGIC);
}

function withCrc(fields: Uint8Array): Uint8Array {
  return concatBytes([fields, wordOf(crc32(fields, 0))]);
}

function wordOf(value: number): Uint8Array {
  return Uint8Array.of(value, value >>> 8, value >>> 16, value >>> 24);
}

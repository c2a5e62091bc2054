// Microsoft's stores may keep a file in a cabinet, under a name that ends in an underscore.
import { matchesAt, viewOf } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { malformed, unsupported } from "../../bytes/errors.js";
import { type Limits, limitPassed } from "../../bytes/limits.js";
import { defineRecord } from "../../bytes/record.js";
import { allocate, memorySource, readRange, type Source } from "../../bytes/source.js";
import { builtin } from "../../compression/node-builtin.js";

/** "MSCF". */
const CABINET_MAGIC = [0x4d, 0x53, 0x43, 0x46];
/** "CK", which starts each block of MSZIP. */
const MSZIP_MAGIC = [0x43, 0x4b];
const STORED = 0;
const MSZIP = 1;
const CONTINUES_ELSEWHERE = 3;
const HAS_RESERVED_AREAS = 4;
const BLOCK_SIZE = 0x8000;

const headerRecord = /* @__PURE__ */ defineRecord({
  magic: "u32",
  reserved1: "u32",
  size: "u32",
  reserved2: "u32",
  filesOffset: "u32",
  reserved3: "u32",
  version: "u16",
  folderCount: "u16",
  fileCount: "u16",
  flags: "u16",
  setId: "u32",
});
const reservedRecord = /* @__PURE__ */ defineRecord({ inHeader: "u16", inFolder: "u8", inBlock: "u8" });
const folderRecord = /* @__PURE__ */ defineRecord({ blocksOffset: "u32", blockCount: "u16", compression: "u16" });
const fileRecord = /* @__PURE__ */ defineRecord({ size: "u32", offsetInFolder: "u32" });
const blockRecord = /* @__PURE__ */ defineRecord({ checksum: "u32", storedSize: "u16", size: "u16" });

/** Whether a file starts as a cabinet does. */
export function isCabinet(source: Source): boolean {
  return matchesAt(source.read(0, Math.min(source.size, CABINET_MAGIC.length)), 0, CABINET_MAGIC);
}

/** The one file in a cabinet: its size, which nothing has been expanded to learn, and then its pieces. */
export function openCabinet(source: Source): { readonly size: number; blocks(): Generator<Uint8Array> } {
  const place = { file: source.name };
  const at = (offset: number, size: number) =>
    new Cursor(readRange(source, offset, size, "a part of the cabinet"), "little", place);
  const { folderCount, fileCount, filesOffset, flags } = at(0, headerRecord.size).record(headerRecord);
  if (folderCount !== 1 || fileCount !== 1 || flags & CONTINUES_ELSEWHERE) {
    throw unsupported("it is a cabinet, but not of exactly one file", place);
  }
  const reserved =
    flags & HAS_RESERVED_AREAS ? at(headerRecord.size, reservedRecord.size).record(reservedRecord) : undefined;
  const folderOffset = headerRecord.size + (reserved ? reservedRecord.size + reserved.inHeader : 0);
  const { blocksOffset, blockCount, compression } = at(folderOffset, folderRecord.size).record(folderRecord);
  if (compression !== STORED && compression !== MSZIP) {
    throw unsupported("it is a cabinet compressed by LZX or Quantum; expand it with expand.exe or cabextract", place);
  }
  const file = at(filesOffset, fileRecord.size).record(fileRecord);
  const wrongSize = () => malformed(`the blocks of the cabinet do not hold its file of ${file.size} bytes`, place);
  if (file.offsetInFolder !== 0 || file.size > blockCount * BLOCK_SIZE) throw wrongSize();

  function* blocks(): Generator<Uint8Array> {
    let previous: Uint8Array | undefined;
    let left = file.size;
    for (let count = 0, offset = blocksOffset; count < blockCount; count++) {
      const { checksum, storedSize, size } = at(offset, blockRecord.size).record(blockRecord);
      offset += blockRecord.size + (reserved?.inBlock ?? 0);
      const stored = at(offset, storedSize).data;
      // A writer may leave the sum out, and writers differ on whether it covers a reserved area.
      const isSound = checksum === 0 || reserved?.inBlock || checksum === checksumOf(stored, size);
      const block = compression === STORED ? stored : inflateBlock(stored, previous);
      if (!isSound || block?.length !== size)
        throw malformed("a block of the cabinet is damaged", { ...place, offset });
      left -= size;
      if (left < 0) break;
      yield block;
      previous = block;
      offset += storedSize;
    }
    if (left !== 0) throw wrongSize();
  }
  return { size: file.size, blocks };
}

/** A file as it is, or the one in it if it is a cabinet. */
export function outOfCabinet(source: Source, limits: Limits): Source {
  if (!isCabinet(source)) return source;
  const { size, blocks } = openCabinet(source);
  if (size > limits.decompressedBytes) {
    throw limitPassed("the file in a cabinet", limits, "decompressedBytes", { file: source.name });
  }
  const bytes = allocate(size, source.name);
  let filled = 0;
  for (const block of blocks()) {
    bytes.set(block, filled);
    filled += block.length;
  }
  return memorySource(bytes, source.name);
}

/** The exclusive or of a block's two sizes and its words. The bytes that are left over count as a big-endian number. */
function checksumOf(stored: Uint8Array, size: number): number {
  const view = viewOf(stored);
  const wordsEnd = stored.length - (stored.length % 4);
  let sum = stored.length | (size << 16);
  for (let at = 0; at < wordsEnd; at += 4) sum ^= view.getUint32(at, true);
  return (sum ^ stored.subarray(wordsEnd).reduce((rest, byte) => (rest << 8) | byte, 0)) >>> 0;
}

/** Each block is a deflate stream of its own, which may refer back into the one before. */
function inflateBlock(stored: Uint8Array, dictionary: Uint8Array | undefined): Uint8Array | undefined {
  if (!matchesAt(stored, 0, MSZIP_MAGIC)) return undefined;
  try {
    const options = { maxOutputLength: BLOCK_SIZE, ...(dictionary?.length ? { dictionary } : {}) };
    return builtin("node:zlib").inflateRawSync(stored.subarray(MSZIP_MAGIC.length), options);
  } catch {
    return undefined;
  }
}

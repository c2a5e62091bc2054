import { hasField, wrongArgument } from "./arguments.js";
import { ObjsmithError, unsupported } from "./errors.js";
import { checkRange, type Source, toSourceName } from "./source.js";

/** The part of a `Blob` or `File` that is needed, so that the library's types do not depend on the DOM's. */
export interface BlobLike {
  readonly size: number;
  readonly name?: string;
  slice(start: number, end: number): unknown;
}

declare const FileReaderSync: (new () => { readAsArrayBuffer(blob: unknown): ArrayBuffer }) | undefined;

/** Each read is a round trip to another process, so small ones are served from a block of this size. */
const BLOCK_SIZE = 1 << 16;

/** A source over a `Blob` or `File` that reads only what is asked of it. Browsers allow that only in a worker. */
export function blobSource(blob: BlobLike, name = blob?.name): Source {
  if (!hasField(blob, "slice") || !hasField(blob, "size")) throw wrongArgument("the input", "a Blob", blob);
  toSourceName(name);
  if (typeof FileReaderSync === "undefined") {
    throw unsupported("a Blob can be read in parts only in a web worker; elsewhere, pass its bytes", { file: name });
  }
  const reader = new FileReaderSync();
  const load = (start: number, length: number) => {
    try {
      return new Uint8Array(reader.readAsArrayBuffer(blob.slice(start, start + length)));
    } catch (cause) {
      const reason = "cannot read: it is a folder, has changed since it was chosen, or does not fit in memory";
      throw new ObjsmithError("io", reason, { file: name }, { cause });
    }
  };
  let block = { start: 0, bytes: new Uint8Array(0) };
  const source: Source = {
    name,
    size: blob.size,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      if (length >= BLOCK_SIZE) return load(offset, length);
      if (offset < block.start || offset + length > block.start + block.bytes.length) {
        block = { start: offset, bytes: load(offset, BLOCK_SIZE) };
      }
      // A copy, so that keeping a few bytes does not keep their whole block.
      return block.bytes.slice(offset - block.start, offset - block.start + length);
    },
  };
  return source;
}

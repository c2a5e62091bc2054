import { asBytes, type BytesInput, hasField, toBytes, toText, wrongArgument } from "./arguments.js";
import { type ErrorPlace, hex, malformed, ObjsmithError } from "./errors.js";

/** Bytes that can be read at any offset: memory, a file, a `Blob`, or a part of another source. */
export interface Source {
  /** What errors call this source, such as its path. */
  readonly name?: string | undefined;
  readonly size: number;
  /** Returns exactly `length` bytes. They may be shared with the source, so treat them as read-only. */
  read(offset: number, length: number): Uint8Array;
  /** Fills `target` from `offset`. Optional: it lets a long copy reuse one buffer. */
  readInto?(offset: number, target: Uint8Array): void;
}

/** How much a streaming pass reads at a time. */
export const CHUNK_SIZE = 0x100000;

/** A source over bytes in memory. They are not copied. */
export function memorySource(bytes: BytesInput, name?: string): Source {
  const plain = toBytes(bytes, "the content");
  const source: Source = {
    name: toSourceName(name),
    size: plain.length,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      return plain.subarray(offset, offset + length);
    },
  };
  return source;
}

/** Takes what errors are to call a source. */
export function toSourceName(name: unknown): string | undefined {
  return name === undefined ? undefined : toText(name, "the name");
}

/** A file in any form: bytes, a source, an output, or anything that was opened from one. */
export type SourceInput = Source | BytesInput | { readonly source: Source };

/** Takes a `SourceInput`. */
export function toSource(input: unknown, what = "the input"): Source {
  const bytes = asBytes(input);
  if (bytes) return memorySource(bytes);
  if (isSource(input)) return input;
  if (hasField(input, "source") && isSource(input.source)) return input.source;
  throw wrongArgument(what, "bytes, a source or an opened file", input, hintFor(input));
}

function isSource(value: unknown): value is Source {
  return hasField(value, "read") && typeof value.read === "function" && hasField(value, "size");
}

function hintFor(input: unknown): string | undefined {
  if (typeof input === "string") return "to read a path, use openFile from objsmith/node";
  if (hasField(input, "arrayBuffer")) return "to read a Blob, use blobSource";
  return hasField(input, "addSection") ? "a model is a file once renderElf has laid it out" : undefined;
}

/** Whether `length` bytes at `offset` lie inside something of `size` bytes. */
export function fits(size: number, offset: number, length: number): boolean {
  return offset >= 0 && length >= 0 && offset + length <= size;
}

/** Throws unless the range lies inside the source. `what` names the range in the error. */
export function checkRange(source: Source, offset: number, length: number, what: string, place?: ErrorPlace): void {
  if (typeof offset === "number" && typeof length === "number" && fits(source.size, offset, length)) return;
  for (const value of [offset, length])
    if (typeof value !== "number") throw wrongArgument("an offset or length", "a number", value);
  throw malformed(
    `${what} (${length} bytes at ${hex(offset)}) runs past the end (${source.size} bytes); the file is truncated or damaged`,
    place ?? { file: source.name },
  );
}

/** Reads a range that a file's own fields describe, checking it before anything is allocated. */
export function readRange(source: Source, offset: number, length: number, what: string): Uint8Array {
  checkRange(source, offset, length, what);
  return source.read(offset, length);
}

/** A checked part of a source, as a source of its own. `what` names the part in the error. */
export function sliceSource(parent: Source, start: number, size: number, what: string, name = parent.name): Source {
  checkRange(parent, start, size, what);
  const slice: Source = {
    name,
    size,
    read(offset, length) {
      checkRange(slice, offset, length, `a read from ${what}`);
      return parent.read(start + offset, length);
    },
  };
  if (parent.readInto) {
    slice.readInto = (offset, target) => {
      checkRange(slice, offset, target.length, `a read from ${what}`);
      parent.readInto?.(start + offset, target);
    };
  }
  return slice;
}

/** Makes the array that a read fills, with our own error if the runtime cannot. */
export function allocate(length: number, file: string | undefined, create = (size: number) => new ArrayBuffer(size)) {
  try {
    return new Uint8Array(create(length));
  } catch (cause) {
    throw new ObjsmithError("limit", `${length} bytes do not fit in memory at once`, { file }, { cause });
  }
}

/** The whole of a source, in memory. */
export function readAll(source: Source): Uint8Array {
  return source.read(0, source.size);
}

/** The whole of a source in pieces that the caller may keep. */
export function* chunksOf(source: Source, chunkSize = CHUNK_SIZE): Generator<Uint8Array> {
  for (let offset = 0; offset < source.size; offset += chunkSize) {
    yield source.read(offset, Math.min(chunkSize, source.size - offset));
  }
}

/** Like `chunksOf`, but makes no garbage: each piece is good only until the next is asked for. */
export function* borrowedChunksOf(source: Source, chunkSize = CHUNK_SIZE / 4): Generator<Uint8Array> {
  if (!source.readInto) return yield* chunksOf(source, chunkSize);
  const buffer = new Uint8Array(Math.min(chunkSize, source.size));
  for (let offset = 0; offset < source.size; offset += buffer.length) {
    const chunk = buffer.subarray(0, Math.min(buffer.length, source.size - offset));
    source.readInto(offset, chunk);
    yield chunk;
  }
}

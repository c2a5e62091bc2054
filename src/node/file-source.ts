/// <reference lib="esnext.disposable" preserve="true" />
import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { concatBytes } from "../bytes/arrays.js";
import { ObjsmithError } from "../bytes/errors.js";
import { allocate, checkRange, type Source } from "../bytes/source.js";
import { dsymContents } from "./dsym-bundle.js";
import { attempt, type PathInput, toPath } from "./system-errors.js";

/** Something that holds a file open. Call `close`, or declare it with `using`. */
export interface Closeable extends Disposable {
  close(): void;
}

/** The most that one system call may be asked to move. */
export const MAX_TRANSFER = 1 << 30;

/** Up to this size a file is read whole when it is opened, which costs less than a system call for each header. */
const SMALL_FILE = 1 << 17;
/** How much is taken from a file that does not state its size. */
const MAX_UNSIZED = 1 << 26;

/** Adds `close` and its `using` twin to an object. */
export function closeable<Target extends object>(target: Target, close: () => void): Target & Closeable {
  // Node has had the symbol since 20.5. Before that, compilers of `using` look for this one.
  const dispose: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
  return Object.assign(target, { close, [dispose]: close }) as Target & Closeable;
}

/** Opens a file as a source that reads only what is asked of it. A dSYM bundle stands for the file in it. */
export function fileSource(input: PathInput): Source & Closeable {
  const path = toPath(input);
  // Without O_NONBLOCK, opening a named pipe would wait for a writer.
  const descriptor = attempt("read", path, () => openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)));
  let isOpen = true;
  const close = () => {
    if (isOpen) closeSync(descriptor);
    isOpen = false;
  };
  try {
    const status = attempt("read", path, () => fstatSync(descriptor));
    if (!status.isFile()) {
      close();
      return bundleSource(path, status.isDirectory());
    }
    const whole = status.size <= SMALL_FILE ? readWhole(path, descriptor, status.size) : undefined;
    const source = readerSource(path, whole?.length ?? status.size, (offset, target) => {
      // The number may by now belong to another file.
      if (!isOpen) throw new ObjsmithError("io", "cannot read: the file has been closed", { file: path });
      if (whole) target.set(whole.subarray(offset, offset + target.length));
      else readFully(path, descriptor, offset, target);
    });
    return closeable(source, close);
  } catch (error) {
    close();
    throw error;
  }
}

/** Opens a file for `use`, and closes it once that has returned, or once the promise that it returns has settled. */
export function withFile<Result>(path: string, use: (source: Source) => Result): Result {
  const source = fileSource(path);
  let result: Result | undefined;
  try {
    result = use(source);
    return result instanceof Promise ? (result.finally(source.close) as Result) : result;
  } finally {
    if (!(result instanceof Promise)) source.close();
  }
}

function bundleSource(path: string, isFolder: boolean): Source & Closeable {
  const inner = isFolder ? dsymContents(path) : undefined;
  if (inner !== undefined) return fileSource(inner);
  const kind = isFolder ? "a folder" : "a pipe or a device";
  throw new ObjsmithError("io", `cannot read: it is ${kind}, not a file`, { file: path });
}

/** Reads to the real end: the files in /proc and /sys state a size of 0 or of one page, whatever they hold. */
function readWhole(path: string, descriptor: number, statedSize: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let size = 0;
  for (;;) {
    const part = uninitialized(statedSize > 0 ? statedSize - size : SMALL_FILE, path);
    const count = attempt("read", path, () => readSync(descriptor, part, 0, part.length, size));
    if (count === statedSize && size === 0) return part.subarray(0, count);
    parts.push(part.slice(0, count));
    size += count;
    if (count === 0 || size === statedSize) return concatBytes(parts);
    if (size > MAX_UNSIZED) {
      throw new ObjsmithError("limit", `it states no size, and holds over ${MAX_UNSIZED} bytes`, { file: path });
    }
  }
}

/** A source over the first `size` bytes of an open file. */
export function descriptorSource(name: string, size: number, descriptor: () => number): Source {
  return readerSource(name, size, (offset, target) => readFully(name, descriptor(), offset, target));
}

function readerSource(name: string, size: number, fill: (offset: number, target: Uint8Array) => void): Source {
  const source: Source = {
    name,
    size,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      const bytes = uninitialized(length, name);
      fill(offset, bytes);
      return bytes;
    },
    readInto(offset, target) {
      checkRange(source, offset, target.length, "a read");
      fill(offset, target);
    },
  };
  return source;
}

function uninitialized(length: number, name: string): Uint8Array {
  // V8 keeps the smallest arrays on its own heap, which is far cheaper than a buffer.
  if (length <= 64) return new Uint8Array(length);
  return allocate(length, name, (size) => Buffer.allocUnsafeSlow(size).buffer);
}

function readFully(name: string, descriptor: number, offset: number, target: Uint8Array): void {
  for (let done = 0; done < target.length; ) {
    const length = Math.min(target.length - done, MAX_TRANSFER);
    const count = attempt("read", name, () => readSync(descriptor, target, done, length, offset + done));
    if (count === 0) throw new ObjsmithError("io", "the file shrank while it was being read", { file: name });
    done += count;
  }
}

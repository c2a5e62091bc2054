import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { ObjsmithError } from "../bytes/errors.js";
import { allocate, checkRange, type Source } from "../bytes/source.js";
import { dsymContents } from "./dsym-bundle.js";
import { attempt } from "./system-errors.js";

/** Something that holds a file open. Call `close`, or declare it with `using`. */
export interface Closeable extends Disposable {
  close(): void;
}

/** The most that one system call may be asked to move. */
export const MAX_TRANSFER = 1 << 30;

/** Adds `close` and its `using` twin to an object. */
export function closeable<Target extends object>(target: Target, close: () => void): Target & Closeable {
  return Object.assign(target, { close, [Symbol.dispose]: close });
}

/** Opens a file as a source that reads only what is asked of it. A dSYM bundle stands for the file in it. */
export function fileSource(path: string): Source & Closeable {
  // Without O_NONBLOCK, opening a named pipe would wait for a writer.
  let descriptor = attempt("read", path, () => openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0)));
  const status = fstatSync(descriptor);
  if (!status.isFile()) {
    closeSync(descriptor);
    const inner = status.isDirectory() ? dsymContents(path) : undefined;
    if (inner !== undefined) return fileSource(inner);
    const kind = status.isDirectory() ? "a folder" : "a pipe or a device";
    throw new ObjsmithError("io", `cannot read: it is ${kind}, not a file`, { file: path });
  }
  const source = descriptorSource(path, status.size, () => {
    // The number may by now belong to another file.
    if (descriptor < 0) throw new ObjsmithError("io", "cannot read: the file has been closed", { file: path });
    return descriptor;
  });
  return closeable(source, () => {
    if (descriptor >= 0) closeSync(descriptor);
    descriptor = -1;
  });
}

/** A source over the first `size` bytes of an open file. */
export function descriptorSource(name: string, size: number, descriptor: () => number): Required<Source> {
  const source: Required<Source> = {
    name,
    size,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      const bytes = allocate(length, name, (size) => Buffer.allocUnsafeSlow(size).buffer);
      source.readInto(offset, bytes);
      return bytes;
    },
    readInto(offset, target) {
      for (let done = 0; done < target.length; ) {
        const length = Math.min(target.length - done, MAX_TRANSFER);
        const count = attempt("read", name, () => readSync(descriptor(), target, done, length, offset + done));
        if (count === 0) throw new ObjsmithError("io", "the file shrank while it was being read", { file: name });
        done += count;
      }
    },
  };
  return source;
}

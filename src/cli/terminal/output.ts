// Standard output, buffered and synchronous. `process.stdout` takes milliseconds to load, and queues
// without bound when the reader is slow.
import { writeSync } from "node:fs";
import { dieOf } from "./signals.js";

const FLUSH_LENGTH = 1 << 16;
let pending = "";

/** Queues text for standard output. */
export function print(text: string): void {
  if (pending === "") queueMicrotask(flush);
  pending += text;
  if (pending.length >= FLUSH_LENGTH) flush();
}

/** Writes bytes to standard output at once, after whatever text is queued. */
export function printBytes(bytes: Uint8Array): void {
  flush();
  writeFully(1, bytes);
}

/** Writes what is queued. That happens by itself when the running code next awaits or ends. */
export function flush(): void {
  if (pending === "") return;
  const bytes = Buffer.from(pending);
  pending = "";
  writeFully(1, bytes);
}

/** Writes to standard error, keeping its order with standard output. */
export function printError(text: string): void {
  flush();
  writeFully(2, Buffer.from(text));
}

function writeFully(descriptor: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(descriptor, bytes, done);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === "EAGAIN") {
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
        continue;
      }
      if (descriptor === 2) return;
      // Node gives its children sockets for pipes, and one that is closed with data unread is reset.
      if (code === "EPIPE" || code === "ECONNRESET") dieOf("SIGPIPE");
      printError(`objsmith: standard output: cannot write: ${code === "ENOSPC" ? "the disk is full" : code}\n`);
      process.exit(1);
    }
  }
}

import { ftruncateSync, writeSync } from "node:fs";
import { lazy } from "../bytes/lazy.js";
import type { Sink } from "../bytes/sink.js";
import { CHUNK_SIZE } from "../bytes/source.js";
import { MAX_TRANSFER } from "./file-source.js";
import { attempt } from "./system-errors.js";

/** A sink over a new, empty file. */
export interface FileSink extends Sink {
  /** Writes out what is buffered, and gives the file its full length. */
  flush(): void;
}

/** Smaller writes are gathered, and larger ones are worth a look for zeros. */
const BUFFER_SIZE = 1 << 16;

const zeros = /* @__PURE__ */ lazy(() => Buffer.alloc(CHUNK_SIZE));

/** Writes to an open file. Long runs of zeros become holes, so a sparse file stays sparse. */
export function fileSink(name: string, descriptor: number): FileSink {
  const buffer = new Uint8Array(BUFFER_SIZE);
  let bufferOffset = 0;
  let buffered = 0;
  let size = 0;
  const writeFully = (offset: number, bytes: Uint8Array) => {
    for (let done = 0; done < bytes.length; ) {
      const length = Math.min(bytes.length - done, MAX_TRANSFER);
      done += attempt("write", name, () => writeSync(descriptor, bytes, done, length, offset + done));
    }
  };
  const drain = () => {
    writeFully(bufferOffset, buffer.subarray(0, buffered));
    buffered = 0;
  };
  return {
    write(offset, bytes) {
      if (offset !== bufferOffset + buffered || buffered + bytes.length >= BUFFER_SIZE) drain();
      if (bytes.length < BUFFER_SIZE) {
        if (buffered === 0) bufferOffset = offset;
        buffer.set(bytes, buffered);
        buffered += bytes.length;
      } else if (offset < size || !zeros().subarray(0, bytes.length).equals(bytes)) {
        writeFully(offset, bytes);
      }
      size = Math.max(size, offset + bytes.length);
    },
    flush() {
      drain();
      attempt("write", name, () => ftruncateSync(descriptor, size));
    },
  };
}

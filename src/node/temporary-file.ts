// Files that nobody else knows of yet: making them, filling them, and spooling streams through them.
import { closeSync, ftruncateSync, openSync, unlinkSync, writeSync } from "node:fs";
import { dirname } from "node:path";
import { toBytes, toCount } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";
import { type Extent, extentOf, extentSource } from "../bytes/extents.js";
import { lazy } from "../bytes/lazy.js";
import type { Sink } from "../bytes/sink.js";
import { SinkWriter } from "../bytes/sink-writer.js";
import { CHUNK_SIZE, memorySource, readAll, type Source, sliceSource } from "../bytes/source.js";
import type { Spool } from "../bytes/spool.js";
import { descriptorSource, MAX_TRANSFER } from "./file-source.js";
import { attempt, ignoringSystemErrors, ourError, systemErrorCode } from "./system-errors.js";

/** What the name of every temporary file starts with. */
export const TEMPORARY_PREFIX = ".objsmith-";

const OWNER_ONLY = 0o600;
/** Smaller writes are gathered, and larger ones are worth a look for zeros. */
const BUFFER_SIZE = 1 << 16;
/** How much may wait in memory, over all of one output's streams. */
const MEMORY_BUDGET = 1 << 24;
/** About what a piece of a stream costs beyond its bytes. */
const PIECE_OVERHEAD = 512;

/** A chunk of zeros, never to be changed. A file that is given this very memory makes a hole without looking at it. */
export const zeros = /* @__PURE__ */ lazy(() => Buffer.alloc(CHUNK_SIZE));

const unfinished = new Set<TemporaryFile>();
/** The buffer of the last file that was flushed. A new one for each of a thousand files would be most of the garbage. */
let spareBuffer: Uint8Array | undefined;

function discardAll(): void {
  for (const file of unfinished) file.discard();
}

/** A name in `folder` that nothing has. */
export function temporaryPath(folder: string): string {
  return `${folder}/${TEMPORARY_PREFIX}${process.pid}-${Math.random().toString(36).slice(2)}`;
}

/** A new file that does not outlive the process, as a sink. Long runs of zeros become holes in it. */
export class TemporaryFile implements Sink {
  readonly path: string;
  /** The file that the user knows, which errors name. */
  readonly #purpose: string;
  #descriptor: number | undefined;
  #size = 0;
  /** The length that the system knows, which lacks what is buffered and a hole at the end. */
  #storedSize = 0;
  #buffer: Uint8Array | undefined;
  #bufferOffset = 0;
  #buffered = 0;

  /** Creates the file in `folder`. The system applies the umask to `mode`. */
  constructor(folder: string, purpose: string, mode = OWNER_ONLY) {
    this.path = temporaryPath(folder);
    this.#purpose = purpose;
    this.#descriptor = create(this.path, purpose, mode);
    if (unfinished.size === 0) process.on("exit", discardAll);
    unfinished.add(this);
  }

  get descriptor(): number {
    if (this.#descriptor !== undefined) return this.#descriptor;
    throw new ObjsmithError("io", "its temporary file has been closed", { file: this.#purpose });
  }

  get size(): number {
    return this.#size;
  }

  write(offset: number, bytes: Uint8Array): void {
    if (bytes.length === 0) return;
    if (bytes.length < BUFFER_SIZE) this.#gather(offset, bytes);
    else {
      this.#drain();
      if (offset < this.#size || !isAllZeros(bytes)) this.#store(offset, bytes);
    }
    this.#size = Math.max(this.#size, offset + bytes.length);
  }

  /** Writes out what is buffered, and gives the file its full length. */
  flush(): void {
    this.#drain();
    spareBuffer = this.#buffer ?? spareBuffer;
    this.#buffer = undefined;
    if (this.#storedSize < this.#size)
      attempt("write", this.#purpose, () => ftruncateSync(this.descriptor, this.#size));
    this.#storedSize = this.#size;
  }

  /** The file as a sink for a caller, whose arguments are checked. */
  sink(): Sink {
    return {
      write: (offset, bytes) => this.write(toCount(offset, "the offset"), toBytes(bytes, "what is written")),
      flush: () => this.flush(),
    };
  }

  /** What has been written so far. It can be read until the file is closed. */
  source(): Source {
    this.flush();
    return descriptorSource(this.#purpose, this.#size, () => this.descriptor);
  }

  /** Closes it. A network file system may report a failed write only now. */
  close(): void {
    const descriptor = this.#descriptor;
    this.#descriptor = undefined;
    if (descriptor !== undefined) closeSync(descriptor);
  }

  /** Lets it outlive the process, now that it has been renamed. */
  keep(): void {
    unfinished.delete(this);
    if (unfinished.size === 0) process.off("exit", discardAll);
  }

  /** Closes and removes it, unless it has been kept. */
  discard(): void {
    if (!unfinished.has(this)) return;
    ignoringSystemErrors(() => this.close());
    ignoringSystemErrors(() => unlinkSync(this.path));
    this.keep();
  }

  #gather(offset: number, bytes: Uint8Array): void {
    const end = this.#bufferOffset + this.#buffered;
    // Padding at the end of the file is gathered too, so that a small file takes one system call.
    const follows = offset === end || (offset > end && end === this.#size);
    if (!follows || offset + bytes.length > this.#bufferOffset + BUFFER_SIZE) {
      this.#drain();
      this.#bufferOffset = offset;
    }
    if (!this.#buffer) {
      this.#buffer = spareBuffer ?? new Uint8Array(BUFFER_SIZE);
      spareBuffer = undefined;
    }
    const start = offset - this.#bufferOffset;
    this.#buffer.fill(0, this.#buffered, start).set(bytes, start);
    this.#buffered = start + bytes.length;
  }

  #drain(): void {
    if (this.#buffer && this.#buffered > 0) this.#store(this.#bufferOffset, this.#buffer.subarray(0, this.#buffered));
    this.#bufferOffset += this.#buffered;
    this.#buffered = 0;
  }

  #store(offset: number, bytes: Uint8Array): void {
    for (let done = 0; done < bytes.length; ) {
      const length = Math.min(bytes.length - done, MAX_TRANSFER);
      done += attempt("write", this.#purpose, () => writeSync(this.descriptor, bytes, done, length, offset + done));
    }
    this.#storedSize = Math.max(this.#storedSize, offset + bytes.length);
  }
}

function create(path: string, purpose: string, mode: number): number {
  try {
    return openSync(path, "wx+", mode);
  } catch (cause) {
    if (systemErrorCode(cause) !== "EACCES") throw ourError("write", purpose, cause);
    // The file itself may well be writable, so the bare words would mislead.
    const reason = `cannot write: permission denied in the folder ${dirname(path)}, where the new file is made`;
    throw new ObjsmithError("io", reason, { file: purpose }, { cause });
  }
}

function isAllZeros(bytes: Uint8Array): boolean {
  return bytes.buffer === zeros().buffer || zeros().subarray(0, bytes.length).equals(bytes);
}

/** A spool whose sources can be read until `discard` is called. */
export interface FileSpool {
  readonly spool: Spool;
  discard(): void;
}

/** A spool that overflows into a temporary file. `folder` is called only if that happens. */
export function fileSpool(folder: () => string, purpose: string): FileSpool {
  let budget = MEMORY_BUDGET;
  const files: TemporaryFile[] = [];
  // A stream is appended to a file, so streams that are stored at the same time cannot share one.
  const idle: TemporaryFile[] = [];
  const takeFile = () => {
    const file = idle.pop() ?? new TemporaryFile(folder(), purpose);
    if (!files.includes(file)) files.push(file);
    return { file, start: file.size };
  };
  const spool: Spool = async (stream) => {
    // Piece by piece, since one growing buffer would be copied over and over.
    const pieces: Extent[] = [];
    let overflow: ReturnType<typeof takeFile> | undefined;
    const writer = new SinkWriter({
      write(offset, bytes) {
        if (!overflow && offset + bytes.length + pieces.length * PIECE_OVERHEAD <= budget) {
          pieces.push(extentOf(offset, memorySource(bytes.slice())));
          return;
        }
        if (!overflow) {
          overflow = takeFile();
          overflow.file.write(overflow.start, readAll(extentSource(pieces.splice(0), purpose)));
        }
        overflow.file.write(overflow.start + offset, bytes);
      },
    });
    await writer.writeStream(stream);
    if (!overflow) {
      budget -= writer.position;
      return extentSource(pieces, purpose);
    }
    idle.push(overflow.file);
    return sliceSource(overflow.file.source(), overflow.start, writer.position, "a stream");
  };
  const discard = () => {
    for (const file of files) file.discard();
  };
  return { spool, discard };
}

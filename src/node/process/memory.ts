// Reads another process's memory without changing what it holds. Reading a page through /proc/PID/mem faults it in, as
// the process's own access would, so the page map is asked first which pages are there.
import { closeSync, openSync, readSync } from "node:fs";
import { hex } from "../../bytes/errors.js";
import { CHUNK_SIZE } from "../../bytes/source.js";
import { ignoringSystemErrors, systemErrorCode } from "../system-errors.js";
import { zeros } from "../temporary-file.js";
import { type LiveMapping, onProcess, openSharedMemory, processError } from "./procfs.js";

const AT_PAGESZ = 6;
const PAGE_ENTRY_SIZE = 8;
/** The bits of the last byte of a `pagemap` entry that say that the page is in memory, or swapped out. */
const PRESENT_OR_SWAPPED = 0xc0;

/** Pages in a row that are all in the process's page tables, or all not, as offsets into a chunk. */
interface Run {
  readonly start: number;
  readonly end: number;
  readonly isPresent: boolean;
}

/** An open process. */
export class ProcessMemory {
  readonly #pid: number;
  readonly #pageSize: number;
  readonly #memory: number;
  /** A kernel can be built without the page map. */
  readonly #pageMap: number | undefined;
  readonly #buffer = new Uint8Array(CHUNK_SIZE);
  readonly #entries: Uint8Array;

  /** Opens a process's memory, which needs the right to trace it. `vector` is its auxiliary vector. */
  constructor(pid: number, vector: readonly { type: number; value: bigint }[] = []) {
    this.#pid = pid;
    this.#pageSize = Number(vector.find(({ type }) => type === AT_PAGESZ)?.value ?? 4096);
    this.#entries = new Uint8Array((CHUNK_SIZE / this.#pageSize) * PAGE_ENTRY_SIZE);
    this.#memory = onProcess(pid, () => openSync(`/proc/${pid}/mem`, "r"));
    this.#pageMap = ignoringSystemErrors(() => openSync(`/proc/${pid}/pagemap`, "r"));
  }

  /**
   * What is dumped of a mapping, in pieces that are each good only until the next is asked for. A page that cannot be
   * read comes as zeros, and a file's mapping ends with the first such page, since it lies past the end of the file.
   */
  *chunks(mapping: LiveMapping, onWarning: (warning: string) => void): Generator<Uint8Array> {
    if (mapping.backing === "shared-memory") return yield* this.#sharedChunks(mapping, onWarning);
    for (const { address, length } of piecesOf(mapping)) {
      if (mapping.backing === "none") {
        yield this.#presentPages(address, length);
        continue;
      }
      const count = this.#read(address, this.#buffer.subarray(0, length), mapping.backing === "file");
      yield this.#buffer.subarray(0, count);
      if (count < length) return;
    }
  }

  close(): void {
    closeSync(this.#memory);
    if (this.#pageMap !== undefined) closeSync(this.#pageMap);
  }

  /**
   * A fault in shared memory allocates the page for good. Yet a page that this process lacks may have been filled by
   * another, so those are read from the file behind the mapping, where a hole costs nothing.
   */
  *#sharedChunks(mapping: LiveMapping, onWarning: (warning: string) => void): Generator<Uint8Array> {
    const file = openSharedMemory(this.#pid, mapping);
    let isIncomplete = false;
    try {
      for (const { address, length } of piecesOf(mapping)) {
        yield this.#presentPages(address, length, (absent, start) => {
          const position = mapping.offset + Number(address - mapping.address) + start;
          isIncomplete ||= file === undefined;
          absent.fill(0, file === undefined ? 0 : readSync(file, absent, 0, absent.length, position));
        });
      }
    } finally {
      if (file !== undefined) closeSync(file);
    }
    if (isIncomplete) {
      const where = `the shared memory at ${hex(mapping.address)}`;
      onWarning(`in ${where}, pages that the process is not using are written as zeros; reading them needs root`);
    }
  }

  /** Reads the pages that are there, and leaves the others to `fillAbsent`, or else makes them zeros. */
  #presentPages(address: bigint, length: number, fillAbsent?: (target: Uint8Array, start: number) => void): Uint8Array {
    return onProcess(this.#pid, () => {
      const runs = this.#runs(address, length);
      if (!fillAbsent && runs.every(({ isPresent }) => !isPresent)) return zeros().subarray(0, length);
      for (const { start, end, isPresent } of runs) {
        const target = this.#buffer.subarray(start, end);
        if (isPresent) this.#read(address + BigInt(start), target, false);
        else if (fillAbsent) fillAbsent(target, start);
        else target.fill(0);
      }
      return this.#buffer.subarray(0, length);
    });
  }

  #runs(address: bigint, length: number): Run[] {
    const pageCount = length / this.#pageSize;
    const size = pageCount * PAGE_ENTRY_SIZE;
    const position = (address / BigInt(this.#pageSize)) * BigInt(PAGE_ENTRY_SIZE);
    if (this.#pageMap === undefined || readSync(this.#pageMap, this.#entries, 0, size, position) < size) {
      return [{ start: 0, end: length, isPresent: true }];
    }
    const isPresent = (page: number) =>
      ((this.#entries[(page + 1) * PAGE_ENTRY_SIZE - 1] as number) & PRESENT_OR_SWAPPED) !== 0;
    const runs: Run[] = [];
    for (let first = 0, next = 1; next <= pageCount; next++) {
      if (next < pageCount && isPresent(next) === isPresent(first)) continue;
      runs.push({ start: first * this.#pageSize, end: next * this.#pageSize, isPresent: isPresent(first) });
      first = next;
    }
    return runs;
  }

  /** Fills `target`, with zeros for the pages that cannot be read, and returns how far it got. */
  #read(address: bigint, target: Uint8Array, stopsAtFailure: boolean): number {
    return onProcess(this.#pid, () => {
      for (let done = 0; done < target.length; ) {
        try {
          const count = readSync(this.#memory, target, done, target.length - done, address + BigInt(done));
          if (count === 0) throw processError(this.#pid, "it ended while it was being read");
          done += count;
        } catch (error) {
          if (systemErrorCode(error) !== "EIO") throw error;
          target.fill(0, done, done + this.#pageSize);
          done += this.#pageSize;
          if (stopsAtFailure) return done;
        }
      }
      return target.length;
    });
  }
}

function* piecesOf({ address, dumpedSize }: LiveMapping): Generator<{ address: bigint; length: number }> {
  for (let done = 0; done < dumpedSize; done += CHUNK_SIZE) {
    yield { address: address + BigInt(done), length: Math.min(CHUNK_SIZE, dumpedSize - done) };
  }
}

// Reads another process's memory through /proc/PID/mem.
import { closeSync, openSync, readSync } from "node:fs";
import { CHUNK_SIZE } from "../../bytes/source.js";
import { systemErrorCode } from "../system-errors.js";
import { type LiveMapping, onProcess, processError } from "./procfs.js";

const AT_PAGESZ = 6;
const PAGE_ENTRY_SIZE = 8;
/** The bits of the last byte of a `pagemap` entry that say that the page is in memory, or swapped out. */
const PRESENT_OR_SWAPPED = 0xc0;

/** An open process. */
export interface ProcessMemory {
  /** A mapping in pieces, each good only until the next is asked for. Pages that cannot be read come as zeros. */
  chunks(mapping: LiveMapping): Generator<Uint8Array>;
  close(): void;
}

/** Opens a process's memory, which needs the right to trace it. `vector` is its auxiliary vector. */
export function openMemory(pid: number, vector: readonly { type: number; value: bigint }[]): ProcessMemory {
  const pageSize = Number(vector.find(({ type }) => type === AT_PAGESZ)?.value ?? 4096);
  const memory = onProcess(pid, () => openSync(`/proc/${pid}/mem`, "r"));
  const pageMap = openIfPossible(`/proc/${pid}/pagemap`);
  const [buffer, zeros] = [new Uint8Array(CHUNK_SIZE), new Uint8Array(CHUNK_SIZE)];
  const entries = new Uint8Array((CHUNK_SIZE / pageSize) * PAGE_ENTRY_SIZE);

  // Reading pages that were never touched is slow, and leaves the process with page tables for all of them.
  const isUntouched = (address: bigint, length: number) => {
    const size = (length / pageSize) * PAGE_ENTRY_SIZE;
    const position = (address / BigInt(pageSize)) * BigInt(PAGE_ENTRY_SIZE);
    if (pageMap === undefined || onProcess(pid, () => readSync(pageMap, entries, 0, size, position)) < size)
      return false;
    for (let at = PAGE_ENTRY_SIZE - 1; at < size; at += PAGE_ENTRY_SIZE) {
      if ((entries[at] as number) & PRESENT_OR_SWAPPED) return false;
    }
    return true;
  };

  const read = (address: bigint, length: number) => {
    for (let done = 0; done < length; ) {
      try {
        const count = readSync(memory, buffer, done, length - done, address + BigInt(done));
        if (count === 0) throw processError(pid, "it ended while it was being read");
        done += count;
      } catch (error) {
        if (systemErrorCode(error) !== "EIO") throw error;
        buffer.fill(0, done, done + pageSize);
        done += pageSize;
      }
    }
    return buffer.subarray(0, length);
  };

  return {
    *chunks({ address, size, isAnonymous }) {
      for (let done = 0; done < size; done += CHUNK_SIZE) {
        const [start, length] = [address + BigInt(done), Math.min(CHUNK_SIZE, size - done)];
        yield isAnonymous && isUntouched(start, length)
          ? zeros.subarray(0, length)
          : onProcess(pid, () => read(start, length));
      }
    },
    close() {
      closeSync(memory);
      if (pageMap !== undefined) closeSync(pageMap);
    },
  };
}

/** A kernel can be built without the page map, which only saves time. */
function openIfPossible(path: string): number | undefined {
  try {
    return openSync(path, "r");
  } catch {
    return undefined;
  }
}

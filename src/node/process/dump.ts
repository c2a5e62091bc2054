import { statSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { invalidArgument, refused, unsupported } from "../../bytes/errors.js";
import type { Sink } from "../../bytes/sink.js";
import { type RegisterSet, registerSetOf } from "../../elf/core/linux-notes.js";
import type { CoreFormat } from "../../elf/core/types.js";
import { openElf } from "../../elf/read/open.js";
import { writeCore } from "../../elf/write/core/write-core.js";
import { fileSource } from "../file-source.js";
import { replaceFile } from "../replace-file.js";
import { attempt } from "../system-errors.js";
import { openMemory } from "./memory.js";
import {
  type LiveMapping,
  onProcess,
  processError,
  readMappings,
  readProcess,
  readStatus,
  readThread,
  readThreadStates,
} from "./procfs.js";
import { exitingOnSignals, isStopped, whileStopped } from "./stop.js";

/** How to dump a process. */
export interface DumpOptions {
  /** By default `linux`. */
  readonly format?: CoreFormat | undefined;
  /** Told how many bytes of memory have been written. To abandon the dump, throw from it. */
  readonly onProgress?: ((done: number, total: number) => void) | undefined;
}

const OWNER_ONLY = 0o600;

/**
 * Writes a core file of a running Linux process, readable by its owner alone. The process is stopped meanwhile, and
 * is left as it was found, also after an error or Ctrl-C. Without ptrace, Linux gives only each thread's program
 * counter and stack pointer, so its other registers are written as 0.
 */
export async function dumpProcess(pid: number, path: string, options: DumpOptions = {}): Promise<void> {
  const set = checkProcess(pid);
  // The new file would pass to the owner of the one that it replaces.
  const replaced = attempt("write", path, () => statSync(path, { throwIfNoEntry: false }));
  if (replaced?.isFile() && replaced.uid !== process.geteuid?.()) {
    throw refused("it belongs to another user, who could then read the process's memory", { file: path });
  }
  const write = (sink: Sink) => whileStopped(pid, () => writeStopped(pid, set, sink, options));
  await exitingOnSignals(() => replaceFile(path, write, { mode: OWNER_ONLY }));
}

/** Finds what would make a dump fail before the process is disturbed, and returns its machine. */
function checkProcess(pid: number): RegisterSet {
  if (process.platform !== "linux") throw unsupported("a running process can be dumped only on Linux");
  if (!Number.isSafeInteger(pid) || pid <= 0) throw invalidArgument(`${pid} is not a process id`);
  const { Tgid, VmSize } = readStatus(pid);
  if (Number(Tgid) !== pid) throw processError(pid, `it is a thread of process ${Tgid}; dump that`, "refused");
  if (pid === process.pid) throw processError(pid, "a process cannot stop and dump itself", "refused");
  if (!VmSize) throw processError(pid, "it has no memory: it is part of the kernel, or its main thread has ended");
  openMemory(pid, []).close();
  const program = onProcess(pid, () => fileSource(`/proc/${pid}/exe`));
  try {
    const { header } = openElf(program);
    const set = header.endian === "little" ? registerSetOf(header) : undefined;
    if (!set) throw processError(pid, "cores cannot be written for its machine", "unsupported");
    return set;
  } finally {
    program.close();
  }
}

async function writeStopped(pid: number, set: RegisterSet, sink: Sink, options: DumpOptions): Promise<void> {
  const identity = readProcess(pid, set.bits);
  const threads = Array.from(readThreadStates(pid).keys(), (id) => readThread(pid, id));
  const mappings = readMappings(pid);
  const isDumped = ({ readable, mayDump }: LiveMapping) => readable && mayDump;
  const total = mappings.filter(isDumped).reduce((sum, { size }) => sum + size, 0);
  const memory = openMemory(pid, identity.auxiliaryVector ?? []);
  let done = 0;
  async function* contentOf(mapping: LiveMapping) {
    for (const chunk of memory.chunks(mapping)) {
      yield chunk;
      done += chunk.length;
      options.onProgress?.(done, total);
      // Signals are only heard between turns of the event loop.
      await nextTurn();
    }
  }
  try {
    await writeCore(sink, {
      ...{ arch: set.arch, format: options.format, process: identity, threads },
      mappings: mappings.map((mapping) => ({
        ...mapping,
        content: isDumped(mapping) ? contentOf(mapping) : undefined,
      })),
      mappedFiles: mappings.flatMap(({ address, size, file }) => (file ? { address, size, ...file } : [])),
    });
  } finally {
    memory.close();
  }
  if (!isStopped(pid)) throw processError(pid, "something else set it running again, so the dump would not be true");
}

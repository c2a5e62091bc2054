import { statSync } from "node:fs";
import { setImmediate as nextTurn } from "node:timers/promises";
import { toCallback, toChoice, toFields, wrongArgument } from "../../bytes/arguments.js";
import { refused, unsupported } from "../../bytes/errors.js";
import type { Sink } from "../../bytes/sink.js";
import { type RegisterSet, registerSetOf } from "../../elf/core/linux-notes.js";
import type { CoreFormat } from "../../elf/core/types.js";
import { openElf } from "../../elf/read/open.js";
import { writeCore } from "../../elf/write/core/write-core.js";
import { fileSource } from "../file-source.js";
import { stageFile } from "../replace-file.js";
import { attempt, type PathInput, toPath } from "../system-errors.js";
import { ProcessMemory } from "./memory.js";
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
  /** Told of memory that could not be read without harm to the process. By default, `process.emitWarning`. */
  readonly onWarning?: ((warning: string) => void) | undefined;
}

/** `DumpOptions`, checked and filled in. */
interface Settings extends DumpOptions {
  readonly onWarning: (warning: string) => void;
}

const OWNER_ONLY = 0o600;
/** How long the copying may go on before signals get their turn. */
const TURN_MILLISECONDS = 5;

/**
 * Writes a core file of a running Linux process, readable by its owner alone. The process is stopped meanwhile, and
 * is left as it was found, also after an error or Ctrl-C. Without ptrace, Linux gives only each thread's program
 * counter and stack pointer, so its other registers are written as 0.
 *
 * @example
 * await dumpProcess(child.pid, `core.${child.pid}`);
 */
export async function dumpProcess(pid: number, output: PathInput, options: DumpOptions = {}): Promise<void> {
  if (!Number.isSafeInteger(pid) || pid <= 0) throw wrongArgument("the process id", "a whole number from 1 up", pid);
  const path = toPath(output);
  const settings: Settings = {
    format: toChoice(toFields(options).format ?? "linux", "the format", ["linux", "delve"]),
    onProgress: toCallback(options.onProgress, "onProgress"),
    onWarning: toCallback(options.onWarning, "onWarning") ?? ((text) => process.emitWarning(`${path}: ${text}`)),
  };
  const set = checkProcess(pid);
  // The new file would pass to the owner of the one that it replaces.
  const replaced = attempt("write", path, () => statSync(path, { throwIfNoEntry: false }));
  if (replaced?.isFile() && replaced.uid !== process.geteuid?.()) {
    throw refused("it belongs to another user, who could then read the process's memory", { file: path });
  }
  await exitingOnSignals(async () => {
    const file = stageFile(path, { mode: OWNER_ONLY, onWarning: settings.onWarning });
    try {
      await whileStopped(pid, file.temporaryPath, () => writeStopped(pid, set, file.sink, settings));
      // The process does not wait for the disk, or for the reader of a pipe.
      await file.seal();
      await file.commit();
    } finally {
      file.discard();
    }
  });
}

/** Finds what would make a dump fail before the process is disturbed, and returns its machine. */
function checkProcess(pid: number): RegisterSet {
  if (process.platform !== "linux") throw unsupported("a running process can be dumped only on Linux");
  const { Tgid, VmSize } = readStatus(pid);
  if (Number(Tgid) !== pid) throw processError(pid, `it is a thread of process ${Tgid}; dump that`, "refused");
  if (pid === process.pid) throw processError(pid, "a process cannot stop and dump itself", "refused");
  if (!VmSize) throw processError(pid, "it has no memory: it is part of the kernel, or its main thread has ended");
  new ProcessMemory(pid).close();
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

async function writeStopped(pid: number, set: RegisterSet, sink: Sink, options: Settings): Promise<void> {
  const identity = readProcess(pid, set.bits);
  const threads = Array.from(readThreadStates(pid).keys(), (id) => readThread(pid, id));
  const mappings = readMappings(pid);
  let total = mappings.reduce((sum, { dumpedSize }) => sum + dumpedSize, 0);
  const memory = new ProcessMemory(pid, identity.auxiliaryVector);
  let done = 0;
  let turnEnd = 0;
  async function* contentOf(mapping: LiveMapping) {
    const end = done + mapping.dumpedSize;
    for (const chunk of memory.chunks(mapping, options.onWarning)) {
      yield chunk;
      done += chunk.length;
      options.onProgress?.(done, total);
      if (performance.now() < turnEnd) continue;
      // Signals are only heard between turns of the event loop.
      await nextTurn();
      turnEnd = performance.now() + TURN_MILLISECONDS;
    }
    // A file can end before its mapping does.
    total -= end - done;
  }
  try {
    await writeCore(sink, {
      arch: set.arch,
      format: options.format,
      process: identity,
      threads,
      mappings: mappings.map((mapping) => ({
        ...mapping,
        content: mapping.dumpedSize > 0 ? contentOf(mapping) : undefined,
      })),
      mappedFiles: mappings.flatMap(({ address, size, path, offset }) => (path ? { address, size, path, offset } : [])),
    });
  } finally {
    memory.close();
  }
  if (!isStopped(pid)) throw processError(pid, "something else set it running again, so the dump would not be true");
}

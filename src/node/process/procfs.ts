// What Linux's /proc says of a process.
import { openSync, readdirSync, readFileSync, readlinkSync, statSync } from "node:fs";
import { Cursor } from "../../bytes/cursor.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { decodeText } from "../../bytes/text.js";
import { readAuxiliaryVector } from "../../elf/core/read-notes.js";
import type { CoreProcess, CoreRange, CoreThread } from "../../elf/core/types.js";
import { attempt, ignoringSystemErrors, systemErrorCode } from "../system-errors.js";

/** An error about a process. */
export function processError(
  pid: number,
  reason: string,
  code: "io" | "refused" | "unsupported" = "io",
): ObjsmithError {
  return new ObjsmithError(code, reason, { file: `process ${pid}` });
}

/** Runs `operation` on a process, and says what a failure means in those terms. */
export function onProcess<Result>(pid: number, operation: () => Result): Result {
  return attempt("inspect it", `process ${pid}`, () => {
    try {
      return operation();
    } catch (error) {
      const code = systemErrorCode(error);
      if (code === "ENOENT" || code === "ESRCH") throw processError(pid, "no such process, or it has ended");
      if (code !== "EACCES" && code !== "EPERM") throw error;
      const advice = "run as root, or as its user where kernel.yama.ptrace_scope is 0";
      throw processError(pid, `permission denied: ${advice}`);
    }
  });
}

function readBytes(pid: number, name: string): Uint8Array {
  return onProcess(pid, () => readFileSync(`/proc/${pid}/${name}`));
}

function readText(pid: number, name: string): string {
  return decodeText(readBytes(pid, name));
}

/** The first word of each field of a process's `status` file. */
export function readStatus(pid: number): Readonly<Record<string, string | undefined>> {
  return Object.fromEntries(
    readText(pid, "status")
      .split("\n")
      .map((line) => line.split(/:?\s+/, 2)),
  );
}

/** The one-letter state of each thread that has not ended, by its id. The main thread comes first. */
export function readThreadStates(pid: number): Map<number, string> {
  const states = new Map<number, string>();
  for (const id of new Set([pid, ...onProcess(pid, () => readdirSync(`/proc/${pid}/task`)).map(Number)])) {
    // The state follows the thread's name, which is in brackets and can hold anything.
    const state = /.*\) (\S)/s.exec(readIfAlive(pid, `task/${id}/stat`))?.[1] ?? "X";
    if (state !== "X" && state !== "Z") states.set(id, state);
  }
  return states;
}

function readIfAlive(pid: number, name: string): string {
  return onProcess(pid, () => {
    try {
      return readFileSync(`/proc/${pid}/${name}`, "latin1");
    } catch (error) {
      if (["ENOENT", "ESRCH"].includes(systemErrorCode(error) ?? "")) return "";
      throw error;
    }
  });
}

/** A stopped thread. Its `syscall` file ends with the only two registers that can be had without ptrace. */
export function readThread(pid: number, id: number): CoreThread {
  const [, sp, pc] = / (0x[\da-f]+) (0x[\da-f]+)\n?$/.exec(readText(pid, `task/${id}/syscall`)) ?? [];
  if (!sp || !pc) throw processError(pid, `its thread ${id} was set running again by something else`);
  return { id, pc: BigInt(pc), sp: BigInt(sp) };
}

/** A process's ids, names and auxiliary vector. */
export function readProcess(pid: number, bits: number): CoreProcess {
  const { PPid, Uid, Gid } = readStatus(pid);
  return {
    pid,
    parentPid: Number(PPid),
    uid: Number(Uid),
    gid: Number(Gid),
    name: readText(pid, "comm").slice(0, -1),
    commandLine: readText(pid, "cmdline").replaceAll("\0", " ").trimEnd(),
    auxiliaryVector: readAuxiliaryVector(new Cursor(readBytes(pid, "auxv"), "little"), bits),
  };
}

/** One of a process's mappings. */
export interface LiveMapping extends CoreRange {
  /** The mapped file, or what stands for one, such as `/memfd:name (deleted)`. */
  readonly path: string | undefined;
  /** Where in that file the mapping starts. */
  readonly offset: number;
  readonly inode: bigint;
  /** Where a page that the process lacks comes from. With `none` it holds zeros, and `kernel` is for the vDSO. */
  readonly backing: "none" | "shared-memory" | "file" | "kernel";
  /** How much of it goes into a dump, from its start. */
  readonly dumpedSize: number;
}

/** Of a mapped file that debuggers can read for themselves, more than this would only keep the process waiting. */
const MAX_UNCHANGED_FILE = 1 << 27;
// The bits of `coredump_filter` by which a process asks for its mapped files in dumps. See core(5).
const DUMP_PRIVATE_FILES = 1 << 2;
const DUMP_SHARED_FILES = 1 << 3;
/** What the kernel calls shared memory that is in no folder. */
const NAMELESS_MEMORY = /^(\/dev\/zero|\/SYSV|\/memfd:|\/anon_hugepage|\[anon_shmem:)/;
const MAPPING_ENTRY =
  /^([\da-f]+)-([\da-f]+) (\S{4}) ([\da-f]+) (\S+) (\d+) *([^\n]*)\n((?:[^\n]*\n)*?)VmFlags:([^\n]*)/gm;

/** Every mapping, in the order of their addresses. */
export function readMappings(pid: number): LiveMapping[] {
  const filter = Number.parseInt(readIfAlive(pid, "coredump_filter"), 16);
  const memoryDevices = readMemoryDevices(pid);
  return Array.from(readText(pid, "smaps").matchAll(MAPPING_ENTRY), (fields) => {
    const [, start, end, permissions = "", offset, device = "", inode = "", name = "", counts = "", flags = ""] =
      fields;
    const address = BigInt(`0x${start}`);
    const size = Number(BigInt(`0x${end}`) - address);
    const readable = permissions.includes("r");
    const isShared = permissions.includes("s");
    const backing = backingOf(name, isShared, memoryDevices.has(device));
    // Reading a device's memory could disturb it, and `dd` marks what the program has asked to keep out of dumps.
    const mayDump = readable && !/ (dd|io|pf)\b/.test(flags) && name !== "[vsyscall]";
    const isOnDisk = backing === "file" && !name.endsWith(" (deleted)") && !/^(Anonymous|Swap): +[1-9]/m.test(counts);
    const isCut = isOnDisk && !(filter & (isShared ? DUMP_SHARED_FILES : DUMP_PRIVATE_FILES));
    return {
      address,
      size,
      readable,
      writable: permissions.includes("w"),
      executable: permissions.includes("x"),
      path: name.startsWith("/") ? name.replaceAll("\\012", "\n") : undefined,
      offset: Number(`0x${offset}`),
      inode: BigInt(inode),
      backing,
      dumpedSize: mayDump ? Math.min(size, isCut ? MAX_UNCHANGED_FILE : size) : 0,
    };
  });
}

function backingOf(name: string, isShared: boolean, isOnMemoryDevice: boolean): LiveMapping["backing"] {
  if (!isShared && /^$|^\[(heap|stack|anon:)|^\/(dev\/zero|anon_hugepage)/.test(name)) return "none";
  if (NAMELESS_MEMORY.test(name) || (isShared && isOnMemoryDevice)) return "shared-memory";
  return name.startsWith("/") ? "file" : "kernel";
}

/** The devices of the file systems that live in memory, spelled as the list of mappings spells them. */
function readMemoryDevices(pid: number): Set<string> {
  const mounts = readText(pid, "mountinfo").matchAll(/^\d+ \d+ (\d+):(\d+) .* - (?:tmpfs|hugetlbfs) /gm);
  const spelled = (number: string) => Number(number).toString(16).padStart(2, "0");
  return new Set(Array.from(mounts, ([, major = "", minor = ""]) => `${spelled(major)}:${spelled(minor)}`));
}

/** Opens the file behind shared memory. That takes root, unless it has a name or the process holds it open. */
export function openSharedMemory(pid: number, { address, size, path, inode }: LiveMapping): number | undefined {
  const range = [address, address + BigInt(size)].map((edge) => edge.toString(16)).join("-");
  const open = (way: string) =>
    ignoringSystemErrors(() => {
      const status = statSync(way, { bigint: true });
      return status.isFile() && status.ino === inode ? openSync(way, "r") : undefined;
    });
  const openHeld = () => {
    const held = ignoringSystemErrors(() => readdirSync(`/proc/${pid}/fd`))?.map((name) => `/proc/${pid}/fd/${name}`);
    for (const link of held ?? []) {
      const descriptor = ignoringSystemErrors(() => readlinkSync(link)) === path ? open(link) : undefined;
      if (descriptor !== undefined) return descriptor;
    }
    return undefined;
  };
  return open(`/proc/${pid}/map_files/${range}`) ?? open(`/proc/${pid}/root${path ?? ""}`) ?? openHeld();
}

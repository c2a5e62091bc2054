// What Linux's /proc says of a process.
import { readdirSync, readFileSync } from "node:fs";
import { Cursor } from "../../bytes/cursor.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { decodeText } from "../../bytes/text.js";
import { readAuxiliaryVector } from "../../elf/core/read-notes.js";
import type { CoreProcess, CoreRange, CoreThread } from "../../elf/core/types.js";
import { attempt, systemErrorCode } from "../system-errors.js";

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
    ...{ pid, parentPid: Number(PPid), uid: Number(Uid), gid: Number(Gid) },
    name: readText(pid, "comm").slice(0, -1),
    commandLine: readText(pid, "cmdline").replaceAll("\0", " ").trimEnd(),
    auxiliaryVector: readAuxiliaryVector(new Cursor(readBytes(pid, "auxv"), "little"), bits),
  };
}

/** One of a process's mappings. */
export interface LiveMapping extends CoreRange {
  /** The mapped file and where in it the mapping starts. */
  readonly file: { readonly path: string; readonly offset: number } | undefined;
  /** Whether a page that was never touched holds zeros, as it does in private memory with no file behind it. */
  readonly isAnonymous: boolean;
  /** False for device memory, which reading could disturb, and for what the program has asked to keep out of dumps. */
  readonly mayDump: boolean;
}

/** Every mapping, in the order of their addresses. */
export function readMappings(pid: number): LiveMapping[] {
  const entry = /^([\da-f]+)-([\da-f]+) (\S{4}) ([\da-f]+) \S+ (\d+) *([^\n]*)\n(?:[^\n]*\n)*?VmFlags:([^\n]*)/gm;
  return Array.from(readText(pid, "smaps").matchAll(entry), (fields) => {
    const [, start, end, permissions = "", offset, inode, name = "", flags = ""] = fields;
    const address = BigInt(`0x${start}`);
    return {
      address,
      size: Number(BigInt(`0x${end}`) - address),
      readable: permissions[0] === "r",
      writable: permissions[1] === "w",
      executable: permissions[2] === "x",
      file: name.startsWith("/") ? { path: name.replaceAll("\\012", "\n"), offset: Number(`0x${offset}`) } : undefined,
      isAnonymous: inode === "0" && permissions[3] === "p" && /^$|^\[(heap|stack|anon:)/.test(name),
      mayDump: !/ (dd|io|pf)\b/.test(flags) && name !== "[vsyscall]",
    };
  });
}

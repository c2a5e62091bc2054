// What a core file says of a process. Reading gives these, and writing takes them.
import type { ElfNoteContent } from "../read/file.js";

/** `linux` keeps threads in the kernel's notes, and `delve` in those of Go's debugger. */
export type CoreFormat = "linux" | "delve";

/** The process as a whole. */
export interface CoreProcess {
  readonly pid?: number | undefined;
  readonly parentPid?: number | undefined;
  readonly uid?: number | undefined;
  readonly gid?: number | undefined;
  /** The program's name. A core holds 15 bytes of it. */
  readonly name?: string | undefined;
  /** Its arguments, joined by spaces. A core holds 79 bytes of them. */
  readonly commandLine?: string | undefined;
  /** Where the entry point was in memory, which tells a debugger where a PIE was loaded. */
  readonly entry?: bigint | undefined;
  /** What the kernel told the program at its start, as in `/proc/PID/auxv`, without the closing `AT_NULL`. */
  readonly auxiliaryVector?: readonly { readonly type: number; readonly value: bigint }[] | undefined;
}

/** One thread. */
export interface CoreThread {
  readonly id: number;
  /** The number of the signal that stopped it. */
  readonly signal?: number | undefined;
  /** The program counter and the stack pointer. In writing, they stand in for those that `registers` leaves out. */
  readonly pc?: bigint | undefined;
  readonly sp?: bigint | undefined;
  /** Registers by their lower-case names, such as `rip` or `x29`. Those left out are written as 0. */
  readonly registers?: Readonly<Record<string, bigint>> | undefined;
  /** The address of the goroutine that it runs. Only Delve's form has it. */
  readonly goroutine?: bigint | undefined;
  /** Its other notes, such as floating-point and vector registers, as they are stored. */
  readonly notes?: readonly ElfNoteContent[] | undefined;
}

/** A range of addresses and its permissions. */
export interface CoreRange {
  readonly address: bigint;
  readonly size: number;
  readonly readable: boolean;
  readonly writable: boolean;
  readonly executable: boolean;
}

/** A part of a file that was mapped into memory. */
export interface CoreMappedFile {
  readonly address: bigint;
  readonly size: number;
  readonly path: string;
  /** Where in that file the mapping starts. */
  readonly offset: number;
}

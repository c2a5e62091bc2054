// The notes of a Linux core file, as `struct elf_prstatus` and `struct elf_prpsinfo` lay them out.
import { defineRecord } from "../../bytes/record.js";
import type { Processor } from "../../machines/processor.js";
import { processorOf } from "../../machines/processors.js";
import { Machine } from "../constants.js";

/** The types of the notes that describe a process. Their owner is `CORE`. */
export const CoreNoteType = {
  NT_PRSTATUS: 1,
  NT_FPREGSET: 2,
  NT_PRPSINFO: 3,
  NT_AUXV: 6,
  NT_SIGINFO: 0x53494749,
  NT_FILE: 0x46494c45,
} as const;

// Entries of the auxiliary vector.
/** The address of the program's segment table. */
export const AT_PHDR = 3;
/** Where the dynamic loader is. */
export const AT_BASE = 7;
/** The program's entry point. */
export const AT_ENTRY = 9;
/** The address of the path that the program was run by. */
export const AT_EXECFN = 31;
/** The address of the vDSO. */
export const AT_SYSINFO_EHDR = 33;

/** The size of the program's name in `NT_PRPSINFO`. */
export const NAME_SIZE = 16;
/** The size of the command line, which follows the name. */
export const COMMAND_LINE_SIZE = 80;

const IDS = { pid: "i32", parentPid: "i32", group: "i32", session: "i32" } as const;

/** `NT_PRSTATUS` up to its four times. Each of those is two words, and the registers follow them. */
export function statusRecord(bits: 32 | 64) {
  const mask = bits === 64 ? "bigU64" : "bigU32";
  const signal = { number: "i32", code: "i32", errno: "i32", signal: "u16", padding: "u16" } as const;
  return defineRecord({ ...signal, pending: mask, held: mask, ...IDS });
}

/** How many words lie between `statusRecord` and the registers. */
export const TIME_WORDS = 8;

/** `NT_PRPSINFO` up to its texts. Many 32-bit machines keep 16-bit user ids in it, x86 and ARM among them. */
export function processRecord(bits: 32 | 64, id: "u16" | "u32") {
  // In a 64-bit file, the four bytes of state take in the padding after them.
  const word = bits === 64 ? "bigU64" : "bigU32";
  return defineRecord({ state: word, flags: word, uid: id, gid: id, ...IDS });
}

/** A machine's general registers. */
export interface RegisterSet {
  readonly arch: CoreArch;
  readonly bits: 32 | 64;
  readonly machine: number;
  /** In the order of `NT_PRSTATUS`. */
  readonly names: readonly string[];
  readonly pc: string;
  readonly sp: string;
  readonly framePointer: string;
}

/** The machines whose registers are known by name. */
export type CoreArch = "x86" | "x86_64" | "arm" | "arm64" | "riscv64";

/** The registers of every machine that we know. */
export function registerSets(): RegisterSet[] {
  const machines = [
    ["x86", Machine.EM_386],
    ["x86_64", Machine.EM_X86_64],
    ["arm", Machine.EM_ARM],
    ["arm64", Machine.EM_AARCH64],
    ["riscv64", Machine.EM_RISCV],
  ] as const;
  return machines.map(([arch, machine]) => {
    const { bits, linuxRegisters, pc, sp, framePointer } = processorOf(arch) as Processor;
    return { arch, bits, machine, names: linuxRegisters, pc, sp, framePointer };
  });
}

/** The registers of a file's machine, if we know them. */
export function registerSetOf(header: { readonly bits: number; readonly machine: number }): RegisterSet | undefined {
  return registerSets().find(({ bits, machine }) => bits === header.bits && machine === header.machine);
}

/** The registers in a file's `NT_PRSTATUS`. x32 has those of x86-64 at their full width, among fields of 32 bits. */
export function storedRegistersOf({ bits, machine }: { bits: number; machine: number }): RegisterSet | undefined {
  return registerSetOf({ bits: machine === Machine.EM_X86_64 ? 64 : bits, machine });
}

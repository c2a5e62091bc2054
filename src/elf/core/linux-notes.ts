// The notes of a Linux core file, as `struct elf_prstatus` and `struct elf_prpsinfo` lay them out.
import { defineRecord } from "../../bytes/record.js";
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

/** The entry of the auxiliary vector that holds the program's entry point. */
export const AT_ENTRY = 9;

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

/** `NT_PRPSINFO` up to its texts. x86 and ARM kept 16-bit user ids in it. */
export function processRecord(bits: 32 | 64, machine: number) {
  const id = machine === Machine.EM_386 || machine === Machine.EM_ARM ? "u16" : "u32";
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
  const numbered = (prefix: string, first: number, last: number) =>
    Array.from({ length: last - first + 1 }, (_, index) => prefix + (first + index)).join(" ");
  const set = (arch: CoreArch, bits: 32 | 64, machine: number, special: string, names: string) => {
    const [pc = "", sp = "", framePointer = ""] = special.split(" ");
    return { arch, bits, machine, pc, sp, framePointer, names: names.split(/\s+/) };
  };
  const x86 = "ebx ecx edx esi edi ebp eax ds es fs gs orig_eax eip cs eflags esp ss";
  const x86_64 = `r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig_rax rip cs eflags rsp ss
    fs_base gs_base ds es fs gs`;
  const riscv = `pc ra sp gp tp t0 t1 t2 s0 s1 ${numbered("a", 0, 7)} ${numbered("s", 2, 11)} ${numbered("t", 3, 6)}`;
  return [
    set("x86", 32, Machine.EM_386, "eip esp ebp", x86),
    set("x86_64", 64, Machine.EM_X86_64, "rip rsp rbp", x86_64),
    set("arm", 32, Machine.EM_ARM, "pc sp r11", `${numbered("r", 0, 12)} sp lr pc cpsr orig_r0`),
    set("arm64", 64, Machine.EM_AARCH64, "pc sp x29", `${numbered("x", 0, 30)} sp pc pstate`),
    set("riscv64", 64, Machine.EM_RISCV, "pc sp s0", riscv),
  ];
}

/** The registers of a file's machine, if we know them. */
export function registerSetOf(header: { readonly bits: number; readonly machine: number }): RegisterSet | undefined {
  return registerSets().find(({ bits, machine }) => bits === header.bits && machine === header.machine);
}

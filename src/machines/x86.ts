// x86 and x86-64, which share their call instructions.
import { CALL_SIZE, named, numbered, numberRuns, type Processor } from "./processor.js";

const SIGINFO_SIZE = 128;

/** 32-bit x86. */
export function x86(): Processor {
  const sigcontext = named("gs fs es ds edi esi ebp esp ebx edx ecx eax trapno err eip");
  const handlerArguments = 12;
  const ucontextHead = 20;
  return {
    arch: "x86",
    bits: 32,
    registerNames: numberRuns({
      0: named("eax ecx edx ebx esp ebp esi edi eip eflags"),
      11: numbered("st", 0, 7),
      21: numbered("xmm", 0, 7),
      29: numbered("mm", 0, 7),
    }),
    linuxRegisters: named("ebx ecx edx esi edi ebp eax ds es fs gs orig_eax eip cs eflags esp ss"),
    pc: "eip",
    sp: "esp",
    framePointer: "ebp",
    link: undefined,
    calleeSaved: named("ebx ebp esi edi"),
    frameRecord: { framePointer: 0, returnAddress: 4, end: 8, topsFrame: true },
    signalReturns: [
      // pop %eax; mov $__NR_sigreturn, %eax; int $0x80
      { code: [0x58, 0xb8, 0x77, 0, 0, 0, 0xcd, 0x80], offset: 4, saved: sigcontext },
      // mov $__NR_rt_sigreturn, %eax; int $0x80
      {
        code: [0xb8, 0xad, 0, 0, 0, 0xcd, 0x80],
        offset: handlerArguments + SIGINFO_SIZE + ucontextHead,
        saved: sigcontext,
      },
    ],
    endsWithCall,
    callDistance,
  };
}

/** x86-64. */
export function x86_64(): Processor {
  const sigcontext = [...numbered("r", 8, 15), ...named("rdi rsi rbp rbx rdx rax rcx rsp rip")];
  const ucontextHead = 40;
  return {
    arch: "x86_64",
    bits: 64,
    registerNames: numberRuns({
      0: named("rax rdx rcx rbx rsi rdi rbp rsp"),
      8: numbered("r", 8, 15),
      16: ["rip"],
      17: numbered("xmm", 0, 15),
      33: numbered("st", 0, 7),
      41: numbered("mm", 0, 7),
      49: ["rflags"],
      67: numbered("xmm", 16, 31),
      118: numbered("k", 0, 7),
    }),
    linuxRegisters: [
      ...named("r15 r14 r13 r12 rbp rbx r11 r10 r9 r8 rax rcx rdx rsi rdi orig_rax rip cs eflags rsp ss"),
      ...named("fs_base gs_base ds es fs gs"),
    ],
    pc: "rip",
    sp: "rsp",
    framePointer: "rbp",
    link: undefined,
    calleeSaved: named("rbx rbp r12 r13 r14 r15"),
    calleeSavedOnWindows: named("rsi rdi"),
    frameRecord: { framePointer: 0, returnAddress: 8, end: 16, topsFrame: true },
    signalReturns: [
      // mov $__NR_rt_sigreturn, %rax; syscall. Some assemblers shorten the first to a move to %eax.
      { code: [0x48, 0xc7, 0xc0, 0x0f, 0, 0, 0, 0x0f, 0x05], offset: ucontextHead, saved: sigcontext },
      { code: [0xb8, 0x0f, 0, 0, 0, 0x0f, 0x05], offset: ucontextHead, saved: sigcontext },
    ],
    endsWithCall,
    callDistance,
  };
}

const CALL_RELATIVE = 0xe8;
const CALL_RELATIVE_SIZE = 5;
/** The opcode of several instructions with one operand. The middle field of the next byte is 2 for a call. */
const GROUP_5 = 0xff;

function callDistance(code: DataView): number | undefined {
  const start = CALL_SIZE - CALL_RELATIVE_SIZE;
  return code.getUint8(start) === CALL_RELATIVE ? code.getInt32(start + 1, true) : undefined;
}

function endsWithCall(code: DataView): boolean {
  if (callDistance(code) !== undefined) return true;
  for (let start = 0; start < CALL_SIZE - 1; start++) {
    const modrm = code.getUint8(start + 1);
    if (code.getUint8(start) !== GROUP_5 || ((modrm >> 3) & 7) !== 2) continue;
    const sib = start + 2 < CALL_SIZE ? code.getUint8(start + 2) : 0;
    if (start + 1 + operandSize(modrm, sib) === CALL_SIZE) return true;
  }
  return false;
}

/** The size of an operand: its ModR/M byte, and the SIB byte and displacement that this calls for. */
export function operandSize(modrm: number, sib: number): number {
  const mode = modrm >> 6;
  if (mode === 3) return 1;
  const hasSib = (modrm & 7) === 4;
  const hasNoBase = mode === 0 && ((hasSib ? sib : modrm) & 7) === 5;
  const displacement = mode === 2 || hasNoBase ? 4 : mode;
  return 1 + Number(hasSib) + displacement;
}

// RISC-V, in both widths.
import { CALL_SIZE, named, numbered, numberRuns, type Processor } from "./processor.js";

const JAL = 0x6f;
const JALR = 0x67;
const RA = 1;

/** RISC-V. */
export function riscv(bits: 32 | 64): Processor {
  const word = bits / 8;
  const afterZero = [
    ...named("ra sp gp tp t0 t1 t2 s0 s1"),
    ...numbered("a", 0, 7),
    ...numbered("s", 2, 11),
    ...numbered("t", 3, 6),
  ];
  const linuxRegisters = ["pc", ...afterZero];
  const siginfo = 128;
  const ucontextHead = bits === 64 ? 176 : 160;
  return {
    arch: `riscv${bits}`,
    bits,
    registerNames: numberRuns({ 0: ["zero", ...afterZero], 32: numbered("f", 0, 31) }),
    linuxRegisters,
    pc: "pc",
    sp: "sp",
    framePointer: "s0",
    link: "ra",
    calleeSaved: ["gp", "tp", ...numbered("s", 0, 11)],
    frameRecord: { framePointer: -2 * word, returnAddress: -word, end: 0, topsFrame: true },
    signalReturns: [
      // li a7, __NR_rt_sigreturn; ecall
      { code: [0x93, 0x08, 0xb0, 0x08, 0x73, 0x00, 0x00, 0x00], offset: siginfo + ucontextHead, saved: linuxRegisters },
    ],
    endsWithCall(code) {
      const full = code.getUint32(CALL_SIZE - 4, true);
      const opcode = full & 0x7f;
      if ((opcode === JAL || opcode === JALR) && ((full >> 7) & 0x1f) === RA) return true;
      const compressed = full >>> 16;
      const isJalr = (compressed & 0xf07f) === 0x9002;
      const isJal = bits === 32 && (compressed & 0xe003) === 0x2001;
      return isJalr || isJal;
    },
  };
}

// 32-bit ARM and AArch64.
import { CALL_SIZE, numbered, numberRuns, type Processor } from "./processor.js";

/** 32-bit ARM, with Thumb. */
export function arm(): Processor {
  const general = [...numbered("r", 0, 12), "sp", "lr", "pc"];
  return {
    arch: "arm",
    bits: 32,
    registerNames: numberRuns({ 0: general, 64: numbered("s", 0, 31), 256: numbered("d", 0, 31) }),
    linuxRegisters: [...general, "cpsr", "orig_r0"],
    pc: "pc",
    sp: "sp",
    framePointer: "r11",
    link: "lr",
    calleeSaved: numbered("r", 4, 11),
    // Thumb code uses r7, and GCC and Clang point at different words of the frame.
    frameRecord: undefined,
    modeBits: 1n,
    signalReturns: [],
    endsWithCall(code) {
      const word = code.getUint32(CALL_SIZE - 4, true);
      const isArmCall = (word & 0x0f000000) === 0x0b000000 || word >>> 25 === 0x7d;
      const isArmRegisterCall = (word & 0x0ffffff0) === 0x012fff30;
      const isThumbCall = (word & 0xf800) === 0xf000 && word >>> 30 === 3;
      const isThumbRegisterCall = ((word >>> 16) & 0xff87) === 0x4780;
      return isArmCall || isArmRegisterCall || isThumbCall || isThumbRegisterCall;
    },
  };
}

/** AArch64. */
export function arm64(): Processor {
  const general = [...numbered("x", 0, 30), "sp", "pc"];
  const siginfo = 128;
  const ucontextHead = 176;
  const faultAddress = 8;
  return {
    arch: "arm64",
    bits: 64,
    registerNames: numberRuns({ 0: general, 64: numbered("v", 0, 31) }),
    linuxRegisters: [...general, "pstate"],
    pc: "pc",
    sp: "sp",
    framePointer: "x29",
    link: "x30",
    calleeSaved: numbered("x", 19, 29),
    // GCC puts the record below the locals.
    frameRecord: { framePointer: 0, returnAddress: 8, end: 16, topsFrame: false },
    signsReturnAddresses: true,
    signalReturns: [
      // mov x8, #__NR_rt_sigreturn; svc #0
      {
        code: [0x68, 0x11, 0x80, 0xd2, 0x01, 0x00, 0x00, 0xd4],
        offset: siginfo + ucontextHead + faultAddress,
        saved: general,
      },
    ],
    endsWithCall(code) {
      const word = code.getUint32(CALL_SIZE - 4, true);
      const isBl = word >>> 26 === 0b100101;
      // With the forms that authenticate their target, such as BLRAA.
      const isBlr = (word & 0xfefff000) >>> 0 === 0xd63f0000;
      return isBl || isBlr;
    },
  };
}

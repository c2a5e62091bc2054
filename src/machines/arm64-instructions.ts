// AArch64's branches, and its instructions that use the stack pointer (Arm's reference manual, chapter C4).
import type { Instruction, StackSlot } from "./instruction.js";

const SIZE = 4;
const FRAME_POINTER = 29;
const LINK = 30;
const SP = 31;

/** Each class of instruction as a mask, and what the bits under that are. */
const classes = {
  branch: [0x7c000000, 0x14000000],
  conditionalBranch: [0xff000000, 0x54000000],
  compareAndBranch: [0x7e000000, 0x34000000],
  testAndBranch: [0x7e000000, 0x36000000],
  branchToRegister: [0xfe000000, 0xd6000000],
  breakpoint: [0xffe0001f, 0xd4200000],
  undefined: [0xffff0000, 0x00000000],
  pair: [0x3a000000, 0x28000000],
  indexedSingle: [0x3b200400, 0x38000400],
  wordAtOffset: [0xff800000, 0xf9000000],
  addConstant: [0xbf800000, 0x91000000],
  addRegisterToSp: [0xbfe0001f, 0x8b20001f],
  maskIntoSp: [0xff80001f, 0x9200001f],
  addVectorsToSp: [0xffa0f81f, 0x0420501f],
} as const;

/** Decodes an instruction. */
export function decodeArm64(code: DataView): Instruction | undefined {
  if (code.byteLength < SIZE) return undefined;
  const word = code.getUint32(0, true);
  return { size: SIZE, flow: "next", ...(flowOf(word) ?? stackUseOf(word)) };
}

const is = (word: number, name: keyof typeof classes) => (word & classes[name][0]) >>> 0 === classes[name][1];
const field = (word: number, lowest: number, bits: number) => (word >>> lowest) & ((1 << bits) - 1);
const signed = (word: number, lowest: number, bits: number) => (word << (32 - lowest - bits)) >> (32 - bits);

function flowOf(word: number): Partial<Instruction> | undefined {
  if (is(word, "branch")) return { flow: word >>> 31 ? "call" : "jump", distance: SIZE * signed(word, 0, 26) };
  if (is(word, "conditionalBranch") || is(word, "compareAndBranch"))
    return { flow: "branch", distance: SIZE * signed(word, 5, 19) };
  if (is(word, "testAndBranch")) return { flow: "branch", distance: SIZE * signed(word, 5, 14) };
  if (is(word, "breakpoint") || is(word, "undefined")) return { flow: "stop" };
  if (!is(word, "branchToRegister")) return undefined;
  const kind = field(word, 21, 3);
  // The forms of `ret` that check a signature have 31 in place of the link register.
  return { flow: kind === 1 ? "call" : kind === 2 && field(word, 5, 5) >= LINK ? "return" : "stop" };
}

function stackUseOf(word: number): Partial<Instruction> | undefined {
  const [target, base] = [field(word, 0, 5), field(word, 5, 5)];
  if (is(word, "addRegisterToSp") || is(word, "maskIntoSp") || is(word, "addVectorsToSp"))
    return { growth: Number.NaN };
  if (is(word, "addConstant")) {
    const amount = (field(word, 10, 12) << (12 * field(word, 22, 1))) * (field(word, 30, 1) ? -1 : 1);
    if (target === SP) return { growth: base === SP ? -amount : Number.NaN };
    return target === FRAME_POINTER && base === SP ? { framePointerAt: amount } : undefined;
  }
  if (base === SP) return accessOf(word);
  // GCC restores some registers through the frame pointer, which is at no known distance from the stack pointer.
  const loads = base === FRAME_POINTER ? accessOf(word)?.loads : undefined;
  return loads && { loads: loads.map(([register]) => [register, Number.NaN]) };
}

/** What a load or a store does, if its base is the stack pointer. */
function accessOf(word: number): Partial<Instruction> | undefined {
  const target = field(word, 0, 5);
  const isVector = field(word, 26, 1) === 1;
  const width = field(word, 30, 2);
  const access = (registers: number[], offset: number, growth: number) => {
    const slots = registers.map((register, index): StackSlot => [register, offset + 8 * index]);
    return field(word, 22, 1) ? { growth, loads: slots } : { growth, stores: slots };
  };
  if (is(word, "wordAtOffset")) return access([target], 8 * field(word, 10, 12), 0);
  if (is(word, "indexedSingle")) {
    const amount = signed(word, 12, 9);
    return access(!isVector && width === 3 ? [target] : [], field(word, 11, 1) ? amount : 0, -amount);
  }
  if (!is(word, "pair")) return undefined;
  const amount = signed(word, 15, 7) * (isVector ? 4 << width : width === 2 ? 8 : 4);
  const [writesBack, addsFirst] = [field(word, 23, 1) === 1, field(word, 24, 1) === 1];
  const registers = !isVector && width === 2 ? [target, field(word, 10, 5)] : [];
  return access(registers, writesBack && !addsFirst ? 0 : amount, writesBack ? -amount : 0);
}

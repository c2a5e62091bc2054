// The length of any x86-64 instruction, and what it does to the flow and the stack (Intel's manual, volume 2, appendix A).
import type { Instruction } from "./instruction.js";
import { operandSize } from "./x86.js";

/**
 * What follows each opcode, in rows of 16: `m` a ModR/M operand, `b` a byte, `w` two bytes, `z` two or four by the size
 * of the operands, `v` up to eight by that, `a` an address, `B` and `Z` a ModR/M operand and then `b` or `z`, `.` nothing.
 * `x` is no instruction, or a prefix.
 */
const ONE_BYTE = [
  "mmmmbzxxmmmmbzxx",
  "mmmmbzxxmmmmbzxx",
  "mmmmbzxxmmmmbzxx",
  "mmmmbzxxmmmmbzxx",
  "xxxxxxxxxxxxxxxx",
  "................",
  "xxxmxxxxzZbB....",
  "bbbbbbbbbbbbbbbb",
  "BZxBmmmmmmmmmmmm",
  "..........x.....",
  "aaaa....bz......",
  "bbbbbbbbvvvvvvvv",
  "BBw.xxBZx.xx.bxx",
  "mmmmxxx.mmmmmmmm",
  "bbbbbbbbzzxb....",
  "x.xx..mm......mm",
].join("");

/** The same, after 0x0f. */
const TWO_BYTE = [
  "mmmmx.....x.xm.B",
  "mmmmmmmmmmmmmmmm",
  "mmmmxxxxmmmmmmmm",
  "......x.xxxxxxxx",
  "mmmmmmmmmmmmmmmm",
  "mmmmmmmmmmmmmmmm",
  "mmmmmmmmmmmmmmmm",
  "BBBBmmm.mmmmmmmm",
  "zzzzzzzzzzzzzzzz",
  "mmmmmmmmmmmmmmmm",
  "...mBmxx...mBmmm",
  "mmmmmmmmmmBmmmmm",
  "mmBmBBBm........",
  "mmmmmmmmmmmmmmmm",
  "mmmmmmmmmmmmmmmm",
  "mmmmmmmmmmmmmmmm",
].join("");

const OPERAND_SIZE_PREFIX = 0x66;
const ADDRESS_SIZE_PREFIX = 0x67;
const PREFIXES = [OPERAND_SIZE_PREFIX, ADDRESS_SIZE_PREFIX, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0xf0, 0xf2, 0xf3];
/** The three prefixes of vector instructions, with how many more bytes each has. */
const VECTOR_PREFIXES: Readonly<Record<number, number>> = { 197: 1, 196: 2, 98: 3 };
const Rex = { base: 1, index: 2, register: 4, wide: 8 } as const;
/** Which table an opcode is of, as vector instructions number them. */
const OpcodeMap = { oneByte: 0, twoByte: 1, after38: 2, after3a: 3 } as const;

/** The opcodes of one byte that matter. Those that push and pop have a register in their low bits. */
const Opcode = {
  escape: 0x0f,
  push: 0x50,
  pop: 0x58,
  pushWord: 0x68,
  pushByte: 0x6a,
  arithmetic: 0x81,
  arithmeticByte: 0x83,
  exchange: 0x87,
  store: 0x89,
  load: 0x8b,
  loadAddress: 0x8d,
  popToMemory: 0x8f,
  pushFlags: 0x9c,
  popFlags: 0x9d,
  returnAndFree: 0xc2,
  return: 0xc3,
  leave: 0xc9,
  breakpoint: 0xcc,
  call: 0xe8,
  jump: 0xe9,
  shortJump: 0xeb,
  unaryByte: 0xf6,
  unary: 0xf7,
  indirect: 0xff,
} as const;
/** `ud2`, `ud1` and `ud0`, after 0x0f. */
const TRAPS = [0x0b, 0xb9, 0xff];
/** What the middle field of the ModR/M byte chooses, for `arithmetic` and for `indirect`. */
const Arithmetic = { add: 0, subtract: 5, compare: 7 } as const;
const Indirect = { call: 2, jump: 4, push: 6 } as const;

/** In the order that instructions number the registers. */
const DWARF_NUMBERS = [0, 2, 1, 3, 7, 6, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15];
const RSP = 4;
const RBP = 5;
/** The SIB byte that means `rsp` alone. */
const ONLY_RSP = 0x24;
const WORD = 8;

/** An instruction, taken apart. */
interface Parts {
  readonly size: number;
  readonly map: number;
  readonly opcode: number;
  readonly rex: number;
  /** The middle field of the ModR/M byte: a register, or more of the opcode. */
  readonly middle: number | undefined;
  /** The other operand, if that is a register. */
  readonly direct: number | undefined;
  /** How far above the stack pointer it is, if it is there. */
  readonly stackOffset: number | undefined;
  readonly constant: number;
}

/** Decodes an instruction. */
export function decodeX86_64(code: DataView): Instruction | undefined {
  const parts = partsOf(code);
  return parts && { size: parts.size, flow: "next", ...(flowOf(parts) ?? stackUseOf(parts)) };
}

function partsOf(code: DataView): Parts | undefined {
  let at = 0;
  const peek = (ahead = 0) => (at + ahead < code.byteLength ? code.getUint8(at + ahead) : 0);
  const next = () => {
    at++;
    return peek(-1);
  };
  const prefixes: number[] = [];
  while (PREFIXES.includes(peek())) prefixes.push(next());
  const rex = (peek() & 0xf0) === 0x40 ? next() : 0;
  let map: number = OpcodeMap.oneByte;
  const vectorSize = VECTOR_PREFIXES[peek()];
  if (vectorSize !== undefined) {
    map = vectorSize === 1 ? OpcodeMap.twoByte : peek(1) & 7;
    at += 1 + vectorSize;
  } else if (peek() === Opcode.escape) {
    map = peek(1) === 0x38 ? OpcodeMap.after38 : peek(1) === 0x3a ? OpcodeMap.after3a : OpcodeMap.twoByte;
    at += map === OpcodeMap.twoByte ? 1 : 2;
  }
  const opcode = next();
  const [modrm, sib] = [peek(), peek(1)];
  const form = formOf(map, opcode, (modrm >> 3) & 7);
  const hasOperand = "mBZ".includes(form);
  const operandEnd = at + (hasOperand ? operandSize(modrm, sib) : 0);
  const size = operandEnd + constantSize(form, prefixes, rex);
  if (form === "x" || size > code.byteLength) return undefined;

  const numberAt = (start: number, end: number) =>
    end - start === 1 ? code.getInt8(start) : end - start === 4 ? code.getInt32(start, true) : 0;
  const other = (modrm & 7) + (rex & Rex.base ? 8 : 0);
  const isDirect = hasOperand && modrm >> 6 === 3;
  const isOnStack = hasOperand && !isDirect && other === RSP && sib === ONLY_RSP && !(rex & Rex.index);
  return {
    size,
    map,
    opcode,
    rex,
    middle: hasOperand ? ((modrm >> 3) & 7) + (rex & Rex.register ? 8 : 0) : undefined,
    direct: isDirect ? other : undefined,
    stackOffset: isOnStack ? numberAt(at + 2, operandEnd) : undefined,
    constant: numberAt(operandEnd, size),
  };
}

function formOf(map: number, opcode: number, middle: number): string {
  if (map === OpcodeMap.twoByte) return TWO_BYTE.charAt(opcode);
  if (map !== OpcodeMap.oneByte) return map === OpcodeMap.after3a ? "B" : "m";
  // The rest of this group is the prefix of AMD's XOP instructions.
  if (opcode === Opcode.popToMemory && middle !== 0) return "x";
  // Of these two groups, only `test` has a constant.
  if (opcode === Opcode.unaryByte && middle < 2) return "B";
  return opcode === Opcode.unary && middle < 2 ? "Z" : ONE_BYTE.charAt(opcode);
}

function constantSize(form: string, prefixes: readonly number[], rex: number): number {
  const usual = prefixes.includes(OPERAND_SIZE_PREFIX) && !(rex & Rex.wide) ? 2 : 4;
  if (form === "v") return rex & Rex.wide ? 8 : usual;
  if (form === "a") return prefixes.includes(ADDRESS_SIZE_PREFIX) ? 4 : 8;
  return "zZ".includes(form) ? usual : "bB".includes(form) ? 1 : form === "w" ? 2 : 0;
}

/** `hlt` is no stop: musl crashes by it, in the middle of functions that the compiler thinks go on. */
function flowOf({ map, opcode, middle, size, constant }: Parts): Partial<Instruction> | undefined {
  const distance = size + constant;
  const row = opcode >> 4;
  if (map === OpcodeMap.twoByte) {
    if (row === 8) return { flow: "branch", distance };
    return TRAPS.includes(opcode) ? { flow: "stop" } : undefined;
  }
  if (map !== OpcodeMap.oneByte) return undefined;
  // The conditional jumps, and the four loops.
  if (row === 7 || (opcode & 0xfc) === 0xe0) return { flow: "branch", distance };
  switch (opcode) {
    case Opcode.jump:
    case Opcode.shortJump:
      return { flow: "jump", distance };
    case Opcode.call:
      return { flow: "call", distance };
    case Opcode.return:
      return { flow: "return" };
    case Opcode.returnAndFree:
    case Opcode.breakpoint:
      return { flow: "stop" };
    case Opcode.indirect:
      return middle === Indirect.call ? { flow: "call" } : middle === Indirect.jump ? { flow: "stop" } : undefined;
    default:
      return undefined;
  }
}

function stackUseOf(parts: Parts): Partial<Instruction> | undefined {
  const { map, opcode, rex, middle } = parts;
  if (map !== OpcodeMap.oneByte) return undefined;
  const named = (opcode & 7) + (rex & Rex.base ? 8 : 0);
  const register = DWARF_NUMBERS[named] as number;
  if ((opcode & 0xf8) === Opcode.push) return { growth: WORD, stores: [[register, -WORD]] };
  if ((opcode & 0xf8) === Opcode.pop) return { growth: named === RSP ? Number.NaN : -WORD, loads: [[register, 0]] };
  switch (opcode) {
    case Opcode.pushWord:
    case Opcode.pushByte:
    case Opcode.pushFlags:
      return { growth: WORD };
    case Opcode.popToMemory:
    case Opcode.popFlags:
      return { growth: -WORD };
    case Opcode.leave:
      return { growth: Number.NaN };
    case Opcode.indirect:
      return middle === Indirect.push ? { growth: WORD } : undefined;
    default:
      return rex & Rex.wide && middle !== undefined ? wideUseOf(parts) : undefined;
  }
}

/** What an instruction with two operands of 64 bits does. */
function wideUseOf({ opcode, middle, direct, stackOffset, constant }: Parts): Partial<Instruction> | undefined {
  if ((opcode === Opcode.arithmetic || opcode === Opcode.arithmeticByte) && direct === RSP) {
    if (middle === Arithmetic.compare) return undefined;
    return { growth: middle === Arithmetic.subtract ? constant : middle === Arithmetic.add ? -constant : Number.NaN };
  }
  // In the first rows of the table, and for moves, one bit says which operand is written.
  const writesMiddle =
    opcode === Opcode.loadAddress || ((opcode < 0x40 || opcode === Opcode.load) && (opcode & 2) !== 0);
  const [target, source] = writesMiddle ? [middle, direct] : [direct, middle];
  if (target === RSP || (opcode === Opcode.exchange && source === RSP))
    return { growth: opcode === Opcode.loadAddress && stackOffset !== undefined ? -stackOffset : Number.NaN };
  if (opcode !== Opcode.load && opcode !== Opcode.store) return undefined;
  if (target === RBP && source === RSP) return { framePointerAt: 0 };
  if (stackOffset === undefined) return undefined;
  const slots = [[DWARF_NUMBERS[middle as number] as number, stackOffset]] as const;
  return opcode === Opcode.load ? { loads: slots } : { stores: slots };
}

// Unwind codes for x64. They describe only the prologue. An epilogue has a fixed form, and is known by its instructions.
import type { Cursor } from "../bytes/cursor.js";
import { unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import type { UnwindRules } from "../machines/unwind-rules.js";
import { FrameUndoing, type ImageMemory, type UnwindFunction } from "./unwind-frame.js";

const runtimeFunction = /* @__PURE__ */ defineRecord({ start: "u32", end: "u32", unwindInfo: "u32" });

/** The size of an entry of the exception table. */
export const X64_ENTRY_SIZE = 12;

const Operation = {
  UWOP_PUSH_NONVOL: 0,
  UWOP_ALLOC_LARGE: 1,
  UWOP_ALLOC_SMALL: 2,
  UWOP_SET_FPREG: 3,
  UWOP_SAVE_NONVOL: 4,
  UWOP_SAVE_NONVOL_FAR: 5,
  UWOP_EPILOG: 6,
  UWOP_SAVE_XMM128: 8,
  UWOP_SAVE_XMM128_FAR: 9,
  UWOP_PUSH_MACHFRAME: 10,
} as const;

const UNW_FLAG_CHAININFO = 4;
/** An entry whose pointer has this bit leads to another entry. */
const RUNTIME_FUNCTION_INDIRECT = 1;
/** Windows follows no longer chain. */
const LONGEST_CHAIN = 32;
const CODE_SIZE = 2;
const MAX_INFO_SIZE = 4 + 256 * CODE_SIZE + X64_ENTRY_SIZE;
const WORD = 8;

/** The DWARF number of each register, in the order that instructions and unwind codes number them. */
const dwarfNumbers = [0, 2, 1, 3, 7, 6, 4, 5, 8, 9, 10, 11, 12, 13, 14, 15];
const RSP = 7;
const RIP = 16;

/** An instruction of a prologue. `end` is where it ends, counted from the start of the function. */
type Step = { readonly end: number } & (
  | { readonly kind: "push"; readonly register: number }
  | { readonly kind: "allocate"; readonly size: number }
  | { readonly kind: "set-frame" }
  | { readonly kind: "save"; readonly register: number; readonly offset: number }
  | { readonly kind: "interrupt"; readonly hasErrorCode: boolean }
);

/** One `UNWIND_INFO`. */
interface Prologue {
  /** The last comes first. */
  readonly steps: readonly Step[];
  /** The register that holds the frame, and how far into the frame it points. */
  readonly frame: { readonly register: number; readonly offset: number } | undefined;
}

/** Reads an entry of the exception table. Its codes are read on first use. */
export function readX64Function(entry: Cursor, memory: ImageMemory): UnwindFunction {
  const { start, end, unwindInfo } = entry.record(runtimeFunction);
  const chain = lazy(() => readChain(unwindInfo, memory));
  return {
    start,
    end,
    rulesAt(rva, isInCall) {
      const epilogue = isInCall ? undefined : rulesInEpilogue(rva, memory);
      return epilogue ?? undo(chain(), rva - start);
    },
    rows() {
      const ends = new Set([0, ...(chain()[0]?.steps.map((step) => step.end) ?? [])]);
      const offsets = [...ends].filter((offset) => start + offset < end).sort((left, right) => left - right);
      return offsets.map((offset) => ({ start: start + offset, rules: undo(chain(), offset) }));
    },
  };
}

/** A later part of a function has a prologue of its own, and leads to that of the part before. */
function readChain(first: number, memory: ImageMemory): Prologue[] {
  const chain: Prologue[] = [];
  for (let rva = first, length = 1; ; length++) {
    const isIndirect = (rva & RUNTIME_FUNCTION_INDIRECT) !== 0;
    const cursor = memory.cursorAt(isIndirect ? rva - 1 : rva, MAX_INFO_SIZE, "unwind information");
    const { prologue, isChained } = isIndirect ? noPrologue : readPrologue(cursor);
    chain.push(prologue);
    if (!isChained) return chain;
    if (length === LONGEST_CHAIN) throw cursor.malformed("a chain of unwind information has no end");
    rva = cursor.record(runtimeFunction).unwindInfo;
  }
}

const noPrologue = { prologue: { steps: [], frame: undefined }, isChained: true };

function readPrologue(cursor: Cursor): { prologue: Prologue; isChained: boolean } {
  const versionAndFlags = cursor.u8();
  const version = versionAndFlags & 7;
  if (version !== 1 && version !== 2) throw unsupported(`unwind information of version ${version}`, cursor.place);
  const _prologueSize = cursor.u8();
  const count = cursor.u8();
  const frameField = cursor.u8();
  const steps: Step[] = [];
  for (const end = cursor.offset + count * CODE_SIZE; cursor.offset < end; ) {
    const step = readStep(cursor);
    if (step) steps.push(step);
  }
  const isChained = ((versionAndFlags >> 3) & UNW_FLAG_CHAININFO) !== 0;
  if (isChained && count % 2 === 1) cursor.skip(CODE_SIZE);
  const register = dwarfNumbers[frameField & 0xf] as number;
  const frame = frameField & 0xf ? { register, offset: (frameField >> 4) * 16 } : undefined;
  return { prologue: { steps, frame }, isChained };
}

/** `undefined` for what bears on no general register. */
function readStep(cursor: Cursor): Step | undefined {
  const end = cursor.u8();
  const code = cursor.u8();
  const operand = code >> 4;
  const register = dwarfNumbers[operand] as number;
  switch (code & 0xf) {
    case Operation.UWOP_PUSH_NONVOL:
      return { end, kind: "push", register };
    case Operation.UWOP_ALLOC_LARGE:
      return { end, kind: "allocate", size: operand === 0 ? cursor.u16() * WORD : cursor.u32() };
    case Operation.UWOP_ALLOC_SMALL:
      return { end, kind: "allocate", size: (operand + 1) * WORD };
    case Operation.UWOP_SET_FPREG:
      return { end, kind: "set-frame" };
    case Operation.UWOP_SAVE_NONVOL:
      return { end, kind: "save", register, offset: cursor.u16() * WORD };
    case Operation.UWOP_SAVE_NONVOL_FAR:
      return { end, kind: "save", register, offset: cursor.u32() };
    case Operation.UWOP_PUSH_MACHFRAME:
      return { end, kind: "interrupt", hasErrorCode: operand !== 0 };
    case Operation.UWOP_EPILOG:
      return undefined;
    case Operation.UWOP_SAVE_XMM128:
      cursor.u16();
      return undefined;
    case Operation.UWOP_SAVE_XMM128_FAR:
      cursor.u32();
      return undefined;
    default:
      throw cursor.malformed(`there is no unwind code ${code & 0xf}`);
  }
}

/** An interruption pushes the program counter, the code segment, the flags and then the stack pointer. */
const INTERRUPTED_STACK_OFFSET = 3 * WORD;

/** The rules at an offset in a function: its own steps that have run by then are undone, and all of its parents'. */
function undo(chain: readonly Prologue[], offset: number): UnwindRules {
  const undoing = new FrameUndoing(RSP);
  for (const [depth, { steps, frame }] of chain.entries()) {
    const hasRun = ({ end }: Step) => depth > 0 || end <= offset;
    const hasFrame = frame && steps.every((step) => step.kind !== "set-frame" || hasRun(step));
    // The body may have moved the stack pointer, but only in a function with a frame register.
    const bottom = hasFrame ? undoing.relativeTo(frame.register, -frame.offset) : undoing.top;
    for (const step of steps.filter(hasRun)) {
      switch (step.kind) {
        case "push":
          pop(undoing, step.register);
          break;
        case "allocate":
          undoing.free(step.size);
          break;
        case "set-frame":
          undoing.moveTop(bottom);
          break;
        case "save":
          undoing.restore(step.register, step.offset, bottom);
          break;
        case "interrupt":
          if (step.hasErrorCode) undoing.free(WORD);
          undoing.resume(0, INTERRUPTED_STACK_OFFSET);
          break;
      }
    }
  }
  if (!undoing.isInterrupted) pop(undoing, RIP);
  return undoing.finish(RIP);
}

function pop(undoing: FrameUndoing, register: number): void {
  if (register !== RSP) undoing.restore(register, 0);
  undoing.free(WORD);
}

const Opcode = { pop: 0x58, retAndFree: 0xc2, ret: 0xc3, jump32: 0xe9, jump8: 0xeb, indirect: 0xff } as const;
const Prefix = { rex: 0x40, bnd: 0xf2, rep: 0xf3 } as const;
const REX_W = 8;
const REX_B = 1;
/** Two bytes to pop each register, and the longest way to leave. */
const MAX_EPILOGUE_SIZE = 2 * 16 + 8;

/**
 * The rules where all that is left of a function is to pop registers and leave. Until the instruction before those has
 * freed the stack, the prologue's rules still hold.
 */
function rulesInEpilogue(rva: number, memory: ImageMemory): UnwindRules | undefined {
  const code = memory.cursorAt(rva, MAX_EPILOGUE_SIZE, "a function's code");
  const undoing = new FrameUndoing(RSP);
  while (code.remaining > 0) {
    let opcode = code.u8();
    if ((opcode === Prefix.rep || opcode === Prefix.bnd) && code.remaining > 0) opcode = code.u8();
    const rex = (opcode & 0xf0) === Prefix.rex && code.remaining > 0 ? opcode : 0;
    if (rex) opcode = code.u8();
    if ((opcode & 0xf8) !== Opcode.pop) {
      if (!leavesFunction(opcode, rex, code, rva, memory)) return undefined;
      pop(undoing, RIP);
      return undoing.finish(RIP);
    }
    pop(undoing, dwarfNumbers[(opcode & 7) + (rex & REX_B ? 8 : 0)] as number);
  }
  return undefined;
}

/** The byte after `indirect` that makes it a jump, in the bits of the mask, and the whole of one through an import. */
const ModRm = { operationMask: 0x38, jump: 0x20, jumpThroughImport: 0x25 } as const;

function leavesFunction(opcode: number, rex: number, code: Cursor, start: number, memory: ImageMemory): boolean {
  switch (opcode) {
    case Opcode.ret:
    case Opcode.retAndFree:
      return true;
    case Opcode.jump8:
      return code.remaining >= 1 && isFunctionStart(code.i8() + start + code.offset, memory);
    case Opcode.jump32:
      return code.remaining >= 4 && isFunctionStart(code.i32() + start + code.offset, memory);
    case Opcode.indirect: {
      // Compilers mark a tail call with a needless REX.W, to tell it from the jump of a switch.
      const modRm = code.remaining > 0 ? code.u8() : 0;
      return modRm === ModRm.jumpThroughImport || ((rex & REX_W) !== 0 && (modRm & ModRm.operationMask) === ModRm.jump);
    }
    default:
      return false;
  }
}

/** A jump to another part of the same function is no tail call. Such a part starts with a frame already built. */
function isFunctionStart(rva: number, memory: ImageMemory): boolean {
  const target = memory.functionAt(rva);
  if (!target) return true;
  const { cfa } = target.rulesAt(rva, true);
  const hasOnlyReturnAddress = cfa.kind === "operation" && cfa.right.kind === "constant" && cfa.right.value === 8n;
  return rva === target.start && hasOnlyReturnAddress;
}

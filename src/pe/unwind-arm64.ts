// Unwind codes for arm64. Each stands for one instruction of a prologue or an epilogue, so the place in the code says
// which are still to be undone. A function of the usual shape has only a packed word, from which its codes follow.
import { alignUp } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { hex, unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import type { UnwindRules } from "../machines/unwind-rules.js";
import { FrameUndoing, type ImageMemory, type UnwindFunction } from "./unwind-frame.js";

/** The size of an entry of the exception table. */
export const ARM64_ENTRY_SIZE = 8;

const INSTRUCTION_SIZE = 4;
const WORD = 8;
const PAIR = 16;

const X19 = 19;
const X28 = 28;
const FP = 29;
const LR = 30;
const SP = 31;

/** What an unwind code says was done. */
type Step =
  /** Lowers the stack pointer by `size`, and then stores general registers from `offset` up. Either may be nothing. */
  | { readonly kind: "store"; readonly size: number; readonly registers: readonly number[]; readonly offset: number }
  /** Stores the next pair of registers after those of the step before. */
  | { readonly kind: "store-next" }
  | { readonly kind: "set-frame"; readonly offset: number }
  /** Makes room for scalable vectors, whose size only the processor knows. */
  | { readonly kind: "allocate-vectors" }
  | { readonly kind: Mark };

/** The codes that stand for no instruction of a prologue. `end-of-part` is followed by the parent's codes. */
type Mark = "end" | "end-of-part" | "machine-frame" | "context" | "not-after-call";

const marks: readonly Step["kind"][] = ["end", "end-of-part", "machine-frame", "context", "not-after-call"];

const store = (size: number, registers: readonly number[] = [], offset = 0): Step => ({
  kind: "store",
  size,
  registers,
  offset,
});

/** A function's codes. Offsets count in instructions from its start. */
interface Description {
  /** The last instruction comes first. In a part with no prologue of its own, the first step is `end-of-part`. */
  readonly prologue: readonly Step[];
  /** In the order of their offsets. */
  readonly epilogues: readonly Epilogue[];
}

interface Epilogue {
  readonly offset: number;
  readonly steps: readonly Step[];
}

/** The low bits of an entry's second word. */
const EntryFlag = { full: 0, packed: 1, packedPart: 2 } as const;

const bitsOf = (word: number, first: number, count: number) => (word >>> first) & ((1 << count) - 1);

/** Reads an entry of the exception table. Its codes are read on first use. */
export function readArm64Function(entry: Cursor, memory: ImageMemory): UnwindFunction {
  const start = entry.u32();
  const word = entry.u32();
  const flag = bitsOf(word, 0, 2);
  if (flag > EntryFlag.packedPart) throw entry.malformed("an entry of the exception table is of no known kind");
  const isFull = flag === EntryFlag.full;
  const length = isFull ? bitsOf(memory.cursorAt(word, 4, "unwind information").u32(), 0, 18) : bitsOf(word, 2, 11);
  const description = lazy(() => (isFull ? readFull(word, length, memory) : unpack(word, length)));
  return {
    start,
    end: start + length * INSTRUCTION_SIZE,
    rulesAt: (rva) => rulesAt(description(), Math.floor((rva - start) / INSTRUCTION_SIZE)),
    rows: () =>
      offsetsOfRows(description(), length).map((offset) => ({
        start: start + offset * INSTRUCTION_SIZE,
        rules: rulesAt(description(), offset),
      })),
  };
}

function rulesAt({ prologue, epilogues }: Description, offset: number): UnwindRules {
  const prologueLength = lengthOf(prologue);
  if (offset < prologueLength) return undo(prologue, prologueLength - offset);
  const epilogue = epilogues.findLast((candidate) => candidate.offset <= offset);
  const isInEpilogue = epilogue && offset - epilogue.offset < lengthOfEpilogue(epilogue.steps);
  return isInEpilogue ? undo(epilogue.steps, offset - epilogue.offset) : undo(prologue, 0);
}

function offsetsOfRows({ prologue, epilogues }: Description, length: number): number[] {
  const offsets: number[] = [];
  const addRun = (first: number, count: number) => {
    const from = Math.max(first, (offsets.at(-1) ?? -1) + 1);
    for (let offset = from; offset <= first + count && offset < length; offset++) offsets.push(offset);
  };
  addRun(0, lengthOf(prologue));
  for (const { offset, steps } of epilogues) addRun(offset, lengthOfEpilogue(steps));
  return offsets;
}

const isInstruction = ({ kind }: Step) => !marks.includes(kind);

/** How many instructions some steps stand for. */
function lengthOf(steps: readonly Step[]): number {
  const end = steps.findIndex(({ kind }) => kind === "end" || kind === "end-of-part");
  return steps.slice(0, end).filter(isInstruction).length;
}

/** An epilogue's last code stands for the instruction that leaves. */
function lengthOfEpilogue(steps: readonly Step[]): number {
  return lengthOf(steps) + 1;
}

/** Where a `CONTEXT` holds `x0`, the stack pointer and the program counter. */
const Context = { x0: 8, sp: 0x100, pc: 0x108 } as const;

/** Undoes steps, but for those of the first `skipped` instructions. */
function undo(steps: readonly Step[], skipped: number): UnwindRules {
  const undoing = new FrameUndoing(SP);
  let isAfterCall = true;
  let toSkip = skipped;
  let extraPairs = 0;
  for (const step of steps) {
    if (isInstruction(step) && toSkip-- > 0) continue;
    switch (step.kind) {
      case "store":
        for (const [place, register] of withNextPairs(step.registers, extraPairs).entries()) {
          if (register <= LR) undoing.restore(register, step.offset + place * WORD);
        }
        undoing.free(step.size);
        extraPairs = 0;
        break;
      case "store-next":
        extraPairs++;
        break;
      case "set-frame":
        undoing.moveTop(undoing.relativeTo(FP, -step.offset));
        break;
      case "allocate-vectors":
        undoing.loseTop();
        break;
      case "machine-frame":
        undoing.resume(WORD, 0);
        return undoing.finish(LR);
      case "context":
        for (let register = 0; register <= LR; register++) undoing.restore(register, Context.x0 + register * WORD);
        undoing.resume(Context.pc, Context.sp);
        return undoing.finish(LR);
      case "not-after-call":
        isAfterCall = false;
        break;
    }
  }
  return undoing.finish(LR, isAfterCall);
}

/** After `x28`, the pairs go on among the floating-point registers. */
function withNextPairs(registers: readonly number[], pairs: number): readonly number[] {
  const all = [...registers];
  for (let next = (all.at(-1) ?? X28) + 1; next <= X28 && all.length < registers.length + 2 * pairs; next++) {
    all.push(next);
  }
  return all;
}

function readFull(rva: number, length: number, memory: ImageMemory): Description {
  const start = memory.cursorAt(rva, 8, "unwind information");
  const header = start.u32();
  const version = bitsOf(header, 18, 2);
  if (version !== 0) throw unsupported(`unwind information of version ${version}`, start.place);
  const hasOneEpilogue = bitsOf(header, 21, 1) === 1;
  const extension = bitsOf(header, 22, 10) === 0 ? start.u32() : undefined;
  // With one epilogue, which ends the function, this is where its codes start.
  const epilogueCount = extension === undefined ? bitsOf(header, 22, 5) : bitsOf(extension, 0, 16);
  const codesSize = 4 * (extension === undefined ? bitsOf(header, 27, 5) : bitsOf(extension, 16, 8));
  const scopeCount = hasOneEpilogue ? 0 : epilogueCount;
  const scopes = memory.cursorAt(rva + start.offset, 4 * scopeCount, "unwind information");
  const codes = memory.cursorAt(rva + start.offset + 4 * scopeCount, codesSize, "unwind codes");
  const known = new Map<number, Step[]>();
  const stepsFrom = (index: number) => {
    const steps = known.get(index) ?? readSteps(codes, index);
    known.set(index, steps);
    return steps;
  };
  const epilogues = Array.from({ length: scopeCount }, (): Epilogue => {
    const scope = scopes.u32();
    return { offset: bitsOf(scope, 0, 18), steps: stepsFrom(bitsOf(scope, 22, 10)) };
  });
  if (hasOneEpilogue) epilogues.push(lastEpilogue(stepsFrom(epilogueCount), length));
  return { prologue: stepsFrom(0), epilogues };
}

function lastEpilogue(steps: readonly Step[], functionLength: number): Epilogue {
  return { offset: functionLength - lengthOfEpilogue(steps), steps };
}

function readSteps(codes: Cursor, index: number): Step[] {
  const steps: Step[] = [];
  for (codes.offset = index; steps.at(-1)?.kind !== "end"; ) {
    steps.push(codes.remaining > 0 ? readStep(codes) : { kind: "end" });
  }
  return steps;
}

/** The lowest first byte of each code. Its other bits, and any bytes that follow, are its operands. */
const Code = {
  alloc_s: 0x00,
  save_r19r20_x: 0x20,
  save_fplr: 0x40,
  save_fplr_x: 0x80,
  alloc_m: 0xc0,
  save_regp: 0xc8,
  save_regp_x: 0xcc,
  save_reg: 0xd0,
  save_reg_x: 0xd4,
  save_lrpair: 0xd6,
  save_fregp: 0xd8,
  save_fregp_x: 0xda,
  save_freg: 0xdc,
  save_freg_x: 0xde,
  alloc_z: 0xdf,
  alloc_l: 0xe0,
  set_fp: 0xe1,
  add_fp: 0xe2,
  nop: 0xe3,
  end: 0xe4,
  end_c: 0xe5,
  save_next: 0xe6,
  save_any_reg: 0xe7,
  MSFT_OP_TRAP_FRAME: 0xe8,
  MSFT_OP_MACHINE_FRAME: 0xe9,
  MSFT_OP_CONTEXT: 0xea,
  MSFT_OP_EC_CONTEXT: 0xeb,
  MSFT_OP_CLEAR_UNWOUND_TO_CALL: 0xec,
  reserved: 0xed,
  pac_sign_lr: 0xfc,
  alsoReserved: 0xfd,
} as const;

const codeStarts = /* @__PURE__ */ Object.values(Code);

function readStep(codes: Cursor): Step {
  const first = codes.u8();
  const code = codeStarts.findLast((start) => start <= first);
  const word = first >= Code.alloc_m && first <= Code.alloc_z ? (first << 8) | codes.u8() : first;
  const offset = bitsOf(word, 0, 6) * WORD;
  const shortOffset = bitsOf(word, 0, 5) * WORD;
  const register = X19 + bitsOf(word, 6, 4);
  switch (code) {
    case Code.alloc_s:
      return store(bitsOf(word, 0, 5) * PAIR);
    case Code.alloc_m:
      return store(bitsOf(word, 0, 11) * PAIR);
    case Code.alloc_l:
      return store(((codes.u8() << 16) | (codes.u8() << 8) | codes.u8()) * PAIR);
    case Code.alloc_z:
      return { kind: "allocate-vectors" };
    case Code.save_r19r20_x:
      return store(shortOffset, [X19, X19 + 1]);
    case Code.save_fplr:
      return store(0, [FP, LR], offset);
    case Code.save_fplr_x:
      return store(offset + WORD, [FP, LR]);
    case Code.save_regp:
      return store(0, [register, register + 1], offset);
    case Code.save_regp_x:
      return store(offset + WORD, [register, register + 1]);
    case Code.save_reg:
      return store(0, [register], offset);
    case Code.save_reg_x:
      return store(shortOffset + WORD, [X19 + bitsOf(word, 5, 4)]);
    case Code.save_lrpair:
      return store(0, [X19 + 2 * bitsOf(word, 6, 3), LR], offset);
    case Code.save_fregp_x:
      return store(offset + WORD);
    case Code.save_freg_x:
      return store(shortOffset + WORD);
    case Code.save_fregp:
    case Code.save_freg:
    case Code.nop:
    case Code.pac_sign_lr:
      return store(0);
    case Code.save_any_reg:
      return readAnyRegister(codes);
    case Code.save_next:
      return { kind: "store-next" };
    case Code.set_fp:
      return { kind: "set-frame", offset: 0 };
    case Code.add_fp:
      return { kind: "set-frame", offset: codes.u8() * WORD };
    case Code.end:
      return { kind: "end" };
    case Code.end_c:
      return { kind: "end-of-part" };
    case Code.MSFT_OP_MACHINE_FRAME:
      return { kind: "machine-frame" };
    case Code.MSFT_OP_CONTEXT:
      return { kind: "context" };
    case Code.MSFT_OP_CLEAR_UNWOUND_TO_CALL:
      return { kind: "not-after-call" };
    default:
      throw unsupported(`the unwind code ${hex(first)}`, codes.place);
  }
}

const RegisterClass = { general: 0, scalable: 3 } as const;

function readAnyRegister(codes: Cursor): Step {
  const word = (codes.u8() << 8) | codes.u8();
  const offset = bitsOf(word, 0, 6);
  const registerClass = bitsOf(word, 6, 2);
  if (registerClass === RegisterClass.scalable) return store(0);
  const register = bitsOf(word, 8, 5);
  const allocates = bitsOf(word, 13, 1) === 1;
  const isPair = bitsOf(word, 14, 1) === 1;
  const named = isPair ? [register, register + 1] : [register];
  const registers = registerClass === RegisterClass.general ? named : [];
  return allocates ? store((offset + 1) * PAIR, registers) : store(0, registers, offset * (isPair ? PAIR : WORD));
}

/** How a packed function keeps its return address. */
const Chaining = { none: 0, savesLink: 1, signedFrame: 2, frame: 3 } as const;
/** The most that one instruction of a packed prologue allocates, and the most that it does while storing a pair. */
const MAX_ALLOCATION = 4080;
const MAX_PAIR_ALLOCATION = 512;
/** The instructions that store the eight argument registers. */
const HOMING_LENGTH = 4;

/** The steps that a packed word stands for. */
function unpack(word: number, length: number): Description {
  const floatCount = bitsOf(word, 13, 3) === 0 ? 0 : bitsOf(word, 13, 3) + 1;
  const saved = Array.from({ length: bitsOf(word, 16, 4) }, (_, index) => X19 + index);
  const homesArguments = bitsOf(word, 20, 1) === 1;
  const chaining = bitsOf(word, 21, 2);
  const frameSize = bitsOf(word, 23, 9) * PAIR;
  if (chaining === Chaining.savesLink) saved.push(LR);
  const savedSize = alignUp((saved.length + floatCount) * WORD + (homesArguments ? HOMING_LENGTH * PAIR : 0), PAIR);

  const steps: Step[] = chaining === Chaining.signedFrame ? [store(0)] : [];
  // The first store makes room for them all, but no code does that while it stores the link register as a second.
  let unallocated = savedSize;
  const add = (registers: readonly number[], offset: number) => {
    steps.push(store(unallocated, registers, offset));
    unallocated = 0;
  };
  if (saved[1] === LR) add([], 0);
  for (let index = 0; index < saved.length; index += 2) add(saved.slice(index, index + 2), index * WORD);
  for (let index = 0; index < floatCount; index += 2) add([], 0);
  const homingStart = steps.length;
  const homingAllocates = unallocated > 0;
  for (let index = 0; homesArguments && index < HOMING_LENGTH; index++) add([], 0);
  const homing = steps.slice(homingAllocates ? homingStart + 1 : homingStart);
  steps.push(...localSteps(frameSize - savedSize, chaining >= Chaining.signedFrame));

  const prologue: Step[] = [...steps.reverse(), { kind: "end" }];
  if (bitsOf(word, 0, 2) === EntryFlag.packedPart)
    return { prologue: [{ kind: "end-of-part" }, ...prologue], epilogues: [] };
  const epilogue = prologue.filter((step) => step.kind !== "set-frame" && !homing.includes(step));
  return { prologue, epilogues: [lastEpilogue(epilogue, length)] };
}

/** The end of a packed prologue, which makes room for the locals, in the order that it runs. */
function localSteps(size: number, hasFrame: boolean): Step[] {
  const setFrame: Step = { kind: "set-frame", offset: 0 };
  if (hasFrame && size <= MAX_PAIR_ALLOCATION) return [store(size, [FP, LR]), setFrame];
  const parts = [Math.min(size, MAX_ALLOCATION), size - MAX_ALLOCATION];
  const allocations = parts.filter((part) => part > 0).map((part) => store(part));
  return hasFrame ? [...allocations, store(0, [FP, LR]), setFrame] : allocations;
}

// Works out the unwind rules of code that has none, as musl's has not, by following its instructions: from the start of
// the function to the place, and from the place to a return. Every way through must give the same frame.
import { decodeArm64 } from "../machines/arm64-instructions.js";
import type { Instruction, InstructionDecoder } from "../machines/instruction.js";
import type { Processor } from "../machines/processor.js";
import { registerNumber } from "../machines/processors.js";
import { CFA, type Formula, inRegister, plus, savedAt, UNDEFINED, type UnwindRules } from "../machines/unwind-rules.js";
import { decodeX86_64 } from "../machines/x86-instructions.js";

/** The code around a place. Distances count from the place. */
export interface CodeAround {
  /** At least an instruction's worth, unless the code ends sooner. */
  read(distance: number): DataView | undefined;
  /** Whether the place is just after a call that has not returned. */
  readonly isInCall: boolean;
  /** Where its function is entered and where it ends, as far as the symbols tell. */
  readonly start: number | undefined;
  readonly end: number | undefined;
}

/** Where the caller's value of each register is on the stack. One that is not listed is still in the register. */
type Saved = ReadonlyMap<number, number>;

/** One way through the code, so far. Offsets count from what the stack pointer was where it began. */
interface Path {
  readonly at: number;
  readonly top: number;
  readonly saved: Saved;
}

/** A store to the stack. Each leads to the one before, so that ways share them and none is copied. */
interface Write {
  readonly slot: number;
  readonly register: number;
  /** Where that register's value had been found. */
  readonly from: number | undefined;
  readonly earlier: Write | undefined;
}

/** A way to a return. */
interface PathOut extends Path {
  readonly written: Write | undefined;
  /** The highest that the stack pointer has been in a call. */
  readonly highestCall: number;
  /** Whether it has gone on past a call outside the function's known bounds, and so perhaps into other code. */
  readonly mayHaveStrayed: boolean;
}

/** A frame, in offsets from the stack pointer. */
interface Layout {
  readonly cfa: number;
  readonly saved: Saved;
  readonly mayHaveStrayed?: boolean;
}

const decoders: Readonly<Record<string, InstructionDecoder>> = { x86_64: decodeX86_64, arm64: decodeArm64 };
/** How many instructions are followed in each direction. */
const MAX_STEPS = 4000;
/** How many are followed in all, since a crash can have any number of places. */
export const MAX_STEPS_IN_ALL = 500_000;
/** The offset of a value that is nowhere, such as a link register's after a call. */
const LOST = Number.NaN;
const WORD = 8;
/** The size of a call that names its target. */
const DIRECT_CALL_SIZES: Readonly<Record<string, number>> = { x86_64: 5, arm64: 4 };

/** Finds rules in one processor's code. */
export class CodeFollower {
  readonly #decode: InstructionDecoder | undefined;
  readonly #callSize: number;
  readonly #sp: number;
  readonly #framePointer: number;
  readonly #link: number | undefined;
  readonly #kept: ReadonlySet<number>;
  /** How far below the CFA a function starts and ends: by the return address, where a call pushes that. */
  readonly #entryDepth: number;
  #stepsLeft = MAX_STEPS_IN_ALL;

  constructor(processor: Processor) {
    const { arch, sp, framePointer, link, calleeSaved } = processor;
    const numberOf = (name: string) => registerNumber(processor, name) as number;
    this.#decode = decoders[arch];
    this.#callSize = DIRECT_CALL_SIZES[arch] ?? 0;
    this.#sp = numberOf(sp);
    this.#framePointer = numberOf(framePointer);
    this.#link = link === undefined ? undefined : numberOf(link);
    this.#kept = new Set([...calleeSaved, ...(link === undefined ? [] : [link])].map(numberOf));
    this.#entryDepth = link === undefined ? WORD : 0;
  }

  /** Whether it has followed as many instructions as one crash may, and so finds no more rules. */
  get isOverLimit(): boolean {
    return this.#stepsLeft < 0;
  }

  /**
   * A call that never returns cannot be told from one that does, so the return address that these give needs checking.
   * They are an estimate if no symbol says that what follows such a call is still the same function.
   */
  rulesAt(code: CodeAround): UnwindRules | undefined {
    if (!this.#decode) return undefined;
    const found: Layout[] = [];
    const { isWhole } = this.#fromStart(code, (layout) => void found.push(layout));
    const layouts = [...(isWhole ? found : []), ...this.#toReturn(code)].filter(
      ({ saved }) => !Number.isNaN(this.#linkIn(saved)),
    );
    const first = layouts.find(({ mayHaveStrayed }) => !mayHaveStrayed) ?? layouts[0];
    if (!first || layouts.some(({ cfa }) => cfa !== first.cfa)) return undefined;
    const isEstimate = first.mayHaveStrayed === true;
    const registers = new Map<number, Formula>();
    for (const [register, offset] of first.saved) {
      registers.set(register, Number.isNaN(offset) ? UNDEFINED : savedAt(CFA, offset - first.cfa));
    }
    const cfa = plus(inRegister(this.#sp), first.cfa);
    if (this.#link === undefined) return { cfa, returnAddress: savedAt(CFA, -WORD), registers, isEstimate };
    const returnAddress = registers.get(this.#link) ?? inRegister(this.#link);
    // GCC saves a register only on the ways that use it, and what follows a call that never returns is another way.
    if (code.isInCall && !found.includes(first)) {
      for (const register of this.#kept) if (register !== this.#framePointer) registers.set(register, UNDEFINED);
    }
    registers.delete(this.#link);
    return { cfa, returnAddress, registers, isEstimate };
  }

  /**
   * Whether the call that ends at the distance `after` leads to the place, with a frame of this size. `undefined` if
   * that cannot be seen, as for a call through a pointer.
   */
  leadsHere(code: CodeAround, after: number, frameSize: number): boolean | undefined {
    const at = after - this.#callSize;
    const bytes = code.read(at);
    const call = bytes && this.#decode?.(bytes);
    if (call?.flow !== "call" || call.size !== this.#callSize || call.distance === undefined) return undefined;
    let isFound = false;
    const entered = { ...code, start: at + call.distance, end: undefined };
    const { isWhole, hasLeftAny } = this.#fromStart(entered, ({ cfa }) => {
      isFound ||= cfa === frameSize;
      return isFound;
    });
    return isFound || (isWhole && !hasLeftAny ? false : undefined);
  }

  /**
   * Gives `visit` the frame of each way to the place, until it has had enough. A way that sets up a frame pointer is
   * left, as the stack pointer can move freely from there on. So is one that jumps through a table.
   */
  #fromStart(code: CodeAround, visit: (layout: Layout) => boolean | undefined) {
    const { start, end, isInCall } = code;
    if (start === undefined) return { isWhole: false, hasLeftAny: true };
    let hasLeftAny = false;
    let isSound = true;
    let isEnough = false;
    const arrive = (top: number, saved: Saved) => {
      const slots = Array.from(saved, ([register, offset]) => [register, offset - top] as const);
      isEnough ||= visit({ cfa: this.#entryDepth - top, saved: new Map(slots) }) === true;
    };
    const isWhole = this.#follow<Path>(code, { at: start, top: 0, saved: new Map() }, (path, instruction) => {
      const { at, top } = path;
      if (at === 0 && !isInCall) arrive(top, path.saved);
      const isOutside = end !== undefined && (at < start || at >= end);
      const { flow, size, growth = 0, stores = [] } = instruction;
      const isLeft = isEnough || isOutside || flow === "stop" || this.#setsUpFrame(path, instruction);
      hasLeftAny ||= isLeft;
      if (isLeft) return undefined;
      isSound &&= top - growth <= 0;
      const saved = new Map(path.saved);
      for (const [register, offset] of stores) {
        if (this.#kept.has(register) && !saved.has(register)) saved.set(register, top + offset);
      }
      // What an epilogue frees, it has put back.
      for (const [register, offset] of saved) if (growth < 0 && offset < top - growth) saved.delete(register);
      if (flow === "call" && this.#link !== undefined && !saved.has(this.#link)) saved.set(this.#link, LOST);
      if (flow === "call" && isInCall && at + size === 0) arrive(top, saved);
      return isSound ? { ...path, saved } : undefined;
    });
    return { isWhole: isWhole && isSound, hasLeftAny };
  }

  /**
   * Past a call that never returns comes another function, whose return is known by having freed nothing of ours. But
   * the part that a compiler has moved out of another function does lead to a return that frees a frame.
   */
  #toReturn(code: CodeAround): Layout[] {
    const { start = 0, end } = code;
    const layouts: Layout[] = [];
    const afterCall = (path: PathOut): PathOut => ({
      ...path,
      saved: this.#link === undefined ? path.saved : new Map(path.saved).set(this.#link, LOST),
      highestCall: Math.max(path.highestCall, path.top),
      mayHaveStrayed: path.mayHaveStrayed || end === undefined || path.at < start || path.at > end,
    });
    const first = {
      at: 0,
      top: 0,
      saved: new Map(),
      written: undefined,
      highestCall: Number.NEGATIVE_INFINITY,
      mayHaveStrayed: false,
    };
    this.#follow<PathOut>(code, code.isInCall ? afterCall(first) : first, (path, instruction) => {
      const { at, top, saved, written, highestCall, mayHaveStrayed } = path;
      if (at === end && top <= highestCall) return undefined;
      if (instruction.flow === "return" && top >= 0 && top > highestCall && !lastWriteTo(top, written)) {
        layouts.push({ cfa: top + this.#entryDepth, saved, mayHaveStrayed });
      }
      return instruction.flow === "call" ? afterCall(path) : this.#afterMoves(path, instruction);
    });
    return layouts;
  }

  /** The last value that a register is loaded with is the caller's. */
  #afterMoves(path: PathOut, { stores = [], loads = [] }: Instruction): PathOut {
    if (stores.length + loads.length === 0) return path;
    const saved = new Map(path.saved);
    let { written } = path;
    for (const [register, offset] of stores) {
      written = { slot: path.top + offset, register, from: saved.get(register), earlier: written };
    }
    for (const [register, offset] of loads) {
      const slot = path.top + offset;
      const { register: stored, from } = lastWriteTo(slot, written) ?? { register, from: slot < 0 ? LOST : slot };
      if (stored === register && from === undefined) saved.delete(register);
      else if (this.#kept.has(register)) saved.set(register, stored === register ? (from as number) : LOST);
    }
    return { ...path, saved, written };
  }

  /** Gives `step` each instruction of each way, until it ends that. Tells whether all of them came to an end. */
  #follow<Way extends Path>(
    code: CodeAround,
    first: Way,
    step: (path: Way, instruction: Instruction) => Way | undefined,
  ): boolean {
    const pending = [first];
    const seen = new Set<string>();
    for (const path of pending) {
      const key = `${path.at} ${path.top} ${this.#linkIn(path.saved)}`;
      if (seen.has(key)) continue;
      if (seen.add(key).size > MAX_STEPS || --this.#stepsLeft < 0) return false;
      const bytes = code.read(path.at);
      const instruction = bytes && this.#decode?.(bytes);
      const after = instruction && step(path, instruction);
      if (!after) continue;
      const { flow, size, distance = 0, growth = 0 } = instruction;
      const top = path.top - growth;
      if (Number.isNaN(top) || flow === "return" || flow === "stop") continue;
      if (flow !== "jump") pending.push({ ...after, top, at: path.at + size });
      if (flow === "jump" || flow === "branch") pending.push({ ...after, top, at: path.at + distance });
    }
    return true;
  }

  /** Without a frame, the same register is used to point at a local. */
  #setsUpFrame({ top, saved }: Path, { framePointerAt }: Instruction): boolean {
    return framePointerAt !== undefined && saved.get(this.#framePointer) === top + framePointerAt;
  }

  #linkIn(saved: Saved): number | undefined {
    return this.#link === undefined ? undefined : saved.get(this.#link);
  }
}

function lastWriteTo(slot: number, last: Write | undefined): Write | undefined {
  let write = last;
  while (write && write.slot !== slot) write = write.earlier;
  return write;
}

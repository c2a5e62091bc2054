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

/** A way to a return. */
interface PathOut extends Path {
  /** The slots that it has stored to: from which register, and where that one's value had been found. */
  readonly written: ReadonlyMap<number, readonly [register: number, from: number | undefined]>;
  /** The highest that the stack pointer has been in a call. */
  readonly highestCall: number;
}

/** A frame, in offsets from the stack pointer. */
interface Layout {
  readonly cfa: number;
  readonly saved: Saved;
}

const decoders: Readonly<Record<string, InstructionDecoder>> = { x86_64: decodeX86_64, arm64: decodeArm64 };
/** How many instructions are followed in each direction. */
const MAX_STEPS = 4000;
/** And in all, since a crash can have any number of places. */
const MAX_STEPS_IN_ALL = 500_000;
/** The offset of a value that is nowhere, such as a link register's after a call. */
const LOST = Number.NaN;
const WORD = 8;

/** Finds rules in one processor's code. */
export class CodeFollower {
  readonly #decode: InstructionDecoder | undefined;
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
    this.#sp = numberOf(sp);
    this.#framePointer = numberOf(framePointer);
    this.#link = link === undefined ? undefined : numberOf(link);
    this.#kept = new Set([...calleeSaved, ...(link === undefined ? [] : [link])].map(numberOf));
    this.#entryDepth = link === undefined ? WORD : 0;
  }

  /** A call that never returns cannot be told from one that does, so the return address that these give needs checking. */
  rulesAt(code: CodeAround): UnwindRules | undefined {
    if (!this.#decode) return undefined;
    const found = [...this.#fromStart(code), ...this.#toReturn(code)];
    const [first, ...others] = found.filter(({ saved }) => !Number.isNaN(this.#linkIn(saved)));
    if (!first || others.some(({ cfa }) => cfa !== first.cfa)) return undefined;
    const registers = new Map<number, Formula>();
    for (const [register, offset] of first.saved) {
      registers.set(register, Number.isNaN(offset) ? UNDEFINED : savedAt(CFA, offset - first.cfa));
    }
    const cfa = plus(inRegister(this.#sp), first.cfa);
    if (this.#link === undefined) return { cfa, returnAddress: savedAt(CFA, -WORD), registers };
    const returnAddress = registers.get(this.#link) ?? inRegister(this.#link);
    registers.delete(this.#link);
    return { cfa, returnAddress, registers };
  }

  /** A way that sets up a frame pointer is left, as the stack pointer can move freely from there on. */
  #fromStart(code: CodeAround): Layout[] {
    const { start, end = Number.POSITIVE_INFINITY, isInCall } = code;
    if (start === undefined) return [];
    const layouts: Layout[] = [];
    let isSound = true;
    const arrive = (top: number, saved: Saved) => {
      const slots = Array.from(saved, ([register, offset]) => [register, offset - top] as const);
      layouts.push({ cfa: this.#entryDepth - top, saved: new Map(slots) });
    };
    const isWhole = this.#follow<Path>(code, { at: start, top: 0, saved: new Map() }, (path, instruction) => {
      const { at, top } = path;
      if (at === 0 && !isInCall) arrive(top, path.saved);
      if (at < start || at >= end || this.#setsUpFrame(path, instruction)) return undefined;
      const { flow, size, growth = 0, stores = [] } = instruction;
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
    return isWhole && isSound ? layouts : [];
  }

  /** Past a call that never returns comes another function, whose return is known by having freed nothing of ours. */
  #toReturn(code: CodeAround): Layout[] {
    const layouts: Layout[] = [];
    const afterCall = (path: PathOut): PathOut => ({
      ...path,
      saved: this.#link === undefined ? path.saved : new Map(path.saved).set(this.#link, LOST),
      highestCall: Math.max(path.highestCall, path.top),
    });
    const first = { at: 0, top: 0, saved: new Map(), written: new Map(), highestCall: Number.NEGATIVE_INFINITY };
    this.#follow<PathOut>(code, code.isInCall ? afterCall(first) : first, (path, instruction) => {
      const { at, top, saved, written, highestCall } = path;
      if (at === code.end && top <= highestCall) return undefined;
      if (instruction.flow === "return" && top >= 0 && top > highestCall && !written.has(top)) {
        layouts.push({ cfa: top + this.#entryDepth, saved });
      }
      return instruction.flow === "call" ? afterCall(path) : this.#afterMoves(path, instruction);
    });
    return layouts;
  }

  /** The last value that a register is loaded with is the caller's. */
  #afterMoves(path: PathOut, { stores = [], loads = [] }: Instruction): PathOut {
    if (stores.length + loads.length === 0) return path;
    const [saved, written] = [new Map(path.saved), new Map(path.written)];
    for (const [register, offset] of stores) written.set(path.top + offset, [register, saved.get(register)]);
    for (const [register, offset] of loads) {
      const slot = path.top + offset;
      const [stored, from] = written.get(slot) ?? [register, slot < 0 ? LOST : slot];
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

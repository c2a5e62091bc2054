// Windows describes a frame by the instructions that built it. Undoing them on symbols, in place of values, gives rules.
import type { Cursor } from "../bytes/cursor.js";
import {
  CFA,
  type Formula,
  inRegister,
  plus,
  savedAt,
  UNDEFINED,
  type UnwindRange,
  type UnwindRules,
} from "../machines/unwind-rules.js";

/** The image's memory, as the tables of both machines need it. */
export interface ImageMemory {
  /** A cursor over `length` bytes at an RVA, or fewer where their section ends. */
  cursorAt(rva: number, length: number, what: string): Cursor;
  /** The function that the exception table has for an RVA. */
  functionAt(rva: number): UnwindFunction | undefined;
}

/** An entry of the exception table: a function, or a part of one. */
export interface UnwindFunction {
  readonly start: number;
  readonly end: number;
  /** With `isInCall`, `rva` is inside a call instruction. */
  rulesAt(rva: number, isInCall: boolean): UnwindRules;
  rows(): UnwindRange["rows"];
}

/** An address on the stack. */
export interface Slot {
  readonly base: Formula;
  readonly offset: number;
}

/** A frame that is being taken down. Registers go by their DWARF numbers. */
export class FrameUndoing {
  #top: Slot;
  /** Where the caller's registers are. */
  readonly #saved = new Map<number, Slot>();
  /** Set once the frame is found to have been left by the processor, with no call. */
  #interrupted: Formula | undefined;

  constructor(stackPointer: number) {
    this.#top = { base: inRegister(stackPointer), offset: 0 };
  }

  /** Where the stack pointer has got to. */
  get top(): Slot {
    return this.#top;
  }

  free(size: number): void {
    this.#top = { base: this.#top.base, offset: this.#top.offset + size };
  }

  /** Notes that a register was saved at an offset from a slot, by default from the top of the stack. */
  restore(register: number, offset: number, from = this.#top): void {
    this.#saved.set(register, { base: from.base, offset: from.offset + offset });
  }

  /** The slot at an offset from where a register points. */
  relativeTo(register: number, offset: number): Slot {
    const slot = this.#saved.get(register);
    return { base: slot ? savedAt(slot.base, slot.offset) : inRegister(register), offset };
  }

  moveTop(slot: Slot): void {
    this.#top = slot;
  }

  /** For an allocation whose size the tables do not give. Only a frame pointer can make up for it. */
  loseTop(): void {
    this.#top = { base: UNDEFINED, offset: 0 };
  }

  /** Undoes an interruption, which left the program counter and the stack pointer at these offsets from the top. */
  resume(counterOffset: number, stackOffset: number): void {
    const { base, offset } = this.#top;
    this.#interrupted = savedAt(base, offset + counterOffset);
    this.#top = { base: savedAt(base, offset + stackOffset), offset: 0 };
  }

  get isInterrupted(): boolean {
    return this.#interrupted !== undefined;
  }

  /** The rules, now that the stack pointer is the caller's. `link` is the register that has the return address. */
  finish(link: number, isAfterCall = true): UnwindRules {
    const top = this.#top;
    const registers = new Map<number, Formula>();
    for (const [register, { base, offset }] of this.#saved) {
      registers.set(register, base === top.base ? savedAt(CFA, offset - top.offset) : savedAt(base, offset));
    }
    const returnAddress = this.#interrupted ?? registers.get(link) ?? inRegister(link);
    if (!this.#interrupted) registers.delete(link);
    return {
      cfa: plus(top.base, top.offset),
      returnAddress,
      registers,
      isSignalFrame: this.isInterrupted || !isAfterCall,
    };
  }
}

// The unwinder. It sees only registers, memory and modules, and would rather stop than give a wrong frame.
import { matchesAt, viewOf } from "../bytes/arrays.js";
import type { Guard } from "../bytes/damage.js";
import { hex } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { CALL_SIZE, type Processor, type SignalReturn } from "../machines/processor.js";
import { registerNumber } from "../machines/processors.js";
import {
  type Callee,
  evaluateFormula,
  type Formula,
  inRegister,
  plus,
  savedAt,
  type UnwindRules,
} from "../machines/unwind-rules.js";
import type { AddressSpace, ModulePlace } from "./address-space.js";
import type { CrashThread, DumpedCrash } from "./crash.js";
import type { FrameMethod } from "./result.js";

/** A frame that is really on the stack. */
export interface StackFrame {
  readonly pc: bigint;
  readonly method: FrameMethod;
  /** Whether `pc` is the instruction that was about to run. Otherwise it is a return address, just after a call. */
  readonly isInterrupted: boolean;
  /** By DWARF number. Those that are lost are `undefined`. */
  readonly registers: readonly (bigint | undefined)[];
  /** The stack pointer, or where that is lost, the least that it can be. */
  readonly stackFloor: bigint;
}

/** A frame, with what was learnt in leaving it. */
export interface WalkedFrame extends StackFrame {
  readonly site: CodeSite;
  readonly cfa: bigint | undefined;
}

/** What is known of a place in the code, whichever frame is at it. */
export interface CodeSite {
  /** The instruction that stands for the frame: `pc`, or the last byte of the call before it. */
  readonly address: bigint;
  /** Where `address` is. */
  readonly place: ModulePlace | undefined;
  readonly rules: UnwindRules | undefined;
}

/** The outcome of one step. With no `caller` the walk is over: early if there is a reason, and else at its true end. */
interface Step {
  readonly caller?: StackFrame | undefined;
  readonly cfa?: bigint | undefined;
  readonly stopped?: string | undefined;
}

/** As Breakpad does. The innermost function is given more room, since nothing else has vouched for its frame. */
const SCAN_WORDS = 40;
const FIRST_SCAN_WORDS = 160;
/** The sizes that systems give to arm64's address space, in bits. A signature fills those above. */
const ADDRESS_WIDTHS = [48, 47, 42, 39, 36];
const USUAL_ADDRESS_WIDTH = 47;

/** Walks the stacks of one process. */
export class Unwinder {
  readonly #crash: DumpedCrash;
  readonly #processor: Processor;
  readonly #space: AddressSpace;
  readonly #guard: Guard;
  readonly #wordSize: number;
  readonly #sp: number;
  readonly #framePointer: number;
  readonly #link: number | undefined;
  readonly #calleeSaved: readonly number[];
  readonly #interruptedSites = new Map<bigint, CodeSite>();
  readonly #callSites = new Map<bigint, CodeSite>();
  readonly #followsCall = new Map<bigint, boolean | undefined>();

  /** The rules at a function's first instruction, which hold all through one that keeps nothing on the stack. */
  readonly #leafRules = lazy((): UnwindRules => {
    const sp = inRegister(this.#sp);
    if (this.#link !== undefined) return { cfa: sp, returnAddress: inRegister(this.#link), registers: new Map() };
    return { cfa: plus(sp, this.#wordSize), returnAddress: savedAt(sp), registers: new Map() };
  });

  constructor(crash: DumpedCrash, processor: Processor, space: AddressSpace, guard: Guard) {
    const numberOf = (name: string) => registerNumber(processor, name) as number;
    const alsoSaved = crash.os === "windows" ? (processor.calleeSavedOnWindows ?? []) : [];
    this.#crash = crash;
    this.#processor = processor;
    this.#space = space;
    this.#guard = guard;
    this.#wordSize = processor.bits / 8;
    this.#sp = numberOf(processor.sp);
    this.#framePointer = numberOf(processor.framePointer);
    this.#link = processor.link === undefined ? undefined : numberOf(processor.link);
    this.#calleeSaved = [...processor.calleeSaved, ...alsoSaved].map(numberOf);
  }

  /** Visits a thread's frames, innermost first. Gives the reason if it stops before the thread's first function. */
  walk(thread: CrashThread, maxFrames: number, visit: (frame: WalkedFrame) => void): string | undefined {
    let frame = this.#firstFrame(thread);
    if (!frame) return "the thread's registers were not kept";
    const loops = new LoopWatch();
    for (let count = 0; count < maxFrames; count++) {
      const site = this.#siteOf(frame.pc, frame.isInterrupted);
      const { caller, cfa, stopped } = this.#step(frame, site);
      const { pc, method, isInterrupted, registers, stackFloor } = frame;
      visit({ pc, method, isInterrupted, registers, stackFloor, site, cfa });
      if (!caller) return stopped;
      if (loops.isClosedBy(frame, caller)) return "the frames go round in a circle; the stack may be overwritten";
      frame = caller;
    }
    return `there are more than ${maxFrames} frames`;
  }

  #firstFrame({ registers: named }: CrashThread): StackFrame | undefined {
    const { pc, sp, registerNames } = this.#processor;
    const registers: (bigint | undefined)[] = [];
    for (const [number, name] of registerNames) if (named[name] !== undefined) registers[number] = named[name];
    if (named[pc] === undefined) return undefined;
    return { pc: named[pc], method: "context", isInterrupted: true, registers, stackFloor: named[sp] ?? 0n };
  }

  #siteOf(pc: bigint, isInterrupted: boolean): CodeSite {
    const sites = isInterrupted ? this.#interruptedSites : this.#callSites;
    const known = sites.get(pc);
    if (known) return known;
    // The code decides before any table: musl and qemu have no rules for it, and arm64's kernel has had wrong ones.
    const signalReturn = this.#signalReturnAt(pc);
    const isExact = isInterrupted || signalReturn !== undefined;
    const address = isExact ? pc : pc - 1n;
    const place = this.#space.placeOf(address);
    const rules = signalReturn ? this.#signalRules(signalReturn) : place?.module.rulesAt(place.offset, !isExact);
    const site = { address, place, rules };
    sites.set(pc, site);
    return site;
  }

  #signalReturnAt(pc: bigint): SignalReturn | undefined {
    if (this.#crash.os !== "linux" && this.#crash.os !== "android") return undefined;
    return this.#processor.signalReturns.find(({ code }) => {
      const found = this.#space.read(pc, code.length);
      return found !== undefined && matchesAt(found, 0, code);
    });
  }

  #signalRules({ offset, saved }: SignalReturn): UnwindRules {
    const slotOf = (name: string) => savedAt(inRegister(this.#sp), offset + saved.indexOf(name) * this.#wordSize);
    const registers = new Map<number, Formula>();
    for (const name of saved) {
      const register = registerNumber(this.#processor, name);
      if (register !== undefined) registers.set(register, slotOf(name));
    }
    const { sp, pc } = this.#processor;
    return { cfa: slotOf(sp), returnAddress: slotOf(pc), registers, isSignalFrame: true };
  }

  #step(frame: StackFrame, site: CodeSite): Step {
    const byRules = site.rules && this.#byRules(frame, site.rules);
    if (byRules && (byRules.caller || byRules.stopped === undefined)) return byRules;
    // Rules that can be worked out are right, and so it is the stack that is wrong. Only a guess goes on from there.
    if (byRules?.cfa !== undefined && !this.#crash.allowsScan) return byRules;
    if (!site.rules && site.place?.module.isInEntry(site.place.offset)) return {};
    const caller =
      (site.rules ? undefined : this.#asLeaf(frame, site)) ?? this.#byFramePointer(frame) ?? this.#byScan(frame);
    return caller
      ? { caller, cfa: byRules?.cfa ?? cfaFrom(caller, this.#sp) }
      : (byRules ?? this.#deadEnd(frame, site));
  }

  #byRules(frame: StackFrame, rules: UnwindRules): Step {
    const cfa = this.#evaluate(rules.cfa, this.#calleeOf(frame, undefined)) ?? this.#cfaByFramePointer(frame, rules);
    if (rules.returnAddress.kind === "undefined") return { cfa };
    if (cfa === undefined) return { stopped: "the unwind rules need a register or memory that was not kept" };
    const callee = this.#calleeOf(frame, cfa);
    const stored = this.#evaluate(rules.returnAddress, callee);
    if (stored === undefined) return { cfa, stopped: `the stack near ${hex(cfa)} was not kept` };
    const isInterrupted = rules.isSignalFrame === true;
    const pc = isInterrupted ? stored : this.#plainAddress(stored);
    // A signal can come from a jump to anywhere, but a call is always made from code.
    if (!isInterrupted && pc === 0n) {
      // This is how Windows marks a thread's first function.
      return { cfa, stopped: this.#crash.os === "windows" ? undefined : "the return address is 0" };
    }
    if (!isInterrupted && !this.#mayReturnTo(pc)) {
      return { cfa, stopped: `the return address ${hex(stored)} is not in code; the stack may be overwritten` };
    }
    const registers: (bigint | undefined)[] = [];
    for (const register of this.#calleeSaved) registers[register] = frame.registers[register];
    registers[this.#sp] = cfa;
    for (const [register, formula] of rules.registers) {
      if (this.#processor.registerNames.has(register)) registers[register] = this.#evaluate(formula, callee);
    }
    return { cfa, caller: { pc, method: "cfi", isInterrupted, registers, stackFloor: registers[this.#sp] ?? cfa } };
  }

  /**
   * On arm64 a step by the frame pointer loses the stack pointer. But the frame pointer is the address at which the
   * caller's was saved, and the rules say how far that is from the CFA.
   */
  #cfaByFramePointer({ registers, stackFloor }: StackFrame, rules: UnwindRules): bigint | undefined {
    const framePointer = registers[this.#framePointer];
    const saved = rules.registers.get(this.#framePointer);
    if (registers[this.#sp] !== undefined || framePointer === undefined || saved?.kind !== "load") return undefined;
    const slot = saved.address;
    const isFromCfa = slot.kind === "operation" && slot.operator === "+" && slot.left.kind === "cfa";
    return isFromCfa && slot.right.kind === "constant" && framePointer >= stackFloor
      ? framePointer - slot.right.value
      : undefined;
  }

  /** Leaves a function that has no rules, and can be shown to have no frame either. */
  #asLeaf(frame: StackFrame, site: CodeSite): StackFrame | undefined {
    const { caller } = frame.isInterrupted ? this.#byRules(frame, this.#leafRules()) : {};
    if (!caller || this.#isAfterCall(caller.pc) === false) return undefined;
    const { place } = site;
    const isWildJump = !place && this.#space.isCode(frame.pc) !== true && !this.#space.read(frame.pc, 1);
    if (isWildJump || this.#space.isCode(frame.pc) === false)
      return this.#isReturnAddress(caller.pc) ? caller : undefined;
    if (!place) return undefined;
    // Windows asks for rules for every function that touches the stack. 32-bit x86 has no such tables.
    if (this.#crash.os === "windows" && this.#processor.bits === 64 && place.module.hasRules()) return caller;
    const start = place.module.functionStart(place.offset);
    if (start === undefined) return undefined;
    if (start === place.offset) return caller;
    const startAddress = frame.pc - BigInt(place.offset - start);
    if (this.#link === undefined) return this.#callTarget(caller.pc) === startAddress ? caller : undefined;
    // The link register leads out of this function until it makes a call, and the frame record is then its caller's.
    const outside = this.#space.placeOf(caller.pc - 1n);
    const leadsOut = outside?.module !== place.module || place.module.functionStart(outside.offset) !== start;
    if (!leadsOut || !this.#isReturnAddress(caller.pc) || this.#byFramePointer(frame)?.pc === caller.pc)
      return undefined;
    return caller;
  }

  #byFramePointer({ registers, stackFloor }: StackFrame): StackFrame | undefined {
    const { frameRecord: record, arch } = this.#processor;
    const base = registers[this.#framePointer];
    // On Windows x64 a frame pointer may point anywhere in its frame, so there is no chain.
    if (!record || base === undefined || (this.#crash.os === "windows" && arch === "x86_64")) return undefined;
    const address = base + BigInt(record.framePointer);
    if (address < stackFloor || base % BigInt(this.#wordSize) !== 0n) return undefined;
    const next = this.#word(address);
    const stored = this.#word(base + BigInt(record.returnAddress));
    if (next === undefined || stored === undefined) return undefined;
    const pc = this.#plainAddress(stored);
    // Where the input does not tell what is code, a JIT compiler's frame is known only by leading on up the stack.
    const isUnknown = !this.#space.isInModule(pc) && this.#space.isCode(pc) === undefined && this.#mayReturnTo(pc);
    if (isUnknown ? next <= base || this.#word(next) === undefined : !this.#isReturnAddress(pc)) return undefined;
    const end = base + BigInt(record.end);
    const restored: (bigint | undefined)[] = [];
    restored[this.#framePointer] = next;
    restored[this.#sp] = record.topsFrame ? end : undefined;
    return { pc, method: "frame-pointer", isInterrupted: false, registers: restored, stackFloor: end };
  }

  /** Takes the first word up the stack that could be a return address. It may be left over from an earlier call. */
  #byScan({ method, registers, stackFloor }: StackFrame): StackFrame | undefined {
    if (!this.#crash.allowsScan) return undefined;
    const size = BigInt(this.#wordSize);
    const end = stackFloor + size * BigInt(method === "context" ? FIRST_SCAN_WORDS : SCAN_WORDS);
    for (let address = stackFloor; address < end; address += size) {
      const stored = this.#word(address);
      if (stored === undefined) return undefined;
      const pc = this.#plainAddress(stored);
      if (!this.#space.isInModule(pc) || !this.#isReturnAddress(pc)) continue;
      // The caller's frame pointer was saved just below the return address, or else is still in its register.
      const saved = address > stackFloor ? this.#word(address - size) : undefined;
      const isUpStack = (pointer?: bigint) =>
        pointer !== undefined && pointer > address && this.#word(pointer) !== undefined;
      const restored: (bigint | undefined)[] = [];
      restored[this.#framePointer] = [saved, registers[this.#framePointer]].find(isUpStack);
      restored[this.#sp] = address + size;
      return { pc, method: "scan", isInterrupted: false, registers: restored, stackFloor: address + size };
    }
    return undefined;
  }

  #deadEnd(frame: StackFrame, { place }: CodeSite): Step {
    if (place && !place.module.files.program && !place.module.hasRules()) {
      return { stopped: `the unwind rules of ${place.module.name} are needed, and its file was not found` };
    }
    // A chain of frame pointers ends with a null one.
    if (frame.method === "frame-pointer" && frame.registers[this.#framePointer] === 0n) return {};
    if (this.#space.isCode(frame.pc) === false) {
      return { stopped: `${hex(frame.pc)} is not in code, and no call led there; the stack may be overwritten` };
    }
    const code = place ? `this part of ${place.module.name}` : hex(frame.pc);
    return { stopped: `no unwind rules cover ${code}, and no frame pointer leads on` };
  }

  /** Whether nothing speaks against an address that the rules have given. */
  #mayReturnTo(pc: bigint): boolean {
    const isPossible = pc >= LOWEST_CODE && (this.#processor.bits === 32 || pc < HIGHEST_CODE);
    // A call can be the last instruction of its mapping, and a signal's way back the first.
    return (this.#space.isCode(pc - 1n) ?? isPossible) ? true : this.#space.isCode(pc) === true;
  }

  /** Whether something speaks for an address that was only guessed at. */
  #isReturnAddress(pc: bigint): boolean {
    if (!this.#mayReturnTo(pc)) return false;
    // JIT compilers rewrite their return addresses.
    if (!this.#space.isInModule(pc)) return this.#space.isCode(pc) === true;
    return this.#isAfterCall(pc) !== false || this.#siteOf(pc, false).rules?.isSignalFrame === true;
  }

  /** `undefined` if the code is not at hand. */
  #isAfterCall(pc: bigint): boolean | undefined {
    if (!this.#followsCall.has(pc)) {
      const code = this.#space.read(pc - BigInt(CALL_SIZE), CALL_SIZE);
      this.#followsCall.set(pc, code && this.#processor.endsWithCall(viewOf(code)));
    }
    return this.#followsCall.get(pc);
  }

  /** Where the x86 call before a return address goes, if it is one that holds a distance. */
  #callTarget(pc: bigint): bigint | undefined {
    const distance = this.#space.read(pc - 4n, 4);
    return distance && pc + BigInt(viewOf(distance).getInt32(0, true));
  }

  /** A return address without its signature, or the mark of its instruction set. */
  #plainAddress(stored: bigint): bigint {
    const { signsReturnAddresses, modeBits } = this.#processor;
    if (!signsReturnAddresses) return modeBits ? stored & ~modeBits : stored;
    const { signatureMask } = this.#crash;
    if (signatureMask !== undefined) return stored & ~signatureMask;
    for (const width of ADDRESS_WIDTHS) {
      if (this.#space.top > 1n << BigInt(width)) break;
      const address = BigInt.asUintN(width, stored);
      if (this.#space.isInModule(address) || this.#space.isCode(address)) return address;
    }
    return BigInt.asUintN(USUAL_ADDRESS_WIDTH, stored);
  }

  #calleeOf({ registers }: StackFrame, cfa: bigint | undefined): Callee {
    return {
      register: (register) => registers[register],
      memory: (address, size) => this.#space.read(address, size),
      word: (address) => this.#word(address),
      cfa,
    };
  }

  #evaluate(formula: Formula, callee: Callee): bigint | undefined {
    return this.#guard(() => evaluateFormula(formula, callee, this.#processor.bits));
  }

  #word(address: bigint): bigint | undefined {
    return this.#space.word(address, this.#wordSize);
  }
}

/** No system runs a process's code in its first page, or above 57 bits. */
const LOWEST_CODE = 0x1000n;
const HIGHEST_CODE = 1n << 57n;

/** The CFA of a frame is its caller's stack pointer, unless that was only guessed at. */
function cfaFrom(caller: StackFrame, sp: number): bigint | undefined {
  return caller.method === "scan" ? undefined : caller.registers[sp];
}

/**
 * Notices a walk that comes back to a frame. A stack pointer that does not rise is no proof of that, since a leaf may
 * have no frame and a signal handler a stack of its own, but no circle is without such a step.
 */
class LoopWatch {
  readonly #pcs: bigint[] = [];
  readonly #floors: bigint[] = [];
  #seen: Set<string> | undefined;

  isClosedBy(frame: StackFrame, caller: StackFrame): boolean {
    if (this.#seen) return this.#seen.add(`${frame.pc} ${frame.stackFloor}`).has(`${caller.pc} ${caller.stackFloor}`);
    this.#pcs.push(frame.pc);
    this.#floors.push(frame.stackFloor);
    if (caller.stackFloor > frame.stackFloor) return false;
    this.#seen = new Set(this.#pcs.map((pc, index) => `${pc} ${this.#floors[index]}`));
    return this.isClosedBy(frame, caller);
  }
}

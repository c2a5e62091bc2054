// The unwinder. It sees only registers, memory and modules, and would rather stop than give a wrong frame.
import type { Guard } from "../bytes/damage.js";
import { hex } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import type { Processor } from "../machines/processor.js";
import { registerNumber } from "../machines/processors.js";
import {
  type Callee,
  evaluateFormula,
  type Formula,
  inRegister,
  plus,
  savedAt,
  UNDEFINED,
  type UnwindRules,
} from "../machines/unwind-rules.js";
import type { AddressSpace, ModulePlace } from "./address-space.js";
import { CodeMap, type CodeSite } from "./code-map.js";
import type { CrashThread, DumpedCrash } from "./crash.js";
import type { FrameMethod } from "./result.js";
import { MAX_STEPS_IN_ALL } from "./rules-from-code.js";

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
  /** How many bytes of arguments its callee takes on the stack, if the callee's rules say. */
  readonly pushedSize?: number | undefined;
}

/** A frame, with what was learnt in leaving it. */
export interface WalkedFrame extends StackFrame {
  readonly site: CodeSite;
  readonly cfa: bigint | undefined;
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
/** A thread's first frame lies within this of the top of its stack. */
const STACK_TOP_ROOM = 0x1000n;
/** Two addresses further apart than this are hardly in one function. */
const LONGEST_FUNCTION = 0x8000n;
/** No frame is as large, so an address this far from the last is on no stack. */
const LARGEST_FRAME = 1n << 30n;
/** Room for the registers that arm64 saves, with the widest vectors. */
const MAX_SIGNAL_FRAME = 0x4000n;

/** Walks the stacks of one process. */
export class Unwinder {
  readonly #crash: DumpedCrash;
  readonly #processor: Processor;
  readonly #space: AddressSpace;
  readonly #code: CodeMap;
  readonly #guard: Guard;
  readonly #wordSize: number;
  readonly #sp: number;
  readonly #framePointer: number;
  readonly #link: number | undefined;
  readonly #calleeSaved: readonly number[];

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
    this.#code = new CodeMap(crash, processor, space);
    this.#guard = guard;
    this.#wordSize = processor.bits / 8;
    this.#sp = numberOf(processor.sp);
    this.#framePointer = numberOf(processor.framePointer);
    this.#link = processor.link === undefined ? undefined : numberOf(processor.link);
    this.#calleeSaved = [...processor.calleeSaved, ...alsoSaved].map(numberOf);
  }

  /**
   * Visits a thread's frames, innermost first, for as long as `visit` has room for more. Gives the reason if it stops
   * before the thread's first function.
   */
  walk(thread: CrashThread, visit: (frame: WalkedFrame) => boolean): string | undefined {
    let frame = this.#firstFrame(thread);
    if (!frame) return "the thread's registers were not kept";
    const loops = new LoopWatch();
    for (let count = 1; ; count++) {
      const site = this.#code.siteOf(frame.pc, frame.isInterrupted);
      const { caller, cfa, stopped } = this.#step(frame, site);
      const { pc, method, isInterrupted, registers, stackFloor } = frame;
      const hasRoom = visit({ pc, method, isInterrupted, registers, stackFloor, site, cfa });
      if (!caller) return stopped;
      if (loops.isClosedBy(frame, caller)) return "the frames go round in a circle; the stack may be overwritten";
      if (!hasRoom) return `there are more than ${count} frames`;
      frame = caller;
    }
  }

  #firstFrame({ registers: named }: CrashThread): StackFrame | undefined {
    const { pc, sp, registerNames } = this.#processor;
    const registers: (bigint | undefined)[] = [];
    for (const [number, name] of registerNames) if (named[name] !== undefined) registers[number] = named[name];
    if (named[pc] === undefined) return undefined;
    return { pc: named[pc], method: "context", isInterrupted: true, registers, stackFloor: named[sp] ?? 0n };
  }

  #step(frame: StackFrame, site: CodeSite): Step {
    const { rules, place } = site;
    if (site.switchesStack) return this.#toGoroutine(frame);
    const isFirst = () => !frame.isInterrupted && this.#code.startsThread(site);
    if (!rules && isFirst()) return {};
    const needsCode = rules ? rules.isOnlyForBody && frame.isInterrupted : this.#crash.os !== "windows";
    const byCode = needsCode ? this.#byCode(frame, site) : undefined;
    if (byCode) return byCode;
    const byRules = rules && this.#byTable(frame, rules);
    if (byRules?.caller && site.isInjected) return { cfa: byRules.cfa, caller: this.#beforeInjection(byRules.caller) };
    if (byRules && (byRules.caller || byRules.stopped === undefined)) return byRules;
    if (rules && isFirst()) return {};
    // Rules that can be worked out are right, and so it is the stack that is wrong. Only a guess goes on from there.
    if (byRules?.cfa !== undefined && !this.#crash.allowsScan) return byRules;
    const caller = (rules ? undefined : this.#asLeaf(frame, site)) ?? this.#byFramePointer(frame);
    if (caller) return { caller, cfa: byRules?.cfa ?? caller.registers[this.#sp] };
    if (!rules && (this.#endsChain(frame, site) || place?.module.isInEntry(place.offset))) return {};
    const guess = this.#byScan(frame, site);
    return guess ? { caller: guess } : (byRules ?? { stopped: this.#whyStuck(frame, site) });
  }

  #byTable(frame: StackFrame, rules: UnwindRules): Step {
    if (rules.isSignalFrame) return this.#byRules(this.#withSignalStack(frame, rules), rules);
    const step = this.#byRules(frame, rules);
    if (!rules.isEstimate) return step;
    const isSound = ({ caller }: Step) => caller && this.#mayBeScanned(caller.pc, caller.stackFloor, false);
    // A function may keep room for its callees' arguments among its locals, and then pushes none.
    const [sound, rival] = [step, this.#byRules({ ...frame, pushedSize: 0 }, rules)].filter(isSound);
    if (!sound?.caller) return step.caller ? { stopped: "the unwind rules lead to no return address" } : step;
    return rival && rival.cfa !== sound.cfa ? { cfa: sound.cfa, caller: { ...sound.caller, method: "scan" } } : sound;
  }

  /** By what the function's own instructions do to the stack. */
  #byCode(frame: StackFrame, site: CodeSite): Step | undefined {
    const rules = this.#code.rulesFromCode(frame.pc, site);
    const { cfa, caller } = rules ? this.#byRules(frame, rules) : {};
    if (!rules || !caller || !this.#code.isReturnAddress(caller.pc)) return undefined;
    const isChained = !site.rules && this.#byFramePointer(frame)?.pc === caller.pc;
    if (isChained) return { cfa, caller: { ...caller, method: "frame-pointer" } };
    const size = Number(caller.stackFloor - frame.stackFloor);
    const isRight = !rules.isEstimate || this.#code.leadsTo(caller.pc, frame.pc, site, size);
    if (isRight) return { cfa, caller };
    // A table that is right for most of the function is better than a guess.
    return site.rules || isRight === false ? undefined : { cfa, caller: { ...caller, method: "scan" } };
  }

  /** Only the frame pointer still leads to the stack that Go's runtime has left, which may lie anywhere. */
  #toGoroutine(frame: StackFrame): Step {
    const caller = this.#processor.arch === "x86_64" ? this.#byFramePointer({ ...frame, stackFloor: 0n }) : undefined;
    return caller ? { caller } : { stopped: "Go has moved here from a goroutine's stack, which cannot be found" };
  }

  #byRules(frame: StackFrame, rules: UnwindRules): Step {
    const cfa = this.#evaluate(rules.cfa, this.#calleeOf(frame, undefined)) ?? this.#cfaByFramePointer(frame, rules);
    if (rules.returnAddress.kind === "undefined") return { cfa };
    if (cfa === undefined) return { stopped: "the unwind rules need a register or memory that was not kept" };
    const callee = this.#calleeOf(frame, cfa);
    const stored = this.#evaluate(rules.returnAddress, callee);
    if (stored === undefined) {
      const isWild = !rules.isSignalFrame && (cfa < frame.stackFloor || cfa - frame.stackFloor > LARGEST_FRAME);
      const wild = `a frame cannot be at ${hex(cfa)}; the stack may be overwritten`;
      return { cfa, stopped: isWild ? wild : `the stack near ${hex(cfa)} was not kept` };
    }
    const isInterrupted = rules.isSignalFrame === true;
    const pc = isInterrupted ? stored : this.#code.plainAddress(stored);
    // A signal can come from a jump to anywhere, but a call is always made from code.
    if (!isInterrupted && pc === 0n) {
      // This is how Windows marks a thread's first function. With much of the stack left, the rules were wrong.
      const isFirst = this.#crash.os === "windows" && this.#word(cfa + STACK_TOP_ROOM) === undefined;
      // Breakpad's files cannot say that a function has no caller, but the ABI's null frame pointer does.
      const isMarked =
        this.#crash.allowsScan && this.#crash.os === "linux" && frame.registers[this.#framePointer] === 0n;
      return { cfa, stopped: isFirst || isMarked ? undefined : "the return address is 0" };
    }
    if (!isInterrupted && !this.#code.mayReturnTo(pc)) {
      return { cfa, stopped: `the return address ${hex(stored)} is not in code; the stack may be overwritten` };
    }
    const registers: (bigint | undefined)[] = [];
    for (const register of this.#calleeSaved) registers[register] = frame.registers[register];
    registers[this.#sp] = cfa;
    for (const [register, formula] of rules.registers) {
      if (this.#processor.registerNames.has(register)) registers[register] = this.#evaluate(formula, callee);
    }
    const stackFloor = registers[this.#sp] ?? cfa;
    return { cfa, caller: { pc, method: "cfi", isInterrupted, registers, stackFloor, pushedSize: rules.argumentSize } };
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

  /**
   * The same loss, at the way back from a signal. arm64's kernel puts a frame record above the registers that it saves,
   * at no fixed distance, and they are known by holding the same two values.
   */
  #withSignalStack(frame: StackFrame, rules: UnwindRules): StackFrame {
    const record = frame.registers[this.#framePointer];
    if (frame.registers[this.#sp] !== undefined || record === undefined || this.#link === undefined) return frame;
    const recorded = [this.#word(record), this.#word(record + BigInt(this.#wordSize))];
    const saved = [this.#framePointer, this.#link].map((register) => rules.registers.get(register) ?? UNDEFINED);
    const lowest = record - MAX_SIGNAL_FRAME > frame.stackFloor ? record - MAX_SIGNAL_FRAME : frame.stackFloor;
    for (let sp = lowest; sp < record && !recorded.includes(undefined); sp += BigInt(this.#wordSize)) {
      const registers = [...frame.registers];
      registers[this.#sp] = sp;
      const candidate = { ...frame, registers };
      const callee = this.#calleeOf(candidate, undefined);
      if (saved.every((formula, index) => this.#evaluate(formula, callee) === recorded[index])) return candidate;
    }
    return frame;
  }

  /** Undoes a call that Go's runtime has faked. Where a call sets a register, it first pushed what that held. */
  #beforeInjection(caller: StackFrame): StackFrame {
    const registers = [...caller.registers];
    const sp = registers[this.#sp];
    if (this.#link !== undefined && sp !== undefined) {
      registers[this.#link] = this.#word(sp);
      // arm64's stack pointer is always a multiple of 16.
      registers[this.#sp] = sp + BigInt(this.#processor.arch === "arm64" ? 16 : this.#wordSize);
    }
    return { ...caller, isInterrupted: true, registers };
  }

  /** Leaves a function that has no rules, and can be shown to have no frame either. */
  #asLeaf(frame: StackFrame, { place }: CodeSite): StackFrame | undefined {
    const { caller } = frame.isInterrupted ? this.#byRules(frame, this.#leafRules()) : {};
    if (!caller || this.#code.followsCall(caller.pc) === false) return undefined;
    const isCode = this.#space.isCode(frame.pc) ?? (place !== undefined || this.#space.read(frame.pc, 1) !== undefined);
    // A call to what is not code faults before anything has run there.
    if (!isCode) return this.#code.isReturnAddress(caller.pc) ? caller : undefined;
    if (!place) return undefined;
    if (this.#crash.allowsScan && !place.module.described) return this.#asUnknownLeaf(frame, place, caller);
    return this.#isLeaf(frame, place, caller) ? caller : undefined;
  }

  /**
   * The same, where nothing at all is known of the function. A link register that the frame record does not repeat leads
   * to the caller, or else is left from a call that has returned, and then leads back into the function itself.
   */
  #asUnknownLeaf(frame: StackFrame, place: ModulePlace, caller: StackFrame): StackFrame | undefined {
    if (this.#link === undefined) return this.#isLeaf(frame, place, caller) ? { ...caller, method: "scan" } : undefined;
    if (!this.#code.isReturnAddress(caller.pc) || this.#byFramePointer(frame)?.pc === caller.pc) return undefined;
    const distance = caller.pc > frame.pc ? caller.pc - frame.pc : frame.pc - caller.pc;
    const leadsOut = distance > LONGEST_FUNCTION || this.#space.placeOf(caller.pc)?.module !== place.module;
    // The function may have taken room on the stack, so the caller's stack pointer is not known.
    const registers = caller.registers.with(this.#sp, undefined);
    return { ...caller, registers, method: leadsOut ? "frame-pointer" : "scan" };
  }

  #isLeaf(frame: StackFrame, { module }: ModulePlace, caller: StackFrame): boolean {
    // Windows asks for rules for every function that touches the stack. 32-bit x86 has no such tables.
    if (this.#crash.os === "windows" && this.#processor.bits === 64 && module.hasRules()) return true;
    const start = this.#code.functionStart(frame.pc);
    if (start === frame.pc) return true;
    const site = this.#code.siteOf(caller.pc, false);
    const isElsewhere = site.place?.module !== module;
    if (!this.#code.isReturnAddress(caller.pc)) return false;
    if (this.#link !== undefined) {
      // The link register leads out of a function until that makes a call. By then it is in the frame record.
      const leadsOut = isElsewhere || (start !== undefined && this.#code.functionStart(site.address) !== start);
      return leadsOut && this.#byFramePointer(frame)?.pc !== caller.pc;
    }
    if (this.#code.callsFunctionOf(caller.pc, frame.pc)) return true;
    // Nothing is known of the call into a library that is missing, but the call before it can vouch for the caller.
    const next = !module.described && isElsewhere && site.rules ? this.#byRules(caller, site.rules).caller : undefined;
    return next !== undefined && this.#code.callsFunctionOf(next.pc, site.address);
  }

  #byFramePointer({ method, registers, stackFloor }: StackFrame): StackFrame | undefined {
    const { frameRecord: record, arch } = this.#processor;
    const base = registers[this.#framePointer];
    // On Windows x64 a frame pointer may point anywhere in its frame, so there is no chain.
    if (!record || base === undefined || (this.#crash.os === "windows" && arch === "x86_64")) return undefined;
    const address = base + BigInt(record.framePointer);
    if (address < stackFloor || base % BigInt(this.#wordSize) !== 0n) return undefined;
    const next = this.#word(address);
    const stored = this.#word(base + BigInt(record.returnAddress));
    if (next === undefined || stored === undefined) return undefined;
    const pc = this.#code.plainAddress(stored);
    if (!this.#code.isReturnAddress(pc)) {
      // Where the input does not tell what is code, a JIT compiler's frame is known only by leading on up the stack.
      const mayBeCompiled = !this.#space.isInModule(pc) && this.#code.mayReturnTo(pc);
      const leadsOn = next > base && this.#word(next) !== undefined;
      if (!leadsOn || !(mayBeCompiled || (method === "frame-pointer" && this.#code.isPlanted(pc)))) return undefined;
    }
    const end = base + BigInt(record.end);
    const restored: (bigint | undefined)[] = [];
    restored[this.#framePointer] = next;
    restored[this.#sp] = record.topsFrame ? end : undefined;
    return { pc, method: "frame-pointer", isInterrupted: false, registers: restored, stackFloor: end };
  }

  /** Takes the first word up the stack that could be a return address. It may be left over from an earlier call. */
  #byScan({ method, registers, stackFloor }: StackFrame, { place }: CodeSite): StackFrame | undefined {
    if (!this.#crash.allowsScan) return undefined;
    const size = BigInt(this.#wordSize);
    const end = stackFloor + size * BigInt(method === "context" ? FIRST_SCAN_WORDS : SCAN_WORDS);
    for (let address = stackFloor; address < end; address += size) {
      const stored = this.#word(address);
      if (stored === undefined) return undefined;
      const pc = this.#code.plainAddress(stored);
      if (!this.#mayBeScanned(pc, address, method === "context" && address === stackFloor)) continue;
      if (this.#space.placeOf(pc)?.module !== place?.module && this.#code.callsOwnModule(pc)) continue;
      // The caller's frame pointer was saved just below the return address, or else is still in its register.
      const saved = address > stackFloor ? this.#word(address - size) : undefined;
      const isUpStack = (pointer?: bigint) =>
        pointer !== undefined && pointer > address && this.#word(pointer) !== undefined;
      const restored: (bigint | undefined)[] = [];
      restored[this.#framePointer] = [saved, registers[this.#framePointer]].find(isUpStack);
      restored[this.#sp] = this.#processor.frameRecord?.topsFrame === false ? undefined : address + size;
      const guess: StackFrame = {
        pc,
        method: "scan",
        isInterrupted: false,
        registers: restored,
        stackFloor: address + size,
      };
      if (!this.#leadsNowhere(guess)) return guess;
    }
    return undefined;
  }

  /** Whether a word that lies at `slot` passes every test for a return address that can be made. */
  #mayBeScanned(pc: bigint, slot: bigint, isOnTop: boolean): boolean {
    const place = this.#space.placeOf(pc);
    if (!place || place.offset === 0 || !this.#code.isReturnAddress(pc)) return false;
    if (this.#code.followsCall(pc)) return true;
    const { arch } = this.#processor;
    if (arch === "arm64" && pc % 4n !== 0n) return false;
    // The stack is aligned to 16 bytes at a call, though a compiler may excuse the call of a leaf.
    if (arch === "x86_64" && slot % 16n !== 8n && !isOnTop) return false;
    // Without the code, symbols still tell the inside of a function from data, and from a pointer to a function.
    return !place.module.described || (this.#code.functionStart(pc) ?? pc) !== pc;
  }

  /** Whether the rules at a guess give a return address that cannot be one, by nothing but the stack pointer. */
  #leadsNowhere(guess: StackFrame): boolean {
    const site = this.#code.siteOf(guess.pc, false);
    const { rules } = site;
    if (!rules || rules.isSignalFrame || rules.isEstimate || this.#code.startsThread(site)) return false;
    const bare = { ...guess, registers: guess.registers.with(this.#framePointer, undefined) };
    const cfa = this.#evaluate(rules.cfa, this.#calleeOf(bare, undefined));
    const stored = cfa === undefined ? undefined : this.#evaluate(rules.returnAddress, this.#calleeOf(bare, cfa));
    if (stored === undefined) return false;
    const pc = this.#code.plainAddress(stored);
    return this.#space.isInModule(pc) ? !this.#code.isReturnAddress(pc) : !this.#code.mayReturnTo(pc);
  }

  /** A chain of frame pointers ends with a null one. Only on Apple's systems can no function leave a 0 there by chance. */
  #endsChain({ method, registers }: StackFrame, { place }: CodeSite): boolean {
    const framePointer = registers[this.#framePointer];
    if (this.#crash.os === "macos" || this.#crash.os === "ios") {
      const size = BigInt(this.#wordSize);
      const isEmpty = (record: bigint) => this.#word(record) === 0n && this.#word(record + size) === 0n;
      return method !== "context" && framePointer !== undefined && (framePointer === 0n || isEmpty(framePointer));
    }
    // Nearly all code for arm64 keeps the chain, so a scan past its end would find only what is left from earlier.
    const isKept = this.#crash.allowsScan && this.#processor.arch === "arm64";
    return method === "frame-pointer" && framePointer === 0n && (isKept || !place?.module.lacksProgram());
  }

  #whyStuck({ pc }: StackFrame, { place }: CodeSite): string {
    if (place?.module.lacksProgram())
      return `the unwind rules of ${place.module.name} are needed, and its file was not found`;
    if (this.#space.isCode(pc) === false)
      return `${hex(pc)} is not in code, and no call led there; the stack may be overwritten`;
    const lack = `no unwind rules cover ${place ? `this part of ${place.module.name}` : hex(pc)}`;
    if (place && this.#code.isOverLimit)
      return `${lack}, and the limit of ${MAX_STEPS_IN_ALL} instructions to follow is reached`;
    return `${lack}, and no frame pointer leads on`;
  }

  #calleeOf({ registers, pushedSize }: StackFrame, cfa: bigint | undefined): Callee {
    return {
      register: (register) => registers[register],
      memory: (address, size) => this.#space.read(address, size),
      word: (address) => this.#word(address),
      cfa,
      pushedSize,
    };
  }

  #evaluate(formula: Formula, callee: Callee): bigint | undefined {
    return this.#guard(() => evaluateFormula(formula, callee, this.#processor.bits));
  }

  #word(address: bigint): bigint | undefined {
    return this.#space.word(address, this.#wordSize);
  }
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

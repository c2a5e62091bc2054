// What the unwinder asks about a process's code: the rules at an address, and whether a word can be a return address.
import { matchesAt, viewOf } from "../bytes/arrays.js";
import { CALL_SIZE, type Processor, type SignalReturn } from "../machines/processor.js";
import { registerNumber } from "../machines/processors.js";
import { CFA, type Formula, inRegister, savedAt, UNDEFINED, type UnwindRules } from "../machines/unwind-rules.js";
import type { AddressSpace, ModulePlace } from "./address-space.js";
import type { DumpedCrash } from "./crash.js";
import { type CodeAround, CodeFollower } from "./rules-from-code.js";

/** What is known of a place in the code, whichever frame is at it. */
export interface CodeSite {
  /** The instruction that stands for the frame: its pc, or the last byte of the call before that. */
  readonly address: bigint;
  /** Where `address` is. */
  readonly place: ModulePlace | undefined;
  readonly rules: UnwindRules | undefined;
  /** Go's signal handler makes it look as if the interrupted instruction had called this function. */
  readonly isInjected: boolean;
  /** Go's runtime has moved here from a goroutine's stack, to that of the thread. */
  readonly switchesStack: boolean;
}

/** No system runs a process's code in its first page, or above 57 bits. */
const LOWEST_CODE = 0x1000n;
const HIGHEST_CODE = 1n << 57n;
/** The sizes that systems give to arm64's address space, in bits. A signature fills those above. */
const ADDRESS_WIDTHS = [48, 47, 42, 39, 36];
const USUAL_ADDRESS_WIDTH = 47;
/** It starts with its package. The only dots in the names of the C code beside it are those of the compiler's copies. */
const GO_NAME = /^[^.]+\.(?!(cold|part|isra|constprop)\b)/;
/** These start a stack, or leave a goroutine's for good. */
const GO_FIRST_FUNCTIONS = /^runtime\.(goexit|rt0_go|mstart|mcall)$/;
const GO_STACK_SWITCHES = /^runtime\.(systemstack|asmcgocall|morestack)$/;
/** How much code is read at once, to follow it. Less is tried at the end of a segment. */
const CODE_WINDOWS = [512, 64, 16, 8, 4, 2, 1];
const LONGEST_INSTRUCTION = 15;
/** How a stub for an imported function starts on x86, which alone tells where its calls go. */
const JUMP_THROUGH_MEMORY = [0xff, 0x25];
/** Where each system starts a process, a thread or a coroutine. */
const FIRST_FUNCTIONS: Readonly<Record<string, RegExp>> = {
  linux: /^(_start|(__GI_)?_*clone3?|thread_start|__start_?context)$/,
  android: /^(_start|__start_thread)$/,
  macos: /^_?(start|thread_start|start_wqthread)$/,
  windows: /^_*RtlUserThreadStart/,
};
const GO_INJECTED_FUNCTIONS = /^runtime\.(sigpanic0?|asyncPreempt)$/;

/** The code of one process. It keeps its answers, since stacks come to the same places again and again. */
export class CodeMap {
  readonly #crash: DumpedCrash;
  readonly #processor: Processor;
  readonly #space: AddressSpace;
  readonly #interruptedSites = new Map<bigint, CodeSite>();
  readonly #callSites = new Map<bigint, CodeSite>();
  readonly #followsCall = new Map<bigint, boolean | undefined>();
  readonly #followed = new Map<CodeSite, UnwindRules | undefined>();
  readonly #leadsTo = new Map<string, boolean | undefined>();
  readonly #follower: CodeFollower;

  constructor(crash: DumpedCrash, processor: Processor, space: AddressSpace) {
    this.#crash = crash;
    this.#processor = processor;
    this.#space = space;
    this.#follower = new CodeFollower(processor);
  }

  /** `pc` is a return address, unless the code was interrupted there. */
  siteOf(pc: bigint, isInterrupted: boolean): CodeSite {
    const sites = isInterrupted ? this.#interruptedSites : this.#callSites;
    const known = sites.get(pc);
    if (known) return known;
    // The code decides before any table: musl and qemu have no rules for it, and arm64's kernel has had wrong ones.
    const signalReturn = this.#signalReturnAt(pc);
    const isExact = isInterrupted || signalReturn !== undefined || this.isPlanted(pc);
    const address = isExact ? pc : pc - 1n;
    const place = this.#space.placeOf(address);
    const rules = signalReturn ? this.#signalRules(signalReturn) : place?.module.rulesAt(place.offset, !isExact);
    const goName = place?.module.goFunctionAt(place.offset) ?? "";
    const isInjected = GO_INJECTED_FUNCTIONS.test(goName);
    const switchesStack = GO_STACK_SWITCHES.test(goName);
    const site = {
      address,
      place,
      rules: rules && GO_NAME.test(goName) ? this.#mendedForGo(rules, goName) : rules,
      isInjected,
      switchesStack,
    };
    sites.set(pc, site);
    return site;
  }

  /** The rules that the instructions show, at the site of `pc`. A dump's own scrap of code is too little to trust. */
  rulesFromCode(pc: bigint, site: CodeSite): UnwindRules | undefined {
    const { place, address } = site;
    if (!place?.module.files.program || this.#followed.has(site)) return this.#followed.get(site);
    const symbol = place.module.symbolAt(place.offset);
    const start = symbol && Number((this.functionStart(address) as bigint) - pc);
    const rules = this.#follower.rulesAt({
      read: this.#codeReader(pc),
      isInCall: address !== pc,
      // The part that a compiler has moved out of a function is entered with the frame already made.
      start: symbol && /\.cold\b/.test(symbol.name) ? undefined : start,
      end: start !== undefined && symbol?.size ? start + symbol.size : undefined,
    });
    this.#followed.set(site, rules);
    return rules;
  }

  /** Whether `rulesFromCode` has used up its instructions. */
  get isOverLimit(): boolean {
    return this.#follower.isOverLimit;
  }

  /** Whether the call before `returnAddress` leads to the site of `pc`, with a frame of this size, if that shows. */
  leadsTo(returnAddress: bigint, pc: bigint, { address }: CodeSite, frameSize: number): boolean | undefined {
    const key = `${returnAddress} ${address} ${pc} ${frameSize}`;
    if (!this.#leadsTo.has(key)) {
      const code = { read: this.#codeReader(pc), isInCall: address !== pc, start: undefined, end: undefined };
      this.#leadsTo.set(key, this.#follower.leadsHere(code, Number(returnAddress - pc), frameSize));
    }
    return this.#leadsTo.get(key);
  }

  /** Where the function around an address starts, by the symbols. */
  functionStart(address: bigint): bigint | undefined {
    const place = this.#space.placeOf(address);
    const start = place?.module.functionStart(place.offset);
    return place && start !== undefined ? address - BigInt(place.offset - start) : undefined;
  }

  /** Whether a place is in a function that nothing calls, as the system starts a thread there. */
  startsThread({ place }: CodeSite): boolean {
    const name = place?.module.symbolAt(place.offset)?.name;
    if (!place || name === undefined) return false;
    // Only on Linux is a program's entry not called by a library.
    const isEntry = this.#crash.os === "linux" && place.module.isInEntry(place.offset);
    return isEntry || FIRST_FUNCTIONS[this.#crash.os ?? ""]?.test(name) === true;
  }

  /** Whether nothing speaks against a return address that the rules have given. */
  mayReturnTo(pc: bigint): boolean {
    const isAfterCode = this.#space.isCode(pc - 1n) ?? (pc >= LOWEST_CODE && pc < HIGHEST_CODE);
    // The way back from a signal can be the first thing in its mapping.
    return isAfterCode || this.#space.isCode(pc) === true;
  }

  /** Whether something speaks for a return address that was only guessed at. */
  isReturnAddress(pc: bigint): boolean {
    if (!this.mayReturnTo(pc)) return false;
    // JIT compilers rewrite their return addresses, so these need not follow a call.
    if (!this.#space.isInModule(pc)) return this.#space.isCode(pc) === true;
    return this.followsCall(pc) !== false || this.siteOf(pc, false).rules?.isSignalFrame === true;
  }

  /**
   * Whether a return address is the start of a function, and no call is before it. V8 plants such an address to go on
   * with code that it has deoptimized, and `makecontext` to end a coroutine.
   */
  isPlanted(pc: bigint): boolean {
    return this.followsCall(pc) === false && this.#space.isCode(pc) === true && this.functionStart(pc) === pc;
  }

  /** `undefined` if the code is not at hand. */
  followsCall(pc: bigint): boolean | undefined {
    if (!this.#followsCall.has(pc)) {
      const code = this.#codeBefore(pc);
      this.#followsCall.set(pc, code && this.#processor.endsWithCall(code));
    }
    return this.#followsCall.get(pc);
  }

  /** Whether the call before a return address is known to go straight to the function around `address`. */
  callsFunctionOf(pc: bigint, address: bigint): boolean {
    const code = this.#codeBefore(pc);
    const distance = code && this.#processor.callDistance?.(code);
    return distance !== undefined && pc + BigInt(distance) === this.functionStart(address);
  }

  /**
   * Whether the call before a return address is known to go straight to a function of its own module. A stub that
   * jumps on to another module is none.
   */
  callsOwnModule(pc: bigint): boolean {
    const code = this.#codeBefore(pc);
    const distance = code && this.#processor.callDistance?.(code);
    if (distance === undefined) return false;
    const target = pc + BigInt(distance);
    const start = this.#space.read(target, JUMP_THROUGH_MEMORY.length);
    return this.functionStart(target) === target && start !== undefined && !matchesAt(start, 0, JUMP_THROUGH_MEMORY);
  }

  /** A return address without its signature, or the mark of its instruction set. */
  plainAddress(stored: bigint): bigint {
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

  /** Go's rules are for its own runtime, which knows by their names where stacks end, and never leaves a handler. */
  #mendedForGo(rules: UnwindRules, name: string): UnwindRules {
    if (GO_FIRST_FUNCTIONS.test(name)) return { ...rules, returnAddress: UNDEFINED };
    if (name !== "runtime.sigtramp" || rules.returnAddress.kind !== "undefined") return this.#withGoFrameRecord(rules);
    const { link, sp, bits } = this.#processor;
    const bottom = inRegister(registerNumber(this.#processor, sp) as number);
    return { ...rules, returnAddress: link === undefined ? savedAt(CFA, -bits / 8) : savedAt(bottom) };
  }

  /** Go's rules leave out the frame pointer, which on x86-64 every function with a frame saves at its top. */
  #withGoFrameRecord(rules: UnwindRules): UnwindRules {
    const { cfa, registers } = rules;
    const hasFrame = cfa.kind === "operation" && cfa.right.kind === "constant" && cfa.right.value > 8n;
    if (this.#processor.arch !== "x86_64" || !hasFrame) return rules;
    const framePointer = registerNumber(this.#processor, this.#processor.framePointer) as number;
    return { ...rules, registers: new Map([[framePointer, savedAt(CFA, -16)], ...registers]) };
  }

  #codeReader(pc: bigint): CodeAround["read"] {
    let window = { distance: 0, bytes: new Uint8Array() as Uint8Array };
    return (distance) => {
      if (distance < window.distance || distance + LONGEST_INSTRUCTION > window.distance + window.bytes.length) {
        const address = pc + BigInt(distance);
        let bytes: Uint8Array | undefined;
        for (const size of this.#space.isInModule(address) ? CODE_WINDOWS : [])
          bytes ??= this.#space.read(address, size);
        if (!bytes) return undefined;
        window = { distance, bytes };
      }
      const start = distance - window.distance;
      return viewOf(window.bytes.subarray(start, start + LONGEST_INSTRUCTION));
    };
  }

  #codeBefore(pc: bigint): DataView | undefined {
    const bytes = this.#space.read(pc - BigInt(CALL_SIZE), CALL_SIZE);
    if (bytes) return viewOf(bytes);
    // The call may be the first thing in its segment.
    for (let length = CALL_SIZE - 1; length > 1; length--) {
      const part = this.#space.read(pc - BigInt(length), length);
      if (part) return viewOf(Uint8Array.of(...new Uint8Array(CALL_SIZE - length), ...part));
    }
    return undefined;
  }

  #signalReturnAt(pc: bigint): SignalReturn | undefined {
    if (this.#crash.os !== "linux" && this.#crash.os !== "android") return undefined;
    return this.#processor.signalReturns.find(({ code }) => {
      const found = this.#space.read(pc, code.length);
      return found !== undefined && matchesAt(found, 0, code);
    });
  }

  #signalRules({ offset, saved }: SignalReturn): UnwindRules {
    const { sp, pc, bits } = this.#processor;
    const top = inRegister(registerNumber(this.#processor, sp) as number);
    const slotOf = (name: string) => savedAt(top, offset + (saved.indexOf(name) * bits) / 8);
    const registers = new Map<number, Formula>();
    for (const name of saved) {
      const register = registerNumber(this.#processor, name);
      if (register !== undefined) registers.set(register, slotOf(name));
    }
    return { cfa: slotOf(sp), returnAddress: slotOf(pc), registers, isSignalFrame: true };
  }
}

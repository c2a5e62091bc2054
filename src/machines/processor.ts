// What has to be known of a processor to name its registers and to walk its stacks.

/** The code that a Linux signal handler returns to, and where the kernel left the interrupted registers. */
export interface SignalReturn {
  /** Its instructions, which put the number of the system call in a register and make it. */
  readonly code: readonly number[];
  /** How far above the stack pointer the saved registers start. */
  readonly offset: number;
  /** Their names, a word each. */
  readonly saved: readonly string[];
}

/** Where a function that keeps a frame pointer stores its caller's, and the return address, in bytes from its own. */
export interface FrameRecord {
  readonly framePointer: number;
  readonly returnAddress: number;
  /** Where the record ends. The caller's stack pointer is no lower. */
  readonly end: number;
  /** Whether the caller's stack pointer is exactly `end`, as it is where the record tops the frame. */
  readonly topsFrame: boolean;
}

/** A processor. Registers go by their lower-case names. */
export interface Processor {
  /** As `Binary.arch` spells it. */
  readonly arch: string;
  readonly bits: 32 | 64;
  /** The names of the registers by their DWARF numbers, from the processor's ABI. */
  readonly registerNames: ReadonlyMap<number, string>;
  /** The general registers in the order of Linux's `NT_PRSTATUS`. */
  readonly linuxRegisters: readonly string[];
  readonly pc: string;
  readonly sp: string;
  readonly framePointer: string;
  /** The register that a call puts the return address in. `undefined` where a call pushes it. */
  readonly link: string | undefined;
  /** What a function must leave as it found it. */
  readonly calleeSaved: readonly string[];
  /** What it must also leave on Windows. */
  readonly calleeSavedOnWindows?: readonly string[];
  /** `undefined` where compilers do not agree on one, so that the frame pointer cannot be followed. */
  readonly frameRecord: FrameRecord | undefined;
  /** Whether a return address may carry a signature in its high bits. */
  readonly signsReturnAddresses?: boolean;
  /** The bits of a return address that choose the instruction set, and are no part of the address. */
  readonly modeBits?: bigint;
  readonly signalReturns: readonly SignalReturn[];
  /** Whether `CALL_SIZE` bytes of code can end with a call, as those before a return address must. */
  endsWithCall(code: DataView): boolean;
  /** How far from its end such code calls to, if the call says. It is needed only where there is no link register. */
  callDistance?(code: DataView): number | undefined;
}

/** How many bytes `endsWithCall` looks at. */
export const CALL_SIZE = 8;

/** Names such as `x0` to `x30`. */
export function numbered(prefix: string, first: number, last: number): string[] {
  return Array.from({ length: last - first + 1 }, (_, index) => prefix + (first + index));
}

/** Numbers runs of names, each given under the number of its first. */
export function numberRuns(runs: Readonly<Record<number, readonly string[]>>): Map<number, string> {
  const names = new Map<number, string>();
  for (const [first, run] of Object.entries(runs)) {
    for (const [index, name] of run.entries()) names.set(Number(first) + index, name);
  }
  return names;
}

/** The names in a text, which spaces part. */
export function named(names: string): string[] {
  return names.split(" ");
}

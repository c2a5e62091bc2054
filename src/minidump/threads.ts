// Threads, and the records that their registers are kept in.
import { integerFromBytes } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { defineRecord, type FieldsOf } from "../bytes/record.js";
import { named, numbered } from "../machines/processor.js";
import { listOf, type Streams } from "./streams.js";

/** Registers by their lower-case names, such as `rip`, or `x29`, `sp` and `pc`. Those that were not kept are left out. */
export type MinidumpRegisters = Readonly<Record<string, bigint>>;

/** A thread of the process. */
export interface MinidumpThread {
  readonly id: number;
  readonly name: string | undefined;
  /** Whether it is the one that crashed, or that asked for the dump. */
  readonly crashed: boolean;
  /** Those of the thread that crashed are from the moment of the fault, and not from inside the handler. */
  readonly registers: MinidumpRegisters;
}

/** Registers that follow each other, and the flag which says that they were filled in. */
interface RegisterRun {
  readonly offset: number;
  readonly size: number;
  readonly names: readonly string[];
  readonly flag?: number;
}

/** How one processor's registers are stored. */
export interface ContextLayout {
  readonly flagsOffset: number;
  readonly pc: string;
  readonly sp: string;
  readonly runs: readonly RegisterRun[];
}

/** A processor, as the system stream numbers it. */
export interface Cpu {
  /** As `Binary.arch` spells it. */
  readonly arch: string;
  readonly context?: ContextLayout;
}

const CONTROL = 1;
const INTEGER = 2;
const ARM64_FLOATING_POINT = 4;
const AMD64_FLOATING_POINT = 8;
/** The bits of the flags that tell the parts of a record. The rest tell the processor. */
const PARTS = 0xff;

const x86: ContextLayout = {
  flagsOffset: 0,
  pc: "eip",
  sp: "esp",
  runs: [
    { offset: 0x9c, size: 4, names: named("edi esi ebx edx ecx eax"), flag: INTEGER },
    { offset: 0xb4, size: 4, names: named("ebp eip cs eflags esp"), flag: CONTROL },
  ],
};

const amd64: ContextLayout = {
  flagsOffset: 0x30,
  pc: "rip",
  sp: "rsp",
  runs: [
    { offset: 0x44, size: 4, names: ["eflags"], flag: CONTROL },
    { offset: 0x78, size: 8, names: named("rax rcx rdx rbx"), flag: INTEGER },
    { offset: 0x98, size: 8, names: ["rsp"], flag: CONTROL },
    { offset: 0xa0, size: 8, names: [...named("rbp rsi rdi"), ...numbered("r", 8, 15)], flag: INTEGER },
    { offset: 0xf8, size: 8, names: ["rip"], flag: CONTROL },
    { offset: 0x1a0, size: 16, names: numbered("xmm", 0, 15), flag: AMD64_FLOATING_POINT },
  ],
};

const arm64: ContextLayout = {
  flagsOffset: 0,
  pc: "pc",
  sp: "sp",
  runs: [
    { offset: 0x8, size: 8, names: numbered("x", 0, 28), flag: INTEGER },
    // Breakpad counts these among the integers, and Windows does not.
    { offset: 0xf0, size: 8, names: named("x29 x30 sp pc"), flag: CONTROL | INTEGER },
    { offset: 0x110, size: 16, names: numbered("v", 0, 31), flag: ARM64_FLOATING_POINT },
  ],
};

/** What Breakpad made up before Windows had a layout. */
const oldArm64: ContextLayout = {
  ...arm64,
  runs: [
    { offset: 0x8, size: 8, names: [...numbered("x", 0, 30), "sp", "pc"] },
    { offset: 0x11c, size: 16, names: numbered("v", 0, 31), flag: ARM64_FLOATING_POINT },
  ],
};

const arm: ContextLayout = {
  flagsOffset: 0,
  pc: "pc",
  sp: "sp",
  runs: [{ offset: 0x4, size: 4, names: [...numbered("r", 0, 12), ...named("sp lr pc cpsr")] }],
};

/** By `ProcessorArchitecture`. Those from 0x8000 on are Breakpad's. */
export const cpus: ReadonlyMap<number, Cpu> = new Map([
  [0, { arch: "x86", context: x86 }],
  [1, { arch: "mips" }],
  [3, { arch: "ppc" }],
  [5, { arch: "arm", context: arm }],
  [9, { arch: "x86_64", context: amd64 }],
  [10, { arch: "x86", context: x86 }],
  [12, { arch: "arm64", context: arm64 }],
  [0x8002, { arch: "ppc64" }],
  [0x8003, { arch: "arm64", context: oldArm64 }],
  [0x8004, { arch: "mips64" }],
  [0x8006, { arch: "riscv64" }],
]);

/** A record of `ThreadList`. */
export const ThreadRecord = defineRecord({
  id: "u32",
  suspendCount: "u32",
  priorityClass: "u32",
  priority: "u32",
  environmentBlock: "bigU64",
  stackAddress: "bigU64",
  stackSize: "u32",
  stackOffset: "u32",
  contextSize: "u32",
  contextOffset: "u32",
});
export type ThreadRecord = FieldsOf<typeof ThreadRecord>;

const ThreadName = defineRecord({ id: "u32", nameOffset: "u64" });

/** The thread that an exception names, with the registers that it had then. */
export type FaultingThread = Pick<MinidumpThread, "id" | "registers">;

/** The threads, in the dump's order. */
export function readThreads(
  streams: Streams,
  records: readonly ThreadRecord[],
  layout: ContextLayout | undefined,
  faulting: FaultingThread | undefined,
): MinidumpThread[] {
  const nameList = streams.read("ThreadNames", (stream) => listOf(stream, ThreadName)) ?? [];
  const nameOffsets = new Map(nameList.map(({ id, nameOffset }) => [id, nameOffset]));
  const nameOf = (id: number) => {
    const offset = nameOffsets.get(id);
    return (offset && streams.guard(() => streams.wideString(offset, "a thread's name"))) || undefined;
  };
  const threads = records.map((record): MinidumpThread => {
    const { id } = record;
    const crashed = id === faulting?.id;
    const isKnown = crashed && layout !== undefined && layout.pc in faulting.registers;
    const registers = isKnown ? faulting.registers : readRegisters(streams, record, layout);
    return { id, name: nameOf(id), crashed, registers };
  });
  const isUnlisted = faulting && !threads.some(({ crashed }) => crashed);
  return isUnlisted ? [...threads, { ...faulting, name: nameOf(faulting.id), crashed: true }] : threads;
}

/** The registers that a thread or an exception points to. */
export function readRegisters(
  streams: Streams,
  { contextOffset, contextSize }: Pick<ThreadRecord, "contextOffset" | "contextSize">,
  layout: ContextLayout | undefined,
): MinidumpRegisters {
  if (!layout || contextSize === 0) return {};
  return streams.guard(() => registersIn(streams.at(contextOffset, contextSize, "a thread's context"), layout)) ?? {};
}

/** A record may be longer than its layout, with extended state, or end after the general registers, as lldb's do. */
function registersIn(context: Cursor, { flagsOffset, runs }: ContextLayout): MinidumpRegisters {
  context.skip(flagsOffset);
  // Breakpad on macOS fills in the registers, and sets no flag for any.
  const parts = context.u32() & PARTS || CONTROL | INTEGER;
  const registers: Record<string, bigint> = {};
  for (const { offset, size, names, flag = PARTS } of runs) {
    const isVector = size > 8;
    if (!(parts & flag) || (isVector && offset + size * names.length > context.end)) continue;
    context.offset = offset;
    for (const name of names) {
      registers[name] = isVector ? integerFromBytes(context.bytes(size), true) : context.bigUint(size);
    }
  }
  return registers;
}

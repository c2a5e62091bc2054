// Opens a minidump: the record of a crash that Windows, Breakpad and Crashpad write.
import { type AddressInput, toAddress, toCount } from "../bytes/arguments.js";
import type { Cursor } from "../bytes/cursor.js";
import { damageLog } from "../bytes/damage.js";
import { hex, malformed, type ObjsmithError } from "../bytes/errors.js";
import { defineRecord } from "../bytes/record.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { readCrashpadInfo } from "./crashpad.js";
import { type MinidumpMapping, type MinidumpRange, readMappings, readMemory, readRanges } from "./memory.js";
import { type MinidumpModule, moduleAround, readModules, readUnloadedModules } from "./modules.js";
import { type MinidumpException, type MinidumpReason, reasonOf } from "./reasons.js";
import { listOf, Streams } from "./streams.js";
import { type ContextLayout, cpus, type MinidumpThread, readRegisters, readThreads, ThreadRecord } from "./threads.js";

/** Why and where a process crashed. */
export interface MinidumpCrash extends MinidumpReason {
  readonly thread: MinidumpThread;
  /** The instruction that faulted. */
  readonly pc: bigint | undefined;
  /** The module that `pc` is in. There is none for code that a JIT compiler made. */
  readonly module: MinidumpModule | undefined;
  /** `pc` less the module's base. */
  readonly offset: bigint | undefined;
  readonly exception: MinidumpException;
}

/** An opened minidump. */
export interface Minidump {
  readonly source: Source;
  /** When it was written. */
  readonly time: Date | undefined;
  /** As `Binary.arch` spells it: `x86_64`, `arm64`, `x86` and so on. */
  readonly arch: string;
  /** `linux`, `android`, `macos`, `ios` or `windows`. The list grows. */
  readonly os: string;
  /** Such as `10.0.19045`. */
  readonly osVersion: string | undefined;
  readonly pid: number | undefined;
  /** Only Breakpad on Linux keeps it. */
  readonly commandLine: string | undefined;
  /** `undefined` if the process was dumped as it ran. */
  readonly crash: MinidumpCrash | undefined;
  readonly threads: readonly MinidumpThread[];
  readonly modules: readonly MinidumpModule[];
  /** A crash at an address in one of these is a call into a library that was gone. */
  readonly unloadedModules: readonly MinidumpModule[];
  /** What the program asked Crashpad to record, such as Electron's `extra` parameters. */
  readonly annotations: Readonly<Record<string, string>>;
  /** Which of Chromium's or Electron's processes it was, such as `browser` or `renderer`, if the annotations say. */
  readonly processType: string | undefined;
  /** The memory that was kept, by address. Most dumps have little more than the stacks. */
  readonly memory: readonly MinidumpRange[];
  /** The whole address space, by address. Empty unless the dump describes it. */
  readonly mappings: readonly MinidumpMapping[];
  /** On arm64, the bits of a pointer that hold its signature, if the dump says. */
  readonly signatureMask: bigint | undefined;
  /** What is damaged in the file, and has been left out. */
  readonly warnings: readonly ObjsmithError[];
  /** The module that an address is in. */
  moduleAt(address: AddressInput): MinidumpModule | undefined;
  /** Exactly `length` bytes of the process's memory, or `undefined` unless all of them were kept. */
  read(address: AddressInput, length: number): Uint8Array | undefined;
  /** The environment variables, which Breakpad on Linux keeps. They can hold secrets, so nothing else gives them. */
  environment(): Readonly<Record<string, string>> | undefined;
  /** The content of a stream, by the number of its type. */
  stream(type: number): Uint8Array | undefined;
}

const SystemInfo = defineRecord({
  cpu: "u16",
  cpuLevel: "u16",
  cpuRevision: "u16",
  cpuCount: "u8",
  productType: "u8",
  major: "u32",
  minor: "u32",
  build: "u32",
  platform: "u32",
});
const MiscInfo = defineRecord({ size: "u32", flags: "u32", pid: "u32" });
const ExceptionHead = defineRecord({
  threadId: "u32",
  padding: "u32",
  code: "u32",
  flags: "u32",
  nested: "bigU64",
  address: "bigU64",
  parameterCount: "u32",
  morePadding: "u32",
});
const ExceptionTail = defineRecord({ contextSize: "u32", contextOffset: "u32" });

const MAX_PARAMETERS = 15;
const MISC_HAS_PID = 1;

/** By `PlatformId`. */
const systems = new Map([
  [1, "windows"],
  [2, "windows"],
  [0x8101, "macos"],
  [0x8102, "ios"],
  [0x8201, "linux"],
  [0x8202, "solaris"],
  [0x8203, "android"],
  [0x8206, "fuchsia"],
]);

/**
 * Opens a minidump from any system. It needs no symbols, and reads the process's memory only when asked. A damaged
 * part is left out, with a warning. `backtrace`, from `objsmith`, walks the stacks.
 *
 * @example
 * const { crash, processType } = openMinidump(await file.arrayBuffer());
 * console.log(processType, crash?.reason, crash?.module?.name, crash?.offset);
 */
export function openMinidump(input: SourceInput): Minidump {
  const source = toSource(input, "the minidump");
  const damage = damageLog(undefined);
  const streams = new Streams(source, damage);
  const system = streams.read("SystemInfo", (stream) => stream.record(SystemInfo));
  if (!system) throw damage.warnings[0] ?? malformed("it does not say what system it is from", { file: source.name });
  const { arch, context } = cpus.get(system.cpu) ?? { arch: `processor ${hex(system.cpu)}` };
  const os = systems.get(system.platform) ?? `system ${hex(system.platform)}`;

  const fault = streams.read("Exception", (stream) => faultIn(stream, streams, context, arch));
  const threadRecords = streams.read("ThreadList", (stream) => listOf(stream, ThreadRecord)) ?? [];
  const threads = readThreads(streams, threadRecords, context, fault?.thread);
  const mappings = readMappings(streams);
  const modules = readModules(streams, os, mappings);
  const memory = readRanges(streams, threadRecords);
  const { annotations, signatureMask } = readCrashpadInfo(streams);
  const crashed = threads.find((thread) => thread.crashed);
  return {
    source,
    time: streams.time === 0 ? undefined : new Date(streams.time * 1000),
    arch,
    os,
    osVersion: system.major === 0 ? undefined : `${system.major}.${system.minor}.${system.build}`,
    pid: pidOf(streams),
    commandLine: streams.text("LinuxCmdLine")?.split("\0").filter(Boolean).join(" "),
    crash: fault && crashed && crashOf(fault.exception, crashed, { os, context, modules }),
    threads,
    modules,
    unloadedModules: readUnloadedModules(streams, os),
    annotations,
    // Chromium's key, and Electron's. When memory has run out, Crashpad can lose both.
    processType: annotations.ptype ?? annotations.process_type,
    memory,
    mappings,
    signatureMask,
    warnings: damage.warnings,
    moduleAt: (address) => moduleAround(modules, toAddress(address)),
    read: (address, length) => readMemory(streams, memory, toAddress(address), toCount(length, "the length")),
    environment: () => environmentOf(streams),
    stream: (type) => streams.bytesOf(toCount(type, "the type"), `the stream of type ${hex(type)}`),
  };
}

function faultIn(stream: Cursor, streams: Streams, context: ContextLayout | undefined, arch: string) {
  const { threadId, code, flags, address, parameterCount } = stream.record(ExceptionHead);
  // Windows extends the sign of a 32-bit address.
  const narrowed = (value: bigint) => (arch === "x86" || arch === "arm" ? BigInt.asUintN(32, value) : value);
  const slots = Array.from({ length: MAX_PARAMETERS }, () => narrowed(stream.bigUint(8)));
  return {
    exception: { code, flags, address: narrowed(address), parameters: slots.slice(0, parameterCount) },
    thread: { id: threadId, registers: readRegisters(streams, stream.record(ExceptionTail), context) },
  };
}

function crashOf(
  exception: MinidumpException,
  thread: MinidumpThread,
  { os, context, modules }: { os: string; context: ContextLayout | undefined; modules: readonly MinidumpModule[] },
): MinidumpCrash {
  // Only on Windows is the exception's address that of the instruction.
  const pc = (context && thread.registers[context.pc]) ?? (os === "windows" ? exception.address : undefined);
  const sp = context && thread.registers[context.sp];
  const module = pc === undefined ? undefined : moduleAround(modules, pc);
  const offset = module && pc !== undefined ? pc - module.base : undefined;
  return { ...reasonOf(exception, os, { pc, sp }), thread, pc, module, offset, exception };
}

function pidOf(streams: Streams): number | undefined {
  const misc = streams.read("MiscInfo", (stream) => stream.record(MiscInfo));
  if (misc && misc.flags & MISC_HAS_PID) return misc.pid;
  const [, pid] = /^Pid:\s(\d{1,10})$/m.exec(streams.text("LinuxProcStatus") ?? "") ?? [];
  return pid === undefined ? undefined : Number(pid);
}

function environmentOf(streams: Streams): Record<string, string> | undefined {
  const settings = streams.text("LinuxEnviron")?.split("\0");
  const pairs = settings?.flatMap((setting) => {
    const equals = setting.indexOf("=");
    return equals > 0 ? [[setting.slice(0, equals), setting.slice(equals + 1)] as const] : [];
  });
  return pairs && Object.fromEntries(pairs);
}

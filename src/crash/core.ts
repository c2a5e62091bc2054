// A core file as a crash.

import { formatOf, openBinary } from "../binary/open.js";
import { integerFromBytes } from "../bytes/arrays.js";
import { damageLog } from "../bytes/damage.js";
import { malformed, ObjsmithError, unsupported } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { byAddress, spanAt } from "../bytes/search.js";
import type { Source } from "../bytes/source.js";
import { Machine } from "../elf/constants.js";
import { CoreNoteType } from "../elf/core/linux-notes.js";
import { type CoreFile, openCore } from "../elf/core/open.js";
import type { CoreMappedFile, CoreThread } from "../elf/core/types.js";
import { describeSignalCode } from "../machines/linux-signals.js";
import { coreModules } from "./core-modules.js";
import type { CrashCause, CrashKind, CrashMemory, DumpedCrash } from "./crash.js";

/** Cores from Linux, gdb, qemu, Delve and objsmith. Any other ELF file is taken too, to be refused for what it is. */
export const coreKind: CrashKind = {
  recognizes: (source) => formatOf(source) === "elf",
  open: openCoreCrash,
};

const NT_ARM_PAC_MASK = 0x406;
const PAGE_SIZE = 4096;
/** Pages of memory that are kept, since a walk reads a stack a word at a time. */
const MAX_PAGES = 1024;
/** A fault this close to the stack pointer is at the stack's end. One frame can be large. */
const STACK_REACH = 0x10000n;

function openCoreCrash(source: Source, options: OpenOptions): DumpedCrash {
  const place = { file: source.name };
  const { arch, kind } = openBinary(source, options);
  if (kind() !== "core") {
    throw new ObjsmithError(
      "wrong-format",
      "not a core file, but a program; name the crash first, and its files after",
      place,
    );
  }
  const core = openCore(source, options);
  const { warnings, report, guard } = damageLog(undefined);
  const truncation = core.truncation();
  const sizes = `${source.size} of ${truncation?.expectedSize} bytes`;
  const threads = core.threads();
  if (threads.length === 0) {
    throw malformed(truncation ? `it is truncated to ${sizes}, and has lost its threads` : "it has no threads", place);
  }
  if (!threads[0]?.registers) throw unsupported(`the registers of a core for ${arch} cannot be read`, place);
  if (core.file.header.endian === "big") throw unsupported("the stacks of a big-endian core cannot be walked", place);
  if (truncation) report(malformed(`it is truncated to ${sizes}`, place));

  const process = guard(core.process) ?? {};
  const files = (guard(core.mappedFiles) ?? []).toSorted(byAddress);
  const memory = coreMemory(core, files, process.entry);
  const cause = causeOf(core);
  return {
    kind: "core",
    path: source.name,
    arch,
    os: "linux",
    pid: process.pid,
    command: process.commandLine || process.name,
    cause,
    annotations: {},
    modules: guard(() => coreModules({ core, process, files, memory }, report)) ?? [],
    threads: threads.map((thread, index) => ({
      id: thread.id,
      crashed: index === 0 && cause !== undefined,
      registers: registersOf(core, thread),
    })),
    memory,
    signatureMask: signatureMaskOf(core),
    warnings,
  };
}

function causeOf(core: CoreFile): CrashCause | undefined {
  const signal = core.signal();
  // This is how a debugger holds a process that it dumps.
  if (!signal || signal.name === "SIGSTOP") return undefined;
  const { number, name: reason = `signal ${number}`, code, address, senderPid } = signal;
  const { sp, pc } = core.threads()[0] ?? {};
  let description = code === undefined ? undefined : describeSignalCode(reason, code);
  if (senderPid && senderPid !== core.process().pid) description = `sent by process ${senderPid}`;
  if (reason === "SIGSEGV" && address !== undefined) {
    const isNearStack = sp !== undefined && address > sp - STACK_REACH && address < sp + STACK_REACH;
    if (address === pc) description = address === 0n ? "a call through a null pointer" : "a jump to what is not code";
    else if (address < PAGE_SIZE) description = "a null pointer was followed";
    else if (isNearStack && isBelowStack(core, address)) description = "the stack overflowed";
  }
  return { reason, address, description };
}

/** Whether an address has nothing usable at it, but the writable memory of a stack a little above. */
function isBelowStack(core: CoreFile, address: bigint): boolean {
  const above = core.mappings().find((mapping) => mapping.readable && mapping.address + BigInt(mapping.size) > address);
  return above?.writable === true && above.address > address;
}

/** The general registers, and those that hold floating-point variables. */
function registersOf({ file }: CoreFile, { pc, sp, registers = {}, notes }: CoreThread): Record<string, bigint> {
  // A dump that was made without ptrace knows only these two, and has zeros for the rest.
  const nonzero = Object.entries(registers).filter(([, value]) => value !== 0n);
  const isBare = pc !== 0n && nonzero.every(([, value]) => value === pc || value === sp);
  const all = isBare ? Object.fromEntries(nonzero) : { ...registers };
  const stored = notes?.find(({ type }) => type === CoreNoteType.NT_FPREGSET)?.data;
  const layout = floatingPointLayout(file.header.machine);
  if (!stored || !layout || pc === undefined) return all;
  const { prefix, offset, count, size } = layout;
  for (let index = 0; index < count && offset + (index + 1) * size <= stored.length; index++) {
    const bytes = stored.subarray(offset + index * size, offset + (index + 1) * size);
    all[prefix + index] = integerFromBytes(bytes, file.header.endian === "little");
  }
  return all;
}

function floatingPointLayout(machine: number) {
  if (machine === Machine.EM_X86_64) return { prefix: "xmm", offset: 160, count: 16, size: 16 };
  if (machine === Machine.EM_AARCH64) return { prefix: "v", offset: 0, count: 32, size: 16 };
  return machine === Machine.EM_RISCV ? { prefix: "f", offset: 0, count: 32, size: 8 } : undefined;
}

/** The note has the mask for data, and then the one for code. */
function signatureMaskOf(core: CoreFile): bigint | undefined {
  const { machine, endian } = core.file.header;
  const note = core.threads()[0]?.notes?.find(({ type }) => type === NT_ARM_PAC_MASK);
  if (machine !== Machine.EM_AARCH64 || note?.data.length !== 16) return undefined;
  return integerFromBytes(note.data.subarray(8), endian === "little");
}

function coreMemory(core: CoreFile, files: readonly CoreMappedFile[], entry: bigint | undefined): CrashMemory {
  const mappings = core.mappings();
  const { guard } = damageLog(undefined);
  const pages = new Map<bigint, Uint8Array | undefined>();
  const pageAt = (address: bigint) => {
    if (pages.size >= MAX_PAGES) pages.clear();
    const mapping = spanAt(mappings, address);
    const start = Number(address - (mapping?.address ?? 0n));
    const page =
      mapping && start + PAGE_SIZE <= mapping.content.size ? mapping.content.read(start, PAGE_SIZE) : undefined;
    pages.set(address, page);
    return page;
  };
  // gdb and Delve leave out the mappings of code that is as its file has it, and only gdb lists the files.
  const listsCode = entry !== undefined && spanAt(mappings, entry) !== undefined;
  const mayBeLeftOut = (address: bigint) => (files.length > 0 ? spanAt(files, address) !== undefined : !listsCode);
  return {
    read(address, length) {
      const within = Number(BigInt.asUintN(12, address));
      const start = address - BigInt(within);
      const page = within + length <= PAGE_SIZE ? (pages.get(start) ?? pageAt(start)) : undefined;
      // The truncation of the file has been reported once already.
      return page ? page.subarray(within, within + length) : guard(() => core.read(address, length));
    },
    isExecutable: (address) => spanAt(mappings, address)?.executable ?? (mayBeLeftOut(address) ? undefined : false),
  };
}

// What an exception record means. Each system fills the same fields with things of its own.
import { hex } from "../bytes/errors.js";
import { describeSignalCode, hasFaultAddress, linuxSignalName } from "../machines/linux-signals.js";
import { named } from "../machines/processor.js";

/** An exception as it is stored. */
export interface MinidumpException {
  /** A Windows status, a Linux signal or a Mach exception. */
  readonly code: number;
  /** On Linux the signal's `si_code`, and on macOS the exception's first code. */
  readonly flags: number;
  /** On Windows the instruction. Elsewhere the data, if the fault has any. */
  readonly address: bigint;
  readonly parameters: readonly bigint[];
}

/** Why a dump was written. */
export interface MinidumpReason {
  /** The system's name for it, such as `SIGSEGV`, `EXC_BAD_ACCESS` or `EXCEPTION_ACCESS_VIOLATION`, or else its number. */
  readonly reason: string;
  /** The address that could not be used, if the fault has one. */
  readonly address?: bigint | undefined;
  /** What more is known, in plain words. */
  readonly description?: string | undefined;
}

/** Where the thread was. */
interface Position {
  readonly pc: bigint | undefined;
  readonly sp: bigint | undefined;
}

const REQUESTED: MinidumpReason = { reason: "DUMP_REQUESTED", description: "the program asked for a dump" };
const PAGE_SIZE = 4096n;
/** A fault this far below the stack pointer, or a page above it, is at the stack's end. */
const STACK_REACH = 0x10000n;

/** Names an exception. */
export function reasonOf(exception: MinidumpException, os: string, position: Position): MinidumpReason {
  if (os === "windows") return windowsReason(exception, position);
  if (os === "macos" || os === "ios") return machReason(exception, position);
  return os === "linux" || os === "android" ? linuxReason(exception, position) : { reason: hex(exception.code) };
}

/** What the address of a bad access gives away. */
function describeAccess(address: bigint, { pc, sp }: Position): string | undefined {
  if (address === pc) return address === 0n ? "a call through a null pointer" : "a jump to what is not code";
  if (address < PAGE_SIZE) return "a null pointer was followed";
  return sp !== undefined && address > sp - STACK_REACH && address < sp + PAGE_SIZE
    ? "the stack overflowed"
    : undefined;
}

const LINUX_REQUESTED = 0xffffffff;

function linuxReason({ code, flags, address }: MinidumpException, position: Position): MinidumpReason {
  if (code === LINUX_REQUESTED) return REQUESTED;
  const reason = linuxSignalName(code) ?? `signal ${code}`;
  const signalCode = flags | 0;
  const description = describeSignalCode(reason, signalCode);
  // Where a process sent the signal, its id lies in place of the address.
  if (!hasFaultAddress(reason, signalCode)) return { reason, description };
  return { reason, address, description: (reason === "SIGSEGV" && describeAccess(address, position)) || description };
}

/** From 1 on. */
const MACH_EXCEPTIONS = named(
  "BAD_ACCESS BAD_INSTRUCTION ARITHMETIC EMULATION SOFTWARE BREAKPOINT SYSCALL MACH_SYSCALL RPC_ALERT CRASH RESOURCE " +
    "GUARD CORPSE_NOTIFY",
);
const DARWIN_SIGNALS = named("HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM");
const EXC_CRASH = 10;
/** Crashpad's own exceptions, `CPsx` and `CPnx`. */
const MACH_REQUESTED = 0x43507378;
const MACH_NS_EXCEPTION = 0x43506e78;
const UNCAUGHT_NS_EXCEPTION = "an Objective-C exception was not caught";

const machDetails: Readonly<Record<string, ReadonlyMap<number, string>>> = {
  EXC_BAD_ACCESS: new Map([
    [1, "nothing is mapped at the address"],
    [2, "the memory does not allow this kind of access"],
    [10, "nothing backs the address, as past the end of a mapped file"],
    [13, "a protection fault, as from a wild pointer"],
    [50, "the code's signature is not valid"],
    [0x101, "the address is not aligned"],
    [0x105, "a pointer failed its authentication"],
  ]),
  EXC_SOFTWARE: new Map([
    [0x10000, "SIGSYS"],
    [0x10001, "SIGPIPE"],
    [0x10002, "SIGABRT"],
    [0xdeadc0de, UNCAUGHT_NS_EXCEPTION],
  ]),
};
const EXC_I386_GPFLT = 13;

function machReason({ code, flags, address, parameters }: MinidumpException, position: Position): MinidumpReason {
  if (code === MACH_REQUESTED) return REQUESTED;
  if (code === MACH_NS_EXCEPTION) return { reason: "EXC_SOFTWARE", description: UNCAUGHT_NS_EXCEPTION };
  // Crashpad unwraps EXC_CRASH, which leaves 0 where a signal alone was the cause. It keeps the original as parameters.
  const [original, packed = 0n] = parameters;
  if (code === EXC_CRASH || (code === 0 && original === BigInt(EXC_CRASH))) {
    const signal = DARWIN_SIGNALS[Number(BigInt.asUintN(8, (code === 0 ? packed : BigInt(flags)) >> 24n)) - 1];
    return { reason: "EXC_CRASH", description: signal && `SIG${signal}` };
  }
  const name = MACH_EXCEPTIONS[code - 1];
  const reason = name ? `EXC_${name}` : hex(code);
  const description = machDetails[reason]?.get(flags);
  if (reason !== "EXC_BAD_ACCESS" || flags === EXC_I386_GPFLT) return { reason, description };
  return { reason, address, description: describeAccess(address, position) ?? description };
}

const WINDOWS_REQUESTED = 0x0517a7ed;
const ACCESS_VIOLATION = 0xc0000005;
const IN_PAGE_ERROR = 0xc0000006;
const STACK_BUFFER_OVERRUN = 0xc0000409;

const windowsCodes = new Map<number, readonly [name: string, description?: string]>([
  [0x40000015, ["STATUS_FATAL_APP_EXIT", "abort was called"]],
  [0x40010005, ["DBG_CONTROL_C"]],
  [0x80000001, ["EXCEPTION_GUARD_PAGE"]],
  [0x80000002, ["EXCEPTION_DATATYPE_MISALIGNMENT"]],
  [0x80000003, ["EXCEPTION_BREAKPOINT", "a breakpoint or a trap instruction"]],
  [0x80000004, ["EXCEPTION_SINGLE_STEP"]],
  [ACCESS_VIOLATION, ["EXCEPTION_ACCESS_VIOLATION"]],
  [IN_PAGE_ERROR, ["EXCEPTION_IN_PAGE_ERROR"]],
  [0xc0000008, ["EXCEPTION_INVALID_HANDLE"]],
  [0xc000000d, ["STATUS_INVALID_PARAMETER"]],
  [0xc0000017, ["STATUS_NO_MEMORY"]],
  [0xc000001d, ["EXCEPTION_ILLEGAL_INSTRUCTION"]],
  [0xc0000025, ["EXCEPTION_NONCONTINUABLE_EXCEPTION"]],
  [0xc0000026, ["EXCEPTION_INVALID_DISPOSITION"]],
  [0xc000008c, ["EXCEPTION_ARRAY_BOUNDS_EXCEEDED"]],
  [0xc000008d, ["EXCEPTION_FLT_DENORMAL_OPERAND"]],
  [0xc000008e, ["EXCEPTION_FLT_DIVIDE_BY_ZERO"]],
  [0xc000008f, ["EXCEPTION_FLT_INEXACT_RESULT"]],
  [0xc0000090, ["EXCEPTION_FLT_INVALID_OPERATION"]],
  [0xc0000091, ["EXCEPTION_FLT_OVERFLOW"]],
  [0xc0000092, ["EXCEPTION_FLT_STACK_CHECK"]],
  [0xc0000093, ["EXCEPTION_FLT_UNDERFLOW"]],
  [0xc0000094, ["EXCEPTION_INT_DIVIDE_BY_ZERO"]],
  [0xc0000095, ["EXCEPTION_INT_OVERFLOW"]],
  [0xc0000096, ["EXCEPTION_PRIV_INSTRUCTION"]],
  [0xc00000fd, ["EXCEPTION_STACK_OVERFLOW"]],
  [0xc0000135, ["STATUS_DLL_NOT_FOUND"]],
  [0xc0000142, ["STATUS_DLL_INIT_FAILED"]],
  [0xc0000194, ["EXCEPTION_POSSIBLE_DEADLOCK"]],
  [0xc0000374, ["STATUS_HEAP_CORRUPTION"]],
  [STACK_BUFFER_OVERRUN, ["STATUS_STACK_BUFFER_OVERRUN"]],
  [0xc0000417, ["STATUS_INVALID_CRUNTIME_PARAMETER"]],
  [0xc000041d, ["STATUS_FATAL_USER_CALLBACK_EXCEPTION"]],
  [0xc0000420, ["STATUS_ASSERTION_FAILURE"]],
  [0xc0000602, ["STATUS_FAIL_FAST_EXCEPTION"]],
  [0xc06d007e, ["DELAY_LOAD_MODULE_NOT_FOUND", "a library that is loaded on first use was not found"]],
  [0xc06d007f, ["DELAY_LOAD_PROC_NOT_FOUND", "a library that is loaded on first use lacks a function"]],
  [0xe0000008, ["OUT_OF_MEMORY", "Chromium could not allocate memory"]],
  [0xe06d7363, ["UNHANDLED_CPP_EXCEPTION", "a C++ exception was not caught"]],
]);

/** By the first parameter of an access violation. */
const accesses = new Map([
  [0n, "reading"],
  [1n, "writing"],
  [8n, "executing"],
]);

/** Every `__fastfail` has the status of a buffer overrun, and says in its parameter what it really was. */
const fastFailures = new Map([
  [2n, "a stack cookie was overwritten"],
  [3n, "a linked list is corrupt"],
  [5n, "a function was given an invalid argument"],
  [7n, "abort was called"],
  [10n, "an indirect call failed its check"],
]);

function windowsReason({ code, parameters }: MinidumpException, position: Position): MinidumpReason {
  if (code === WINDOWS_REQUESTED) return REQUESTED;
  const [reason, description] = windowsCodes.get(code) ?? [hex(code)];
  const [kind, address] = parameters;
  if (kind === undefined) return { reason, description };
  if (code === STACK_BUFFER_OVERRUN) return { reason, description: fastFailures.get(kind) ?? `fast fail ${kind}` };
  if ((code !== ACCESS_VIOLATION && code !== IN_PAGE_ERROR) || address === undefined) return { reason, description };
  const cause = describeAccess(address, position) ?? "the memory could not be used";
  const access = accesses.get(kind);
  return { reason, address, description: access && address !== position.pc ? `${cause}, in ${access}` : cause };
}

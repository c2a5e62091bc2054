// What Linux writes to dmesg: a line for each process that faults, and an oops when it faults itself.
import type { CrashCause } from "../crash.js";
import { moduleAt, UNNAMED } from "./native.js";
import { type FrameDraft, fromHex, HEX, type LogFormat, type ModuleMention, pattern } from "./transcript.js";

const FAULT = pattern`\[(\d{1,10})\]:? (?:segfault at (${HEX})|(?:trap )?([a-z][a-z\d ]{2,32}?)) r?ip[ :](${HEX}) r?sp[ :]${HEX} error[ :](${HEX})`;
const MAPPING = pattern`^ in (.{1,255}?)\[(?:(${HEX}),)?(${HEX})\+(${HEX})\]`;
const CODE = /\bCode: ((?:[\da-f]{2} ){0,64})<([\da-f]{2})>/;

const TRAP_SIGNALS: Readonly<Record<string, string>> = {
  "invalid opcode": "SIGILL",
  "divide error": "SIGFPE",
  int3: "SIGTRAP",
  "stack segment": "SIGBUS",
  "alignment check": "SIGBUS",
};

/** The bits of x86's code for a page fault. */
const PageFault = { present: 1n, write: 2n, fetch: 16n } as const;

/**
 * `a[81]: segfault at 0 ip 0000560c0de1136 sp 00007ffd0 error 6 in a[1136,560c0de1000+1000]`, and `traps: a[81] trap
 * divide error ip:...`. The brackets hold the mapping that the code is in, which is not the module's base. Newer
 * kernels put the offset in the file before it.
 */
export const faultFormat: LogFormat = (transcript) => {
  let awaitsCode = false;
  return (line) => {
    const code = awaitsCode ? CODE.exec(line) : null;
    const fault = FAULT.exec(line);
    awaitsCode = fault !== null;
    if (code) transcript.amend({ codeUpTo: `${code[1]}${code[2]}`.replaceAll(" ", "") });
    if (!fault) return code !== null;
    const [whole, pid, accessed, trap = "", ip = "", error = ""] = fault;
    const command = line.slice(0, fault.index).replace(/^.*: /, "");
    transcript.startReport({ os: "linux", pid: Number(pid), command });
    transcript.fail(accessed === undefined ? trapCause(trap) : pageFaultCause(fromHex(accessed), fromHex(error)), line);
    transcript.head({ title: `${command}[${pid}]`, thread: Number(pid) });
    // A breakpoint is reported once it has run.
    const address = fromHex(ip) - (trap === "int3" ? 1n : 0n);
    transcript.add("fault", faultFrame(address, fromHex(ip), line.slice(fault.index + whole.length)));
    return true;
  };
};

function faultFrame(address: bigint, ip: bigint, rest: string): FrameDraft {
  const [, name, fileOffset, start, size] = MAPPING.exec(rest) ?? [];
  if (start === undefined || size === undefined) return { address, module: UNNAMED, isReturnAddress: false };
  const mapping = { address: fromHex(start), size: Number(fromHex(size)) };
  // For an address in no mapping, old kernels name the next one up.
  if (address < mapping.address || address - mapping.address >= mapping.size)
    return { address, isReturnAddress: false };
  return {
    address,
    module: moduleAt(name?.replace(/ \(deleted\)$/, "")),
    fileOffset: fileOffset === undefined ? undefined : fromHex(fileOffset) + address - ip,
    mapping,
    isReturnAddress: false,
  };
}

function trapCause(trap: string): CrashCause {
  return { reason: (Object.hasOwn(TRAP_SIGNALS, trap) && TRAP_SIGNALS[trap]) || "SIGSEGV", description: trap };
}

function pageFaultCause(address: bigint, error: bigint): CrashCause {
  const access = error & PageFault.fetch ? "a jump to" : error & PageFault.write ? "a write to" : "a read of";
  const memory = error & PageFault.present ? "memory that does not allow it" : "memory that is not there";
  return { reason: "SIGSEGV", address, description: `${access} ${memory}` };
}

const SYMBOL = new RegExp(
  String.raw`(?<![\w.$])([\w.$]{1,512})\+0x(${HEX})/0x(${HEX})(?: \[([\w-]{1,64})(?: ([\da-f]{40}))?\])?`,
  "g",
);
const OOPS =
  /^(?:(?:watchdog: )?BUG: (.*)|(Unable to handle kernel .*|kernel BUG at .*|Kernel panic - .*|WARNING: (?:CPU: |.{1,1024}, CPU#).*)|(?:Oops: |Internal error: Oops - )?(general protection fault.*|divide error|invalid opcode|Undefined instruction|BUG)(?:: [\da-f]{1,16} \[#))/;
const ACCESSED = pattern`(?:address:?| at) (?:0x)?(${HEX})\b(?![/.])`;
const PROGRAM_COUNTER = /^(?:[ER]?IP(?::| is at| +\[)|pc :|PC is at|epc :|NIP\b)/;
const TRACE_START = /^(?:Call [Tt]race|Backtrace):$/;
/** KASAN follows the trace with those of the memory's past. */
const OTHER_TRACE = /^(?:(?:Allocated|Freed) by task \d{1,10}\b.*|.{1,32} related work creation):$/;
const TRACE_END = /^(?:<\/TASK>|Modules linked in:)/;
/** What can stand before a frame's symbol: its address, a doubt, a stack's name, and on ARM the function it called. */
const TRACE_LEAD = /^(?:\(?(?:<\/?\w+>|\[<?[\da-f]+>?\]|\?) +){0,4}(?:\S+ from (?:\[<[\da-f]+>\] )?)?\(?$/;

/**
 * An oops: `RIP: 0010:run+0x19/0x240 [module]` or `pc : run+0x19/0x240`, and then under `Call Trace:` the return
 * addresses in the same form. The number after the slash is the distance to the next symbol.
 */
export const oopsFormat: LogFormat = (transcript) => {
  /** The place of the fault, which an oops gives up to three times. */
  let faulted: string | undefined;
  let isHeaded = false;
  let state: "outside" | "faulted" | "tracing" = "outside";
  return (line) => {
    const [, bug, plain, trap] = OOPS.exec(line) ?? [];
    const description = bug ?? plain ?? trap;
    if (description !== undefined) {
      const reason = description.startsWith("Kernel panic") ? "kernel panic" : "kernel oops";
      // The kernel lives on after a warning, and `BUG()` is done by a trap.
      if (description.startsWith("WARNING")) transcript.head({ title: line, crashed: false });
      else if (!(trap && transcript.cause?.description?.startsWith("kernel BUG"))) {
        transcript.fail({ reason, address: fromHex(ACCESSED.exec(description)?.[1]), description }, line);
        transcript.head({ title: line });
      }
      isHeaded = true;
      faulted = undefined;
      state = "outside";
      return true;
    }
    if (OTHER_TRACE.test(line)) {
      transcript.head({ title: line, crashed: false });
      state = "tracing";
      return true;
    }
    if (TRACE_START.test(line)) {
      if (state === "faulted") return true;
      if (!isHeaded) transcript.head({ title: line });
      state = "tracing";
      return true;
    }
    if (line.startsWith("---[ end ") || (state === "tracing" && TRACE_END.test(line))) state = "outside";
    const match = line.includes("/0x") ? [...line.matchAll(SYMBOL)].at(-1) : undefined;
    if (!match) return false;
    const [place, name = "", offset = "", size = "", module, buildId] = match;
    const lead = line.slice(0, match.index);
    const isCounter = PROGRAM_COUNTER.test(lead);
    if (!isCounter && !TRACE_LEAD.test(lead)) return false;
    if (place === faulted && (isCounter || state === "faulted")) {
      // arm64 lists the fault again at the top of the trace, where its source is of more use.
      if (!isCounter) transcript.amend({ logLine: transcript.logLine });
      if (!isCounter) state = "tracing";
      return true;
    }
    if (isCounter && state !== "tracing") {
      if (!isHeaded) transcript.head({ title: line });
      faulted = place;
    }
    state = isCounter && state !== "tracing" ? "faulted" : "tracing";
    isHeaded = false;
    transcript.describe({ os: "linux" });
    transcript.append("oops", {
      address: fromHex(/\[<([\da-f]{8,16})>\] +(?:\? )?\(?$/.exec(lead)?.[1]),
      module: kernelModule(module, buildId),
      symbol: { name, offset: fromHex(offset), size: Number(fromHex(size)) },
      isReturnAddress: !isCounter && !line.endsWith(" (P)"),
      isGuess: lead.includes("? "),
    });
    return true;
  };
};

/** The kernel writes `_` for each `-` in the name of a module's file. */
function kernelModule(name: string | undefined, buildId: string | undefined): ModuleMention {
  if (name === undefined) return { name: "vmlinux" };
  return { name: `${name}.ko`, debugName: `${name.replaceAll("_", "-")}.ko`, buildId };
}

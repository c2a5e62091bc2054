// Linux's signals, as most processors number them. The machine that reads a crash may number its own differently.
import { named } from "./processor.js";

/** From 1 on. */
const NAMES =
  "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU URG " +
  "XCPU XFSZ VTALRM PROF WINCH IO PWR SYS";

/** The code of a fault that has no address, such as the use of a pointer that no memory could be at. */
const SI_KERNEL = 128;

/** What the codes of the signals that a fault raises mean, from 1 on. */
const FAULTS: Readonly<Record<string, readonly string[]>> = {
  SIGSEGV: ["nothing is mapped at the address", "the memory does not allow this kind of access"],
  SIGBUS: ["the address is not aligned", "nothing backs the address, as past the end of a mapped file"],
  SIGILL: ["an illegal instruction", "an illegal instruction"],
  SIGFPE: ["an integer division by zero", "an integer overflow", "a floating-point division by zero"],
  SIGTRAP: ["a breakpoint or a trap instruction"],
};

/** The name of a signal, such as `SIGSEGV`. */
export function linuxSignalName(signal: number): string | undefined {
  const name = named(NAMES)[signal - 1];
  return name && `SIG${name}`;
}

/** Whether a signal with this `si_code` comes with the address of a fault. One that a process sent has none. */
export function hasFaultAddress(name: string, code: number): boolean {
  return Object.hasOwn(FAULTS, name) && code > 0 && code < SI_KERNEL;
}

/** What a signal's `si_code` says, in plain words. */
export function describeSignalCode(name: string, code: number): string | undefined {
  if (name === "SIGSEGV" && code === SI_KERNEL) return "a protection fault, as from a wild pointer";
  return hasFaultAddress(name, code) ? FAULTS[name]?.[code - 1] : undefined;
}

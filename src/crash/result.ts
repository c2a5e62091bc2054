// A crash with its stacks walked and named. `objsmith backtrace --json` prints this.
import type { ObjsmithError } from "../bytes/errors.js";
import type { Crash, CrashCause } from "./crash.js";

/**
 * How a frame was found. `context`: from the thread's registers. `cfi`: by unwind rules, which are those of a table, or
 * where there is none, worked out from the function's own instructions. `frame-pointer`: by the chain of those. `scan`:
 * by a guess, as in a search of the stack, or by rules that nothing confirms. `log`: it is listed in a log.
 */
export type FrameMethod = "context" | "cfi" | "frame-pointer" | "scan" | "log";

/** An argument or a local variable. */
export interface FrameVariable {
  readonly name: string;
  readonly type: string | undefined;
  /** As text, with an integer in decimal. `undefined` if it cannot be known. */
  readonly value: string | undefined;
  readonly isArgument: boolean;
  /** Whether it has no value because the compiler kept none. Otherwise one that is missing was not in the input. */
  readonly optimizedOut: boolean;
}

/** A call that was active. One that was inlined is a frame of its own, with the address of its real frame. */
export interface BacktraceFrame {
  /** The program counter, or the return address. */
  readonly address: bigint | undefined;
  /** The name of the module that the address is in. */
  readonly module: string | undefined;
  /** The address less the module's base. */
  readonly offset: bigint | undefined;
  readonly function: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;
  readonly inlined: boolean;
  readonly method: FrameMethod;
  /** Whether it is the system's way back from a signal handler, so that the next frame is the one interrupted. */
  readonly signal: boolean;
  /** Whether a perf map named it. `file` and `line` are then where the function starts, and not where the call is. */
  readonly jit: boolean;
  /** Empty unless they were asked for. */
  readonly variables: readonly FrameVariable[];
  /** In a log, the index of the line that it came from. */
  readonly logLine?: number | undefined;
}

/** A thread's stack, or one that a log lists. */
export interface BacktraceStack {
  /** The thread's name, or the stack's heading in a log. */
  readonly title: string | undefined;
  readonly thread: number | undefined;
  readonly crashed: boolean;
  /** Innermost first. */
  readonly frames: readonly BacktraceFrame[];
  /** Why the walk ended before the thread's first function. `undefined` if it got there. */
  readonly stopped: string | undefined;
}

/** A module, and what was found for it. Files are looked for only where a stack needs them. */
export interface BacktraceModule {
  readonly name: string;
  readonly path: string | undefined;
  readonly base: bigint | undefined;
  readonly size: number | undefined;
  readonly buildId: string | undefined;
  readonly debugId: string | undefined;
  /** The file that its names and lines were taken from. */
  readonly symbols: string | undefined;
  /** For a module with frames, what it lacks: any file at all, the program with its unwind rules, or only lines. */
  readonly missing: "files" | "program" | "lines" | undefined;
}

/** Where a process crashed. */
export interface Backtrace {
  readonly path: string | undefined;
  readonly kind: Crash["kind"];
  readonly arch: string | undefined;
  readonly os: string | undefined;
  readonly pid: number | undefined;
  readonly command: string | undefined;
  readonly crash: CrashCause | undefined;
  readonly annotations: Readonly<Record<string, string>>;
  readonly modules: readonly BacktraceModule[];
  /** The crashed thread's first. A log's are in their order. */
  readonly stacks: readonly BacktraceStack[];
  /** What was damaged, or of another build, and has been left out. */
  readonly warnings: readonly ObjsmithError[];
}

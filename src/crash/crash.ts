// A crash, whatever recorded it: threads with registers, memory and modules, or the stacks that a log has listed.
import type { Binary } from "../binary/binary.js";
import type { ObjsmithError } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";

/** Why a process ended. */
export interface CrashCause {
  /** The system's name for it, such as `SIGSEGV`, `EXC_BAD_ACCESS` or `EXCEPTION_ACCESS_VIOLATION`. */
  readonly reason: string;
  /** The address that could not be used. */
  readonly address?: bigint | undefined;
  /** What more is known, in plain words, such as `nothing is mapped at the address`. */
  readonly description?: string | undefined;
}

/** A part of a module in memory. */
export interface ModuleRange {
  readonly address: bigint;
  readonly size: number;
  /** How far from the image base the part was linked. */
  readonly offset: number;
  /** Set where `offset` is only a guess: where code starts in the file, whose segments then tell the truth. */
  readonly fileOffset?: number | undefined;
}

/** A program or library that the process had loaded. What the input does not say is left out. */
export interface CrashModule {
  /** The last part of its path. */
  readonly name: string;
  /** Where it was on the machine that crashed. */
  readonly path?: string | undefined;
  /** Where its image base was in memory. */
  readonly base?: bigint | undefined;
  readonly size?: number | undefined;
  /**
   * The address that it was linked to start at. `patchelf` can move that, and leaves the debug file as it was.
   * @internal
   */
  readonly imageBase?: bigint | undefined;
  /** As `Binary.buildId` spells it. */
  readonly buildId?: string | undefined;
  /** As `Binary.debugId` spells it. */
  readonly debugId?: string | undefined;
  /** The name that symbol stores know it by, where that is not `name`, such as its PDB's. */
  readonly debugName?: string | undefined;
  /** What Microsoft's stores know a PE file by: its time stamp and its size. */
  readonly codeId?: string | undefined;
  /** Whether it is the program that the process ran. */
  readonly isMain?: boolean | undefined;
  /**
   * Its parts, where they may not be just `size` bytes at `base`: others can lie between, or one be mapped twice.
   * @internal
   */
  readonly ranges?: readonly ModuleRange[] | undefined;
  /**
   * As much of its file as the input holds, where that is of use, as a core holds the vDSO. A real file comes first.
   * @internal
   */
  readonly image?: Source | undefined;
  /** @internal For a module that the input alone cannot place for sure: its base, given its file. */
  readonly baseOf?: ((file: Binary) => bigint) | undefined;
  /** @internal For a module with no id: why a file of its name cannot be it, by whatever else the input knows. */
  readonly mismatch?: ((file: Binary) => string | undefined) | undefined;
  /**
   * For a module with no id: whether what the input knows shows a file to be it, whatever the file is called.
   * @internal
   */
  readonly recognizes?: ((file: Binary) => boolean) | undefined;
  /** Whether the input does not say what file it is. `name` then only stands in for that of the file. */
  readonly isUnnamed?: boolean | undefined;
}

/** A thread, as it was stopped. */
export interface CrashThread {
  readonly id: number;
  readonly name?: string | undefined;
  readonly crashed: boolean;
  /** By their lower-case names, such as `rip`, or `x29`, `x30`, `sp` and `pc`. Those that are not known are left out. */
  readonly registers: Readonly<Record<string, bigint>>;
}

/** What was kept of a process's memory. */
export interface CrashMemory {
  /** Exactly `length` bytes, or `undefined` unless all of them were kept. It does not throw for damage. */
  read(address: bigint, length: number): Uint8Array | undefined;
  /** Whether code could run at an address. `undefined` where the input does not tell. */
  isExecutable?(address: bigint): boolean | undefined;
}

/** A frame that a log lists. It has whichever of these the log gives. */
export interface LoggedFrame {
  /** The index in `LoggedCrash.lines` of the line that it came from. */
  readonly logLine: number;
  /** One of the crash's `modules`. A frame of a script has none. */
  readonly module?: CrashModule | undefined;
  /** The address in the process. */
  readonly address?: bigint | undefined;
  /** The distance from the module's base. */
  readonly offset?: bigint | undefined;
  /** The address that the module was linked for, which differs from `offset` where the image base is not 0. */
  readonly linkedAddress?: bigint | undefined;
  /** The offset in the module's file. */
  readonly fileOffset?: bigint | undefined;
  /** @internal The part of the module that was mapped around the address. */
  readonly mapping?: { readonly address: bigint; readonly size: number } | undefined;
  /** A symbol and the distance from it, as in `main+0x1c`. Linux adds the distance to the next symbol as its `size`. */
  readonly symbol?: { readonly name: string; readonly offset: bigint; readonly size?: number | undefined } | undefined;
  /** In WebAssembly, the index of its function. */
  readonly functionIndex?: number | undefined;
  /** @internal The code that leads up to the address, with the byte there, in hexadecimal. */
  readonly codeUpTo?: string | undefined;
  /**
   * Whether the place is just after a call, so that the line wanted is that of the byte before. `undefined` in a bare
   * list, which does not say.
   */
  readonly isReturnAddress: boolean | undefined;
  /** @internal Whether it was a return address, which the writer has moved back into the call. */
  readonly isInCall?: boolean | undefined;
  /** Whether the writer only found the address on the stack, and doubts that it is a frame. */
  readonly isGuess?: boolean | undefined;
  /** What the log itself says of the source. It stands if it has the line, or the module's files have no answer. */
  readonly function?: string | undefined;
  readonly file?: string | undefined;
  readonly line?: number | undefined;
  readonly column?: number | undefined;
  readonly inlined?: boolean | undefined;
}

/** A stack that a log lists, innermost frame first. */
export interface LoggedStack {
  /** Its heading, such as `freed by thread T0 here`. */
  readonly title?: string | undefined;
  readonly thread?: number | undefined;
  readonly crashed: boolean;
  readonly frames: readonly LoggedFrame[];
}

/** What every kind of input says. */
export interface CrashSummary {
  /** The name of the input's source. */
  readonly path: string | undefined;
  /** As `Binary.arch` spells it. */
  readonly arch: string | undefined;
  /** `linux`, `android`, `macos`, `ios` or `windows`. The list grows. */
  readonly os: string | undefined;
  /** `undefined` if the process was only stopped, or the input does not say. */
  readonly cause: CrashCause | undefined;
  readonly pid?: number | undefined;
  /** The program's name, or its command line. */
  readonly command?: string | undefined;
  /** What the program asked its crash reporter to record. */
  readonly annotations: Readonly<Record<string, string>>;
  readonly modules: readonly CrashModule[];
  /** What is damaged or missing in the input, and has been left out. */
  readonly warnings: readonly ObjsmithError[];
}

/** A process whose stacks are still to be walked. */
export interface DumpedCrash extends CrashSummary {
  readonly kind: "core" | "minidump";
  readonly arch: string;
  readonly threads: readonly CrashThread[];
  readonly memory: CrashMemory;
  /** The bits of a return address that hold its signature. Left out, they are guessed from the modules' addresses. */
  readonly signatureMask?: bigint | undefined;
  /** Whether to guess at callers by searching the stack, where nothing better finds them. */
  readonly allowsScan?: boolean | undefined;
}

/** A text whose stacks were walked by whatever wrote it. */
export interface LoggedCrash extends CrashSummary {
  readonly kind: "log";
  /** The text as it is to be shown, without line endings. */
  readonly lines: readonly string[];
  readonly stacks: readonly LoggedStack[];
}

/** A core, a minidump or a log. */
export type Crash = DumpedCrash | LoggedCrash;

/** An entry in the list of kinds of input. */
export interface CrashKind {
  /** Whether the first bytes announce this kind. It never throws for what they hold. */
  recognizes(source: Source): boolean;
  open(source: Source, options: OpenOptions): Crash;
}

/** The last part of a path from any system. */
export function baseName(path: string): string {
  return path.slice(Math.max(path.lastIndexOf("/"), path.lastIndexOf("\\")) + 1);
}

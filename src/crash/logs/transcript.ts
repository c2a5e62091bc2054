// What the reader of each format writes down as it goes through the lines of one writer.
import type { CrashCause, CrashSummary, LoggedFrame } from "../crash.js";

/** How a line refers to a module. With no `name`, it only tells what kind of module it means. */
export interface ModuleMention {
  readonly name?: string | undefined;
  readonly path?: string | undefined;
  readonly buildId?: string | undefined;
  readonly debugName?: string | undefined;
  readonly base?: bigint | undefined;
  readonly size?: number | undefined;
  /** Set for WebAssembly, to whatever the trace tells its modules apart by. */
  readonly wasmUrl?: string | undefined;
}

/** A frame whose module is still to be looked up. One with none, such as JavaScript's, is in no module's code. */
export type FrameDraft = Omit<LoggedFrame, "logLine" | "module"> & { readonly module?: ModuleMention | undefined };

/** A place in the source, as a log states it. */
export type StatedSource = Pick<LoggedFrame, "file" | "line" | "column">;

/** What a heading says of the stack under it. */
export interface Heading {
  readonly title?: string | undefined;
  readonly thread?: number | undefined;
  /** Left out, the first stack after a cause is the one that crashed. */
  readonly crashed?: boolean | undefined;
}

/** A stack as it was read. */
export interface StackDraft extends Heading {
  readonly format: string;
  readonly frames: (FrameDraft & Pick<LoggedFrame, "logLine">)[];
  readonly cause: CrashCause | undefined;
  readonly report: Report;
}

/** What a log says of one run of a process. It can say it before the stacks or after them. */
export interface Report {
  readonly modules: ModuleMention[];
  process: ProcessFacts;
}

/** What a log says of the process. */
export type ProcessFacts = Partial<Pick<CrashSummary, "arch" | "os" | "pid" | "command">>;

/** Reads a line, less the spaces at its ends, and tells whether it was one of its own. */
export type LineReader = (line: string) => boolean;

/** A format, which makes a reader for each writer's lines. */
export type LogFormat = (transcript: Transcript) => LineReader;

/** Told of each thing that is kept, so that it can throw when there are too many. */
export interface Tally {
  frame(): void;
  module(): void;
}

/** A line that reads as the heading of what follows, and not as the program's last unrelated message. */
const HEADING = /:$|^(?:READ|WRITE) of size|\b(?:back|stack ?)trace\b|^Thread \d/i;
const DECORATION = /^==\d+== *|^[-=#* ]+|[-=: ]+$/g;
const MAX_TITLE_LENGTH = 200;

/** The stacks of one writer, and what it said about them. */
export class Transcript {
  readonly stacks: StackDraft[] = [];
  /** The index of the line that is being read. */
  logLine = 0;
  report: Report = { modules: [], process: {} };
  /** The last cause that no stack has followed yet. */
  cause: CrashCause | undefined;
  /** Whether any frame is in a module. */
  hasCode = false;
  #causeLine: string | undefined;
  #heading: Heading | undefined;
  #lastProse = "";
  #lastDepth = -1;
  #hasGap = false;
  readonly #tally: Tally;

  constructor(tally: Tally) {
    this.#tally = tally;
  }

  /**
   * Adds a frame. A stack with numbers goes on as long as they rise, and one without up to the next other line. A
   * heading or a cause ends either.
   */
  add(format: string, frame: FrameDraft, depth?: number): void {
    const isNext = depth === undefined ? !this.#hasGap : depth > this.#lastDepth;
    const last = this.stacks.at(-1);
    const stack = last?.format === format && isNext && !this.#heading && !this.cause ? last : this.#start(format);
    stack.frames.push({ ...frame, logLine: this.logLine });
    this.#tally.frame();
    this.hasCode ||= frame.module !== undefined;
    this.#lastDepth = depth ?? -1;
    this.#hasGap = false;
    this.#lastProse = "";
  }

  /** Adds a frame to a stack that only a heading or a cause can end. */
  append(format: string, frame: FrameDraft): void {
    this.#hasGap = false;
    this.add(format, frame);
  }

  /** Adds to the last frame what a later line says of it. */
  amend(more: Partial<FrameDraft & Pick<LoggedFrame, "logLine">>): void {
    const frames = this.stacks.at(-1)?.frames;
    const last = frames?.pop();
    if (last) frames?.push({ ...last, ...more });
  }

  /** Notes a module that the log lists apart from any frame. */
  list(module: ModuleMention): void {
    this.report.modules.push(module);
    this.#tally.module();
  }

  /** Notes that a new stack starts with the next frame. */
  head(heading: Heading): void {
    this.#heading = heading;
  }

  /** Notes why the process failed. */
  fail(cause: CrashCause, line: string): void {
    this.cause = cause;
    this.#causeLine = line;
  }

  /** Notes facts about the process. */
  describe(facts: ProcessFacts): void {
    this.report.process = { ...this.report.process, ...facts };
  }

  /** Notes that what follows is about another run, whose modules may be elsewhere, or of another build. */
  startReport(facts: ProcessFacts): void {
    // A report can have more than one line that would start it.
    if (this.stacks.at(-1)?.report === this.report) this.report = { modules: [], process: facts };
    else this.describe(facts);
  }

  /** Notes a line that no format has taken. */
  pass(line: string): void {
    this.#hasGap = true;
    if (line !== "") this.#lastProse = line;
  }

  #start(format: string): StackDraft {
    const { cause, report } = this;
    const line = HEADING.test(this.#lastProse) ? this.#lastProse : cause && this.#causeLine;
    const title = (this.#heading?.title ?? line)?.slice(0, MAX_TITLE_LENGTH).replace(DECORATION, "");
    const stack: StackDraft = {
      format,
      title: title || undefined,
      thread: this.#heading?.thread ?? threadIn(title ?? ""),
      crashed: this.#heading?.crashed,
      frames: [],
      cause,
      report,
    };
    this.stacks.push(stack);
    this.cause = undefined;
    this.#heading = undefined;
    return stack;
  }
}

/** In `Thread T1 created by T0`, the stack is the creator's. The sanitizers' main thread is their T0. */
function threadIn(title: string): number | undefined {
  if (title.includes("by main thread")) return 0;
  const number = (/ by (?:thread )?T(\d{1,10})\b/.exec(title) ??
    /(?:\bthread T?|\(LWP | T(?=\d+\)))(\d{1,10})\b/i.exec(title))?.[1];
  return number === undefined ? undefined : Number(number);
}

/** For patterns: a number of up to 64 bits in hexadecimal, without its `0x`. */
export const HEX = "[\\da-fA-F]{1,16}";

/** Makes a pattern from a template in which backslashes stay as they are. */
export function pattern(parts: TemplateStringsArray, ...pieces: string[]): RegExp {
  return new RegExp(String.raw(parts, ...pieces));
}

/** The value of digits that `HEX` has matched. */
export function fromHex(digits: string): bigint;
export function fromHex(digits: string | undefined): bigint | undefined;
export function fromHex(digits: string | undefined): bigint | undefined {
  return digits === undefined ? undefined : BigInt(`0x${digits}`);
}

/** Reads `a.c:3:5` or `a.c:3`. */
export function parseSource(text: string): StatedSource | undefined {
  const match = /:(\d{1,9})(?::(\d{1,9}))?$/.exec(text);
  if (!match || match.index === 0) return undefined;
  return {
    file: text.slice(0, match.index),
    line: Number(match[1]) || undefined,
    column: Number(match[2]) || undefined,
  };
}

/** A function's name, unless it is one of the ways to say that there is none. */
export function knownName(name: string | undefined): string | undefined {
  const trimmed = name?.trim();
  return !trimmed || /^(?:\?{2,3}|n\/a|\(?<(?:null|unknown(?: module)?|anonymous)>\)?|___lldb_unnamed.*)$/.test(trimmed)
    ? undefined
    : trimmed;
}

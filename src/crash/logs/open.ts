// A text as a crash: each line is offered to each format, and what they find is joined into stacks and modules.
import { formatOf } from "../../binary/open.js";
import { type AddressInput, toAddress, toChoice, toFields } from "../../bytes/arguments.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { byAddress, spanAt } from "../../bytes/search.js";
import { memorySource, type Source, type SourceInput, toSource } from "../../bytes/source.js";
import { encodeText } from "../../bytes/text.js";
import type { CrashKind, CrashModule, LoggedCrash, LoggedFrame, LoggedStack } from "../crash.js";
import { appleFormat } from "./apple.js";
import { unwrap } from "./envelopes.js";
import { factsFormat } from "./facts.js";
import { fileTests } from "./fit.js";
import { faultFormat, oopsFormat } from "./kernel.js";
import {
  glibcFormat,
  glogFormat,
  LOOSE_FORMATS,
  listFormat,
  moduleOffsetFormat,
  nodeFormat,
  numberedFormat,
  stackwalkFormat,
  valgrindFormat,
} from "./native.js";
import { goFormat, rustFormat, wasmFormat } from "./runtimes.js";
import { hasMoreLines, isText, linesIn } from "./text.js";
import {
  type FrameDraft,
  type LineReader,
  type ModuleMention,
  type Report,
  type StackDraft,
  type Tally,
  Transcript,
} from "./transcript.js";

/** What a log leaves unsaid, and its reader may know. */
export interface LogOptions {
  /** Where the program's image base was in memory, for the frames that name no module. */
  readonly loadAddress?: AddressInput | undefined;
  /** Whether a bare list holds return addresses. Its addresses are then as linked, unless `loadAddress` is given. */
  readonly returnAddresses?: boolean | undefined;
}

/** In the order that they are offered a line. A new format is one entry here. */
const formats = [
  goFormat,
  rustFormat,
  valgrindFormat,
  faultFormat,
  oopsFormat,
  glibcFormat,
  numberedFormat,
  appleFormat,
  stackwalkFormat,
  nodeFormat,
  glogFormat,
  wasmFormat,
  moduleOffsetFormat,
  factsFormat,
];

/** A log is kept in memory to be shown. */
const MAX_SIZE = 256 << 20;
const MAX_LINES = 4_000_000;
const MAX_FRAMES = 300_000;
const MAX_MODULES = 300_000;
/** Room for any C++ name. Only a list can be longer. */
const MAX_FRAME_LENGTH = 1 << 16;
/** Any more share one transcript. */
const MAX_WRITERS = 1000;
const UNNAMED_MODULE = "the program";

/** Logs, for the list of kinds of input. Any text is one. */
export const logKind: CrashKind = {
  recognizes: (source) => isText(source) && formatOf(source) === undefined,
  open: (source) => readLog(source, {}),
};

/**
 * Reads a log, which may be given as a string. `openCrash` does the same for bytes, but takes no hints.
 *
 * @example
 * const { stacks } = backtrace(openLog(error.stack), { files: [debugBytes] });
 */
export function openLog(input: string | SourceInput, options: LogOptions = {}): LoggedCrash {
  const source = typeof input === "string" ? memorySource(encodeText(input)) : toSource(input, "the log");
  return readLog(source, toFields(options));
}

function readLog(source: Source, options: LogOptions): LoggedCrash {
  const loadAddress =
    options.loadAddress === undefined ? undefined : toAddress(options.loadAddress, "the load address");
  const isReturnAddress = toChoice(options.returnAddresses, "returnAddresses", [true, false, undefined]);
  const { lines, transcripts, hasProse } = transcribe(source);
  const drafts = chooseStacks(transcripts, hasProse);
  const [first] = drafts;
  if (!first) throw new ObjsmithError("wrong-format", "no stack frames were found in this text", { file: source.name });
  const modules = new ModuleList(loadAddress);
  const hasMarks = drafts.some(({ crashed, cause }) => crashed ?? cause);
  const withHint = <Frame extends FrameDraft>(frame: Frame): Frame => {
    if (frame.isReturnAddress !== undefined || isReturnAddress === undefined || frame.module?.name) return frame;
    return { ...frame, isReturnAddress, linkedAddress: loadAddress === undefined ? frame.address : undefined };
  };
  const stacks = drafts.map((draft): LoggedStack => {
    const { title, thread, cause } = draft;
    const frames = markInlined(modules.resolve({ ...draft, frames: draft.frames.map(withHint) }));
    return { title, thread, crashed: draft.crashed ?? (hasMarks ? cause !== undefined : draft === first), frames };
  });
  const { arch, os, pid, command } = first.report.process;
  // A shell names the signal only after the program's last words.
  const cause =
    drafts.find(({ cause }) => cause)?.cause ?? transcripts.find(({ stacks }) => stacks[0] === first)?.cause;
  return {
    kind: "log",
    path: source.name,
    arch,
    os,
    cause,
    pid,
    command,
    annotations: {},
    modules: modules.finish(),
    warnings: [],
    lines,
    stacks,
  };
}

interface Writer {
  readonly transcript: Transcript;
  readonly readers: readonly LineReader[];
  /** Loose addresses are kept apart, so that a dump of registers breaks no stack in two. */
  readonly loose: Transcript;
  readonly readList: LineReader;
}

function transcribe(source: Source): { lines: string[]; transcripts: Transcript[]; hasProse: boolean } {
  const tooLarge = (what: string) =>
    new ObjsmithError("limit", `a log may have at most ${what}; cut out the part with the crash`, {
      file: source.name,
    });
  if (source.size > MAX_SIZE) throw tooLarge(`${MAX_SIZE >> 20} MiB`);
  // Counting lines is many times faster than reading them.
  if (hasMoreLines(source, MAX_LINES)) throw tooLarge(`${MAX_LINES} lines`);
  const lines: string[] = [];
  const writers = new Map<string, Writer>();
  let hasProse = false;
  const counter = (most: number, what: string) => {
    let count = 0;
    return () => {
      if (++count > most) throw tooLarge(`${most} ${what}`);
    };
  };
  const tally = { frame: counter(MAX_FRAMES, "frames"), module: counter(MAX_MODULES, "listed modules") };
  for (const { text, message, writer: name } of unwrap(linesIn(source), tooLarge)) {
    if (lines.length === MAX_LINES) throw tooLarge(`${MAX_LINES} lines`);
    const key = writers.has(name) || writers.size < MAX_WRITERS ? name : "";
    const writer = writers.get(key) ?? newWriter(tally);
    writers.set(key, writer);
    const { transcript, readers, loose, readList } = writer;
    const line = message.trim();
    transcript.logLine = lines.length;
    loose.logLine = lines.length;
    lines.push(text);
    if (line.length <= MAX_FRAME_LENGTH && readers.some((read) => read(line))) continue;
    transcript.pass(line);
    // Once there is a real stack, loose addresses count for nothing.
    if (line !== "" && (transcript.hasCode || !readList(line))) hasProse = true;
  }
  for (const { transcript, loose } of writers.values()) loose.cause = transcript.cause;
  return {
    lines,
    transcripts: [...writers.values()].flatMap(({ transcript, loose }) => [transcript, loose]),
    hasProse,
  };
}

function newWriter(tally: Tally): Writer {
  const [transcript, loose] = [new Transcript(tally), new Transcript(tally)];
  return { transcript, readers: formats.map((format) => format(transcript)), loose, readList: listFormat(loose) };
}

/** The stacks that count, in their order. One of JavaScript alone is nothing to do with us. */
function chooseStacks(transcripts: readonly Transcript[], hasProse: boolean): StackDraft[] {
  const all = transcripts
    .flatMap(({ stacks }) => stacks)
    .filter(({ format, frames }) => format !== "script" || frames.some(({ module }) => module))
    .sort((left, right) => (left.frames[0]?.logLine ?? 0) - (right.frames[0]?.logLine ?? 0));
  const real = all.filter(({ format }) => !Object.hasOwn(LOOSE_FORMATS, format));
  // Among words, a number without `0x` is more likely a count or a date.
  return real.length > 0 ? real : all.filter(({ format }) => format !== LOOSE_FORMATS.digits || !hasProse);
}

/**
 * A log that knows of inlined calls gives each the address of their real frame. A recursion repeats an address too,
 * but then comes back to the same innermost call.
 */
function markInlined(frames: readonly LoggedFrame[]): LoggedFrame[] {
  let innermost: LoggedFrame | undefined;
  return frames.map((frame, depth) => {
    const next = frames[depth + 1];
    const place = frame.address ?? frame.linkedAddress;
    innermost ??= frame;
    const inlined =
      next?.function !== undefined &&
      place !== undefined &&
      place === (next.address ?? next.linkedAddress) &&
      next.module === frame.module &&
      (next.function !== innermost.function || next.line !== innermost.line);
    if (!inlined) innermost = undefined;
    return inlined ? { ...frame, inlined } : frame;
  });
}

type Mutable<Fields> = { -readonly [Name in keyof Fields]: Fields[Name] };

interface ModuleEntry {
  readonly module: Mutable<CrashModule>;
  readonly isWasm: boolean;
  /** Its frames in each stack that has any. */
  readonly stacks: LoggedFrame[][];
}

/** Joins what frames and lists say of modules, so that each build of each is one module. */
class ModuleList {
  readonly #entries = new Map<string, ModuleEntry>();
  readonly #finders = new Map<Report, (frame: FrameDraft) => ModuleMention | undefined>();
  readonly #loadAddress: bigint | undefined;

  constructor(loadAddress: bigint | undefined) {
    this.#loadAddress = loadAddress;
  }

  resolve({ frames, report }: StackDraft): LoggedFrame[] {
    const find = this.#finders.get(report) ?? moduleFinder(report);
    this.#finders.set(report, find);
    const own = new Map<ModuleEntry, LoggedFrame[]>();
    const resolved = frames.map((draft): LoggedFrame => {
      const mention = find(draft);
      if (!mention) return { ...draft, module: undefined };
      const entry = this.#entryOf(mention);
      const { address } = draft;
      const base = mention.base ?? (mention.name === undefined ? this.#loadAddress : undefined);
      const offset = draft.offset ?? (base === undefined || address === undefined ? undefined : address - base);
      const frame = {
        ...draft,
        module: entry.module,
        offset: offset !== undefined && offset >= 0n ? offset : undefined,
      };
      entry.module.base ??= entry.isWasm ? undefined : (base ?? baseShownBy(frame));
      if (!own.has(entry)) own.set(entry, []);
      own.get(entry)?.push(frame);
      return frame;
    });
    for (const [{ stacks }, list] of own) stacks.push(list);
    return resolved;
  }

  finish(): CrashModule[] {
    const names = new Set(Array.from(this.#entries.values(), ({ module }) => module.name));
    for (const { modules } of this.#finders.keys()) {
      for (const mention of modules) if (mention.buildId && !names.has(mention.name ?? "")) this.#entryOf(mention);
    }
    const entries = [...this.#entries.values()];
    const wasmCount = entries.filter(({ isWasm }) => isWasm).length;
    const named = entries.flatMap(({ module, isWasm }) => (isWasm || module.name === UNNAMED_MODULE ? [] : module));
    return entries.map(({ module, isWasm, stacks }) => {
      const isUnnamed = module.name === UNNAMED_MODULE;
      // The only module takes any file that fits. What one of WebAssembly calls itself need not be its file's name.
      const isMain = isWasm ? wasmCount === 1 : isUnnamed && named.length === 0;
      return Object.assign(module, { isUnnamed, isMain }, fileTests(stacks, isWasm, isUnnamed ? named : []));
    });
  }

  #entryOf({ name = UNNAMED_MODULE, path, buildId, debugName, base, size, wasmUrl }: ModuleMention): ModuleEntry {
    const key = [name, buildId ?? path, wasmUrl].join("\n");
    const entry = this.#entries.get(key) ?? {
      module: { name, path, buildId, debugName, base, size },
      isWasm: wasmUrl !== undefined,
      stacks: [],
    };
    this.#entries.set(key, entry);
    return entry;
  }
}

/** Returns a function that gives all that a report knows of a frame's module. */
function moduleFinder({ modules }: Report): (frame: FrameDraft) => ModuleMention | undefined {
  const byName = new Map<string | undefined, ModuleMention>();
  for (const mention of modules) byName.set(mention.name, merged(mention, byName.get(mention.name)));
  const spans = modules
    .flatMap((mention) =>
      mention.base === undefined || !mention.size ? [] : { address: mention.base, size: mention.size, mention },
    )
    .sort(byAddress);
  return ({ module, address }) => {
    if (!module || module.wasmUrl !== undefined) return module;
    const around = address === undefined ? undefined : spanAt(spans, address)?.mention;
    if (around) return merged(around, module);
    const named = module.name === undefined ? undefined : byName.get(module.name);
    // An address that is not in the listed range is from another run.
    return merged(module, named && { ...named, base: undefined, size: undefined });
  };
}

function merged(first: ModuleMention, second: ModuleMention | undefined): ModuleMention {
  if (!second) return first;
  const { path = second.path, buildId = second.buildId, debugName = second.debugName } = first;
  return { ...first, path, buildId, debugName };
}

/** A module that was moved is all but always one that was linked for 0. */
function baseShownBy({ address, offset, linkedAddress }: LoggedFrame): bigint | undefined {
  const distance = offset ?? (linkedAddress === address ? undefined : linkedAddress);
  return address === undefined || distance === undefined || distance > address ? undefined : address - distance;
}

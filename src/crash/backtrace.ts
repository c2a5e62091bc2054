// From a crash to its backtrace: walks each thread, or takes a log's frames, and names what it finds.
import { linkedFilesAmong } from "../binary/linked-files.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { toCallback, toCount, toFields, toList } from "../bytes/arguments.js";
import { type DamageLog, damageLog } from "../bytes/damage.js";
import { unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type SourceInput, toSource } from "../bytes/source.js";
import { type Demangler, demangle } from "../demangle/index.js";
import { processorOf } from "../machines/processors.js";
import { bareFrame, type Frame } from "../symbolize/source.js";
import { AddressSpace, type LoadedModule, type ModulePlace } from "./address-space.js";
import type { CodeSite } from "./code-map.js";
import type { CrashModule, CrashThread, DumpedCrash, LoggedCrash } from "./crash.js";
import { chooseModuleFiles, type FileFinder, hasId, identityOf } from "./files.js";
import { LogNamer } from "./logs/name.js";
import { type CrashInput, toCrash } from "./open.js";
import { readPerfMap } from "./perf-map.js";
import type { Backtrace, BacktraceFrame, BacktraceModule, BacktraceStack, FrameVariable } from "./result.js";
import { Unwinder, type WalkedFrame } from "./unwind.js";
import { VariableReader } from "./variables.js";

/** Options for `backtrace`. */
export interface BacktraceOptions extends OpenOptions {
  /** Programs, libraries and debug files, in any order, to be matched to the modules. Or a function that finds them. */
  readonly files?: Iterable<BinaryInput> | FileFinder | undefined;
  /** Whether to read each frame's arguments and locals. A long stack gets them for 200 frames at each end. */
  readonly variables?: boolean | undefined;
  /** The names of code that a JIT compiler made, as `node --perf-basic-prof` writes them. */
  readonly perfMap?: SourceInput | undefined;
  /** Applied to each function's name. The default demangles C++ and Rust. */
  readonly demangle?: Demangler | undefined;
  /** The most real frames of one stack. The default is a million, which reaches the bottom of an overflowed one. */
  readonly maxFrames?: number | undefined;
}

const DEFAULT_MAX_FRAMES = 1_000_000;
/** Stacks can overlap, and calls be inlined a thousand deep, so a small file could otherwise ask for any number. */
const FULL_STACKS = 2;
/** What a thread may have even when the others have used that up. */
const LEAST_FRAMES = 256;
const FRAMES_WITH_VARIABLES = 200;
const NO_VARIABLES: readonly FrameVariable[] = [];

/**
 * Walks and names every stack of a core, a minidump or a log. A file that is missing or damaged costs only the answers
 * that depend on it. On Node, `backtraceFile` also looks for the files.
 *
 * @example
 * const { crash, stacks } = backtrace(coreBytes, { files: [programBytes, debugBytes] });
 * console.log(crash?.reason);
 * for (const frame of stacks[0].frames) console.log(frame.function, frame.file, frame.line);
 */
export function backtrace(input: CrashInput, options: BacktraceOptions = {}): Backtrace {
  const crash = toCrash(input, toFields(options));
  const damage = damageLog(undefined);
  for (const warning of crash.warnings) damage.report(warning);
  const space = new AddressSpace(crash, {
    findFiles: toFinder(options.files),
    demangle: toCallback(options.demangle, "demangle") ?? demangle,
    damage,
  });
  const namer = new Namer(space, options, damage);
  const stacks = crash.kind === "log" ? namer.loggedStacks(crash) : walkThreads(crash, space, namer, options, damage);
  const { path, kind, arch, os, pid, command, cause, annotations } = crash;
  const modules = crash.modules.map((module) => describeModule(module, namer.named.get(module)));
  return { path, kind, arch, os, pid, command, crash: cause, annotations, modules, stacks, warnings: damage.warnings };
}

function toFinder(files: BacktraceOptions["files"] = []): FileFinder {
  if (typeof files === "function") return files;
  const binaries = toList(files, "the files", toBinary);
  const linked = linkedFilesAmong(binaries);
  return (module, warn) => ({ ...linked, ...chooseModuleFiles(module, binaries, warn) });
}

function walkThreads(
  crash: DumpedCrash,
  space: AddressSpace,
  namer: Namer,
  options: BacktraceOptions,
  { guard }: DamageLog,
): BacktraceStack[] {
  const processor = processorOf(crash.arch);
  if (!processor) throw unsupported(`the stacks of ${crash.arch} cannot be walked`, { file: crash.path });
  const unwinder = new Unwinder(crash, processor, space, guard);
  const maxFrames = toCount(options.maxFrames ?? DEFAULT_MAX_FRAMES, "maxFrames");
  const variables = options.variables ? new VariableReader(space, crash.arch, guard) : undefined;
  let framesLeft = FULL_STACKS * Math.max(maxFrames, DEFAULT_MAX_FRAMES);

  const stackOf = (thread: CrashThread): BacktraceStack => {
    const frames: BacktraceFrame[] = [];
    const inner: KeptFrame[] = [];
    const outer: KeptFrame[] = [];
    let realFrames = 0;
    const stopped = unwinder.walk(thread, (walked) => {
      const named = namer.walkedFrames(walked);
      if (variables) {
        (inner.length < FRAMES_WITH_VARIABLES ? inner : outer).push({ walked, index: frames.length, named });
        if (outer.length > FRAMES_WITH_VARIABLES) outer.shift();
      }
      for (const frame of named) frames.push(frame);
      framesLeft -= named.length;
      return ++realFrames < maxFrames && (framesLeft > 0 || frames.length < LEAST_FRAMES);
    });
    if (variables) for (const kept of [inner, outer]) addVariables(frames, kept, variables);
    return { title: thread.name, thread: thread.id, crashed: thread.crashed, frames, stopped };
  };
  return crash.threads.toSorted((left, right) => Number(right.crashed) - Number(left.crashed)).map(stackOf);
}

/** A real frame that is kept for its registers, with the frames that it was named as and the index of their first. */
interface KeptFrame {
  readonly walked: WalkedFrame;
  readonly named: readonly BacktraceFrame[];
  readonly index: number;
}

function addVariables(frames: BacktraceFrame[], run: readonly KeptFrame[], reader: VariableReader): void {
  const walked = run.map(({ walked }) => walked);
  for (const [depth, { named, index }] of run.entries()) {
    const calls = reader.read(walked.slice(depth));
    // The names come from the same entries, so the two differ in number only where some are damaged.
    if (calls.length !== named.length) continue;
    for (const [call, frame] of named.entries()) frames[index + call] = { ...frame, variables: calls[call] ?? [] };
  }
}

/** What the frames of one real frame share. */
type FrameFacts = Pick<BacktraceFrame, "address" | "module" | "offset" | "method" | "signal" | "jit">;

/** Gives frames their functions, files and lines. */
class Namer {
  /** The modules that have frames. */
  readonly named = new Map<CrashModule, LoadedModule>();
  readonly #space: AddressSpace;
  readonly #damage: DamageLog;
  readonly #demangle: Demangler;
  readonly #perfMap: () => ReturnType<typeof readPerfMap> | undefined;
  /** A recursion comes to the same few places again and again, and its frames are shared. */
  readonly #known = new Map<CodeSite, readonly BacktraceFrame[]>();

  constructor(space: AddressSpace, options: BacktraceOptions, damage: DamageLog) {
    const perfMap = options.perfMap === undefined ? undefined : toSource(options.perfMap, "the perf map");
    this.#space = space;
    this.#damage = damage;
    this.#demangle = options.demangle ?? demangle;
    this.#perfMap = lazy(() => perfMap && damage.guard(() => readPerfMap(perfMap)));
  }

  walkedFrames({ pc, method, site }: WalkedFrame): readonly BacktraceFrame[] {
    const known = this.#known.get(site);
    if (known?.[0]?.method === method) return known;
    const { place, address, rules } = site;
    const compiled = place ? undefined : this.#perfMap()?.(address);
    const frames = framesOf(compiled ? [compiled] : this.#sourceAt(place), {
      address: pc,
      module: place?.module.name,
      offset: place && BigInt(place.offset) + pc - address,
      method,
      signal: rules?.isSignalFrame === true,
      jit: compiled !== undefined,
    });
    this.#known.set(site, frames);
    return frames;
  }

  loggedStacks({ stacks }: LoggedCrash): BacktraceStack[] {
    const compiledAt = (address: bigint) => this.#perfMap()?.(address);
    const namer = new LogNamer({ space: this.#space, demangle: this.#demangle, damage: this.#damage, compiledAt });
    const named = stacks.map((stack) => namer.stack(stack));
    for (const [module, loaded] of this.#space.loaded) this.named.set(module, loaded);
    return named;
  }

  #sourceAt(place: ModulePlace | undefined): Frame[] {
    if (!place) return [];
    const { module, offset } = place;
    this.named.set(module.module, module);
    return module.symbolizer()?.frames(module.imageBase + BigInt(offset)) ?? [];
  }
}

function framesOf(found: readonly Frame[], facts: FrameFacts): BacktraceFrame[] {
  const frames = found.length > 0 ? found : [bareFrame(undefined)];
  const { address, module, offset, ...rest } = facts;
  return frames.map(({ function: name, file, line, column }, depth) => ({
    address,
    module,
    offset,
    function: name,
    // A symbol table can name a source file, but that is no place to look.
    file: line === undefined && found.length === 1 ? undefined : file,
    line: line || undefined,
    column: column || undefined,
    inlined: depth < frames.length - 1,
    ...rest,
    variables: NO_VARIABLES,
  }));
}

function describeModule(module: CrashModule, loaded: LoadedModule | undefined): BacktraceModule {
  const { path, debugId } = module;
  const { name, base, size } = loaded ?? module;
  // Where the input has no id, that of the program still tells which debug file to fetch.
  const program = loaded?.files.program;
  const buildId = module.buildId ?? (program && !hasId(module) ? identityOf(program).buildId : undefined);
  const symbols = loaded?.hasOnlyImage() ? undefined : (loaded?.files.debugFile ?? loaded?.files.program);
  const missing = loaded && missingFrom(loaded);
  return { name, path, base, size, buildId, debugId, symbols: symbols && (symbols.source.name ?? name), missing };
}

function missingFrom(loaded: LoadedModule): BacktraceModule["missing"] {
  if (!loaded.described || loaded.hasOnlyImage()) return "files";
  // Nobody has the lines of the kernel's own library at hand.
  if (loaded.module.image && loaded.module.path === undefined) return undefined;
  if (loaded.lacksProgram()) return "program";
  return loaded.symbolizer()?.hasLines ? undefined : "lines";
}

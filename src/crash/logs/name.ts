// Gives a log's frames their functions, files and lines.
import type { DamageLog } from "../../bytes/damage.js";
import { ObjsmithError } from "../../bytes/errors.js";
import type { Demangler } from "../../demangle/index.js";
import { bareFrame, type Frame } from "../../symbolize/source.js";
import type { AddressSpace, LoadedModule } from "../address-space.js";
import type { CrashModule, LoggedFrame, LoggedStack } from "../crash.js";
import type { BacktraceFrame, BacktraceStack } from "../result.js";
import { type CodePlace, ModuleCode } from "./code.js";
import { Locator, SEARCH_LIMIT } from "./slide.js";

/** What a log's frames are named from. */
export interface LogNaming {
  readonly space: AddressSpace;
  readonly demangle: Demangler;
  readonly damage: DamageLog;
  /** The function that a perf map has at an address. */
  readonly compiledAt: (address: bigint) => Frame | undefined;
}

/** A frame, with its module's code and its place there if those were found. */
interface Located {
  readonly logged: LoggedFrame;
  readonly module?: LoadedModule | undefined;
  readonly code?: ModuleCode | undefined;
  readonly place?: CodePlace | undefined;
}

const NO_VARIABLES = [] as const;
/** For a stripped program a log gives the nearest export, which in Electron can be megabytes from the function. */
const LONGEST_FUNCTION = 1n << 18n;
const SIGNAL_RETURNS = /^(?:__restore(?:_rt)?|__kernel_(?:rt_)?sigreturn|__vdso_rt_sigreturn)$/;

/** Names the stacks of one log. */
export class LogNamer {
  readonly #naming: LogNaming;
  readonly #locators = new Map<LoadedModule, Locator | undefined>();

  constructor(naming: LogNaming) {
    this.#naming = naming;
  }

  stack({ title, thread, crashed, frames }: LoggedStack): BacktraceStack {
    const located = this.#locate(frames);
    const { guard } = this.#naming.damage;
    const named: BacktraceFrame[] = [];
    let wasSignal = false;
    for (const [depth, frame] of located.entries()) {
      const isSignal: boolean = guard(() => isSignalReturn(located, depth)) === true;
      const stepsBack = !wasSignal && !isSignal && guard(() => isAfterCall(frame)) === true;
      for (const call of this.#calls(frame, stepsBack, isSignal, frames[depth - 1])) named.push(call);
      wasSignal = isSignal;
    }
    return { title, thread, crashed, frames: sharePlaces(named), stopped: undefined };
  }

  #locate(frames: readonly LoggedFrame[]): Located[] {
    const { space, damage } = this.#naming;
    const located: Located[] = frames.map((logged) => ({ logged }));
    const depthsOf = new Map<CrashModule, number[]>();
    for (const [depth, { module }] of frames.entries()) {
      if (module && !depthsOf.has(module)) depthsOf.set(module, []);
      if (module) depthsOf.get(module)?.push(depth);
    }
    for (const [stated, depths] of depthsOf) {
      const module = space.load(stated);
      const locator = this.#locatorOf(module);
      const own = depths.map((depth) => frames[depth] as LoggedFrame);
      const placement = damage.guard(() => locator?.place(own));
      if (placement?.isLost && locator) damage.report(lostWarning(locator));
      for (const [at, depth] of depths.entries()) {
        located[depth] = { logged: own[at] as LoggedFrame, module, code: locator?.code, place: placement?.places[at] };
      }
    }
    return located;
  }

  #locatorOf(module: LoadedModule): Locator | undefined {
    const { described, files } = module;
    if (!this.#locators.has(module)) {
      this.#locators.set(
        module,
        described && this.#naming.damage.guard(() => new Locator(new ModuleCode(described, files))),
      );
    }
    return this.#locators.get(module);
  }

  #calls(frame: Located, stepsBack: boolean, signal: boolean, above: LoggedFrame | undefined): BacktraceFrame[] {
    const { logged, module, place } = frame;
    const { address, logLine } = logged;
    const mayBeCompiled = !place && address !== undefined && logged.module?.isUnnamed !== false;
    const compiled = mayBeCompiled ? this.#naming.compiledAt(address - (logged.isReturnAddress ? 1n : 0n)) : undefined;
    const calls = compiled ? [compiled] : this.#sourceOf(frame, stepsBack, above);
    const isInModule = place !== undefined || logged.module?.isUnnamed === false;
    return calls.map(({ function: name, file, line, column }, depth) => ({
      address,
      module: isInModule ? module?.name : undefined,
      offset: offsetOf(frame),
      function: name,
      file: line ? file : undefined,
      line: line || undefined,
      column: column || undefined,
      inlined: depth < calls.length - 1 || logged.inlined === true,
      method: logged.isGuess ? "scan" : "log",
      signal,
      jit: compiled !== undefined,
      variables: NO_VARIABLES,
      logLine,
    }));
  }

  #sourceOf({ logged, module, place }: Located, stepsBack: boolean, above: LoggedFrame | undefined): Frame[] {
    const { symbol } = logged;
    const name = logged.function ?? (symbol && symbol.offset < LONGEST_FUNCTION ? symbol.name : undefined);
    const stated = {
      ...bareFrame(name && this.#naming.demangle(name), logged.file, logged.line),
      column: logged.column,
    };
    // Whatever wrote lines into the log had the right file, and has listed the inlined calls too.
    if (!place || logged.line !== undefined || logged.inlined || above?.inlined) return [stated];
    const found = module?.symbolizer()?.frames(place.address - (stepsBack ? 1n : 0n), place.section) ?? [];
    // Safari names only the function, and the line of its start would pass for that of the call.
    if (logged.functionIndex !== undefined && logged.offset === undefined) {
      return [bareFrame(found.at(-1)?.function ?? stated.function)];
    }
    if (found.some(({ line }) => line !== undefined)) return found;
    return [bareFrame(found[0]?.function ?? stated.function)];
  }
}

/** An inlined call is where its real frame is. Go gives the place only to the outermost call, and gdb to the innermost. */
function sharePlaces(frames: BacktraceFrame[]): BacktraceFrame[] {
  for (let start = 0, end = 0; start < frames.length; start = ++end) {
    while (frames[end]?.inlined && end + 1 < frames.length) end++;
    const calls = start === end ? [] : frames.slice(start, end + 1);
    const placed = calls.find(({ address, offset }) => (address ?? offset) !== undefined);
    if (!placed) continue;
    const { address, module, offset } = placed;
    for (const [depth, call] of calls.entries()) frames[start + depth] = { ...call, address, module, offset };
  }
  return frames;
}

/** A stack can hold the address of a fault among its return addresses, unmarked. Only the code tells them apart. */
function isAfterCall({ logged, code, place }: Located): boolean {
  if (logged.isReturnAddress === false || !place) return false;
  return code?.followsCall(place) ?? logged.isReturnAddress === true;
}

/** Whether a frame is the way back from a signal's handler, so that the next is the very place that was interrupted. */
function isSignalReturn(frames: readonly Located[], depth: number): boolean {
  const { logged, code, place } = frames[depth] as Located;
  const name = logged.function ?? logged.symbol?.name;
  if (name !== undefined) return SIGNAL_RETURNS.test(name);
  if (code?.program && place) return code.isSignalReturn(place);
  if (place && !place.section && SIGNAL_RETURNS.test(code?.symbolAt(place.address)?.name ?? "")) return true;
  // Without its code, it shows as a lone frame of the C library with no name. What a program calls there has one.
  const isLone = [frames[depth - 1], frames[depth + 1]].every(
    (other) => other && other.logged.module !== logged.module,
  );
  return (
    isLone &&
    logged.isReturnAddress === true &&
    /^(?:lib(?:c|pthread)[.-]|linux-(?:vdso|gate))/.test(logged.module?.name ?? "")
  );
}

function offsetOf({ logged, module, place }: Located): bigint | undefined {
  const { address, offset, linkedAddress, functionIndex } = logged;
  if (offset !== undefined || functionIndex !== undefined) return offset;
  if (place && module) return place.section ? undefined : place.address - module.imageBase;
  // A module that was not moved was linked for some base that only its file knows.
  return linkedAddress === address ? undefined : linkedAddress;
}

function lostWarning({ code: { file, program }, isOverLimit }: Locator): ObjsmithError {
  const place = { file: file.source.name };
  if (isOverLimit) return new ObjsmithError("limit", SEARCH_LIMIT, place);
  const remedy = program
    ? "its frames are too few to show that, or are of another build"
    : "name the program too, whose code can show that";
  return new ObjsmithError("unsupported", `the log does not say where it was loaded; ${remedy}`, place);
}

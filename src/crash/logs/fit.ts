// Whether a file is the one that a log's frames came from. Most logs have no ids, and the file at a path has often
// been rebuilt since, so the frames themselves are the evidence.
import type { Binary } from "../../binary/binary.js";
import { goTable } from "../../binary/go.js";
import { traitsOf } from "../../binary/view.js";
import { hex, ifIntact } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { hexDigits } from "../../bytes/text.js";
import type { WasmFile } from "../../wasm/open.js";
import type { CrashModule, LoggedFrame } from "../crash.js";
import { hasIdOf, hasNameOf, identityOf } from "../files.js";
import { type CodePlace, isBare, ModuleCode, PAGE_SIZE } from "./code.js";
import { CALL_BITS, Locator, NAME_BITS, SEARCH_LIMIT } from "./slide.js";

/** Why a file cannot be the module, or else how many bits of evidence say that it is. */
type Verdict =
  { readonly reason: string; readonly bits?: undefined } | { readonly reason?: undefined; readonly bits: number };

/** Enough to take a file for a module of another name: three calls in their places, or one function. */
const TELLING_BITS = 12;
const MAX_STACKS = 8;
const MAX_FRAMES = 256;
const MAX_NAMES = 16;
/** Every program has these. */
const COMMON_NAMES = /^_*(main|start|libc_start\w+|start_thread|clone3?)$/;
const ANOTHER_BUILD = "it is not the build that wrote the log";

/**
 * The tests of a file against a module's frames, which are given by stack. Frames that name no module can be anyone's,
 * as those of a JIT compiler's code are, so they yield to `rivals`: the modules that the log does name.
 */
export function fileTests(
  stacks: readonly (readonly LoggedFrame[])[],
  isWasm: boolean,
  rivals: readonly CrashModule[],
): Pick<CrashModule, "mismatch" | "recognizes"> {
  const verdicts = new WeakMap<Binary, Verdict>();
  const judge = (file: Binary): Verdict => {
    const samples = stacks.slice(0, MAX_STACKS).map((frames) => frames.slice(0, MAX_FRAMES));
    const isList = !isWasm && samples.flat().every((frame) => isBare(frame) && frame.isReturnAddress !== true);
    if (isWasm !== (file.format === "wasm") && !isList)
      return { reason: `the log's frames are ${isWasm ? "" : "not "}of WebAssembly` };
    if (file.format === "wasm" && isWasm) return judgeWasm(file.file, stacks.flat());
    const identity = identityOf(file);
    const rival = rivals.find((module) => hasIdOf(module, identity) || hasNameOf(module, identity.name));
    return rival ? { reason: `it is ${rival.name}` } : judgeNative(new ModuleCode(file), samples, rivals.length > 0);
  };
  const verdictOn = (file: Binary) => {
    const verdict = verdicts.get(file) ?? ifIntact(() => judge(file), "unsupported") ?? { bits: 0 };
    verdicts.set(file, verdict);
    return verdict;
  };
  return {
    mismatch: (file) => verdictOn(file).reason,
    recognizes: (file) => (verdictOn(file).bits ?? 0) >= TELLING_BITS,
  };
}

function judgeWasm(file: WasmFile, frames: readonly LoggedFrame[]): Verdict {
  const misfit = (detail: string) => ({ reason: `the trace does not fit it: ${detail}` });
  const names = lazy(() => new Set(Array.from(file.functions(), ({ name }) => name)));
  const confirmed = new Set<bigint>();
  for (const { offset, functionIndex: index, function: name } of frames) {
    if (index !== undefined && index >= file.functions().length) return misfit(`it has no function ${index}`);
    if (offset === undefined) continue;
    const found = file.functionAt(offset);
    if (!found) return misfit(`${hex(offset)} is in none of its functions`);
    if (index !== undefined && index !== found.index)
      return misfit(`${hex(offset)} is in function ${found.index}, not ${index}`);
    // Engines can spell a name in ways of their own, so only one that the file has elsewhere speaks against it.
    if (index === undefined && name !== undefined && name !== found.name && names().has(name))
      return misfit(`${hex(offset)} is not in ${name}`);
    if (index !== undefined || (name !== undefined && name === found.name)) confirmed.add(offset);
  }
  return { bits: TELLING_BITS * confirmed.size };
}

function judgeNative(code: ModuleCode, stacks: readonly (readonly LoggedFrame[])[], hasRivals: boolean): Verdict {
  const locator = new Locator(code);
  const [hits, misses] = [new Map<bigint, number>(), new Set<bigint>()];
  let searchedBits = 0;
  let isAnyPlaced = false;
  for (const frames of stacks) {
    const { places, slide } = locator.place(frames);
    searchedBits = Math.max(searchedBits, slide?.bits ?? 0);
    for (const [depth, frame] of frames.entries()) {
      const place = places[depth];
      const detail = place ? contradiction(code, frame, place) : absence(code, frame);
      if (detail !== undefined) return { reason: `${ANOTHER_BUILD}: ${detail}` };
      if (!place) continue;
      isAnyPlaced = true;
      const above = places[depth - 1];
      if (code.isSignalReturn(place) || (above && code.isSignalReturn(above))) continue;
      const bits = agreement(locator, frame, place);
      if (bits < 0) misses.add(place.address);
      else if (bits > 0) hits.set(place.address, slide ? 0 : bits);
    }
  }
  // A signal interrupts a stack anywhere, and some handlers put the fault's address at its top.
  if (misses.size > 1 && 4 * misses.size > hits.size) {
    return { reason: `${ANOTHER_BUILD}: ${misses.size} of ${misses.size + hits.size} frames do not fit its code` };
  }
  const needsPlaces = stacks.flat().some(({ module, line }) => module?.isUnnamed && line === undefined);
  // A debug file alone may be too little to place them by.
  if (!isAnyPlaced && (hasRivals || (needsPlaces && (code.program || code.isFixed()))))
    return { reason: locator.isOverLimit ? SEARCH_LIMIT : "the log's frames do not fit its code" };
  const bits = [...hits.values()].reduce((sum, bits) => sum + bits, searchedBits);
  const unowned = stacks.flat().filter(({ module }) => module?.isUnnamed);
  return bits < TELLING_BITS && lacksFunctions(code, unowned)
    ? { reason: "it has none of the log's functions" }
    : { bits };
}

/** Whether a file would have a name for at least one of these frames if it were theirs, and has not. */
function lacksFunctions({ file, program }: ModuleCode, frames: readonly LoggedFrame[]): boolean {
  // Only Go gives an offset and a line but no size, and its table outlasts stripping.
  const isGo = frames.some(({ symbol, line }) => symbol && symbol.size === undefined && line !== undefined);
  if (goTable(file)) return false;
  if (isGo && program) return true;
  const stems = new Set(frames.flatMap((frame) => (frame.function ?? frame.symbol?.name)?.split(/[(<[{@]/, 1) ?? []));
  // A name is looked for by its words, which are the same however it is mangled.
  const names = [...stems]
    .filter((stem) => !COMMON_NAMES.test(stem))
    .flatMap((stem) => (/\w/.test(stem) ? [stem.match(/\w+/g) as string[]] : []));
  if (names.length === 0 || !traitsOf(file).details().hasSymbols) return false;
  const sample = names.length > MAX_NAMES ? [...names.slice(0, MAX_NAMES / 2), ...names.slice(-MAX_NAMES / 2)] : names;
  for (const { name } of file.symbols()) {
    if (sample.some((words) => words.every((word) => name.includes(word)))) return false;
  }
  return true;
}

/** What is impossible about a frame being at a place. */
function contradiction(code: ModuleCode, frame: LoggedFrame, place: CodePlace): string | undefined {
  const { address, symbol, codeUpTo } = frame;
  // A call through a wild pointer can leave a frame in data, but makes no call from there.
  if (!code.holds(place))
    return frame.isReturnAddress || frame.isInCall ? `it has no code at ${hex(place.address)}` : undefined;
  if (symbol && address !== undefined && !place.section && (address - place.address) % PAGE_SIZE !== 0n) {
    return `its ${symbol.name} is elsewhere`;
  }
  const length = (codeUpTo?.length ?? 0) / 2;
  const bytes = length > 0 ? code.bytesAt(place, 1 - length, length) : undefined;
  return bytes && hexDigits(bytes) !== codeUpTo ? `its code at ${hex(place.address)} differs` : undefined;
}

/** What is impossible about a frame having no place. */
function absence(code: ModuleCode, { mapping }: LoggedFrame): string | undefined {
  return mapping && code.mappedStarts(mapping.size).length === 0 ? "its code is of another size" : undefined;
}

/** Bits of evidence for the file, or a negative number for evidence against it. */
function agreement(locator: Locator, frame: LoggedFrame, place: CodePlace): number {
  const { code } = locator;
  const { symbol, line } = frame;
  const table = symbol && line !== undefined ? goTable(code.file) : undefined;
  if (table) {
    const isThere = (address: bigint) => table.frames(address).some((call) => call.line === line);
    return isThere(place.address) || isThere(place.address - 1n) ? NAME_BITS : -1;
  }
  if (frame.codeUpTo && code.program) return NAME_BITS;
  const isCall = frame.isInCall
    ? code.isInCall(place)
    : frame.isReturnAddress && !frame.isGuess
      ? code.followsCall(place)
      : undefined;
  if (isCall === false) return -1;
  if (symbol?.size !== undefined) {
    const { size: room } = symbol;
    return code.symbolsNamed(symbol.name).some(({ size = 0 }) => size <= room) ? NAME_BITS : -1;
  }
  // Every program has a `main`, so a name counts only where something else has placed the frame.
  const isNamed = !symbol && !place.section && locator.hasName(frame, place.address);
  return (isCall ? CALL_BITS : 0) + (isNamed ? NAME_BITS : 0) + (symbol && frame.address !== undefined ? CALL_BITS : 0);
}

// From an address to function, file and line: by DWARF, else by Go's line table, else by the symbol table.
import { ObjsmithError } from "../../bytes/errors.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import { lazy } from "../../bytes/lazy.js";
import type { DwarfFile } from "../../dwarf/read/file.js";
import { AddressIndex } from "../../dwarf/read/lookup/address-index.js";
import { type CodeSpace, type Guard, keysFrom } from "../../dwarf/read/lookup/code-space.js";
import { FunctionNames } from "../../dwarf/read/lookup/function-names.js";
import { bareFrame, type Frame, renamed } from "../../dwarf/read/lookup/unit-lookup.js";
import { WordPool } from "../../dwarf/read/word-pool.js";
import type { Binary, BinarySection } from "../binary.js";
import type { Demangler } from "../demangle.js";
import { goTable } from "../go.js";
import { type DebugOptions, openDwarfFile } from "./dwarf-of.js";
import { type Layout, layoutOf, type Window } from "./layout.js";
import { SymbolIndex } from "./symbol-index.js";

export type { Frame };

/** Options for `symbolizer`. */
export interface SymbolizerOptions extends DebugOptions {
  /** Applied to each function's name. */
  readonly demangle?: Demangler | undefined;
}

/** Turns addresses into places in the source. It keeps what it has read, so keep it for the next address. */
export interface Symbolizer {
  /** False if there is only the symbol table to go on, so that no frame will have a file or line. */
  readonly hasLines: boolean;
  /** What has so far been found damaged or missing, and left out. Each is also passed to `onDamage`. */
  readonly warnings: readonly ObjsmithError[];
  /**
   * The calls that are active at an address that the file was linked for: the innermost inlined one first, the real
   * function last. Empty if nothing is known. With `section`, the address is an offset in that section. In an object
   * file it always is, and the default is the first section of code that is long enough.
   */
  frames(address: bigint, section?: BinarySection): Frame[];
}

/** Makes a symbolizer for a file of any format. Damage costs only the answers that depend on it, and never throws. */
export function symbolizer(binary: Binary, options: SymbolizerOptions = {}): Symbolizer {
  const { warnings, report, guard } = damageLog(options.onDamage);
  const layout = layoutOf(binary, guard);
  const dwarf = guard(() => openDwarfFile(binary, { ...options, onDamage: report }, layout.placement));
  const go = dwarf ? undefined : guard(() => goTable(binary));
  // Stripping moves the full symbol table to the debug file.
  const withSymbols = lazy(
    () => (guard(() => options.debugFile?.symbols().length) ? options.debugFile : undefined) ?? binary,
  );
  const lookups = layout.windows.map((window) => {
    const readSymbols = (executable: boolean) =>
      guard(() => new SymbolIndex(withSymbols(), window, executable, layout.placement !== undefined));
    return new WindowLookup(window, dwarf, readSymbols, guard);
  });
  const finish = options.demangle && demangling(options.demangle);

  const framesAt = (address: bigint): Frame[] => {
    const goFrames = go && guard(() => go.frames(address));
    if (goFrames?.length) return goFrames.map(({ function: name, file, line }) => bareFrame(name, file, line));
    for (const lookup of lookups) {
      const key = lookup.keyOf(address);
      if (key >= 0) return lookup.frames(key);
    }
    return [];
  };
  return {
    hasLines: dwarf !== undefined || go !== undefined,
    warnings,
    frames(address, section) {
      const placed = section || layout.placement ? guard(() => place(address, section, binary, layout)) : address;
      const frames = placed === undefined || BigInt.asUintN(64, placed) !== placed ? [] : framesAt(placed);
      return finish ? frames.map(finish) : frames;
    },
  };
}

/** Answers for the addresses of one window. */
class WindowLookup implements CodeSpace {
  readonly keyOf: (address: bigint) => number;
  readonly #origin: bigint;
  readonly #code: IntervalMap;
  readonly #symbols: () => SymbolIndex | undefined;
  readonly #dataSymbols: () => SymbolIndex | undefined;
  readonly #index: () => AddressIndex | undefined;

  constructor(
    window: Window,
    dwarf: DwarfFile | undefined,
    readSymbols: (executable: boolean) => SymbolIndex | undefined,
    guard: Guard,
  ) {
    const code = new Intervals();
    for (const { address, size, executable } of window.regions) {
      const start = Number(address - window.origin);
      if (executable) code.add(start, start + size, 0);
    }
    this.keyOf = keysFrom(window.origin);
    this.#origin = window.origin;
    this.#code = new IntervalMap(code, "first");
    const symbols = lazy(() => readSymbols(true));
    this.#symbols = symbols;
    this.#dataSymbols = lazy(() => readSymbols(false));
    const names = new FunctionNames(
      (key) =>
        symbols()
          ?.frameAt(key)
          ?.function?.match(/^_[ZR].*/s)?.[0],
    );
    this.#index = lazy(() => dwarf && new AddressIndex(dwarf, { space: this, guard, names, rows: new WordPool() }));
  }

  frames(key: number): Frame[] {
    const isCode = this.#code.get(key) !== NONE;
    const frames = isCode ? this.#index()?.frames(key) : undefined;
    const outermost = frames?.[frames.length - 1];
    if (frames && outermost?.function !== undefined) return frames;
    const named = (isCode ? this.#symbols() : this.#dataSymbols())?.frameAt(key);
    if (!frames || !outermost) return named ? [named] : [];
    frames[frames.length - 1] = renamed(outermost, named?.function);
    return frames;
  }

  isLive(start: number, end: number): boolean {
    if (this.#code.get(start) === NONE) return false;
    if (start > 1 || this.#origin > 1n) return true;
    // Firmware has code at address 0, where discarded code is put too. Only the symbols can tell them apart.
    const symbols = this.#symbols();
    const symbol = symbols?.at(start);
    if (!symbols || !symbol) return start === 0;
    return symbol.kind !== "data" && symbols.hasEdgeAt(start) && (symbol.size === undefined || symbols.hasEdgeAt(end));
  }
}

/** Turns an offset in a section into an address. */
function place(
  offset: bigint,
  chosen: BinarySection | undefined,
  binary: Binary,
  { placement }: Layout,
): bigint | undefined {
  const section = chosen ?? binary.sections().find(({ executable, size }) => executable && offset < size);
  if (!section || offset < 0n || offset >= section.size) return undefined;
  const start = placement ? placement.get(section.index) : section.loaded ? section.address : undefined;
  return start === undefined ? undefined : start + offset;
}

function demangling(demangle: Demangler): (frame: Frame) => Frame {
  const demangled = new Map<string, string>();
  return (frame) => {
    if (frame.function === undefined) return frame;
    const name = demangled.get(frame.function) ?? demangle(frame.function);
    demangled.set(frame.function, name);
    return renamed(frame, name);
  };
}

/** Collects failures, each once: many units can trip on the same missing file. */
function damageLog(onDamage: DebugOptions["onDamage"]) {
  const warnings: ObjsmithError[] = [];
  const messages = new Set<string>();
  const report = (error: ObjsmithError) => {
    if (messages.has(error.message)) return;
    messages.add(error.message);
    warnings.push(error);
    onDamage?.(error);
  };
  const guard: Guard = (read) => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      report(error);
      return undefined;
    }
  };
  return { warnings, report, guard };
}

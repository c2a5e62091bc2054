// From an address to function, file and line. For each address the sources are asked in turn, and the first that has
// anything there answers.

import type { DebugOptions } from "../binary/dwarf.js";
import type { MemoryWindow } from "../binary/memory.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import { placeAddress } from "../binary/program.js";
import type { BinarySection } from "../binary/view.js";
import { type AddressInput, toAddress, toCallback, toFields, toFunction, toList } from "../bytes/arguments.js";
import { invalidArgument, type ObjsmithError } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import type { Demangler } from "../demangle/index.js";
import { TableKind } from "./indexed/format.js";
import { type IndexOptions, openStandIn } from "./indexed/stand-in.js";
import { lookupOrder } from "./order.js";
import { type Frame, type FrameSource, isKey, renamed, sameFrames, sortedEdges } from "./source.js";
import { debugSourceOf, holderOf, openSubject, sourceKinds } from "./sources.js";
import { symbolSource, unlistedSource } from "./symbols.js";

/** Options for `symbolizer`. */
export interface SymbolizerOptions extends DebugOptions, IndexOptions {
  /** Applied to each function's name. */
  readonly demangle?: Demangler | undefined;
}

/** Addresses that all have the same frames. `end` is not included. */
export interface FrameRange {
  readonly start: bigint;
  readonly end: bigint;
  readonly frames: readonly Frame[];
}

/** Turns addresses into places in the source. It keeps what it has read, so keep it for the next address. */
export interface Symbolizer {
  /** False if there is only the symbol table to go on, so that no frame will have a line. */
  readonly hasLines: boolean;
  /** What has so far been found damaged or missing, and left out. Each is also passed to `onDamage`. */
  readonly warnings: readonly ObjsmithError[];
  /**
   * The calls that are active at an address that the file was linked for: the innermost inlined one first, the real
   * function last. Empty if nothing is known. With `section`, the address is an offset in that section. In an object
   * file it always is, and the default is the first section of code that is long enough.
   */
  frames(address: AddressInput, section?: BinarySection): Frame[];
  /** Calls `visit` with the frames at each address and its index in the list, in whatever order is fastest. */
  forEach(
    addresses: Iterable<AddressInput>,
    visit: (frames: Frame[], index: number) => void,
    section?: BinarySection,
  ): void;
  /** Every range of a linked file that has frames, data's included, from the lowest up. It reads everything. */
  ranges(): Iterable<FrameRange>;
}

/**
 * Makes a symbolizer for a file of any format. Damage costs only the answers that depend on it, and never throws.
 *
 * @example
 * const { frames } = symbolizer(program, { ...findDebugFiles(program), demangle });
 * for (const frame of frames(0x1180)) console.log(frame.function, frame.file, frame.line);
 */
export function symbolizer(input: BinaryInput, options: SymbolizerOptions = {}): Symbolizer {
  const program = toBinary(input);
  const { subject, warnings } = openSubject(program, options);
  const { memory, guard } = subject;
  const kinds = new Map(sourceKinds.map((open) => [open, lazy(() => guard(() => open(subject)))]));
  const standIn = openStandIn(subject, options);
  const indexed = standIn && debugSourceOf(holderOf(subject));
  const lookups = memory.windows.map((window) => {
    const sources = Array.from(kinds, ([kind, opened]) => {
      const source = lazy(() => guard(() => opened()?.(window)));
      return kind === indexed ? lazy(() => standIn?.(TableKind.lines, window, source)) : source;
    });
    const symbols = symbolSource(subject, window);
    return new WindowLookup(window, sources, standIn?.(TableKind.symbols, window, () => symbols) ?? symbols);
  });
  const finish = demangling(toCallback(options.demangle, "demangle"));
  const framesAt = (wanted: bigint, section: BinarySection | undefined): Frame[] => {
    const address =
      section || memory.placement
        ? guard(() => placeAddress(program, memory, wanted, section))
        : placeAddress(program, memory, wanted);
    for (let at = 0; address !== undefined && at < lookups.length; at++) {
      const lookup = lookups[at] as WindowLookup;
      const key = lookup.window.keyOf(address);
      if (isKey(key)) return finish(lookup.frames(key));
    }
    return [];
  };
  return {
    hasLines: standIn !== undefined || [...kinds.values()].some((opened) => opened() !== undefined),
    warnings,
    frames: (address, section) => framesAt(toAddress(address), toSection(section)),
    forEach(given, visit, givenSection) {
      const addresses = given instanceof BigUint64Array ? given : toList(given, "the addresses", toAddress);
      const section = toSection(givenSection);
      toFunction(visit, "visit");
      const order = lookupOrder(addresses instanceof BigUint64Array ? addresses : BigUint64Array.from(addresses));
      for (let turn = 0; turn < order.length; turn++) {
        const index = order[turn] as number;
        visit(framesAt(addresses[index] as bigint, section), index);
      }
    },
    *ranges() {
      if (memory.placement)
        throw invalidArgument("an object has no addresses until it is linked", { file: program.source.name });
      for (const lookup of lookups.toReversed()) yield* lookup.ranges(finish);
    },
  };
}

function toSection(section: BinarySection | undefined): BinarySection | undefined {
  return section ? toFields(section, "the section") : undefined;
}

/** Answers for the addresses of one window. */
class WindowLookup {
  readonly window: MemoryWindow;
  /** A source is not opened until those before it have had nothing for some address. */
  readonly #sources: readonly (() => FrameSource | undefined)[];
  readonly #unlisted: FrameSource;
  readonly #symbols: FrameSource;

  constructor(window: MemoryWindow, sources: readonly (() => FrameSource | undefined)[], symbols: FrameSource) {
    this.window = window;
    this.#sources = sources;
    this.#unlisted = unlistedSource(window);
    this.#symbols = symbols;
  }

  frames(key: number): Frame[] {
    let frames: Frame[] | undefined;
    for (let at = 0; !frames && at < this.#sources.length; at++) frames = this.#sources[at]?.()?.frames(key);
    const outermost = frames?.[frames.length - 1];
    if (frames && outermost?.function !== undefined) return frames;
    const named = this.#unlisted.frames(key) ?? this.#symbols.frames(key);
    if (!frames || !outermost) return named ?? [];
    // Assembly has lines, and only its symbol for a name.
    frames[frames.length - 1] = renamed(outermost, named?.[0]?.function);
    return frames;
  }

  *ranges(finish: (frames: Frame[]) => Frame[]): Generator<FrameRange> {
    const { origin } = this.window;
    const sources = this.#sources.flatMap((source) => source() ?? []);
    let start = 0;
    let current: Frame[] = [];
    for (const key of sortedEdges([...sources, this.#unlisted, this.#symbols])) {
      const frames = this.frames(key);
      if (sameFrames(frames, current)) continue;
      if (current.length > 0)
        yield { start: origin + BigInt(start), end: origin + BigInt(key), frames: finish(current) };
      start = key;
      current = frames;
    }
  }
}

function demangling(demangle: Demangler | undefined): (frames: Frame[]) => Frame[] {
  if (!demangle) return (frames) => frames;
  const demangled = new Map<string, string>();
  const demangleFrame = (frame: Frame) => {
    if (frame.function === undefined) return frame;
    const name = demangled.get(frame.function) ?? demangle(frame.function);
    demangled.set(frame.function, name);
    return renamed(frame, name);
  };
  return (frames) => frames.map(demangleFrame);
}

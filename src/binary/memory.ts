// A program as it lies in memory: which addresses are live code, and which symbol holds each.
import type { Guard } from "../bytes/damage.js";
import { IntervalMap, Intervals, NONE } from "../bytes/interval-map.js";
import { lazy } from "../bytes/lazy.js";
import { lazyTable } from "../bytes/table.js";
import { groupRegions, keysFrom, placementOf, type Region, type RegionGroup, regionsOf } from "./regions.js";
import type { Placement } from "./relocate.js";
import { SymbolIndex, type SymbolList } from "./symbol-index.js";
import { type BinarySymbol, type BinaryView, traitsOf } from "./view.js";

/** What debug information is read against: the key of each address that it states, and which of them are live. */
export type CodeSpace = Pick<MemoryWindow, "keyOf" | "isLive">;

/** The memory of a program, as the program and its debug file describe it. */
export class ProgramMemory {
  /** From the highest down. */
  readonly windows: readonly MemoryWindow[];
  /** In an object, whose sections all start at 0, the addresses that we gave them to tell them apart. */
  readonly placement: Placement | undefined;

  constructor(program: BinaryView, debugFile: BinaryView | undefined, guard: Guard) {
    const own = regionsOf(program, guard);
    const isRelative = traitsOf(program).objectSections !== undefined;
    const described = lazy(() => (debugFile ? regionsOf(debugFile, guard) : []));
    // A program may have lost its section headers, which its debug file still has.
    const regions = own[0]?.section || !described()[0]?.section ? own : described();
    const { followDescriptor } = traitsOf(program);
    const listOf = (file: BinaryView): SymbolList[] => {
      const { isFileSymbol, findSymbol } = traitsOf(file);
      const symbols = findSymbol ? undefined : guard(file.symbols);
      const fileRegions = file === program ? own : described();
      if (!symbols?.length) return [];
      const list = { symbols, regions: fileRegions, isRelative, isFileSymbol, followDescriptor };
      return [shifted(list, guard(() => distanceBetween(file, program)) ?? 0n)];
    };
    const lists = lazy(() => {
      // Stripping moves the full table to the debug file. A cut-down one leaves out what the program exports.
      const moved = debugFile ? listOf(debugFile) : [];
      const isWhole = moved.length > 0 && guard(() => debugFile?.debugSection(".debug_info"));
      return isWhole ? moved : [...listOf(program), ...moved];
    });
    const indexes = keptFor(symbolIndexes, program, debugFile, () => new Map<bigint, SymbolIndex>());
    const indexAt = (origin: bigint) => {
      const index = indexes.get(origin) ?? new SymbolIndex(lists(), origin);
      indexes.set(origin, index);
      return index;
    };
    this.windows = groupRegions(regions).map((group) => new MemoryWindow(group, program, indexAt, guard));
    this.placement = isRelative ? placementOf(own) : undefined;
  }

  /** The window that an address would be in. */
  windowOf(address: bigint): MemoryWindow | undefined {
    return this.windows.find(({ origin }) => address >= origin);
  }
}

/** A PDB's addresses count from 0, and a tool that strips a module may move its code. Other debug files need no shift. */
export function distanceBetween(debugFile: BinaryView, program: BinaryView): bigint {
  if (debugFile.formatName !== program.formatName) return program.imageBase() - debugFile.imageBase();
  return (traitsOf(program).dwarfOrigin?.() ?? 0n) - (traitsOf(debugFile).dwarfOrigin?.() ?? 0n);
}

function shifted(list: SymbolList, distance: bigint): SymbolList {
  if (distance === 0n) return list;
  const shift = <Item extends { address: bigint }>(item: Item) => ({ ...item, address: item.address + distance });
  const symbols = lazyTable(list.symbols.length, (row) => shift(list.symbols.get(row) as BinarySymbol));
  return { ...list, symbols, regions: list.regions.map(shift) };
}

/** A part of memory in which every address has an exact key. */
export class MemoryWindow {
  readonly origin: bigint;
  readonly regions: readonly Region[];
  readonly keyOf: (address: bigint) => number;
  /** The symbols of the program and of its debug file. They are read on first use. */
  readonly symbols: () => SymbolIndex | undefined;
  readonly #program: BinaryView;
  readonly #map: IntervalMap;
  /** For each region that has code which no symbol covers, the names of that. */
  readonly #unlisted: readonly ((() => SymbolIndex | undefined) | undefined)[];

  constructor(
    { origin, regions }: RegionGroup,
    program: BinaryView,
    indexAt: (origin: bigint) => SymbolIndex,
    guard: Guard,
  ) {
    this.origin = origin;
    this.regions = regions;
    this.keyOf = keysFrom(origin);
    this.#program = program;
    const intervals = new Intervals();
    // Regions can overlap, as overlays and thread-local sections do. Code comes first.
    for (const executable of [true, false]) {
      for (const [index, region] of regions.entries()) {
        const start = this.keyOf(region.address);
        if (region.executable === executable) intervals.add(start, start + region.size, index);
      }
    }
    this.#map = new IntervalMap(intervals, "first");
    this.symbols = lazy(() => guard(() => indexAt(origin)));
    this.#unlisted = regions.map((region) => {
      const { section } = region;
      const read = section && guard(() => traitsOf(program).unlistedIn?.(section));
      const index = () => read && new SymbolIndex([{ symbols: read(), regions: [region], isRelative: false }], origin);
      return read && lazy(() => guard(index));
    });
  }

  regionAt(key: number): Region | undefined {
    const index = this.#map.get(key);
    return index === NONE ? undefined : this.regions[index];
  }

  /** The names for such code around `key`. They are read apart from the symbols, since few addresses need them. */
  unlistedAt(key: number): SymbolIndex | undefined {
    const index = this.#map.get(key);
    return index === NONE ? undefined : this.#unlisted[index]?.();
  }

  /** False for what is left of code that the linker discarded. Linkers mark that with 0, 1, -1, -2 or an addend. */
  isLive(start: number, end: number): boolean {
    const region = this.regionAt(start);
    if (!region) return false;
    const { isLive } = traitsOf(this.#program);
    if (isLive) return isLive(this.origin + BigInt(start), this.origin + BigInt(end));
    const isAtZero = start <= 1 && this.origin <= 1n;
    if (region.executable && !isAtZero) return true;
    // Firmware has real code at address 0, and code that it copies to RAM among its data. The symbols tell.
    const symbols = this.symbols();
    const symbol = symbols?.symbol(symbols.find(start));
    if (!symbols || !symbol) return region.executable ? start === 0 : region.writable && !isAtZero;
    return symbol.kind !== "data" && symbols.hasEdgeAt(start) && (symbol.size === undefined || symbols.hasEdgeAt(end));
  }
}

/** By the program, and then by its debug file, or by itself where it has none. */
type ByFiles<Value> = WeakMap<BinaryView, WeakMap<BinaryView, Value>>;

const memories: ByFiles<ProgramMemory> = new WeakMap();
/** Each symbolizer has a memory of its own, to hear of damage. The indexes of symbols are too dear not to share. */
const symbolIndexes: ByFiles<Map<bigint, SymbolIndex>> = new WeakMap();

function keptFor<Value>(
  kept: ByFiles<Value>,
  program: BinaryView,
  debugFile: BinaryView | undefined,
  make: () => Value,
): Value {
  const known = kept.get(program) ?? new WeakMap<BinaryView, Value>();
  const value = known.get(debugFile ?? program) ?? make();
  kept.set(program, known.set(debugFile ?? program, value));
  return value;
}

/** A program's memory, kept for the next question. Damage throws. */
export function memoryOf(program: BinaryView, debugFile: BinaryView | undefined): ProgramMemory {
  return keptFor(memories, program, debugFile, () => new ProgramMemory(program, debugFile, (read) => read()));
}

/** The one test of whether a range is live code, for addresses where `isLive` takes keys. */
export function liveCodeIn(
  program: BinaryView,
  debugFile: BinaryView | undefined,
): (start: bigint, end: bigint) => boolean {
  if (program.kind() === "object") return () => true;
  const memory = memoryOf(program, debugFile);
  return (start, end) => {
    const window = memory.windowOf(start);
    return window?.isLive(Number(start - window.origin), Number(end - window.origin)) ?? false;
  };
}

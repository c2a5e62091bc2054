// The symbol table by address: what is left to go on where there is no debug information.
import { lastAtOrBelow } from "../../bytes/arrays.js";
import { IntervalMap, Intervals, NONE } from "../../bytes/interval-map.js";
import type { Table } from "../../bytes/table.js";
import { keysFrom } from "../../dwarf/read/lookup/code-space.js";
import { bareFrame, type Frame } from "../../dwarf/read/lookup/unit-lookup.js";
import { SymbolType } from "../../elf/constants.js";
import type { Binary, BinarySymbol } from "../binary.js";
import type { Window } from "./layout.js";

/** The labels that assemblers and linkers make for themselves, such as ARM's marks between code and data. */
const toolLabel = /^([$.]|ltmp\d|$)/;

/** Finds the symbol that holds an address, among those of either the code or the data. */
export class SymbolIndex {
  readonly #binary: Binary;
  readonly #symbols: Table<BinarySymbol>;
  /** In ELF, the symbols that name the source of the local symbols after them. */
  readonly #files: Float64Array;
  /** Where each symbol and region starts and ends. */
  readonly #edges: Float64Array;
  readonly #map: IntervalMap;
  readonly #frames = new Map<number, Frame>();

  /** In a `relocatable` file, symbols count from the start of their sections. */
  constructor(binary: Binary, window: Window, executable: boolean, relocatable: boolean) {
    this.#binary = binary;
    this.#symbols = binary.symbols();
    const keyOf = keysFrom(window.origin);
    const regions = window.regions.filter((region) => region.executable === executable);
    const starts = new Map(regions.map(({ index, address }) => [index, keyOf(address)]));
    const ends = new Map(regions.map(({ index, address, size }) => [index, keyOf(address) + size]));
    const files: number[] = [];
    // Of several names for an address, the one of the later group is given.
    const groups = { local: new Intervals(), weak: new Intervals(), global: new Intervals() };
    for (let index = 0; index < this.#symbols.length; index++) {
      const {
        name,
        address,
        size = 0,
        kind,
        binding,
        defined,
        sectionIndex,
      } = this.#symbols.get(index) as BinarySymbol;
      if (!defined) continue;
      if (sectionIndex === undefined && this.#isFile(index)) files.push(index);
      // Assembly often leaves its functions without a type.
      if (sectionIndex === undefined || (kind === "other" && (!executable || toolLabel.test(name)))) continue;
      const start = relocatable ? (starts.get(sectionIndex) ?? 0) + Number(address) : keyOf(address);
      // A label at the end of its section, such as `etext`, marks nothing.
      if (start < (ends.get(sectionIndex) ?? ends.get(undefined) ?? Number.NEGATIVE_INFINITY)) {
        groups[binding].add(start, start + size, index);
      }
    }
    const { local, weak, global } = groups;
    this.#files = new Float64Array(files);
    this.#edges = new Float64Array([...ends.values()].concat(local.bounds, weak.bounds, global.bounds)).sort();
    this.#map = new IntervalMap(this.#merge([local, weak, global]), "last");
  }

  /** The symbol that holds `key`. */
  at(key: number): BinarySymbol | undefined {
    return this.#symbols.get(this.#map.get(key));
  }

  /** What the symbol that holds `key` says of it. */
  frameAt(key: number): Frame | undefined {
    const index = this.#map.get(key);
    if (index === NONE) return undefined;
    const frame = this.#frames.get(index) ?? this.#frameOf(index);
    this.#frames.set(index, frame);
    return frame;
  }

  /** Whether a symbol or region starts or ends at `key`. */
  hasEdgeAt(key: number): boolean {
    return this.#edges[lastAtOrBelow(this.#edges, key)] === key;
  }

  #frameOf(index: number): Frame {
    const { format, arch } = this.#binary;
    const { name, binding } = this.#symbols.get(index) as BinarySymbol;
    // Debug information leaves out the underscore that these formats put before every name.
    const hasUnderscore = format === "macho" || ((format === "pe" || format === "coff") && arch === "x86");
    const file = binding === "local" ? this.#files[lastAtOrBelow(this.#files, index)] : undefined;
    return bareFrame(hasUnderscore ? name.replace(/^_/, "") : name, this.#symbols.get(file ?? -1)?.name || undefined);
  }

  #isFile(index: number): boolean {
    // The neutral table leaves out ELF's null symbol.
    return this.#binary.format === "elf" && this.#binary.file.symbols().get(index + 1)?.type === SymbolType.STT_FILE;
  }

  /** A symbol with no size reaches to the next edge, but gives way to one that has a size. */
  #merge(groups: readonly Intervals[]): Intervals {
    const merged = new Intervals();
    for (const sized of [false, true]) {
      for (const { bounds, values } of groups) {
        for (let at = 0; at < values.length; at++) {
          const start = bounds[at * 2] as number;
          const end = bounds[at * 2 + 1] as number;
          if (end > start !== sized) continue;
          merged.add(
            start,
            sized ? end : (this.#edges[lastAtOrBelow(this.#edges, start) + 1] ?? end),
            values[at] as number,
          );
        }
      }
    }
    return merged;
  }
}

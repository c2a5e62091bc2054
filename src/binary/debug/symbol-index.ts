// The symbol table by address: what is left to go on where there is no debug information.
import { lastAtOrBelow } from "../../bytes/arrays.js";
import type { Table } from "../../bytes/table.js";
import { IntervalMap, Intervals, NONE } from "../../dwarf/read/lookup/interval-map.js";
import type { Binary, BinarySymbol } from "../binary.js";
import type { Region, Window } from "./layout.js";
import type { Placement } from "./relocate.js";

/** Of several names for an address, the last in this order is given. */
const BINDINGS = ["local", "weak", "global"] as const;

/** The labels that assemblers make for themselves, such as ARM's marks between code and data. */
const assemblerLabel = /^([$.]|ltmp\d|$)/;

/** Finds the symbol that holds an address. */
export class SymbolIndex {
  readonly #symbols: Table<BinarySymbol>;
  readonly #hasUnderscores: boolean;
  readonly #map: IntervalMap;
  /** Where each symbol and region starts and ends. */
  readonly #edges: Float64Array;

  constructor(binary: Binary, { origin, regions }: Window, placement: Placement | undefined) {
    this.#symbols = binary.symbols();
    this.#hasUnderscores =
      binary.format === "macho" || (binary.format !== "elf" && binary.format !== "plan9" && binary.arch === "x86");
    const regionsByIndex = new Map(regions.map((region) => [region.index, region]));
    const edges = regions.map(({ address, size }) => Number(address - origin) + size);
    const byBinding = { local: [] as number[], weak: [] as number[], global: [] as number[] };
    for (let index = 0; index < this.#symbols.length; index++) {
      const symbol = this.#symbols.get(index) as BinarySymbol;
      const region =
        regionsByIndex.get(symbol.sectionIndex) ?? (symbol.sectionIndex ? regionsByIndex.get(undefined) : undefined);
      if (!region || !namesContent(symbol, region)) continue;
      const start = Number(symbol.address + (placement ? region.address : 0n) - origin);
      const size = symbol.size ?? 0;
      // A label at the end of its section, such as `etext`, marks nothing.
      if (region.index !== undefined && start >= Number(region.address - origin) + region.size) continue;
      byBinding[symbol.binding].push(index, start, size);
      edges.push(start, start + size);
    }
    this.#edges = new Float64Array(edges).sort();
    this.#map = new IntervalMap(this.#intervalsOf(BINDINGS.map((binding) => byBinding[binding])), "last");
  }

  /** The symbol that holds `key`. */
  at(key: number): BinarySymbol | undefined {
    const index = this.#map.get(key);
    return index === NONE ? undefined : this.#symbols.get(index);
  }

  /** The name of the symbol that holds `key`, spelled as debug information would spell it. */
  nameAt(key: number): string | undefined {
    const name = this.at(key)?.name;
    return this.#hasUnderscores && name?.startsWith("_") ? name.slice(1) : name;
  }

  /** Whether a symbol or region starts or ends at `key`. */
  hasEdgeAt(key: number): boolean {
    return this.#edges[lastAtOrBelow(this.#edges, key)] === key;
  }

  /** A symbol with no size reaches to the next edge, but gives way to one that has a size. */
  #intervalsOf(groups: readonly number[][]): Intervals {
    const intervals = new Intervals();
    for (const sized of [false, true]) {
      for (const triples of groups) {
        for (let at = 0; at < triples.length; at += 3) {
          const start = triples[at + 1] as number;
          const size = triples[at + 2] as number;
          if (size > 0 !== sized) continue;
          const end = sized ? start + size : (this.#edges[lastAtOrBelow(this.#edges, start) + 1] ?? start);
          intervals.add(start, end, triples[at] as number);
        }
      }
    }
    return intervals;
  }
}

function namesContent({ defined, kind, name }: BinarySymbol, region: Region): boolean {
  // Assembly often leaves its functions without a type.
  return defined && (kind !== "other" || (region.executable && !assemblerLabel.test(name)));
}

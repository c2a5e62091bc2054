// Symbols by address.
import { lastAtOrBelow } from "../bytes/arrays.js";
import { IntervalMap, Intervals, NONE } from "../bytes/interval-map.js";
import type { Table } from "../bytes/table.js";
import { keysFrom, type Region } from "./regions.js";
import type { BinarySymbol, ViewTraits } from "./view.js";

/** The symbols of one file. */
export interface SymbolList {
  readonly symbols: Table<BinarySymbol>;
  /** The regions of the same file, which its symbols' section numbers refer to. */
  readonly regions: readonly Region[];
  /** Whether symbols count from the start of their sections. */
  readonly isRelative: boolean;
  readonly isFileSymbol?: ViewTraits["isFileSymbol"];
  readonly followDescriptor?: ViewTraits["followDescriptor"];
}

/** A region in keys. */
interface Span {
  readonly start: number;
  readonly end: number;
  readonly executable: boolean;
}

/** The labels that assemblers and linkers make for themselves, such as ARM's marks between code and data. */
const toolLabel = /^([$.]|ltmp\d|$)/;

/** Finds the symbol that holds a key. A symbol is known by its row, counted through all the lists. */
export class SymbolIndex {
  /** Where each symbol and region starts and ends, in order. */
  readonly edges: Float64Array;
  readonly #lists: readonly SymbolList[];
  readonly #firstRows: number[] = [];
  /** The rows that name the source of the local symbols after them. */
  readonly #files: number[] = [];
  readonly #map: IntervalMap;

  constructor(lists: readonly SymbolList[], origin: bigint) {
    this.#lists = lists;
    // Of several names for an address, the one of the later group is given.
    const groups = { local: new Intervals(), weak: new Intervals(), global: new Intervals() };
    const regionEnds: number[] = [];
    const keyOf = keysFrom(origin);
    let firstRow = 0;
    for (const list of lists) {
      this.#firstRows.push(firstRow);
      this.#addList(list, firstRow, keyOf, groups);
      for (const { address, size } of list.regions) regionEnds.push(keyOf(address) + size);
      firstRow += list.symbols.length;
    }
    const { local, weak, global } = groups;
    this.edges = new Float64Array(regionEnds.concat(local.bounds, weak.bounds, global.bounds)).sort();
    this.#map = new IntervalMap(this.#merge([local, weak, global]), "last");
  }

  /** The row of the symbol that holds `key`, or `NONE`. */
  find(key: number): number {
    return this.#map.get(key);
  }

  /** The symbol in a row. One that points to a descriptor is given with the address of its code. */
  symbol(row: number): BinarySymbol | undefined {
    if (row === NONE) return undefined;
    const at = lastAtOrBelow(this.#firstRows, row);
    const { symbols, followDescriptor } = this.#lists[at] as SymbolList;
    const symbol = symbols.get(row - (this.#firstRows[at] as number)) as BinarySymbol;
    const code = symbol.kind === "function" ? followDescriptor?.(symbol) : undefined;
    return code ? { ...symbol, ...code } : symbol;
  }

  /** The source file that the table names for a local symbol. */
  fileOf(row: number): string | undefined {
    const file = this.#files[lastAtOrBelow(this.#files, row)] ?? NONE;
    const isOfSameList = lastAtOrBelow(this.#firstRows, file) === lastAtOrBelow(this.#firstRows, row);
    return (isOfSameList && this.symbol(file)?.name) || undefined;
  }

  /** Whether a symbol or region starts or ends at `key`. */
  hasEdgeAt(key: number): boolean {
    return this.edges[lastAtOrBelow(this.edges, key)] === key;
  }

  #addList(
    { symbols, regions, isRelative, isFileSymbol, followDescriptor }: SymbolList,
    firstRow: number,
    keyOf: (address: bigint) => number,
    groups: Record<BinarySymbol["binding"], Intervals>,
  ): void {
    const spans = regions.map(({ address, size, executable }): Span => {
      const start = keyOf(address);
      return { start, end: start + size, executable };
    });
    const starts = spans.map(({ start }) => start);
    const bySection = new Map(regions.map(({ section }, at) => [section?.index, spans[at]]));
    for (let row = 0; row < symbols.length; row++) {
      const symbol = symbols.get(row) as BinarySymbol;
      if (!symbol.defined) continue;
      if (symbol.sectionIndex === undefined) {
        if (isFileSymbol?.(row)) this.#files.push(firstRow + row);
        continue;
      }
      const { address, sectionIndex } = (symbol.kind === "function" && followDescriptor?.(symbol)) || symbol;
      const own = sectionIndex === undefined ? undefined : bySection.get(sectionIndex);
      const start = isRelative ? (own?.start ?? Number.NaN) + Number(address) : keyOf(address);
      const isPlacedByAddress = sectionIndex === undefined || bySection.has(undefined);
      const span = isPlacedByAddress ? spans[lastAtOrBelow(starts, start)] : own;
      // A label at the end of its section, such as `etext`, marks nothing.
      if (!span || !(start < span.end)) continue;
      // Assembly often leaves its functions without a type.
      if (symbol.kind === "other" && (!span.executable || toolLabel.test(symbol.name))) continue;
      groups[symbol.binding].add(start, start + (symbol.size ?? 0), firstRow + row);
    }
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
          const reach = sized ? end : (this.edges[lastAtOrBelow(this.edges, start) + 1] ?? end);
          merged.add(start, reach, values[at] as number);
        }
      }
    }
    return merged;
  }
}

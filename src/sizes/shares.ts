// Where a program's bytes go, by section and by symbol. Both lists add up to the two maps.
import type { DebugFiles } from "../binary/dwarf.js";
import { type BinaryInput, toBinary } from "../binary/open.js";
import type { BinarySection } from "../binary/view.js";
import { type KnownSymbol, knownSymbols } from "./known-symbols.js";
import { fileMap, memoryMap, type SpanOwner } from "./maps.js";

/** What a section takes, or the bytes that are in none. */
export interface SectionShare extends SpanOwner {
  readonly fileSize: number;
  readonly memorySize: number;
}

/** What a symbol takes, or the bytes of a section that are in none. */
export interface SymbolShare extends SectionShare {
  /** `undefined` for what is left over, whose `name` is then its section's, in brackets. */
  readonly symbol: KnownSymbol | undefined;
  /** Whether the file gives the symbol no size, so that it is taken to reach to the next one. */
  readonly isGuessed: boolean;
}

/** The part of a section that a map gives to it, counted from the section's start. */
interface Owned {
  start: number;
  size: number;
}

interface Holding {
  readonly owner: SpanOwner;
  readonly file: Owned;
  readonly memory: Owned;
}

/**
 * What each section takes of the file and of memory, largest first.
 *
 * @example
 * for (const { name, fileSize, memorySize } of sizesBySection(bytes)) console.log(name, fileSize, memorySize);
 */
export function sizesBySection(input: BinaryInput): SectionShare[] {
  const shares = holdingsOf(input).map(({ owner, file, memory }) => ({
    ...owner,
    fileSize: file.size,
    memorySize: memory.size,
  }));
  return shares.sort(largestFirst);
}

/**
 * What each function and variable takes of the file and of memory. Aliases and folded functions count once, and what no
 * symbol covers goes under its section's name. What is loaded comes first, largest first, and then debug information,
 * the linker's tables and padding. A stripped program's symbols are taken from its debug file, or from Go's table.
 *
 * @example
 * const [largest] = sizesBySymbol(bytes).filter(({ symbol }) => symbol);
 */
export function sizesBySymbol(input: BinaryInput, files: DebugFiles = {}): SymbolShare[] {
  const binary = toBinary(input);
  const bySection = new Map<number, KnownSymbol[]>();
  for (const symbol of knownSymbols(binary, files)) {
    if (symbol.kind === "other" || symbol.sectionIndex === undefined) continue;
    const group = bySection.get(symbol.sectionIndex);
    if (group) group.push(symbol);
    else bySection.set(symbol.sectionIndex, [symbol]);
  }
  return holdingsOf(binary)
    .flatMap((holding) => divide(holding, bySection.get(holding.owner.section?.index ?? -1) ?? []))
    .filter(({ fileSize, memorySize }) => fileSize > 0 || memorySize > 0)
    .sort((left, right) => Number(isLoaded(right)) - Number(isLoaded(left)) || largestFirst(left, right));
}

/** Padding can lie in a segment, but is no part of the program. */
function isLoaded({ memorySize, purpose }: SectionShare): boolean {
  return memorySize > 0 && purpose !== "other";
}

function largestFirst(left: SectionShare, right: SectionShare): number {
  return Math.max(right.fileSize, right.memorySize) - Math.max(left.fileSize, left.memorySize);
}

function holdingsOf(input: BinaryInput): Holding[] {
  const binary = toBinary(input);
  const holdings = new Map<BinarySection | string, Holding>();
  const holdingOf = ({ name, purpose, section }: SpanOwner) => {
    const nothing = { start: 0, size: 0 };
    const holding = holdings.get(section ?? name) ?? {
      owner: { name, purpose, section },
      file: { ...nothing },
      memory: { ...nothing },
    };
    holdings.set(section ?? name, holding);
    return holding;
  };
  // Where sections overlap, the later one loses its beginning, so a section has one span in each map.
  for (const span of fileMap(binary)) {
    const { file } = holdingOf(span);
    file.size += span.size;
    if (span.section) file.start = span.offset - span.section.offset;
  }
  for (const span of memoryMap(binary)) {
    const { memory } = holdingOf(span);
    memory.size += span.size;
    if (span.section) memory.start = span.section.size - span.size;
  }
  return [...holdings.values()];
}

function divide(holding: Holding, symbols: readonly KnownSymbol[]): SymbolShare[] {
  const { owner, file, memory } = holding;
  const overlap = (owned: Owned, start: number, end: number) =>
    Math.max(Math.min(end, owned.start + owned.size) - Math.max(start, owned.start), 0);
  const shares = (owner.section ? placeSymbols(owner.section, symbols) : []).map(({ symbol, start, end }) => ({
    ...owner,
    name: symbol.name,
    fileSize: overlap(file, start, end),
    memorySize: overlap(memory, start, end),
    symbol,
    isGuessed: symbol.size === undefined,
  }));
  const rest = {
    ...owner,
    name: owner.section ? `[${owner.name}]` : owner.name,
    fileSize: shares.reduce((left, { fileSize }) => left - fileSize, file.size),
    memorySize: shares.reduce((left, { memorySize }) => left - memorySize, memory.size),
    symbol: undefined,
    isGuessed: false,
  };
  return [...shares, rest];
}

const bindingRanks = { global: 0, weak: 1, local: 2 };

/** The part of a section that each symbol has to itself. Of several at one address, the longest and most public wins. */
function placeSymbols(section: BinarySection, symbols: readonly KnownSymbol[]) {
  const placed = symbols
    .map((symbol) => ({ symbol, start: Number(symbol.address - section.address) }))
    .filter(({ start }) => start >= 0 && start < section.size)
    .sort(
      (left, right) =>
        left.start - right.start ||
        (right.symbol.size ?? 0) - (left.symbol.size ?? 0) ||
        bindingRanks[left.symbol.binding] - bindingRanks[right.symbol.binding],
    )
    .filter(({ start }, index, all) => start !== all[index - 1]?.start);
  // Among symbols that have sizes, one without is only a label.
  const statesSizes = placed.some(({ symbol }) => symbol.size !== undefined);
  let claimed = 0;
  return placed.map(({ symbol, start: ownStart }, index) => {
    const guess = statesSizes ? 0 : (placed[index + 1]?.start ?? section.size) - ownStart;
    const start = Math.max(ownStart, claimed);
    claimed = Math.max(start, ownStart + (symbol.size ?? guess));
    return { symbol, start, end: claimed };
  });
}

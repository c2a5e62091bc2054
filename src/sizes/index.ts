// What objsmith exports about where a program's bytes go.
export { type KnownSymbol, knownSymbols } from "./known-symbols.js";
export { type FileSpan, fileMap, type MemorySpan, memoryMap, type SpanOwner, type SpanPurpose } from "./maps.js";
export {
  type SectionShare,
  type SymbolShare,
  sizesBySection,
  sizesBySymbol,
} from "./shares.js";
export { type SizeTotals, type SizeTotalsOptions, sizeTotals } from "./totals.js";

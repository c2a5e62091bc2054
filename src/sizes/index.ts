// What objsmith exports about where a program's bytes go.
export { type FileSpan, fileMap, type MemorySpan, memoryMap, type Purpose, type SpanOwner } from "./maps.js";
export {
  type SectionShare,
  type SizedSymbol,
  type SymbolShare,
  type SymbolSizeOptions,
  sizesBySection,
  sizesBySymbol,
} from "./shares.js";
export { type SizeTotals, type SizeTotalsOptions, sizeTotals } from "./totals.js";

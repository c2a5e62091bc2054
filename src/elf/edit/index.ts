// The edits that objsmith/elf exports.
export { moveSections } from "./addresses.js";
export { mergeBuildNotes } from "./build-notes.js";
export { onlyKeepDebug, type SplitOptions, setDebugLink, splitDebugInfo } from "./debug-file.js";
export { compressDebugSections, isDebugSection } from "./debug-sections.js";
export { clearSymbolVersions, renameDynamicSymbols } from "./dynamic-symbols.js";
export { type FilterOptions, filterElf, type NullifyOptions, nullifyElf } from "./extract.js";
export {
  addNeeded,
  addRpath,
  type RpathOptions,
  removeNeeded,
  removeRpath,
  replaceNeeded,
  setInterpreter,
  setRpath,
  setSoname,
} from "./loader.js";
export { addDebugTag, assumePageSize, ignoreDefaultLibraries, setExecutableStack } from "./loader-flags.js";
export {
  changeSection,
  keepOnlySections,
  onlyKeepDwo,
  removeRelocations,
  renameSections,
  type SectionChanges,
  type SectionFlagWord,
  sectionFlagWords,
} from "./sections.js";
export {
  type LibraryProbe,
  type ProbedLibrary,
  type RpathFate,
  type ShrinkOptions,
  shrinkRpath,
} from "./shrink-rpath.js";
export { removeUnneededSymbols, type StripOptions, strip, stripSectionHeaders } from "./strip.js";
export { addSymbol, changeSymbols, type NewNames, type SymbolChanges, type SymbolInit } from "./symbols.js";

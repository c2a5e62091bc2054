// The edits that objsmith/elf exports.
export { onlyKeepDebug, type SplitOptions, setDebugLink, splitDebugInfo } from "./debug-file.js";
export { compressDebugSections, isDebugSection } from "./debug-sections.js";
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
export {
  type LibraryProbe,
  type ProbedLibrary,
  type RpathFate,
  type ShrinkOptions,
  shrinkRpath,
} from "./shrink-rpath.js";
export { type StripOptions, strip } from "./strip.js";

// objsmith/node: files and processes.

export { binariesUnder } from "./binaries-under.js";
export * from "./crash/index.js";
export { type DebugSearchOptions, type FoundDebugFiles, findDebugFiles, type SearchedPath } from "./debug-files.js";
export { type DumpSymsOptions, dumpSyms } from "./dump-syms.js";
export { type FileProbe, fileProbe, type ShrinkFileOptions, shrinkRpathFile } from "./file-probe.js";
export { type Closeable, fileSource } from "./file-source.js";
export { type IndexFileOptions, indexFile } from "./index-file.js";
export { loadDemangler } from "./load-demangler.js";
export { openFile } from "./open-file.js";
export { type DumpOptions, dumpProcess } from "./process/dump.js";
export { type ReplaceOptions, replaceFile } from "./replace-file.js";
export { saveFile } from "./save-file.js";
export {
  type SplitCompression,
  type SplitFileOptions,
  type SplitResult,
  type SplitSettings,
  splitFile,
} from "./split-file.js";
export { type LeftAlone, type SplitFilesOptions, type SplitReport, splitFiles } from "./split-files.js";
export * from "./stores/index.js";
export type { PathInput } from "./system-errors.js";

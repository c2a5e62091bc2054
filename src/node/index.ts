// objsmith/node: files and processes.

export { type DebugSearchOptions, type FoundDebugFiles, findDebugFiles, type SearchedPath } from "./debug-files.js";
export { type Closeable, fileSource } from "./file-source.js";
export { loadDemangler } from "./load-demangler.js";
export { openFile } from "./open-file.js";

export { type BacktraceFileOptions, backtraceFile, sourceLineOf } from "./backtrace-file.js";
export { fileFinder, type ModuleSearchOptions } from "./module-search.js";

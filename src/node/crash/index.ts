export { type BacktraceFileOptions, backtraceFile, sourceLineOf } from "./backtrace-file.js";
export { findModuleFiles, type ModuleSearchOptions } from "./module-search.js";

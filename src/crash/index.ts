export { registerNamer } from "../machines/processors.js";
export { type BacktraceOptions, backtrace } from "./backtrace.js";
export type {
  Crash,
  CrashCause,
  CrashMemory,
  CrashModule,
  CrashSummary,
  CrashThread,
  DumpedCrash,
  LoggedCrash,
  LoggedFrame,
  LoggedStack,
} from "./crash.js";
export { chooseModuleFiles, type FileFinder, type ModuleFiles } from "./files.js";
export { type FoldedRow, foldFrames } from "./fold.js";
export * from "./logs/index.js";
export { type CrashInput, openCrash } from "./open.js";
export type {
  Backtrace,
  BacktraceFrame,
  BacktraceModule,
  BacktraceStack,
  FrameMethod,
  FrameVariable,
} from "./result.js";

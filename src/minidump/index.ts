// objsmith/minidump: read the crash dumps of Windows, Breakpad and Crashpad. `backtrace`, from `objsmith`, walks them.
export type { MinidumpMapping, MinidumpRange } from "./memory.js";
export type { MinidumpModule } from "./modules.js";
export { type Minidump, type MinidumpCrash, openMinidump } from "./open.js";
export type { MinidumpException, MinidumpReason } from "./reasons.js";
export type { MinidumpRegisters, MinidumpThread } from "./threads.js";

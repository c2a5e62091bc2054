// objsmith/go: Go's build info and line tables, read from any memory. For a file, use `goBuildInfo` and `goTable`
// from `objsmith`.
export { type GoBuildInfo, readGoBuildInfo } from "./build-info.js";
export type { GoModule } from "./module-text.js";
export type { GoProgram, GoRange } from "./program.js";
export { type GoFrame, type GoFunction, type GoTable, readGoTable } from "./table.js";
export type { GoTableVersion } from "./table-header.js";

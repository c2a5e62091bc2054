// objsmith/breakpad: read Breakpad's symbol files. `writeBreakpad`, from `objsmith`, writes them.
export type { BreakpadFrame } from "./functions.js";
export { type BreakpadFile, type BreakpadHeader, type BreakpadSymbol, openBreakpad } from "./open.js";

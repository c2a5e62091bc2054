// objsmith/pdb: read the debug files of programs that were built for Windows.
export type { PdbModule, PdbSection } from "./dbi.js";
export type { PdbFrame } from "./lookup.js";
export { openPdb, type PdbFile, type PdbFunction, type PdbHeader } from "./open.js";
export type { PdbPublicSymbol } from "./publics.js";

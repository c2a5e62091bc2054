// objsmith/pe: read PE images and COFF objects.
export type { PeCodeView } from "./code-view.js";
export {
  BaseRelocationType,
  ComdatSelection,
  DirectoryIndex,
  DllFlag,
  HeaderFlag,
  Machine,
  ReservedIndex,
  SectionFlag,
  StorageClass,
  Subsystem,
} from "./constants.js";
export type { PeExport } from "./exports.js";
export type { PeFile } from "./file.js";
export type { PeDirectory, PeHeader, PeOptionalHeader } from "./header.js";
export type { PeImport, PeLibrary } from "./imports.js";
export { openPe } from "./open.js";
export { relocationTypeName } from "./relocation-names.js";
export type { PeBaseRelocation, PeRelocation } from "./relocations.js";
export type { PeSection } from "./sections.js";
export type { PeSectionDefinition, PeSymbol, PeSymbolTable } from "./symbols.js";

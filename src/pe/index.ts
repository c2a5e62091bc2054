// objsmith/pe: read PE images and COFF objects.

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
export type {
  PeBaseRelocation,
  PeCodeView,
  PeExport,
  PeFile,
  PeImport,
  PeLibrary,
  PeRelocation,
  PeSection,
  PeSectionDefinition,
  PeSymbol,
  PeSymbolTable,
} from "./file.js";
export type { PeDirectory, PeHeader, PeOptionalHeader } from "./header.js";
export { openPe } from "./open.js";
export { relocationTypeName } from "./relocation-names.js";

// objsmith/macho: read Mach-O files, thin and fat.
export {
  CpuType,
  FileType,
  HeaderFlag,
  LoadCommandType,
  Platform,
  Protection,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SymbolFlag,
  SymbolType,
} from "./constants.js";
export { fatSlices, type MachOSlice } from "./fat.js";
export type {
  MachOBuildVersion,
  MachOFile,
  MachOImport,
  MachOLibrary,
  MachOLoadCommand,
  MachORelocation,
  MachOSection,
  MachOSegment,
  MachOSymbol,
  MachOSymbolRanges,
} from "./file.js";
export type { MachOHeader } from "./header.js";
export { openMachO } from "./open.js";
export { relocationTypeName } from "./relocation-names.js";

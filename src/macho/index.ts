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
export type { MachOFile } from "./file.js";
export type { MachOHeader } from "./header.js";
export type { MachOBuildVersion, MachOLibrary, MachOLoadCommand } from "./load-commands.js";
export { openMachO } from "./open.js";
export { relocationTypeName } from "./relocation-names.js";
export type { MachORelocation } from "./relocations.js";
export type { MachOSection, MachOSegment } from "./segments.js";
export type { MachOImport, MachOSymbol, MachOSymbolRanges } from "./symbols.js";

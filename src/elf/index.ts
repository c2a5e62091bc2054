// objsmith/elf: read, write and edit ELF files.
export { checkElf } from "./check/check.js";
export type { ElfProblem, ElfProblemCode } from "./check/problem.js";
export {
  FileType,
  Machine,
  ReservedIndex,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
  SymbolVisibility,
} from "./constants.js";
export { DelveHeaderPrefix, DelveNoteType } from "./core/delve-notes.js";
export type { CoreArch } from "./core/linux-notes.js";
export { type CoreFile, type CoreMapping, type CoreTruncation, openCore } from "./core/open.js";
export type { CoreSignal } from "./core/signal.js";
export type { CoreFormat, CoreMappedFile, CoreProcess, CoreRange, CoreThread } from "./core/types.js";
export * from "./edit/index.js";
export * from "./firmware/index.js";
export { gnuHash, sysvHash } from "./hash.js";
export { decodeNote, type ElfDecodedNote, type ElfProperty } from "./names/decode-note.js";
export { everyDynamicTag as DynamicTag } from "./names/dynamic-tags.js";
export { type ElfNames, elfNames } from "./names/names.js";
export type {
  CompressionFormat,
  ElfCompression,
  ElfDebugLink,
  ElfDynamic,
  ElfDynamicEntry,
  ElfFile,
  ElfGroup,
  ElfNote,
  ElfNoteContent,
  ElfRawRelocation,
  ElfRelocation,
  ElfRelocationTable,
  ElfSection,
  ElfSegment,
  ElfSegmentHeader,
  ElfString,
  ElfSymbol,
  ElfSymbolVersion,
  ElfVersionDefinition,
  ElfVersionRequirement,
  ElfVersions,
} from "./read/file.js";
export type { ElfHeader } from "./read/header.js";
export { openElf } from "./read/open.js";
export type { ElfEncoding } from "./records.js";
export * from "./write/index.js";

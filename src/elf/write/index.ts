// The writers that objsmith/elf exports.
export { type CoreInit, type CoreMappingInit, writeCore } from "./core/write-core.js";
export { type ElfSectionHeader, ElfWriter } from "./elf-writer.js";
export type { ElfHeaderInit, NoteAlignment } from "./headers.js";
export { createElf, type ElfInput, editElf } from "./model/model.js";
export type {
  Content,
  CopyOptions,
  ElfModel,
  ModelHeader,
  ModelSection,
  ModelSegment,
  ModelSymbol,
  NoteOptions,
  SectionInit,
  SegmentInit,
} from "./model/types.js";
export { createObject } from "./object/builder.js";
export type {
  ObjectArch,
  ObjectBuilder,
  ObjectRelocation,
  ObjectSection,
  ObjectSectionInit,
  ObjectSymbol,
  ObjectSymbolInit,
} from "./object/types.js";
export { type ElfOutput, type RenderOptions, renderElf } from "./render.js";

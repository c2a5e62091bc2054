// objsmith: what every format shares, and the view that is the same for all of them.

export * from "./archive/index.js";
export { addDwarf } from "./binary/add-dwarf.js";
export type { Binary } from "./binary/binary.js";
export { callFramesOf } from "./binary/call-frames.js";
export { type DebugFiles, type DebugOptions, dwarfOf, hasDwarf } from "./binary/dwarf.js";
export { type EditArchiveOptions, editArchive } from "./binary/edit-archive.js";
export { goBuildInfo, goTable, goVersion, isGo } from "./binary/go.js";
export { linkedFilesAmong } from "./binary/linked-files.js";
export { type BinaryInput, formatOf, type Member, membersOf, openBinary } from "./binary/open.js";
export {
  type BinaryDetails,
  bytesAt,
  debugFileMismatch,
  detailsOf,
  liveCodeOf,
  symbolAt,
  symbolNamed,
} from "./binary/program.js";
export type { BinarySection, BinarySegment, BinarySymbol, BinaryView } from "./binary/view.js";
export type { AddressInput, BytesInput } from "./bytes/arguments.js";
export { type BlobLike, blobSource } from "./bytes/blob-source.js";
export { ByteWriter } from "./bytes/byte-writer.js";
export { type ErrorCode, type ErrorPlace, ObjsmithError } from "./bytes/errors.js";
export { defaultLimits, type Limits, type OpenOptions } from "./bytes/limits.js";
export { constantName, flagNames } from "./bytes/names.js";
export type { Output } from "./bytes/output.js";
export { printable } from "./bytes/printable.js";
export { defineRecord, type Endian, type FieldType, type RecordLayout } from "./bytes/record.js";
export type { ByteStream, Sink } from "./bytes/sink.js";
export { memorySource, type Source, type SourceInput } from "./bytes/source.js";
export type { Spool } from "./bytes/spool.js";
export type { Table } from "./bytes/table.js";
export * from "./crash/index.js";
export { type WriteBreakpadOptions, writeBreakpad } from "./crash/write-breakpad.js";
export * from "./demangle/index.js";
export type { SliceOptions } from "./macho/open.js";
export * from "./sizes/index.js";
export type { IndexOptions } from "./symbolize/indexed/stand-in.js";
export { writeIndex } from "./symbolize/indexed/write.js";
export { prepareDebugFiles } from "./symbolize/prepare.js";
export type { Frame } from "./symbolize/source.js";
export { type SourceMap, sourceMapOf } from "./symbolize/source-map.js";
export { type FrameRange, type Symbolizer, type SymbolizerOptions, symbolizer } from "./symbolize/symbolizer.js";

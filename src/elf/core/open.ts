import { type AddressInput, toAddress, toCount } from "../../bytes/arguments.js";
import { concatBytes } from "../../bytes/arrays.js";
import { hex, malformed, ObjsmithError } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import type { OpenOptions } from "../../bytes/limits.js";
import { byAddress, lastWhere } from "../../bytes/search.js";
import { type Source, type SourceInput, sliceSource, toSource } from "../../bytes/source.js";
import { FileType, SegmentFlag, SegmentType } from "../constants.js";
import type { ElfFile, ElfNoteContent } from "../read/file.js";
import { openElf } from "../read/open.js";
import { DelveNoteType } from "./delve-notes.js";
import { readCoreNotes, readMappedFiles, readProcess, readThreads } from "./read-notes.js";
import { type CoreSignal, readSignal } from "./signal.js";
import type { CoreFormat, CoreMappedFile, CoreProcess, CoreRange, CoreThread } from "./types.js";

/** A range of the process's memory. */
export interface CoreMapping extends CoreRange {
  /** The bytes that the file has, from the start of the range. Writers leave out what a mapped file holds anyway. */
  readonly content: Source;
  /** How many more bytes were dumped, but lie past the end of a truncated file. */
  readonly missingSize: number;
}

/** What a truncated file has lost. */
export interface CoreTruncation {
  /** How long the file should be, at least. */
  readonly expectedSize: number;
  /** Bytes of notes. If any are missing, so may be threads, the process's name and its mapped files. */
  readonly missingNotes: number;
  readonly missingMemory: number;
}

/** A core file from Linux, gdb or Delve. Each method reads its own part on first use. */
export interface CoreFile {
  readonly file: ElfFile;
  format(): CoreFormat;
  process(): CoreProcess;
  /** The threads. If a signal ended the process, the first is the one that took it. */
  threads(): readonly CoreThread[];
  /** The signal that ended or stopped the process, with the address that it could not use. */
  signal(): CoreSignal | undefined;
  /** In the order of their addresses. */
  mappings(): readonly CoreMapping[];
  /** A file's range can be absent from `mappings`: gdb leaves out code that has not been changed. */
  mappedFiles(): readonly CoreMappedFile[];
  /** The notes that belong to no thread and are not decoded, such as gdb's description of the registers. */
  otherNotes(): readonly ElfNoteContent[];
  /** The memory at an address, or `undefined` unless all of it was dumped. Fails if truncation has cut it off. */
  read(address: AddressInput, length: number): Uint8Array | undefined;
  /** `undefined` if the file is whole. If not, the other methods give what is left. */
  truncation(): CoreTruncation | undefined;
}

/**
 * Opens a core file, reading only its header. For its stacks, see `backtrace`.
 *
 * @example
 * const core = openCore(fileSource("core.1234"));
 * console.log(core.signal()?.name, core.threads().length);
 */
export function openCore(input: SourceInput, options?: OpenOptions): CoreFile {
  const file = openElf(toSource(input), options);
  if (file.header.type !== FileType.ET_CORE) {
    throw new ObjsmithError("wrong-format", "not a core file", { file: file.source.name });
  }
  const notes = lazy(() => readCoreNotes(file));
  const mappings = lazy(() => readMappings(file));
  const threads = lazy(() => readThreads(file, notes()));
  return {
    file,
    format: () => (notes().threads[0]?.status.type === DelveNoteType.NT_DELVE_THREAD ? "delve" : "linux"),
    process: lazy(() => readProcess(file, notes())),
    threads,
    signal: () => readSignal(file, threads()[0]),
    mappings,
    mappedFiles: lazy(() => readMappedFiles(file, notes())),
    otherNotes: () => notes().others,
    read: (address, length) => readMemory(mappings(), toAddress(address), toCount(length, "the length")),
    truncation: () => findTruncation(file),
  };
}

function storedSize({ source }: ElfFile, { offset, fileSize }: { offset: number; fileSize: number }): number {
  return Math.max(Math.min(fileSize, source.size - offset), 0);
}

function readMappings(file: ElfFile): CoreMapping[] {
  const loads = file.segments().filter(({ type }) => type === SegmentType.PT_LOAD);
  return loads
    .map(({ address, offset, fileSize, memorySize, flags }) => {
      const dumped = Math.min(fileSize, memorySize);
      const stored = storedSize(file, { offset, fileSize: dumped });
      return {
        address,
        size: memorySize,
        readable: (flags & SegmentFlag.PF_R) !== 0,
        writable: (flags & SegmentFlag.PF_W) !== 0,
        executable: (flags & SegmentFlag.PF_X) !== 0,
        content: sliceSource(file.source, stored && offset, stored, `the memory at ${hex(address)}`),
        missingSize: dumped - stored,
      };
    })
    .sort(byAddress);
}

function readMemory(mappings: readonly CoreMapping[], address: bigint, length: number): Uint8Array | undefined {
  let index = lastWhere(mappings.length, (row) => (mappings[row] as CoreMapping).address <= address);
  const pieces: Source[] = [];
  for (let next = address, left = length; left > 0; index++) {
    const mapping = mappings[index];
    if (!mapping || next < mapping.address) return undefined;
    const { content, missingSize, size } = mapping;
    const start = Number(next - mapping.address);
    const count = Math.min(left, size - start);
    if (count <= 0 || start + count > content.size + missingSize) return undefined;
    if (start + count > content.size) {
      throw malformed(`the memory at ${hex(next)} is lost, because the file is truncated`, { file: content.name });
    }
    pieces.push(sliceSource(content, start, count, "memory"));
    next += BigInt(count);
    left -= count;
  }
  const parts = pieces.map((piece) => piece.read(0, piece.size));
  return parts.length === 1 ? parts[0] : concatBytes(parts);
}

function findTruncation(file: ElfFile): CoreTruncation | undefined {
  const truncation = { expectedSize: 0, missingNotes: 0, missingMemory: 0 };
  for (const segment of file.segments()) {
    const missing = segment.fileSize - storedSize(file, segment);
    if (missing === 0) continue;
    truncation.expectedSize = Math.max(truncation.expectedSize, segment.offset + segment.fileSize);
    truncation[segment.type === SegmentType.PT_NOTE ? "missingNotes" : "missingMemory"] += missing;
  }
  return truncation.expectedSize > 0 ? truncation : undefined;
}

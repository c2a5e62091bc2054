import { statSync } from "node:fs";
import { isArchive, memorySource, ObjsmithError, type Source } from "objsmith";
import { type ElfFile, openElf } from "objsmith/elf";
import { fileSource } from "objsmith/node";
import { wholeLibrary } from "../library.js";
import { limitsFromEnvironment } from "../limits.js";
import { type Progress, progress } from "../terminal/progress.js";
import { exitOnSignals } from "../terminal/signals.js";
import { statusOf } from "./same-file.js";

/** A file that a command rewrites. */
export interface Input {
  readonly source: Source;
  readonly mode: number;
  /** In nanoseconds. */
  readonly times: { readonly atime: bigint; readonly mtime: bigint };
  /** Call this once the last byte has been read: on Windows, only a closed file can be replaced in one step. */
  close(): void;
}

/** Such a file has no progress to show, and in memory its parts can be read without a copy of each. */
const SMALL_FILE = 1 << 17;

/** Opens a file for `work`, and shows how much of it has been read as that work's progress. */
export async function withInput<Result>(path: string, work: (input: Input) => Promise<Result>): Promise<Result> {
  exitOnSignals();
  // Before the first read, which changes the time of access.
  const earlier = statusOf(path);
  const file = fileSource(path);
  const bar = progress(path);
  try {
    const { mode, atimeNs, mtimeNs } = earlier ?? statSync(path, { bigint: true });
    const source = file.size <= SMALL_FILE ? memorySource(file.read(0, file.size), file.name) : watched(file, bar);
    return await work({ source, mode: Number(mode), times: { atime: atimeNs, mtime: mtimeNs }, close: file.close });
  } finally {
    bar.finish();
    file.close();
  }
}

function watched(file: Source, bar: Progress): Source {
  let done = 0;
  const advance = (length: number) => {
    done += length;
    bar.update(done, file.size);
  };
  return {
    name: file.name,
    size: file.size,
    read(offset, length) {
      advance(length);
      return file.read(offset, length);
    },
    readInto(offset, target) {
      advance(target.length);
      file.readInto?.(offset, target);
    },
  };
}

/** Whether a file starts as ELF files do. */
export function isElf(source: Source): boolean {
  return source.size >= 4 && String.fromCharCode(...source.read(0, 4)) === "\x7fELF";
}

/** Opens an ELF file, or says what else the file is. */
export function openForEditing(source: Source): ElfFile {
  if (isElf(source)) return openElf(source, { limits: limitsFromEnvironment() });
  const { membersOf, openBinary } = wholeLibrary();
  const kind = isArchive(source)
    ? "an archive"
    : `a ${membersOf(source) ? "fat Mach-O" : openBinary(source).formatName} file`;
  throw new ObjsmithError("unsupported", `it is ${kind}, and this command edits only ELF files`, { file: source.name });
}

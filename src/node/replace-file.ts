// Writing a file all at once. It is filled under a temporary name, sealed, and only then committed.
import {
  closeSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsync,
  fsyncSync,
  futimesSync,
  openSync,
  renameSync,
  type Stats,
  unlinkSync,
  write as writeAsync,
} from "node:fs";
import { dirname } from "node:path";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import { hasField, toCallback, toCount, toFields, wrongArgument } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { Sink } from "../bytes/sink.js";
import { borrowedChunksOf } from "../bytes/source.js";
import type { Spool } from "../bytes/spool.js";
import { builtin } from "../compression/node-builtin.js";
import { destinationOf, type FileDestination } from "./destination.js";
import { attempt, ignoringSystemErrors, ourError, type PathInput, systemErrorCode, toPath } from "./system-errors.js";
import { fileSpool, TemporaryFile, temporaryPath } from "./temporary-file.js";

/** What the new file's metadata is to be. */
export interface ReplaceOptions {
  /** Its permission bits. By default those of the file that it replaces, or what the umask allows of `rw-rw-rw-`. */
  readonly mode?: number | undefined;
  /** Its times of access and modification, as dates or in nanoseconds, kept to the microsecond. By default, now. */
  readonly times?: { readonly atime: Date | bigint; readonly mtime: Date | bigint } | undefined;
  /** Told of metadata that could not be set, which does not stop the write. By default, `process.emitWarning`. */
  readonly onWarning?: ((warning: string) => void) | undefined;
}

/** What our own callers may ask for besides. */
export interface StageOptions extends ReplaceOptions {
  /** Without a `mode`, makes a new file executable as far as the umask allows. */
  readonly isProgram?: boolean | undefined;
  /**
   * Says that what it is made from stays. A crash of the machine then loses nothing unless the file replaces another,
   * so only then is the disk waited for.
   */
  readonly canBeMadeAgain?: boolean | undefined;
}

/** A file on its way to its name. */
export interface StagedFile {
  readonly sink: Sink;
  /** Where it is meanwhile. */
  readonly temporaryPath: string | undefined;
  /** Where other temporary data for it belongs. */
  folder(): string;
  /** Ends the writing, and waits until the bytes are on the disk, if they have to be. */
  seal(): Promise<void>;
  /** Gives the sealed file its name. If another file is about to rely on it, waits until the name is on the disk too. */
  commit(options?: { isReliedOn: boolean }): Promise<void>;
  /** Removes it, unless it has been committed. */
  discard(): void;
}

const OWNER_BITS = 0o700;
const READ_WRITE = 0o666;
const PERMISSIONS = 0o777;
const SPECIAL_BITS = 0o7000;
/** How a file system says that it has no such thing as syncing. */
const CANNOT_SYNC = ["EINVAL", "ENOSYS", "ENOTSUP"];
/** How Windows, and its shares on other systems, refuse to replace a file that is open. */
const IN_USE = ["EPERM", "EBUSY", "EACCES"];

/**
 * Writes a file all at once. `write` fills a temporary file beside it, which then takes its name. If that is another
 * file's, the new one is synced to the disk first, so whatever happens, `path` is the old file or the whole new one. A
 * symbolic link is followed. Other hard links keep the old bytes. `write` is also given a spool that overflows into the
 * same folder.
 *
 * @example
 * await replaceFile("libsmall.a", (sink) => writeArchive(sink, members));
 */
export async function replaceFile<Result>(
  path: PathInput,
  write: (sink: Sink, spool: Spool) => Result | Promise<Result>,
  options: ReplaceOptions = {},
): Promise<Result> {
  if (typeof write !== "function") {
    throw wrongArgument("the writer", "a function", write, "to save bytes or an output, use saveFile");
  }
  return writeStaged(toPath(path), write, { ...toReplaceOptions(options), canBeMadeAgain: true });
}

/** `replaceFile`, for arguments that have been checked. */
export async function writeStaged<Result>(
  path: string,
  write: (sink: Sink, spool: Spool) => Result | Promise<Result>,
  options: StageOptions,
): Promise<Result> {
  const file = stageFile(path, options);
  const { spool, discard } = fileSpool(file.folder, path);
  try {
    const result = await write(file.sink, spool);
    await file.seal();
    await file.commit();
    return result;
  } finally {
    discard();
    file.discard();
  }
}

/** Checks a caller's `ReplaceOptions`. */
export function toReplaceOptions(options: ReplaceOptions): ReplaceOptions {
  const { mode, times, onWarning } = toFields(options);
  if (times !== undefined) for (const time of [toFields(times, "the times").atime, times.mtime]) secondsOf(time);
  return {
    mode: mode === undefined ? undefined : toCount(mode, "the mode"),
    times,
    onWarning: toCallback(onWarning, "onWarning"),
  };
}

/** Begins a file. Call `discard` in the end, whatever happens. */
export function stageFile(path: string, options: StageOptions): StagedFile {
  const destination = destinationOf(path);
  if (destination.kind === "file") return stageBeside(path, destination, options);
  // Nothing goes down a pipe until all of it is known to be good, and writers may go back to fill in headers.
  const folder = () => builtin("node:os").tmpdir();
  const file = destination.kind === "descriptor" ? new TemporaryFile(folder(), path) : undefined;
  return {
    sink: file?.sink() ?? { write() {} },
    temporaryPath: file?.path,
    folder,
    async seal() {},
    async commit() {
      if (!file || destination.kind !== "descriptor") return;
      for (const chunk of borrowedChunksOf(file.source())) await send(path, destination.descriptor, chunk);
    },
    discard: () => file?.discard(),
  };
}

function stageBeside(path: string, { target, replaced }: FileDestination, options: StageOptions): StagedFile {
  const { isProgram, times, onWarning = (warning) => process.emitWarning(`${path}: ${warning}`) } = options;
  const mode = options.mode ?? replaced?.mode;
  const folder = dirname(target);
  const mustReachDisk = replaced !== undefined || !options.canBeMadeAgain;
  // The umask can be read only by clearing it for a moment, in every thread. So the system is left to apply it.
  const firstMode = mode === undefined ? (isProgram ? PERMISSIONS : READ_WRITE) : (mode | READ_WRITE) & OWNER_BITS;
  const file = new TemporaryFile(folder, path, firstMode);
  const tryTo = (verb: string, operation: () => void) => {
    try {
      attempt(verb, path, operation);
      return true;
    } catch (error) {
      if (!(error instanceof ObjsmithError)) throw error;
      onWarning(error.reason);
      return false;
    }
  };
  return {
    sink: file.sink(),
    temporaryPath: file.path,
    folder: () => folder,
    async seal() {
      file.flush();
      const { descriptor } = file;
      const hasSameOwner = replaced !== undefined && tryTo("keep its owner", () => keepOwner(descriptor, replaced));
      if (mode !== undefined) {
        // Under another owner, or on another program, a set-user-id bit would grant rights that nobody meant to.
        const isSame = hasSameOwner && ((mode ^ replaced.mode) & (SPECIAL_BITS | PERMISSIONS)) === 0;
        tryTo("set its permissions", () => fchmodSync(descriptor, mode & (PERMISSIONS | (isSame ? SPECIAL_BITS : 0))));
      }
      if (times) tryTo("set its times", () => futimesSync(descriptor, secondsOf(times.atime), secondsOf(times.mtime)));
      if (mustReachDisk) await syncToDisk(path, descriptor);
      attempt("write", path, () => file.close());
    },
    async commit({ isReliedOn } = { isReliedOn: mustReachDisk && !replaced }) {
      await ownTurn();
      const aside = attempt("write", path, () => renameOver(file.path, target, replaced !== undefined));
      file.keep();
      if (aside) tryTo(`remove the old file, now ${aside}`, () => unlinkSync(aside));
      if (isReliedOn) syncFolder(folder);
    },
    discard: () => file.discard(),
  };
}

function keepOwner(descriptor: number, { uid, gid }: Stats): void {
  const current = fstatSync(descriptor);
  try {
    // The group apart and first: a user who cannot give a file away can still choose among their own groups.
    if (current.gid !== gid) fchownSync(descriptor, -1, gid);
  } finally {
    if (current.uid !== uid) fchownSync(descriptor, uid, -1);
  }
}

/** A time as `futimes` takes it: as text, since Node reads a negative number as "now". */
function secondsOf(time: unknown): string {
  if (typeof time === "number" && Number.isFinite(time)) return String(time);
  const milliseconds = hasField(time, "getTime") ? Number(time) : Number.NaN;
  if (typeof time !== "bigint" && Number.isNaN(milliseconds)) {
    throw wrongArgument("each of the times", "a date, or nanoseconds as a bigint", time);
  }
  const microseconds = typeof time === "bigint" ? Number(time / 1000n) : milliseconds * 1000;
  // libuv cuts to the microsecond, so the nearest double must not fall just short of it.
  return String(microseconds % 1e6 === 0 ? microseconds / 1e6 : microseconds / 1e6 + Math.sign(microseconds) * 4e-7);
}

function syncToDisk(path: string, descriptor: number): Promise<void> {
  return new Promise((resolve, reject) => {
    fsync(descriptor, (error) => {
      if (error && !CANNOT_SYNC.includes(error.code ?? "")) reject(ourError("write", path, error));
      else resolve();
    });
  });
}

/** Puts a folder's names on the disk, where the system has a way to. */
export function syncFolder(folder: string): void {
  ignoringSystemErrors(() => {
    const descriptor = openSync(folder, "r");
    try {
      fsyncSync(descriptor);
    } finally {
      closeSync(descriptor);
    }
  });
}

let lastTurn: Promise<void> | undefined;

/** Waits for a turn of the event loop that no other commit has. Signals are heard between turns, so Ctrl-C stops them. */
function ownTurn(): Promise<void> {
  lastTurn = Promise.resolve(lastTurn).then(() => nextTurn());
  return lastTurn;
}

/**
 * Windows cannot replace a file that is open or running, but can rename it. So there it is moved aside, and whoever has
 * it open goes on reading the old bytes, as on other systems. Returns where it went, if it came to that.
 */
function renameOver(from: string, target: string, isReplacing: boolean): string | undefined {
  try {
    renameSync(from, target);
    return undefined;
  } catch (error) {
    if (!isReplacing || !IN_USE.includes(systemErrorCode(error) ?? "")) throw error;
  }
  const aside = temporaryPath(dirname(target));
  renameSync(target, aside);
  try {
    renameSync(from, target);
  } catch (error) {
    attempt(`put the old file back from ${aside}`, target, () => renameSync(aside, target));
    throw error;
  }
  return aside;
}

/** Writes to a descriptor on the thread pool, so that a slow reader does not keep signals from being heard. */
async function send(path: string, descriptor: number, bytes: Uint8Array): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += await new Promise<number>((resolve, reject) => {
      writeAsync(descriptor, bytes, done, bytes.length - done, null, (error, count) => {
        if (error?.code === "EAGAIN") resolve(sleep(1, 0));
        else if (error) reject(ourError("write", path, error));
        else resolve(count);
      });
    });
  }
}

import {
  fchmodSync,
  fchownSync,
  fstatSync,
  futimesSync,
  lstatSync,
  readlinkSync,
  realpathSync,
  renameSync,
  type Stats,
  statSync,
} from "node:fs";
import { dirname, isAbsolute } from "node:path";
import { ObjsmithError } from "../bytes/errors.js";
import type { Sink } from "../bytes/sink.js";
import { memorySpool, type Spool } from "../bytes/spool.js";
import { fileSink } from "./file-sink.js";
import { fileSpool } from "./file-spool.js";
import { attempt } from "./system-errors.js";
import { ignoringSystemErrors, temporaryFile } from "./temporary-file.js";

/** What the new file's metadata is to be. */
export interface ReplaceOptions {
  /** Its permission bits. By default those of the file that it replaces, or what the umask allows of `rw-rw-rw-`. */
  readonly mode?: number | undefined;
  /** Its times of access and modification. By default, now. */
  readonly times?: { readonly atime: Date; readonly mtime: Date } | undefined;
}

const PERMISSIONS = 0o777;
const SPECIAL_BITS = 0o7000;

/**
 * Writes a file all at once. `write` fills a temporary file beside it, which then takes its name, so whatever
 * happens, `path` is the old file or the whole new one. A symbolic link is followed. Other hard links keep the
 * old bytes. `write` is also given a spool that overflows into the same folder.
 */
export async function replaceFile<Result>(
  path: string,
  write: (sink: Sink, spool: Spool) => Result | Promise<Result>,
  options: ReplaceOptions = {},
): Promise<Result> {
  if (path === "/dev/null") return write({ write() {} }, memorySpool);
  const replaced = attempt("write", path, () => statSync(path, { throwIfNoEntry: false }));
  if (replaced ? !replaced.isFile() : path.endsWith("/")) {
    const kind = replaced?.isDirectory() === false ? "a pipe or a device" : "a folder";
    throw new ObjsmithError("io", `cannot write: it is ${kind}, not a file`, { file: path });
  }
  const target = attempt("write", path, () => followLinks(path));
  const file = temporaryFile(dirname(target), path);
  const { spool, discard } = fileSpool(dirname(target), path);
  try {
    const sink = fileSink(path, file.descriptor);
    const result = await write(sink, spool);
    sink.flush();
    attempt("write", path, () => {
      setMetadata(file.descriptor, replaced, options);
      file.close();
      renameSync(file.path, target);
    });
    return result;
  } finally {
    discard();
    file.discard();
  }
}

/** Where `path` leads, even if nothing is there yet. The caller has ruled out a loop. */
function followLinks(path: string): string {
  const isLink = lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  if (!isLink) return path;
  const destination = readlinkSync(path);
  // Resolving `..` as text would be wrong after a linked folder, so the parts are only joined.
  const folder = realpathSync.native(dirname(path));
  return followLinks(isAbsolute(destination) ? destination : `${folder}/${destination}`);
}

function setMetadata(descriptor: number, replaced: Stats | undefined, { mode, times }: ReplaceOptions): void {
  if (replaced) {
    ignoringSystemErrors(() => fchownSync(descriptor, -1, replaced.gid));
    ignoringSystemErrors(() => fchownSync(descriptor, replaced.uid, -1));
  }
  const { uid, gid } = fstatSync(descriptor);
  const permissions = (mode ?? replaced?.mode ?? 0o666 & ~process.umask()) & PERMISSIONS;
  // Under another owner, or on another program, a set-user-id bit would grant rights that nobody meant to.
  const isSame =
    replaced?.uid === uid && replaced.gid === gid && (mode ?? replaced.mode) % 0o10000 === replaced.mode % 0o10000;
  fchmodSync(descriptor, permissions | (isSame ? replaced.mode & SPECIAL_BITS : 0));
  if (times) futimesSync(descriptor, times.atime, times.mtime);
}

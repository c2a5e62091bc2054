// What the path of an output stands for.
import { constants, lstatSync, readFileSync, readlinkSync, realpathSync, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute } from "node:path";
import { ObjsmithError } from "../bytes/errors.js";
import { attempt, ignoringSystemErrors } from "./system-errors.js";

/** A regular file, or a name for a new one. */
export interface FileDestination {
  readonly kind: "file";
  /** The path with its last part's symbolic links followed. */
  readonly target: string;
  readonly replaced: Stats | undefined;
}

/** A file, the null device, or one of the process's own descriptors, as `/dev/stdout` is. */
export type Destination =
  FileDestination | { readonly kind: "nowhere" } | { readonly kind: "descriptor"; readonly descriptor: number };

const WINDOWS_NULL = /(^|[\\/])nul:?$/i;
/** Windows opens a device for these names, in any folder. Node would make a file that little else can remove. */
const WINDOWS_DEVICE = /(^|[\\/])(con|prn|aux|com[1-9]|lpt[1-9]|conin\$|conout\$):?$|^[\\/]{2}[.?][\\/]pipe[\\/]/i;

/** Finds what writing to `path` means, and refuses what cannot take a whole file. */
export function destinationOf(path: string): Destination {
  const isWindows = process.platform === "win32";
  if (path === "/dev/null" || (isWindows && WINDOWS_NULL.test(path))) return { kind: "nowhere" };
  if (isWindows && WINDOWS_DEVICE.test(path)) throw cannotWrite(path, "it is a pipe or a device, not a file");
  return attempt("write", path, () => {
    const own = lstatSync(path, { throwIfNoEntry: false });
    if (!own && (path.endsWith("/") || (isWindows && path.endsWith("\\")))) throw notAFile(path, own);
    if (!own || (own.isFile() && !path.startsWith("/dev/fd/"))) return { kind: "file", target: path, replaced: own };
    return indirectDestination(path);
  });
}

function indirectDestination(path: string): Destination {
  const replaced = statSync(path, { throwIfNoEntry: false });
  if (replaced?.isCharacterDevice() && replaced.rdev === statSync("/dev/null").rdev) return { kind: "nowhere" };
  // The call above has ruled out a loop.
  for (let target = path; ; ) {
    const status = lstatSync(target, { throwIfNoEntry: false });
    const folder = status && realpathSync.native(dirname(target));
    if (replaced && (folder === "/dev/fd" || folder?.startsWith(`${ownProcFolder()}/`))) {
      if (basename(folder) === "fd") return descriptorDestination(path, Number(basename(target)), replaced);
    }
    if (!status?.isSymbolicLink()) {
      if (replaced && !replaced.isFile()) throw notAFile(path, replaced);
      // The links in /proc lead to an open file, and their text need not be its name.
      if (status?.ino !== replaced?.ino) throw cannotWrite(path, "it leads to an open file that has no name");
      return { kind: "file", target, replaced };
    }
    const text = readlinkSync(target);
    // Resolving `..` as text would be wrong after a linked folder, so the parts are only joined.
    target = isAbsolute(text) ? text : `${folder}/${text}`;
  }
}

/** Not by `process.pid`, which is another number where /proc belongs to an outer namespace. */
function ownProcFolder(): string {
  return ignoringSystemErrors(() => realpathSync.native("/proc/self")) ?? "/proc/self";
}

function descriptorDestination(path: string, descriptor: number, status: Stats): Destination {
  if (!status.isFile() && !status.isFIFO() && !status.isSocket()) throw notAFile(path, status);
  if (status.isFile() && status.size > 0 && !writesAtEnd(descriptor, status.size)) {
    throw cannotWrite(path, "it stands for an open file, whose contents would be overwritten; give that file's name");
  }
  return { kind: "descriptor", descriptor };
}

function writesAtEnd(descriptor: number, size: number): boolean {
  const info = ignoringSystemErrors(() => readFileSync(`/proc/self/fdinfo/${descriptor}`, "latin1")) ?? "";
  const [, position, flags = "0"] = /^pos:\s*(\d+)\nflags:\s*(\d+)/.exec(info) ?? [];
  return Number(position) === size || (Number.parseInt(flags, 8) & constants.O_APPEND) !== 0;
}

function notAFile(path: string, status: Stats | undefined): ObjsmithError {
  return cannotWrite(path, `it is ${status?.isDirectory() === false ? "a pipe or a device" : "a folder"}, not a file`);
}

function cannotWrite(path: string, cause: string): ObjsmithError {
  return new ObjsmithError("io", `cannot write: ${cause}`, { file: path });
}

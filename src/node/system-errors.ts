// Where the file layer meets its callers and the system: paths on the way in, and errors on the way out.
import { fileURLToPath } from "node:url";
import { hasField, wrongArgument } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";

/** A path, or a `file:` URL. */
export type PathInput = string | URL;

const causes: Readonly<Record<string, string>> = {
  EACCES: "permission denied",
  EBADF: "it is not open for that",
  EBUSY: "another program is using it",
  ECONNRESET: "its reader has gone",
  EDQUOT: "the disk quota is used up",
  EEXIST: "something else has that name",
  EFBIG: "the file would pass the size limit",
  EIO: "the device reports an error",
  EISDIR: "it is a folder, not a file",
  ELOOP: "its symbolic links form a loop",
  EMFILE: "too many files are open",
  ENAMETOOLONG: "the name is too long",
  ENOENT: "no such file or folder",
  ENOSPC: "the disk is full",
  ENOTDIR: "a part of the path is not a folder",
  ENOTSUP: "the file system does not support it",
  EPERM: "the operation is not permitted",
  EPIPE: "its reader has gone",
  EROFS: "the file system is read-only",
};

/** Takes a `PathInput`. */
export function toPath(value: unknown, what = "the path"): string {
  if (hasField(value, "href")) return toPath(urlPath(value, what), what);
  // Node's own functions take a path as a Buffer too, but a file's contents are a likelier thing to find here.
  const path = Buffer.isBuffer(value) && !value.includes(0) ? value.toString() : value;
  if (typeof path === "string" && !path.includes("\0")) return path;
  throw wrongArgument(what, "a path or a file URL", value);
}

function urlPath(url: { href: unknown }, what: string): string {
  try {
    return fileURLToPath(String(url.href));
  } catch {
    throw wrongArgument(what, "a path or a file URL", url.href);
  }
}

/** The `errno` name of an error from the operating system, such as `ENOENT`. */
export function systemErrorCode(error: unknown): string | undefined {
  // Not `instanceof`: under Jest, Node's errors come from another realm.
  return hasField(error, "syscall") && hasField(error, "code") ? String(error.code) : undefined;
}

/** Turns an error from the operating system into ours, "cannot read: permission denied", and leaves others alone. */
export function ourError(verb: string, file: string, error: unknown): unknown {
  const code = systemErrorCode(error);
  if (code === undefined) return error;
  return new ObjsmithError("io", `cannot ${verb}: ${causes[code] ?? code}`, { file }, { cause: error });
}

/** Runs `operation`, and throws a failure of the operating system as `ourError` words it. */
export function attempt<Result>(verb: string, file: string, operation: () => Result): Result {
  try {
    return operation();
  } catch (error) {
    throw ourError(verb, file, error);
  }
}

/** Runs a step that can be done without. If the operating system fails it, the result is `undefined`. */
export function ignoringSystemErrors<Result>(operation: () => Result): Result | undefined {
  try {
    return operation();
  } catch (error) {
    if (systemErrorCode(error) === undefined) throw error;
    return undefined;
  }
}

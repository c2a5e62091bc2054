import { ObjsmithError } from "../bytes/errors.js";

const causes: Readonly<Record<string, string>> = {
  EACCES: "permission denied",
  EDQUOT: "the disk quota is used up",
  EFBIG: "the file would pass the size limit",
  EISDIR: "it is a folder, not a file",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "the name is too long",
  ENOENT: "no such file or folder",
  ENOSPC: "the disk is full",
  ENOTDIR: "a part of the path is not a folder",
  EPERM: "the operation is not permitted",
  EROFS: "the file system is read-only",
};

/** The `errno` name of an error from the operating system, such as `ENOENT`. */
export function systemErrorCode(error: unknown): string | undefined {
  return error instanceof Error && "syscall" in error ? (error as NodeJS.ErrnoException).code : undefined;
}

/** Runs `operation`, and turns an error from the operating system into ours: "cannot read: permission denied". */
export function attempt<Result>(verb: string, file: string, operation: () => Result): Result {
  try {
    return operation();
  } catch (error) {
    const code = systemErrorCode(error);
    if (code === undefined) throw error;
    throw new ObjsmithError("io", `cannot ${verb}: ${causes[code] ?? code}`, { file }, { cause: error });
  }
}

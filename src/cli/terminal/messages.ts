import { type ObjsmithError, printable } from "objsmith";
import { printError } from "./output.js";

/** Whether `error` is one of ours. Each command's bundle has its own copy of the class, so this goes by name. */
export function isObjsmithError(error: unknown): error is ObjsmithError {
  return error instanceof Error && error.name === "ObjsmithError";
}

/** Prints one line on standard error, and leaves the exit code alone. */
export function warn(message: string): void {
  printError(`objsmith: ${printable(message)}\n`);
}

/** Prints a failure as one line, naming `file` unless the error names one, and makes the exit code 1. */
export function reportFailure(error: unknown, file?: string): void {
  process.exitCode = 1;
  const known = isObjsmithError(error);
  const message = known ? error.message : `internal error, please report it: ${error}`;
  warn(file === undefined || (known && error.file !== undefined) ? message : `${file}: ${message}`);
}

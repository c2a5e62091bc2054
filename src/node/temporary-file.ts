import { closeSync, openSync, unlinkSync } from "node:fs";
import { attempt, systemErrorCode } from "./system-errors.js";

/** A new file that only its owner can read, and that does not outlive the process. */
export interface TemporaryFile {
  readonly path: string;
  readonly descriptor: number;
  /** Closes it. A network file system may report a failed write only now. */
  close(): void;
  /** Closes and removes it, unless it has been renamed. */
  discard(): void;
}

const open = new Set<TemporaryFile>();

function discardAll(): void {
  for (const file of open) file.discard();
}

/** Creates a temporary file in `folder`. Errors name `purpose`, the file that the user knows. */
export function temporaryFile(folder: string, purpose: string): TemporaryFile {
  const path = `${folder}/.objsmith-${process.pid}-${Math.random().toString(36).slice(2)}`;
  const descriptor = attempt("write", purpose, () => openSync(path, "wx+", 0o600));
  let closed = false;
  const file: TemporaryFile = {
    path,
    descriptor,
    close() {
      if (closed) return;
      closed = true;
      closeSync(descriptor);
    },
    discard() {
      ignoringSystemErrors(file.close);
      ignoringSystemErrors(() => unlinkSync(path));
      open.delete(file);
      if (open.size === 0) process.off("exit", discardAll);
    },
  };
  if (open.size === 0) process.on("exit", discardAll);
  open.add(file);
  return file;
}

/** Runs a step whose failure changes nothing that matters. */
export function ignoringSystemErrors(operation: () => void): void {
  try {
    operation();
  } catch (error) {
    if (systemErrorCode(error) === undefined) throw error;
  }
}

// Tells what kind of crash report a file is, and opens it. A new kind is one entry in the list.

import { hasField, toFields } from "../bytes/arguments.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type SourceInput, toSource } from "../bytes/source.js";
import { coreKind } from "./core.js";
import type { Crash, CrashKind } from "./crash.js";
import { logKind } from "./logs/open.js";

/** In the order that they are tried. */
const kinds: readonly CrashKind[] = [coreKind, logKind];

/** An opened crash, or anything that `openCrash` takes. */
export type CrashInput = Crash | SourceInput;

/**
 * Opens a core, a minidump or a log, told apart by content. It needs no other file, and reads no stack yet.
 *
 * @example
 * const { cause, modules } = openCrash(bytes);
 * console.log(cause?.reason, modules.map(({ name, buildId }) => `${name} ${buildId}`));
 */
export function openCrash(input: SourceInput, options: OpenOptions = {}): Crash {
  const source = toSource(input, "the crash");
  const kind = kinds.find(({ recognizes }) => recognizes(source));
  if (kind) return kind.open(source, toFields(options));
  const reason = source.size === 0 ? "the file is empty" : "not a core, a minidump or a log";
  throw new ObjsmithError("wrong-format", reason, { file: source.name });
}

/** Takes a `CrashInput`. */
export function toCrash(input: CrashInput, options: OpenOptions): Crash {
  return hasField(input, "modules") && hasField(input, "annotations") ? (input as Crash) : openCrash(input, options);
}

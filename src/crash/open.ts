// Tells what kind of crash report a file is, and opens it. A new kind is one entry in the list.

import { hasField, toFields } from "../bytes/arguments.js";
import { matchesAt } from "../bytes/arrays.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { coreKind } from "./core.js";
import type { Crash, CrashKind } from "./crash.js";
import { logKind } from "./logs/open.js";
import { minidumpKind } from "./minidump.js";

/** In the order that they are tried. */
const kinds: readonly CrashKind[] = [coreKind, minidumpKind, logKind];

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
  throw new ObjsmithError("wrong-format", explain(source), { file: source.name });
}

/** systemd and others keep their cores compressed. Each signature, with the tool that undoes it. */
const compressors = [
  ["zstd", [0x28, 0xb5, 0x2f, 0xfd]],
  ["xz", [0xfd, 0x37, 0x7a, 0x58, 0x5a]],
  ["lz4", [0x04, 0x22, 0x4d, 0x18]],
  ["gzip", [0x1f, 0x8b]],
] as const;

function explain(source: Source): string {
  if (source.size === 0) return "the file is empty";
  const start = source.read(0, Math.min(source.size, 8));
  const [tool] = compressors.find(([, signature]) => matchesAt(start, 0, signature)) ?? [];
  return tool ? `it is compressed; expand it first, with ${tool} -d` : "not a core, a minidump or a log";
}

/** Takes a `CrashInput`. */
export function toCrash(input: CrashInput, options: OpenOptions): Crash {
  return hasField(input, "modules") && hasField(input, "annotations") ? (input as Crash) : openCrash(input, options);
}

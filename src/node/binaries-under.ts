// The compiled files in a tree of folders.
import { readdirSync, statSync } from "node:fs";
import { sep } from "node:path";
import { formatOf, openBinary } from "../binary/open.js";
import { toCallback, toFields } from "../bytes/arguments.js";
import { damageLog } from "../bytes/damage.js";
import { ObjsmithError } from "../bytes/errors.js";
import type { Source } from "../bytes/source.js";
import { dsymContents } from "./dsym-bundle.js";
import { withFile } from "./file-source.js";
import { attempt, ignoringSystemErrors, type PathInput, toPath } from "./system-errors.js";

/**
 * The paths of the programs, libraries, objects, archives and debug files in a folder, at any depth and in order of
 * name. Symbolic links are not followed. Anything but a folder is given back as it is, and so is a dSYM bundle. What
 * cannot be read is thrown, or passed to `onError`.
 *
 * @example
 * for (const path of binariesUnder("prebuilds")) console.log(path);
 */
export function binariesUnder(
  root: PathInput,
  options: { readonly onError?: ((error: ObjsmithError, path: string) => void) | undefined } = {},
): Iterable<string> {
  const path = toPath(root);
  const report = toCallback(toFields(options).onError, "onError");
  const isFolder = ignoringSystemErrors(() => statSync(path).isDirectory());
  return isFolder && dsymContents(path) === undefined ? walk(path, report) : [path];
}

function* walk(folder: string, onError: ((error: ObjsmithError, path: string) => void) | undefined): Generator<string> {
  const tryTo = <Result>(path: string, read: () => Result) => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ObjsmithError && onError)) throw error;
      onError(error, path);
      return undefined;
    }
  };
  const entries =
    tryTo(folder, () => attempt("read", folder, () => readdirSync(folder, { withFileTypes: true }))) ?? [];
  for (const entry of entries.sort((left, right) => (left.name < right.name ? -1 : 1))) {
    // Not `join`, which would resolve `..` as text, wrongly after a linked folder.
    const path = folder.endsWith(sep) || folder.endsWith("/") ? folder + entry.name : folder + sep + entry.name;
    if (entry.isDirectory()) yield* walk(path, onError);
    else if (entry.isFile() && tryTo(path, () => withFile(path, isCompiled))) yield path;
  }
}

function isCompiled(source: Source): boolean {
  const format = formatOf(source);
  // These have so short a signature that other files match it by chance.
  const isDoubtful = format === "pe" || format === "coff" || format === "plan9";
  return isDoubtful
    ? damageLog(undefined).guard(() => openBinary(source).sections()) !== undefined
    : format !== undefined;
}

import { toFields } from "../bytes/arguments.js";
import { refused } from "../bytes/errors.js";
import { builtin } from "../compression/node-builtin.js";
import { type WriteBreakpadOptions, writeBreakpad } from "../crash/write-breakpad.js";
import { prepareDebugFiles } from "../symbolize/prepare.js";
import { findDebugFiles } from "./debug-files.js";
import { isSamePlace, nearestFolder } from "./debug-place.js";
import type { IndexFileOptions } from "./index-file.js";
import { openFile } from "./open-file.js";
import { replaceFile } from "./replace-file.js";
import { type PathInput, toPath } from "./system-errors.js";
import { fileSpool } from "./temporary-file.js";

/** Options for `dumpSyms`. */
export interface DumpSymsOptions extends IndexFileOptions, Pick<WriteBreakpadOptions, "name"> {}

/**
 * Writes the Breakpad symbol file of a program, whose debug file is found as `findDebugFiles` finds it. It goes to a
 * path, or to a function a piece at a time. Returns the warnings.
 *
 * @example
 * await dumpSyms("addon.node", "addon.node.sym");
 */
export async function dumpSyms(
  path: PathInput,
  destination: PathInput | ((chunk: Uint8Array) => void),
  options: DumpSymsOptions = {},
): Promise<readonly string[]> {
  const { arch, limits, debugDirectories, name } = toFields(options);
  const target = typeof destination === "function" ? destination : toPath(destination, "the destination");
  const program = openFile(path, { arch, limits });
  const folder = () => (typeof target === "string" ? nearestFolder(target) : builtin("node:os").tmpdir());
  const { spool, discard } = fileSpool(folder, toPath(path));
  const closers = [program.close, discard];
  try {
    const found = findDebugFiles(program, { debugDirectories });
    closers.push(found.close);
    const inputs = [toPath(path), found.debugFile?.source.name];
    if (typeof target === "string" && inputs.some((input) => input !== undefined && isSamePlace(input, target))) {
      throw refused(`the output, ${target}, would replace an input`, { file: toPath(path) });
    }
    const output = await writeBreakpad(program, { ...(await prepareDebugFiles(program, found)), name, spool });
    if (typeof target === "string") await replaceFile(target, (sink) => output.writeTo(sink));
    else for (const chunk of output.chunks()) target(chunk);
    return output.warnings;
  } finally {
    for (const close of closers) close();
  }
}

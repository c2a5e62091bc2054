import { toFields } from "../bytes/arguments.js";
import type { SliceOptions } from "../macho/open.js";
import { writeIndex } from "../symbolize/indexed/write.js";
import { prepareDebugFiles } from "../symbolize/prepare.js";
import { holderOf } from "../symbolize/sources.js";
import { type DebugSearchOptions, findDebugFiles, indexPathOf } from "./debug-files.js";
import { openFile } from "./open-file.js";
import { replaceFile } from "./replace-file.js";
import type { PathInput } from "./system-errors.js";

/** Options for `indexFile`. */
export interface IndexFileOptions extends SliceOptions, Pick<DebugSearchOptions, "debugDirectories"> {}

/**
 * Indexes a debug file, or the one that a program leads to, and saves that beside it as `DEBUGFILE.index`, where
 * `findDebugFiles` finds it.
 *
 * @example
 * const { indexPath } = await indexFile("server.debug");
 */
export async function indexFile(
  path: PathInput,
  options: IndexFileOptions = {},
): Promise<{ readonly indexPath: string }> {
  const { arch, limits, debugDirectories } = toFields(options);
  const program = openFile(path, { arch, limits });
  try {
    const found = findDebugFiles(program, { debugDirectories, useIndex: false });
    try {
      const indexPath = indexPathOf(holderOf({ program, debugFile: found.debugFile })) as string;
      const index = writeIndex(program, await prepareDebugFiles(program, found));
      await replaceFile(indexPath, (sink) => index.writeTo(sink));
      return { indexPath };
    } finally {
      found.close();
    }
  } finally {
    program.close();
  }
}

import { statSync } from "node:fs";
import { FileType } from "../elf/constants.js";
import { stateOf } from "../elf/write/model/model.js";
import type { ElfModel } from "../elf/write/model/types.js";
import { renderElf } from "../elf/write/render.js";
import { type ReplaceOptions, replaceFile } from "./replace-file.js";
import { ignoringSystemErrors } from "./temporary-file.js";

/**
 * Saves a model at `path`, which may be the file that it was made from, with the guarantees of `replaceFile`. By
 * default the result has the permissions of that file. Returns the warnings, as `ElfOutput` has them.
 */
export function saveFile(model: ElfModel, path: string, options: ReplaceOptions = {}): Promise<readonly string[]> {
  return replaceFile(
    path,
    async (sink, spool) => {
      const output = await renderElf(model, { spool });
      await output.writeTo(sink);
      return output.warnings;
    },
    { ...options, mode: options.mode ?? naturalMode(model) },
  );
}

function naturalMode(model: ElfModel): number | undefined {
  const { origin, header } = stateOf(model);
  const isProgram = header.type === FileType.ET_EXEC || header.type === FileType.ET_DYN;
  let mode = isProgram ? 0o777 & ~process.umask() : undefined;
  ignoringSystemErrors(() => {
    if (origin?.source.name) mode = statSync(origin.source.name).mode;
  });
  return mode;
}

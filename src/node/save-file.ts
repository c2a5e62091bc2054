import { statSync } from "node:fs";
import { hasField } from "../bytes/arguments.js";
import { matchesAt } from "../bytes/arrays.js";
import { ifIntact } from "../bytes/errors.js";
import { extentOf } from "../bytes/extents.js";
import { type Output, outputOf } from "../bytes/output.js";
import { type Source, type SourceInput, toSource } from "../bytes/source.js";
import { ELF_MAGIC, FileType } from "../elf/constants.js";
import { openElf } from "../elf/read/open.js";
import { isModel, stateOf } from "../elf/write/model/model.js";
import type { ElfModel } from "../elf/write/model/types.js";
import { renderElf } from "../elf/write/render.js";
import { FileType as MachOFileType } from "../macho/constants.js";
import { machOEncoding } from "../macho/header.js";
import { openMachO } from "../macho/open.js";
import { type ReplaceOptions, type StageOptions, toReplaceOptions, writeStaged } from "./replace-file.js";
import { ignoringSystemErrors, type PathInput, toPath } from "./system-errors.js";

const READ_BITS = 0o444;

/**
 * Saves a model, an output or bytes at `path`, with the guarantees of `replaceFile`. That may be the file that they
 * were made from, even while it is open. By default the result has the permissions of that file, or else of the one
 * that it replaces, and a new program is executable. Returns the warnings, of the edit and of the save.
 *
 * @example
 * const addon = openFile("addon.node");
 * const model = editElf(addon);
 * setRpath(model, ["$ORIGIN/lib"]);
 * await saveFile(model, "addon.node");
 * addon.close();
 */
export async function saveFile(
  content: ElfModel | SourceInput,
  path: PathInput,
  options: ReplaceOptions = {},
): Promise<readonly string[]> {
  const file = isModel(content) ? content : toOutput(toSource(content, "what is saved"));
  const target = toPath(path);
  const { mode, times, onWarning } = toReplaceOptions(options);
  const warnings: string[] = [];
  const warn = (warning: string) => {
    warnings.push(warning);
    onWarning?.(warning);
  };
  const permissions = mode === undefined ? naturalPermissions(file, target) : { mode };
  await writeStaged(
    target,
    async (sink, spool) => {
      const output = isModel(file) ? await renderElf(file, { spool }) : file;
      await output.writeTo(sink);
      for (const warning of output.warnings) warn(warning);
    },
    { ...permissions, times, onWarning: warn, canBeMadeAgain: true },
  );
  return warnings;
}

function toOutput(source: Source): Output {
  return hasField(source, "writeTo") ? (source as Output) : outputOf([extentOf(0, source)], source.name);
}

function naturalPermissions(file: ElfModel | Output, target: string): StageOptions {
  const inherited = modeOf(isModel(file) ? stateOf(file).origin?.source.name : file.name);
  if (inherited !== undefined) return { mode: inherited };
  if (!isModel(file)) return { isProgram: ifIntact(() => holdsProgram(file), "unsupported") };
  const isProgram = isProgramType(file.header.type);
  const replaced = isProgram ? modeOf(target) : undefined;
  // As a linker's result would be, whatever had the name before: whoever may read it may run it.
  return { isProgram, mode: replaced && replaced | ((replaced & READ_BITS) >> 2) };
}

/** A source's name is often a path, but it can be any text. */
function modeOf(name: string | undefined): number | undefined {
  if (!name || name.includes("\0")) return undefined;
  const status = ignoringSystemErrors(() => statSync(name));
  return status?.isFile() ? status.mode : undefined;
}

function holdsProgram(source: Source): boolean {
  if (machOEncoding(source)) return openMachO(source).header.type === MachOFileType.MH_EXECUTE;
  const isElf = matchesAt(source.read(0, Math.min(source.size, ELF_MAGIC.length)), 0, ELF_MAGIC);
  return isElf && isProgramType(openElf(source).header.type);
}

function isProgramType(type: number): boolean {
  return type === FileType.ET_EXEC || type === FileType.ET_DYN;
}

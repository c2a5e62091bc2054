// What the editing commands share: from a path to a model, and from the edited model to a file.
import { editArchive, isArchive, type Output, type Source, type Spool } from "objsmith";
import { type ElfFile, type ElfModel, editElf, renderElf } from "objsmith/elf";
import { replaceFile } from "objsmith/node";
import { limitsFromEnvironment } from "../limits.js";
import { warn } from "../terminal/messages.js";
import { openForEditing, withInput } from "./input.js";

/** A command's changes to one ELF file. */
export type Edit = (model: ElfModel, file: ElfFile) => void;

/** Makes the new file from the old. */
export type Conversion = (source: Source, spool: Spool) => Output | Promise<Output>;

/** The flags that say how a file is rewritten. */
export interface RewriteFlags {
  readonly output?: string | undefined;
  readonly preserveDates?: true;
  readonly trailingBytes?: "keep" | "drop";
  readonly deterministic?: boolean;
}

/** Converts the file at `path`, in place unless the flags name an output. */
export function rewrite(path: string, convert: Conversion, { output = path, preserveDates }: RewriteFlags) {
  return withInput(path, ({ source, mode, times, close }) =>
    replaceFile(
      output,
      async (sink, spool) => {
        const result = await convert(source, spool);
        for (const warning of result.warnings) warnOf(path, warning);
        await result.writeTo(sink);
        close();
      },
      { mode, times: preserveDates && times, onWarning: (warning) => warnOf(output, warning) },
    ),
  );
}

/** Prints a warning about a file. */
export function warnOf(path: string | undefined, warning: string): void {
  warn(`${path}: warning: ${warning}`);
}

/** The conversion that edits an ELF file. */
export function editingFile(edit: Edit, flags: RewriteFlags): Conversion {
  return (source, spool) => {
    const file = openForEditing(source);
    const model = editElf(file);
    withTrailingBytes(edit, flags)(model, file);
    return renderElf(model, { spool });
  };
}

/** The conversion that edits an ELF file, or each one in an archive. */
export function editingFileOrArchive(edit: Edit, flags: RewriteFlags): Conversion {
  return (source, spool) => {
    if (!isArchive(source)) return editingFile(edit, flags)(source, spool);
    const options = { spool, limits: limitsFromEnvironment(), deterministic: flags.deterministic };
    return editArchive(source, withTrailingBytes(edit, flags), options);
  };
}

function withTrailingBytes(edit: Edit, { trailingBytes }: RewriteFlags): Edit {
  return (model, file) => {
    if (trailingBytes) model.trailingBytes = trailingBytes;
    edit(model, file);
  };
}

// What the editing commands share: from a path to a model, and from the edited model to a file.
import { type ArchiveMemberInit, isArchive, openArchive, type Source, type Spool, writeArchive } from "objsmith";
import {
  type ElfFile,
  type ElfModel,
  type ElfOutput,
  editElf,
  openElf,
  ReservedIndex,
  renderElf,
  SymbolBinding,
} from "objsmith/elf";
import { replaceFile } from "objsmith/node";
import { warn } from "../terminal/messages.js";
import { isElf, openForEditing, withInput } from "./input.js";

/** A command's changes to one ELF file. */
export type Edit = (model: ElfModel, file: ElfFile) => void;

/** How a file is rewritten. */
export interface RewriteOptions {
  readonly output?: string | undefined;
  readonly preserveDates?: boolean | undefined;
  readonly trailingBytes?: "keep" | "drop" | undefined;
  /** Whether the edit makes sense for each object in an archive. */
  readonly archives?: boolean;
}

/** Applies `edit` to the file at `path`, in place unless the options name an output. */
export function rewrite(path: string, edit: Edit, options: RewriteOptions): Promise<void> {
  const render = async (source: Source, spool: Spool): Promise<ElfOutput> => {
    const file = openForEditing(source);
    const model = editElf(file);
    model.trailingBytes = options.trailingBytes ?? "refuse";
    edit(model, file);
    const output = await renderElf(model, { spool });
    for (const warning of output.warnings) warn(`${source.name}: warning: ${warning}`);
    return output;
  };
  return withInput(path, ({ source, mode, times, close }) =>
    replaceFile(
      options.output ?? path,
      async (sink, spool) => {
        if (options.archives && isArchive(source))
          writeArchive(sink, await editMembers(source, (member) => render(member, spool)));
        else await (await render(source, spool)).writeTo(sink);
        close();
      },
      { mode, times: options.preserveDates ? times : undefined },
    ),
  );
}

async function editMembers(
  source: Source,
  render: (member: Source) => Promise<ElfOutput>,
): Promise<ArchiveMemberInit[]> {
  const archive = openArchive(source);
  const [first] = archive.members();
  if (first && !archive.members().some((member) => isElf(member.source))) openForEditing(first.source);
  const index = archive.symbols() && new Map(archive.members().map((member) => [member, [] as string[]]));
  for (const { name, member } of archive.symbols() ?? []) index?.get(member)?.push(name);
  const edited: ArchiveMemberInit[] = [];
  for (const member of archive.members()) {
    const listed = index?.get(member);
    if (!isElf(member.source)) {
      warn(`${member.source.name}: warning: it is not an ELF file, so it is copied unchanged`);
      edited.push({ ...member, symbols: listed });
      continue;
    }
    const output = await render(member.source);
    // The index of link-time-optimized objects lists names that no ELF table has, so it is pruned and not rebuilt.
    const [before, after] = [member.source, output].map(definedNames);
    edited.push({
      ...member,
      source: output,
      symbols: listed?.filter((name) => after?.has(name) || !before?.has(name)),
    });
  }
  return edited;
}

function definedNames(object: Source): Set<string> {
  const names = new Set<string>();
  for (const { name, binding, reservedIndex } of openElf(object).symbols()) {
    if (binding !== SymbolBinding.STB_LOCAL && reservedIndex !== ReservedIndex.SHN_UNDEF) names.add(name);
  }
  return names;
}

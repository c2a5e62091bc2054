// Edits each ELF object in a static library, and keeps the library's index true.
import { NAME_WIDTH } from "../archive/member-header.js";
import { type Archive, type ArchiveMember, openArchive } from "../archive/read.js";
import { type ArchiveMemberInit, archiveExtents } from "../archive/write.js";
import { toFields, toFunction } from "../bytes/arguments.js";
import { unsupported } from "../bytes/errors.js";
import type { OpenOptions } from "../bytes/limits.js";
import { type Output, outputOf } from "../bytes/output.js";
import type { SourceInput } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";
import { ReservedIndex, SymbolBinding } from "../elf/constants.js";
import type { ElfFile } from "../elf/read/file.js";
import { openElf } from "../elf/read/open.js";
import { editElf } from "../elf/write/model/model.js";
import type { ElfModel } from "../elf/write/model/types.js";
import { type RenderOptions, renderElf } from "../elf/write/render.js";
import { formatOf } from "./open.js";

/** Options for `editArchive`. */
export interface EditArchiveOptions extends OpenOptions, RenderOptions {
  /** Gives every member the date 0, the owner 0 and the mode 644, as `ar D` does. By default they keep theirs. */
  readonly deterministic?: boolean | undefined;
}

/**
 * Makes the same edit to each ELF member of an archive. Other members, such as LLVM bitcode, are copied, and named in
 * the output's `warnings`. A library of another format's objects is refused, since nothing in it would be edited.
 *
 * @example
 * const stripped = await editArchive(bytes, (model) => strip(model, { level: "debug" }));
 */
export async function editArchive(
  input: SourceInput,
  edit: (model: ElfModel, file: ElfFile) => void | Promise<void>,
  options: EditArchiveOptions = {},
): Promise<Output> {
  const archive = openArchive(input);
  toFunction(edit, "the edit");
  const { deterministic } = toFields(options);
  checkEditable(archive);
  const index = indexOf(archive);
  const members: ArchiveMemberInit[] = [];
  const warnings: string[] = [];
  for (const member of archive.members()) {
    const { name, source } = member;
    const copy = { ...(deterministic ? { name, source } : member), symbols: index?.get(member) };
    if (formatOf(source) !== "elf") {
      warnings.push(`${name} is not an ELF file, so it is copied unchanged`);
      members.push(copy);
      continue;
    }
    const file = openElf(source, options);
    const model = editElf(file);
    await edit(model, file);
    const output = await renderElf(model, options);
    warnings.push(...output.warnings.map((warning) => `${name}: ${warning}`));
    members.push({ ...copy, source: output, symbols: copy.symbols && reindex(copy.symbols, file, openElf(output)) });
  }
  return outputOf(archiveExtents(members, !index && hasBareNames(archive)), archive.source.name, warnings);
}

/** Go's packages are archives whose names end in no slash, and Go cannot read them in any other form. */
function hasBareNames(archive: Archive): boolean {
  const fieldAt = (offset: number) => decodeText(archive.source.read(offset, NAME_WIDTH)).trimEnd();
  return archive.members().every(({ name, offset }) => fieldAt(offset) === name);
}

function checkEditable(archive: Archive): void {
  const formats = archive.members().map(({ source }) => formatOf(source));
  const foreign = archive.members()[formats.findIndex((format) => format !== undefined)];
  if (!foreign || formats.includes("elf")) return;
  throw unsupported("it is not an ELF file, and no other objects can be edited", { file: foreign.source.name });
}

/** The names that the index lists for each member, or `undefined` if there is no index. */
function indexOf(archive: Archive): Map<ArchiveMember, string[]> | undefined {
  const symbols = archive.symbols();
  if (!symbols) return undefined;
  const index = new Map(archive.members().map((member): [ArchiveMember, string[]] => [member, []]));
  for (const { name, member } of symbols) index.get(member)?.push(name);
  return index;
}

/** The index of link-time-optimized objects lists names that no ELF table has, so it is amended and not rebuilt. */
function reindex(listed: readonly string[], original: ElfFile, edited: ElfFile): string[] {
  const before = definedNames(original);
  const after = definedNames(edited);
  const gained = [...after].filter((name) => !before.has(name));
  return [...listed.filter((name) => after.has(name) || !before.has(name)), ...gained];
}

function definedNames(object: ElfFile): Set<string> {
  const names = new Set<string>();
  for (const { name, binding, reservedIndex } of object.symbols()) {
    if (binding !== SymbolBinding.STB_LOCAL && reservedIndex !== ReservedIndex.SHN_UNDEF) names.add(name);
  }
  return names;
}

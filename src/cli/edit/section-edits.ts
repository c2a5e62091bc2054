// objcopy's flags that add, replace, rename and dump sections.
import { readFileSync, statSync } from "node:fs";
import { memorySource, ObjsmithError, type Source } from "objsmith";
import { type ElfFile, type ElfModel, FileType, SectionFlag, SectionType } from "objsmith/elf";
import { fileSource, replaceFile } from "objsmith/node";
import { printBytes } from "../terminal/output.js";

const { SHF_ALLOC, SHF_WRITE, SHF_EXECINSTR, SHF_MERGE, SHF_STRINGS, SHF_EXCLUDE } = SectionFlag;

/** What each of objcopy's words for a section's flags sets. Several have no meaning in ELF. */
export const flagWords: Readonly<Record<string, number>> = {
  ...{ alloc: SHF_ALLOC, code: SHF_EXECINSTR, merge: SHF_MERGE, strings: SHF_STRINGS, exclude: SHF_EXCLUDE },
  ...{ readonly: 0, load: 0, noload: 0, data: 0, contents: 0, rom: 0, debug: 0 },
};

const DUMP_CHUNK_SIZE = 1 << 20;

/** A file to put into a section. It stays open until the command ends. Pipes and `/dev/null` work too. */
export function contentOf(path: string): Source {
  const status = statSync(path, { throwIfNoEntry: false });
  return status?.isFIFO() || path === "/dev/null" ? memorySource(readFileSync(path), path) : fileSource(path);
}

function missing(file: ElfFile, verb: string, name: string): ObjsmithError {
  return new ObjsmithError("refused", `cannot ${verb} ${name}: there is no such section`, { file: file.source.name });
}

/** `--add-section`. As in binutils, the name decides whether it is a note. */
export function addSection(model: ElfModel, file: ElfFile, name: string, content: Source): void {
  if (model.section(name)) {
    throw new ObjsmithError("refused", `cannot add ${name}: it exists; use --update-section`, {
      file: file.source.name,
    });
  }
  const isNote = name.startsWith(".note") && name !== ".note.GNU-stack";
  model.addSection({ name, content, ...(isNote && { type: SectionType.SHT_NOTE, align: 4 }) });
}

/** `--update-section`. */
export function updateSection(model: ElfModel, file: ElfFile, name: string, content: Source): void {
  const section = model.section(name);
  if (!section) throw missing(file, "update", name);
  section.setContent(content);
}

/** Every `--rename-section` at once, so that two sections can trade names. Relocation sections follow their targets. */
export function renameSections(model: ElfModel, file: ElfFile, renames: ReadonlyMap<string, readonly string[]>): void {
  const oldNames = new Map(model.sections().map((section) => [section, section.name]));
  for (const [section, oldName] of oldNames) {
    const [name, ...words] = renames.get(oldName) ?? [];
    const target = typeof section.info === "number" ? undefined : oldNames.get(section.info);
    const [newTarget] = (target !== undefined && oldName.endsWith(target) && renames.get(target)) || [];
    if (name !== undefined) section.name = name;
    else if (target && newTarget !== undefined) section.name = oldName.slice(0, -target.length) + newTarget;
    if (words.length === 0) continue;
    if (model.header.type !== FileType.ET_REL) {
      const reason = `cannot change the flags of ${oldName}: once a file is linked, its segments decide how it loads`;
      throw new ObjsmithError("refused", reason, { file: file.source.name });
    }
    const spelled = Object.values(flagWords).reduce((all, flag) => all | flag, SHF_WRITE);
    const set = words.reduce((all, word) => all | (flagWords[word] ?? 0), words.includes("readonly") ? 0 : SHF_WRITE);
    section.flags = ((section.flags & ~spelled) | set) >>> 0;
  }
}

/** `--dump-section`: the bytes as they are stored. */
export async function dumpSection(file: ElfFile, name: string, path: string): Promise<void> {
  const section = file.section(name);
  if (!section) throw missing(file, "dump", name);
  if (section.type === SectionType.SHT_NOBITS) {
    throw new ObjsmithError("refused", `cannot dump ${name}: it has no bytes in the file`, { file: file.source.name });
  }
  const bytes = section.raw();
  const copy = (write: (offset: number, chunk: Uint8Array) => void) => {
    for (let offset = 0; offset < bytes.size; offset += DUMP_CHUNK_SIZE) {
      write(offset, bytes.read(offset, Math.min(DUMP_CHUNK_SIZE, bytes.size - offset)));
    }
  };
  if (path === "/dev/stdout") copy((_, chunk) => printBytes(chunk));
  else await replaceFile(path, (sink) => copy(sink.write));
}

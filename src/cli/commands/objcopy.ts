import { basename } from "node:path";
import type { Command } from "commander";
import {
  type CompressionFormat,
  compressDebugSections,
  type ElfModel,
  FileType,
  filterElf,
  type ModelSection,
  SectionType,
  setDebugLink,
} from "objsmith/elf";
import { repeatable, respellFlags } from "../edit/flags.js";
import { matchesGlobs } from "../edit/glob.js";
import { openForEditing, withInput } from "../edit/input.js";
import { type Edit, rewrite } from "../edit/rewrite.js";
import { isSameFile } from "../edit/same-file.js";
import { addSection, contentOf, dumpSection, flagWords, renameSections, updateSection } from "../edit/section-edits.js";
import { addStrippingFlags, applyStripping, type StrippingFlags } from "../edit/stripping.js";
import { addExamples } from "../help.js";

interface Flags extends StrippingFlags {
  readonly onlySection?: string[];
  readonly addSection?: string[];
  readonly updateSection?: string[];
  readonly dumpSection?: string[];
  readonly renameSection?: string[];
  readonly addGnuDebuglink?: string;
  readonly compressDebugSections?: CompressionFormat | "none";
}

const COMPRESS = "--compress-debug-sections";
const otherSpellings: Readonly<Record<string, string>> = {
  // With no `=`, the flag must not take the next argument as its format.
  [COMPRESS]: `${COMPRESS}=zlib`,
  [`${COMPRESS}=zlib-gabi`]: `${COMPRESS}=zlib`,
  "--decompress-debug-sections": `${COMPRESS}=none`,
};

/** Sets up `objsmith objcopy`. */
export function configure(command: Command): void {
  command
    .description("Copy an ELF file or an archive, changing its sections. With no flags, the copy is identical.")
    .argument("<input>", "the file to copy")
    .argument("[output]", "where the copy goes (default: in place)");
  addStrippingFlags(command, "S")
    .option("-j, --only-section <glob>", "keep only these sections, and the symbols in them", repeatable)
    .option("--add-section <name=file>", "add a section that holds a file", repeatable)
    .option("--update-section <name=file>", "replace a section's contents", repeatable)
    .option("--dump-section <name=file>", "write a section of the input to a file", repeatable)
    .option("--rename-section <old=new[,flags]>", "rename a section", repeatable)
    .option("--add-gnu-debuglink <file>", "link to a separate debug file")
    .addOption(
      command
        .createOption(`${COMPRESS} [format]`, "compress DWARF; give the format after = (default: zlib)")
        .choices(["zlib", "zlib-gnu", "zstd", "none"]),
    )
    .option("--decompress-debug-sections", "expand compressed DWARF");
  respellFlags(command, (args) =>
    args.map((arg) => (Object.hasOwn(otherSpellings, arg) && otherSpellings[arg]) || arg),
  );
  addExamples(
    command,
    "objcopy --only-keep-debug --compress-debug-sections=zstd server server.debug",
    "objcopy --add-section .config=config.json -R '.comment*' server",
  );
  command.action(async (input: string, output: string | undefined, flags: Flags) => {
    const dumps = pairs(command, "--dump-section", flags.dumpSection);
    const edit = editOf(command, flags);
    for (const [name, path] of dumps) {
      if (isSameFile(path, input)) command.error(`error: --dump-section would overwrite the input, ${input}`);
      await withInput(input, ({ source }) => dumpSection(openForEditing(source), name, path));
    }
    const onlyDumps = output === undefined && dumps.length > 0 && Object.keys(flags).length === 1;
    if (!onlyDumps) await rewrite(input, edit, { ...flags, output, archives: true });
  });
}

function pairs(command: Command, flag: string, values: readonly string[] = []): [string, string][] {
  return values.map((value) => {
    const [, name, rest] = /^([^=]+)=(.+)$/s.exec(value) ?? [];
    return name && rest ? [name, rest] : command.error(`error: ${flag} takes NAME=VALUE, not "${value}"`);
  });
}

function editOf(command: Command, flags: Flags): Edit {
  const renames = new Map(
    pairs(command, "--rename-section", flags.renameSection).map(([old, to]) => [old, to.split(",")]),
  );
  const unknown = [...renames.values()]
    .flatMap((words) => words.slice(1))
    .find((word) => !Object.hasOwn(flagWords, word));
  if (unknown !== undefined) command.error(`error: "${unknown}" is not one of ${Object.keys(flagWords).join(", ")}`);
  const contents = (flag: string, values?: string[]) =>
    pairs(command, flag, values).map(([name, path]) => ({ name, content: contentOf(path) }));
  const added = contents("--add-section", flags.addSection);
  const updated = contents("--update-section", flags.updateSection);
  const link = flags.addGnuDebuglink;
  return (model, file) => {
    applyStripping(model, flags);
    if (flags.onlySection) keepOnly(model, flags);
    for (const { name, content } of updated) updateSection(model, file, name, content);
    renameSections(model, file, renames);
    for (const { name, content } of added) addSection(model, file, name, content);
    if (flags.compressDebugSections) compressDebugSections(model, flags.compressDebugSections);
    if (link !== undefined) setDebugLink(model, basename(link), contentOf(link));
  };
}

function keepOnly(model: ElfModel, { onlySection, keepSection }: Flags): void {
  const matchers = [onlySection, keepSection].map((globs) => matchesGlobs(globs));
  const isChosen = (section: ModelSection) => matchers.some((matches) => matches(section));
  if (model.header.type !== FileType.ET_REL) {
    filterElf(model, { sections: (section) => isChosen(section) || section.type === SectionType.SHT_SYMTAB });
    return;
  }
  // An object must still link, so what its code refers to is refused rather than emptied. Sections that only
  // describe others (symbols, strings, relocations, groups) go when those do.
  const symbols = model.sections().find(({ type }) => type === SectionType.SHT_SYMTAB);
  const isDescriptive = (section: ModelSection) =>
    (symbols && [section, section.link].includes(symbols)) || section === symbols?.link;
  model.removeSections((section) => !isChosen(section) && !isDescriptive(section));
}

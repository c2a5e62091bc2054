// The flags that strip and objcopy share, some under different letters.
import type { Command } from "commander";
import { printable } from "objsmith";
import {
  type ElfModel,
  FileType,
  type ModelSection,
  type ModelSymbol,
  mergeBuildNotes,
  onlyKeepDebug,
  onlyKeepDwo,
  removeRelocations,
  removeUnneededSymbols,
  SymbolBinding,
  SymbolType,
  strip,
} from "objsmith/elf";
import { version } from "../help.js";
import { print } from "../terminal/output.js";
import { addAlternatives, addTrailingBytesFlag, matchesGlobs, repeatable } from "./flags.js";
import type { RewriteFlags } from "./rewrite.js";
import { addTargetFlags, type TargetFlags } from "./targets.js";

/** The shared flags, as the parser gives them. */
export interface StrippingFlags extends RewriteFlags, TargetFlags {
  /** What goes. As in GNU's tools, the last such flag wins. */
  readonly removal?: "all" | "debug" | "dwo" | "all-but-debug" | "all-but-dwo";
  readonly discard?: "locals" | "labels";
  readonly removeSection?: string[];
  readonly keepSection?: string[];
  readonly removeRelocations?: string[];
  readonly keepSymbol?: string[];
  readonly stripSymbol?: string[];
  readonly keepFileSymbols?: true;
  readonly keepSectionSymbols?: true;
  readonly stripSections?: true;
  readonly wildcard?: true;
  readonly mergesNotes?: boolean;
  readonly verbose?: true;
}

/** The other names that both tools have for flags. */
export const sharedAliases = {
  "--input-format": "--input-target",
  "--output-format": "--output-target",
  "--format": "--target",
  "--strip-section-headers": "--strip-sections",
  "--strip-all-gnu": "--strip-all",
};

/** The flags that both tools have and we refuse. */
export const sharedRefusals = {
  "there is no list of targets, since ELF files of every machine are taken": ["--info"],
};

/** Adds the shared flags. The letter of `--strip-all` is the one on which the two tools differ. */
export function addStrippingFlags(command: Command, tool: "strip" | "objcopy"): Command {
  addAlternatives(command, "removal", [
    [
      `-${tool === "strip" ? "s" : "S"}, --strip-all`,
      "all",
      "remove debug data and symbols; an object keeps what a linker needs",
    ],
    ["-g, --strip-debug", "debug", "remove debug data only"],
    ["--strip-unneeded", "all", "the same as --strip-all"],
    ["--strip-dwo", "dwo", "remove the .dwo sections of split DWARF"],
    ["--only-keep-debug", "all-but-debug", "keep debug data and symbols, and only the headers of the rest"],
  ]);
  addAlternatives(command, "discard", [
    ["-x, --discard-all", "locals", "remove debug data and local symbols"],
    ["-X, --discard-locals", "labels", "remove the compiler's own labels, such as .L1"],
  ]);
  command
    .option("-R, --remove-section <glob>", "remove these sections", repeatable)
    .option("--strip-sections", "remove the section headers, and all that is not loaded")
    .option("--keep-section <glob>", "keep these sections, whatever other flags say", repeatable)
    .option("--remove-relocations <glob>", "remove the relocations of these sections", repeatable)
    .option("-K, --keep-symbol <name>", "keep this symbol", repeatable)
    .option("-N, --strip-symbol <name>", "remove this symbol", repeatable)
    .option("--keep-file-symbols", "keep the symbols that name source files")
    .option("--keep-section-symbols", "keep the symbols that name sections")
    .option("-w, --wildcard", "take the names of symbols as globs")
    .option("-p, --preserve-dates", "keep the times of access and modification");
  addAlternatives(command, "deterministic", [
    ["-D, --enable-deterministic-archives", true, "give an archive's members no date or owner"],
    ["-U, --disable-deterministic-archives", false, "keep those (the default)"],
  ]);
  addAlternatives(command, "mergesNotes", [
    ["-M, --merge-notes", true, "shrink annobin's build notes"],
    ["--no-merge-notes", false, "the default"],
  ]);
  addTargetFlags(command);
  return addTrailingBytesFlag(command)
    .option("-v, --verbose", "name each file that is written")
    .version(`objsmith ${tool} ${version()}, compatible with GNU ${tool}`, "-V, --version", "print the version");
}

/** Tests symbols against a flag's names, which are globs if `-w` is given. */
export function matchesSymbols(names: readonly string[] = [], { wildcard }: StrippingFlags) {
  if (wildcard) return matchesGlobs(names);
  const wanted = new Set(names);
  return ({ name }: { name: string }) => wanted.has(name);
}

/** Whether the flags remove a section by its name. */
export function isRemovedBy(flags: StrippingFlags): (section: { name: string }) => boolean {
  const isRemoved = matchesGlobs(flags.removeSection);
  const isKept = matchesGlobs(flags.keepSection);
  return (section) => isRemoved(section) && !isKept(section);
}

/** The edits that the shared flags ask for. */
export function strippingOf(flags: StrippingFlags): (model: ElfModel) => void {
  const { removal, discard } = flags;
  const keepSection = matchesGlobs(flags.keepSection);
  const keepSymbol = keptSymbols(flags);
  const isRemoved = isRemovedBy(flags);
  const isStripped = matchesSymbols(flags.stripSymbol, flags);
  const stripLevels = (model: ElfModel) => {
    if (removal === "all" || removal === "debug") strip(model, { level: removal, keepSection, keepSymbol });
    if (discard === "locals") strip(model, { level: "locals", keepSection, keepSymbol });
  };
  return (model) => {
    // Relocations go first, with debug data, since they would hold on to what the later steps remove.
    if (flags.removeRelocations) removeRelocations(model, matchesGlobs(flags.removeRelocations));
    stripLevels(model);
    if (flags.removeSection) {
      model.removeSections(isRemoved);
      // The symbols that only those sections referred to are now unneeded too.
      if (model.header.type === FileType.ET_REL) stripLevels(model);
    }
    if (removal === "dwo") model.removeSections((section) => isDwo(section) && !keepSection(section));
    if (discard === "labels") removeUnneededSymbols(model, (symbol) => isLabel(symbol) && !keepSymbol?.(symbol));
    if (flags.stripSymbol?.length) model.removeSymbols((symbol) => isStripped(symbol) && !keepSymbol?.(symbol));
    if (removal === "all-but-debug") onlyKeepDebug(model);
    if (removal === "all-but-dwo") onlyKeepDwo(model);
    if (flags.mergesNotes) mergeBuildNotes(model);
  };
}

/** `undefined` if no symbol is kept, which spares a program's symbol table from being read at all. */
function keptSymbols(flags: StrippingFlags): ((symbol: ModelSymbol) => boolean) | undefined {
  const { keepSymbol, keepFileSymbols = false, keepSectionSymbols = false } = flags;
  if (!keepSymbol?.length && !keepFileSymbols && !keepSectionSymbols) return undefined;
  const isNamed = matchesSymbols(keepSymbol, flags);
  return (symbol) => {
    if (symbol.type === SymbolType.STT_SECTION) return keepSectionSymbols;
    return isNamed(symbol) || (keepFileSymbols && symbol.type === SymbolType.STT_FILE);
  };
}

function isDwo({ name }: ModelSection): boolean {
  return name.endsWith(".dwo");
}

function isLabel({ name, binding, type }: ModelSymbol): boolean {
  return binding === SymbolBinding.STB_LOCAL && type !== SymbolType.STT_FILE && /^(\.L|\.\.|_\.L_)/.test(name);
}

/** What `-v` prints. */
export function announce(path: string, { verbose, output = path }: StrippingFlags): void {
  if (verbose) print(`copy from \`${printable(path)}' to \`${printable(output)}'\n`);
}

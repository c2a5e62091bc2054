// The flags that strip and objcopy share, under different letters.
import type { Command } from "commander";
import { type ElfModel, onlyKeepDebug, strip } from "objsmith/elf";
import { addTrailingBytesFlag, repeatable } from "./flags.js";
import { matchesGlobs } from "./glob.js";
import type { RewriteOptions } from "./rewrite.js";

/** The shared flags, as the parser gives them. */
export interface StrippingFlags extends Pick<RewriteOptions, "preserveDates" | "trailingBytes"> {
  readonly stripAll?: true;
  readonly stripDebug?: true;
  readonly stripUnneeded?: true;
  readonly discardAll?: true;
  readonly onlyKeepDebug?: true;
  readonly removeSection?: string[];
  readonly keepSection?: string[];
  readonly keepSymbol?: string[];
  readonly stripSymbol?: string[];
}

/** Adds the shared flags. `stripAllLetter` is the one short flag on which the two tools differ. */
export function addStrippingFlags(command: Command, stripAllLetter: string): Command {
  command
    .option(`-${stripAllLetter}, --strip-all`, "remove debug data and symbols; an object keeps what a linker needs")
    .option("-g, --strip-debug", "remove debug data only")
    .option("--strip-unneeded", "the same as --strip-all")
    .option("-x, --discard-all", "remove debug data and local symbols")
    .option("--only-keep-debug", "keep debug data and symbols, and only the headers of the rest")
    .option("-R, --remove-section <glob>", "remove these sections", repeatable)
    .option("--keep-section <glob>", "keep these sections, whatever other flags say", repeatable)
    .option("-K, --keep-symbol <name>", "keep this symbol", repeatable)
    .option("-N, --strip-symbol <name>", "remove this symbol", repeatable)
    .option("-p, --preserve-dates", "keep the times of access and modification");
  return addTrailingBytesFlag(command);
}

/** Makes the edits that the shared flags ask for. */
export function applyStripping(model: ElfModel, flags: StrippingFlags): void {
  const keepSection = matchesGlobs(flags.keepSection);
  const keptSymbols = new Set(flags.keepSymbol);
  const keepSymbol = keptSymbols.size > 0 ? ({ name }: { name: string }) => keptSymbols.has(name) : undefined;
  const levels = { all: flags.stripAll ?? flags.stripUnneeded, locals: flags.discardAll, debug: flags.stripDebug };
  // Debug data goes first, since its relocations would otherwise hold on to what the later steps remove.
  for (const level of ["all", "locals", "debug"] as const) {
    if (levels[level]) strip(model, { level, keepSection, keepSymbol });
  }
  const isRemoved = matchesGlobs(flags.removeSection);
  model.removeSections((section) => isRemoved(section) && !keepSection(section));
  const removedSymbols = new Set(flags.stripSymbol);
  if (removedSymbols.size > 0) model.removeSymbols(({ name }) => removedSymbols.has(name) && !keptSymbols.has(name));
  if (flags.onlyKeepDebug) onlyKeepDebug(model);
}

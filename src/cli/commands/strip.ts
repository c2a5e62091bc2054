import type { Command } from "commander";
import { formatOf, ObjsmithError, type Source } from "objsmith";
import { stripSectionHeaders } from "objsmith/elf";
import { stripWasm } from "objsmith/wasm";
import { addAlternatives, matchesGlobs, speak } from "../edit/flags.js";
import { type Conversion, editingFileOrArchive, rewrite } from "../edit/rewrite.js";
import {
  addStrippingFlags,
  announce,
  isRemovedBy,
  type StrippingFlags,
  sharedAliases,
  sharedRefusals,
  strippingOf,
} from "../edit/stripping.js";
import { checkTargets } from "../edit/targets.js";
import { addExamples } from "../help.js";
import { forEachFile } from "../terminal/batch.js";
import { reportFailure } from "../terminal/messages.js";

/** Sets up `objsmith strip`. */
export function configure(command: Command): void {
  command
    .description(
      "Remove symbols and debug data from ELF programs, libraries, objects and archives, for any machine, and from " +
        "WebAssembly modules.",
    )
    .argument("<file...>", "the files to strip, in place")
    .option("-o, --output <file>", "write the result here instead");
  addStrippingFlags(command, "strip");
  addAlternatives(command, "removal", [
    ["-S", "debug", "the same as -g"],
    ["-d", "debug", "the same as -g"],
  ]);
  speak(command, { isGnu: true, aliases: { ...sharedAliases, "--output-file": "--output" }, refusals: sharedRefusals });
  addExamples(command, "strip build/Release/addon.node", "strip -g -o libsmall.a libbig.a");
  command.action(async (paths: string[], given: StrippingFlags) => {
    if (given.output !== undefined && paths.length > 1) command.error("error: -o takes only one input file");
    const firmware = [given.inputTarget, given.outputTarget].find((target) => typeof target === "string");
    if (firmware) command.error(`error: ${firmware} has no symbols to strip; objcopy reads and writes it`);
    const isChosen = given.removal ?? given.discard ?? given.stripSymbol;
    const flags: StrippingFlags = isChosen ? given : { ...given, removal: "all" };
    const convert = conversionOf(flags);
    await forEachFile(paths, (path) => {
      announce(path, flags);
      return rewrite(path, convert, flags).catch((error) => reportFailure(error, path));
    });
  });
}

function conversionOf(flags: StrippingFlags): Conversion {
  const stripping = strippingOf(flags);
  const editElfFiles = editingFileOrArchive((model, file) => {
    checkTargets(file, flags);
    stripping(model);
    if (flags.stripSections) stripSectionHeaders(model);
  }, flags);
  return (source, spool) => (formatOf(source) === "wasm" ? stripModule(source, flags) : editElfFiles(source, spool));
}

function stripModule(source: Source, flags: StrippingFlags) {
  const { removal, discard, keepSymbol, stripSymbol, inputTarget, outputTarget } = flags;
  if (
    (removal !== "all" && removal !== "debug") ||
    (flags.stripSections ?? discard ?? keepSymbol ?? stripSymbol ?? inputTarget ?? outputTarget)
  ) {
    const reason = "a WebAssembly module takes only -s, -g, -R and --keep-section; split makes its debug file";
    throw new ObjsmithError("unsupported", reason, { file: source.name });
  }
  const keepSection = matchesGlobs(flags.keepSection);
  return stripWasm(source, { level: removal, keepSection, removeSection: isRemovedBy(flags) });
}

import type { Command } from "commander";
import { rewrite } from "../edit/rewrite.js";
import { addStrippingFlags, applyStripping, type StrippingFlags } from "../edit/stripping.js";
import { addExamples } from "../help.js";
import { reportFailure } from "../terminal/messages.js";

/** Sets up `objsmith strip`. */
export function configure(command: Command): void {
  command
    .description("Remove symbols and debug data from ELF programs, libraries, objects and archives, for any machine.")
    .argument("<file...>", "the files to strip, in place")
    .option("-o, --output <file>", "write the result here instead");
  addStrippingFlags(command, "s");
  for (const letter of ["S", "d"]) {
    command.addOption(command.createOption(`-${letter}`, "the same as -g").implies({ stripDebug: true }));
  }
  addExamples(command, "strip build/Release/addon.node", "strip -g -o libsmall.a libbig.a");
  command.action(async (paths: string[], given: StrippingFlags & { output?: string }) => {
    if (given.output !== undefined && paths.length > 1) command.error("error: -o takes only one input file");
    const isChosen = given.stripDebug || given.discardAll || given.stripSymbol || given.onlyKeepDebug;
    const flags = isChosen ? given : { ...given, stripAll: true as const };
    for (const path of paths) {
      const done = rewrite(path, (model) => applyStripping(model, flags), { ...flags, archives: true });
      await done.catch((error) => reportFailure(error, path));
    }
  });
}

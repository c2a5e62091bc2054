import type { Command } from "commander";
import type { Demangler } from "objsmith";
import { loadDemangler } from "objsmith/node";
import { addExamples } from "../help.js";
import { lookAtFiles } from "../look/files.js";
import { presenterOf } from "../look/tables.js";

/** Sets up `objsmith symbols`. */
export function configure(command: Command): void {
  command
    .description("List the symbols of each file, in the order that they are stored.")
    .option("-D, --dynamic", "list what the file imports and exports at run time")
    .option("-C, --demangle", "show C++ and Rust names as they are in the source");
  addExamples(command, "symbols -C ./server", "symbols --dynamic libz.so.1");
  let demangler: Demangler | undefined;
  lookAtFiles(command, (binary) => {
    const { dynamic = false, demangle } = command.opts<{ dynamic?: true; demangle?: true }>();
    if (demangle) demangler ??= loadDemangler();
    return presenterOf(binary).symbols({ dynamic, demangle: demangler });
  });
}

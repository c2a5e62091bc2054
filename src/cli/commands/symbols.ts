import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtFiles } from "../look/files.js";
import { presenterOf } from "../look/tables.js";

/** Sets up `objsmith symbols`. */
export function configure(command: Command): void {
  command
    .description("List the symbols of each file, in the order that they are stored.")
    .option("-D, --dynamic", "list what the file imports and exports at run time");
  addExamples(command, "symbols ./server", "symbols --dynamic libz.so.1");
  lookAtFiles(command, (binary) => {
    const { dynamic = false } = command.opts<{ dynamic?: boolean }>();
    return presenterOf(binary).symbols({ dynamic, demangle: undefined });
  });
}

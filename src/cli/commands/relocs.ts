import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith relocs`. */
export function configure(command: Command): void {
  command.description("List the relocations of each file, table by table.");
  lookAtTable(addExamples(command, "relocs main.o"), "relocs", "relocations");
}

import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith sections`. */
export function configure(command: Command): void {
  command.description("List the sections of each file, as their headers describe them.");
  lookAtTable(addExamples(command, "sections ./server"), "sections", "sections");
}

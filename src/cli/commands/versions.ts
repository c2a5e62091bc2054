import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith versions`. */
export function configure(command: Command): void {
  command.description("List the symbol versions that each ELF file defines, and those that it requires.");
  lookAtTable(addExamples(command, "versions libz.so.1"), "versions", "symbol versions");
}

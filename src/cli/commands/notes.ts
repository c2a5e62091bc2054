import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith notes`. */
export function configure(command: Command): void {
  command.description("List the notes of each ELF file, and decode those of known owners.");
  lookAtTable(addExamples(command, "notes ./server"), "notes", "notes");
}

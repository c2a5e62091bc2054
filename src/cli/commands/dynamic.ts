import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith dynamic`. */
export function configure(command: Command): void {
  command.description("List what each file tells the dynamic loader.");
  lookAtTable(addExamples(command, "dynamic ./server"), "dynamic", "dynamic table");
}

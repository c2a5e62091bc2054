import type { Command } from "commander";
import { addExamples } from "../help.js";
import { lookAtTable } from "../look/tables.js";

/** Sets up `objsmith segments`. */
export function configure(command: Command): void {
  command.description("List the segments of each file, and the sections in them.");
  lookAtTable(addExamples(command, "segments ./server"), "segments", "segments");
}

import type { Command } from "commander";
import { addEntries } from "../dwarf/entries.js";
import { addFrames } from "../dwarf/frames.js";
import { addFunctions, addLines, addStats } from "../dwarf/lists.js";
import { addType } from "../dwarf/type.js";
import { addVariables } from "../dwarf/variables.js";
import { addExamples } from "../help.js";

/** Sets up `objsmith dwarf` and its commands. */
export function configure(command: Command): void {
  command.description("Read a file's DWARF debug information, or that of its separate debug file.");
  addExamples(command, "dwarf stats ./server", "dwarf entries --name main ./server");
  addStats(command);
  addEntries(command);
  addFunctions(command);
  addLines(command);
  addType(command);
  addVariables(command);
  addFrames(command);
}

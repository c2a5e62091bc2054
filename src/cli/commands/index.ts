import type { Command } from "commander";
import { printable } from "objsmith";
import { indexFile } from "objsmith/node";
import { addDebugDirectories } from "../dwarf/debug-search.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { reportFailure } from "../terminal/messages.js";
import { print } from "../terminal/output.js";

interface Flags {
  readonly arch?: string;
  readonly debugDir?: string[];
}

/** Sets up `objsmith index`. */
export function configure(command: Command): void {
  command
    .description("Write DEBUGFILE.index beside the debug data. addr2line and backtrace then answer from it at once.")
    .argument("<file...>", "a debug file, dSYM, PDB or .sym file, or a program that has or leads to one")
    .option("--arch <name>", "the slice of a fat Mach-O file")
    .action(run);
  addDebugDirectories(command);
  addExamples(command, "index ./server.debug", "index --debug-dir symbols ./server");
}

async function run(paths: string[], { arch, debugDir }: Flags): Promise<void> {
  for (const path of paths) {
    try {
      const { indexPath } = await indexFile(path, {
        arch,
        debugDirectories: debugDir,
        limits: limitsFromEnvironment(),
      });
      print(`${printable(indexPath)}\n`);
    } catch (error) {
      reportFailure(error);
    }
  }
}

import type { Command } from "commander";
import { dumpSyms } from "objsmith/node";
import { addDebugDirectories } from "../dwarf/debug-search.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { warn } from "../terminal/messages.js";
import { printBytes } from "../terminal/output.js";
import { exitOnSignals } from "../terminal/signals.js";

interface Flags {
  readonly output?: string;
  readonly name?: string;
  readonly arch?: string;
  readonly debugDir?: string[];
}

/** Sets up `objsmith dump-syms`. */
export function configure(command: Command): void {
  command
    .description(
      "Write a Breakpad symbol file, with inlined calls and unwind rules, from an ELF, Mach-O or PE program.",
    )
    .argument("<file>", "the program; its debug file, dSYM or PDB is looked for")
    .option("-o, --output <file>", "where it goes (default: standard output)")
    .option("--name <name>", "the module's name (default: its PDB's name, its soname, or the file's name)")
    .option("--arch <name>", "the slice of a fat Mach-O file")
    .action(run);
  addDebugDirectories(command);
  addExamples(command, "dump-syms addon.node -o addon.node.sym");
}

async function run(path: string, { output, name, arch, debugDir }: Flags): Promise<void> {
  exitOnSignals();
  const options = { name, arch, debugDirectories: debugDir, limits: limitsFromEnvironment() };
  for (const warning of await dumpSyms(path, output ?? printBytes, options)) warn(`${path}: warning: ${warning}`);
}

// What the command line says of itself: its version, its examples, and hints after a likely mistake.
import { existsSync } from "node:fs";
import type { Command } from "commander";

declare const OBJSMITH_VERSION: string;

/** Gives the parser, with the named command set up in full. */
export type ProgramLoader = (command: string | undefined) => Promise<Command>;

/** The package's version, which the build writes in. */
export function version(): string {
  return OBJSMITH_VERSION;
}

/** Ends a command's help with examples, each given without the leading `objsmith`. */
export function addExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  objsmith ${example}`);
  return command.addHelpText("after", `\n${lines.length > 1 ? "Examples" : "Example"}:\n${lines.join("\n")}`);
}

/** What we call the job of a tool that people know. */
const commandsByTool = new Map([
  ["nm", ["symbols"]],
  ["ldd", ["info", "dynamic"]],
  ["file", ["info"]],
  ["readelf", ["info", "sections", "segments", "symbols", "dynamic", "notes"]],
  ["objdump", ["sections", "symbols", "relocs", "dwarf"]],
  ["otool", ["info", "dynamic"]],
  ["dumpbin", ["info", "sections", "symbols"]],
  ["dwarfdump", ["dwarf entries"]],
  ["pahole", ["dwarf type"]],
  ["elflint", ["check"]],
  ["chrpath", ["patchelf"]],
  ["bloaty", ["size --by symbol"]],
  ["gcore", ["core dump"]],
  ["atos", ["addr2line"]],
  ["symbolize", ["addr2line", "backtrace"]],
  ["symbolizer", ["addr2line"]],
  ["bt", ["backtrace"]],
]);

/** Commander's complaint as one line, with a hint if the mistake is a likely one. `parent` is the command so far. */
export function usageMessage(complaint: string, parent: string | undefined): string {
  const message = complaint
    .trim()
    .replace(/^error: /, "")
    .replaceAll("\n", " ");
  const [unknown, word] = /^unknown command '(.*)'/.exec(message) ?? [];
  const hint = word === undefined ? undefined : hintFor(word, parent);
  return hint ? `${unknown}; ${hint}` : message;
}

function hintFor(word: string, parent: string | undefined): string | undefined {
  const ours = parent ? undefined : commandsByTool.get(word.replace(/^(llvm|eu)-/, ""));
  if (ours) return `try ${ours.map((name) => `\`objsmith ${name}\``).join(" or ")}`;
  if (!existsSync(word)) return undefined;
  if (!parent) return `a command comes before the file, as in \`objsmith info ${word}\``;
  return `a command comes before the file, and \`objsmith help ${parent}\` lists them`;
}

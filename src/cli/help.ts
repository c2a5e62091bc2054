import type { Command } from "commander";

declare const OBJSMITH_VERSION: string;

/** The package's version, which the build writes in. */
export function version(): string {
  return OBJSMITH_VERSION;
}

/** Ends a command's help with examples, each given without the leading `objsmith`. */
export function addExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  objsmith ${example}`);
  return command.addHelpText("after", `\n${lines.length > 1 ? "Examples" : "Example"}:\n${lines.join("\n")}`);
}

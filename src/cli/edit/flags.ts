import type { Command } from "commander";

/** The parser of a flag that may be given many times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** Adds `--trailing-bytes`. */
export function addTrailingBytesFlag(command: Command): Command {
  const description = "what to do with a payload after the ELF data, if the edit would move it (default: refuse)";
  return command.addOption(command.createOption("--trailing-bytes <choice>", description).choices(["keep", "drop"]));
}

/** Lets `respell` turn a spelling that the parser cannot take into one that it can. Nothing after `--` is a flag. */
export function respellFlags(command: Command, respell: (args: string[]) => string[]): void {
  const parse = command.parseOptions.bind(command);
  command.parseOptions = (args) => {
    const end = args.includes("--") ? args.indexOf("--") : args.length;
    return parse([...respell(args.slice(0, end)), ...args.slice(end)]);
  };
}

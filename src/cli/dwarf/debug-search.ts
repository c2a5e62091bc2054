// What the commands that read debug information share: `--debug-dir`, and saying where nothing was found.
import type { Command } from "commander";
import type { Binary, ObjsmithError } from "objsmith";
import { type FoundDebugFiles, findDebugFiles } from "objsmith/node";
import { warn } from "../terminal/messages.js";

/** Gives a command `--debug-dir`. */
export function addDebugDirectories(command: Command): Command {
  return command.option(
    "--debug-dir <folder>",
    "look for separate debug files here too (may be repeated)",
    (folder: string, earlier: string[] = []) => [...earlier, folder],
  );
}

/** Looks for a file's debug files where the command's flags say. */
export function searchDebugFiles(command: Command, binary: Binary): FoundDebugFiles {
  const { debugDir, index } = command.opts<{ debugDir?: string[]; index?: boolean }>();
  return findDebugFiles(binary, { debugDirectories: debugDir, useIndex: index });
}

/** The sentence for a file that has no debug information. */
export function noDebugInformation({ searched }: FoundDebugFiles): string {
  const places = searched.map(({ path, outcome, reason }) =>
    outcome === "absent" ? path : `${path} (${reason ?? "it has none either"})`,
  );
  const where =
    places.length > 0 ? `looked in it and for ${places.join(", ")}` : "it has no build id or debug link to find any by";
  return `no debug information: ${where}`;
}

/** Returns an `onDamage` that warns. A file that was turned down is often why something is missing, so it says that too. */
export function damageWarner({ searched }: FoundDebugFiles): (error: ObjsmithError) => void {
  let told = searched.length;
  return (error) => {
    const rejected = searched.slice(told).filter(({ outcome }) => outcome === "rejected");
    told = searched.length;
    warn(error.message + rejected.map(({ path, reason }) => `; did not use ${path}: ${reason}`).join(""));
  };
}

// What the commands that read debug information share: `--debug-dir`, and saying where nothing was found.
import { existsSync } from "node:fs";
import type { Command } from "commander";
import type { Binary, ObjsmithError } from "objsmith";
import { type FoundDebugFiles, findDebugFiles, type SymbolServerOptions } from "objsmith/node";
import { warn } from "../terminal/messages.js";
import type { Progress } from "../terminal/progress.js";

/** Gives a command `--debug-dir`. */
export function addDebugDirectories(command: Command): Command {
  const toFolders = (folder: string, earlier: string[] = []) => {
    if (!existsSync(folder)) warn(`--debug-dir ${folder}: no such folder`);
    return [...earlier, folder];
  };
  return command.option("--debug-dir <folder>", "look for separate debug files here too (may be repeated)", toFolders);
}

/** Gives a command `--symbol-server`. */
export function addSymbolServers(command: Command): Command {
  const toUrls = (text: string, earlier: string[] = []) => {
    if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
      command.error("error: --symbol-server takes an http or https URL; for a folder, use --debug-dir");
    }
    return [...earlier, text];
  };
  const toMilliseconds = (text: string) => {
    if (!(Number(text) > 0 && Number(text) <= 86_400))
      command.error("error: --server-timeout takes a number of seconds");
    return Math.ceil(Number(text) * 1000);
  };
  return command
    .option("--symbol-server <url>", "fetch missing debug files from here, into a cache (may be repeated)", toUrls)
    .option("--server-timeout <seconds>", "how long a symbol server may stay silent (default: 8)", toMilliseconds);
}

/** What the flags of `addSymbolServers` say. Downloads show on `bar`. */
export function symbolServerOptions(command: Command, bar: Progress): SymbolServerOptions {
  const { symbolServer, serverTimeout } = command.opts<{ symbolServer?: string[]; serverTimeout?: number }>();
  const onDownload = (done: number, total: number, name: string) => bar.update(done, total, `fetching for ${name}`);
  return { symbolServers: symbolServer, serverTimeout, onDownload };
}

/** Looks for a file's debug files where the command's flags say, and in any `other` folders. */
export function searchDebugFiles(command: Command, binary: Binary, other: readonly string[] = []): FoundDebugFiles {
  const { debugDir = [], index } = command.opts<{ debugDir?: string[]; index?: boolean }>();
  return findDebugFiles(binary, { debugDirectories: [...debugDir, ...other], useIndex: index });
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

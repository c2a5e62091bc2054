import { existsSync, statSync } from "node:fs";
import { resolve, sep } from "node:path";
import type { Command } from "commander";
import { ObjsmithError, printable } from "objsmith";
import { binariesUnder, storeFile } from "objsmith/node";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { toJson } from "../terminal/json.js";
import { isObjsmithError, reportFailure, warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { exitOnSignals } from "../terminal/signals.js";

/** Sets up `objsmith store`. */
export function configure(command: Command): void {
  command
    .description(
      "Copy debug files and programs into a symbol store, by build id. --debug-dir, gdb and the clients of a " +
        "static web server find them there.",
    )
    .argument("<folder>", "the store; it is made if it is not there")
    .argument("<file...>", "debug files, dSYMs, PDBs, .sym files or programs, or folders of them")
    .option("--json", "print one line of JSON for each file")
    .action(run);
  addExamples(command, "store symbols server.debug addon.pdb App.dSYM");
}

async function run(folder: string, paths: string[], { json }: { json?: true }): Promise<void> {
  if (existsSync(folder) && !statSync(folder).isDirectory()) {
    throw new ObjsmithError("io", "not a folder; name the store first, and the files after it", { file: folder });
  }
  exitOnSignals();
  // They are listed first, since the store may lie in one of the folders.
  const inputs = paths.flatMap((path) =>
    [...binariesUnder(path, { onError: reportFailure })].map((found) => ({ path: found, isNamed: found === path })),
  );
  for (const { path, isNamed } of inputs) {
    if (!isNamed && resolve(path).startsWith(resolve(folder) + sep)) continue;
    try {
      for (const stored of await storeFile(folder, path, { limits: limitsFromEnvironment() })) {
        print(`${json ? toJson(stored) : printable(`${stored.input}  ->  ${stored.paths[0]}`)}\n`);
      }
    } catch (error) {
      const isOtherKind = isObjsmithError(error) && ["refused", "wrong-format", "unsupported"].includes(error.code);
      if (!isNamed && isOtherKind) warn(`${path}: left alone: ${error.reason}`);
      else reportFailure(error, path);
    }
  }
}

// What a Unix shell does to arguments, and Windows' shells leave to each program.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";

const WILDCARD = /[*?]/;
/** Arguments are known to be paths by what the help calls them. A flag's value, such as `.note*`, is never expanded. */
const PATH_ARGUMENT = /file|folder|input|path/;

/** cmd.exe passes single quotes on, and `'$ORIGIN/lib'` would be written into a file with them. */
export function withoutQuotes(word: string): string {
  return existsSync(word) ? word : word.replace(/^(--[\w-]+=)?'([^']*)'$/, "$1$2");
}

/** Replaces each of a command's file arguments that has `*` or `?` in it with the paths that match. */
export async function expandWildcards(command: Command): Promise<void> {
  for (const [index, argument] of command.registeredArguments.entries()) {
    const given: string[] = [command.processedArgs[index] ?? []].flat();
    if (!PATH_ARGUMENT.test(argument.name()) || !given.some((word) => WILDCARD.test(word))) continue;
    const paths = (await Promise.all(given.map(matchesOf))).flat();
    if (!argument.variadic && paths.length > 1) {
      command.error(`error: ${given} matches ${paths.length} files, and <${argument.name()}> is one`);
    }
    command.processedArgs[index] = argument.variadic ? paths : paths[0];
  }
}

/** A pattern that matches nothing is left as it is, to be reported as a missing file. */
async function matchesOf(word: string): Promise<string[]> {
  // The question mark of \\?\C:\ is no wildcard.
  const [, folder = "", rest = ""] = /^((?:\\\\\?\\)?(?:[^*?]*[\\/:])?)(.*)$/s.exec(word) ?? [];
  if (!WILDCARD.test(rest)) return [word];
  const { glob } = await import("tinyglobby");
  const pattern = rest.replaceAll("\\", "/").replace(/[()[\]{}!+@]/g, "\\$&");
  const found = await glob(pattern, {
    cwd: folder || ".",
    caseSensitiveMatch: false,
    onlyFiles: false,
    expandDirectories: false,
  });
  return found.length > 0 ? found.sort().map((path) => folder + join(path)) : [word];
}

// What every command that looks at files shares: `FILE...`, `--json`, `--arch`, and carrying on after a bad file.
import type { Command } from "commander";
import { type Binary, ObjsmithError, openBinary } from "objsmith";
import { fileSource } from "objsmith/node";
import { limitsFromEnvironment } from "../limits.js";
import { type JsonFields, printJsonLine } from "../terminal/json.js";
import { reportFailure } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { printHeading } from "../terminal/table.js";

/** What a command has to say about one file. Only one of the two methods is called, and only once. */
export interface Report {
  /** The members of the file's JSON line. Give a large array as a generator, and it streams. */
  json(): JsonFields;
  /** Prints the same for people. */
  text(): void;
}

/** How the reports on several files are told apart as text. */
export interface LookSettings {
  /** Set it if each report names its file itself. Otherwise, with several files, each gets a heading. */
  readonly selfNaming?: boolean;
}

/**
 * Gives `command` its last argument, `FILE...`, with `--json` and `--arch`, and an action that reports on each
 * file. `look` finds the command's own flags in `command.opts()` and earlier arguments in `command.processedArgs`.
 */
export function lookAtFiles(command: Command, look: (binary: Binary) => Report, settings: LookSettings = {}): Command {
  return command
    .argument("<file...>", "the files to look at")
    .option("--json", "print one line of JSON for each file")
    .option("--arch <name>", "look only at this architecture, such as one slice of a fat Mach-O file")
    .action(() => {
      const paths: string[] = command.processedArgs.at(-1);
      const { json, arch } = command.opts<{ json?: true; arch?: string }>();
      const limits = limitsFromEnvironment();
      let headings = 0;
      for (const path of paths) {
        let close = () => {};
        const report = () => {
          const source = fileSource(path);
          close = source.close;
          const binary = openBinary(source, { limits });
          if (arch === undefined || arch === binary.arch) return look(binary);
          throw new ObjsmithError("invalid-argument", `it is for ${binary.arch}, not ${arch}`, { file: path });
        };
        try {
          if (json) printJsonLine({ path }, () => report().json());
          else {
            const found = report();
            if (paths.length > 1 && !settings.selfNaming) {
              if (headings++ > 0) print("\n");
              printHeading(`${path}:`);
            }
            found.text();
          }
        } catch (error) {
          reportFailure(error, path);
        } finally {
          close();
        }
      }
    });
}

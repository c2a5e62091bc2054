// What every command that looks at files shares: `FILE...`, `--json`, `--arch`, and carrying on after a bad file.
import type { Command } from "commander";
import { type Binary, membersOf, openBinary, type Source } from "objsmith";
import { limitsFromEnvironment } from "../limits.js";
import { type JsonFields, printJsonLine } from "../terminal/json.js";
import { reportFailure, warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { printHeading } from "../terminal/table.js";
import { openInput } from "./standard-input.js";

/** What a command has to say about one file. Only one of the two methods is called, and only once. */
export interface Report {
  /** The members of the file's JSON line. Give a large array as a generator, and it streams. */
  json(): JsonFields;
  /** Prints the same for people. */
  text(): void;
}

/** How a command differs from the others that look at files. */
export interface LookSettings {
  /** Set it if each report names its file itself. Otherwise, with several files, each gets a heading. */
  readonly selfNaming?: boolean;
  /** The file to look at if none is given. */
  readonly defaultFile?: string;
}

/** Which file a report is on, and which member of it. */
export interface Identity {
  readonly path: string;
  readonly member?: string;
}

/**
 * Gives `command` its last argument, `FILE...`, with `--json` and `--arch`, and an action that reports on each
 * file. `look` finds the command's own flags in `command.opts()` and earlier arguments in `command.processedArgs`.
 */
export function lookAtFiles(
  command: Command,
  look: (binary: Binary, identity: Identity) => Report,
  settings: LookSettings = {},
): Command {
  const { defaultFile } = settings;
  const description = "the files to look at, or - for standard input";
  if (defaultFile === undefined) command.argument("<file...>", description);
  else command.argument("[file...]", description, [defaultFile]);
  return command
    .option("--json", "print one line of JSON for each file")
    .option("--arch <name>", "look only at this architecture, such as one slice of a fat Mach-O file")
    .action(() => {
      const paths: string[] = command.processedArgs.at(-1);
      const { json, arch } = command.opts<{ json?: true; arch?: string }>();
      const options = { arch, limits: limitsFromEnvironment() };
      let headings = 0;
      for (const { identity, title, source } of subjectsOf(paths, arch)) {
        const report = () => look(openBinary(source(), options), identity);
        try {
          if (json) {
            printJsonLine({ ...identity }, () => report().json());
            continue;
          }
          const found = report();
          if ((paths.length > 1 || "member" in identity) && !settings.selfNaming) {
            if (headings++ > 0) print("\n");
            printHeading(`${title}:`);
          }
          found.text();
        } catch (error) {
          reportFailure(error, title);
        }
      }
    });
}

/** One thing to report on: a file, a member of an archive, or a slice. */
interface Subject {
  readonly identity: Identity;
  readonly title: string;
  /** Throws if the file could not be opened, so that the failure takes the place of its report. */
  source(): Source;
}

/** Opens each file in turn, and keeps it open until the next is asked for. */
function* subjectsOf(paths: readonly string[], arch: string | undefined): Generator<Subject> {
  for (const path of paths) {
    const whole = { identity: { path }, title: path === "-" ? "standard input" : path };
    let close = () => {};
    try {
      const file = openInput(path);
      close = file.close;
      const inside = membersOf(file, { arch });
      if (!inside) yield { ...whole, source: () => file };
      else if (inside.length === 0) warn(`${path}: it has no members`);
      for (const member of inside ?? []) {
        yield {
          identity: { path, member: member.name },
          title: `${whole.title}(${member.name})`,
          source: () => member.source,
        };
      }
    } catch (error) {
      yield {
        ...whole,
        source() {
          throw error;
        },
      };
    } finally {
      close();
    }
  }
}

// What every command that looks at files shares: `FILE...`, `--json`, `--arch`, and carrying on after a bad file.
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { type Binary, membersOf, ObjsmithError, openBinary, type Source } from "objsmith";
import { binariesUnder } from "objsmith/node";
import { limitsFromEnvironment } from "../limits.js";
import { type JsonFields, printJsonLine } from "../terminal/json.js";
import { isObjsmithError, reportFailure, warn } from "../terminal/messages.js";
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
  const description = "the files or folders to look at, or - for standard input";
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
      const show = ({ identity, title, folder }: Subject, report: () => Report) => {
        if (json) return printJsonLine({ ...identity }, () => report().json());
        const found = report();
        if ((paths.length > 1 || folder || "member" in identity) && !settings.selfNaming) {
          if (headings++ > 0) print("\n");
          printHeading(`${title}:`);
        }
        found.text();
      };
      for (const subject of subjectsOf(paths, arch)) {
        const report = () => look(openBinary(subject.source(), options), subject.identity);
        try {
          const chosen = subject.folder ? unlessUnfit(report, subject.title, subject.folder) : report;
          if (chosen) show(subject, chosen);
        } catch (error) {
          reportFailure(error, subject.title);
        }
      }
    });
}

/** What has become of the files in a folder that was named as an argument. */
interface FolderTally {
  reported: number;
  skipped: number;
  /** How many files were of another format than the command reads, by the reason. There can be thousands. */
  readonly strangers: Map<string, number>;
}

/** The errors that say that a command has no meaning for a file, or that it lacks what was asked for. */
const UNFIT = new Set(["wrong-format", "unsupported", "invalid-argument"]);

/** The user did not pick the files in a folder, so one that the command does not fit gets only a warning. */
function unlessUnfit(report: () => Report, title: string, folder: FolderTally): (() => Report) | undefined {
  try {
    const found = report();
    folder.reported++;
    return () => found;
  } catch (error) {
    if (isObjsmithError(error) && UNFIT.has(error.code)) {
      const { strangers } = folder;
      folder.skipped++;
      // What follows a colon is a file's own detail, such as where its debug file was looked for.
      const [gist = ""] = error.reason.split(": ", 1);
      if (error.code === "wrong-format") strangers.set(gist, (strangers.get(gist) ?? 0) + 1);
      else warn(`${title}: skipped: ${error.reason}`);
      return undefined;
    }
    folder.reported++;
    return thrower(error);
  }
}

function thrower(error: unknown): () => never {
  return () => {
    throw error;
  };
}

/** One thing to report on: a file, a member of an archive, or a slice. */
interface Subject {
  readonly identity: Identity;
  readonly title: string;
  /** Set if it was found in a folder, and not named. */
  readonly folder?: FolderTally;
  /** Throws if the file could not be opened, so that the failure takes the place of its report. */
  source(): Source;
}

function* subjectsOf(paths: readonly string[], arch: string | undefined): Generator<Subject> {
  for (const given of paths) {
    const folder: FolderTally = { reported: 0, skipped: 0, strangers: new Map() };
    let isFolder = true;
    for (const path of given === "-" ? [given] : binariesUnder(given, { onError: reportFailure })) {
      isFolder = path !== given;
      for (const subject of subjectsIn(path, arch)) yield isFolder ? { ...subject, folder } : subject;
    }
    for (const [reason, count] of folder.strangers) warn(`${given}: skipped ${count} of its files: ${reason}`);
    if (!isFolder || folder.reported > 0) continue;
    const wanted = folder.skipped > 0 ? "file that this command fits" : "programs, libraries or objects";
    const error = new ObjsmithError("io", `a folder with no ${wanted}`, { file: given });
    yield { identity: { path: given }, title: given, source: thrower(error) };
  }
}

/** Opens a file, and keeps it open until the subject after its last is asked for. */
function* subjectsIn(path: string, arch: string | undefined): Generator<Subject> {
  const whole = { identity: { path }, title: path === "-" ? "standard input" : path };
  const opened: { close(): void }[] = [];
  const closeFrom = (first: number) => {
    for (const file of opened.splice(first)) file.close();
  };
  const open = (name: string) => {
    const file = openInput(name);
    opened.push(file);
    return file;
  };
  try {
    const file = open(path);
    const inside = membersOf(file, { arch, openMember: (member) => open(resolve(dirname(path), member)) });
    if (!inside) yield { ...whole, source: () => file };
    else if (inside.length === 0) warn(`${path}: it has no members`);
    const shared = opened.length;
    for (const member of inside ?? []) {
      yield {
        identity: { path, member: member.name },
        title: `${whole.title}(${member.name})`,
        source: () => member.source,
      };
      // A thin archive can name more files than a process may hold open.
      closeFrom(shared);
    }
  } catch (error) {
    yield { ...whole, source: thrower(error) };
  } finally {
    closeFrom(0);
  }
}

import { realpathSync } from "node:fs";
import { dirname, relative } from "node:path";
import type { Command } from "commander";
import { ObjsmithError } from "objsmith";
import {
  addNeeded,
  addRpath,
  type ElfFile,
  type ElfModel,
  type RpathFate,
  removeNeeded,
  removeRpath,
  replaceNeeded,
  setInterpreter,
  setRpath,
  setSoname,
  shrinkRpath,
} from "objsmith/elf";
import { fileProbe } from "objsmith/node";
import { addTrailingBytesFlag, repeatable, respellFlags } from "../edit/flags.js";
import { openForEditing, withInput } from "../edit/input.js";
import { type RewriteOptions, rewrite } from "../edit/rewrite.js";
import { addExamples } from "../help.js";
import { reportFailure } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { printable } from "../terminal/printable.js";
import { printTable } from "../terminal/table.js";

interface Flags extends Pick<RewriteOptions, "output" | "trailingBytes"> {
  readonly printRpath?: true;
  readonly printInterpreter?: true;
  readonly printSoname?: true;
  readonly printNeeded?: true;
  readonly setRpath?: string;
  readonly addRpath?: string[];
  readonly removeRpath?: true;
  readonly shrinkRpath?: true;
  readonly allowedRpathPrefixes?: string[];
  readonly keepRpathPrefixes?: string[];
  readonly root?: string;
  readonly forceRpath?: true;
  readonly setInterpreter?: string;
  readonly setSoname?: string;
  readonly addNeeded?: string[];
  readonly removeNeeded?: string[];
  /** Old and new names in turn. */
  readonly replaceNeeded?: string[];
  readonly dryRun?: true;
}

const REPLACE = "--replace-needed";

/** Sets up `objsmith patchelf`. */
export function configure(command: Command): void {
  command
    .description("Print or change an ELF file's rpath, interpreter, soname and needed libraries.")
    .argument("<file...>", "the files to change, in place")
    .option("--print-rpath", "print the folders where libraries are looked for")
    .option("--set-rpath <folders>", "set them, separated by colons")
    .option("--add-rpath <folders>", "add to them", repeatable)
    .option("--remove-rpath", "remove them")
    .option("--force-rpath", "set and add as DT_RPATH, and not as DT_RUNPATH")
    .option("--shrink-rpath", "keep only the folders that supply a needed library")
    .option(
      "--allowed-rpath-prefixes <prefixes>",
      "in shrinking, drop absolute folders that are under none of these",
      repeatable,
    )
    .option("--keep-rpath-prefixes <prefixes>", "in shrinking, keep the folders under these, for dlopen", repeatable)
    .option("--root <folder>", "in shrinking, look for libraries inside this staging folder")
    .option("--print-interpreter", "print the path of the dynamic loader")
    .option("--set-interpreter <path>", "set it")
    .option("--print-soname", "print a library's own name")
    .option("--set-soname <name>", "set it")
    .option("--print-needed", "print the needed libraries")
    .option("--add-needed <library>", "add one", repeatable)
    .option("--remove-needed <library>", "remove one", repeatable)
    .option(`${REPLACE} <old> <new>`, "replace one", repeatable)
    .option("--output <file>", "write the result here instead")
    .option("--dry-run", "write nothing, and print what shrinking would do");
  addTrailingBytesFlag(command);
  // The parser gives a flag one value, so the second gets a flag of its own.
  respellFlags(command, (args) => args.flatMap((arg, index) => (args[index - 2] === REPLACE ? [REPLACE, arg] : arg)));
  addExamples(command, "patchelf --set-rpath '$ORIGIN/lib' addon.node", "patchelf --shrink-rpath --dry-run server");
  command.action(async (paths: string[], flags: Flags) => {
    const prints = Object.keys(flags).some((flag) => flag.startsWith("print"));
    const edits = Object.keys(flags).some((flag) => /^(set|add|remove|replace|shrink|output)/.test(flag));
    if (!prints && !edits) command.error("error: nothing to do; --help lists what can be printed or changed");
    if (flags.output !== undefined && paths.length > 1) command.error("error: --output takes only one input file");
    if ((flags.replaceNeeded?.length ?? 0) % 2 === 1) command.error(`error: ${REPLACE} takes two names`);
    if (!flags.shrinkRpath && (flags.allowedRpathPrefixes ?? flags.keepRpathPrefixes ?? flags.root) !== undefined) {
      command.error("error: prefixes and --root have a meaning only with --shrink-rpath");
    }
    for (const path of paths) {
      const output = flags.dryRun ? "/dev/null" : flags.output;
      try {
        if (prints) await withInput(path, async ({ source }) => printValues(openForEditing(source), flags));
        if (edits) await rewrite(path, (model) => applyEdits(model, path, flags), { ...flags, output });
      } catch (error) {
        reportFailure(error, path);
      }
    }
  });
}

function printValues(file: ElfFile, flags: Flags): void {
  const absent = (part: string) => {
    throw new ObjsmithError("unsupported", `it has no ${part}`, { file: file.source.name });
  };
  const dynamic = () => file.dynamic() ?? absent("dynamic table, so it is a static program, an object or a debug file");
  const lines = [
    flags.printInterpreter ? (file.interpreter() ?? absent("interpreter, so it is a library or a static program")) : [],
    flags.printSoname ? (dynamic().soname ?? []) : [],
    flags.printRpath ? (dynamic().runpath ?? dynamic().rpath ?? []).join(":") : [],
    flags.printNeeded ? dynamic().needed : [],
  ];
  for (const line of lines.flat()) print(`${printable(line)}\n`);
}

function applyEdits(model: ElfModel, path: string, flags: Flags): void {
  const { replaceNeeded: replacements = [] } = flags;
  const kind = flags.forceRpath ? "rpath" : "runpath";
  if (flags.setInterpreter !== undefined) setInterpreter(model, flags.setInterpreter);
  if (flags.setSoname !== undefined) setSoname(model, flags.setSoname);
  if (flags.removeNeeded) removeNeeded(model, flags.removeNeeded);
  for (let index = 0; index < replacements.length; index += 2) {
    replaceNeeded(model, replacements[index] as string, replacements[index + 1] as string);
  }
  if (flags.addNeeded) addNeeded(model, flags.addNeeded);
  if (flags.removeRpath) removeRpath(model);
  if (flags.setRpath !== undefined) setRpath(model, foldersOf([flags.setRpath]), { kind });
  if (flags.addRpath) addRpath(model, foldersOf(flags.addRpath), { kind });
  if (!flags.shrinkRpath) return;
  const [keep, allowedPrefixes] = [flags.keepRpathPrefixes, flags.allowedRpathPrefixes].map(
    (lists) => lists && foldersOf(lists).filter(Boolean),
  );
  const probe = fileProbe(flags);
  const fates = shrinkRpath(model, { probe, keep, allowedPrefixes, origin: originOf(path, flags.root) });
  if (flags.dryRun) printFates(fates);
}

function foldersOf(lists: readonly string[]): string[] {
  return lists.flatMap((list) => (list === "" ? [] : list.split(":")));
}

/** The file's folder as it will be once the staging folder is the root, if it is inside that. */
function originOf(path: string, root = "/"): string | undefined {
  const inside = relative(realpathSync(root), dirname(realpathSync(path)));
  return inside.split("/")[0] === ".." ? undefined : `/${inside}`;
}

const explanations: Readonly<Record<RpathFate["reason"], string>> = {
  supplies: "supplies",
  token: "holds a token that the loader expands",
  relative: "is relative",
  "keep-prefix": "is under a prefix to keep",
  "not-allowed": "is under no allowed prefix",
  empty: "is empty",
  unused: "supplies no needed library",
};

function printFates(fates: readonly RpathFate[]): void {
  const reasonOf = ({ reason, libraries }: RpathFate) => [
    explanations[reason],
    ...(reason === "supplies" ? libraries : []),
  ];
  printTable<RpathFate>(
    [
      { title: "Fate", cell: ({ kept }) => (kept ? "keep" : "drop") },
      { title: "Folder", cell: ({ folder }) => folder },
      { title: "Reason", cell: (fate) => reasonOf(fate).join(" ") },
    ],
    fates,
    "There is no rpath to shrink.",
  );
}

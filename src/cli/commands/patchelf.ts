import { type Command, InvalidArgumentError } from "commander";
import { formatOf, ObjsmithError, printable, type Source } from "objsmith";
import {
  addDebugTag,
  addNeeded,
  addRpath,
  assumePageSize,
  clearSymbolVersions,
  type ElfFile,
  type ElfModel,
  ignoreDefaultLibraries,
  type RpathFate,
  removeNeeded,
  removeRpath,
  renameDynamicSymbols,
  replaceNeeded,
  SegmentFlag,
  SegmentType,
  setExecutableStack,
  setInterpreter,
  setRpath,
  setSoname,
  shrinkRpath,
} from "objsmith/elf";
import { fileProbe } from "objsmith/node";
import { addNegativeFlag, addTrailingBytesFlag, integer, repeatable, speak } from "../edit/flags.js";
import { openForEditing, withInput } from "../edit/input.js";
import { type Conversion, editingFile, type RewriteFlags, rewrite } from "../edit/rewrite.js";
import { rowsOfFile, textOfFile, toRenaming } from "../edit/text-files.js";
import { addExamples, version } from "../help.js";
import { forEachFile } from "../terminal/batch.js";
import { isObjsmithError, reportFailure, warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { printTable } from "../terminal/table.js";

interface Flags extends RewriteFlags {
  readonly printRpath?: true;
  readonly printInterpreter?: true;
  readonly printSoname?: true;
  readonly printNeeded?: true;
  readonly printOsAbi?: true;
  readonly printExecstack?: true;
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
  readonly clearSymbolVersion?: string[];
  readonly renameDynamicSymbols?: [string, string][];
  readonly pageSize?: bigint;
  readonly noDefaultLib?: true;
  readonly addDebugTag?: true;
  readonly setOsAbi?: number;
  readonly clearExecstack?: true;
  readonly setExecstack?: true;
  readonly dryRun?: true;
  readonly debug?: true;
}

/** The release of patchelf whose flags are all here. auditwheel reads it from the start of the version line. */
const PATCHELF_VERSION = "0.18.0";

/** What patchelf prints for each `EI_OSABI`, and the other names that it takes. */
const osAbis = new Map([
  [0, ["System V", "system-v", "sysv"]],
  [1, ["HP-UX"]],
  [2, ["NetBSD"]],
  [3, ["Linux", "gnu"]],
  [4, ["GNU Hurd", "gnu-hurd", "hurd"]],
  [6, ["Solaris"]],
  [7, ["AIX"]],
  [8, ["IRIX"]],
  [9, ["FreeBSD"]],
  [10, ["Tru64"]],
  [12, ["OpenBSD"]],
  [13, ["OpenVMS"]],
]);

/** Sets up `objsmith patchelf`. */
export function configure(command: Command): void {
  command
    .description(
      "Print or change an ELF file's rpath, interpreter, soname and needed libraries. A value written @FILE is " +
        "read from that file.",
    )
    .argument("<file...>", "the files to change, in place")
    .option("--print-rpath", "print the folders where libraries are looked for")
    .option("--set-rpath <folders>", "set them, separated by colons", value)
    .option("--add-rpath <folders>", "add to them", values)
    .option("--remove-rpath", "remove them")
    .option("--force-rpath", "set, add and shrink as DT_RPATH, and not as DT_RUNPATH")
    .option("--shrink-rpath", "keep only the folders that supply a needed library")
    .option("--allowed-rpath-prefixes <prefixes>", "in shrinking, drop absolute folders under none of these", values)
    .option("--keep-rpath-prefixes <prefixes>", "in shrinking, keep the folders under these, for dlopen", values)
    .option("--root <folder>", "in shrinking, look for libraries inside this staging folder")
    .option("--print-interpreter", "print the path of the dynamic loader")
    .option("--set-interpreter <path>", "set it", value)
    .option("--print-soname", "print a library's own name")
    .option("--set-soname <name>", "set it", value)
    .option("--print-needed", "print the needed libraries")
    .option("--add-needed <library>", "add one", values)
    .option("--remove-needed <library>", "remove one", values)
    .option("--replace-needed <old> <new>", "replace one", values)
    .option("--clear-symbol-version <symbol>", "let a symbol accept any version", values)
    .option("--rename-dynamic-symbols <file>", "rename symbols, by a file with OLD NEW on each line", parseRenamings);
  addNegativeFlag(command, "--no-default-lib", "keep the loader out of its default folders")
    .option("--add-debug-tag", "add DT_DEBUG, for debugging a library that is run as a program")
    .option("--print-os-abi", "print the system that the header names")
    .option("--set-os-abi <system>", "set it, such as Linux or FreeBSD", parseOsAbi)
    .option("--print-execstack", "print whether the stack is to be executable: X, - or ?")
    .option("--clear-execstack", "say that it is not")
    .option("--set-execstack", "say that it is")
    .option("--page-size <bytes>", "align a segment that is added to at least this", integer);
  addNegativeFlag(command, "--no-sort", "changes nothing: headers are never sorted");
  addNegativeFlag(command, "--no-clobber-old-sections", "changes nothing: a dynamic table that moves stays readable")
    .option("--output <file>", "write the result here instead", value)
    .option("--dry-run", "write nothing, and print what shrinking would do")
    .option("--debug", "name each file on standard error")
    .version(`patchelf ${PATCHELF_VERSION} stand-in, objsmith ${version()}`, "-V, --version", "print the version");
  addTrailingBytesFlag(command);
  speak(command, { aliases: { "--interpreter": "--set-interpreter" }, pairs: ["--replace-needed"] });
  addExamples(command, "patchelf --set-rpath '$ORIGIN/lib' addon.node", "patchelf --shrink-rpath --dry-run server");
  command.action(async (paths: string[], flags: Flags) => {
    const given = Object.keys(flags);
    const prints = given.some((flag) => flag.startsWith("print"));
    const edits = given.some((flag) => /^(set|add|remove|replace|shrink|clear|rename|noDefaultLib|output)/.test(flag));
    if (!prints && !edits) command.error("error: nothing to do; --help lists what can be printed or changed");
    if (flags.output !== undefined && paths.length > 1) command.error("error: --output takes only one input file");
    if (!flags.shrinkRpath && (flags.allowedRpathPrefixes ?? flags.keepRpathPrefixes ?? flags.root) !== undefined) {
      command.error("error: prefixes and --root have a meaning only with --shrink-rpath");
    }
    const output = flags.dryRun ? "/dev/null" : flags.output;
    await forEachFile(paths, async (path) => {
      if (flags.debug) warn(`patching ${path}`);
      try {
        if (prints) await withInput(path, async ({ source }) => printValues(openElfFile(source), flags));
        if (edits) await rewrite(path, conversionOf(path, flags), { output });
      } catch (error) {
        reportFailure(error, path);
      }
    });
  });
}

/** `@FILE` stands for all of a file's text, with any newline at its end, as in patchelf. */
function value(text: string): string {
  return text.startsWith("@") ? textOfFile(text.slice(1)) : text;
}

function values(text: string, earlier?: string[]): string[] {
  return repeatable(value(text), earlier);
}

function parseRenamings(path: string, earlier: [string, string][] = []): [string, string][] {
  const renamings = [...earlier, ...rowsOfFile(path).map(toRenaming)];
  if (new Map(renamings).size < renamings.length) throw new InvalidArgumentError("It names a symbol twice.");
  const versioned = renamings.flat().find((name) => name.includes("@"));
  if (versioned) throw new InvalidArgumentError(`A symbol keeps its version, so leave that out of ${versioned}.`);
  return renamings;
}

function parseOsAbi(text: string): number {
  const wanted = value(text).trim().toLowerCase();
  for (const [number, names] of osAbis) if (names.some((name) => name.toLowerCase() === wanted)) return number;
  throw new InvalidArgumentError(`The systems are ${Array.from(osAbis.values(), ([name]) => name).join(", ")}.`);
}

/** linuxdeploy tries every file, and takes the words "not an ELF executable" for harmless. */
function openElfFile(source: Source): ElfFile {
  try {
    return openForEditing(source);
  } catch (error) {
    if (!isObjsmithError(error) || formatOf(source) === "elf") throw error;
    throw new ObjsmithError(error.code, `not an ELF executable: ${error.reason}`, error);
  }
}

function conversionOf(path: string, flags: Flags): Conversion {
  const convert = editingFile((model, file) => applyEdits(model, file, path, flags), flags);
  return (source, spool) => convert(openElfFile(source).source, spool);
}

function printValues(file: ElfFile, flags: Flags): void {
  const absent = (part: string) => {
    throw new ObjsmithError("unsupported", `it has no ${part}`, { file: file.source.name });
  };
  const dynamic = () => file.dynamic() ?? absent("dynamic table, so it is a static program, an object or a debug file");
  const lines = [
    flags.printInterpreter ? (file.interpreter() ?? absent("interpreter, so it is a library or a static program")) : [],
    flags.printOsAbi ? osAbiName(file.header.osAbi) : [],
    flags.printSoname ? (dynamic().soname ?? []) : [],
    flags.printRpath && !isDebugFile(file) ? (dynamic().runpath ?? dynamic().rpath ?? []).join(":") : [],
    flags.printExecstack ? `execstack: ${stackMark(file)}` : [],
    flags.printNeeded ? dynamic().needed : [],
  ];
  for (const line of lines.flat()) print(`${printable(line)}\n`);
}

/** Packagers go over every ELF file, and patchelf takes a debug file for one that has no rpath to print or shrink. */
function isDebugFile(file: ElfFile): boolean {
  return !file.dynamic() && file.segments().some(({ type }) => type === SegmentType.PT_DYNAMIC);
}

function osAbiName(osAbi: number): string {
  return osAbis.get(osAbi)?.[0] ?? `0x${osAbi.toString(16).toUpperCase().padStart(2, "0")}`;
}

function stackMark(file: ElfFile): string {
  const stack = file.segments().find(({ type }) => type === SegmentType.PT_GNU_STACK);
  if (!stack) return "?";
  return stack.flags & SegmentFlag.PF_X ? "X" : "-";
}

function applyEdits(model: ElfModel, file: ElfFile, path: string, flags: Flags): void {
  if (flags.pageSize !== undefined) assumePageSize(model, Number(flags.pageSize));
  if (flags.setOsAbi !== undefined) model.header.osAbi = flags.setOsAbi;
  if (flags.setInterpreter !== undefined) setInterpreter(model, flags.setInterpreter);
  if (flags.setSoname !== undefined) setSoname(model, flags.setSoname);
  if (flags.clearExecstack ?? flags.setExecstack) setExecutableStack(model, !flags.clearExecstack);
  if (flags.removeNeeded) removeNeeded(model, flags.removeNeeded);
  if (flags.replaceNeeded) replaceNeeded(model, new Map(inPairs(flags.replaceNeeded)));
  if (flags.addNeeded) addNeeded(model, flags.addNeeded);
  if (flags.clearSymbolVersion) clearSymbolVersions(model, flags.clearSymbolVersion);
  if (flags.renameDynamicSymbols) renameDynamicSymbols(model, flags.renameDynamicSymbols);
  if (flags.noDefaultLib) ignoreDefaultLibraries(model);
  if (flags.addDebugTag) addDebugTag(model);
  if (!isDebugFile(file) || (flags.setRpath ?? flags.addRpath) !== undefined) editRpath(model, path, flags);
}

function inPairs(names: readonly string[]): [string, string][] {
  return names.flatMap((name, index): [string, string][] => (index % 2 === 0 ? [[name, names[index + 1] ?? ""]] : []));
}

function editRpath(model: ElfModel, path: string, flags: Flags): void {
  const kind = flags.forceRpath ? "rpath" : "runpath";
  if (flags.removeRpath) removeRpath(model);
  if (flags.setRpath !== undefined) setRpath(model, foldersOf([flags.setRpath]), { kind });
  if (flags.addRpath) addRpath(model, foldersOf(flags.addRpath), { kind });
  if (!flags.shrinkRpath) return;
  const [keep, allowedPrefixes] = [flags.keepRpathPrefixes, flags.allowedRpathPrefixes].map(
    (lists) => lists && foldersOf(lists).filter(Boolean),
  );
  const probe = fileProbe(flags);
  const fates = shrinkRpath(model, { probe, keep, allowedPrefixes, origin: probe.originOf(path) });
  const remaining = fates.filter(({ kept }) => kept).map(({ folder }) => folder);
  if (flags.forceRpath && remaining.length > 0) setRpath(model, remaining, { kind });
  if (flags.dryRun) printFates(fates);
}

function foldersOf(lists: readonly string[]): string[] {
  return lists.flatMap((list) => (list === "" ? [] : list.split(":")));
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

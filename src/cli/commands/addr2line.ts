import { existsSync } from "node:fs";
import type { Command } from "commander";
import {
  type Binary,
  type BinarySection,
  demangle,
  detailsOf,
  ObjsmithError,
  prepareDebugFiles,
  symbolizer,
} from "objsmith";
import { type FoundDebugFiles, fetchDebugFiles, openFile } from "objsmith/node";
import { AddressList } from "../addr2line/address-list.js";
import { type AnswerFlags, AnswerPrinter } from "../addr2line/answers.js";
import { type LookUp, lookUpIn, placeNamed } from "../addr2line/look-up.js";
import { hurryCompiler } from "../addr2line/warm-up.js";
import { parseAddress } from "../dwarf/address.js";
import {
  addDebugDirectories,
  addSymbolServers,
  damageWarner,
  noDebugInformation,
  searchDebugFiles,
  symbolServerOptions,
} from "../dwarf/debug-search.js";
import { addNegativeFlag, speak } from "../edit/flags.js";
import { addExamples, version } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { inputBlocks } from "../terminal/input.js";
import { toJson } from "../terminal/json.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { progress } from "../terminal/progress.js";

interface Flags extends AnswerFlags {
  readonly exe: string;
  readonly C?: true;
  readonly demangle?: string;
  readonly section?: string;
  readonly json?: true;
  readonly arch?: string;
  readonly loadAddress?: string;
}

/** GNU's names for the schemes that we demangle. A name tells its own scheme, so only `none` makes a difference. */
const STYLES = ["auto", "gnu-v3", "rust", "none"];

/** Sets up `objsmith addr2line`. */
export function configure(command: Command): void {
  command
    .description("Turn addresses into function names, files and lines. With no address, read them from standard input.")
    .argument("[address...]", "in hexadecimal, with or without 0x; or a symbol and an offset, as in main+0x1c")
    .option("-e, --exe <file>", "the program, library, object or debug file", "a.out")
    .option("-a, --addresses", "print each address before its answer")
    .option("-f, --functions", "print the names of functions")
    .option("-i, --inlines", "print the callers of inlined functions too")
    .option("-C", "demangle C++ and Rust names")
    .addOption(command.createOption("--demangle [style]", "the same").choices(STYLES).preset("auto"))
    .option("-p, --pretty-print", "print one line for each frame")
    .option("-s, --basenames", "print files without their folders")
    .option("-j, --section <name>", "take addresses as offsets in this section")
    .option("--json", "print one line of JSON for each address, with every frame")
    .option("--arch <name>", "the slice of a fat Mach-O file")
    .option("--load-address <address>", "where the start of the file was in the process that the addresses are from")
    .option("--no-index", "ignore an index beside the debug file")
    .option("-b, --target <name>", "ignored: a file's format is told by its content")
    .option("-R, --recurse-limit", "ignored: demangling is always bounded")
    .version(`objsmith addr2line ${version()}, compatible with GNU addr2line`, "-V, --version", "print the version")
    .action((addresses: string[], flags: Flags) => run(command, addresses, flags));
  addNegativeFlag(command, "-r, --no-recurse-limit", "ignored too");
  addSymbolServers(addDebugDirectories(command));
  speak(command, { isGnu: true, aliases: { "-v": "-V", "-H": "-h" } });
  addExamples(command, "addr2line -e ./server -fiCp 0x401136", "addr2line -e ./server -afi < addresses.txt");
}

async function run(command: Command, addresses: string[], flags: Flags): Promise<void> {
  const [first = ""] = addresses;
  if (command.getOptionValueSource("exe") === "default" && !existsSync(flags.exe) && existsSync(first)) {
    command.error(`error: the file goes after -e, as in \`objsmith addr2line -e ${first} ADDRESS\``);
  }
  const loadAddress = loadAddressOf(command, flags);
  const binary = openFile(flags.exe, { arch: flags.arch, limits: limitsFromEnvironment() });
  const section = flags.section === undefined ? undefined : sectionNamed(binary, flags.section);
  const found = await findOrFetch(command, binary);
  const files = await prepareDebugFiles(binary, { ...found, onDamage: damageWarner(found) });
  const demangles = flags.demangle === undefined ? flags.C : flags.demangle !== "none";
  const answers = symbolizer(binary, { ...files, demangle: demangles ? demangle : undefined });
  if (!answers.hasLines) warn(`${flags.exe}: ${noDebugInformation(found)}`);
  const lookUp = lookUpIn(answers, binary, { section, loadAddress });
  const printer = new AnswerPrinter(flags, binary.bits);
  const given = Buffer.from(addresses.map((address) => `${address.replaceAll("\n", " ")}\n`).join(""));
  let before = 0;
  for (const lines of given.length > 0 ? [given] : inputBlocks()) {
    hurryCompiler(lines);
    const list = new AddressList(lines, (text) => placeNamed(text, binary, files.debugFile));
    for (const [index, text] of list.rejected) {
      const shown = text.length > 80 ? `${text.slice(0, 80)}...` : text;
      const place = `${lines === given ? "argument" : "line"} ${before + index + 1}`;
      warn(`${place} is not an address in hexadecimal, or a symbol of the file: "${shown}"`);
    }
    before += list.addresses.length;
    if (flags.json) printJson(list, lookUp);
    else printer.print(list, lookUp);
  }
}

function printJson(list: AddressList, lookUp: LookUp): void {
  const lines = new Array<string>(list.addresses.length);
  lookUp(list, (frames, index) => {
    lines[index] = toJson({ address: list.rejected.has(index) ? undefined : list.addresses[index], frames });
  });
  for (const line of lines) print(`${line}\n`);
}

function loadAddressOf(command: Command, { loadAddress, section }: Flags): bigint | undefined {
  if (loadAddress === undefined) return undefined;
  const address = parseAddress(loadAddress);
  if (address === undefined)
    command.error(`error: --load-address takes an address in hexadecimal, not "${loadAddress}"`);
  if (section !== undefined) command.error("error: --load-address and -j cannot be used together");
  return address;
}

async function findOrFetch(command: Command, binary: Binary): Promise<FoundDebugFiles> {
  const found = searchDebugFiles(command, binary);
  const bar = progress("fetching");
  const options = symbolServerOptions(command, bar);
  if (!options.symbolServers || found.debugFile || detailsOf(binary).hasDebugInfo) return found;
  const cache = await fetchDebugFiles(binary, { ...options, onDamage: ({ message }) => warn(message) });
  bar.finish();
  found.close();
  return searchDebugFiles(command, binary, cache);
}

function sectionNamed(binary: Binary, name: string): BinarySection {
  const section = binary.section(name);
  if (!section) throw new ObjsmithError("invalid-argument", `it has no section ${name}`, { file: binary.source.name });
  return section;
}

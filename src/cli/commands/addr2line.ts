import { existsSync } from "node:fs";
import type { Command } from "commander";
import {
  type Binary,
  type BinarySection,
  demangle,
  detailsOf,
  type Frame,
  ObjsmithError,
  prepareDebugFiles,
  symbolizer,
} from "objsmith";
import { type FoundDebugFiles, fetchDebugFiles, openFile } from "objsmith/node";
import { AddressList } from "../addr2line/address-list.js";
import { type AnswerFlags, AnswerPrinter, type LookUp } from "../addr2line/answers.js";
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
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { inputBlocks } from "../terminal/input.js";
import { toJson } from "../terminal/json.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { progress } from "../terminal/progress.js";

interface Flags extends AnswerFlags {
  readonly exe: string;
  readonly demangle?: true;
  readonly section?: string;
  readonly json?: true;
  readonly arch?: string;
  readonly loadAddress?: string;
}

/** Sets up `objsmith addr2line`. */
export function configure(command: Command): void {
  command
    .description("Turn addresses into function names, files and lines. With no address, read them from standard input.")
    .argument("[address...]", "in hexadecimal, with or without 0x")
    .option("-e, --exe <file>", "the program, library, object or debug file", "a.out")
    .option("-a, --addresses", "print each address before its answer")
    .option("-f, --functions", "print the names of functions")
    .option("-i, --inlines", "print the callers of inlined functions too")
    .option("-C, --demangle", "demangle C++ and Rust names")
    .option("-p, --pretty-print", "print one line for each frame")
    .option("-s, --basenames", "print files without their folders")
    .option("-j, --section <name>", "take addresses as offsets in this section")
    .option("--json", "print one line of JSON for each address, with every frame")
    .option("--arch <name>", "the slice of a fat Mach-O file")
    .option("--load-address <address>", "where the start of the file was in the process that the addresses are from")
    .option("--no-index", "ignore an index beside the debug file")
    .action((addresses: string[], flags: Flags) => run(command, addresses, flags));
  addSymbolServers(addDebugDirectories(command));
  addExamples(command, "addr2line -e ./server -fiCp 0x401136", "addr2line -e ./server -afi < addresses.txt");
}

async function run(command: Command, addresses: string[], flags: Flags): Promise<void> {
  const [first = ""] = addresses;
  if (command.getOptionValueSource("exe") === "default" && !existsSync(flags.exe) && existsSync(first)) {
    command.error(`error: the file goes after -e, as in \`objsmith addr2line -e ${first} ADDRESS\``);
  }
  const loadAddress = loadAddressOf(command, flags);
  const binary = openFile(flags.exe, { arch: flags.arch, limits: limitsFromEnvironment() });
  const lookUp = await openLookUp(command, binary, flags, loadAddress);
  const printer = new AnswerPrinter(flags, binary.bits);
  const given = Buffer.from(addresses.map((address) => `${address.replaceAll("\n", " ")}\n`).join(""));
  let before = 0;
  for (const lines of given.length > 0 ? [given] : inputBlocks()) {
    hurryCompiler(lines);
    const list = new AddressList(lines);
    for (const [index, text] of list.rejected) {
      const shown = text.length > 80 ? `${text.slice(0, 80)}...` : text;
      warn(
        `${lines === given ? "argument" : "line"} ${before + index + 1} is not an address in hexadecimal: "${shown}"`,
      );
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

async function openLookUp(command: Command, binary: Binary, flags: Flags, loadAddress?: bigint): Promise<LookUp> {
  const section = flags.section === undefined ? undefined : sectionNamed(binary, flags.section);
  const found = await findOrFetch(command, binary);
  const files = await prepareDebugFiles(binary, { ...found, onDamage: damageWarner(found) });
  const { forEach, hasLines } = symbolizer(binary, { ...files, demangle: flags.demangle && demangle });
  if (!hasLines) warn(`${flags.exe}: ${noDebugInformation(found)}`);
  const slide = loadAddress === undefined ? 0n : loadAddress - binary.imageBase();
  let mayHint = loadAddress === undefined && !section;
  return ({ addresses, rejected }, visit) => {
    const linked = slide === 0n ? addresses : addresses.map((address) => address - slide);
    const answer = (frames: Frame[], index: number) => {
      if (rejected.size > 0 && rejected.has(index)) return visit([], index);
      if (mayHint && frames.length === 0) mayHint = !hintAtLoadAddress(binary, addresses[index] as bigint);
      visit(frames, index);
    };
    forEach(linked, answer, section);
  };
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

/** Says so if an address looks like one from a process, in which the file had been moved. */
function hintAtLoadAddress(binary: Binary, address: bigint): boolean {
  const [lowest, highest] = binary.bits === 64 ? [1n << 32n, 1n << 48n] : [1n << 30n, 0xffff0000n];
  const isMoved = address >= lowest && address < highest && address - binary.imageBase() >= lowest / 2n;
  if (isMoved)
    warn(`0x${address.toString(16)} is far outside the file; for an address from a process, give --load-address`);
  return isMoved;
}

function sectionNamed(binary: Binary, name: string): BinarySection {
  const section = binary.section(name);
  if (!section) throw new ObjsmithError("invalid-argument", `it has no section ${name}`, { file: binary.source.name });
  return section;
}

import type { Command } from "commander";
import {
  type Binary,
  type BinarySection,
  demangle,
  type Frame,
  ObjsmithError,
  prepareDebugFiles,
  symbolizer,
} from "objsmith";
import { openFile } from "objsmith/node";
import { AddressList } from "../addr2line/address-list.js";
import { type AnswerFlags, AnswerPrinter } from "../addr2line/answers.js";
import { hurryCompiler } from "../addr2line/warm-up.js";
import { parseAddress } from "../dwarf/address.js";
import { addDebugDirectories, damageWarner, noDebugInformation, searchDebugFiles } from "../dwarf/debug-search.js";
import { addExamples } from "../help.js";
import { limitsFromEnvironment } from "../limits.js";
import { inputBlocks } from "../terminal/input.js";
import { toJson } from "../terminal/json.js";
import { warn } from "../terminal/messages.js";
import { print } from "../terminal/output.js";

interface Flags extends AnswerFlags {
  readonly exe: string;
  readonly demangle?: true;
  readonly section?: string;
  readonly json?: true;
  readonly arch?: string;
  readonly loadAddress?: string;
}

interface Lookup {
  framesAt(address: bigint): Frame[];
  readonly bits: number;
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
  addDebugDirectories(command);
  addExamples(command, "addr2line -e ./server -fiCp 0x401136", "addr2line -e ./server -afi < addresses.txt");
}

async function run(command: Command, addresses: string[], flags: Flags): Promise<void> {
  const { framesAt, bits } = await openLookup(command, flags);
  const printer = new AnswerPrinter(flags, bits);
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
    before += list.length;
    if (flags.json) printJson(list, framesAt);
    else printer.print(list, framesAt);
  }
}

function printJson(list: AddressList, framesAt: (address: bigint) => Frame[]): void {
  for (let index = 0; index < list.length; index++) {
    const address = list.get(index);
    print(`${toJson({ address, frames: address === undefined ? [] : framesAt(address) })}\n`);
  }
}

async function openLookup(command: Command, flags: Flags): Promise<Lookup> {
  const loadAddress = flags.loadAddress === undefined ? undefined : parseAddress(flags.loadAddress);
  if (flags.loadAddress !== undefined && loadAddress === undefined) {
    command.error(`error: --load-address takes an address in hexadecimal, not "${flags.loadAddress}"`);
  }
  if (loadAddress !== undefined && flags.section !== undefined) {
    command.error("error: --load-address and -j cannot be used together");
  }
  const binary = openFile(flags.exe, { arch: flags.arch, limits: limitsFromEnvironment() });
  const section = flags.section === undefined ? undefined : sectionNamed(binary, flags.section);
  const found = searchDebugFiles(command, binary);
  const files = await prepareDebugFiles(binary, { ...found, onDamage: damageWarner(found) });
  const { frames, hasLines } = symbolizer(binary, { ...files, demangle: flags.demangle && demangle });
  if (!hasLines) warn(`${flags.exe}: ${noDebugInformation(found)}`);
  const slide = loadAddress === undefined ? undefined : loadAddress - binary.imageBase();
  const framesAt = (address: bigint) => frames(slide === undefined ? address : address - slide, section);
  return { framesAt, bits: binary.bits };
}

function sectionNamed(binary: Binary, name: string): BinarySection {
  const section = binary.section(name);
  if (!section) throw new ObjsmithError("invalid-argument", `it has no section ${name}`, { file: binary.source.name });
  return section;
}

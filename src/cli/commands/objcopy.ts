import { basename } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import {
  type CompressionFormat,
  compressDebugSections,
  firmwareFormatOf,
  narrowElf,
  objectOfBytes,
  objectOfFirmware,
  readFirmware,
  renderElf,
  setDebugLink,
  stripSectionHeaders,
} from "objsmith/elf";
import { addAlternatives, speak } from "../edit/flags.js";
import { addImageFlags, checkImageFlags, editImage, type ImageFlags, toFirmware } from "../edit/image-flags.js";
import { isElf, openForEditing, withInput } from "../edit/input.js";
import { type Conversion, type Edit, editingFile, editingFileOrArchive, rewrite } from "../edit/rewrite.js";
import { isSameFile } from "../edit/same-file.js";
import { addSectionFlags, contentOf, dumpSection, editSections } from "../edit/section-flags.js";
import { addStrippingFlags, announce, sharedAliases, sharedRefusals, strippingOf } from "../edit/stripping.js";
import { addSymbolFlags, editSymbols, renameSymbols, type SymbolFlags } from "../edit/symbol-flags.js";
import { checkTargets, narrowedMachine, objectHeader } from "../edit/targets.js";
import { addExamples } from "../help.js";

interface Flags extends ImageFlags, SymbolFlags {
  readonly addGnuDebuglink?: string;
  readonly compressDebugSections?: CompressionFormat | "none";
  readonly binaryArchitecture?: string;
}

const aliases = {
  ...sharedAliases,
  "--adjust-vma": "--change-addresses",
  "--adjust-start": "--change-start",
  "--adjust-section-vma": "--change-section-address",
  "--adjust-warnings": "--change-warnings",
  "--no-adjust-warnings": "--no-change-warnings",
};

const refusals = {
  ...sharedRefusals,
  "it is for PE, COFF or a.out files, and objsmith does not write those": [
    "--file-alignment",
    "--heap",
    "--image-base",
    "--section-alignment",
    "--stack",
    "--subsystem",
    "--long-section-names",
    "--change-leading-char",
    "--remove-leading-char",
    "--writable-text",
    "--readonly-text",
    "--pure",
    "--impure",
    "--debugging",
  ],
  "it serves only old loaders and linkers": ["--extract-symbol", "--alt-machine-code", "--elf-stt-common"],
};

/** Sets up `objsmith objcopy`. */
export function configure(command: Command): void {
  command
    .description(
      "Copy an ELF file or an archive, changing its sections and symbols, or turn it into firmware with " +
        "-O binary, ihex, srec or verilog. With no flags, the copy is identical.",
    )
    .argument("<input>", "the file to copy")
    .argument("[output]", "where the copy goes (default: in place)");
  addStrippingFlags(command, "objcopy");
  addAlternatives(command, "removal", [["--extract-dwo", "all-but-dwo", "keep only the .dwo sections"]]);
  command
    .option("--add-gnu-debuglink <file>", "link to a separate debug file")
    .addOption(
      command
        .createOption("--compress-debug-sections [format]", "compress DWARF: =zlib, =zlib-gnu, =zstd or =none")
        .preset("zlib")
        .argParser(parseCompression),
    );
  addAlternatives(command, "compressDebugSections", [["--decompress-debug-sections", "none", "expand DWARF"]]);
  addSectionFlags(command);
  addSymbolFlags(command);
  command.option(
    "-B, --binary-architecture <machine>",
    "the machine of an object made with -I binary, if -O names none",
  );
  addImageFlags(command);
  speak(command, { isGnu: true, aliases, refusals });
  addExamples(
    command,
    "objcopy --only-keep-debug --compress-debug-sections=zstd server server.debug",
    "objcopy --add-section .config=config.json -R '.comment*' server",
    "objcopy -O ihex -R .eeprom blink.elf blink.hex",
  );
  command.action(async (input: string, output: string | undefined, given: Flags) => {
    const flags = { ...given, output };
    checkImageFlags(command, flags);
    for (const [name, path] of flags.dumpSection ?? []) {
      if (isSameFile(path, input)) command.error(`error: --dump-section would overwrite the input, ${input}`);
      await withInput(input, ({ source }) => dumpSection(openForEditing(source), name, path));
    }
    if (output === undefined && given.dumpSection && Object.keys(given).length === 1) return;
    announce(input, flags);
    await rewrite(input, conversionOf(command, input, flags), flags);
  });
}

function parseCompression(text: string): CompressionFormat | "none" {
  if (text === "zlib-gabi") return "zlib";
  if (text === "zlib" || text === "zlib-gnu" || text === "zstd" || text === "none") return text;
  throw new InvalidArgumentError("The formats are zlib, zlib-gnu, zstd and none.");
}

/** Whatever the input is, it is first made an ELF file, so that every flag means one thing. */
function conversionOf(command: Command, input: string, flags: Flags): Conversion {
  const { inputTarget, outputTarget } = flags;
  return async (source, spool) => {
    const inputFormat = inputTarget ?? firmwareFormatOf(source);
    const outputFormat = outputTarget ?? inputFormat;
    if (inputFormat === "verilog") command.error("error: verilog can only be written");
    let elf = source;
    if (typeof inputFormat === "string") {
      const header = objectHeader(command, outputTarget, flags.binaryArchitecture);
      const object =
        inputFormat === "binary"
          ? objectOfBytes(source, input, header)
          : objectOfFirmware(readFirmware(source), header);
      elf = { ...(await renderElf(object, { spool })), name: source.name };
    }
    if (typeof outputFormat === "string") {
      if (flags.removal?.startsWith("all-but")) command.error(`error: ${outputFormat} cannot hold debug data`);
      return toFirmware(openForEditing(elf), outputFormat, flags.output ?? input, flags);
    }
    if (flags.interleave !== undefined) command.error("error: --interleave needs -O binary, ihex, srec or verilog");
    const machine = isElf(elf) ? narrowedMachine(openForEditing(elf), outputTarget) : undefined;
    if (machine === undefined) return editingFileOrArchive(editOf(flags), flags)(elf, spool);
    const { outputTarget: _, ...others } = flags;
    const edited = await editingFile(editOf(others), flags)(elf, spool);
    const narrow = narrowElf(edited, machine);
    return { ...narrow, warnings: [...edited.warnings, ...narrow.warnings] };
  };
}

function editOf(flags: Flags): Edit {
  const stripping = strippingOf(flags);
  const link = flags.addGnuDebuglink;
  const debugFile = link === undefined ? undefined : { name: basename(link), content: contentOf(link) };
  return (model, file) => {
    checkTargets(file, flags);
    renameSymbols(model, flags);
    stripping(model);
    editSections(model, file, flags);
    editImage(model, file, flags);
    editSymbols(model, file, flags);
    if (flags.compressDebugSections) compressDebugSections(model, flags.compressDebugSections);
    if (debugFile) setDebugLink(model, debugFile.name, debugFile.content);
    if (flags.stripSections) stripSectionHeaders(model);
  };
}

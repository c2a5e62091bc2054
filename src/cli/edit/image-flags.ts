// objcopy's flags for the bytes of a memory image: filling, byte order, lanes, and the options of the text formats.
import type { Command } from "commander";
import { memorySource, ObjsmithError, type Output } from "objsmith";
import {
  changeSection,
  type ElfFile,
  type ElfModel,
  FileType,
  type FirmwareFormat,
  fillGaps,
  renderFirmware,
  SectionFlag,
  SectionType,
} from "objsmith/elf";
import { integer } from "./flags.js";
import { chosenFirmware, type SectionFlags } from "./section-flags.js";
import { checkTargets } from "./targets.js";

/** Those flags, as the parser gives them. */
export interface ImageFlags extends SectionFlags {
  readonly gapFill?: number;
  readonly padTo?: bigint;
  readonly srecLen?: number;
  readonly srecForceS3?: true;
  readonly verilogDataWidth?: number;
  readonly reverseBytes?: number;
  readonly interleave?: number;
  readonly interleaveWidth?: number;
  readonly byte?: number;
}

/** Adds them. */
export function addImageFlags(command: Command): void {
  const count = (text: string) => Number(integer(text));
  // As in GNU's objcopy, 0xffff and -1 are the byte 0xff.
  const byte = (text: string) => Number(BigInt.asUintN(8, integer(text)));
  command
    .option("--gap-fill <byte>", "in firmware, fill the gaps between sections", byte)
    .option("--pad-to <address>", "in firmware, fill up to this load address", integer)
    .option("--srec-len <bytes>", "the most data in a line of srec (default: 16)", count)
    .option("--srec-forceS3", "use 32-bit addresses in srec")
    .option("--verilog-data-width <bytes>", "the size of a word in verilog (default: 1)", count)
    .option("--reverse-bytes <bytes>", "reverse the bytes in each word of this size", count)
    .addOption(
      command
        .createOption("-i, --interleave [bytes]", "take one chip's lane of a bus this wide")
        .preset("4")
        .argParser(count),
    )
    .option("-b, --byte <number>", "the byte of the bus at which the lane starts", count)
    .option("--interleave-width <bytes>", "the width of the lane (default: 1)", count);
}

/** Ends the command if they do not go together. */
export function checkImageFlags(command: Command, { interleave, byte, reverseBytes = 2 }: ImageFlags): void {
  if ((interleave === undefined) !== (byte === undefined)) command.error("error: --interleave and --byte go together");
  if (reverseBytes <= 0 || reverseBytes % 2 !== 0) command.error("error: --reverse-bytes takes an even number");
}

/** The image of an ELF file. `name` is what S-records are to call it. */
export function toFirmware(file: ElfFile, format: FirmwareFormat, name: string, flags: ImageFlags): Output {
  const { gapFill, padTo, reverseBytes, interleave: breadth, byte: start = 0, interleaveWidth: width = 1 } = flags;
  checkTargets(file, flags);
  return renderFirmware(chosenFirmware(file, format, flags), {
    format,
    name,
    gapFill,
    padTo,
    reverseBytes,
    lane: breadth === undefined ? undefined : { breadth, start, width },
    recordLength: flags.srecLen,
    wideAddresses: flags.srecForceS3,
    wordSize: flags.verilogDataWidth,
    endian: file.header.endian,
  });
}

/** Makes the changes to an ELF file. */
export function editImage(model: ElfModel, file: ElfFile, { gapFill, padTo, reverseBytes }: ImageFlags): void {
  if (reverseBytes !== undefined) reverseData(model, file, reverseBytes);
  if ((gapFill ?? padTo) !== undefined) fillGaps(model, { gapFill, padTo });
}

/** In an ELF file it is meant for a blob that is to be linked. Code and relocations would not survive it. */
function reverseData(model: ElfModel, file: ElfFile, reverseBytes: number): void {
  const sections = model.sections().filter(({ flags, size }) => flags & SectionFlag.SHF_ALLOC && size > 0);
  const isRelocated = model.sections().some(({ info }) => sections.some((section) => section === info));
  if (model.header.type !== FileType.ET_REL || isRelocated) {
    const reason = "--reverse-bytes would break it; it takes an object of plain data, or -O binary and the like";
    throw new ObjsmithError("refused", reason, { file: file.source.name });
  }
  for (const section of sections.filter(({ type }) => type === SectionType.SHT_PROGBITS)) {
    const parts = [{ name: section.name, address: 0n, content: memorySource(section.bytes(), file.source.name) }];
    changeSection(model, section, {
      content: renderFirmware({ entry: 0n, parts }, { format: "binary", reverseBytes }),
    });
  }
}

// Firmware as a file. Every size is worked out beforehand, so nothing is read until the output is.
import { type AddressInput, hasField, toAddress, toChoice, toCount, toFields, toText } from "../../bytes/arguments.js";
import { hex, ObjsmithError, refused } from "../../bytes/errors.js";
import { type Extent, extentOf, flatten } from "../../bytes/extents.js";
import { type Output, outputOf } from "../../bytes/output.js";
import type { Endian } from "../../bytes/record.js";
import type { Source, SourceInput } from "../../bytes/source.js";
import { openElf } from "../read/open.js";
import { endOf, type Firmware, type FirmwarePart, firmwareOf, narrowAddressOf, toFirmware } from "./firmware.js";
import { byAddress, describeGap, fillerOf, type Gap, gapsOf, toGapFill, warningsOfGaps } from "./gaps.js";
import { type FirmwareLane, laneOf, toLane, withReversedWords } from "./lanes.js";
import { intelHexPieces, type Run, sRecordPieces, verilogPieces } from "./write-records.js";

/** A memory image, Intel HEX, Motorola S-records, or words for Verilog's `$readmemh`. */
export type FirmwareFormat = "binary" | "ihex" | "srec" | "verilog";

/** Options for `renderFirmware`. */
export interface RenderFirmwareOptions {
  readonly format: FirmwareFormat;
  /** The byte to fill gaps with. Without it, `binary` has zeros there, and the others have no records. */
  readonly gapFill?: number | undefined;
  /** The address to fill up to, after the last part. */
  readonly padTo?: AddressInput | undefined;
  /** What the header of `srec` holds. objcopy puts the output's path there. */
  readonly name?: string | undefined;
  /** How many bytes of data go into each line of `srec`. 16 by default. */
  readonly recordLength?: number | undefined;
  /** Whether `srec` uses 32-bit addresses even where shorter ones would do. */
  readonly wideAddresses?: boolean | undefined;
  /** How many bytes make a word of `verilog`, whose addresses count words: 1 (the default), 2, 4, 8 or 16. */
  readonly wordSize?: number | undefined;
  /** The byte order of those words. By default that of the ELF file, and for a list of parts `big`. */
  readonly endian?: Endian | undefined;
  /** Reverses the bytes in every word of this size, before anything else. */
  readonly reverseBytes?: number | undefined;
  /** Takes only one chip's share of a wider bus: `width` bytes of every `breadth`, from `start` on. */
  readonly lane?: FirmwareLane | undefined;
}

/** Gaps are spelled out in small pieces, each of which costs memory. This much makes 1.5 GB of text. */
const MAX_SPELLED_GAPS = 1n << 29n;
const FOUR_GIB = 1n << 32n;

/**
 * Firmware, or the firmware of an ELF file, as the bytes that `objcopy -O` writes. The output's `warnings` name a
 * stray section that makes it huge.
 *
 * @example
 * const text = renderFirmware(elfBytes, { format: "ihex" }).toBytes();
 * const image = renderFirmware(elfBytes, { format: "binary", gapFill: 0xff, padTo: 0x08010000 });
 */
export function renderFirmware(input: Firmware | SourceInput, options: RenderFirmwareOptions): Output {
  const settings = checkedOptions(options);
  const { format, gapFill, padTo, reverseBytes, lane, wordSize } = settings;
  const elf = hasField(input, "parts") ? undefined : openElf(input as SourceInput);
  const firmware = elf ? firmwareOf(elf.source) : toFirmware(input as Firmware);
  const parts = firmware.parts
    .map((part) => (reverseBytes > 1 ? withReversedWords(part, reverseBytes) : part))
    .map((part) => (lane ? laneOf(part, lane) : part))
    .filter(({ content }) => content.size > 0);
  const file = parts[0]?.content.name;
  const gaps = gapsOf(parts, padTo).filter((gap) => format === "binary" || gapFill !== undefined || !gap.before);
  const fillers = gaps.map((gap) => fillerOf(gap, gapFill ?? 0));
  const warnings = warningsOf(parts, gaps);
  if (format === "binary") return outputOf(imageExtents(parts, fillers, Boolean(gapFill)), file, warnings);

  checkSpellable(gaps, file);
  const runsBy = (addressOf: (part: FirmwarePart) => bigint): Run[] =>
    [...parts, ...fillers]
      // As in GNU's objcopy, a lane's addresses count its words.
      .map((part) => ({ ...part, address: part.address / BigInt(lane?.width ?? 1) }))
      .map((part, index) => ({ address: addressOf(part), content: part.content, isFiller: index >= parts.length }))
      .sort((left, right) => Number(left.address - right.address));
  if (format === "verilog") {
    const endian = settings.endian ?? elf?.header.endian ?? "big";
    const runs = runsBy((part) => wordAddress(part, wordSize));
    const cut = endian === "big" ? parts.find(({ content }) => content.size % wordSize !== 0) : undefined;
    if (cut) warnings.push(`${cut.name} ends inside a word, whose bytes $readmemh will put at the wrong end`);
    return outputOf(endToEnd(verilogPieces(runs, wordSize, endian)), file, warnings);
  }
  const runs = runsBy(({ name, address, content }) => recordAddress(address, content.size, name, file));
  const entry = Number(recordAddress(firmware.entry, 0, "the entry point", file));
  const pieces = format === "ihex" ? intelHexPieces(runs, entry) : sRecordPieces(runs, entry, settings);
  return outputOf(endToEnd(pieces), file, warnings);
}

function checkedOptions(options: RenderFirmwareOptions) {
  const { format, gapFill, padTo, name = "", recordLength = 16, wideAddresses } = toFields(options);
  const { wordSize = 1, endian, reverseBytes = 1, lane } = options;
  return {
    format: toChoice(format, "the format", ["binary", "ihex", "srec", "verilog"]),
    gapFill: toGapFill(gapFill),
    padTo: padTo === undefined ? undefined : toAddress(padTo, "padTo"),
    name: toText(name, "the name"),
    recordLength: toCount(recordLength, "recordLength"),
    wideAddresses: Boolean(wideAddresses),
    wordSize: toChoice(wordSize, "the size of a word", [1, 2, 4, 8, 16]),
    endian: toChoice(endian, "the byte order", ["little", "big", undefined]),
    reverseBytes: toCount(reverseBytes, "reverseBytes"),
    lane: lane === undefined ? undefined : toLane(lane),
  };
}

function warningsOf(parts: readonly FirmwarePart[], gaps: readonly Gap[]): string[] {
  if (parts.length === 0) return ["no section that is loaded and holds bytes is left, so the image is empty"];
  const warnings = warningsOfGaps(parts, gaps);
  const sorted = byAddress(parts);
  const overlapping = sorted.findIndex((part, index) => index > 0 && part.address < endOf(sorted[index - 1] ?? part));
  const [first, second] = [sorted[overlapping - 1], sorted[overlapping]];
  if (first && second) warnings.push(`${first.name} and ${second.name} overlap at ${hex(second.address)}`);
  return warnings;
}

/** Where parts overlap, the later one wins. Gaps of zeros are left to the sink, which can make holes of them. */
function imageExtents(parts: readonly FirmwarePart[], fillers: readonly FirmwarePart[], isFilled: boolean): Extent[] {
  const start = byAddress(parts)[0]?.address ?? 0n;
  const place = ({ address, content }: FirmwarePart) => extentOf(Number(address - start), content);
  const size = [...fillers, ...parts].reduce((most, part) => Math.max(most, Number(endOf(part) - start)), 0);
  return flatten([...(isFilled ? fillers : []), ...parts].map(place), size);
}

function checkSpellable(gaps: readonly Gap[], file: string | undefined): void {
  if (gaps.reduce((sum, { size }) => sum + size, 0n) <= MAX_SPELLED_GAPS) return;
  const widest = gaps.reduce((most, gap) => (gap.size > most.size ? gap : most));
  const reason = `at most ${MAX_SPELLED_GAPS} bytes of gaps are filled in a text format, and ${describeGap(widest)}`;
  throw new ObjsmithError("limit", reason, { file });
}

function wordAddress({ name, address, content }: FirmwarePart, wordSize: number): bigint {
  if (address % BigInt(wordSize) === 0n) return address;
  throw refused(`${name}, at ${hex(address)}, does not start on a word of ${wordSize} bytes`, { file: content.name });
}

function recordAddress(address: bigint, size: number, owner: string, file: string | undefined): bigint {
  const narrow = narrowAddressOf(address);
  if (narrow !== undefined && narrow + BigInt(Math.max(size, 1)) <= FOUR_GIB) return narrow;
  throw refused(`${owner}, at ${hex(address)}, lies beyond the 32-bit addresses that this format has`, { file });
}

function endToEnd(pieces: Iterable<Source>): Extent[] {
  const extents: Extent[] = [];
  let offset = 0;
  for (const piece of pieces) {
    extents.push(extentOf(offset, piece));
    offset += piece.size;
  }
  return extents;
}

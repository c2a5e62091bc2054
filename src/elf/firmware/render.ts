// Firmware as a file. Every size is worked out beforehand, so nothing is read until the output is.
import { type AddressInput, hasField, toAddress, toChoice, toCount, toFields, toText } from "../../bytes/arguments.js";
import { hex, invalidArgument, ObjsmithError, refused } from "../../bytes/errors.js";
import { type Extent, extentOf, flatten } from "../../bytes/extents.js";
import { type Output, outputOf } from "../../bytes/output.js";
import { allocate, checkRange, type Source, type SourceInput } from "../../bytes/source.js";
import { endOf, type Firmware, type FirmwarePart, firmwareOf, toFirmware } from "./firmware.js";
import { intelHexPieces, type Run, sRecordPieces } from "./write-records.js";

/** A memory image, Intel HEX, or Motorola S-records. */
export type FirmwareFormat = "binary" | "ihex" | "srec";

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
}

/** A filled gap is taken for a mistake once it is this long, and longer than all of the content. */
const SUSPECT_GAP = 16n << 20n;
/** No device or disk takes more, and with the wrong section a 64-bit file could call for exabytes. */
const MAX_IMAGE_SIZE = 1n << 40n;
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
  const { format, gapFill, padTo, name, recordLength, wideAddresses } = checkedOptions(options);
  const firmware = hasField(input, "parts") ? toFirmware(input as Firmware) : firmwareOf(input as SourceInput);
  const parts = firmware.parts.filter(({ content }) => content.size > 0);
  const file = parts[0]?.content.name;
  const gaps = gapsOf(parts, padTo).filter((gap) => format === "binary" || gapFill !== undefined || !gap.before);
  const fillers = gaps.map((gap) => fillerOf(gap, gapFill ?? 0));
  const warnings = warningsOf(parts, gaps);
  if (format === "binary") return outputOf(imageExtents(parts, fillers, Boolean(gapFill)), file, warnings);

  const runs = [...parts.map((part) => runOf(part, false)), ...fillers.map((filler) => runOf(filler, true))];
  runs.sort((left, right) => left.address - right.address);
  const entry = narrowAddress(firmware.entry, 0, "the entry point", file);
  const pieces =
    format === "ihex" ? intelHexPieces(runs, entry) : sRecordPieces(runs, entry, { name, recordLength, wideAddresses });
  return outputOf(endToEnd(pieces), file, warnings);
}

function checkedOptions(options: RenderFirmwareOptions) {
  const { format, gapFill, padTo, name = "", recordLength = 16, wideAddresses } = toFields(options);
  if (gapFill !== undefined && toCount(gapFill, "gapFill") > 0xff) {
    throw invalidArgument(`a gap is filled with one byte, so ${hex(gapFill)} is too large`);
  }
  return {
    format: toChoice(format, "the format", ["binary", "ihex", "srec"]),
    gapFill: gapFill === undefined ? undefined : Number(gapFill),
    padTo: padTo === undefined ? undefined : toAddress(padTo, "padTo"),
    name: toText(name, "the name"),
    recordLength: toCount(recordLength, "recordLength"),
    wideAddresses: Boolean(wideAddresses),
  };
}

/** Addresses that no part covers. The padding at the end comes before nothing. */
interface Gap {
  readonly after: FirmwarePart;
  readonly before: FirmwarePart | undefined;
  readonly size: bigint;
}

function byAddress(parts: readonly FirmwarePart[]): FirmwarePart[] {
  return parts.toSorted((left, right) => Number(left.address - right.address));
}

function gapsOf(parts: readonly FirmwarePart[], padTo: bigint | undefined): Gap[] {
  const gaps: Gap[] = [];
  let furthest: FirmwarePart | undefined;
  for (const part of byAddress(parts)) {
    if (furthest) gaps.push({ after: furthest, before: part, size: part.address - endOf(furthest) });
    if (!furthest || endOf(part) > endOf(furthest)) furthest = part;
  }
  if (furthest && padTo !== undefined) gaps.push({ after: furthest, before: undefined, size: padTo - endOf(furthest) });
  return gaps.filter(({ size }) => size > 0n);
}

function fillerOf(gap: Gap, byte: number): FirmwarePart {
  const { name } = gap.after.content;
  if (gap.size > MAX_IMAGE_SIZE) {
    throw new ObjsmithError("limit", `the image would be too large to store: ${describeGap(gap)}`, { file: name });
  }
  const content: Source = {
    name,
    size: Number(gap.size),
    read(offset, length) {
      checkRange(content, offset, length, "a read");
      return allocate(length, name).fill(byte);
    },
    readInto: (_, target) => void target.fill(byte),
  };
  return { name: `the filling after ${gap.after.name}`, address: endOf(gap.after), content };
}

function describeGap({ after, before, size }: Gap): string {
  const next = before ? `${before.name} is at ${hex(before.address)}` : "the padding ends";
  return `${after.name} ends at ${hex(endOf(after))} and ${next}, ${size} bytes further on`;
}

function warningsOf(parts: readonly FirmwarePart[], gaps: readonly Gap[]): string[] {
  if (parts.length === 0) return ["no section that is loaded and holds bytes is left, so the image is empty"];
  const contentSize = parts.reduce((sum, { content }) => sum + content.size, 0);
  const warnings = gaps
    .filter(({ before, size }) => before && size >= SUSPECT_GAP && size > contentSize)
    .map((gap) => `the image is huge: ${describeGap(gap)}; leave out a stray section, or give it a load address`);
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

function runOf({ name, address, content }: FirmwarePart, isFiller: boolean): Run {
  return { address: narrowAddress(address, content.size, name, content.name), content, isFiller };
}

/** Records have 32-bit addresses. 64-bit MIPS files spell the upper half of those with the sign extended. */
function narrowAddress(address: bigint, size: number, owner: string, file: string | undefined): number {
  const isSignExtended = BigInt.asUintN(64, BigInt.asIntN(32, address)) === address;
  const narrow = isSignExtended ? BigInt.asUintN(32, address) : address;
  if (narrow + BigInt(Math.max(size, 1)) <= FOUR_GIB) return Number(narrow);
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

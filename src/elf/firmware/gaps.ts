// The addresses of an image that no part covers, and what fills them.
import { toCount } from "../../bytes/arguments.js";
import { hex, invalidArgument, ObjsmithError } from "../../bytes/errors.js";
import { allocate, checkRange, type Source } from "../../bytes/source.js";
import { endOf, type FirmwarePart } from "./firmware.js";

/** A filled gap is taken for a mistake once it is this long, and longer than all of the content. */
const SUSPECT_GAP = 16n << 20n;
/** No device or disk takes more, and with the wrong section a 64-bit file could call for exabytes. */
const MAX_IMAGE_SIZE = 1n << 40n;

/** Addresses that no part covers. The padding at the end comes before nothing. */
export interface Gap {
  readonly after: FirmwarePart;
  readonly before: FirmwarePart | undefined;
  readonly size: bigint;
}

/** Parts in the order of their addresses. */
export function byAddress(parts: readonly FirmwarePart[]): FirmwarePart[] {
  return parts.toSorted((left, right) => Number(left.address - right.address));
}

/** The gaps between some parts, and up to `padTo`. */
export function gapsOf(parts: readonly FirmwarePart[], padTo: bigint | undefined): Gap[] {
  const gaps: Gap[] = [];
  let furthest: FirmwarePart | undefined;
  for (const part of byAddress(parts)) {
    if (furthest) gaps.push({ after: furthest, before: part, size: part.address - endOf(furthest) });
    if (!furthest || endOf(part) > endOf(furthest)) furthest = part;
  }
  if (furthest && padTo !== undefined) gaps.push({ after: furthest, before: undefined, size: padTo - endOf(furthest) });
  return gaps.filter(({ size }) => size > 0n);
}

/** The part that fills a gap with one byte. */
export function fillerOf(gap: Gap, byte: number): FirmwarePart {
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

/** What messages say of a gap. */
export function describeGap({ after, before, size }: Gap): string {
  const next = before ? `${before.name} is at ${hex(before.address)}` : "the padding ends";
  return `${after.name} ends at ${hex(endOf(after))} and ${next}, ${size} bytes further on`;
}

/** Warns of each gap that looks like a mistake. */
export function warningsOfGaps(parts: readonly FirmwarePart[], gaps: readonly Gap[]): string[] {
  const contentSize = parts.reduce((sum, { content }) => sum + content.size, 0);
  return gaps
    .filter(({ before, size }) => before && size >= SUSPECT_GAP && size > contentSize)
    .map((gap) => `the image is huge: ${describeGap(gap)}; leave out a stray section, or give it a load address`);
}

/** Checks a caller's `gapFill`. */
export function toGapFill(value: unknown): number | undefined {
  const byte = value === undefined ? undefined : toCount(value, "gapFill");
  if (byte === undefined || byte <= 0xff) return byte;
  throw invalidArgument(`a gap is filled with one byte, so ${hex(byte)} is too large`);
}

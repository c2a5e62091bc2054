// Rearranging an image for the way that memory chips are wired: words in another byte order, and a bus that is wider
// than a chip, so that each chip holds one lane of it.
import { toCount, toFields } from "../../bytes/arguments.js";
import { invalidArgument, refused } from "../../bytes/errors.js";
import { allocate, checkRange, type Source } from "../../bytes/source.js";
import type { FirmwarePart } from "./firmware.js";

/** One chip's share of a bus: `width` bytes out of every `breadth`, from the byte `start` on. */
export interface FirmwareLane {
  readonly breadth: number;
  readonly start: number;
  readonly width: number;
}

/** The widest bus or word, in bytes. A read takes in whole ones, so its size grows with theirs. */
const MAX_BREADTH = 64;

/** Checks a caller's `FirmwareLane`. */
export function toLane(lane: FirmwareLane): FirmwareLane {
  const breadth = toCount(toFields(lane, "the lane").breadth, "the lane's breadth");
  const start = toCount(lane.start, "the lane's start");
  const width = toCount(lane.width, "the lane's width");
  if (breadth > MAX_BREADTH) throw invalidArgument(`a bus may be ${MAX_BREADTH} bytes wide, not ${breadth}`);
  if (width > 0 && start + width <= breadth) return { breadth, start, width };
  throw invalidArgument(`a lane of ${width} bytes from byte ${start} does not fit a bus of ${breadth}`);
}

/** What one chip holds of a part. Zeros complete the last word. */
export function laneOf(
  { name, address, content }: FirmwarePart,
  { breadth, start, width }: FirmwareLane,
): FirmwarePart {
  const skew = Number(address % BigInt(breadth));
  const missesFirstWord = start < skew;
  const first = start - skew + (missesFirstWord ? breadth : 0);
  const size = Math.max(Math.ceil((content.size - first) / breadth), 0) * width;
  return {
    name,
    address: (address / BigInt(breadth) + (missesFirstWord ? 1n : 0n)) * BigInt(width),
    content: gathered(content, size, width, breadth, first, (byte) => byte),
  };
}

/** A part with the bytes of each word in the opposite order. */
export function withReversedWords(part: FirmwarePart, wordSize: number): FirmwarePart {
  const { name, content } = part;
  if (wordSize > MAX_BREADTH) throw invalidArgument(`a word may be ${MAX_BREADTH} bytes wide, not ${wordSize}`);
  if (content.size % wordSize !== 0) {
    const reason = `cannot reverse words of ${wordSize} bytes in ${name}, which has ${content.size}`;
    throw refused(reason, { file: content.name });
  }
  return { ...part, content: gathered(content, content.size, wordSize, wordSize, 0, (byte) => wordSize - 1 - byte) };
}

/** Words of `width` bytes that lie `stride` apart in `content`, from `first` on. `pick` says where in one a byte is. */
function gathered(
  content: Source,
  size: number,
  width: number,
  stride: number,
  first: number,
  pick: (byte: number) => number,
): Source {
  const source: Source = {
    name: content.name,
    size,
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      const start = Math.min(first + Math.floor(offset / width) * stride, content.size);
      const end = Math.min(first + Math.ceil((offset + length) / width) * stride, content.size);
      const words = content.read(start, end - start);
      const bytes = allocate(length, content.name);
      for (let index = 0, at = offset % width; index < length; index++, at++) {
        bytes[index] = words[Math.floor(at / width) * stride + pick(at % width)] ?? 0;
      }
      return bytes;
    },
  };
  return source;
}

import { inflate, unzstdFrame } from "#platform";
import { concatBytes } from "../bytes/arrays.js";
import { type ErrorPlace, malformed, ObjsmithError } from "../bytes/errors.js";
import { type Limits, limitPassed } from "../bytes/limits.js";
import { memorySource } from "../bytes/source.js";
import { type ZstdFrame, zstdFrames } from "./zstd-frames.js";

/** The algorithms that object files compress sections with. */
export type Algorithm = "zlib" | "zstd";

/** The most that one byte of zlib can expand to: a bound that lets an absurd size fail before it is allocated. */
const MAX_ZLIB_EXPANSION = 1032;

/** Expands `input`, which its container says holds exactly `size` bytes. */
export function decompress(
  algorithm: Algorithm,
  input: Uint8Array,
  size: number,
  limits: Limits,
  place: ErrorPlace,
): Uint8Array {
  if (size > limits.decompressedBytes) throw limitPassed(`a size of ${size} bytes`, limits, "decompressedBytes", place);
  try {
    if (algorithm === "zlib" && size > input.length * MAX_ZLIB_EXPANSION) throw wrongSize(size);
    const output = algorithm === "zlib" ? inflate(input, size) : unzstd(zstdFrames(memorySource(input)), size);
    if (output.length !== size) throw wrongSize(size);
    return output;
  } catch (error) {
    throw damagedData(algorithm, error, place);
  }
}

/** Expands frames that should hold at most `most` bytes. No size is allocated until they have borne it out. */
export function unzstd(frames: Iterable<ZstdFrame>, most: number): Uint8Array {
  const parts: Uint8Array[] = [];
  let left = most;
  for (const frame of frames) {
    unzstdFrame(frame, left, (part) => {
      left -= part.length;
      if (left < 0) throw malformed("a frame is too large");
      parts.push(part);
    });
  }
  return concatBytes(parts);
}

/** The error for data that expands to another size than its container says. */
export function wrongSize(size: number): ObjsmithError {
  return malformed(`it does not expand to the ${size} bytes that its header gives`);
}

/** Turns whatever a decoder threw into our error. */
export function damagedData(algorithm: Algorithm, error: unknown, place: ErrorPlace): ObjsmithError {
  if (error instanceof ObjsmithError && error.code === "io") return error;
  const detail = error instanceof ObjsmithError ? error.reason : (error as Error).message;
  return new ObjsmithError("malformed", `the ${algorithm} data is damaged: ${detail}`, place, { cause: error });
}

import { inflate, unzstdFrame } from "#platform";
import { type ErrorPlace, malformed, ObjsmithError } from "../bytes/errors.js";
import { type Limits, limitPassed } from "../bytes/limits.js";
import { memorySource } from "../bytes/source.js";
import { zstdFrames } from "./zstd-frames.js";

/** The algorithms that object files compress sections with. */
export type Algorithm = "zlib" | "zstd";

/** The most that one input byte can expand to: a bound that lets an absurd size fail before it is allocated. */
const MAX_EXPANSION = { zlib: 1032, zstd: 32768 };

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
    if (size > input.length * MAX_EXPANSION[algorithm]) throw malformed(`it is too short to hold ${size} bytes`);
    const output = algorithm === "zlib" ? inflate(input, size) : unzstd(input, size);
    if (output.length !== size) throw wrongSize(size);
    return output;
  } catch (error) {
    throw damagedData(algorithm, error, place);
  }
}

function unzstd(input: Uint8Array, size: number): Uint8Array {
  const output = new Uint8Array(size);
  let filled = 0;
  for (const frame of zstdFrames(memorySource(input), size)) {
    unzstdFrame(input.subarray(frame.offset, frame.offset + frame.length), frame.contentSize, size - filled, (part) => {
      if (filled + part.length > size) throw wrongSize(size);
      output.set(part, filled);
      filled += part.length;
    });
  }
  return output.subarray(0, filled);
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

import { inflate, unzstd } from "#platform";
import { type ErrorPlace, malformed, ObjsmithError } from "../bytes/errors.js";
import { type Limits, limitPassed } from "../bytes/limits.js";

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
  try {
    checkClaim(algorithm, input.length, size, limits);
    const output = algorithm === "zlib" ? inflate(input, size) : unzstd(input, size);
    if (output.length !== size) throw wrongSize(size);
    return output;
  } catch (error) {
    throw decodingError(algorithm, error, place);
  }
}

/** Throws unless `storedSize` bytes may, and can, expand to `size`. */
export function checkClaim(algorithm: Algorithm, storedSize: number, size: number, limits: Limits): void {
  if (size > limits.decompressedBytes) throw limitPassed(`a size of ${size} bytes`, limits, "decompressedBytes");
  if (algorithm === "zlib" && size > storedSize * MAX_ZLIB_EXPANSION) throw wrongSize(size);
}

/** The error for data that expands to another size than its container says. */
export function wrongSize(size: number): ObjsmithError {
  return malformed(`it does not expand to the ${size} bytes that its header gives`);
}

/** Turns whatever a decoder threw into our error, with its place. */
export function decodingError(algorithm: Algorithm, cause: unknown, place: ErrorPlace): ObjsmithError {
  const { code, reason, message } = cause as { code?: unknown; reason?: string; message: string };
  if (cause instanceof ObjsmithError && cause.code !== "malformed") {
    return cause.code === "io" ? cause : new ObjsmithError(cause.code, cause.reason, place, { cause });
  }
  // The runtime's own want of memory says nothing about the data.
  if (/alloc|out of memory|Z_MEM_ERROR/i.test(`${code} ${message}`) && !reason) {
    return new ObjsmithError("limit", `there is not enough memory to expand the ${algorithm} data`, place, { cause });
  }
  const detail = code === "ERR_BUFFER_TOO_LARGE" ? "it expands to more than its header gives" : (reason ?? message);
  return new ObjsmithError("malformed", `the ${algorithm} data is damaged: ${detail}`, place, { cause });
}

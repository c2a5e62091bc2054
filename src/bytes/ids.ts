// The ids that tie a program to its debug file, as symbol stores spell them.
import { hexDigits } from "./text.js";

const GUID_SIZE = 16;

/** A stored GUID as 32 lower-case digits, in the order that it is written: its first three fields are little-endian. */
export function guidDigits(guid: Uint8Array): string {
  const numbers = [guid.subarray(0, 4), guid.subarray(4, 6), guid.subarray(6, 8)];
  return numbers.map((field) => hexDigits(field.toReversed())).join("") + hexDigits(guid.subarray(8, GUID_SIZE));
}

/** The debug id of Breakpad's and Microsoft's stores: a GUID's digits in upper case, then the age in lower case. */
export function debugIdOf(digits: string, age = 0): string {
  return digits.toUpperCase() + age.toString(16);
}

/** The debug id that stands for a GNU build id, which is cut or padded to the size of a GUID. */
export function debugIdOfBuildId(buildId: string): string {
  const bytes = Array.from({ length: GUID_SIZE }, (_, at) => Number.parseInt(buildId.slice(2 * at, 2 * at + 2), 16));
  return debugIdOf(guidDigits(Uint8Array.from(bytes, (byte) => byte || 0)));
}

// ELF's tables are all fixed-size records and words.
import { viewOf } from "../../bytes/arrays.js";
import { type ErrorPlace, malformed } from "../../bytes/errors.js";
import type { Endian, RecordLayout } from "../../bytes/record.js";
import { fits } from "../../bytes/source.js";

/** The `length` bytes at `offset`, not copied. */
export function bytesAt(bytes: Uint8Array, offset: number, length: number, place: ErrorPlace): Uint8Array {
  if (fits(bytes.length, offset, length)) return bytes.subarray(offset, offset + length);
  const reason = `${length} bytes are needed but ${Math.max(bytes.length - offset, 0)} are left`;
  throw malformed(reason, { ...place, offset: (place.offset ?? 0) + offset });
}

/** The record at `offset`. */
export function recordAt<Fields>(
  bytes: Uint8Array,
  offset: number,
  layout: RecordLayout<Fields>,
  endian: Endian,
  place: ErrorPlace,
): Fields {
  return layout.read(viewOf(bytesAt(bytes, offset, layout.size, place)), 0, endian === "little", place);
}

/** The four-byte word at `offset`. */
export function wordAt(bytes: Uint8Array, offset: number, endian: Endian, place: ErrorPlace): number {
  return viewOf(bytesAt(bytes, offset, 4, place)).getUint32(0, endian === "little");
}

// GNU's older way to compress a debug section, which Go's linker also uses in Mach-O and PE files.
import { matchesAt } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import type { ErrorPlace } from "../bytes/errors.js";
import type { Limits } from "../bytes/limits.js";
import { decompress } from "./decompress.js";

/** The four bytes that start a `.zdebug_*` section: "ZLIB". */
export const ZDEBUG_MAGIC = [0x5a, 0x4c, 0x49, 0x42] as const;

/** Expands a section whose name says that it is compressed. Without the magic it is stored as it is. */
export function expandZdebug(stored: Uint8Array, limits: Limits, place: ErrorPlace): Uint8Array {
  if (!matchesAt(stored, 0, ZDEBUG_MAGIC)) return stored;
  const cursor = new Cursor(stored, "big", place);
  cursor.skip(ZDEBUG_MAGIC.length);
  const size = cursor.u64();
  return decompress("zlib", cursor.bytes(cursor.remaining), size, limits, place);
}

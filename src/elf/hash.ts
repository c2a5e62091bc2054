import { toText } from "../bytes/arguments.js";
import { encodeText } from "../bytes/text.js";

/** The hash of a name in `SHT_HASH` tables and in version records. */
export function sysvHash(name: string): number {
  let hash = 0;
  for (const byte of encodeText(toText(name, "the name"))) {
    hash = (hash << 4) + byte;
    hash = (hash ^ ((hash >>> 24) & 0xf0)) & 0x0fffffff;
  }
  return hash;
}

/** The hash of a name in `SHT_GNU_HASH` tables. */
export function gnuHash(name: string): number {
  let hash = 5381;
  for (const byte of encodeText(toText(name, "the name"))) hash = (hash * 33 + byte) >>> 0;
  return hash;
}

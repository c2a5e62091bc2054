import { matchesAt } from "../../../bytes/arrays.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { invalidArgument } from "../../../bytes/errors.js";
import { encodeText } from "../../../bytes/text.js";

/** A finished string table. */
export interface PackedStrings {
  readonly bytes: Uint8Array;
  readonly offsets: ReadonlyMap<string, number>;
}

/** Builds an ELF string table in which a string that ends another takes no room, as `.text` ends `.rela.text`. */
export function packStrings(strings: Iterable<string>): PackedStrings {
  const offsets = new Map([["", 0]]);
  const writer = new ByteWriter();
  writer.u8(0);
  let previous: Uint8Array = new Uint8Array(0);
  for (const text of [...new Set(strings)].sort(longestTailFirst)) {
    if (text === "") continue;
    if (text.includes("\0")) throw invalidArgument(`the name ${JSON.stringify(text)} holds a NUL`);
    const bytes = encodeText(text);
    if (!matchesAt(previous, previous.length - bytes.length, bytes)) {
      writer.bytes(bytes);
      writer.u8(0);
      previous = bytes;
    }
    offsets.set(text, writer.offset - 1 - bytes.length);
  }
  return { bytes: writer.toBytes(), offsets };
}

/** Compares from the end, so that a string comes right after those that end with it. */
function longestTailFirst(left: string, right: string): number {
  for (let back = 1; back <= left.length && back <= right.length; back++) {
    const difference = left.charCodeAt(left.length - back) - right.charCodeAt(right.length - back);
    if (difference !== 0) return difference;
  }
  return right.length - left.length;
}

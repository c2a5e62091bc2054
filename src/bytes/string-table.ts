import { budgetFor } from "./budget.js";
import { type ErrorPlace, malformed } from "./errors.js";
import { decodeAscii, decodeText } from "./text.js";

/** The NUL-terminated string at `offset` in a string table. */
export function stringAt(table: Uint8Array, offset: number, place?: ErrorPlace): string {
  const end = offset >= 0 ? table.indexOf(0, offset) : -1;
  if (end >= 0) return end === offset ? "" : decodeText(table.subarray(offset, end));
  const fault =
    offset >= 0 && offset < table.length ? "has no terminator" : `is outside its ${table.length}-byte table`;
  throw malformed(`a string ${fault}`, { ...place, offset });
}

/** Decoding a table costs about as much as one `stringAt` for each this many of its bytes. */
const BYTES_PER_LOOKUP = 2048;
/** Well below the longest string that a runtime can make. */
const MAX_DECODED_SIZE = 2 ** 28;
/** Longer strings are read once and counted, since every record of a file could point into the same one. */
const LONG = 1024;

/** Like `stringAt`, for many strings of one table: once that pays, it decodes the table and hands out slices. */
export function stringReader(table: Uint8Array, place?: ErrorPlace): (offset: number) => string {
  let lookupsLeft = table.length < MAX_DECODED_SIZE ? Math.ceil(table.length / BYTES_PER_LOOKUP) : Infinity;
  let decoded = "";
  const spend = budgetFor(table.length, place);
  const long = new Map<number, string>();
  return (offset) => {
    const known = long.get(offset);
    if (known) return known;
    spend(0);
    if (lookupsLeft-- === 0) decoded = decodeAscii(table) ?? "";
    const end = offset >= 0 ? decoded.indexOf("\0", offset) : -1;
    const text = end >= 0 ? decoded.slice(offset, end) : stringAt(table, offset, place);
    if (text.length > LONG) {
      spend(text.length);
      long.set(offset, text);
    }
    return text;
  };
}

import { type ErrorPlace, malformed } from "./errors.js";
import { decodeText } from "./text.js";

/** The NUL-terminated string at `offset` in a string table. */
export function stringAt(table: Uint8Array, offset: number, place?: ErrorPlace): string {
  const end = offset >= 0 ? table.indexOf(0, offset) : -1;
  if (end >= 0) return end === offset ? "" : decodeText(table.subarray(offset, end));
  const fault =
    offset >= 0 && offset < table.length ? "has no terminator" : `is outside its ${table.length}-byte table`;
  throw malformed(`a string ${fault}`, { ...place, offset });
}

import { malformed } from "../bytes/errors.js";
import { type Source, sliceSource } from "../bytes/source.js";
import { decodeText } from "../bytes/text.js";
import { cursorAt, type PeHeader } from "./header.js";

/** Far above any real name, and low enough that many names which share one string cost little. */
const MAX_NAME_LENGTH = 1 << 16;

/** The length of a name field. A name that fills it has no terminator. */
export const NAME_SIZE = 8;

/** The size of a record in the symbol table. */
export function symbolSize(header: PeHeader): number {
  return header.bigObject ? 20 : 18;
}

/** The table of long names that follows the symbols. Offsets in it count its own size field. */
export function stringTable(source: Source, header: PeHeader): Source {
  const start = header.symbolTableOffset + header.symbolCount * symbolSize(header);
  return sliceSource(source, start, cursorAt(source, start, 4, "the string table").u32(), "the string table");
}

/** Reads one NUL-terminated string without reading the whole of the table, which may take megabytes. */
export function readString(table: Source, offset: number, what: string): string {
  for (let length = 256; length <= MAX_NAME_LENGTH && offset < table.size; length *= 16) {
    const bytes = table.read(offset, Math.min(length, table.size - offset));
    const end = bytes.indexOf(0);
    if (end >= 0) return decodeText(bytes.subarray(0, end));
  }
  throw malformed(`${what} has no terminator, or lies outside its table`, { file: table.name });
}

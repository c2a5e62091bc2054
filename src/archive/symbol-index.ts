// The member that tells a linker which other member defines each symbol.
import { Cursor } from "../bytes/cursor.js";
import { stringReader } from "../bytes/string-table.js";

/** How an index is stored. */
export interface IndexLayout {
  readonly style: "gnu" | "bsd";
  readonly wordSize: 4 | 8;
}

/** A symbol, and where the header of its member is. */
export interface IndexEntry {
  readonly name: string;
  readonly offset: number;
}

/** The layout of the index that a member with this name holds, if it is one. */
export function indexLayoutOf(name: string): IndexLayout | undefined {
  if (name === "/") return { style: "gnu", wordSize: 4 };
  if (name === "/SYM64/") return { style: "gnu", wordSize: 8 };
  const bsd = /^__\.SYMDEF(_64)?( SORTED)?$/.exec(name);
  return bsd ? { style: "bsd", wordSize: bsd[1] ? 8 : 4 } : undefined;
}

/** Decodes an index. */
export function readSymbolIndex(bytes: Uint8Array, { style, wordSize }: IndexLayout, file?: string): IndexEntry[] {
  const place = { file, section: "the symbol index" };
  const word = (cursor: Cursor) => (wordSize === 8 ? cursor.u64() : cursor.u32());
  if (style === "gnu") {
    const names = new Cursor(bytes, "big", place);
    const count = word(names);
    const offsets = new Cursor(names.bytes(count * wordSize), "big", place);
    return Array.from({ length: count }, () => ({ name: names.string(), offset: word(offsets) }));
  }
  // A BSD index has the byte order of its members, and only its first word, a size, shows which that is.
  const endian = new Cursor(bytes, "little", place).bigUint(wordSize) < bytes.length ? "little" : "big";
  const cursor = new Cursor(bytes, endian, place);
  const pairs = new Cursor(cursor.bytes(word(cursor)), endian, place);
  const nameAt = stringReader(cursor.bytes(word(cursor)), place);
  return Array.from({ length: pairs.remaining / (2 * wordSize) }, () => ({
    name: nameAt(word(pairs)),
    offset: word(pairs),
  }));
}

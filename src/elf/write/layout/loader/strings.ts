import { concatBytes, matchesAt } from "../../../../bytes/arrays.js";
import { encodeText } from "../../../../bytes/text.js";

const DOT = 0x2e;
const SLASH = 0x2f;

/**
 * Edits the dynamic string table without moving a string. Linkers let one string be the tail of another, so a byte
 * is changed only when no reference that is still in use covers it.
 */
export class DynamicStrings {
  #bytes: Uint8Array;
  /** A bit for each offset in the original table. A large program has too many names for a `Set` to be quick. */
  readonly #inUse: Uint8Array;

  /** `inUse` is every offset that will still be referred to. */
  constructor(original: Uint8Array, inUse: readonly number[]) {
    this.#bytes = new Uint8Array(original);
    this.#inUse = new Uint8Array((original.length >>> 3) + 1);
    this.#use(0);
    for (let index = 0; index < inUse.length; index++) this.#use(inUse[index] as number);
  }

  get bytes(): Uint8Array {
    return this.#bytes;
  }

  /** Takes into use a string that is already there, if it is. */
  find(text: string): number | undefined {
    const wanted = encodeText(`${text}\0`);
    // Paths and the names of libraries have one of these, and the names of symbols seldom do.
    const anchor = wanted.findIndex((byte) => byte === SLASH || byte === DOT || byte === 0);
    const next = (from: number) => this.#bytes.indexOf(wanted[anchor] as number, from);
    for (let at = next(anchor); at >= 0; at = next(at + 1)) {
      if (matchesAt(this.#bytes, at - anchor, wanted)) return this.#use(at - anchor);
    }
    return undefined;
  }

  /** Zeroes as much of the string at `offset` as nothing in use shares. */
  erase(offset: number): void {
    // A string that starts earlier and runs into this one covers all of it.
    for (let at = offset - 1; this.#bytes[at]; at--) if (this.#isUsed(at)) return;
    for (let at = offset; this.#bytes[at] && !this.#isUsed(at); at++) this.#bytes[at] = 0;
  }

  /** Stores a string in the first run of free bytes that holds it, or else at the end. */
  add(text: string): number {
    const stored = encodeText(`${text}\0`);
    const bytes = this.#bytes;
    let start = bytes.length;
    for (let terminator = bytes.indexOf(0); terminator >= 0; ) {
      let end = terminator + 1;
      while (bytes[end] === 0 && !this.#isUsed(end)) end++;
      if (end - terminator > stored.length || end === bytes.length) {
        start = terminator + 1;
        break;
      }
      terminator = bytes.indexOf(0, end);
    }
    if (start + stored.length > bytes.length) this.#bytes = concatBytes([bytes.subarray(0, start), stored]);
    else bytes.set(stored, start);
    return this.#use(start);
  }

  #use(offset: number): number {
    this.#inUse[offset >>> 3] = (this.#inUse[offset >>> 3] as number) | (1 << (offset & 7));
    return offset;
  }

  #isUsed(offset: number): boolean {
    return ((this.#inUse[offset >>> 3] ?? 0) & (1 << (offset & 7))) !== 0;
  }
}

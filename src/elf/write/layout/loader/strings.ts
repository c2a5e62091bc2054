import { concatBytes, matchesAt } from "../../../../bytes/arrays.js";
import { encodeText } from "../../../../bytes/text.js";

/**
 * Edits the dynamic string table without moving a string. Linkers let one string be the tail of another, so a byte
 * is changed only when no reference that is still in use covers it.
 */
export class DynamicStrings {
  #bytes: Uint8Array;
  readonly #inUse: Set<number>;

  /** `inUse` is every offset that will still be referred to. */
  constructor(original: Uint8Array, inUse: Iterable<number>) {
    this.#bytes = new Uint8Array(original);
    this.#inUse = new Set(inUse).add(0);
  }

  get bytes(): Uint8Array {
    return this.#bytes;
  }

  /** Takes into use a string that is already there, if it is. */
  find(text: string): number | undefined {
    const wanted = encodeText(text);
    for (let end = this.#bytes.indexOf(0, wanted.length); end >= 0; end = this.#bytes.indexOf(0, end + 1)) {
      if (matchesAt(this.#bytes, end - wanted.length, wanted)) return this.#use(end - wanted.length);
    }
    return undefined;
  }

  /** Zeroes as much of the string at `offset` as nothing in use shares. */
  erase(offset: number): void {
    // A string that starts earlier and runs into this one covers all of it.
    for (let at = offset - 1; this.#bytes[at]; at--) if (this.#inUse.has(at)) return;
    for (let at = offset; this.#bytes[at] && !this.#inUse.has(at); at++) this.#bytes[at] = 0;
  }

  /** Stores a string in the first run of free bytes that holds it, or else at the end. */
  add(text: string): number {
    const stored = encodeText(`${text}\0`);
    const bytes = this.#bytes;
    let start = bytes.length;
    for (let terminator = bytes.indexOf(0); terminator >= 0; ) {
      let end = terminator + 1;
      while (bytes[end] === 0 && !this.#inUse.has(end)) end++;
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
    this.#inUse.add(offset);
    return offset;
  }
}

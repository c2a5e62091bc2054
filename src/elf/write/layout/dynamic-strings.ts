import { matchesAt } from "../../../bytes/arrays.js";
import { encodeText } from "../../../bytes/text.js";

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

  /** `inUse` is every offset that will still be referred to, and `wanted` every string that may be added. */
  constructor(original: Uint8Array, inUse: readonly number[], wanted: Iterable<string>) {
    const room = encodeText([...wanted].join(" ")).length + 1;
    this.#bytes = new Uint8Array(original.length + room).subarray(0, original.length);
    this.#bytes.set(original);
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
    return this.#store(stored, this.#roomFor(stored.length));
  }

  /** Stores a string at the end, with no search for room. */
  append(text: string): number {
    return this.#store(encodeText(`${text}\0`), this.#bytes.length);
  }

  #store(stored: Uint8Array, start: number): number {
    this.#bytes = new Uint8Array(this.#bytes.buffer, 0, Math.max(this.#bytes.length, start + stored.length));
    this.#bytes.set(stored, start);
    return this.#use(start);
  }

  #roomFor(length: number): number {
    const bytes = this.#bytes;
    // The first zero after a string is its terminator.
    const isFree = (at: number) => bytes[at] === 0 && bytes[at - 1] === 0 && !this.#isUsed(at);
    const startOfRun = (inside: number) => {
      let start = inside;
      while (isFree(start - 1)) start--;
      return start;
    };
    // A run that is long enough cannot fall between two probes.
    for (let probe = length; probe < bytes.length; probe += length) {
      if (bytes[probe] !== 0 || !isFree(probe)) continue;
      const start = startOfRun(probe);
      let end = probe;
      while (end < start + length && isFree(end)) end++;
      if (end >= start + length) return start;
    }
    return startOfRun(bytes.length);
  }

  #use(offset: number): number {
    this.#inUse[offset >>> 3] = (this.#inUse[offset >>> 3] as number) | (1 << (offset & 7));
    return offset;
  }

  #isUsed(offset: number): boolean {
    return ((this.#inUse[offset >>> 3] ?? 0) & (1 << (offset & 7))) !== 0;
  }
}

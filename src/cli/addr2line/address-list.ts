// The addresses that have arrived together. There may be a great many, so they are parsed from bytes into bytes.
import type { BinarySection } from "objsmith";
import { parseAddress } from "../dwarf/address.js";

const LINE_FEED = 0x0a;
/** Which of an address's two halves comes first in memory depends on the machine that we run on. */
const LOW_HALF = new Uint32Array(BigUint64Array.of(1n).buffer).indexOf(1);
const HIGH_HALF = 1 - LOW_HALF;

/** Where a symbol's name leads. In an object, the address is an offset in the section. */
export interface NamedPlace {
  readonly address: bigint;
  readonly section: BinarySection | undefined;
}

/** The addresses on some lines. */
export class AddressList {
  readonly addresses: BigUint64Array;
  /** The text of the lines that are no addresses, by their index. Their address is 0. */
  readonly rejected = new Map<number, string>();
  /** The lines that name a symbol, by their index. */
  readonly named = new Map<number, NamedPlace>();
  readonly #halves: Int32Array;

  /** Parses lines that each end in a line feed. */
  constructor(lines: Buffer, placeNamed: (text: string) => NamedPlace | undefined) {
    const addresses = new BigUint64Array(lines.length);
    this.#halves = new Int32Array(addresses.buffer);
    let count = 0;
    for (let start = 0; start < lines.length; count++) {
      let end = this.#parsePlain(lines, start, count);
      if (end < 0) {
        end = lines.indexOf(LINE_FEED, start);
        const text = lines.toString("utf8", start, end);
        const address = parseAddress(text);
        const place = address === undefined ? placeNamed(text) : undefined;
        if (place) this.named.set(count, place);
        else if (address === undefined) this.rejected.set(count, text);
        addresses[count] = address ?? place?.address ?? 0n;
      }
      start = end + 1;
    }
    this.addresses = addresses.subarray(0, count);
  }

  highHalf(index: number): number {
    return this.#halves[2 * index + HIGH_HALF] as number;
  }

  lowHalf(index: number): number {
    return this.#halves[2 * index + LOW_HALF] as number;
  }

  /** Parses a line that is only hexadecimal digits, after any `0x`. Returns where it ends, or -1 if it is not. */
  #parsePlain(lines: Uint8Array, start: number, index: number): number {
    const first = lines[start] === 0x30 && lines[start + 1] === 0x78 ? start + 2 : start;
    let high = 0;
    let low = 0;
    let at = first;
    for (let byte = lines[at] as number; byte !== LINE_FEED; byte = lines[++at] as number) {
      const letter = byte | 0x20;
      const isDigit = byte >= 0x30 && byte <= 0x39;
      if (!isDigit && !(letter >= 0x61 && letter <= 0x66)) return -1;
      high = (high << 4) | (low >>> 28);
      low = (low << 4) | (isDigit ? byte - 0x30 : letter - 0x61 + 10);
    }
    if (at === first || at - first > 16) return -1;
    this.#halves[2 * index + HIGH_HALF] = high;
    this.#halves[2 * index + LOW_HALF] = low;
    return at;
  }
}

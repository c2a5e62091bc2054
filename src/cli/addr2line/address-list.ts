// The addresses that have arrived together. There may be a great many, so they are parsed from bytes into bytes.
import { parseAddress } from "../dwarf/address.js";

const LINE_FEED = 0x0a;
/** Addresses within this many bits of each other count as neighbours. */
const NEIGHBOURHOOD_BITS = 7;

/** The addresses on some lines. */
export class AddressList {
  length = 0;
  /** Eight bytes for each address, the highest first. */
  readonly bytes: DataView;
  /** The text of the lines that are no addresses, by their index. Their address is 0. */
  readonly rejected = new Map<number, string>();

  /** Parses lines that each end in a line feed. */
  constructor(lines: Buffer) {
    this.bytes = new DataView(new ArrayBuffer(lines.length * 8));
    for (let start = 0; start < lines.length; this.length++) {
      const end = this.#parsePlain(lines, start);
      start = (end >= 0 ? end : this.#parseOther(lines, start)) + 1;
    }
  }

  /** The address at an index, or `undefined` for a line that is none. */
  get(index: number): bigint | undefined {
    if (this.rejected.size > 0 && this.rejected.has(index)) return undefined;
    const { bytes } = this;
    return bytes.getInt32(index * 8) === 0 ? BigInt(bytes.getUint32(index * 8 + 4)) : bytes.getBigUint64(index * 8);
  }

  /**
   * The indices, ordered so that neighbouring addresses come together. Looking them up in that order finds their
   * tables in the processor's cache, which is several times faster than a scattered order.
   */
  byNeighbourhood(): Int32Array {
    const mask = 0xffffffff >>> Math.clz32(this.length);
    const bucketOf = (index: number) => (this.bytes.getUint32(index * 8 + 4) >>> NEIGHBOURHOOD_BITS) & mask;
    // Each bucket is a list, linked through `earlier`. Both count indices from 1.
    const latest = new Int32Array(mask + 1);
    const earlier = new Int32Array(this.length + 1);
    for (let index = 0; index < this.length; index++) {
      const bucket = bucketOf(index);
      earlier[index + 1] = latest[bucket] as number;
      latest[bucket] = index + 1;
    }
    return flatten(latest, earlier);
  }

  /** Parses a line that is only hexadecimal digits, after any `0x`. Returns where it ends, or -1 if it is not. */
  #parsePlain(lines: Uint8Array, start: number): number {
    const first = lines[start] === 0x30 && lines[start + 1] === 0x78 ? start + 2 : start;
    let high = 0;
    let low = 0;
    let at = first;
    for (let byte = lines[at] as number; byte !== LINE_FEED; byte = lines[++at] as number) {
      const letter = byte | 0x20;
      if (!((byte >= 0x30 && byte <= 0x39) || (letter >= 0x61 && letter <= 0x66))) return -1;
      high = (high << 4) | (low >>> 28);
      low = (low << 4) | ((byte & 0xf) + (byte >> 6) * 9);
    }
    if (at === first || at - first > 16) return -1;
    this.bytes.setInt32(this.length * 8, high);
    this.bytes.setInt32(this.length * 8 + 4, low);
    return at;
  }

  #parseOther(lines: Buffer, start: number): number {
    const end = lines.indexOf(LINE_FEED, start);
    const text = lines.toString("utf8", start, end);
    const address = parseAddress(text);
    if (address === undefined) this.rejected.set(this.length, text);
    else this.bytes.setBigUint64(this.length * 8, address);
    return end;
  }
}

function flatten(latest: Int32Array, earlier: Int32Array): Int32Array {
  const order = new Int32Array(earlier.length - 1);
  for (let bucket = 0, count = 0; count < order.length; bucket++) {
    for (let link = latest[bucket] as number; link !== 0; link = earlier[link] as number) order[count++] = link - 1;
  }
  return order;
}

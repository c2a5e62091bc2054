// Undoes xz's filters, in place. Most are for one processor's code: they store the target of each call as an address,
// which repeats, where the instruction has a distance, which does not.
import { viewOf } from "../bytes/arrays.js";
import { type ErrorPlace, hex, unsupported } from "../bytes/errors.js";
import type { XzFilter } from "./xz-container.js";

/** `origin` is the address that the code is taken to start at. */
type CodeFilter = (code: DataView, origin: number) => void;

const DELTA = 3;

const codeFilters: Readonly<Record<number, CodeFilter>> = {
  4: x86,
  5: eachWord("big", powerPc),
  7: eachWord("little", arm),
  8: thumb,
  9: eachWord("big", sparc),
  10: eachWord("little", arm64),
};

const unreadFilters: Readonly<Record<number, string>> = { 6: "for Itanium", 11: "for RISC-V" };

/** Gives a block the contents that it had before a filter. */
export function undoFilter({ id, properties }: XzFilter, bytes: Uint8Array, place: ErrorPlace): void {
  if (id === DELTA) {
    const distance = (properties[0] ?? 0) + 1;
    for (let at = distance; at < bytes.length; at++)
      bytes[at] = (bytes[at] as number) + (bytes[at - distance] as number);
    return;
  }
  const filter = codeFilters[id];
  if (!filter) throw unsupported(`the xz data uses the filter ${unreadFilters[id] ?? hex(id)}`, place);
  filter(viewOf(bytes), properties.length === 4 ? viewOf(properties).getUint32(0, true) : 0);
}

function eachWord(endian: "little" | "big", restore: (word: number, address: number) => number): CodeFilter {
  const littleEndian = endian === "little";
  return (code, origin) => {
    for (let at = 0; at + 4 <= code.byteLength; at += 4) {
      code.setUint32(at, restore(code.getUint32(at, littleEndian), origin + at), littleEndian);
    }
  };
}

/** `word` with the bits of `mask` taken from `field`. */
function withField(word: number, mask: number, field: number): number {
  return (word & ~mask) | (field & mask);
}

function signExtended(value: number, bits: number): number {
  return (value << (32 - bits)) >> (32 - bits);
}

function powerPc(word: number, address: number): number {
  const isCall = (word & 0xfc000003) === 0x48000001;
  return isCall ? withField(word, 0x03fffffc, word - address) : word;
}

function arm(word: number, address: number): number {
  const isCall = word >>> 24 === 0xeb;
  return isCall ? withField(word, 0x00ffffff, word - ((address + 8) >>> 2)) : word;
}

function sparc(word: number, address: number): number {
  const isNearCall = word >>> 22 === 0x100 || word >>> 22 === 0x1ff;
  return isNearCall ? withField(word, 0x3fffffff, signExtended(word - (address >>> 2), 23)) : word;
}

function arm64(word: number, address: number): number {
  const isCall = word >>> 26 === 0x25;
  if (isCall) return withField(word, 0x03ffffff, word - (address >>> 2));
  // `adrp` holds a number of pages, whose lowest two bits lie apart. Only one that fits in 18 bits was changed.
  const pages = signExtended(((word >>> 3) & 0x1ffffc) | ((word >>> 29) & 3), 21);
  if ((word & 0x9f000000) >>> 24 !== 0x90 || pages !== signExtended(pages, 18)) return word;
  const distance = signExtended(pages - (address >>> 12), 18);
  return withField(withField(word, 0x00ffffe0, distance << 3), 0x60000000, distance << 29);
}

/** A call is two halfwords, each with eleven bits of the distance. */
function thumb(code: DataView, origin: number): void {
  for (let at = 0; at + 4 <= code.byteLength; at += 2) {
    const high = code.getUint16(at, true);
    const low = code.getUint16(at + 2, true);
    if (high >> 11 !== 0x1e || low >> 11 !== 0x1f) continue;
    const distance = withField(high << 11, 0x7ff, low) - ((origin + at + 4) >>> 1);
    code.setUint16(at, withField(high, 0x7ff, distance >> 11), true);
    code.setUint16(at + 2, withField(low, 0x7ff, distance), true);
    at += 2;
  }
}

const X86_CALL = 0xe8;
const X86_JUMP = 0xe9;
const X86_CALL_SIZE = 5;

/**
 * Instructions have no fixed size, so any opcode byte with a near distance after it counts. One that was passed over just
 * before shares bytes with this one's distance, and must not come to look near by a change to them.
 */
function x86(code: DataView, origin: number): void {
  const isNear = (highestByte: number) => (highestByte & 0xff) === 0 || (highestByte & 0xff) === 0xff;
  let passed = -X86_CALL_SIZE;
  let passedBefore = -X86_CALL_SIZE;
  for (let at = 0; at + X86_CALL_SIZE <= code.byteLength; at++) {
    const opcode = code.getUint8(at);
    if (opcode !== X86_CALL && opcode !== X86_JUMP) continue;
    const target = code.getUint32(at + 1, true);
    // How many of this distance's bits are also in that of the last opcode.
    const shared = Math.max(passed + 4 - at, 0) * 8;
    const lastLooksNear = (value: number) => shared > 0 && isNear(value >>> (shared - 8));
    if (!isNear(target >>> 24) || at - passedBefore < 4 || lastLooksNear(target)) {
      [passedBefore, passed] = [passed, at];
      continue;
    }
    const next = origin + at + X86_CALL_SIZE;
    const distance = lastLooksNear(target - next) ? ((target - next) ^ (2 ** shared - 1)) - next : target - next;
    code.setInt32(at + 1, signExtended(distance, 25), true);
    at += X86_CALL_SIZE - 1;
  }
}

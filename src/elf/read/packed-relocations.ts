// The compact forms of relocations: Android's APS2, LLVM's CREL, and the bitmaps of RELR.
import { matchesAt } from "../../bytes/arrays.js";
import type { Cursor } from "../../bytes/cursor.js";

/** The fields of each relocation of a table. One with no `addends` keeps them in the places that it patches. */
export interface Unpacked {
  readonly offsets: BigUint64Array;
  readonly symbols: Uint32Array;
  readonly types: Uint32Array;
  readonly addends: BigInt64Array | undefined;
}

const APS2_MAGIC = [0x41, 0x50, 0x53, 0x32];
// What the relocations of an APS2 group share, and whether they have addends at all.
const GROUPED_BY_INFO = 1;
const GROUPED_BY_OFFSET_DELTA = 2;
const GROUPED_BY_ADDEND = 4;
const GROUP_HAS_ADDEND = 8;

/** The low bits of CREL's header, and those of an entry, which say which of its fields change. */
export const CrelFlag = { shift: 3, hasAddends: 4, newSymbol: 1, newType: 2, newAddend: 4 } as const;

/** Reads Android's form, of at most `most` relocations: a group can stand for any number in a few bytes. */
export function unpackAndroid(cursor: Cursor, bits: 32 | 64, hasAddends: boolean, most: number): Unpacked {
  if (!matchesAt(cursor.bytes(APS2_MAGIC.length), 0, APS2_MAGIC)) throw cursor.malformed("it does not start with APS2");
  const count = cursor.sleb();
  const table = emptyTable(cursor, count, most, hasAddends);
  const typeBits = bits === 64 ? 32 : 8;
  let offset = cursor.bigSleb();
  let addend = 0n;
  for (let index = 0; index < count; ) {
    const end = index + cursor.sleb();
    if (end <= index || end > count) throw cursor.malformed("a group does not fit the number of relocations");
    const flags = cursor.sleb();
    const delta = flags & GROUPED_BY_OFFSET_DELTA ? cursor.bigSleb() : undefined;
    const sharedInfo = flags & GROUPED_BY_INFO ? cursor.bigSleb() : undefined;
    if (!(flags & GROUP_HAS_ADDEND)) addend = 0n;
    else if (flags & GROUPED_BY_ADDEND) addend += cursor.bigSleb();
    for (; index < end; index++) {
      offset += delta ?? cursor.bigSleb();
      const info = BigInt.asUintN(bits, sharedInfo ?? cursor.bigSleb());
      if (flags & GROUP_HAS_ADDEND && !(flags & GROUPED_BY_ADDEND)) addend += cursor.bigSleb();
      table.offsets[index] = BigInt.asUintN(bits, offset);
      table.symbols[index] = Number(info >> BigInt(typeBits));
      table.types[index] = Number(BigInt.asUintN(typeBits, info));
      if (table.addends) table.addends[index] = BigInt.asIntN(bits, addend);
    }
  }
  return table;
}

/** Reads CREL, in which each field is a difference from the relocation before. */
export function unpackCrel(cursor: Cursor, bits: 32 | 64): Unpacked {
  const header = cursor.uleb();
  const count = Math.floor(header / 8);
  const table = emptyTable(cursor, count, cursor.remaining, (header & CrelFlag.hasAddends) !== 0);
  const flagBits = table.addends ? 3 : 2;
  let offset = 0n;
  let symbol = 0;
  let type = 0;
  let addend = 0n;
  for (let index = 0; index < count; index++) {
    const first = cursor.bigUleb();
    const flags = Number(BigInt.asUintN(flagBits, first));
    offset += first >> BigInt(flagBits);
    if (flags & CrelFlag.newSymbol) symbol += cursor.sleb();
    if (flags & CrelFlag.newType) type += cursor.sleb();
    if (flags & CrelFlag.newAddend) addend += cursor.bigSleb();
    table.offsets[index] = BigInt.asUintN(bits, offset << BigInt(header & CrelFlag.shift));
    table.symbols[index] = symbol;
    table.types[index] = type;
    if (table.addends) table.addends[index] = BigInt.asIntN(bits, addend);
  }
  return table;
}

/** The addresses of a RELR table. An even word is one. An odd word is a bitmap of the words after the last covered. */
export function unpackRelr(cursor: Cursor, bits: 32 | 64): BigUint64Array {
  const step = BigInt(bits / 8);
  const forEachAddress = (visit: (address: bigint) => void) => {
    let next = 0n;
    for (cursor.offset = 0; cursor.remaining > 0; ) {
      const entry = cursor.bigUint(bits / 8);
      const isBitmap = (entry & 1n) === 1n;
      let address = isBitmap ? next : entry;
      next = address + (isBitmap ? step * BigInt(bits - 1) : step);
      for (let marks = isBitmap ? entry >> 1n : 1n; marks !== 0n; marks >>= 1n, address += step) {
        if (marks & 1n) visit(address);
      }
    }
  };
  let count = 0;
  forEachAddress(() => count++);
  const addresses = new BigUint64Array(count);
  count = 0;
  forEachAddress((address) => {
    addresses[count++] = address;
  });
  return addresses;
}

function emptyTable(cursor: Cursor, count: number, most: number, hasAddends: boolean): Unpacked {
  if (count < 0 || count > most) throw cursor.malformed(`it cannot hold the ${count} relocations that it claims`);
  return {
    offsets: new BigUint64Array(count),
    symbols: new Uint32Array(count),
    types: new Uint32Array(count),
    addends: hasAddends ? new BigInt64Array(count) : undefined,
  };
}

// The addresses that an entry covers: a pair of attributes, `.debug_ranges`, or `.debug_rnglists` from version 5.
import { hex } from "../../bytes/errors.js";
import { Attribute, RangeListOpcode } from "../constants.js";
import type { Entry } from "./entry.js";
import type { Unit } from "./unit.js";

/** The addresses from `start` up to, but not including, `end`. */
export interface AddressRange {
  readonly start: bigint;
  readonly end: bigint;
}

/** The ranges of an entry, without the empty ones. */
export function readRanges(entry: Entry): AddressRange[] {
  const { unit } = entry;
  const ranges: AddressRange[] = [];
  // Linkers give discarded code one of the two highest addresses, and what is counted from there wraps around.
  const discarded = highestAddress(unit) - 1n;
  const add = (start: bigint, end: bigint) => {
    if (start < end && start < discarded) ranges.push({ start, end });
  };
  const offset = entry.number(Attribute.DW_AT_ranges);
  if (offset !== undefined) {
    const isOld = unit.version < 5;
    const { dwarf } = (isOld && unit.skeleton) || unit;
    const read = () => (isOld ? readOldList : readList)(unit, offset, add);
    dwarf.countList(isOld ? ".debug_ranges" : ".debug_rnglists", entry.offset, read);
  } else {
    const high = entry.attribute(Attribute.DW_AT_high_pc);
    const start = high && entry.address(Attribute.DW_AT_low_pc);
    if (start !== undefined && high?.kind === "address") add(start, high.value);
    if (start !== undefined && high?.kind === "constant") add(start, start + high.value);
  }
  return ranges;
}

/** The address with every bit set, which in the old lists marks a change of base. */
export function highestAddress({ addressSize }: { readonly addressSize: number }): bigint {
  return addressSize === 8 ? 0xffffffffffffffffn : BigInt(2 ** (addressSize * 8) - 1);
}

/** Like `readList`, this returns the size of the list. */
function readOldList(unit: Unit, offset: number, add: (start: bigint, end: bigint) => void): number {
  const { skeleton, addressSize } = unit;
  const highest = highestAddress(unit);
  let base = unit.baseAddress();
  // Before version 5, a split unit's lists stay in the program, where only its own offsets have a base.
  const listsStart = skeleton?.root().number(Attribute.DW_AT_GNU_ranges_base) ?? 0;
  const cursor = (skeleton ?? unit).readerAt(".debug_ranges", listsStart + offset);
  const first = cursor.offset;
  for (;;) {
    const start = cursor.bigUint(addressSize);
    const end = cursor.bigUint(addressSize);
    if (start === 0n && end === 0n) return cursor.offset - first;
    if (start === highest) base = end;
    else add(base + start, base + end);
  }
}

function readList(unit: Unit, offset: number, add: (start: bigint, end: bigint) => void): number {
  const { addressSize } = unit;
  let base = unit.baseAddress();
  const cursor = unit.readerAt(".debug_rnglists", offset);
  const first = cursor.offset;
  for (;;) {
    const opcode = cursor.u8();
    switch (opcode) {
      case RangeListOpcode.DW_RLE_end_of_list:
        return cursor.offset - first;
      case RangeListOpcode.DW_RLE_offset_pair:
        add(base + cursor.bigUleb(), base + cursor.bigUleb());
        break;
      case RangeListOpcode.DW_RLE_base_address:
        base = cursor.bigUint(addressSize);
        break;
      case RangeListOpcode.DW_RLE_base_addressx:
        base = unit.addressAt(cursor.uleb());
        break;
      case RangeListOpcode.DW_RLE_start_end:
        add(cursor.bigUint(addressSize), cursor.bigUint(addressSize));
        break;
      case RangeListOpcode.DW_RLE_startx_endx:
        add(unit.addressAt(cursor.uleb()), unit.addressAt(cursor.uleb()));
        break;
      case RangeListOpcode.DW_RLE_start_length:
      case RangeListOpcode.DW_RLE_startx_length: {
        const indexed = opcode === RangeListOpcode.DW_RLE_startx_length;
        const start = indexed ? unit.addressAt(cursor.uleb()) : cursor.bigUint(addressSize);
        add(start, start + cursor.bigUleb());
        break;
      }
      default:
        throw cursor.malformed(`a range list has an entry of the unknown kind ${hex(opcode)}`);
    }
  }
}

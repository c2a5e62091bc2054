// The addresses that entries and units cover: a pair of attributes, `.debug_ranges`, or `.debug_rnglists` from version 5.
import { alignUp } from "../../bytes/arrays.js";
import type { Cursor } from "../../bytes/cursor.js";
import { hex, unsupported } from "../../bytes/errors.js";
import { Attribute, RangeListOpcode } from "../constants.js";
import type { AddressRange, DwarfEntry } from "./dwarf.js";
import { checkAddressSize, highestAddress, readInitialLength, readOffset } from "./forms.js";
import type { SectionReader, StoredList } from "./sections.js";
import type { UnitReader } from "./unit-reader.js";

/** The ranges of one of a unit's entries, without the empty ones. */
export function readRanges(entry: DwarfEntry, unit: UnitReader): AddressRange[] {
  const offset = entry.number(Attribute.DW_AT_ranges);
  if (offset !== undefined) return listedRanges(unit, offset, entry.offset);
  const high = entry.attribute(Attribute.DW_AT_high_pc);
  if (high?.kind !== "address" && high?.kind !== "constant") return [];
  const start = entry.address(Attribute.DW_AT_low_pc);
  if (start === undefined) return [];
  const end = high.kind === "address" ? high.value : start + high.value;
  return start < end && start < firstDiscardMark(unit) ? [{ start, end }] : [];
}

/** Linkers give discarded code one of the two highest addresses, and what is counted from there wraps around. */
export function firstDiscardMark(unit: UnitReader): bigint {
  return unit.addressSize === 8 ? 0xfffffffffffffffen : highestAddress(unit) - 1n;
}

/** A range that a list of a unit gives, plus the `codeBase`. */
export function codeRange(unit: UnitReader, start: bigint, end: bigint): AddressRange {
  const moved = unit.sections.codeAddress(start, unit);
  return { start: moved, end: moved === start ? end : end + (moved - start) };
}

function listedRanges(unit: UnitReader, offset: number, entryOffset: number): AddressRange[] {
  const isOld = unit.version < 5;
  const name = isOld ? ".debug_ranges" : ".debug_rnglists";
  // Before version 5, a split unit's lists stay in the program, where only its own offsets have a base.
  const skeleton = isOld ? unit.skeleton : undefined;
  const listsStart = skeleton?.root().number(Attribute.DW_AT_GNU_ranges_base) ?? 0;
  const keeper = skeleton ?? unit;
  const discarded = firstDiscardMark(unit);
  const read = (cursor: Cursor): StoredList<AddressRange> => {
    const first = cursor.offset;
    const items: AddressRange[] = [];
    (isOld ? readOldList : readList)(cursor, unit, (start, end) => {
      if (start < end && start < discarded) items.push(codeRange(unit, start, end));
    });
    return { items, size: cursor.offset - first };
  };
  return keeper.sections.countList(name, entryOffset, () => keeper.paged(name).parse(listsStart + offset, read));
}

type AddRange = (start: bigint, end: bigint) => void;

function readOldList(cursor: Cursor, unit: UnitReader, add: AddRange): void {
  const highest = highestAddress(unit);
  let base = unit.baseAddress();
  for (;;) {
    const start = cursor.bigUint(unit.addressSize);
    const end = cursor.bigUint(unit.addressSize);
    if (start === 0n && end === 0n) return;
    // wasm-bindgen marks discarded code with the value that stands for a new base.
    if (start === highest && end === highest) continue;
    if (start === highest) base = end;
    else add(base + start, base + end);
  }
}

function readList(cursor: Cursor, unit: UnitReader, add: AddRange): void {
  const { addressSize } = unit;
  let base = unit.baseAddress();
  for (;;) {
    const opcode = cursor.u8();
    switch (opcode) {
      case RangeListOpcode.DW_RLE_end_of_list:
        return;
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

/**
 * Reads `.debug_aranges` (DWARF 5, section 6.1.2), which finds an address's unit without reading any other. It gives
 * the ranges of each unit that is listed with any, by the unit's offset.
 */
export function readAranges(sections: SectionReader): Map<number, AddressRange[]> {
  const units = new Map<number, AddressRange[]>();
  const cursor = sections.wholeReader(".debug_aranges");
  if (!cursor) return units;
  for (let set = 0, next = 0; set < cursor.end; set = next) {
    cursor.offset = set;
    const { length, offsetSize } = readInitialLength(cursor);
    cursor.offset = cursor.skip(length);
    next = cursor.offset + length;
    if (length === 0) continue;
    const version = cursor.u16();
    if (version !== 2 && version !== 3) throw cursor.malformed(`a table has version ${version}, not 2`);
    const unitOffset = readOffset(cursor, offsetSize);
    const addressSize = cursor.u8();
    checkAddressSize(cursor, addressSize);
    if (cursor.u8() !== 0) throw unsupported("addresses have segments", cursor.place);
    const ranges = units.get(unitOffset) ?? [];
    // A pair of zeros should end the table, but discarded code leaves such pairs in the middle.
    cursor.offset = set + alignUp(cursor.offset - set, 2 * addressSize);
    while (cursor.offset + 2 * addressSize <= next) {
      const start = sections.codeAddress(cursor.bigUint(addressSize), { addressSize });
      const size = cursor.bigUint(addressSize);
      if (size > 0n) ranges.push({ start, end: start + size });
    }
    if (ranges.length > 0) units.set(unitOffset, ranges);
  }
  return units;
}

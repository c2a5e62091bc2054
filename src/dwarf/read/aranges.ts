// `.debug_aranges` (DWARF 5, section 6.1.2), which finds an address's unit without reading any other.
import { alignUp } from "../../bytes/arrays.js";
import { unsupported } from "../../bytes/errors.js";
import type { DwarfFile } from "./file.js";
import { readInitialLength, readOffset } from "./forms.js";
import type { AddressRange } from "./range-lists.js";
import { checkAddressSize } from "./unit-header.js";

/** The ranges of each unit that is listed with any, by the unit's offset. */
export function readAranges(dwarf: DwarfFile): Map<number, AddressRange[]> {
  const units = new Map<number, AddressRange[]>();
  if (!dwarf.source(".debug_aranges")) return units;
  const cursor = dwarf.reader(".debug_aranges");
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
      const start = cursor.bigUint(addressSize);
      const size = cursor.bigUint(addressSize);
      if (size > 0n) ranges.push({ start, end: start + size });
    }
    if (ranges.length > 0) units.set(unitOffset, ranges);
  }
  return units;
}

// The code that a unit covers: .debug_ranges or .debug_rnglists, and .debug_aranges.
import { RangeListOpcode } from "../constants.js";
import type { CodeRange, SectionWriter } from "./section.js";

/** Writes a range list, and returns its offset. */
export function writeRangeList(section: SectionWriter, ranges: readonly CodeRange[]): number {
  const { version, addressSize } = section.format;
  const endTable = version === 5 ? section.beginListTable() : undefined;
  const { offset } = section;
  for (const { address, size } of ranges) {
    if (version === 5) {
      section.u8(RangeListOpcode.DW_RLE_start_length);
      section.address(address);
      section.uleb(size);
    } else {
      section.baseAddressMark();
      section.address(address);
      section.uint(addressSize, 0);
      section.uint(addressSize, size);
    }
  }
  if (version === 5) section.u8(RangeListOpcode.DW_RLE_end_of_list);
  else section.zeroPair();
  endTable?.();
  return offset;
}

/** Writes a unit's part of `.debug_aranges`, without which some tools cannot get from an address to the unit. */
export function writeAddressRanges(section: SectionWriter, unitOffset: number, ranges: readonly CodeRange[]): void {
  const { addressSize } = section.format;
  const endTable = section.beginLength();
  section.u16(2); // the table's own version, in every version of DWARF
  section.sectionOffset(".debug_info", unitOffset);
  section.u8(addressSize);
  section.u8(0); // segment_selector_size
  section.align(addressSize * 2);
  for (const { address, size } of ranges) {
    section.address(address);
    section.uint(addressSize, size);
  }
  section.zeroPair();
  endTable();
}

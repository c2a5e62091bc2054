// The code that a unit covers: .debug_ranges or .debug_rnglists, and .debug_aranges.
import { RangeListOpcode } from "../constants.js";
import { advance, type CodeRange, distance, type SectionWriter, type SymbolicAddress } from "./section.js";

/** Writes a range list, and returns its offset. The unit's `base` is 0, or a known distance before each range. */
export function writeRangeList(section: SectionWriter, ranges: readonly CodeRange[], base: SymbolicAddress): number {
  const { version } = section.format;
  const endTable = version === 5 ? section.beginListTable() : undefined;
  const { offset } = section;
  for (const { address, size } of ranges) {
    if (version === 5) {
      section.u8(RangeListOpcode.DW_RLE_start_length);
      section.address(address);
      section.uleb(size);
    } else {
      // An entry that selects a base would be simpler, but GNU's addr2line misreads those in 32-bit files.
      const start = base === 0n ? address : BigInt(distance(base, address) as number);
      section.address(start);
      section.address(advance(start, size));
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

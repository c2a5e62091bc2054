// The headers of units (DWARF 5, section 7.5.1).
import type { Cursor } from "../../bytes/cursor.js";
import { hex, unsupported } from "../../bytes/errors.js";
import { UnitType } from "../constants.js";
import type { DwarfEncoding } from "./dwarf.js";
import { readInitialLength, readOffset } from "./forms.js";

/** A 64-bit type unit's header is the longest. */
export const MAX_HEADER_SIZE = 40;

/** What a unit's header holds. */
export interface UnitHeader extends DwarfEncoding {
  readonly headerSize: number;
  /** Before version 5, only a type unit is known by its header. */
  readonly type: number | undefined;
  readonly abbreviationOffset: number;
  readonly id: bigint | undefined;
  /** Where in a type unit its type is. */
  readonly typeOffset: number | undefined;
}

/** Reads the header that `cursor` starts with. */
export function readUnitHeader(cursor: Cursor, inTypesSection: boolean): UnitHeader {
  const { offsetSize } = readInitialLength(cursor);
  const version = cursor.u16();
  if (version < 2 || version > 5) throw unsupported(`a unit has version ${version}, not 2 to 5`, cursor.place);
  let type: number | undefined = inTypesSection ? UnitType.DW_UT_type : undefined;
  let addressSize = 0;
  if (version === 5) {
    type = cursor.u8();
    addressSize = cursor.u8();
    if (type < UnitType.DW_UT_compile || type > UnitType.DW_UT_split_type) {
      throw unsupported(`the unit type ${hex(type)} is unknown`, cursor.place);
    }
  }
  const abbreviationOffset = readOffset(cursor, offsetSize);
  if (version < 5) addressSize = cursor.u8();
  checkAddressSize(cursor, addressSize);
  const isType = type === UnitType.DW_UT_type || type === UnitType.DW_UT_split_type;
  const hasId = isType || type === UnitType.DW_UT_skeleton || type === UnitType.DW_UT_split_compile;
  const id = hasId ? cursor.bigUint(8) : undefined;
  const typeOffset = isType ? readOffset(cursor, offsetSize) : undefined;
  return { version, offsetSize, addressSize, headerSize: cursor.offset, type, abbreviationOffset, id, typeOffset };
}

/** Throws unless addresses can have this size. */
export function checkAddressSize(cursor: Cursor, size: number): void {
  if (size !== 8 && size !== 4 && size !== 2 && size !== 1) {
    throw cursor.malformed(`an address cannot be ${size} bytes wide`);
  }
}

// How much room each form takes, and the raw integer in it. What the integer means is in values.ts.
import type { Cursor } from "../../bytes/cursor.js";
import { hex, ObjsmithError } from "../../bytes/errors.js";
import { Form } from "../constants.js";
import type { DwarfEncoding } from "./dwarf.js";

/** The size of a form whose values differ in size. */
export const VARIABLE = -1;

/** The size of every value of a form, or `VARIABLE`. */
export function sizeOfForm(form: number, encoding: DwarfEncoding): number {
  switch (form) {
    case Form.DW_FORM_data1:
    case Form.DW_FORM_ref1:
    case Form.DW_FORM_flag:
    case Form.DW_FORM_strx1:
    case Form.DW_FORM_addrx1:
      return 1;
    case Form.DW_FORM_ref4:
    case Form.DW_FORM_data4:
    case Form.DW_FORM_ref_sup4:
    case Form.DW_FORM_strx4:
    case Form.DW_FORM_addrx4:
      return 4;
    case Form.DW_FORM_strp:
    case Form.DW_FORM_sec_offset:
    case Form.DW_FORM_line_strp:
    case Form.DW_FORM_strp_sup:
    case Form.DW_FORM_GNU_ref_alt:
    case Form.DW_FORM_GNU_strp_alt:
      return encoding.offsetSize;
    case Form.DW_FORM_flag_present:
    case Form.DW_FORM_implicit_const:
      return 0;
    case Form.DW_FORM_data2:
    case Form.DW_FORM_ref2:
    case Form.DW_FORM_strx2:
    case Form.DW_FORM_addrx2:
      return 2;
    case Form.DW_FORM_addr:
      return encoding.addressSize;
    case Form.DW_FORM_data8:
    case Form.DW_FORM_ref8:
    case Form.DW_FORM_ref_sig8:
    case Form.DW_FORM_ref_sup8:
      return 8;
    case Form.DW_FORM_ref_addr:
      return encoding.version === 2 ? encoding.addressSize : encoding.offsetSize;
    case Form.DW_FORM_strx3:
    case Form.DW_FORM_addrx3:
      return 3;
    case Form.DW_FORM_data16:
      return 16;
    default:
      return VARIABLE;
  }
}

/** Moves past one value. */
export function skipValue(cursor: Cursor, form: number, encoding: DwarfEncoding): void {
  const size = sizeOfForm(form, encoding);
  if (size === VARIABLE) cursor.offset = endOfValue(cursor, cursor.offset, form, encoding);
  cursor.skip(size === VARIABLE ? 0 : size);
}

/** Where a value of a `VARIABLE` form that starts at `start` ends. That may be past the data: the caller checks. */
export function endOfValue(cursor: Cursor, start: number, form: number, encoding: DwarfEncoding): number {
  const { data } = cursor;
  let at = start;
  switch (form) {
    case Form.DW_FORM_string:
      while (data[at++]);
      return at;
    case Form.DW_FORM_udata:
    case Form.DW_FORM_sdata:
    case Form.DW_FORM_ref_udata:
    case Form.DW_FORM_strx:
    case Form.DW_FORM_addrx:
    case Form.DW_FORM_loclistx:
    case Form.DW_FORM_rnglistx:
    case Form.DW_FORM_GNU_addr_index:
    case Form.DW_FORM_GNU_str_index:
      while ((data[at++] as number) >= 0x80);
      return at;
    case Form.DW_FORM_indirect:
      cursor.offset = at;
      skipValue(cursor, readIndirectForm(cursor), encoding);
      return cursor.offset;
    default:
      cursor.offset = at;
      return readBlockLength(cursor, form) + cursor.offset;
  }
}

/** Reads the form that follows `DW_FORM_indirect`. */
export function readIndirectForm(cursor: Cursor): number {
  let form = cursor.uleb();
  while (form === Form.DW_FORM_indirect) form = cursor.uleb();
  if (form === Form.DW_FORM_implicit_const) throw cursor.malformed("an indirect form cannot be an implicit constant");
  return form;
}

/** Reads the length of a block. Every other form has been ruled out by now, so one that is no block is unknown. */
export function readBlockLength(cursor: Cursor, form: number): number {
  if (form === Form.DW_FORM_exprloc || form === Form.DW_FORM_block) return cursor.uleb();
  if (form === Form.DW_FORM_block1) return cursor.u8();
  if (form === Form.DW_FORM_block2) return cursor.u16();
  if (form === Form.DW_FORM_block4) return cursor.u32();
  const { reason, ...place } = cursor.malformed(`the form ${hex(form)} is unknown`);
  throw new ObjsmithError("unsupported", reason, place);
}

/** Reads the constant, offset or index that a value of this form holds. */
export function readInteger(cursor: Cursor, form: number, encoding: DwarfEncoding): number {
  const size = sizeOfForm(form, encoding);
  if (size === 4) return cursor.u32();
  if (size === 1) return cursor.u8();
  if (size === 2) return cursor.u16();
  if (size === 8) return cursor.u64();
  if (size === 3) return cursor.littleEndian ? cursor.u16() + (cursor.u8() << 16) : (cursor.u16() << 8) + cursor.u8();
  return form === Form.DW_FORM_sdata || form === Form.DW_FORM_implicit_const ? cursor.sleb() : cursor.uleb();
}

/** Reads an offset into a section. */
export function readOffset(cursor: Cursor, offsetSize: number): number {
  return offsetSize === 4 ? cursor.u32() : cursor.u64();
}

/** Reads the length that starts a unit or table, which also tells 32-bit DWARF from 64-bit. */
export function readInitialLength(cursor: Cursor): { length: number; offsetSize: 4 | 8 } {
  const length = cursor.u32();
  if (length === 0xffffffff) return { length: cursor.u64(), offsetSize: 8 };
  if (length >= 0xfffffff0) throw cursor.malformed(`the length ${hex(length)} is a reserved value`);
  return { length, offsetSize: 4 };
}

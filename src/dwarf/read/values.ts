// What attribute values mean: the indexed and indirect forms are followed to the string, address or list.
import type { Cursor } from "../../bytes/cursor.js";
import { Attribute, Form } from "../constants.js";
import type { DwarfAttribute } from "./dwarf.js";
import type { Forms } from "./forms.js";
import type { UnitReader } from "./unit-reader.js";

/** Reads the value of an attribute of any form. */
export function readAttribute(cursor: Cursor, name: number, form: number, unit: UnitReader): DwarfAttribute {
  const kind = isOldOffset(name, form, unit) ? "offset" : unit.forms.kindOf(form);
  if (isOutOfReach(form, unit)) return { name, form, kind: "unresolved", value: unit.forms.readInteger(cursor, form) };
  switch (kind) {
    case "constant":
      return { name, form, kind, value: readConstant(cursor, form, unit) };
    case "address":
      return { name, form, kind, value: unit.sections.codeAddress(readAddress(cursor, form, unit), unit) };
    case "string":
      return { name, form, kind, value: readString(cursor, form, unit) };
    case "reference":
      return { name, form, kind, value: readReference(cursor, form, unit) };
    case "offset":
    case "supplementary-reference":
      return { name, form, kind, value: readNumber(cursor, form, unit) };
    case "flag":
      return { name, form, kind, value: form === Form.DW_FORM_flag_present || cursor.u8() !== 0 };
    case "signature":
      return { name, form, kind, value: cursor.bigUint(8) };
    default:
      return { name, form, kind, value: unit.forms.readBlock(cursor, form) };
  }
}

/** Before version 4 there was no form for offsets, and the attribute tells one from a constant. */
function isOldOffset(name: number, form: number, { version }: UnitReader): boolean {
  if (version >= 4 || (form !== Form.DW_FORM_data4 && form !== Form.DW_FORM_data8)) return false;
  switch (name) {
    case Attribute.DW_AT_location:
    case Attribute.DW_AT_stmt_list:
    case Attribute.DW_AT_string_length:
    case Attribute.DW_AT_return_addr:
    case Attribute.DW_AT_frame_base:
    case Attribute.DW_AT_macro_info:
    case Attribute.DW_AT_segment:
    case Attribute.DW_AT_static_link:
    case Attribute.DW_AT_use_location:
    case Attribute.DW_AT_vtable_elem_location:
    case Attribute.DW_AT_ranges:
    case Attribute.DW_AT_GNU_macros:
    case Attribute.DW_AT_GNU_locviews:
      return true;
    default:
      return false;
  }
}

function isOutOfReach(form: number, unit: UnitReader): boolean {
  if (form === Form.DW_FORM_strp_sup || form === Form.DW_FORM_GNU_strp_alt) return !unit.sections.supplementary();
  return unit.isSplit && !unit.skeleton && form !== Form.DW_FORM_addr && unit.forms.kindOf(form) === "address";
}

function readConstant(cursor: Cursor, form: number, unit: UnitReader): bigint {
  if (form === Form.DW_FORM_sdata || form === Form.DW_FORM_implicit_const) return cursor.bigSleb();
  const size = unit.forms.sizeOf(form, cursor);
  if (size < 0) return cursor.bigUleb();
  if (size < 16) return cursor.bigUint(size);
  const [first, second] = [cursor.bigUint(8), cursor.bigUint(8)];
  return cursor.littleEndian ? (second << 64n) | first : (first << 64n) | second;
}

/** Reads a constant or an offset. */
export function readNumber(cursor: Cursor, form: number, unit: UnitReader): number {
  const value = unit.forms.readInteger(cursor, form);
  if (form === Form.DW_FORM_rnglistx) return unit.listOffset(".debug_rnglists", value);
  return form === Form.DW_FORM_loclistx ? unit.listOffset(".debug_loclists", value) : value;
}

/** Reads an address as stored, given in place or by its index. */
export function readAddress(cursor: Cursor, form: number, unit: UnitReader): bigint {
  return form === Form.DW_FORM_addr
    ? cursor.bigUint(unit.addressSize)
    : unit.addressAt(unit.forms.readInteger(cursor, form));
}

/** Reads a reference within the file, as an offset in the section. */
export function readReference(cursor: Cursor, form: number, unit: UnitReader): number {
  return (
    unit.forms.readInteger(cursor, form) + (form === Form.DW_FORM_ref_addr ? unit.startIn(".debug_info") : unit.offset)
  );
}

/** Reads a string, wherever it is kept. A line table has `forms` of its own. */
export function readString(cursor: Cursor, form: number, unit: UnitReader, forms: Forms = unit.forms): string {
  if (form === Form.DW_FORM_string) return cursor.string();
  const value = forms.readInteger(cursor, form);
  switch (form) {
    case Form.DW_FORM_strp:
      return unit.sections.paged(".debug_str").stringAt(value);
    case Form.DW_FORM_line_strp:
      return unit.sections.paged(".debug_line_str").stringAt(value);
    case Form.DW_FORM_strp_sup:
    case Form.DW_FORM_GNU_strp_alt:
      return (unit.sections.supplementary() ?? unit.sections.lackSupplementary()).paged(".debug_str").stringAt(value);
    default:
      return unit.sections.paged(".debug_str").stringAt(unit.stringOffset(value));
  }
}

// The sizes of types and the dimensions of arrays, which compilers mostly leave to be worked out.
import { Attribute, Language, Tag } from "../../constants.js";
import type { DwarfEntry, DwarfUnit } from "../dwarf.js";
import { constantOf, kindOfTag, nameOf, stepCounter, targetOf } from "./entries.js";
import type { ArrayDimension } from "./type.js";

/** The size in bytes of the type that an entry describes, if it has one that is known. */
export function sizeOf(start: DwarfEntry): number | undefined {
  const step = stepCounter(start, "a chain of types");
  let count = 1;
  for (let entry: DwarfEntry | undefined = start; entry; entry = targetOf(entry)) {
    step();
    if (entry.has(Attribute.DW_AT_byte_size)) return exact(count * (entry.number(Attribute.DW_AT_byte_size) ?? NaN));
    if (entry.has(Attribute.DW_AT_bit_size)) return exact(count * bytesFor(entry.number(Attribute.DW_AT_bit_size)));
    const pointers = pointersIn(entry);
    if (pointers > 0) return exact(count * pointers * entry.unit.addressSize);
    const kind = kindOfTag(entry.tag);
    if (kind === "array") {
      const length = dimensionsOf(entry).reduce((product, { count = NaN }) => product * count, 1);
      const stride = entry.number(Attribute.DW_AT_bit_stride) ?? (entry.number(Attribute.DW_AT_byte_stride) ?? 0) * 8;
      if (stride > 0) return exact(count * bytesFor(length * stride));
      count *= length;
    } else if (
      kind !== "typedef" &&
      kind !== "qualified" &&
      kind !== "enum" &&
      entry.tag !== Tag.DW_TAG_subrange_type
    ) {
      return undefined;
    }
  }
  return undefined;
}

function exact(size: number): number | undefined {
  return Number.isSafeInteger(size) && size >= 0 ? size : undefined;
}

function bytesFor(bits = NaN): number {
  return Math.ceil(bits / 8);
}

/** How many addresses wide a type is, or 0 if it is no kind of pointer. */
function pointersIn(entry: DwarfEntry): number {
  const kind = kindOfTag(entry.tag);
  // A pointer to a member function also holds an adjustment for `this`, in the Itanium C++ ABI.
  if (kind === "member-pointer") return targetOf(entry)?.tag === Tag.DW_TAG_subroutine_type ? 2 : 1;
  if (entry.tag === Tag.DW_TAG_unspecified_type) return nameOf(entry) === "decltype(nullptr)" ? 1 : 0;
  return kind === "pointer" || kind === "reference" || kind === "rvalue-reference" ? 1 : 0;
}

/** The dimensions of an array, in the order of their declaration. */
export function dimensionsOf(array: DwarfEntry): ArrayDimension[] {
  const isDimension = ({ tag }: DwarfEntry) =>
    tag === Tag.DW_TAG_subrange_type || tag === Tag.DW_TAG_enumeration_type || tag === Tag.DW_TAG_generic_subrange;
  const dimensions = [...array.children()].filter(isDimension).map(dimensionOf);
  return dimensions.length > 0 ? dimensions : [{ lowerBound: undefined, count: undefined }];
}

function dimensionOf(range: DwarfEntry): ArrayDimension {
  // An array of no elements ends at -1, which GCC writes as an address-sized value of all ones.
  const bound = (name: number) => {
    const value = constantOf(range, name);
    return value === undefined ? NaN : Number(BigInt.asIntN(range.unit.addressSize * 8, value));
  };
  const lower = range.has(Attribute.DW_AT_lower_bound) ? bound(Attribute.DW_AT_lower_bound) : firstIndex(range.unit);
  const count = range.has(Attribute.DW_AT_count)
    ? Number(constantOf(range, Attribute.DW_AT_count))
    : Math.max(bound(Attribute.DW_AT_upper_bound) - lower + 1, 0);
  return { lowerBound: Number.isSafeInteger(lower) ? lower : undefined, count: exact(count) };
}

/** The index that arrays start at in a unit's language (DWARF 5, table 7.17). */
function firstIndex(unit: DwarfUnit): number {
  switch (unit.root().number(Attribute.DW_AT_language)) {
    case Language.DW_LANG_Ada83:
    case Language.DW_LANG_Ada95:
    case Language.DW_LANG_Ada2005:
    case Language.DW_LANG_Ada2012:
    case Language.DW_LANG_Cobol74:
    case Language.DW_LANG_Cobol85:
    case Language.DW_LANG_Fortran77:
    case Language.DW_LANG_Fortran90:
    case Language.DW_LANG_Fortran95:
    case Language.DW_LANG_Fortran03:
    case Language.DW_LANG_Fortran08:
    case Language.DW_LANG_Fortran18:
    case Language.DW_LANG_Julia:
    case Language.DW_LANG_Modula2:
    case Language.DW_LANG_Modula3:
    case Language.DW_LANG_Pascal83:
    case Language.DW_LANG_PLI:
      return 1;
    default:
      return 0;
  }
}

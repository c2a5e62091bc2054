// The sizes of types, the dimensions of arrays, and where members lie, which compilers mostly leave to be worked out
// (DWARF 5, sections 5.5, 5.7.3, 5.7.6 and 5.7.10).
import { Cursor } from "../../../bytes/cursor.js";
import { Attribute, Language, Tag } from "../../constants.js";
import type { DwarfEntry, DwarfUnit } from "../dwarf.js";
import { toEntry } from "../entry.js";
import { evaluateExpression } from "../expressions/evaluate.js";
import { languageOf } from "../search.js";
import {
  completed,
  constantOf,
  inFormat,
  integerFormatOf,
  kindOfTag,
  nameOf,
  stepCounter,
  targetOf,
} from "./entries.js";
import type { ArrayDimension, DwarfMember } from "./type.js";

/** The size in bytes of the type that an entry describes, if it has one that is known. */
export function sizeOf(start: DwarfEntry): number | undefined {
  const step = stepCounter(start, "a chain of types");
  let count = 1;
  for (let declared: DwarfEntry | undefined = start; declared; declared = targetOf(declared)) {
    step();
    const entry = completed(declared);
    if (isIndirect(entry)) return undefined;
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

/** Whether only the running program can tell where a type's data is, or how long, as for Fortran's allocatable arrays. */
export function isIndirect(type: DwarfEntry): boolean {
  return type.has(Attribute.DW_AT_data_location) || type.has(Attribute.DW_AT_string_length);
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
  const allOnes = 2n ** BigInt(range.unit.addressSize * 8) - 1n;
  const bound = (name: number) => {
    const value = constantOf(range, name);
    return value === undefined ? NaN : Number(value === allOnes ? -1n : BigInt.asIntN(64, value));
  };
  const lower = range.has(Attribute.DW_AT_lower_bound) ? bound(Attribute.DW_AT_lower_bound) : firstIndex(range.unit);
  const count = range.has(Attribute.DW_AT_count)
    ? Number(constantOf(range, Attribute.DW_AT_count))
    : Math.max(bound(Attribute.DW_AT_upper_bound) - lower + 1, 0);
  return { lowerBound: Number.isSafeInteger(lower) ? lower : undefined, count: exact(count) };
}

/** The index that arrays start at in a unit's language (DWARF 5, table 7.17). */
function firstIndex(unit: DwarfUnit): number {
  switch (languageOf(unit)) {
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

/** A member, but for its type. */
export type MemberPlacement = Omit<DwarfMember, "type">;

/** The children of a struct that have this tag and take room in it, with those of its variants. */
export function placementsIn(parent: DwarfEntry, tag: number): MemberPlacement[] {
  const placements: MemberPlacement[] = [];
  const cursor = parent.unit.cursor();
  cursor.seek(parent.offset);
  // The variant that holds at each depth, as variants can nest, and the tag of the part that it is in.
  const variants: DwarfMember["variant"][] = [];
  const discriminants: (DwarfEntry | undefined)[] = [];
  while (parent.hasChildren && cursor.next() && cursor.depth > 0) {
    const { depth } = cursor;
    const entry = cursor.entry();
    if (entry.tag === tag && takesRoom(entry)) placements.push(placementOf(entry, variants[depth]));
    if (entry.tag === Tag.DW_TAG_variant_part) {
      variants[depth + 1] = variants[depth];
      discriminants[depth + 1] = entry.reference(Attribute.DW_AT_discr);
    } else if (entry.tag === Tag.DW_TAG_variant) {
      variants[depth + 1] = tagsOf(entry, discriminants[depth])[0]?.low ?? "default";
    } else cursor.skipChildren();
  }
  return placements;
}

/** Before version 5, a static member is a member that is only a declaration. */
export function takesRoom(member: DwarfEntry): boolean {
  return !member.flag(Attribute.DW_AT_declaration);
}

/** The tags from `low` to `high`, both included. */
export interface TagRange {
  readonly low: bigint;
  readonly high: bigint;
}

/** In a list of tags, what comes before a range, as against a single value. */
const DW_DSC_range = 1;

/** The tags that choose a variant, signed if the member that holds the tag is. The default variant has none. */
export function tagsOf(variant: DwarfEntry, discriminant: DwarfEntry | undefined): TagRange[] {
  const format = discriminant && integerFormatOf(discriminant);
  const stored = constantOf(variant, Attribute.DW_AT_discr_value);
  if (stored !== undefined) {
    const tag = inFormat(format?.isSigned ? withSignOfForm(variant, stored) : stored, format);
    return [{ low: tag, high: tag }];
  }
  const list = variant.attribute(Attribute.DW_AT_discr_list)?.value;
  if (!(list instanceof Uint8Array)) return [];
  const { unit } = toEntry(variant);
  const cursor = new Cursor(list, unit.dwarf.endian, unit.placeOf(variant.offset));
  const next = () => (format?.isSigned ? cursor.bigSleb() : cursor.bigUleb());
  const ranges: TagRange[] = [];
  while (cursor.remaining > 0) {
    const isRange = cursor.u8() === DW_DSC_range;
    const low = next();
    ranges.push({ low, high: isRange ? next() : low });
  }
  return ranges;
}

/** LLVM stores a signed tag in the fewest bytes that keep its sign. GCC keeps those forms for tags from 0 up. */
function withSignOfForm(variant: DwarfEntry, stored: bigint): bigint {
  const { unit } = toEntry(variant);
  if (languageOf(unit) !== Language.DW_LANG_Rust) return stored;
  const attribute = variant.attribute(Attribute.DW_AT_discr_value);
  const size = attribute?.kind === "constant" ? unit.forms.sizeOf(attribute.form, unit.reader()) : 0;
  return size > 0 ? BigInt.asIntN(size * 8, stored) : stored;
}

/** Where a member or a base class lies. */
export function placementOf(entry: DwarfEntry, variant?: DwarfMember["variant"]): MemberPlacement {
  const common = { entry, name: entry.string(Attribute.DW_AT_name), variant };
  const offset = byteOffsetOf(entry);
  const size = entry.number(Attribute.DW_AT_bit_size);
  const firstBit = offset === undefined ? undefined : firstBitOf(entry, offset, size);
  if (firstBit === undefined) return { ...common, offset: undefined, bits: undefined };
  const bits = size === undefined ? undefined : { offset: firstBit, size };
  return { ...common, offset: Math.floor(firstBit / 8), bits };
}

function byteOffsetOf(member: DwarfEntry): number | undefined {
  const location = member.attribute(Attribute.DW_AT_data_member_location);
  if (!location) return 0;
  if (location.kind === "constant") return member.number(Attribute.DW_AT_data_member_location);
  if (!(location.value instanceof Uint8Array)) return undefined;
  // Version 2 has only expressions, which add to the struct's address. A virtual base's also reads memory.
  const [piece] = evaluateExpression(location.value, member.unit, { stack: [0n] });
  return piece?.kind === "memory" && piece.address <= Number.MAX_SAFE_INTEGER ? Number(piece.address) : undefined;
}

function firstBitOf(member: DwarfEntry, offset: number, size: number | undefined): number | undefined {
  const stated = constantOf(member, Attribute.DW_AT_bit_offset);
  if (stated === undefined || size === undefined) {
    return offset * 8 + (member.number(Attribute.DW_AT_data_bit_offset) ?? 0);
  }
  // The older attribute counts from the most significant bit of a storage unit, and is negative if the field spills out.
  const fromTop = Number(BigInt.asIntN(64, stated));
  if (member.unit.dwarf.endian === "big") return offset * 8 + fromTop;
  const type = targetOf(member);
  const storage = member.number(Attribute.DW_AT_byte_size) ?? (type && sizeOf(type));
  return storage === undefined ? undefined : (offset + storage) * 8 - fromTop - size;
}

// What the entries of types say: their kind, their name, and the type that they build on.
import { integerFromBytes } from "../../../bytes/arrays.js";
import { limitPassed } from "../../../bytes/limits.js";
import { Attribute, Tag } from "../../constants.js";
import type { DwarfEntry } from "../dwarf.js";
import type { DwarfType } from "./type.js";

/** The kind of type that a tag stands for, if it stands for one. */
export function kindOfTag(tag: number): Exclude<DwarfType["kind"], "void"> | undefined {
  switch (tag) {
    case Tag.DW_TAG_base_type:
      return "base";
    case Tag.DW_TAG_pointer_type:
      return "pointer";
    case Tag.DW_TAG_reference_type:
      return "reference";
    case Tag.DW_TAG_rvalue_reference_type:
      return "rvalue-reference";
    case Tag.DW_TAG_ptr_to_member_type:
      return "member-pointer";
    case Tag.DW_TAG_typedef:
    case Tag.DW_TAG_template_alias:
      return "typedef";
    case Tag.DW_TAG_array_type:
      return "array";
    case Tag.DW_TAG_structure_type:
      return "struct";
    case Tag.DW_TAG_class_type:
    case Tag.DW_TAG_interface_type:
      return "class";
    case Tag.DW_TAG_union_type:
      return "union";
    case Tag.DW_TAG_enumeration_type:
      return "enum";
    case Tag.DW_TAG_subroutine_type:
      return "function";
    case Tag.DW_TAG_unspecified_type:
    case Tag.DW_TAG_subrange_type:
    case Tag.DW_TAG_string_type:
    case Tag.DW_TAG_set_type:
    case Tag.DW_TAG_file_type:
    case Tag.DW_TAG_dynamic_type:
    case Tag.DW_TAG_coarray_type:
      return "other";
    default:
      return qualifierOfTag(tag) === undefined ? undefined : "qualified";
  }
}

/** The keyword of the qualifier that a tag stands for, if it stands for one. */
export function qualifierOfTag(tag: number): string | undefined {
  switch (tag) {
    case Tag.DW_TAG_const_type:
      return "const";
    case Tag.DW_TAG_volatile_type:
      return "volatile";
    case Tag.DW_TAG_restrict_type:
      return "restrict";
    case Tag.DW_TAG_atomic_type:
      return "_Atomic";
    case Tag.DW_TAG_immutable_type:
      return "immutable";
    case Tag.DW_TAG_packed_type:
      return "packed";
    case Tag.DW_TAG_shared_type:
      return "shared";
    case Tag.DW_TAG_LLVM_ptrauth_type:
      return "__ptrauth";
    default:
      return undefined;
  }
}

/** The definition in a type unit that an entry stands in for, or else the entry itself. */
export function definitionOf(entry: DwarfEntry): DwarfEntry {
  return entry.reference(Attribute.DW_AT_signature) ?? entry;
}

/** The entry of the type that an entry has or builds on. `undefined` means `void`. */
export function targetOf(entry: DwarfEntry): DwarfEntry | undefined {
  const target = entry.holderOf(Attribute.DW_AT_type)?.reference(Attribute.DW_AT_type);
  return target && definitionOf(target);
}

/** An entry's name, which may be on the declaration that it completes. */
export function nameOf(entry: DwarfEntry): string | undefined {
  return entry.holderOf(Attribute.DW_AT_name)?.string(Attribute.DW_AT_name);
}

/** An entry's name after those of the namespaces and types around it, as in `std::vector<int>::iterator`. */
export function qualifiedNameOf(
  entry: DwarfEntry,
  step = stepCounter(entry, "the nesting of names"),
): string | undefined {
  let name = nameOf(entry);
  step(name);
  for (let scope = scopeOf(entry); scope && name !== undefined; scope = scopeOf(scope)) {
    const anonymous = scope.tag === Tag.DW_TAG_namespace ? "(anonymous namespace)" : "(anonymous)";
    const outer = nameOf(scope) ?? anonymous;
    step(outer);
    name = `${outer}::${name}`;
  }
  return name;
}

/** A definition can stand apart from its declaration, and only that one is inside the scope. */
function scopeOf(entry: DwarfEntry): DwarfEntry | undefined {
  const parent = (entry.reference(Attribute.DW_AT_specification) ?? entry).parent();
  return parent && (parent.tag === Tag.DW_TAG_namespace || kindOfTag(parent.tag)) ? definitionOf(parent) : undefined;
}

/** No integer type is wider than this many bytes. */
const MAX_CONSTANT_SIZE = 256;

/** The constant in an attribute. One that is wider than 64 bits may be stored as a block. */
export function constantOf(entry: DwarfEntry, name: number): bigint | undefined {
  const attribute = entry.attribute(name);
  if (attribute?.kind === "constant") return attribute.value;
  const isWide = name === Attribute.DW_AT_const_value || name === Attribute.DW_AT_discr_value;
  if (!isWide || attribute?.kind !== "block" || attribute.value.length > MAX_CONSTANT_SIZE) return undefined;
  return integerFromBytes(attribute.value, entry.unit.dwarf.endian === "little");
}

/** Counts a step of a walk. One that adds a long text to the result counts as several. */
export type Step = (text?: string) => void;

const LENGTH_PER_STEP = 4096;

/** A function to call at each step of a walk from `entry`, which ends one that goes round in circles. */
export function stepCounter({ unit, offset }: DwarfEntry, subject: string): Step {
  const { limits, name } = unit.dwarf;
  let steps = 0;
  return (text = "") => {
    steps += 1 + Math.floor(text.length / LENGTH_PER_STEP);
    if (steps <= limits.nestingDepth) return;
    throw limitPassed(subject, limits, "nestingDepth", { file: name, section: unit.sectionName, offset });
  };
}

// Where the members and base classes of a struct lie (DWARF 5, sections 5.7.3, 5.7.6 and 5.7.10).
import { Attribute, Tag } from "../../constants.js";
import type { DwarfEntry } from "../dwarf.js";
import { evaluateExpression } from "../expressions/evaluate.js";
import { constantOf, targetOf } from "./entries.js";
import { sizeOf } from "./sizes.js";
import type { DwarfMember } from "./type.js";

/** A member, but for its type. */
export type MemberPlacement = Omit<DwarfMember, "type">;

/** The children of a struct that have this tag and take room in it, with those of its variants. */
export function placementsIn(parent: DwarfEntry, tag: number): MemberPlacement[] {
  const placements: MemberPlacement[] = [];
  const cursor = parent.unit.cursor();
  cursor.seek(parent.offset);
  // The variant that holds at each depth, as variants can nest.
  const variants: DwarfMember["variant"][] = [];
  while (parent.hasChildren && cursor.next() && cursor.depth > 0) {
    const entry = cursor.entry();
    const variant = variants[cursor.depth];
    // Before version 5, a static member is a member that is only a declaration.
    if (entry.tag === tag && !entry.flag(Attribute.DW_AT_declaration)) placements.push(placementOf(entry, variant));
    if (entry.tag === Tag.DW_TAG_variant_part) variants[cursor.depth + 1] = variant;
    else if (entry.tag === Tag.DW_TAG_variant) variants[cursor.depth + 1] = tagOfVariant(entry);
    else cursor.skipChildren();
  }
  return placements;
}

function tagOfVariant(variant: DwarfEntry): bigint | "default" {
  return constantOf(variant, Attribute.DW_AT_discr_value) ?? "default";
}

function placementOf(entry: DwarfEntry, variant: DwarfMember["variant"]): MemberPlacement {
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

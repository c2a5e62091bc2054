import { Attribute, Tag, UnitType } from "../../constants.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "../dwarf.js";
import { childrenOf, eachUnit, type SearchOptions } from "../search.js";
import { constantOf, definitionOf, kindOfTag, nameOf, qualifiedNameOf, qualifierOfTag, targetOf } from "./entries.js";
import { placementsIn } from "./members.js";
import { dimensionsOf, sizeOf } from "./sizes.js";
import type { DwarfMember, DwarfType } from "./type.js";

/**
 * The type that an entry describes, or that a variable, parameter, member or function has.
 * For the type at an offset, pass `dwarf.entryAt(offset)`.
 */
export function typeOf(entry: DwarfEntry): DwarfType {
  if (entry.tag === Tag.DW_TAG_subprogram) return describe(entry.reference(Attribute.DW_AT_abstract_origin) ?? entry);
  return describe(kindOfTag(entry.tag) ? definitionOf(entry) : targetOf(entry));
}

/**
 * The definitions of the types with a name, found as the units are walked. Each unit that uses a type may have a copy.
 * The name may start with `struct`, `class`, `union` or `enum`, and may have any number of its namespaces.
 */
export function* findTypes(dwarf: Dwarf, name: string, options: SearchOptions = {}): Generator<DwarfType> {
  // A Set visits what is added to it on the way, which is how split files join the search.
  const files = new Set([dwarf, dwarf.supplementary() ?? dwarf]);
  const search = (unit: DwarfUnit) => {
    const split = unit.split();
    if (split) files.add(split.dwarf);
    return typesIn(split ?? unit, name.trim());
  };
  for (const file of files) {
    const isWanted = (unit: DwarfUnit) => file === dwarf || !unit.isSplit || unit.type() === UnitType.DW_UT_split_type;
    yield* eachUnit(file.units().filter(isWanted), search, options);
  }
}

function* typesIn(unit: DwarfUnit, query: string): Generator<DwarfType> {
  const [, keyword, rest = query] = /^(struct|class|union|enum)\s+(.+)$/.exec(query) ?? [];
  const wanted = `::${rest.replace(/^::/, "")}`;
  for (const cursor = unit.cursor(); cursor.next(); ) {
    const kind = kindOfTag(cursor.tag);
    if (!kind || kind === "qualified") continue;
    const entry = cursor.entry();
    const name = nameOf(entry);
    if (name === undefined || entry.flag(Attribute.DW_AT_declaration) || entry.has(Attribute.DW_AT_signature)) continue;
    // Go has names such as `struct { a int }`.
    if (keyword && name === query) yield describe(entry);
    if ((keyword && keyword !== kind) || !wanted.endsWith(`::${name}`)) continue;
    const full = rest === name ? wanted : `::${qualifiedNameOf(entry)}`;
    if (rest.startsWith("::") ? full === wanted : full.endsWith(wanted)) yield describe(entry);
  }
}

function describe(entry: DwarfEntry | undefined): DwarfType {
  if (!entry) return { kind: "void", entry, name: "void", size: () => undefined };
  const kind = entry.tag === Tag.DW_TAG_subprogram ? "function" : (kindOfTag(entry.tag) ?? "other");
  const name = entry.tag === Tag.DW_TAG_subprogram ? undefined : nameOf(entry);
  const common = { entry, name, size: () => sizeOf(entry) };
  const target = () => describe(targetOf(entry));
  const isDeclaration = entry.flag(Attribute.DW_AT_declaration);
  switch (kind) {
    case "base":
      return { kind, ...common, encoding: entry.number(Attribute.DW_AT_encoding) };
    case "qualified":
      return { kind, ...common, qualifier: qualifierOfTag(entry.tag) as string, target };
    case "member-pointer":
      return { kind, ...common, target, owner: () => ownerOf(entry) };
    case "array":
      return { kind, ...common, element: target, dimensions: () => dimensionsOf(entry) };
    case "struct":
    case "class":
    case "union": {
      const members = () => membersOf(entry, Tag.DW_TAG_member);
      return { kind, ...common, isDeclaration, members, bases: () => membersOf(entry, Tag.DW_TAG_inheritance) };
    }
    case "enum": {
      const underlying = () => (targetOf(entry) ? target() : undefined);
      return { kind, ...common, isDeclaration, underlying, enumerators: () => enumeratorsOf(entry) };
    }
    case "function": {
      const parameters = () => childrenWith(entry, Tag.DW_TAG_formal_parameter).map(typeOf);
      const isVariadic = () => childrenWith(entry, Tag.DW_TAG_unspecified_parameters).length > 0;
      return { kind, ...common, returns: target, parameters, isVariadic };
    }
    case "other":
      return { kind, ...common };
    default:
      return { kind, ...common, target };
  }
}

function ownerOf(pointer: DwarfEntry): DwarfType {
  const owner = pointer.reference(Attribute.DW_AT_containing_type);
  return describe(owner && definitionOf(owner));
}

function membersOf(struct: DwarfEntry, tag: number): DwarfMember[] {
  return placementsIn(struct, tag).map((placement) => ({ ...placement, type: () => typeOf(placement.entry) }));
}

function enumeratorsOf(type: DwarfEntry) {
  return childrenWith(type, Tag.DW_TAG_enumerator).map((entry) => ({
    name: entry.string(Attribute.DW_AT_name),
    value: constantOf(entry, Attribute.DW_AT_const_value),
  }));
}

function childrenWith(parent: DwarfEntry, tag: number): DwarfEntry[] {
  return childrenOf(parent).filter((child) => child.tag === tag);
}

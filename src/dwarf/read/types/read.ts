// Types, from their entries and by their names.
import { toText } from "../../../bytes/arguments.js";
import { ifIntact } from "../../../bytes/errors.js";
import { Attribute, Tag } from "../../constants.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "../dwarf.js";
import { toEntry } from "../entry.js";
import { childrenOf, eachUnit, type SearchOptions, toDwarf, toSearchOptions, unitsOfProgram } from "../search.js";
import {
  completed,
  constantOf,
  definitionOf,
  inFormat,
  integerFormatOf,
  isDefinition,
  kindOfTag,
  nameOf,
  qualifiedNameOf,
  qualifierOfTag,
  stepCounter,
  targetOf,
} from "./entries.js";
import { dimensionsOf, placementsIn, sizeOf } from "./sizes.js";
import { type DwarfMember, type DwarfType, toType } from "./type.js";

/**
 * The type that an entry describes, or that a variable, parameter, member or function has.
 * For the type at an offset, pass `dwarf.entryAt(offset)`.
 */
export function typeOf(entry: DwarfEntry): DwarfType {
  toEntry(entry);
  if (entry.tag === Tag.DW_TAG_subprogram) return describe(entry.reference(Attribute.DW_AT_abstract_origin) ?? entry);
  return describe(kindOfTag(entry.tag) ? definitionOf(entry) : targetOf(entry));
}

/**
 * What a type comes to behind its typedefs and qualifiers. One that is only declared there gives its definition, if a
 * unit of the program has that.
 *
 * @example
 * underlyingType(typeOf(variable)).kind; // "struct", for a `const FILE`
 */
export function underlyingType(start: DwarfType): DwarfType {
  let type = toType(start);
  if (!type.entry) return type;
  const step = stepCounter(type.entry, "a chain of types");
  for (; type.kind === "typedef" || type.kind === "qualified"; type = type.target()) step();
  return "isDeclaration" in type && type.isDeclaration ? describe(completed(type.entry)) : type;
}

/**
 * The definitions of the types with a name, found as the units are walked. Each unit that uses a type may have a copy.
 * The name may start with `struct`, `class`, `union` or `enum`, and may have any number of its namespaces.
 *
 * @example
 * const [stat] = findTypes(dwarfOf(program), "struct stat");
 */
export function findTypes(dwarf: Dwarf, name: string, options: SearchOptions = {}): Generator<DwarfType> {
  const query = toText(name, "the name").trim();
  const checked = toSearchOptions(options);
  return eachUnit(unitsOfProgram(toDwarf(dwarf), checked), (unit) => typesIn(unit, query), checked);
}

const keywordAndName = /^(struct|class|union|enum)\s+(.+)$/;

function* typesIn(unit: DwarfUnit, query: string): Generator<DwarfType> {
  const [, keyword, rest = query] = keywordAndName.exec(query) ?? [];
  const wanted = `::${rest.replace(/^::/, "")}`;
  for (const { entry, name } of namedTypesIn(unit)) {
    // Go has names such as `struct { a int }`.
    if (keyword && name === query) yield describe(entry);
    if ((keyword && keyword !== kindOfTag(entry.tag)) || !wanted.endsWith(`::${name}`)) continue;
    const full = rest === name ? wanted : `::${qualifiedNameOf(entry)}`;
    if (rest.startsWith("::") ? full === wanted : full.endsWith(wanted)) yield describe(entry);
  }
}

function* namedTypesIn(unit: DwarfUnit): Generator<{ entry: DwarfEntry; name: string }> {
  for (const cursor = unit.cursor(); cursor.next(); ) {
    const kind = kindOfTag(cursor.tag);
    if (!kind || kind === "qualified") continue;
    const entry = cursor.entry();
    const name = nameOf(entry);
    if (name !== undefined && isDefinition(entry)) yield { entry, name };
  }
}

const MAX_SUGGESTIONS = 5;
/** A template can have a great many instances. The shortest names are chosen from the first few. */
const MAX_CANDIDATES = 200;

/**
 * Up to five names that `findTypes` finds, for one that it does not: the same in another namespace or case, with
 * template arguments, or else misspelled.
 */
export function similarTypeNames(dwarf: Dwarf, name: string, options: SearchOptions = {}): string[] {
  const wanted = toText(name, "the name").trim().replace(keywordAndName, "$2");
  const checked = toSearchOptions(options);
  const stem = stemOf(wanted);
  const distances = new Map<string, number>();
  let least = Number.MAX_VALUE;
  const nearest = new Set<string>();
  for (const { entry, name: found } of eachUnit(unitsOfProgram(toDwarf(dwarf), checked), namedTypesIn, checked)) {
    const candidate = stemOf(found);
    const distance = distances.get(candidate) ?? distanceBetween(stem, candidate);
    distances.set(candidate, distance);
    if (distance < least) nearest.clear();
    least = Math.min(least, distance);
    if (distance === least && nearest.size < MAX_CANDIDATES)
      nearest.add(ifIntact(() => qualifiedNameOf(entry)) ?? found);
  }
  return [...nearest].sort((left, right) => left.length - right.length).slice(0, MAX_SUGGESTIONS);
}

/** A name without its case, its template arguments, and its namespaces or Go package. */
function stemOf(name: string): string {
  let outside = "";
  let depth = 0;
  for (const part of name.split(/([<>])/)) {
    if (part === "<") depth++;
    else if (part === ">") depth--;
    else if (depth === 0) outside += part;
  }
  return outside.slice(Math.max(outside.lastIndexOf(":"), outside.lastIndexOf(".")) + 1).toLowerCase();
}

/** How many edits make one name the other, or infinity if they are too many. Any longer name counts as one too many. */
function distanceBetween(wanted: string, candidate: string): number {
  const allowed = Math.min(Math.floor((wanted.length + 1) / 3), 3);
  const isClose = Math.abs(wanted.length - candidate.length) <= allowed;
  const edits = isClose ? editsBetween(wanted, candidate) : Number.POSITIVE_INFINITY;
  if (edits <= allowed) return edits;
  return wanted.length > 3 && candidate.includes(wanted) ? allowed + 1 : Number.POSITIVE_INFINITY;
}

/** Levenshtein's distance. */
function editsBetween(left: string, right: string): number {
  let above = Array.from({ length: right.length + 1 }, (_, count) => count);
  for (let row = 0; row < left.length; row++) {
    const edits = [row + 1];
    for (let column = 0; column < right.length; column++) {
      const replacing = (above[column] as number) + (left[row] === right[column] ? 0 : 1);
      edits.push(Math.min(replacing, (above[column + 1] as number) + 1, (edits[column] as number) + 1));
    }
    above = edits;
  }
  return above[right.length] as number;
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
  return placementsIn(completed(struct), tag).map((placement) => ({
    ...placement,
    type: () => typeOf(placement.entry),
  }));
}

function enumeratorsOf(declared: DwarfEntry) {
  const type = completed(declared);
  const format = integerFormatOf(type);
  return childrenWith(type, Tag.DW_TAG_enumerator).map((entry) => {
    const stored = constantOf(entry, Attribute.DW_AT_const_value);
    return { name: entry.string(Attribute.DW_AT_name), value: stored && inFormat(stored, format) };
  });
}

function childrenWith(parent: DwarfEntry, tag: number): DwarfEntry[] {
  return childrenOf(parent).filter((child) => child.tag === tag);
}

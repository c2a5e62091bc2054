// What the entries of types say: their kind, their name, the type that they build on, and where they are defined.
import { integerFromBytes } from "../../../bytes/arrays.js";
import { limitPassed } from "../../../bytes/limits.js";
import { Attribute, BaseTypeEncoding, Tag } from "../../constants.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "../dwarf.js";
import { toEntry } from "../entry.js";
import { eachUnit, isC, PAST_DAMAGE, programOf, unitsOfProgram } from "../search.js";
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

/** An entry's name, which may be on the declaration that it completes, or on the function that it is a call of. */
export function nameOf(entry: DwarfEntry): string | undefined {
  return toEntry(entry).holderOf(Attribute.DW_AT_name)?.string(Attribute.DW_AT_name);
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
  const original = entry.reference(Attribute.DW_AT_abstract_origin) ?? entry;
  const parent = (original.reference(Attribute.DW_AT_specification) ?? original).parent();
  return parent && (parent.tag === Tag.DW_TAG_namespace || kindOfTag(parent.tag)) ? definitionOf(parent) : undefined;
}

/**
 * The definition of a struct or enum that a unit only declares, from any unit of the program. It is the entry itself if
 * that is no declaration, or if no one definition is surely the one that is meant.
 */
export function completed(entry: DwarfEntry): DwarfEntry {
  if (!isDefinable(entry.tag) || !entry.flag(Attribute.DW_AT_declaration)) return entry;
  const program = programOf(entry.unit);
  const definitions = definitionsByProgram.get(program) ?? new Definitions(program);
  definitionsByProgram.set(program, definitions);
  return definitions.of(entry) ?? entry;
}

const definitionsByProgram = /* @__PURE__ */ new WeakMap<Dwarf, Definitions>();

function isDefinable(tag: number): boolean {
  const kind = kindOfTag(tag);
  return kind === "struct" || kind === "class" || kind === "union" || kind === "enum";
}

/** A program's structs and enums by name. Units are walked once, and only as far as the searches so far have needed. */
class Definitions {
  readonly #unwalked: Iterator<Definition, void>;
  readonly #byName = new Map<string | undefined, { unit: DwarfUnit; offset: number }[]>();
  readonly #found = new Map<string, DwarfEntry | undefined>();

  constructor(program: Dwarf) {
    this.#unwalked = eachUnit(unitsOfProgram(program, PAST_DAMAGE), definitionsIn, PAST_DAMAGE);
  }

  of(declaration: DwarfEntry): DwarfEntry | undefined {
    const name = qualifiedNameOf(declaration);
    // The same name means another type in each unit and in each function.
    if (name === undefined || name.includes("(anonymous") || isInFunction(declaration)) return undefined;
    // C++ lets a struct be declared as a class.
    const kindOf = ({ tag }: DwarfEntry) => (tag === Tag.DW_TAG_class_type ? Tag.DW_TAG_structure_type : tag);
    const key = `${kindOf(declaration)} ${name}`;
    if (!this.#found.has(key)) {
      const isMatch = (entry: DwarfEntry) => kindOf(entry) === kindOf(declaration) && qualifiedNameOf(entry) === name;
      this.#found.set(key, this.#search(declaration, isMatch));
    }
    return this.#found.get(key);
  }

  /** C++ allows a name one definition. In C, each file can have its own, so they must all agree. */
  #search(declaration: DwarfEntry, isMatch: (entry: DwarfEntry) => boolean): DwarfEntry | undefined {
    let first: DwarfEntry | undefined;
    for (const entry of this.#named(nameOf(declaration))) {
      if (!isMatch(entry)) continue;
      if (!isC(declaration.unit)) return entry;
      if (first && outlineOf(first) !== outlineOf(entry)) return undefined;
      first ??= entry;
    }
    return first;
  }

  *#named(wanted: string | undefined): Generator<DwarfEntry> {
    for (const { unit, offset } of this.#byName.get(wanted) ?? []) yield unit.entryAt(offset);
    for (let next = this.#unwalked.next(); !next.done; next = this.#unwalked.next()) {
      const { entry, name } = next.value;
      const namesakes = this.#byName.get(name) ?? [];
      namesakes.push({ unit: entry.unit, offset: entry.offset });
      this.#byName.set(name, namesakes);
      if (name === wanted) yield entry;
    }
  }
}

/** A definition, and its name without namespaces. */
interface Definition {
  readonly entry: DwarfEntry;
  readonly name: string;
}

/** The structs and enums that a unit defines outside its functions. */
function* definitionsIn(unit: DwarfUnit): Generator<Definition> {
  for (const cursor = unit.cursor(); cursor.next(); ) {
    if (cursor.tag === Tag.DW_TAG_subprogram) cursor.skipChildren();
    if (!isDefinable(cursor.tag)) continue;
    const entry = cursor.entry();
    const name = isDefinition(entry) ? nameOf(entry) : undefined;
    if (name !== undefined) yield { entry, name };
  }
}

/** Whether a type's entry is more than a declaration, or a stand-in for the definition in a type unit. */
export function isDefinition(entry: DwarfEntry): boolean {
  return !entry.flag(Attribute.DW_AT_declaration) && !entry.has(Attribute.DW_AT_signature);
}

function isInFunction(entry: DwarfEntry): boolean {
  let outer = entry.parent();
  while (outer && outer.tag !== Tag.DW_TAG_subprogram) outer = outer.parent();
  return outer !== undefined;
}

/** Enough of a definition to tell it from another of the same name. */
function outlineOf(type: DwarfEntry): string {
  const members = [...type.children()].filter(({ tag }) => !kindOfTag(tag));
  return [type.number(Attribute.DW_AT_byte_size), ...members.map(nameOf)].join();
}

/** The width and sign of an integer type. */
export interface IntegerFormat {
  readonly bitSize: number;
  readonly isSigned: boolean;
}

/** How the integer type behind any typedefs, qualifiers and enums is stored. `undefined` if it does not say. */
export function integerFormatOf(start: DwarfEntry): IntegerFormat | undefined {
  const step = stepCounter(start, "a chain of types");
  let type = start;
  for (let next = targetOf(type); next && kindOfTag(type.tag) !== "pointer"; next = targetOf(type)) {
    step();
    type = next;
  }
  const encoding = type.number(Attribute.DW_AT_encoding);
  const bitSize = type.number(Attribute.DW_AT_bit_size) ?? 8 * (type.number(Attribute.DW_AT_byte_size) ?? 0);
  if (encoding === undefined || !(bitSize > 0 && bitSize <= 8 * MAX_CONSTANT_SIZE)) return undefined;
  const { DW_ATE_signed, DW_ATE_signed_char } = BaseTypeEncoding;
  return { bitSize, isSigned: encoding === DW_ATE_signed || encoding === DW_ATE_signed_char };
}

/** The number that some bits stand for in a format. A constant's form does not tell: -1 may be stored as 255. */
export function inFormat(bits: bigint, format: IntegerFormat | undefined): bigint {
  if (!format) return bits;
  return format.isSigned ? BigInt.asIntN(format.bitSize, bits) : BigInt.asUintN(format.bitSize, bits);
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

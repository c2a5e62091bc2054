// Going through all of a program's units, in whichever files they are kept.
import { hasField, toCallback, toFields, wrongArgument } from "../../bytes/arguments.js";
import { ObjsmithError, unsupported } from "../../bytes/errors.js";
import { Attribute, Language, Tag, UnitType } from "../constants.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "./dwarf.js";

/** Options for a search through all units. */
export interface SearchOptions {
  /** Told of each damaged unit, which then costs only its own answers. Without it, the search throws. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
}

/** For a search that only adds to an answer, which damage to some other unit should not cost. */
export const PAST_DAMAGE: SearchOptions = { onDamage() {} };

/** Takes a `Dwarf`. */
export function toDwarf(value: unknown): Dwarf {
  if (hasField(value, "typeBySignature")) return value as Dwarf;
  const hint = value === undefined ? "dwarfOf gives undefined for a file that has none" : "get it from dwarfOf";
  throw wrongArgument("the first argument", "debug information", value, hint);
}

/** Takes `SearchOptions`. */
export function toSearchOptions(options: SearchOptions): SearchOptions {
  return { onDamage: toCallback(toFields(options).onDamage, "onDamage") };
}

/** What `search` finds in each unit. */
export function* eachUnit<Found>(
  units: Iterable<DwarfUnit>,
  search: (unit: DwarfUnit) => Iterable<Found>,
  options: SearchOptions,
): Generator<Found> {
  for (const unit of units) yield* guarded(() => search(unit), options);
}

function* guarded<Found>(search: () => Iterable<Found>, { onDamage }: SearchOptions): Generator<Found> {
  try {
    yield* search();
  } catch (error) {
    if (!(error instanceof ObjsmithError && onDamage)) throw error;
    onDamage(error);
  }
}

/**
 * The units that describe a program: its own, with each split unit in place of its skeleton, then the type units of
 * its split files, then those of the supplementary file that it imports. The rest of that file is other programs'.
 */
export function* unitsOfProgram(dwarf: Dwarf, options: SearchOptions): Generator<DwarfUnit> {
  const splitFiles = new Set<Dwarf>();
  const own = [...guarded(() => dwarf.units(), options)];
  for (const unit of eachUnit(own, (stored) => [stored.split() ?? stored], options)) {
    if (unit.dwarf !== dwarf) splitFiles.add(unit.dwarf);
    yield unit;
  }
  const isTypeUnit = (unit: DwarfUnit) => unit.type() === UnitType.DW_UT_split_type;
  for (const file of splitFiles) yield* guarded(() => file.units().filter(isTypeUnit), options);
  const [supplementary] = guarded(() => [dwarf.supplementary()], options);
  if (supplementary) yield* [...importersOf(dwarf).keys()].filter((unit) => unit.dwarf === supplementary);
}

/** Throws for a skeleton whose entries are in a file that is not at hand. */
export function requireEntries(unit: DwarfUnit): void {
  const link = unit.splitLink();
  if (!link || unit.split()) return;
  throw unsupported(`a unit's entries are in ${link.path}, which is not at hand`, { file: unit.dwarf.name });
}

const importersByProgram = /* @__PURE__ */ new WeakMap<Dwarf, Map<DwarfUnit, DwarfUnit>>();

/** Each unit that a program imports, at any remove, and the first of the program's compile units to do so. */
function importersOf(dwarf: Dwarf): ReadonlyMap<DwarfUnit, DwarfUnit> {
  const known = importersByProgram.get(dwarf);
  if (known) return known;
  const importers = new Map<DwarfUnit, DwarfUnit>();
  const units = guarded(() => dwarf.units(), PAST_DAMAGE);
  const ifCompiled = (unit: DwarfUnit) => (unit.type() === UnitType.DW_UT_compile ? [unit] : []);
  for (const compiled of eachUnit(units, ifCompiled, PAST_DAMAGE)) {
    // The loop also visits what is added on the way.
    const reached = [compiled];
    for (const imported of eachUnit(reached, importsOf, PAST_DAMAGE)) {
      if (importers.has(imported)) continue;
      importers.set(imported, compiled);
      reached.push(imported);
    }
  }
  importersByProgram.set(dwarf, importers);
  return importers;
}

function* importsOf(unit: DwarfUnit): Generator<DwarfUnit> {
  for (const child of unit.root().children()) {
    const imported = child.tag === Tag.DW_TAG_imported_unit ? child.reference(Attribute.DW_AT_import) : undefined;
    if (imported) yield imported.unit;
  }
}

/** The debug information that was opened, of which a unit is a part. */
export function programOf({ dwarf }: DwarfUnit): Dwarf {
  let program = dwarf;
  while (program.referrer) program = program.referrer;
  return program;
}

/** A unit's `DW_LANG_*` value. One that dwz made states none, and has that of a unit that imports it. */
export function languageOf(unit: DwarfUnit): number | undefined {
  const root = unit.root();
  const stated = root.number(Attribute.DW_AT_language);
  if (stated !== undefined || root.tag !== Tag.DW_TAG_partial_unit) return stated;
  return importersOf(programOf(unit)).get(unit)?.root().number(Attribute.DW_AT_language);
}

/** Whether a unit is in C. One of no known language counts, as C's way of naming a struct is good in C++ too. */
export function isC(unit: DwarfUnit): boolean {
  switch (languageOf(unit)) {
    case undefined:
    case Language.DW_LANG_C:
    case Language.DW_LANG_C89:
    case Language.DW_LANG_C99:
    case Language.DW_LANG_C11:
    case Language.DW_LANG_C17:
    case Language.DW_LANG_ObjC:
      return true;
    default:
      return false;
  }
}

/** The children of an entry, with those of each C++ parameter pack in its place. */
export function childrenOf(entry: DwarfEntry): DwarfEntry[] {
  return [...entry.children()].flatMap((child) =>
    child.tag === Tag.DW_TAG_GNU_formal_parameter_pack ? [...child.children()] : child,
  );
}

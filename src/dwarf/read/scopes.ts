// The functions and blocks around an address, and the variables that they declare.
import { Attribute, Tag } from "../constants.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "./dwarf.js";
import { childrenOf, eachUnit, type SearchOptions } from "./search.js";

/** A function, an inlined call or a block. */
export interface DwarfScope {
  readonly entry: DwarfEntry;
  /** Its parameters and variables. Those of an inlined function that left no trace here come last. */
  readonly variables: readonly DwarfEntry[];
}

/**
 * The scopes around an address, from the innermost out to the function that was compiled. Empty if no function covers
 * it.
 */
export function scopesAt(dwarf: Dwarf, address: bigint, options: SearchOptions = {}): DwarfScope[] {
  // A linker leaves discarded functions at address 0, where they can overlap real ones, so the nearest start wins.
  let best: Covering | undefined;
  for (const found of eachUnit(dwarf.units(), (unit) => functionsAround(unit, address), options)) {
    if (!best || found.start > best.start) best = found;
  }
  const path: DwarfEntry[] = [];
  for (let entry = best?.entry; entry; ) {
    path.push(entry);
    entry = childrenOf(entry).find((child) => isInnerScope(child) && startAround(child, address) !== undefined);
  }
  // GCC moves an inlined function's variables into a block of their own, so one call's scopes are taken together.
  const described = new Set<number | undefined>();
  return path.reverse().map((entry) => {
    const own = variablesOf(entry);
    for (const variable of own) described.add(variable.reference(Attribute.DW_AT_abstract_origin)?.offset);
    const origin = entry.reference(Attribute.DW_AT_abstract_origin);
    const vanished = origin ? variablesOf(origin).filter(({ offset }) => !described.has(offset)) : [];
    if (entry.tag === Tag.DW_TAG_inlined_subroutine) described.clear();
    return { entry, variables: [...own, ...vanished] };
  });
}

interface Covering {
  readonly entry: DwarfEntry;
  readonly start: bigint;
}

/** The functions that cover the address. One can be described anywhere, even inside an unrelated function. */
function* functionsAround(unit: DwarfUnit, address: bigint): Generator<Covering> {
  const root = unit.root();
  const statesRanges = root.has(Attribute.DW_AT_ranges) || root.has(Attribute.DW_AT_high_pc);
  if (statesRanges ? startAround(root, address) === undefined : root.tag === Tag.DW_TAG_type_unit) return;
  for (const cursor = (unit.split() ?? unit).cursor(); cursor.next(); ) {
    if (cursor.tag !== Tag.DW_TAG_subprogram) continue;
    const entry = cursor.entry();
    const start = startAround(entry, address);
    if (start !== undefined) yield { entry, start };
  }
}

function startAround(entry: DwarfEntry, address: bigint): bigint | undefined {
  return entry.ranges().find(({ start, end }) => start <= address && address < end)?.start;
}

function isInnerScope({ tag }: DwarfEntry): boolean {
  return (
    tag === Tag.DW_TAG_lexical_block ||
    tag === Tag.DW_TAG_inlined_subroutine ||
    tag === Tag.DW_TAG_try_block ||
    tag === Tag.DW_TAG_catch_block
  );
}

function variablesOf(scope: DwarfEntry): DwarfEntry[] {
  return childrenOf(scope).filter(
    (entry) =>
      (entry.tag === Tag.DW_TAG_variable || entry.tag === Tag.DW_TAG_formal_parameter) &&
      !entry.flag(Attribute.DW_AT_declaration),
  );
}

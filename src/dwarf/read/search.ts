// What the searches for types and for scopes share.
import { ObjsmithError } from "../../bytes/errors.js";
import { Tag } from "../constants.js";
import type { DwarfEntry, DwarfUnit } from "./dwarf.js";

/** Options for a search through all units. */
export interface SearchOptions {
  /** Told of each damaged unit, which then costs only its own answers. Without it, the search throws. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
}

/** What `search` finds in each unit. */
export function* eachUnit<Found>(
  units: Iterable<DwarfUnit>,
  search: (unit: DwarfUnit) => Iterable<Found>,
  { onDamage }: SearchOptions,
): Generator<Found> {
  for (const unit of units) {
    try {
      yield* search(unit);
    } catch (error) {
      if (!(error instanceof ObjsmithError && onDamage)) throw error;
      onDamage(error);
    }
  }
}

/** The children of an entry, with those of each C++ parameter pack in its place. */
export function childrenOf(entry: DwarfEntry): DwarfEntry[] {
  return [...entry.children()].flatMap((child) =>
    child.tag === Tag.DW_TAG_GNU_formal_parameter_pack ? [...child.children()] : child,
  );
}

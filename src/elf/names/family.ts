import type { Constants } from "../../bytes/names.js";

/** Words that name consecutive numbers, by the number of the first. */
type Runs = Readonly<Record<number, string>>;

/** A family of constants that is only ever named, written compactly: by value, or for flags by bit position. */
export type Family = { readonly prefix: string } & ({ readonly values: Runs } | { readonly bits: Runs });

const expanded = /* @__PURE__ */ new WeakMap<Family, Constants>();

/** The constants of a family, by their full names. No family has no constants. */
export function constantsOf(family: Family | undefined): Constants {
  if (!family) return {};
  let constants = expanded.get(family);
  if (!constants) {
    const isFlags = "bits" in family;
    constants = Object.fromEntries(
      Object.entries(isFlags ? family.bits : family.values).flatMap(([first, words]) =>
        words.split(/\s+/).map((word, step) => [family.prefix + word, isFlags ? 2 ** (+first + step) : +first + step]),
      ),
    );
    expanded.set(family, constants);
  }
  return constants;
}

import { toInteger } from "../../bytes/arguments.js";
import { hex } from "../../bytes/errors.js";
import type { Constants } from "../../bytes/names.js";

/** Words that name consecutive numbers, by the number of the first. */
type Runs = Readonly<Record<number, string>>;

/** A family of constants that is only ever named, written compactly: by value, or for flags by bit position. */
export type Family = { readonly prefix: string } & ({ readonly values: Runs } | { readonly bits: Runs });

/** Calls `visit` for each constant of a family. */
function forEachConstant(family: Family, visit: (name: string, value: number) => void): void {
  const isFlags = "bits" in family;
  for (const [first, words] of Object.entries(isFlags ? family.bits : family.values)) {
    let position = Number(first);
    for (const word of words.split(/\s+/)) visit(family.prefix + word, isFlags ? 2 ** position++ : position++);
  }
}

const expanded = /* @__PURE__ */ new WeakMap<Family, Constants>();

/** The constants of a family, by their full names. No family has no constants. */
export function constantsOf(family: Family | undefined): Constants {
  if (!family) return {};
  const known = expanded.get(family);
  if (known) return known;
  const constants: Record<string, number> = {};
  forEachConstant(family, (name, value) => {
    constants[name] = value;
  });
  expanded.set(family, constants);
  return constants;
}

/** Names values from `base` and the families. Where two have a name for one value, the later one wins. */
export function namer(
  base: Constants | (() => Constants),
  ...families: (Family | undefined)[]
): (value: number) => string {
  let names: Map<number, string> | undefined;
  const collect = () => {
    const all = new Map(
      Object.entries(typeof base === "function" ? base() : base).map(([name, value]) => [value, name]),
    );
    for (const family of families) if (family) forEachConstant(family, (name, value) => all.set(value, name));
    return all;
  };
  return (value) => {
    names ??= collect();
    return names.get(value) ?? hex(toInteger(value, "the value"));
  };
}

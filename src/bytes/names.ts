import { toFields, toInteger } from "./arguments.js";
import { hex } from "./errors.js";

/** A family of constants, keyed by their names in the specification. */
export type Constants = Readonly<Record<string, number>>;

const namesByValue = /* @__PURE__ */ new WeakMap<Constants, Map<number, string>>();

/** The first name that `constants` has for `value`, if it has one. */
export function findConstantName(constants: Constants, value: number): string | undefined {
  let names = namesByValue.get(constants);
  if (!names) {
    names = new Map(
      Object.entries(constants)
        .reverse()
        .map(([name, constant]) => [constant, name]),
    );
    namesByValue.set(constants, names);
  }
  return names.get(value);
}

/** The name that a family of constants has for `value`. An unknown value comes back in hexadecimal. */
export function constantName(constants: Constants, value: number): string {
  return findConstantName(toFields(constants, "the constants"), value) ?? hex(toInteger(value, "the value"));
}

/** The names of the flags set in `value`. Unknown bits come last, together, in hexadecimal. */
export function flagNames(constants: Constants, value: number | bigint): string[] {
  const names: string[] = [];
  let rest = BigInt(toInteger(value, "the value"));
  for (const [name, flag] of Object.entries(toFields(constants, "the constants"))) {
    const bits = BigInt(flag);
    if (bits === 0n || (rest & bits) !== bits) continue;
    names.push(name);
    rest &= ~bits;
  }
  return rest === 0n ? names : [...names, hex(rest)];
}

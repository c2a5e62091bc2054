/** The parts of a function's name, such as `net/http.(*Server).Serve`. */
export interface GoNameParts {
  /** The import path: `net/http`. Assembly and what the compiler generates can have none. */
  readonly package: string | undefined;
  /** What stands between the package and the base name: `(*Server)`, or for a closure the function around it. */
  readonly receiver: string | undefined;
  /** The last part: `Serve`. */
  readonly baseName: string;
}

/** Splits a name. `generated` matches the prefixes that this release keeps for symbols of no package. */
export function splitName(name: string, generated: RegExp): GoNameParts {
  // Type arguments hold dots and slashes of their own, so they are blanked out first.
  const open = name.indexOf("[");
  const close = name.lastIndexOf("]");
  const plain = open >= 0 && close > open ? name.slice(0, open).padEnd(close + 1) + name.slice(close + 1) : name;
  const firstDot = plain.indexOf(".", plain.lastIndexOf("/") + 1);
  const lastDot = plain.lastIndexOf(".");
  return {
    package: firstDot <= 0 || generated.test(name) ? undefined : name.slice(0, firstDot),
    receiver: firstDot >= 0 && lastDot > firstDot ? name.slice(firstDot + 1, lastDot) : undefined,
    baseName: name.slice(lastDot + 1),
  };
}

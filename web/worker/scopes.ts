// Which namespace or family a symbol is in, read from its stored name: demangling every name takes seconds.

/** The start of a nested C++ or Rust name, perhaps inside a vtable's, a local's or a thunk's, with its qualifiers. */
const nestedName = /^_?_Z(?:T[VIS]|GV|Z|Th[n\d]+_)*(?:N[rVKRO]*|(?=S[a-z]))/;

/**
 * The scopes around a name, outermost first, each with its separator: `v8::` and `internal::`, or for C, whose
 * libraries go by prefixes, `EVP_` and `PKEY_`.
 */
export function scopesOf(name: string): string[] {
  const start = nestedName.exec(name)?.[0].length;
  if (start !== undefined) return nestedScopes(name, start);
  return /^_?_[ZR]|^\?/.test(name) ? [] : (name.match(/_*[a-zA-Z\d]+_(?=.)/gy) ?? []);
}

function nestedScopes(name: string, start: number): string[] {
  const scopes: string[] = [];
  const component = /S[a-z]|\d+/y;
  component.lastIndex = start;
  for (let found = component.exec(name); found; found = component.exec(name)) {
    const length = Number(found[0]) || 0;
    const word = length === 0 ? "std" : name.slice(component.lastIndex, component.lastIndex + length);
    scopes.push(`${word.startsWith("_GLOBAL__N") ? "(anonymous namespace)" : word}::`);
    component.lastIndex += length;
  }
  // The last word is the symbol's own name, unless a constructor or an operator follows it.
  return scopes.length > 1 ? scopes.slice(0, -1) : scopes;
}

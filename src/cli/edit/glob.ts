/** Tests a section's name against shell patterns, as binutils does. One that starts with `!` makes an exception. */
export function matchesGlobs(patterns: readonly string[] = []): (section: { name: string }) => boolean {
  const wanted = patterns.filter((pattern) => !pattern.startsWith("!")).map(toRegExp);
  const excepted = patterns.filter((pattern) => pattern.startsWith("!")).map((pattern) => toRegExp(pattern.slice(1)));
  return ({ name }) => wanted.some((glob) => glob.test(name)) && !excepted.some((glob) => glob.test(name));
}

function toRegExp(pattern: string): RegExp {
  const body = pattern.replace(/\[([!^]?)(.[^\]]*)\]|\\?./gsu, (token, negated?: string, members?: string) => {
    if (members !== undefined) return `[${negated ? "^" : ""}${members.replace(/(.)-(.)|./gsu, rangeOf)}]`;
    return token === "*" ? ".*" : token === "?" ? "." : literal([...token].at(-1) ?? "");
  });
  return new RegExp(`^${body}$`, "su");
}

function rangeOf(token: string, low?: string, high?: string): string {
  if (low === undefined || high === undefined) return literal(token);
  return low <= high ? `${literal(low)}-${literal(high)}` : "";
}

function literal(character: string): string {
  return `\\u{${character.codePointAt(0)?.toString(16)}}`;
}

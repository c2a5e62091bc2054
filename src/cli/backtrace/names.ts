// C++ and Rust names can be longer than a line. What tells a frame at a glance is the name of the function itself.

/** Operators whose signs would be taken for brackets, and brackets that belong to a name. */
const NOT_BRACKETS = /operator(\(\)|<=>|<<?=?|>>?=?|->\*?)|->|\(anonymous namespace\)/y;

/** Leaves out a long name's parameters, and then the arguments of its templates, until it fits. */
export function shortened(name: string, width: number): string {
  if (name.length <= width) return name;
  const bare = collapse(name, "(", ")");
  return bare.length <= width ? bare : collapse(bare, "<", ">");
}

/** Leaves out the arguments of a long type's templates. */
export function shortenedType(type: string, width: number): string {
  return type.length <= width ? type : collapse(type, "<", ">");
}

/** Does that to each base class that a value names, as in `{<Base<int>> = {...}}`, and leaves its strings alone. */
export function shortenedBases(value: string, width: number): string {
  return value.replace(/"(?:[^"\\]|\\.)*"|(?<=\{|, )<([^={}"]+)>(?= = )/g, (text, base?: string) =>
    base === undefined ? text : `<${shortenedType(base, width)}>`,
  );
}

/** Puts dots for what is inside each outermost pair of brackets. A name whose brackets do not pair stays whole. */
function collapse(name: string, open: string, close: string): string {
  let result = "";
  let depth = 0;
  let start = 0;
  for (let at = 0; at < name.length; ) {
    NOT_BRACKETS.lastIndex = at;
    const word = NOT_BRACKETS.exec(name)?.[0] ?? name.charAt(at);
    if (word === open && depth++ === 0) start = at;
    if (depth === 0) result += word;
    if (word === close && depth > 0 && --depth === 0) {
      const group = name.slice(start, at + 1);
      // Rust starts a name with its type in brackets, as in `<Vec<T> as Drop>::drop`.
      const isKept = start === 0 || group.length <= "(...)".length;
      result += isKept ? group : `${open}...${close}`;
    }
    at += word.length;
  }
  return depth === 0 ? result : name;
}

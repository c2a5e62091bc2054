// The stand-ins read their arguments as the originals do, which is not quite as our parser does.
import { type Command, InvalidArgumentError } from "commander";
import { expandResponseFiles } from "./text-files.js";

/** How an original tool's arguments differ from what the parser takes. */
export interface Dialect {
  /** Whether `@FILE` stands for the words in a file, and a long flag may be cut short, as in GNU's tools. */
  readonly isGnu?: boolean;
  /** Other names of flags. */
  readonly aliases?: Readonly<Record<string, string>>;
  /** The original's flags that we do not take, in groups under their reason. */
  readonly refusals?: Readonly<Record<string, readonly string[]>>;
  /** Flags that take two values. The parser is given each with a flag of its own. */
  readonly pairs?: readonly string[];
}

/** Has `command` read its arguments in a dialect. Nothing after `--` is a flag. */
export function speak(command: Command, dialect: Dialect): void {
  const parse = command.parseOptions.bind(command);
  command.parseOptions = (given) => {
    const words = dialect.isGnu ? expandResponseFiles(command, given) : given;
    return parse(respell(command, dialect, words));
  };
}

function respell(command: Command, dialect: Dialect, words: readonly string[]): string[] {
  const respelled: string[] = [];
  for (let next = 0; next < words.length; ) {
    const word = words[next++] as string;
    if (word === "--") return respelled.concat(words.slice(next - 1));
    const { spelling, takesNext } = word.startsWith("--")
      ? longFlag(command, dialect, word)
      : {
          spelling: aliasOf(dialect, word),
          takesNext: word.startsWith("-") && shortFlagsTakeNext(command, dialect, word),
        };
    respelled.push(spelling);
    if (takesNext && next < words.length) respelled.push(words[next++] as string);
    const paired = dialect.pairs?.find((flag) => spelling === flag || spelling.startsWith(`${flag}=`));
    if (paired === undefined) continue;
    if (next >= words.length) command.error(`error: ${paired} takes two names`);
    respelled.push(paired, words[next++] as string);
  }
  return respelled;
}

function aliasOf({ aliases = {} }: Dialect, word: string): string {
  return (Object.hasOwn(aliases, word) && aliases[word]) || word;
}

function longFlag(command: Command, dialect: Dialect, word: string): { spelling: string; takesNext: boolean } {
  const [, written = word, value] = /^([^=]*)=(.*)$/s.exec(word) ?? [];
  const name = fullName(command, dialect, written);
  refuseByName(command, dialect, name);
  const option = command.options.find(({ long }) => long === name);
  // A value that may be left out comes only after `=`, so the next word must not be taken for it.
  const attached = value ?? (option?.optional ? option.presetArg : undefined);
  if (attached !== undefined) return { spelling: `${name}=${attached}`, takesNext: false };
  return { spelling: name, takesNext: option?.required ?? false };
}

function fullName(command: Command, { isGnu, aliases = {}, refusals = {} }: Dialect, written: string): string {
  const own = command.options.flatMap(({ long }) => long ?? []);
  const names = [...own, ...Object.keys(aliases), ...Object.values(refusals).flat()];
  const matches = names.includes(written) || !isGnu ? [written] : names.filter((name) => name.startsWith(written));
  const [meant = written, ...others] = new Set(matches.map((name) => aliases[name] ?? name));
  if (others.length > 0) command.error(`error: ${written} could be ${[meant, ...others].join(" or ")}`);
  return meant;
}

/** In a word such as `-pRx`, whatever follows the first letter that takes a value is that value. */
function shortFlagsTakeNext(command: Command, dialect: Dialect, word: string): boolean {
  for (let index = 1; index < word.length; index++) {
    const flag = `-${word[index]}`;
    refuseByName(command, dialect, flag);
    const option = command.options.find(({ short }) => short === flag);
    if (option?.required || option?.optional) return index === word.length - 1;
  }
  return false;
}

function refuseByName(command: Command, { refusals = {} }: Dialect, flag: string): void {
  for (const [reason, flags] of Object.entries(refusals)) {
    if (flags.includes(flag)) command.error(`error: ${flag} is not supported: ${reason}`);
  }
}

/** The parser of a flag that may be given many times. */
export function repeatable(value: string, earlier: string[] = []): string[] {
  // A copy for each would be too slow for the lists that build systems generate.
  earlier.push(value);
  return earlier;
}

/** The parser of a flag that takes `NAME=VALUE`, and may be given many times. */
export function namedValues<Value>(parse: (text: string) => Value) {
  return (text: string, earlier: [string, Value][] = []): [string, Value][] => {
    const [, name, value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
    if (name === undefined || value === undefined) throw new InvalidArgumentError("It takes NAME=VALUE.");
    earlier.push([name, parse(value)]);
    return earlier;
  };
}

/** The parser of a whole number as C writes it: `0x` starts hexadecimal, and `0` octal. */
export function integer(text: string): bigint {
  const [, sign, digits] = /^([+-]?)(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.exec(text.trim()) ?? [];
  if (digits === undefined) throw new InvalidArgumentError(`"${text}" is not a number.`);
  const size = BigInt(digits.replace(/^0(?=\d)/, "0o"));
  return sign === "-" ? -size : size;
}

/** Adds a flag whose name starts with `--no-` but that has no opposite. The parser would give it a default. */
export function addNegativeFlag(command: Command, flags: string, description: string): Command {
  const option = command.createOption(flags, description);
  option.negate = false;
  return command.addOption(option);
}

/** Adds flags of which the last that is given wins. `key` gets the value that goes with it. */
export function addAlternatives(command: Command, key: string, choices: readonly [string, unknown, string][]): void {
  for (const [flags, value, description] of choices) {
    const option = command.createOption(flags, description);
    option.negate = false;
    command.addOption(option).on(`option:${option.name()}`, () => command.setOptionValue(key, value));
  }
}

/** Adds `--trailing-bytes`. */
export function addTrailingBytesFlag(command: Command): Command {
  const description = "allow an edit that moves a payload after the ELF data";
  return command.addOption(command.createOption("--trailing-bytes <choice>", description).choices(["keep", "drop"]));
}

/** Tests the name of a section or symbol against shell patterns, as binutils does. One that starts with `!` makes an exception. */
export function matchesGlobs(patterns: readonly string[] = []): (named: { name: string }) => boolean {
  const wanted = patterns.filter((pattern) => !isException(pattern)).map(toRegExp);
  const excepted = patterns.filter(isException).map((pattern) => toRegExp(pattern.slice(1)));
  return ({ name }) => wanted.some((glob) => glob.test(name)) && !excepted.some((glob) => glob.test(name));
}

/** Whether a pattern says what the others are not to match. */
export function isException(pattern: string): boolean {
  return pattern.startsWith("!");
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

// Rust's two schemes: "v0", of RFC 2603, and the legacy one, which poses as a C++ name that ends in a hash.
import { MAX_LENGTH, MAX_STEPS, Scanner, unreadable } from "./scanner.js";

/** What LLVM adds to a name, such as `.llvm.123` and `.cold`, or Mach-O, such as `$tlv$init`. */
const SUFFIX = /^([.$].+)?$/;
const LEGACY_HASH = /^h[0-9a-f]{16}$/;
const LEGACY_ESCAPES = new Map(
  Object.entries({ SP: "@", BP: "*", RF: "&", LT: "<", GT: ">", LP: "(", RP: ")", C: "," }),
);

const BASIC_TYPES: Readonly<Record<string, string>> = {
  a: "i8",
  b: "bool",
  c: "char",
  d: "f64",
  e: "str",
  f: "f32",
  h: "u8",
  i: "isize",
  j: "usize",
  l: "i32",
  m: "u32",
  n: "i128",
  o: "u128",
  p: "_",
  s: "i16",
  t: "u16",
  u: "()",
  v: "...",
  x: "i64",
  y: "u64",
  z: "!",
};
const SIGNED_TYPES = "ailnsx";
const UNSIGNED_TYPES = "hjmoty";
const BASE_62 = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
const CHARACTER_ESCAPES: Readonly<Record<string, string>> = { "\t": "\\t", "\n": "\\n", "\r": "\\r", "\\": "\\\\" };

/** Demangles what follows `_R`, or throws `unreadable`. */
export function demangleRust(text: string): string {
  return new RustReader(text, 0).symbol();
}

/** Demangles a legacy name, whose `_Z` ends at `start`. Gives `undefined` for any other name. */
export function demangleLegacyRust(symbol: string, start: number): string | undefined {
  if (symbol.charAt(start) !== "N" || !symbol.includes("17h")) return undefined;
  const parts: string[] = [];
  let position = start + 1;
  while (symbol.charAt(position) !== "E") {
    const lengthStart = position;
    while (/\d/.test(symbol.charAt(position))) position++;
    const length = Number(symbol.slice(lengthStart, position));
    if (length === 0) return undefined;
    parts.push(symbol.slice(position, position + length));
    position += length;
  }
  const suffix = symbol.slice(position + 1);
  if (!LEGACY_HASH.test(parts.pop() ?? "") || parts.length === 0 || !SUFFIX.test(suffix)) return undefined;
  return withSuffix(parts.map(unescapeLegacy).join("::"), suffix);
}

function unescapeLegacy(part: string): string {
  // The underscore is there only because an identifier cannot start with an escape.
  const escaped = part.startsWith("_$") ? part.slice(1) : part;
  return escaped.replace(/\.\.|\$(?:u([0-9a-f]{1,6})|([A-Z]{1,2}))\$/g, (whole, code?: string, name?: string) => {
    if (code !== undefined) return identifierCharacter(Number.parseInt(code, 16));
    return name === undefined ? "::" : (LEGACY_ESCAPES.get(name) ?? whole);
  });
}

function withSuffix(name: string, suffix: string): string {
  return suffix ? `${name} (${suffix})` : name;
}

/** Reads a v0 name and words it in one pass. A back reference is an offset, where reading starts again. */
class RustReader extends Scanner {
  private steps = 0;
  /** How many lifetimes the enclosing `for<...>` binders have brought in. */
  private lifetimes = 0;
  /** Set in the parts that only make a name unique, whose back references need not be followed. */
  private isHidden = false;

  symbol(): string {
    const path = this.path("::<");
    const instantiatingCrate = this.peek();
    if (instantiatingCrate >= "A" && instantiatingCrate <= "Z") this.skipPath();
    const suffix = this.text.slice(this.position);
    if (!SUFFIX.test(suffix)) throw unreadable;
    return withSuffix(path, suffix);
  }

  /** Generic arguments open with `::<` in a value, and with `<` in a type. */
  private path(opening: "::<" | "<"): string {
    this.descend();
    return this.checked(this.pathOf(this.next(), opening));
  }

  private pathOf(tag: string, opening: "::<" | "<"): string {
    switch (tag) {
      case "C":
        this.disambiguator();
        return this.identifier();
      case "N":
        return this.nestedPath(opening);
      case "M":
        this.skipImplPath();
        return `<${this.type()}>`;
      case "X":
        this.skipImplPath();
        return `<${this.type()} as ${this.path("<")}>`;
      case "Y":
        return `<${this.type()} as ${this.path("<")}>`;
      case "I":
        return `${this.path(opening)}${opening}${this.list(() => this.genericArgument()).join(", ")}>`;
      case "B":
        return this.backReference(() => this.path(opening));
      default:
        throw unreadable;
    }
  }

  private nestedPath(opening: "::<" | "<"): string {
    const namespace = this.next();
    const parent = this.path(opening);
    const index = this.disambiguator();
    const name = this.identifier();
    if (namespace >= "a" && namespace <= "z") return name ? `${parent}::${name}` : parent;
    if (namespace < "A" || namespace > "Z") throw unreadable;
    const kind = namespace === "C" ? "closure" : namespace === "S" ? "shim" : namespace;
    return `${parent}::{${kind}${name && `:${name}`}#${index}}`;
  }

  private skipImplPath(): void {
    this.disambiguator();
    this.skipPath();
  }

  private skipPath(): void {
    const { isHidden } = this;
    this.isHidden = true;
    this.path("<");
    this.isHidden = isHidden;
  }

  private genericArgument(): string {
    if (this.accept("L")) return this.lifetime(this.base62());
    if (!this.accept("K")) return this.type();
    // As in the source, anything but a literal needs braces.
    return "RQATV".includes(this.peek()) && this.peek(1) !== "e" ? `{${this.constant()}}` : this.constant();
  }

  private type(): string {
    this.descend();
    const tag = this.next();
    return this.checked(BASIC_TYPES[tag] ?? this.compoundType(tag));
  }

  private compoundType(tag: string): string {
    switch (tag) {
      case "A":
        return `[${this.type()}; ${this.constant()}]`;
      case "S":
        return `[${this.type()}]`;
      case "T":
        return tuple(this.list(() => this.type()));
      case "R":
      case "Q": {
        const index = this.accept("L") ? this.base62() : 0;
        return `&${index ? `${this.lifetime(index)} ` : ""}${tag === "Q" ? "mut " : ""}${this.type()}`;
      }
      case "P":
        return `*const ${this.type()}`;
      case "O":
        return `*mut ${this.type()}`;
      case "F":
        return this.inBinder(() => this.signature());
      case "D": {
        const traits = this.inBinder(() => this.list(() => this.dynamicTrait()).join(" + "));
        this.expect("L");
        const index = this.base62();
        return index ? `dyn ${traits} + ${this.lifetime(index)}` : `dyn ${traits}`;
      }
      case "W":
        return `${this.type()} is ${this.pattern()}`;
      case "B":
        return this.backReference(() => this.type());
      default:
        return this.pathOf(tag, "<");
    }
  }

  /** The values that a type is narrowed to, as inside `NonZero` and `NonNull`. */
  private pattern(): string {
    this.descend();
    if (this.accept("R")) return this.checked(`${this.constant()}..=${this.constant()}`);
    if (this.accept("O")) return this.checked(this.list(() => this.pattern()).join(" | "));
    this.expect("N");
    return this.checked("!null");
  }

  private signature(): string {
    let qualifiers = this.accept("U") ? "unsafe " : "";
    if (this.accept("K")) qualifiers += `extern "${this.accept("C") ? "C" : this.identifier().replaceAll("_", "-")}" `;
    const parameters = this.list(() => this.type()).join(", ");
    return `${qualifiers}fn(${parameters})${this.accept("u") ? "" : ` -> ${this.type()}`}`;
  }

  /** The bindings of associated types join the trait's own arguments, as in `Fn<(u8,), Output = ()>`. */
  private dynamicTrait(): string {
    const trait = this.path("<");
    const bindings: string[] = [];
    while (this.accept("p")) {
      bindings.push(`${this.identifier()} = ${this.accept("K") ? this.constant() : this.type()}`);
    }
    if (bindings.length === 0) return trait;
    return `${trait.endsWith(">") ? `${trait.slice(0, -1)}, ` : `${trait}<`}${bindings.join(", ")}>`;
  }

  private inBinder(read: () => string): string {
    if (!this.accept("G")) return read();
    const count = this.base62() + 1;
    this.spend(count);
    this.lifetimes += count;
    const names = Array.from({ length: count }, (_, index) => this.lifetime(count - index));
    const text = `for<${names.join(", ")}> ${read()}`;
    this.lifetimes -= count;
    return text;
  }

  /** Index 1 is the lifetime that was bound last, and 0 one that was erased. */
  private lifetime(index: number): string {
    if (index === 0) return "'_";
    const level = this.lifetimes - index;
    if (level < 0) throw unreadable;
    return level < 26 ? `'${String.fromCharCode("a".charCodeAt(0) + level)}` : `'z${level - 25}`;
  }

  private constant(): string {
    this.descend();
    return this.checked(this.constantOf(this.next()));
  }

  private constantOf(tag: string): string {
    if (SIGNED_TYPES.includes(tag)) return (this.accept("n") ? "-" : "") + this.integer();
    if (UNSIGNED_TYPES.includes(tag)) return this.integer();
    switch (tag) {
      case "p":
        return "_";
      case "b": {
        const value = this.integer();
        if (value !== "0" && value !== "1") throw unreadable;
        return String(value === "1");
      }
      case "c":
        return quoted(character(Number(this.integer())), "'");
      case "e":
        return `*${this.string()}`;
      case "R":
        return this.accept("e") ? this.string() : `&${this.constant()}`;
      case "Q":
        return `&mut ${this.constant()}`;
      case "A":
        return `[${this.list(() => this.constant()).join(", ")}]`;
      case "T":
        return tuple(this.list(() => this.constant()));
      case "V":
        return this.path("::<") + this.fields();
      case "B":
        return this.backReference(() => this.constant());
      default:
        throw unreadable;
    }
  }

  private fields(): string {
    if (this.accept("U")) return "";
    if (this.accept("T")) return `(${this.list(() => this.constant()).join(", ")})`;
    this.expect("S");
    const fields = this.list(() => {
      this.disambiguator();
      return `${this.identifier()}: ${this.constant()}`;
    });
    return ` { ${fields.join(", ")} }`;
  }

  private integer(): string {
    const digits = this.takeUntil("_");
    if (!/^[0-9a-f]{1,32}$/.test(digits)) throw unreadable;
    return digits.length > 16 ? `0x${digits}` : BigInt(`0x${digits}`).toString();
  }

  private string(): string {
    const digits = this.takeUntil("_");
    this.spend(digits.length);
    if (!/^[0-9a-f]*$/.test(digits) || digits.length % 2 !== 0) throw unreadable;
    try {
      return quoted(decodeURIComponent(digits.replace(/../g, "%$&")), '"');
    } catch {
      throw unreadable;
    }
  }

  private identifier(): string {
    const isPunycode = this.accept("u");
    const length = this.accept("0") ? 0 : this.decimal();
    this.accept("_");
    // Decoding inserts each character among the others.
    this.spend(isPunycode ? length * Math.ceil(length / 64) : length >> 6);
    const name = this.take(length);
    return isPunycode ? decodePunycode(name) : name;
  }

  private disambiguator(): number {
    return this.accept("s") ? this.base62() + 1 : 0;
  }

  /** A crate's hash is too large to come out exact, but is never shown. */
  private base62(): number {
    if (this.accept("_")) return 0;
    let value = 0;
    while (!this.accept("_")) {
      const digit = BASE_62.indexOf(this.next());
      value = value * 62 + digit;
      if (digit < 0 || value > 2 ** 64) throw unreadable;
    }
    return value + 1;
  }

  private backReference(read: () => string): string {
    const tagPosition = this.position - 1;
    const target = this.base62();
    if (target >= tagPosition) throw unreadable;
    if (this.isHidden) return "";
    const resume = this.position;
    this.position = target;
    const text = read();
    this.position = resume;
    return text;
  }

  private list(read: () => string): string[] {
    const items: string[] = [];
    let length = 0;
    while (!this.accept("E")) {
      const item = read();
      length += item.length;
      if (length > MAX_LENGTH) throw unreadable;
      items.push(item);
    }
    return items;
  }

  private checked(text: string): string {
    if (text.length > MAX_LENGTH) throw unreadable;
    this.spend(1);
    return this.ascend(text);
  }

  private spend(steps: number): void {
    this.steps += steps;
    if (this.steps > MAX_STEPS) throw unreadable;
  }

  protected override next(): string {
    // Back references let the same long run of digits be read again and again.
    this.spend(1 / 16);
    return super.next();
  }
}

function tuple(items: readonly string[]): string {
  return items.length === 1 ? `(${items[0]},)` : `(${items.join(", ")})`;
}

function quoted(text: string, quote: string): string {
  const escaped = Array.from(text, (each) => {
    if (each === quote) return `\\${quote}`;
    return CHARACTER_ESCAPES[each] ?? (each >= " " && each <= "~" ? each : `\\u{${each.codePointAt(0)?.toString(16)}}`);
  });
  return quote + escaped.join("") + quote;
}

function character(code: number): string {
  const isSurrogate = code >= 0xd800 && code <= 0xdfff;
  if (isSurrogate || !(code <= 0x10ffff)) throw unreadable;
  return String.fromCodePoint(code);
}

/** A name of plain characters must not turn into one that controls a terminal. */
function identifierCharacter(code: number): string {
  const result = character(code);
  if (/\p{Cc}/u.test(result)) throw unreadable;
  return result;
}

/** The parameters of RFC 3492, section 5. */
const PUNYCODE = { base: 36, tMin: 1, tMax: 26, skew: 38, damp: 700, initialBias: 72, initialCode: 128 } as const;
const PUNYCODE_DIGITS = "abcdefghijklmnopqrstuvwxyz0123456789";

/** Punycode, with Rust's `_` for the `-` that ends the plain characters. */
function decodePunycode(text: string): string {
  const { base, tMin, tMax } = PUNYCODE;
  const delimiter = text.lastIndexOf("_");
  const characters = [...text.slice(0, Math.max(delimiter, 0))];
  let code: number = PUNYCODE.initialCode;
  let bias: number = PUNYCODE.initialBias;
  let index = 0;
  for (let position = delimiter + 1, isFirst = true; position < text.length; isFirst = false) {
    let delta = 0;
    for (let weight = 1, scale = base; ; scale += base) {
      const digit = position < text.length ? PUNYCODE_DIGITS.indexOf(text.charAt(position++)) : -1;
      delta += digit * weight;
      if (digit < 0 || delta > 2 ** 32) throw unreadable;
      const threshold = Math.min(Math.max(scale - bias, tMin), tMax);
      if (digit < threshold) break;
      weight *= base - threshold;
    }
    const places = characters.length + 1;
    bias = adaptBias(delta, places, isFirst);
    code += Math.floor((index + delta) / places);
    index = (index + delta) % places;
    characters.splice(index++, 0, identifierCharacter(code));
  }
  return characters.join("");
}

function adaptBias(delta: number, places: number, isFirst: boolean): number {
  const { base, tMin, tMax, skew, damp } = PUNYCODE;
  let scaled = Math.floor(delta / (isFirst ? damp : 2));
  scaled += Math.floor(scaled / places);
  let bias = 0;
  for (; scaled > ((base - tMin) * tMax) / 2; bias += base) scaled = Math.floor(scaled / (base - tMin));
  return bias + Math.floor(((base - tMin + 1) * scaled) / (scaled + skew));
}

// The text in a program's build info: lines of tab-separated fields, the first of which says what the line is.
import { concatBytes } from "../bytes/arrays.js";
import { type ErrorPlace, malformed } from "../bytes/errors.js";
import { decodeText, encodeText } from "../bytes/text.js";

/** A module that went into a program. */
export interface GoModule {
  readonly path: string;
  readonly version: string;
  /** The checksum, as in `go.sum`. The main module, a replaced one and a local folder have none. */
  readonly sum: string | undefined;
  /** The module that was built in its place. */
  readonly replace: GoModule | undefined;
}

/** What a program records of its modules and build settings. */
export interface GoModuleInfo {
  /** The import path of the main package. */
  readonly path: string | undefined;
  /** The module that holds the main package. A program built outside any module has none. */
  readonly main: GoModule | undefined;
  readonly deps: readonly GoModule[];
  /** Flags, environment and version control state, such as `-ldflags`, `GOARCH` and `vcs.revision`. From Go 1.18. */
  readonly settings: readonly { readonly key: string; readonly value: string }[];
}

type Module = { -readonly [Key in keyof GoModule]: GoModule[Key] };

/** Parses the text. Lines of a kind that a later Go may add are passed over, as Go itself does. */
export function parseModuleText(text: string, place: ErrorPlace): GoModuleInfo {
  let path: string | undefined;
  let main: Module | undefined;
  let replaceable: Module | undefined;
  const deps: Module[] = [];
  const settings: { key: string; value: string }[] = [];
  for (const [index, line] of text.split("\n").entries()) {
    const fail = (fault: string): never => {
      throw malformed(`line ${index + 1} of Go's build info ${fault}`, place);
    };
    const [kind, ...fields] = line.split("\t");
    if (fields.length === 0) continue;
    if (kind === "path") {
      path = fields.join("\t");
    } else if (kind === "build") {
      settings.push(parseSetting(fields.join("\t")) ?? fail("is not a setting of the form key=value"));
    } else if (kind === "mod" || kind === "dep") {
      replaceable = parseModule(fields) ?? fail("is not a module's path, version and sum");
      if (kind === "mod") main = replaceable;
      else deps.push(replaceable);
    } else if (kind === "=>") {
      const replaced = replaceable ?? fail("replaces no module");
      replaced.replace = parseModule(fields) ?? fail("is not a module's path, version and sum");
      replaceable = undefined;
    }
  }
  return { path, main, deps, settings };
}

function parseModule([path, version, sum, ...rest]: string[]): Module | undefined {
  if (path === undefined || version === undefined || rest.length > 0) return undefined;
  return { path, version, sum: sum || undefined, replace: undefined };
}

function parseSetting(setting: string): { key: string; value: string } | undefined {
  const keyEnd = isQuoted(setting) ? quotedLength(setting) : setting.indexOf("=");
  if (keyEnd <= 0 || setting[keyEnd] !== "=") return undefined;
  const [key, value] = [setting.slice(0, keyEnd), setting.slice(keyEnd + 1)].map(unquote);
  return key === undefined || value === undefined ? undefined : { key, value };
}

function isQuoted(text: string): boolean {
  return text[0] === '"' || text[0] === "`";
}

/** The length of the string literal that `text` starts with, or -1 if it never ends. */
function quotedLength(text: string): number {
  for (let at = 1; at < text.length; at++) {
    if (text[at] === text[0]) return at + 1;
    if (text[at] === "\\" && text[0] === '"') at++;
  }
  return -1;
}

/** The value of a Go string literal. Text that is not quoted stands for itself. */
function unquote(text: string): string | undefined {
  if (!isQuoted(text)) return text;
  if (quotedLength(text) !== text.length) return undefined;
  if (text[0] === "`") return text.slice(1, -1);
  const pieces = text.slice(1, -1).split(/\\(x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|.)/s);
  const bytes = pieces.map((piece, index) => (index % 2 ? escapedBytes(piece) : encodeText(piece)));
  return bytes.every((piece) => piece !== undefined) ? decodeText(concatBytes(bytes)) : undefined;
}

/** What the text after a backslash stands for. */
function escapedBytes(code: string): Uint8Array | undefined {
  if (code.length === 1) {
    const character = '\x07\b\f\n\r\t\v\\"'['abfnrtv\\"'.indexOf(code)];
    return character === undefined ? undefined : encodeText(character);
  }
  if (/^\d/.test(code)) return Uint8Array.of(Number.parseInt(code, 8));
  const value = Number.parseInt(code.slice(1), 16);
  if (code[0] === "x") return Uint8Array.of(value);
  return value > 0x10ffff ? undefined : encodeText(String.fromCodePoint(value));
}

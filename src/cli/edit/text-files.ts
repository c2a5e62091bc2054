// The text files that flags name: response files, and lists of symbols.
import { closeSync, openSync, readSync } from "node:fs";
import { type Command, InvalidArgumentError } from "commander";
import { ObjsmithError } from "objsmith";

/** Files that name each other twice over would otherwise expand almost for ever. */
const MAX_RESPONSE_FILES = 2000;
/** A device or a pipe need never end. */
const MAX_TEXT_SIZE = 1 << 26;
const CHUNK_SIZE = 1 << 16;

/** As in GNU's tools, a word that names no file that can be read stays as it is: it may be a path itself. */
export function expandResponseFiles(command: Command, given: readonly string[]): string[] {
  const expanded: string[] = [];
  let count = 0;
  let hasFlagsEnded = false;
  const expand = (words: readonly string[], within: readonly string[]) => {
    for (const word of words) {
      hasFlagsEnded ||= word === "--";
      const text = word.startsWith("@") && !hasFlagsEnded ? textIfReadable(word.slice(1)) : undefined;
      if (text === undefined) expanded.push(word);
      else if (within.includes(word) || ++count > MAX_RESPONSE_FILES) {
        command.error(`error: ${word} names itself, or too many other files`);
      } else expand(wordsOf(checkDecoded(text, word)), [...within, word]);
    }
  };
  expand(given, []);
  return expanded;
}

function textIfReadable(path: string): string | undefined {
  try {
    return readText(path);
  } catch (error) {
    if (error instanceof ObjsmithError && error.code === "io") return undefined;
    throw error;
  }
}

/** Windows' editors and PowerShell start a file with a byte-order mark, and may save it as UTF-16. */
function decodeFile(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 2);
  const littleEndian = mark === "feff" && bytes.length % 2 === 0 ? bytes.swap16() : bytes;
  return littleEndian.toString(mark === "fffe" || mark === "feff" ? "utf16le" : "utf8").replace(/^\uFEFF/, "");
}

/** A name in another encoding would match nothing, or be written wrongly, and nobody would notice. */
function checkDecoded(text: string, path: string): string {
  if (!text.includes("\0") && !text.includes("\uFFFD")) return text;
  throw new ObjsmithError("unsupported", "it is not text in UTF-8; save it in that encoding", { file: path });
}

/** Blanks part words, except in quotes of either kind. A backslash protects the next character, in quotes too. */
function wordsOf(text: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote: string | undefined;
  for (const [token, escaped] of text.matchAll(/\\(.)|./gs)) {
    if (escaped === undefined && quote === undefined && /[ \t\n\v\f\r]/.test(token)) {
      if (word !== undefined) words.push(word);
      word = undefined;
      continue;
    }
    word ??= "";
    if (token === quote) quote = undefined;
    else if (quote === undefined && (token === '"' || token === "'")) quote = token;
    else word += escaped ?? token;
  }
  return word === undefined ? words : [...words, word];
}

/** The text of a file that a flag names. It may be a pipe, as `<(...)` gives. */
export function textOfFile(path: string): string {
  return checkDecoded(readText(path), path);
}

function readText(path: string): string {
  try {
    return decodeFile(readBounded(path));
  } catch (cause) {
    if (cause instanceof ObjsmithError) throw cause;
    const { code } = cause as NodeJS.ErrnoException;
    const reason = { ENOENT: "no such file or folder", EISDIR: "it is a folder, not a file" }[code ?? ""] ?? code;
    throw new ObjsmithError("io", `cannot read: ${reason}`, { file: path }, { cause });
  }
}

function readBounded(path: string): Buffer {
  const descriptor = openSync(path, "r");
  try {
    const chunks: Buffer[] = [];
    const buffer = Buffer.allocUnsafe(CHUNK_SIZE);
    for (let size = 0; size <= MAX_TEXT_SIZE; ) {
      const count = readSync(descriptor, buffer);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(Buffer.from(buffer.subarray(0, count)));
      size += count;
    }
    throw new ObjsmithError("limit", `a file of flags or names may hold ${MAX_TEXT_SIZE} bytes`, { file: path });
  } finally {
    closeSync(descriptor);
  }
}

/** The words on each line of a file that has any. `#` starts a comment. */
export function rowsOfFile(path: string): string[][] {
  const lines = checkDecoded(readText(path).replace(/#[^\r\n]*/g, ""), path).split(/[\r\n]+/);
  return lines.map((line) => line.match(/\S+/g) ?? []).filter((row) => row.length > 0);
}

/** Takes a line of a file of old and new names. */
export function toRenaming(row: readonly string[]): [string, string] {
  const [from, to, extra] = row;
  if (from !== undefined && to !== undefined && extra === undefined) return [from, to];
  throw new InvalidArgumentError(`Each line has an old name and a new one, unlike "${row.join(" ")}".`);
}

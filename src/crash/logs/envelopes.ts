// What a program wrote, taken out of what its collectors put around it: colours, prefixes, escapes and JSON.
import { appleReportLines, isAppleReport } from "./apple.js";
import { decodeBytes, splitLines } from "./text.js";

/** A line of a log. */
export interface LogLine {
  /** As it is to be shown. */
  readonly text: string;
  /** What the program wrote. */
  readonly message: string;
  /** Tells apart the programs, or streams, whose lines are mixed in one log. */
  readonly writer: string;
}

/** Docker can hold pino's record, which holds an error, whose text is more JSON. */
const MAX_WRAPPINGS = 4;
const MAX_PREFIXES = 6;
const MAX_JSON_DEPTH = 16;
/** A value is parsed whole, and takes many times its own length in memory. */
const MAX_JSON_LENGTH = 32 << 20;
const MAX_JSON_LINES = 1_000_000;

/** Makes the error for a log that has more than it may. */
export type TooLarge = (most: string) => Error;

// biome-ignore lint/suspicious/noControlCharactersInRegex: a log from a terminal holds its colours and links.
const INVISIBLE = /\x1b(?:\[[\d;:?]{0,64}[@-~]|\][^\x07\x1b]{0,2048}(?:\x07|\x1b\\)|\(B)|[\0\u200b\ufeff]/g;
/** Web pages and mail turn spaces into these. */
const ODD_SPACES = /[\u00a0\u2000-\u200a\u202f\u3000]/g;

const TIME = String.raw`\d\d:\d\d:\d\d(?:[.,]\d{1,9})?`;
const ISO_DATE = String.raw`\d{4}[-/]\d\d[-/]\d\d[T ]${TIME}(?:Z| ?[-+]\d\d:?\d\d| UTC)?`;
const SYSLOG_DATE = String.raw`(?:<\d{1,3}>)?\p{L}{3,5}\.? {1,2}\d\d?(?: ${TIME})?`;
const LOGCAT_DATE = String.raw`(?:\d{4}-)?\d\d-\d\d ${TIME}`;
const TAG = String.raw`(?<writer>[^\s:[\]]{1,64})`;

/** The first that matches is taken off, and then the next is looked for. One space after it belongs to it. */
const PREFIXES = [
  // Kubernetes' files: 2024-05-01T10:00:00.1Z stderr F
  `${ISO_DATE} (?<writer>stdout|stderr) [FP]`,
  // syslog and journalctl: May  1 10:00:00 host server[7]:
  String.raw`${SYSLOG_DATE} (?:[\w.-]{1,255} |(?=kernel:))${TAG}(?:\[\d+\])?:`,
  // In dmesg's `[1.5] Web Content[7]: segfault at`, the two words are one name.
  String.raw`(?:(?:\w{3} )?${ISO_DATE}(?: [A-Z]{3,4})?|\[ *\d+\.\d+\]|\d{10}\.\d+) [\w.-]{1,255} (?<writer>[^\s:[\]]{1,64}(?=\[)|kernel)(?:\[\d+\])?:(?! segfault at )`,
  // RFC 5424: <11>1 2024-05-01T10:00:00Z host server 7 - -
  String.raw`<\d{1,3}>1 ${ISO_DATE} \S+ ${TAG} \S+ \S+ (?:-|(?:\[[^\]]*\]){1,8})`,
  // logcat's `threadtime`, `time` and `brief`, and two of Android Studio's.
  String.raw`${LOGCAT_DATE}(?: +\w+){2,3} [VDIWEFA] ${TAG} *:`,
  String.raw`(?:${LOGCAT_DATE}:? (?:\d+-\d+\S* )?)?[VDIWEFA]/(?<writer>[\w.-]{1,64}) *(?:\( *\d+\))?:`,
  String.raw`${LOGCAT_DATE} +\d+-\d+ +${TAG} +\S+ +[VDIWEFA] `,
  // kubectl logs --prefix, and docker compose
  String.raw`\[(?<writer>pod/[^\s\]]+)\]`,
  String.raw`(?<writer>[a-z][\w.-]{0,127}) +\|`,
  // Playwright, for the browsers that it runs
  String.raw`\[pid=(?<writer>\d{1,10})\]\[(?:err|out)\]`,
  // dmesg, with its level, its time in either form, and its caller
  String.raw`(?:<\d>|[a-z]{3,6} {0,3}:[a-z]{3,6} {0,3}: )?\[(?: *\d+\.\d+|\w{3} \w{3} +\d+ ${TIME} \d{4})\](?:\[ *[TC]\d+\])?`,
  String.raw`\[${ISO_DATE}\]|${ISO_DATE}:?`,
  // A quotation in a mail or in a comment.
  ">{1,16}|//|kernel:",
].map((pattern) => new RegExp(`^(?:${pattern})(?: |$|(?=\t))`, "u"));

const KUBERNETES_PREFIX = new RegExp(`^${ISO_DATE} (stdout|stderr) ([FP])(?: |$)`);

/** Where loggers keep a record's text. Other strings are read if they have several lines. */
const MESSAGE_KEY =
  /^(?:log|_?msg|(?:short_|full_|@)?message|text(?:Payload)?|line|body|_raw|stack|(?:stack_?|back)?trace)$/i;
const WRITER_KEYS = ["SYSLOG_IDENTIFIER", "_COMM", "stream"];
const HINT_OF_FRAME = /0x[\da-f]|wasm-function|#\d+ +pc /i;
const ESCAPED: Readonly<Record<string, string>> = { n: "\n", r: "\r", t: "\t", e: "\x1b" };

/** The lines that a reader should see. A record in JSON gives way to the text in it. */
export function* unwrap(lines: Iterable<string>, tooLarge: TooLarge, depth = 0): Generator<LogLine> {
  if (depth === MAX_WRAPPINGS) return yield* withoutPrefixes(lines);
  const records = new RecordReader(tooLarge, depth);
  for (const line of withoutPrefixes(lines)) yield* records.take(line);
  yield* records.end();
}

function* withoutPrefixes(lines: Iterable<string>): Generator<LogLine> {
  let writer = "";
  for (const raw of joinParts(lines)) {
    const text = raw.replace(INVISIBLE, "").replace(ODD_SPACES, " ");
    let message = text;
    let named = "";
    for (let count = 0; count < MAX_PREFIXES; count++) {
      const rest = message.trimStart();
      const match = PREFIXES.find((prefix) => prefix.test(rest))?.exec(rest);
      if (!match) break;
      message = rest.slice(match[0].length);
      named += match.groups?.writer ?? "";
    }
    // journalctl puts a prefix only on the first line of a message.
    writer = named || writer;
    yield { text, message, writer };
  }
}

/** Kubernetes cuts a long line into parts, and marks all but the last with `P`. */
function* joinParts(lines: Iterable<string>): Generator<string> {
  const unfinished = new Map<string, string>();
  for (const line of lines) {
    const [prefix = "", stream = "", mark] = KUBERNETES_PREFIX.exec(line) ?? [];
    const start = unfinished.get(stream);
    const joined = start === undefined ? line : start + line.slice(prefix.length);
    if (mark === "P") unfinished.set(stream, joined);
    else {
      unfinished.delete(stream);
      yield joined;
    }
  }
  yield* unfinished.values();
}

/** Finds the records among lines: JSON on one line or on many, and text whose line ends were escaped. */
class RecordReader {
  readonly #tooLarge: TooLarge;
  readonly #depth: number;
  /** The lines of a value that is still open, and how many of its brackets are. */
  #held: LogLine[] = [];
  #nesting = 0;
  /** Docker cuts a long line into records, of which only the last has its ending. */
  #unfinished: LogLine | undefined;
  #hasThreads = false;

  constructor(tooLarge: TooLarge, depth: number) {
    this.#tooLarge = tooLarge;
    this.#depth = depth;
  }

  take(line: LogLine): Iterable<LogLine> {
    const { message } = line;
    if (this.#held.length === 0 && !/^\s*(?:\[\s*)?[{[]\s*$/.test(message)) return this.#single(line);
    if (this.#held.push(line) > MAX_JSON_LINES) throw this.#tooLarge(`${MAX_JSON_LINES} lines in one value of JSON`);
    this.#nesting += nestingChange(message);
    return this.#nesting > 0 ? [] : this.#release();
  }

  *end(): Generator<LogLine> {
    yield* this.#release();
    yield* this.#releaseUnfinished();
  }

  *#release(): Generator<LogLine> {
    const held = this.#held;
    this.#held = [];
    this.#nesting = 0;
    const contents = held[0] && this.#contents(this.#parse(held.map(({ message }) => message).join("\n")), held[0]);
    if (contents) yield* contents;
    else for (const line of held) yield* this.#single(line);
  }

  *#single(line: LogLine): Generator<LogLine> {
    const { message, writer } = line;
    const start = message.search(/\{\s*"|^\s*(?:\[\s*)?"|^\s*\[\s*\{/);
    const value = start < 0 ? undefined : this.#parse(message.slice(start).trimEnd().replace(/,$/, ""));
    const contents = this.#contents(value, line);
    if (contents) return yield* contents;
    this.#hasThreads ||= /^Thread \d+ Crashed:/.test(message);
    const unescaped = value === undefined ? unescapeLines(message) : undefined;
    yield* this.#releaseUnfinished();
    if (unescaped === undefined) yield line;
    else yield* this.#inner([unescaped], writer);
  }

  /** `undefined` if the text is not JSON. */
  #parse(text: string): unknown {
    // Making the error costs far more than this test.
    if (!/["\]}]/.test(text.trimEnd().slice(-1))) return undefined;
    if (text.length > MAX_JSON_LENGTH) throw this.#tooLarge(`${MAX_JSON_LENGTH >> 20} MiB in one value of JSON`);
    try {
      return JSON.parse(text);
    } catch {
      return undefined;
    }
  }

  /** `undefined` if the value holds no text. */
  #contents(value: unknown, { writer: outer }: LogLine): Iterable<LogLine> | undefined {
    if (value === undefined) return undefined;
    // Apple's Console shows a report as text, and then once more as JSON.
    if (isAppleReport(value))
      return this.#hasThreads ? undefined : this.#inner([appleReportLines(value).join("\n")], outer);
    const record: Record<string, unknown> = Object(value);
    const writer = outer + (WRITER_KEYS.map((key) => record[key]).find((name) => typeof name === "string") ?? "");
    if (typeof record.log === "string" && typeof record.stream === "string") return this.#docker(record.log, writer);
    const texts = textsIn(value);
    return texts.length > 0 ? this.#inner(texts, writer) : undefined;
  }

  *#docker(part: string, writer: string): Generator<LogLine> {
    if (this.#unfinished?.writer !== writer) yield* this.#releaseUnfinished();
    const message = (this.#unfinished?.message ?? "") + part;
    const isCut = part.length >= DOCKER_PART_SIZE && !part.endsWith("\n");
    this.#unfinished = isCut ? { text: message, message, writer } : undefined;
    if (!isCut) yield* this.#inner([message], writer);
  }

  #releaseUnfinished(): Iterable<LogLine> {
    const line = this.#unfinished;
    this.#unfinished = undefined;
    return line ? this.#inner([line.message], line.writer) : [];
  }

  *#inner(texts: readonly string[], writer: string): Generator<LogLine> {
    for (const text of texts) {
      for (const line of unwrap(splitLines(text), this.#tooLarge, this.#depth + 1)) {
        yield { ...line, writer: writer + line.writer };
      }
    }
  }
}

/** Docker's parts have 16 KiB, which is at least this many characters. Other tools drop every line's ending. */
const DOCKER_PART_SIZE = 4096;

/** How many more brackets a line of JSON opens than it closes. `-Infinity` if it cannot be one. */
function nestingChange(line: string): number {
  let change = 0;
  let isInString = false;
  for (let at = 0; at < line.length; at++) {
    const character = line[at] as string;
    if (character === '"') isInString = !isInString;
    else if (isInString) at += character === "\\" ? 1 : 0;
    else if ("{[".includes(character)) change++;
    else if ("}]".includes(character)) change--;
    else if (!" \t,:-+.0123456789Etruefalsn".includes(character)) return -Infinity;
  }
  return isInString ? -Infinity : change;
}

/** The strings of a record that are its text, in order. Failing those, any that may be a frame. */
function textsIn(record: unknown): string[] {
  const texts: string[] = [];
  const others: string[] = [];
  const visit = (value: unknown, key: string, depth: number): void => {
    if (typeof value === "string") {
      if (MESSAGE_KEY.test(key) || value.includes("\n")) texts.push(value);
      else if (HINT_OF_FRAME.test(value)) others.push(value);
    } else if (key === "MESSAGE" && Array.isArray(value) && value.every(Number.isInteger)) {
      // journald gives a message with colours in it as its bytes.
      texts.push(decodeBytes(Uint8Array.from(value)));
    } else if (typeof value === "object" && value !== null && depth < MAX_JSON_DEPTH) {
      for (const [name, member] of Object.entries(value)) visit(member, Array.isArray(value) ? key : name, depth + 1);
    }
  };
  visit(record, Array.isArray(record) ? "message" : "", 0);
  // A list of frames can stand beside a message, under any name.
  return texts.some((text) => HINT_OF_FRAME.test(text)) || (others.length < 2 && texts.length > 0)
    ? texts
    : [...texts, ...others];
}

/**
 * The text of a line that stands for many: rsyslog writes a line's end as `#012`, and logfmt, like JSON that was cut
 * short, as `\n` in quotes. Outside quotes that is more likely part of a path on Windows.
 */
function unescapeLines(message: string): string | undefined {
  if (/#012(?! +(?:pc|0x))/.test(message)) {
    return message.replace(/#(01[125]|033)/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  }
  if (!message.includes("\\n") || !HINT_OF_FRAME.test(message)) return undefined;
  const texts: string[] = [];
  let text: string | undefined;
  for (const [token, escaped] of message.matchAll(/\\(u[\da-f]{4}|x[\da-f]{2}|.)|"|[^"\\]+/gi)) {
    if (token === '"') {
      if (text?.includes("\n")) texts.push(text);
      text = text === undefined ? "" : undefined;
    } else if (text !== undefined) text += escaped === undefined ? token : characterOf(escaped);
  }
  if (text?.includes("\n")) texts.push(text);
  return texts.length > 0 ? texts.join("\n") : undefined;
}

function characterOf(escaped: string): string {
  if (escaped.length > 1) return String.fromCharCode(Number.parseInt(escaped.slice(1), 16));
  return ESCAPED[escaped] ?? escaped;
}

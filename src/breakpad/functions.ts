// A `FUNC` record with its lines and inlined calls, parsed when an address first falls in it.
import { type ErrorPlace, malformed } from "../bytes/errors.js";
import { IntervalMap, Intervals, NONE } from "../bytes/interval-map.js";
import { type Limits, limitPassed } from "../bytes/limits.js";

/** A function, and a place in its source. What the file does not say is `undefined`. */
export interface BreakpadFrame {
  readonly function: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
}

/** The paths and names that records refer to by number. */
export interface Names {
  file(number: number): string | undefined;
  origin(number: number): string | undefined;
}

interface InlinedCall {
  readonly origin: number;
  readonly line: number;
  /** An older form of the record has none. */
  readonly file: number | undefined;
}

/** The name in a `FUNC` or `PUBLIC` line, which comes after its numbers and may hold spaces. */
export function symbolName(line: string): string | undefined {
  const [, name] = /^(?:FUNC (?:m )?\S+|PUBLIC(?: m)?) \S+ \S+ (.*)/s.exec(line) ?? [];
  return name === "<name omitted>" ? undefined : name || undefined;
}

/** Answers for the addresses of one function. */
export class FunctionBody {
  readonly #name: string | undefined;
  readonly #names: Names;
  readonly #lines: { readonly line: number; readonly file: number }[] = [];
  readonly #lineMap: IntervalMap;
  readonly #calls: InlinedCall[] = [];
  /** For each depth of inlining, the call at each address. */
  readonly #callMaps: IntervalMap[];

  constructor([first = "", ...rest]: readonly string[], names: Names, limits: Limits, place: ErrorPlace) {
    this.#name = symbolName(first);
    this.#names = names;
    const lines = new Intervals();
    const calls: Intervals[] = [];
    for (const text of rest) {
      const isInline = text.startsWith("INLINE ");
      if (!isInline && !/^[\da-fA-F]+ /.test(text)) continue;
      const fields = text
        .trimEnd()
        .split(" ")
        .slice(isInline ? 1 : 0);
      const isSound = isInline ? this.#addCall(fields, calls) : this.#addLine(fields, lines);
      if (!isSound) throw malformed(`a record of a function is damaged: ${text.slice(0, 80)}`, place);
      if (calls.length > limits.nestingDepth)
        throw limitPassed("a chain of inlined calls", limits, "nestingDepth", place);
    }
    this.#lineMap = new IntervalMap(lines, "first");
    this.#callMaps = calls.map((intervals) => new IntervalMap(intervals, "first"));
  }

  /** Innermost first. */
  frames(address: number): BreakpadFrame[] {
    const names = this.#names;
    const frames: BreakpadFrame[] = [];
    let name = this.#name;
    for (const map of this.#callMaps) {
      const index = map.get(address);
      if (index === NONE) break;
      const { origin, line, file } = this.#calls[index] as InlinedCall;
      frames.push({ function: name, file: file === undefined ? undefined : names.file(file), line: line || undefined });
      name = names.origin(origin);
    }
    const row = this.#lines[this.#lineMap.get(address)];
    frames.push({ function: name, file: row && names.file(row.file), line: row?.line || undefined });
    return frames.reverse();
  }

  forEachEdge(visit: (address: number) => void): void {
    for (const map of [this.#lineMap, ...this.#callMaps]) map.forEachEdge(visit);
  }

  #addLine(fields: readonly string[], lines: Intervals): boolean {
    const [address, size, line, file] = fields;
    const row = { line: decimal(line), file: decimal(file) };
    return addRange(lines, address, size, this.#lines.push(row) - 1) && fields.length === 4 && row.line + row.file >= 0;
  }

  /** The depth, the call's line and file, the origin, and then pairs of address and size. */
  #addCall(fields: readonly string[], calls: Intervals[]): boolean {
    const hasFile = fields.length % 2 === 0;
    const firstRange = hasFile ? 4 : 3;
    const [depth = Number.NaN, line = Number.NaN, ...rest] = fields.slice(0, firstRange).map(decimal);
    const call = { line, file: hasFile ? rest[0] : undefined, origin: rest.at(-1) ?? Number.NaN };
    if (!(depth <= calls.length && line + (call.file ?? 0) + call.origin >= 0 && fields.length > firstRange))
      return false;
    calls[depth] ??= new Intervals();
    const index = this.#calls.push(call) - 1;
    for (let at = firstRange; at < fields.length; at += 2) {
      if (!addRange(calls[depth], fields[at], fields[at + 1], index)) return false;
    }
    return true;
  }
}

function addRange(intervals: Intervals, address = "", size = "", value: number): boolean {
  if (!/^[\da-f]{1,16}$/i.test(address) || !/^[\da-f]{1,16}$/i.test(size)) return false;
  const start = Number.parseInt(address, 16);
  intervals.add(start, start + Number.parseInt(size, 16), value);
  return true;
}

/** Some writers give an unknown line as a negative number. */
function decimal(text = ""): number {
  return /^-?\d{1,15}$/.test(text) ? Math.max(Number(text), 0) : Number.NaN;
}

// Turns ranges of frames into `FUNC`, `INLINE`, line and `PUBLIC` records.
import type { BreakpadFrame } from "./functions.js";

/** A function or an inlined call, as far as it has been seen. */
interface Call {
  readonly name: string | undefined;
  /** The caller's frame. */
  readonly site: BreakpadFrame | undefined;
  /** Each start, followed by its end. */
  readonly bounds: number[];
  readonly inlined: Call[];
}

interface Line {
  readonly start: number;
  end: number;
  readonly file: string;
  readonly line: number;
}

/** How far back to look for a call that has had other ranges. Beyond that, it gets a record for each. */
const RECENT_CALLS = 64;

/** Takes ranges in order of address. A function is a run of them with no gap, under one name. */
export class FunctionWriter {
  /** The records for code that has a name and no lines. They belong after the functions. */
  readonly publics: string[] = [];
  readonly #files = new Map<string, number>();
  readonly #origins = new Map<string, number>();
  #function: Call | undefined;
  #lines: Line[] = [];

  /** Adds a range's frames, innermost first. Gives the records of the function before it, if it begins another. */
  add(start: number, end: number, frames: readonly BreakpadFrame[]): string {
    const name = frames.at(-1)?.function;
    const goesOn =
      this.#function !== undefined && this.#function.name === name && this.#function.bounds.at(-1) === start;
    const text = goesOn ? "" : this.finish();
    this.#function ??= { name, site: undefined, bounds: [], inlined: [] };
    let call = this.#function;
    extend(call, start, end);
    for (let depth = frames.length - 1; depth > 0; depth--) {
      call = callIn(call, (frames[depth - 1] as BreakpadFrame).function, frames[depth] as BreakpadFrame);
      extend(call, start, end);
    }
    const { file, line = 0 } = frames[0] as BreakpadFrame;
    const last = this.#lines.at(-1);
    if (last?.end === start && last.line === line && last.file === file) last.end = end;
    else if (file !== undefined) this.#lines.push({ start, end, file, line });
    return text;
  }

  /** Gives the records of the last function. */
  finish(): string {
    const [current, lines] = [this.#function, this.#lines];
    this.#function = undefined;
    this.#lines = [];
    if (!current) return "";
    const [start = 0, end = 0] = current.bounds;
    if (current.inlined.length === 0 && !lines.some(({ line }) => line > 0)) {
      if (current.name !== undefined) this.publics.push(`PUBLIC ${start.toString(16)} 0 ${nameText(current.name)}\n`);
      return "";
    }
    // The last line of a function often runs on over the padding after it.
    if (current.name === undefined && lines.length === 1) return "";
    let text = `FUNC ${rangeText(start, end)} 0 ${nameText(current.name)}\n${this.#inlineRecords(current, 0)}`;
    for (const { start, end, file, line } of lines)
      text += `${rangeText(start, end)} ${line} ${numberOf(this.#files, file)}\n`;
    return text;
  }

  /** The `FILE` and `INLINE_ORIGIN` records that the others refer to. They belong first. */
  *lists(): Generator<string> {
    for (const [path, number] of this.#files) yield `FILE ${number} ${nameText(path)}\n`;
    for (const [name, number] of this.#origins) yield `INLINE_ORIGIN ${number} ${nameText(name)}\n`;
  }

  #inlineRecords(caller: Call, depth: number): string {
    let text = "";
    for (const call of caller.inlined) {
      const { name = "", site, bounds } = call;
      text += `INLINE ${depth} ${site?.line ?? 0} ${numberOf(this.#files, site?.file ?? "<unknown>")} ${numberOf(this.#origins, name)}`;
      for (let at = 0; at < bounds.length; at += 2)
        text += ` ${rangeText(bounds[at] as number, bounds[at + 1] as number)}`;
      text += `\n${this.#inlineRecords(call, depth + 1)}`;
    }
    return text;
  }
}

function callIn({ inlined }: Call, name: string | undefined, site: BreakpadFrame): Call {
  for (let at = inlined.length - 1; at >= Math.max(inlined.length - RECENT_CALLS, 0); at--) {
    const known = inlined[at] as Call;
    if (known.site?.line === site.line && known.name === name && known.site?.file === site.file) return known;
  }
  const call = { name, site, bounds: [], inlined: [] };
  inlined.push(call);
  return call;
}

function extend({ bounds }: Call, start: number, end: number): void {
  if (bounds.at(-1) === start) bounds[bounds.length - 1] = end;
  else bounds.push(start, end);
}

function numberOf(numbers: Map<string, number>, text: string): number {
  const number = numbers.get(text) ?? numbers.size;
  if (number === numbers.size) numbers.set(text, number);
  return number;
}

function rangeText(start: number, end: number): string {
  return `${start.toString(16)} ${(end - start).toString(16)}`;
}

/** A name must stay on its line, and readers refuse a whole file over one that is blank. */
function nameText(name = ""): string {
  return name.replace(/[\0\r\n]/g, " ").trim() || "<name omitted>";
}

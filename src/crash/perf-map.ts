// Perf maps, in which a JIT compiler names the code that it makes: a line each, with its start and size in hexadecimal.
import { IntervalMap, Intervals } from "../bytes/interval-map.js";
import { chunksOf, type Source } from "../bytes/source.js";
import { bareFrame, type Frame } from "../symbolize/source.js";

/** No name is this long, and a file with no line breaks must not fill memory. */
const MAX_LINE_LENGTH = 1 << 16;

/** Reads a map, and returns a lookup. Code is moved and replaced, so a later line wins over an earlier one. */
export function readPerfMap(source: Source): (address: bigint) => Frame | undefined {
  const intervals = new Intervals();
  const names: string[] = [];
  for (const line of linesOf(source)) {
    const [, start, size, name] = /^(?:0x)?([\da-f]{1,16}) +(?:0x)?([\da-f]{1,16}) +(.*\S)/i.exec(line) ?? [];
    if (start === undefined || size === undefined || name === undefined) continue;
    const first = Number.parseInt(start, 16);
    intervals.add(first, first + Number.parseInt(size, 16), names.push(name) - 1);
  }
  const map = new IntervalMap(intervals, "last");
  return (address) => {
    const name = names[map.get(Number(address))];
    return name === undefined ? undefined : frameOf(name);
  };
}

function* linesOf(source: Source): Generator<string> {
  const decoder = new TextDecoder();
  let partial = "";
  for (const chunk of chunksOf(source)) {
    const lines = (partial + decoder.decode(chunk, { stream: true })).split(/[\r\n]/);
    partial = (lines.pop() ?? "").slice(0, MAX_LINE_LENGTH);
    yield* lines;
  }
  yield partial;
}

/** V8 writes `JS:*name /app/file.js:3:17`, with a mark for how far it is optimized. Other names stay as they are. */
function frameOf(entry: string): Frame {
  const [, rest] = /^(?:JS|LazyCompile|Function|InterpretedFunction|Script|Eval):[~^+*]?'?(.*)/.exec(entry) ?? [];
  const position = rest === undefined ? null : /:(\d+)(?::\d+)?$/.exec(rest);
  if (rest === undefined || !position) return bareFrame(entry);
  // Both a name, such as `get length`, and a path can hold spaces.
  const located = rest.slice(0, position.index);
  const rooted = located.search(/(?<=^| )(\/|[a-z]+:)/i);
  const split = rooted >= 0 ? rooted : located.lastIndexOf(" ") + 1;
  return bareFrame(
    located.slice(0, split).trim() || "<anonymous>",
    located.slice(split) || undefined,
    Number(position[1]),
  );
}

// What the symbolizer asks of each kind of debug information.
import type { Binary } from "../binary/binary.js";
import type { DebugOptions } from "../binary/dwarf.js";
import type { MemoryWindow, ProgramMemory } from "../binary/memory.js";
import type { Guard } from "../bytes/damage.js";

/** A function, and a place in its source. What the file does not say is `undefined`. */
export interface Frame {
  /** The linkage name if there is one, else the plain name. */
  readonly function: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;
  /** Tells apart the blocks of code that share a line. */
  readonly discriminator: number | undefined;
}

/**
 * Answers for the keys of one window, where a key is an address less the window's origin. An answer depends on the key
 * alone, never on what was asked before. Damage goes to the subject's `guard`, and is never thrown.
 */
export interface FrameSource {
  /** The frames at `key`, innermost first, in a new array. `undefined` if the source has nothing there. */
  frames(key: number): Frame[] | undefined;
  /** Calls `visit` with every key at which the answer can change, in any order. More do no harm. It reads everything. */
  forEachEdge(visit: (key: number) => void): void;
}

/** The files that answers are drawn from. */
export interface Subject extends DebugOptions {
  readonly program: Binary;
  readonly memory: ProgramMemory;
  readonly guard: Guard;
}

/** Opens one kind of source, or gives `undefined` if the files have none of that kind. It should read little. */
export type SourceKind = (subject: Subject) => ((window: MemoryWindow) => FrameSource) | undefined;

/** A frame with no column. No frame is made by spreading, so that all have one shape and loops over them stay fast. */
export function bareFrame(name: string | undefined, file?: string, line?: number): Frame {
  return { function: name, file, line, column: undefined, discriminator: undefined };
}

/** A frame's place, under another name. */
export function renamed({ file, line, column, discriminator }: Frame, name: string | undefined): Frame {
  return { function: name, file, line, column, discriminator };
}

/** A function or an inlined call, with what is the same at all of its addresses. */
export interface Scope {
  readonly name: string | undefined;
  /** For an inlined call, the frame of the call, and the scope that makes it. */
  readonly call: Frame | undefined;
  readonly caller: Scope | undefined;
  /** How many callers it has. */
  readonly depth: number;
}

/** The frames at a place in a scope: its own, and then those of the calls that lead to it. */
export function framesIn(innermost: Scope | undefined, frame: Frame): Frame[] {
  const frames = new Array<Frame>((innermost?.depth ?? 0) + 1);
  frames[0] = frame;
  for (let scope = innermost, at = 1; scope?.call; scope = scope.caller) frames[at++] = scope.call;
  return frames;
}

/** Whether two answers say the same. */
export function sameFrames(left: readonly Frame[], right: readonly Frame[]): boolean {
  return left.length === right.length && left.every((frame, depth) => sameFrame(frame, right[depth] as Frame));
}

function sameFrame(left: Frame, right: Frame): boolean {
  return (
    left === right ||
    (left.line === right.line &&
      left.column === right.column &&
      left.discriminator === right.discriminator &&
      left.function === right.function &&
      left.file === right.file)
  );
}

/** Whether a distance from a window's origin is a key. One that is too large to be exact belongs to no window. */
export function isKey(distance: number): boolean {
  return distance >= 0 && distance <= Number.MAX_SAFE_INTEGER;
}

/** Every edge of some sources in their window, in order and each once. */
export function sortedEdges(sources: readonly Pick<FrameSource, "forEachEdge">[]): Float64Array {
  let edges = new Float64Array(1024);
  // The window's own start is the first.
  let count = 1;
  const add = (key: number) => {
    if (!isKey(key)) return;
    if (count === edges.length) {
      const larger = new Float64Array(2 * count);
      larger.set(edges);
      edges = larger;
    }
    edges[count++] = key;
  };
  for (const source of sources) source.forEachEdge(add);
  const sorted = edges.subarray(0, count).sort();
  let kept = 0;
  for (let at = 0; at < count; at++) {
    if (kept === 0 || sorted[at] !== sorted[kept - 1]) sorted[kept++] = sorted[at] as number;
  }
  return sorted.subarray(0, kept);
}

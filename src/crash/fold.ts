// Shortens a long stack for reading, without hiding either of its ends.
import { toFields, toList } from "../bytes/arguments.js";
import type { BacktraceFrame } from "./result.js";

/** A frame to show, or a run of `count` frames from `index` on to leave out, which may repeat the `period` before it. */
export interface FoldedRow {
  readonly index: number;
  readonly count?: number;
  readonly period?: number;
}

/** The longest cycle of calls that is looked for. */
const MAX_PERIOD = 128;
/** A shorter run is easier to read than a note about it. */
const LEAST_FOLDED = 12;
const LEAST_REPEATS = 3;
/** What is kept of a stack that is still too long, as when its recursion follows no pattern. */
const INNER_ROWS = 200;
const OUTER_ROWS = 50;

/** The rows that stand for a stack's frames: a recursion is shown once, and a stack that is still long loses its middle. */
export function foldFrames(stack: Iterable<BacktraceFrame>): FoldedRow[] {
  const frames = toList(stack, "the frames", (frame, what) => toFields(frame as BacktraceFrame, what));
  const rows: FoldedRow[] = [];
  for (let index = 0; index < frames.length; ) {
    const { period, count } = repetitionAt(frames, index);
    for (const end = index + period; index < end; index++) rows.push({ index });
    if (count > 0) rows.push({ index, count, period });
    index += count;
  }
  if (rows.length <= INNER_ROWS + OUTER_ROWS + LEAST_FOLDED) return rows;
  const outer = rows.slice(-OUTER_ROWS);
  while (outer[0]?.count !== undefined) outer.shift();
  const index = rows[INNER_ROWS]?.index ?? 0;
  return [...rows.slice(0, INNER_ROWS), { index, count: (outer[0]?.index ?? frames.length) - index }, ...outer];
}

/** The shortest cycle that starts at a frame and is worth folding, and how many frames repeat it. */
function repetitionAt(frames: readonly BacktraceFrame[], start: number): { period: number; count: number } {
  for (let period = 1; period <= MAX_PERIOD; period++) {
    let matched = 0;
    while (isSame(frames[start + matched], frames[start + period + matched])) matched++;
    const count = matched - (matched % period);
    if (count >= LEAST_FOLDED && count >= LEAST_REPEATS * period) return { period, count };
  }
  return { period: 1, count: 0 };
}

function isSame(left: BacktraceFrame | undefined, right: BacktraceFrame | undefined): boolean {
  return right !== undefined && left?.address === right.address && left?.function === right.function;
}

import { symbolizer, writeIndex } from "objsmith";
import { expect } from "vitest";

/** Indexes a program, and compares the index with its source on both sides of every range's edges. Counts the ranges. */
export function proveIndex(binary, files = {}) {
  const index = writeIndex(binary, files);
  const source = symbolizer(binary, files);
  // An index that was passed over would agree too, but not without a warning.
  const indexed = symbolizer(binary, { ...files, index });
  const isSame = (left, right) =>
    left.length === right.length &&
    left.every((frame, depth) => Object.keys(frame).every((field) => frame[field] === right[depth][field]));
  let count = 0;
  let previousEnd = -1n;
  for (const { start, end, frames } of source.ranges()) {
    count++;
    const checks = [
      [start, frames],
      [end - 1n, frames],
    ];
    if (start !== previousEnd) checks.push([start - 1n, []], [previousEnd, []]);
    previousEnd = end;
    for (const [address, wanted] of checks) {
      if (!isSame(indexed.frames(address), wanted))
        expect([address, indexed.frames(address)]).toEqual([address, wanted]);
    }
  }
  expect(indexed.frames(previousEnd)).toEqual([]);
  expect(indexed.warnings).toEqual([]);
  return count;
}

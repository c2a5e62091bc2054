import { resolve } from "node:path";
import { emptyNode, measure, type Suite, timeRatio } from "../measure.js";

const tracking = (...args: string[]) => ({
  command: [process.execPath, resolve("bench/programs/track-locations.mjs"), ...args],
});

/** Tracking and encoding the locations of 1,000 variables in one huge function, from a cold start. */
export const suite: Suite = function* () {
  const jobs = [emptyNode, tracking("5000", "--input-only"), tracking("5000"), tracking("50000")] as const;
  const [empty, inputOnly, small, large] = measure(jobs);
  const work = { ...small, milliseconds: small.milliseconds - inputOnly.milliseconds };
  yield timeRatio("location lists for 100,000 instructions, against an empty script", work, empty, 5);
  yield timeRatio("the same as a whole process, which also imports and makes the input", small, empty, 5);
  yield timeRatio("location lists at ten times the size, time", large, small, 12);
  yield {
    name: "location lists at ten times the size, resident",
    value: large.megabytes / small.megabytes,
    unit: "x",
    target: 12,
    detail: `${large.megabytes.toFixed(0)} MB against ${small.megabytes.toFixed(0)} MB`,
  };
};

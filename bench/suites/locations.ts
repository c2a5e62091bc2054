import { resolve } from "node:path";
import { measure, type Suite, timeRatio } from "../measure.js";

const tracking = (...args: string[]) => ({
  command: [process.execPath, resolve("bench/programs/track-locations.mjs"), ...args],
});

/** Tracking and encoding the locations of 1,000 variables in one huge function, from a cold start. */
export const suite: Suite = function* () {
  const [small, large] = measure([tracking("5000"), tracking("50000")]);
  yield timeRatio("location lists at ten times the size, time", large, small, 12);
  yield {
    name: "location lists at ten times the size, resident",
    value: large.megabytes / small.megabytes,
    unit: "x",
    target: 12,
    detail: `${large.megabytes.toFixed(0)} MB against ${small.megabytes.toFixed(0)} MB`,
  };
};

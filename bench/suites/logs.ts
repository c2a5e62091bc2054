import { readFileSync, writeFileSync } from "node:fs";
import { cached, measure, objsmith, type Suite, timeRatio } from "../measure.js";

const NOISE = "May  1 10:00:00 host app[7]: GET /index.html 200 took 12 ms\n";

/** A sanitizer's report at the end of a long journal. */
export const suite: Suite = function* () {
  const report = readFileSync("test/fixtures/logs/asan.txt", "utf8");
  const journal = (lines: number) => {
    const path = cached(`journal-${lines}.log`);
    writeFileSync(path, NOISE.repeat(lines) + report);
    return { command: objsmith("backtrace", "--json", path) };
  };
  const [short, long] = measure([journal(50_000), journal(500_000)], 3);
  yield { name: "backtrace of a log of 500,000 lines", value: long.milliseconds, unit: "ms" };
  yield timeRatio("backtrace of a log of 500,000 lines, against 50,000", long, short, 10);
};

// How long the explorer page takes, in Chromium, from being given a large program to showing its summary.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { launchChromium } from "../../test/support/browser.js";
import type { Suite } from "../measure.js";

const RUNS = 7;

export const suite: Suite = async function* () {
  const browser = await launchChromium();
  const times: number[] = [];
  try {
    for (let run = 0; run < RUNS; run++) {
      const page = await browser.newPage();
      await page.goto(pathToFileURL(resolve("dist/explorer.html")).href);
      const start = performance.now();
      await page.setInputFiles("input[type=file]", process.execPath);
      await page.getByText("Architecture").waitFor();
      times.push(performance.now() - start);
      await page.close();
    }
  } finally {
    await browser.close();
  }
  const value = times.sort((left, right) => left - right)[RUNS >> 1] ?? Number.NaN;
  const detail = `${(statSync(process.execPath).size / 1e6).toFixed(0)} MB, in a new page each time`;
  yield { name: "Explorer: summary of `node`", value, unit: "ms", target: 1000, detail };
};

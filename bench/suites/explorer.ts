// How long the explorer page takes, in Chromium, from being given a large program to showing its summary.
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { launchChromium } from "../../test/support/browser.js";
import type { Suite } from "../measure.js";

const RUNS = 7;

/** Runs in the page, from the choice of the file to the frame that shows it. Playwright looks only every 500 ms. */
const STOPWATCH = `void (globalThis.elapsed = new Promise((resolve) => {
  addEventListener("change", ({ timeStamp }) => {
    const look = () =>
      document.body.innerText.includes("Architecture")
        ? setTimeout(() => resolve(performance.now() - timeStamp))
        : requestAnimationFrame(look);
    look();
  }, true);
}))`;

/** The explorer on `node`. */
export const suite: Suite = async function* () {
  const browser = await launchChromium();
  const times: number[] = [];
  try {
    for (let run = 0; run < RUNS; run++) {
      const page = await browser.newPage();
      await page.goto(pathToFileURL(resolve("dist/explorer.html")).href);
      await page.evaluate(STOPWATCH);
      await page.setInputFiles("input[type=file]", process.execPath);
      times.push(await page.evaluate<number>("elapsed"));
      await page.close();
    }
  } finally {
    await browser.close();
  }
  const value = times.sort((left, right) => left - right)[RUNS >> 1] ?? Number.NaN;
  const detail = `${(statSync(process.execPath).size / 1e6).toFixed(0)} MB, in a new page each time`;
  yield { name: "Explorer: summary of `node`", value, unit: "ms", target: 1000, detail };
};

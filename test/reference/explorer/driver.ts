// Works the explorer page as a user would, and reads what it shows.
import { readFileSync } from "node:fs";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, beforeEach, expect } from "vitest";
import { launchChromium } from "../../support/browser.js";
import { root } from "../../support/process.js";

export let page: Page;
/** The errors that the page has thrown or logged. A test that leaves any fails. */
export let faults: string[];

/** Gives each test of a file a new page. */
export function useChromium() {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());
  beforeEach(async () => {
    page = await browser.newPage({ viewport: { width: 1280, height: 800 } });
    faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
    await page.goto(pathToFileURL(`${root}dist/explorer.html`).href);
  });
  afterEach(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
}

export const poll = (read) => expect.poll(read, { timeout: 30_000 });
export const panel = () => page.getByRole("tabpanel");
export const show = (name) => page.getByRole("tab", { name, exact: true }).click();
export const settled = () => page.locator(".status").first().waitFor({ state: "detached" });
export const rows = () =>
  panel()
    .locator("tbody tr")
    .evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent)));
export const names = async (column = 0) => (await rows()).map((cells) => cells[column]);
/** Each call that has a name, with its file and line. */
export const frames = () =>
  panel()
    .locator(".call:has(strong)")
    .evaluateAll((all) =>
      all.map((call) => ["strong", ".position"].map((part) => call.querySelector(part)?.textContent ?? "")),
    );
export const tile = (name) => panel().getByRole("button", { name: new RegExp(`^${name}, `) });
export const facts = () =>
  panel()
    .locator("dl > div")
    .evaluateAll((all) => Object.fromEntries(all.map((row) => [...row.children].map((cell) => cell.textContent))));

export async function open(...files) {
  await page.locator("input[type=file]").first().setInputFiles(files);
  await page.getByRole("heading", { level: 1, name: basename(files.at(-1)) }).waitFor();
  await settled();
}

/** Drops files, each given by its path, or as its name and its bytes. */
export function drop(selector, ...files) {
  const contents = files
    .map((file) => (Array.isArray(file) ? file : [basename(file), readFileSync(file)]))
    .map(([name, bytes]) => [name, Buffer.from(bytes).toString("base64")]);
  return page.locator(selector).evaluate((target, contents) => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of contents) {
      dataTransfer.items.add(new File([Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))], name));
    }
    target.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
  }, contents);
}

export async function paste(text) {
  await show("Addresses");
  await page.getByLabel("Crash log or addresses").fill(text);
}

/** Visits every view at a desk's width and at a phone's. None may fail, or be wider than the window. */
export async function expectEveryViewFits() {
  for (const width of [1280, 390]) {
    await page.setViewportSize({ width, height: 800 });
    for (const tab of await page.getByRole("tab").all()) {
      await tab.click();
      await settled();
      expect(await page.getByRole("alert").allTextContents()).toEqual([]);
      expect(
        await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth),
      ).toBe(0);
    }
  }
}

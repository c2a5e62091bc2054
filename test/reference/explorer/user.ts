// Works the explorer page in either browser as a user would, and reads what it shows.
import { expect } from "vitest";
import type { Tab } from "./browsers.js";

export const poll = (read) => expect.poll(read, { timeout: 30_000 });

/** Selectors. Views that were visited stay on the page, hidden. */
export const shown = (selector) => `.panel:not([hidden]) ${selector}`;
export const tile = (name) => shown(`button[aria-label^="${name}, "]`);

/** Each action first waits for what it acts on. */
export function userOf(tab: Tab) {
  const texts = (selector): Promise<string[]> =>
    tab.evaluate((selector) => Array.from(document.querySelectorAll(selector), (found) => found.textContent), selector);
  const sees = (selector) => poll(async () => (await texts(selector)).length).toBeGreaterThan(0);
  const settled = () => poll(() => texts(".status")).toEqual([]);

  async function click(selector) {
    await sees(selector);
    await settled();
    const [x, y] = await tab.evaluate((selector) => {
      const target = document.querySelector(selector);
      target.scrollIntoView({ block: "nearest" });
      const { left, top, width, height } = target.getBoundingClientRect();
      return [left + width / 2, top + height / 2].map(Math.round);
    }, selector);
    await tab.clickAt(x, y);
  }

  /** No driver can drag from the desktop, so the files come through a chooser of our own, and are dropped from there. */
  async function drop(...files: string[]) {
    await tab.evaluate(() => {
      document.body.append(
        Object.assign(document.createElement("input"), { id: "hand", type: "file", multiple: true }),
      );
    });
    await tab.choose("#hand", files);
    expect(await tab.evaluate(() => document.querySelector("#hand").files.length)).toBe(files.length);
    await tab.evaluate(async () => {
      const hand = document.querySelector("#hand");
      const dataTransfer = new DataTransfer();
      for (const file of hand.files) dataTransfer.items.add(file);
      hand.remove();
      const taken = new Promise((resolve) => {
        new MutationObserver(resolve).observe(document.body, { childList: true, subtree: true });
      });
      const event = new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true });
      document.querySelector(".masthead").dispatchEvent(event);
      await taken;
    });
    await settled();
  }

  /** Steps through the history, as the browser's own buttons do. */
  const travel = (steps: number) =>
    tab.evaluate(
      (steps) =>
        new Promise((resolve) => {
          addEventListener("popstate", () => resolve(true), { once: true });
          history.go(steps);
        }),
      steps,
    );

  /** Visits every view at a phone's width and at a desk's. None may fail, or be wider than the window. */
  async function expectEveryViewFits() {
    await sees("[role=tab]");
    for (const width of [390, 1280]) {
      await tab.resize(width, 800);
      for (const title of await texts("[role=tab]")) {
        await click(`#tab-${title}`);
        await sees(`#panel-${title}:not([hidden]) > *`);
        await settled();
        expect(await texts("[role=alert]")).toEqual([]);
        const spill = () => document.documentElement.scrollWidth - document.documentElement.clientWidth;
        expect(await tab.evaluate(spill)).toBe(0);
      }
    }
  }

  const rows = (): Promise<string[][]> =>
    tab.evaluate(
      (selector) =>
        Array.from(document.querySelectorAll(selector), (row) => Array.from(row.cells, (cell) => cell.textContent)),
      shown("tbody tr"),
    );
  return { texts, rows, sees, click, drop, back: () => travel(-1), forward: () => travel(1), expectEveryViewFits };
}

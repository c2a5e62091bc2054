// One tab of Chromium or of Firefox, behind the same few actions, so that one test serves both.
import { renameSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { launchChromium } from "../../support/browser.js";
import { launchFirefox } from "../../support/firefox.js";

/** What a test can do in either browser. An element is the first that a CSS selector matches, and must be there. */
export interface Tab {
  /** The errors that pages have thrown or logged. */
  readonly faults: string[];
  visit(file: string): Promise<unknown>;
  resize(width: number, height: number): Promise<unknown>;
  /** Runs a function in the page. Its argument and its result pass as JSON. */
  evaluate(action, argument?): Promise<ReturnType<typeof JSON.parse>>;
  /** Answers a file chooser. */
  choose(selector: string, files: string[]): Promise<unknown>;
  clickAt(x: number, y: number): Promise<unknown>;
  press(key: keyof typeof webDriverKeys): Promise<unknown>;
  /** A picture of the window, as a PNG file. */
  screenshot(): Promise<Buffer>;
  close(): Promise<unknown>;
}

interface Settings {
  /** An empty folder, for the browser's profile. Downloads go to `saved` in it. */
  readonly folder: string;
  readonly dark?: boolean;
}

const webDriverKeys = { Tab: "\ue004", Enter: "\ue007", Escape: "\ue00c", ArrowRight: "\ue014" };

async function chromiumTab({ folder, dark }: Settings): Promise<Tab> {
  const browser = await launchChromium();
  const page = await browser.newPage({ colorScheme: dark ? "dark" : "light" });
  const faults: string[] = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  // As in Firefox, a download has its name only once it is whole.
  page.on("download", async (download) => {
    const file = `${folder}/saved/${download.suggestedFilename()}`;
    await download.saveAs(`${file}.part`);
    renameSync(`${file}.part`, file);
  });
  return {
    faults,
    visit: (file) => page.goto(pathToFileURL(file).href),
    resize: (width, height) => page.setViewportSize({ width, height }),
    evaluate: (action, argument) => page.evaluate(action, argument),
    choose: (selector, files) => page.locator(selector).first().setInputFiles(files),
    clickAt: (x, y) => page.mouse.click(x, y),
    press: (key) => page.keyboard.press(key),
    screenshot: () => page.screenshot(),
    close: () => browser.close(),
  };
}

async function firefoxTab({ folder, dark }: Settings): Promise<Tab> {
  const { faults, command, element, evaluate, close } = await launchFirefox(`${folder}/profile`, {
    "browser.download.folderList": 2,
    "browser.download.dir": `${folder}/saved`,
    "browser.download.alwaysOpenPanel": false,
    "layout.css.prefers-color-scheme.content-override": dark ? 0 : 1,
  });
  const perform = (type: string, actions) =>
    command("input.performActions", { actions: [{ type, id: type, actions }] });
  return {
    faults,
    visit: (file) => command("browsingContext.navigate", { url: pathToFileURL(file).href, wait: "complete" }),
    resize: (width, height) => command("browsingContext.setViewport", { viewport: { width, height } }),
    evaluate,
    async choose(selector, files) {
      const input = await element(`document.querySelector(${JSON.stringify(selector)})`);
      await command("input.setFiles", { element: input, files });
    },
    clickAt: (x, y) =>
      perform("pointer", [
        { type: "pointerMove", x, y },
        { type: "pointerDown", button: 0 },
        { type: "pointerUp", button: 0 },
      ]),
    press: (key) =>
      perform("key", [
        { type: "keyDown", value: webDriverKeys[key] },
        { type: "keyUp", value: webDriverKeys[key] },
      ]),
    screenshot: async () => Buffer.from((await command("browsingContext.captureScreenshot")).data, "base64"),
    close,
  };
}

/** Each starts its browser. */
export const browsers = { Chromium: chromiumTab, Firefox: firefoxTab };

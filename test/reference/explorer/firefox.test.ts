// The page in Firefox: each thing that leans on the browser, such as its worker, its files, its history and its layout.
import { existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { launchFirefox } from "../../support/firefox.js";
import { attempt, objsmith, root, run } from "../../support/process.js";

const path = scratch();
const poll = (read) => expect.poll(read, { timeout: 30_000 });
const [gdbFrames] = Object.values(JSON.parse(readFileSync(fixturePath("crashes/plain.txt"), "utf8")));
const gdbPositions = gdbFrames.flatMap(({ line }) => (line ? expect.stringMatching(`crashes\\.c:${line}$`) : []));
let firefox: Awaited<ReturnType<typeof launchFirefox>>;

const visit = (file) =>
  firefox.command("browsingContext.navigate", { url: pathToFileURL(file).href, wait: "complete" });
const resize = (width) => firefox.command("browsingContext.setViewport", { viewport: { width, height: 800 } });
const texts = (selector) =>
  firefox.evaluate(
    (selector) => Array.from(document.querySelectorAll(selector), (found) => found.textContent),
    selector,
  );
const appears = (selector) => poll(async () => (await texts(selector)).length).toBeGreaterThan(0);
const first = (selector) => firefox.element(`document.querySelector(${JSON.stringify(selector)})`);
const tile = (name) => `button[aria-label^="${name}, "]`;

async function choose(selector, ...files) {
  await appears(selector);
  await firefox.command("input.setFiles", { element: await first(selector), files });
}

async function click(selector) {
  await appears(selector);
  const actions = [
    { type: "pointerMove", x: 0, y: 0, origin: { type: "element", element: await first(selector) } },
    { type: "pointerDown", button: 0 },
    { type: "pointerUp", button: 0 },
  ];
  await firefox.command("input.performActions", { actions: [{ type: "pointer", id: "mouse", actions }] });
}

async function expectEveryViewFits() {
  for (const width of [390, 1280]) {
    await resize(width);
    for (const title of await texts("[role=tab]")) {
      await click(`#tab-${title}`);
      await appears(`#panel-${title}:not([hidden]) > *`);
      await poll(() => texts(".status")).toEqual([]);
      expect(await texts("[role=alert]")).toEqual([]);
      const spill = () => document.documentElement.scrollWidth - document.documentElement.clientWidth;
      expect(await firefox.evaluate(spill)).toBe(0);
    }
  }
}

beforeAll(async () => {
  for (const name of ["crashes", "plain.core"]) writeFileSync(path(name), fixture(`crashes/${name}`));
  const downloads = { "browser.download.folderList": 2, "browser.download.dir": path("saved") };
  firefox = await launchFirefox(path("profile"), downloads);
  await resize(1280);
});
afterAll(() => firefox?.close());
beforeEach(() => visit(`${root}dist/explorer.html`));
afterEach(() => expect(firefox.faults.splice(0)).toEqual([]));

test("a core and then its program give gdb's lines and values", async () => {
  await choose("input", path("plain.core"));
  await appears(".lacks");
  expect(await texts(".reason h2")).toEqual([expect.stringMatching(/^SIGSEGV at 0x/)]);
  await choose(".given input", path("crashes"));
  await poll(() => texts(".position")).toEqual(gdbPositions);
  expect(await texts(".call:nth-child(2) dd")).toEqual(gdbFrames[1].variables.map(({ value }) => value));
  await expectEveryViewFits();
});

test("a page that explore wrote opens on its crash", async () => {
  objsmith(["explore", path("plain.core"), "-o", path("crash.html")]);
  await visit(path("crash.html"));
  await poll(() => texts(".position")).toEqual(gdbPositions);
});

test("a dropped trace is named from its WebAssembly module", async () => {
  await choose("input", fixturePath("wasm/clang.wasm"));
  await appears("#tab-Split");
  await firefox.evaluate(
    (text) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([text], "trace.txt"));
      document
        .querySelector("h1")
        .dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
    },
    readFileSync(fixturePath("wasm/traces/firefox-stripped.txt"), "utf8"),
  );
  await poll(async () => (await texts(".call strong")).slice(0, 5)).toEqual([
    "divide",
    "leaf",
    "relay",
    "middle",
    "run",
  ]);
});

test("a program's views fit, Back zooms out, and the split program runs", async () => {
  run("gcc", ["-g", "-O1", `${root}test/reference/explorer/fault.c`, "-o", path("fault")]);
  await choose("input", path("fault"));
  await appears("#tab-Split");
  await expectEveryViewFits();
  await click("#tab-Treemap");
  await click(tile(".text"));
  await appears(tile("main"));
  await firefox.command("browsingContext.traverseHistory", { delta: -1 });
  await appears(tile(".text"));

  await click("#tab-Split");
  await click(".split button");
  const isSaved = (name) => existsSync(path("saved", name)) && statSync(path("saved", name)).size > 0;
  await poll(() => ["fault", "fault.debug"].every(isSaved)).toBe(true);
  // Firefox sets a download's mode some time after it has saved it, so it is a copy that is run.
  writeFileSync(path("shipped"), readFileSync(path("saved/fault")), { mode: 0o755 });
  expect(attempt(path("shipped")).stderr).toContain("shipped(+0x");
  expect(run("gdb", ["-batch", "-ex", "info line main", path("saved/fault")])).toMatch(/Line \d+ of ".*fault.c"/);
});

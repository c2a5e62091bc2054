// What comes of each kind of file that is dropped: crashes with their modules, and the builds of an addon.
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";
import {
  drop,
  expectEveryViewFits,
  frames,
  names,
  open,
  page,
  panel,
  paste,
  poll,
  show,
  tile,
  useChromium,
} from "./driver.js";

const path = scratch();
const named = (name, as = name.replace(/^.*\//, "")) => [as, fixture(name)];
const textOf = (name) => Buffer.from(fixture(name)).toString();
const dropAll = (...files) => drop(".masthead", ...files);
const heading = (name) => page.getByRole("heading", { level: 1, name, exact: true }).waitFor();
const functions = async () => (await frames()).map(([name]) => name);
const lines = async () =>
  (await frames()).flatMap(([, position]) => /\.c:(\d+)$/.exec(position)?.[1] ?? []).map(Number);

const core = named("crashes/plain.core");
const [gdbFrames] = Object.values(JSON.parse(textOf("crashes/plain.txt")));
const gdbLines = gdbFrames.flatMap(({ line }) => line ?? []);

beforeAll(() => {
  writeFileSync(path("full"), fixture("crashes/crashes"), { mode: 0o755 });
  run("objcopy", ["--only-keep-debug", path("full"), path("crashes.debug")]);
  run("objcopy", ["--strip-all", path("full"), path("crashes")]);
});

useChromium();

test("the files can come before the crash, and serve the next crash too", async () => {
  await dropAll(path("crashes.debug"));
  await dropAll(path("crashes"));
  await page.getByText("with crashes.debug").waitFor();
  await dropAll(core);
  await poll(lines).toEqual(gdbLines);

  await dropAll(named("crashes/overflow.core"));
  await page.getByText(/repeat the .*frames? above [\d,]+ times/).waitFor();
  expect((await frames()).length).toBeLessThan(20);
  expect(await functions()).toContain("main");

  await dropAll(named("crashes/threads.core"));
  await heading("threads.core");
  const threads = panel().locator(".thread");
  await poll(() => threads.count()).toBeGreaterThan(1);
  expect(await threads.first().locator(".crashed").count()).toBe(1);
  expect(await threads.last().locator(".call").count()).toBe(0);
  await threads.last().locator("summary").click();
  await threads.last().getByText("__pthread_create").waitFor();
});

test("a minidump from LLDB is named by a .sym file, and has variables with its program", async () => {
  const save = `process save-core --plugin-name=minidump --style=stack ${path("plain.dmp")}`;
  run("lldb-19", [
    "--batch",
    "-o",
    "settings set target.disable-aslr false",
    "-o",
    "run",
    "-k",
    save,
    "-k",
    "kill",
    "--",
    path("full"),
    "plain",
  ]);
  writeFileSync(path("full.sym"), objsmith(["dump-syms", path("full")]));
  await dropAll(path("full.sym"), path("plain.dmp"));
  await page.getByRole("heading", { name: /^SIGSEGV/ }).waitFor();
  await poll(lines).toEqual(gdbLines);
  await dropAll(path("full"));
  await page.getByText("count = 21").waitFor();
  await expectEveryViewFits();
});

test("a log is no debug file, takes no file of another build, and its text stays text", async () => {
  await dropAll(named("logs/faults-other", "faults"));
  await heading("faults");
  const markup = "<img src=x onerror=document.title=1>";
  await dropAll(["crash.log", `${textOf("logs/glibc.txt")}#0  0x0000000000401136 in ${markup} () at <b>.c:3\n`]);
  expect(await page.getByRole("alert").innerText()).toContain("not the build that wrote the log");
  await dropAll(named("logs/faults"));
  await poll(functions).toEqual(expect.arrayContaining(["store", "middle", "main", markup]));
  expect([await page.locator("img, b").count(), await page.title()]).toEqual([0, "crash.log · objsmith explorer"]);
});

test("a WebAssembly module splits as the command splits it, and its halves name a trace", async () => {
  const module = fixturePath("wasm/clang.wasm");
  writeFileSync(path("clang.wasm"), fixture("wasm/clang.wasm"));
  objsmith(["split", path("clang.wasm")]);
  await open(module);
  await page.evaluate(() => {
    const { createObjectURL } = URL;
    globalThis.made = [];
    URL.createObjectURL = (file) => made.push(file) && createObjectURL(file);
    addEventListener("click", (event) => event.target.download && event.preventDefault());
  });
  await show("Split");
  await page.getByRole("button", { name: "Split and download" }).click();
  await page.getByText("Stripped program").waitFor();
  const made = await page.evaluate(() =>
    Promise.all(made.map(async (file) => [file.name, [...new Uint8Array(await file.arrayBuffer())]])),
  );
  expect(made).toEqual(["clang.wasm", "clang.wasm.debug"].map((name) => [name, [...readFileSync(path(name))]]));

  await page.reload();
  await open(path("clang.wasm"));
  await dropAll(path("clang.wasm.debug"));
  await page.getByText("with clang.wasm.debug").waitFor();
  await paste(textOf("wasm/traces/v8-stripped.txt"));
  await poll(async () => (await functions()).slice(0, 5)).toEqual(["divide", "leaf", "relay", "middle", "run"]);
});

test("a PDB and a .sym file give lines, alone and for their program", async () => {
  const [
    {
      Address,
      Symbol: [first],
    },
  ] = textOf("pdb/x86_64.frames.json").trim().split("\n").map(JSON.parse);
  const expected = [[first.FunctionName, `${first.FileName}:${first.Line}`]];
  await dropAll(named("pdb/x86_64.pdb"));
  await paste(Address);
  await poll(frames).toEqual(expected);
  await dropAll(named("pdb/x86_64.dll"));
  await page.getByText("with x86_64.pdb").waitFor();
  await paste(`x86_64.dll+${Address}`.replace(/0$/, "1"));
  await poll(frames).toEqual(expected);
  await show("Treemap");
  await tile("\\.text").click();
  await tile(".*measure.*").first().waitFor();

  await open(fixturePath("breakpad/gcc-v4.sym"));
  await paste("0x156");
  await poll(frames).toEqual([["main", "/src/main.c:9"]]);
  await show("Symbols");
  await poll(names).toContain("main");
  await show("Treemap");
  expect(await tile("main").getAttribute("aria-label")).toBe(`main, ${0xac} B`);
});

test.each([
  ["a WebAssembly module", "wasm/clang.wasm", "0x63", "divide"],
  ["an object", "logs/faults.o", "0x4", undefined],
  ["a library with an image base", "pdb/x86_64.dll", "0x180001001", "measure"],
])("a bare address is looked up in %s", async (_, name, address, known) => {
  writeFileSync(path("file"), fixture(name));
  const expected = known ?? run("addr2line", ["-f", "-j", ".text", "-e", path("file"), address]).split("\n")[0];
  await dropAll(named(name), ...(name.endsWith(".dll") ? [named("pdb/x86_64.pdb")] : []));
  await paste(address);
  await poll(async () => (await functions())[0]).toBe(expected);
});

test("a log that is pasted on the first screen is a crash, and a compressed one is told to be expanded", async () => {
  await page.evaluate((text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    document.body.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
  }, textOf("logs/asan.txt"));
  await page.getByRole("heading", { name: /^heap-use-after-free/ }).waitFor();
  writeFileSync(path("core.gz"), gzipSync(core[1]));
  await open(path("core.gz"));
  expect(await page.getByRole("alert").innerText()).toContain("expand it first, with gzip -d");
});

test("a module that the page cannot know for the open file is chosen from a list", async () => {
  await dropAll(named("logs/faults", "renamed"));
  await paste("./faults(+0x116e)[0x557f2758516e]");
  await page.getByText("Unknown function").waitFor();
  await page.getByLabel("In the log, this file is").selectOption("faults");
  await poll(functions).toEqual(["main"]);
});

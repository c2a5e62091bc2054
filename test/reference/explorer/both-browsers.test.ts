// The page's main uses, each in Chromium and in Firefox, on files that gcc, gdb and binutils have just made.
import { copyFileSync, existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attempt, objsmith, root, run } from "../../support/process.js";
import { browsers, type Tab } from "./browsers.js";
import { poll, shown, tile, userOf } from "./user.js";

const path = scratch();
const here = { cwd: path() };
const source = (name) => `${root}test/reference/explorer/${name}`;
const idOf = (file) => /Build ID: (\w+)/.exec(run("readelf", ["-n", file]))[1];
const libc = "/lib/x86_64-linux-gnu/libc.so.6";
const libcDebug = () => `/usr/lib/debug/.build-id/${idOf(libc).replace(/^../, "$&/")}.debug`;

/** Runs a program to its fault, keeps its core, and gives gdb's file and line for each frame of that thread. */
function crash(program): string[] {
  const commands = ["set backtrace past-main", "run", `gcore ${program}.core`, "bt"];
  const printed = run("gdb", ["-batch", ...commands.flatMap((command) => ["-ex", command]), `./${program}`], here);
  return Array.from(printed.matchAll(/^#\d.* at (\S+)$/gm), ([, position]) => basename(position));
}

let gdbPositions: string[];
const ownPositions = () => gdbPositions.filter((position) => position.startsWith("worker.c"));

beforeAll(() => {
  const gcc = (...flags) => run("gcc", ["-g", source("worker.c"), ...flags], here);
  gcc("-o", "full");
  run("objcopy", ["--only-keep-debug", "full", "worker.debug"], here);
  run("objcopy", ["--strip-all", "--add-gnu-debuglink=worker.debug", "full", "worker"], here);
  gdbPositions = crash("worker");
  expect([ownPositions().length, gdbPositions.length]).toEqual([3, 5]);
  mkdirSync(path("other"));
  gcc("-O2", "-o", "other/worker");

  // llvm-dwp never ends on some .dwo files of gcc.
  run("clang-19", ["-g", "-gsplit-dwarf", "-c", source("worker.c"), "-o", "pieces.o"], here);
  run("gcc", ["pieces.o", "-o", "pieces"], here);
  run("llvm-dwp-19", ["pieces.dwo", "-o", "package.dwp"], here);
  crash("pieces");
  for (const copy of ["shared", "twin"]) copyFileSync(path("worker.debug"), path(copy));
  run("dwz", ["-m", "common", "shared", "twin"], here);

  run("gcc", ["-g", "-O1", source("fault.c"), "-o", "fault"], here);
  writeFileSync(path("fault.log"), attempt(path("fault")).stderr);
  for (const name of ["wine.dmp", "crash.exe", "crash.pdb"]) writeFileSync(path(name), fixture(`minidumps/${name}`));

  // It starts after a boot loader, so GNU's linker puts padding in the file and in the segment.
  writeFileSync(
    path("board.s"),
    '.globl _start\n_start: .fill 64\n.bss\n.type heap, "object"\nheap: .zero 900\n.size heap, 900\n',
  );
  run("as", ["board.s", "-o", "board.o"], here);
  run(
    "ld",
    ["-z", "max-page-size=0x10000", "-z", "noseparate-code", "-Ttext=0x8008000", "board.o", "-o", "board"],
    here,
  );
  run("ar", ["rcT", "thin.a", "board.o", "pieces.o"], here);
});

describe.each(Object.entries(browsers))("in %s", (browser, launch) => {
  let tab: Tab;
  let user: ReturnType<typeof userOf>;
  const start = () => tab.visit(`${root}dist/explorer.html`);
  const drop = (...names) => user.drop(...names.map((name) => (name.startsWith("/") ? name : path(name))));
  const reads = (selector) => poll(() => user.texts(selector));
  const positions = async () => (await user.texts(".thread:has(.crashed) .position")).map((text) => basename(text));
  const currentView = () => reads("[role=tab][aria-selected=true]");

  beforeAll(async () => {
    mkdirSync(path(browser));
    tab = await launch({ folder: path(browser) });
    user = userOf(tab);
    await tab.resize(1280, 800);
  });
  afterAll(() => tab?.close());
  beforeEach(start);
  afterEach(() => expect(tab.faults.splice(0)).toEqual([]));

  test("a core gives its reason, threads, libraries and lacks, and gains from each drop until it agrees with gdb", async () => {
    await drop("worker.core");
    await reads(".reason h2").toEqual(["SIGSEGV at 0x0"]);
    expect(await user.texts(".thread")).toHaveLength(2);
    expect(await user.texts(".lacks p code")).toEqual([idOf(path("full")), idOf(libc)]);

    await drop("other/worker");
    await reads("[role=alert]").toEqual([expect.stringContaining("another build")]);
    await drop("worker", libc);
    await reads(".lacks strong + span").toEqual(Array(2).fill("Needs its debug file, for lines"));
    expect(await user.texts("[role=alert]")).toEqual([]);
    await drop("worker.debug", libcDebug());
    await poll(positions).toEqual(gdbPositions);
    expect(await user.texts(".lacks")).toEqual([]);
    expect(await user.texts(".call .badge")).toEqual(["inlined"]);
    expect(await user.texts(".call:nth-child(2) dl > div")).toEqual(expect.arrayContaining(["count int21"]));

    await user.click(".thread:not([open]) summary");
    await reads(".thread:not(:has(.crashed)) strong").toContain("idle");
    await user.click("#tab-Modules");
    await poll(async () => (await user.rows()).map(([name, , id]) => [name, id])).toContainEqual([
      "libc.so.6",
      idOf(libc),
    ]);
    await user.expectEveryViewFits();
  });

  test.each([
    "worker worker.debug worker.core",
    "worker.debug worker worker.core",
    "worker worker.core worker.debug",
    "worker.debug worker.core worker",
    "worker.core worker.debug worker",
    "worker.debug+worker.core+worker",
  ])("the order does not matter: %s", async (drops) => {
    for (const files of drops.split(" ")) await drop(...files.split("+"));
    await poll(positions).toEqual(ownPositions());
    expect(await user.texts("[role=alert], .unused")).toEqual([]);
  });

  test.each([
    ["a .dwo file", "pieces.core", "pieces", "pieces.dwo"],
    ["a .dwp package", "pieces.core", "pieces", "package.dwp"],
    ["a dwz file", "worker.core", "shared", "common"],
  ])("%s gives its program's inlined calls and variables", async (_, core, program, linked) => {
    await drop(linked, program);
    await reads(".heading .tags li").toContain(`with ${linked}`);
    await drop(core, ...(program === "shared" ? ["worker"] : []));
    await poll(positions).toEqual(ownPositions());
    expect(await user.texts(".call:nth-child(2) dl > div")).toContain("count int21");
    expect(await user.texts("[role=alert], .unused")).toEqual([]);
  });

  test("a minidump is named by its PDB, and an earlier crash's files are not held against it", async () => {
    await drop("worker.core", "worker");
    await drop("crash.pdb", "wine.dmp");
    await reads(".reason h2").toEqual(["EXCEPTION_ACCESS_VIOLATION at 0x10"]);
    await drop("crash.exe");
    await poll(positions).toEqual(["chain.c:6", "chain.c:11", "chain.c:17", "chain.c:23", "windows.c:26"]);
    expect(await user.texts(".given button, [role=alert]")).toEqual(["crash.exe", "crash.pdb"]);

    await user.click(".given button");
    await reads(".heading .tags li").toContain("with crash.pdb");
    await user.back();
    await reads("h1").toEqual(["wine.dmp"]);
    await user.back();
    await reads(".reason h2").toEqual(["SIGSEGV at 0x0"]);
  });

  test("a log that is dropped on its program is a crash, and no debug file", async () => {
    await drop("fault");
    await drop("fault.log");
    await reads("h1").toEqual(["fault.log"]);
    await reads(".call strong").toEqual(expect.arrayContaining(["report", "load", "main"]));
    expect(await user.texts("[role=alert]")).toEqual([]);

    await drop(fixturePath("wasm/clang.wasm"), fixturePath("wasm/traces/firefox-stripped.txt"));
    await poll(async () => (await user.texts(".call strong")).slice(0, 3)).toEqual(["divide", "leaf", "relay"]);
  });

  test("names from files stay text, and cannot turn the text around them", async () => {
    const markup = "<img src=x onerror=document.title=1>";
    writeFileSync(path(`${markup}\u202e.log`), `#0  0x0000000000401136 in ${markup} () at <b>.c:3\n`);
    await drop(`${markup}\u202e.log`);
    await reads(".call strong").toEqual([markup]);
    expect(await user.texts("img, b")).toEqual([]);
    expect(await user.texts("h1, title")).toEqual(Array(2).fill(expect.stringMatching(/^<img [ -~]+\.log/)));
  });

  test("a page that explore wrote opens on its crash, with the .dwo file that it needs", async () => {
    objsmith(["explore", "pieces.core", "-o", "crash.html"], here);
    await tab.visit(path("crash.html"));
    await poll(positions).toEqual(gdbPositions);
  });

  test("firmware opens on its memory, which has its zeros and none of its padding", async () => {
    await drop("board");
    await user.click("#tab-Treemap");
    const labels = () =>
      tab.evaluate(() => Array.from(document.querySelectorAll("button.tile"), (box) => box.ariaLabel));
    const [, bss] = /^\.bss +(\d+)/m.exec(run("size", ["-A", path("board")]));
    await poll(labels).toEqual([`.bss, ${bss} B`, ".text, 64 B"]);
    await user.click(".switch [aria-pressed=false]");
    await user.sees(tile("Headers and padding"));
  });

  test("Back zooms out, and also undoes a change of view or of file, and Forward does each again", async () => {
    await drop("fault");
    await user.click("#tab-Treemap");
    await user.click(tile(".text"));
    await user.sees(tile("main"));
    await user.click("#tab-Symbols");
    await drop("board");
    await reads("h1").toEqual(["board"]);

    await user.back();
    await reads("h1").toEqual(["fault"]);
    await currentView().toEqual(["Symbols"]);
    await user.back();
    await user.sees(tile("main"));
    await user.back();
    await user.sees(tile(".text"));
    await user.forward();
    await user.sees(tile("main"));
    await user.click(".trail button");
    await user.sees(tile(".text"));
    await user.back();
    await currentView().toEqual(["Summary"]);
    await user.back();
    await user.sees(".welcome");
  });

  test("the keyboard alone reaches the treemap, zooms in and zooms out", async () => {
    await drop("board");
    await user.sees("#tab-Summary");
    await tab.evaluate(() => document.querySelector(".masthead input").focus());
    for (const key of ["Tab", "ArrowRight", "ArrowRight"]) await tab.press(key);
    await user.sees(tile(".bss"));
    // Past the two buttons that choose between the file and memory.
    for (const key of ["Tab", "Tab", "Tab", "Enter"]) await tab.press(key);
    await user.sees(tile("heap"));
    await tab.press("Escape");
    await user.sees(tile(".text"));
  });

  test("an archive opens on its members, with their sizes, and Back finds the list as it was left", async () => {
    const archive = "/usr/lib/x86_64-linux-gnu/libc.a";
    const counted = run("size", [archive]).matchAll(/^\s*(\d+)\s+(\d+)\s+(\d+)\s+\w+\s+\w+\s+(\S+)/gm);
    const sums = new Map(Array.from(counted, ([, text, data, bss, name]) => [name, [text, data, bss]]));
    await drop(archive);
    await reads("output").toEqual([`${sums.size.toLocaleString("en")} members`]);
    const rows = await user.rows();
    const plain = (cells) => cells.slice(2, 5).map((cell) => cell.replaceAll(",", ""));
    expect(rows.map(plain)).toEqual(rows.map(([name]) => sums.get(name)));

    await user.click("th button");
    const [first] = [...sums.keys()].sort();
    await poll(async () => (await user.rows())[0][0]).toBe(first);
    await user.click("td button");
    await currentView().toEqual(["Summary"]);
    expect(await user.texts("option:checked")).toEqual([first]);
    await user.back();
    await poll(async () => (await user.rows())[0]?.[0]).toBe(first);
    await user.click("#tab-Treemap");
    await user.sees(tile("malloc.o"));
  });

  test("a thin archive asks for its members, and takes them", async () => {
    const kinds = async () => (await user.rows()).map((cells) => cells.at(-1));
    await drop("thin.a");
    await drop("board.o");
    await poll(kinds).toEqual(["ELF x86_64", expect.stringContaining("drop it here")]);
    await drop("pieces.o");
    await poll(kinds).toEqual(["ELF x86_64", "ELF x86_64"]);
  });

  test("a program's views fit, and it splits into one that runs and a debug file that gdb finds", async () => {
    await user.sees(".welcome input");
    await tab.choose(".welcome input", [path("fault")]);
    await user.expectEveryViewFits();
    await user.click("#tab-Summary");
    await user.click(".offer button");
    await user.click(shown(".split button"));
    const saved = (name) => path(browser, "saved", name);
    const sizeOf = (file) => (existsSync(file) ? statSync(file).size : 0);
    for (const name of ["fault", "fault.debug"]) await poll(() => sizeOf(saved(name))).toBeGreaterThan(0);
    // Firefox sets a download's mode some time after it has saved it, so it is a copy that is run.
    writeFileSync(path(browser, "shipped"), readFileSync(saved("fault")), { mode: 0o755 });
    expect(attempt(path(browser, "shipped")).stderr).toContain("shipped(+0x");
    expect(run("gdb", ["-batch", "-ex", "info line main", saved("fault")])).toMatch(/Line \d+ of ".*fault.c"/);
  });
});

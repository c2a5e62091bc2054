import { chmodSync, copyFileSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { basename } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { buildGo, go } from "../../support/go-toolchain.js";
import { attempt, objsmith, root, run } from "../../support/process.js";
import {
  drop,
  expectEveryViewFits,
  facts,
  faults,
  frames,
  names,
  open,
  page,
  panel,
  paste,
  poll,
  rows,
  show,
  tile,
  useChromium,
} from "./driver.js";

const path = scratch();
const container = (name) => fixturePath(`containers/${name}`);

beforeAll(() => {
  run("g++", ["-g", "-O1", `${root}test/reference/explorer/server.cpp`, "-o", path("server")]);
  writeFileSync(path("addon.pdb"), fixture("pdb/x86_64.pdb"));
  writeFileSync(path("plan9"), fixture("go/go1.26-plan9-amd64"));
});
useChromium();

/** The frames that LLVM gives for addresses, as pairs of a function and its file and line. */
function llvmFrames(file, addresses) {
  const answers = JSON.parse(run("llvm-symbolizer-19", ["--output-style=JSON", `--obj=${file}`, ...addresses]));
  return answers.flatMap(({ Symbol: found }) =>
    found.map(({ FunctionName, FileName, Line }) => [FunctionName, `${FileName}:${Line}`]),
  );
}

/** The server's real backtrace, and what its first two frames should resolve to. */
function serverCrash() {
  const log = attempt(path("server")).stderr;
  const offsets = [...log.matchAll(/server\(\+(0x\w+)\)/g)].slice(0, 2).map((match) => match[1]);
  const calls = offsets.map((offset) => String(BigInt(offset) - 1n));
  return { log: log.split("\n").slice(0, 3).join("\n"), offsets, expected: llvmFrames(path("server"), calls) };
}

test.each([
  ["ELF", () => path("server")],
  ["Mach-O", () => container("macho/lld-arm64")],
  ["PE", () => container("pe/lld-x86_64.exe")],
  ["COFF", () => container("pe/clang-i686.obj")],
  ["Plan 9", () => path("plan9")],
  ["WebAssembly", () => fixturePath("wasm/clang.wasm")],
  ["PDB", () => path("addon.pdb")],
  ["Breakpad", () => fixturePath("breakpad/gcc-v4.sym")],
])("%s: the summary is what info prints, and every view fits both widths", async (_, file) => {
  await open(file());
  const shown = Object.entries(await facts()).map(([label, value]) => `${label} ${value}`);
  const words = (text) => text.replace(/[:,\s]+/g, " ").trim();
  expect(words(shown.join(" "))).toContain(words(objsmith(["info", file()])));
  await expectEveryViewFits();
});

describe("an ELF program", () => {
  beforeEach(() => open(path("server")));

  test("its map is to scale, with each section under its segment", async () => {
    await show("Map");
    const [, offset, size] = / \.data +\w+ +\w+ (\w+) (\w+)/.exec(run("readelf", ["-SW", path("server")]));
    const whole = panel().locator(".card").first();
    const lane = await whole.locator(".lane").last().boundingBox();
    const band = await whole.locator("[title^='.data:']").boundingBox();
    const scale = lane.width / statSync(path("server")).size;
    expect(band.x - lane.x).toBeCloseTo(Number.parseInt(offset, 16) * scale, 0);
    expect(band.width).toBeCloseTo(Number.parseInt(size, 16) * scale, 0);
    expect(await panel().locator(".region", { hasText: "r-x" }).innerText()).toContain(".text");
  });

  test("its tables search and sort, and a name that looks like markup stays text", async () => {
    await show("Symbols");
    await panel().getByRole("searchbox").fill("SHOP::");
    await poll(names).toEqual(["shop::catalogue", "shop::checkout(int)"]);
    await panel().getByRole("button", { name: "Size" }).click();
    await poll(names).toEqual(["shop::checkout(int)", "shop::catalogue"]);
    await panel().getByRole("searchbox").fill("onerror");
    await poll(names).toEqual(["<img src=x onerror=document.title=1>"]);
    await show("Treemap");
    await tile("\\.text").click();
    await tile("<img src=x onerror=document.title=1>").hover();
    expect([await page.locator("img").count(), await page.title()]).toEqual([0, "server · objsmith explorer"]);
    await show("Segments");
    await poll(names).toContain("PT_GNU_STACK");
    await show("Libraries");
    await poll(names).toEqual(["libc.so.6"]);
  });

  test("its own backtrace resolves as LLVM resolves it, and another module's frame is left alone", async () => {
    const { log, offsets, expected } = serverCrash();
    expect(expected.map(([name]) => name)).toEqual(["shop::report()", "shop::checkout(int)", "main"]);
    await paste(log);
    await poll(frames).toEqual(expected);
    expect(await panel().locator(".call").last().innerText()).toMatch(/Unknown function\s+libc\.so\.6\+0x/);

    await paste(offsets.map((offset) => (BigInt(offset) + 0x55550000n).toString(16)).join(" "));
    await poll(frames).toEqual([]);
    await page.getByLabel("Load address").fill("0x55550000");
    await poll(frames).toEqual(llvmFrames(path("server"), offsets));
    await page.getByLabel("return addresses").check();
    await poll(frames).toEqual(expected);
    await page.getByLabel("Load address").fill("here");
    expect(await page.getByRole("alert").innerText()).toContain("not a hexadecimal number");
  });

  test("it splits into a program that runs and a debug file that gdb and the page both use", async () => {
    const saved = [];
    page.on("download", (download) => saved.push(download.saveAs(path("out", download.suggestedFilename()))));
    await show("Split");
    await page.getByRole("button", { name: "Split and download" }).click();
    await poll(() => saved.length).toBe(2);
    await Promise.all(saved);
    chmodSync(path("out/server"), 0o755);
    expect(run(path("out/server"))).toBe("3 items\n");
    expect(run("readelf", ["-SW", path("out/server")])).not.toMatch(/\.debug_info|\.symtab/);
    expect(run("gdb", ["-batch", "-ex", "info line main", path("out/server")])).toMatch(/Line 21 of ".*server.cpp"/);

    const { log, expected } = serverCrash();
    // The page would otherwise take the original, which it still has, for the debug file.
    await page.reload();
    await open(path("out/server"));
    await paste(log);
    await page.getByText("This file has no lines").waitFor();
    await drop(".debug-file", container("pe/mingw-x86_64.exe"));
    expect(await page.getByRole("alert").innerText()).toContain("another build");
    await drop(".masthead", path("out/server.debug"));
    await poll(frames).toEqual(expected);

    await page.reload();
    await open(path("out/server.debug"), path("out/server"));
    await page.getByText("with server.debug").waitFor();
    await show("Split");
    await page.getByRole("button", { name: "Split and download" }).click();
    expect(await page.getByRole("alert").innerText()).toContain("nothing to split off");
  });
});

test.each([
  ["Mach-O with its dSYM file", ["macho/dsymutil-arm64.dwarf", "macho/lld-arm64"], "_main"],
  ["PE", ["pe/mingw-x86_64.exe"], "a_function_with_a_long_name"],
])("%s gives the lines that LLVM gives", async (_, files, name) => {
  await open(...files.map(container));
  const [, address] = new RegExp(`^(\\w+) T ${name}$`, "m").exec(run("llvm-nm-19", [container(files.at(-1))]));
  await paste(address);
  await poll(frames).toEqual(llvmFrames(container(files[0]), [`0x${address}`]));
});

test("a fault's own address is not stepped back, as the return addresses around it are", async () => {
  run("gcc", ["-g", "-O1", `${root}test/reference/explorer/fault.c`, "-o", path("fault")]);
  await open(path("fault"));
  await paste(attempt(path("fault")).stderr);
  const lines = async () => (await frames()).map(([name, position]) => `${name} ${basename(position)}`.trim());
  await poll(lines).toEqual([
    "report fault.c:8",
    "<signal handler called>",
    "load fault.c:14",
    "main fault.c:19",
    "__libc_start_main",
    "_start",
  ]);
});

test("a sanitizer's report resolves as the sanitizer would, and is known for another build's", async () => {
  const flags = ["-g", "-O1", "-fsanitize=address", `${root}test/reference/explorer/fault.c`, "-o", path("checked")];
  run("gcc", flags);
  const report = (symbolize) =>
    attempt(path("checked"), [], {
      env: { ...process.env, ASAN_OPTIONS: `symbolize=${symbolize}:allow_user_segv_handler=0` },
    }).stderr;
  const expected = [...report(1).matchAll(/#\d \w+ in (\w+) (\S+fault\.c:\d+)/g)].map((match) => match.slice(1));
  expect(expected).toHaveLength(2);
  await open(path("checked"));
  for (const log of [report(0), report(1)]) {
    await paste("");
    await poll(frames).toEqual([]);
    await paste(log);
    await poll(async () => (await frames()).slice(0, 2)).toEqual(expected);
  }
  await paste("    #0 0x5536  (/bin/checked+0x1136) (BuildId: 12ab)");
  expect(await page.getByRole("alert").innerText()).toContain("another build");
});

test("a macOS report finds its module by UUID, and its load address among the images", async () => {
  const dsym = container("macho/dsymutil-arm64.dwarf");
  const [, uuid] = /UUID: (\S+)/.exec(run("llvm-dwarfdump-19", ["--uuid", dsym]));
  const [, main] = /^(\w+) T _main$/m.exec(run("llvm-nm-19", [dsym]));
  const loaded = BigInt(`0x${main}`) + 0x4a00000n;
  await open(dsym, container("macho/lld-arm64"));
  await paste(`Thread 0 Crashed:
0   My App  \t0x${loaded.toString(16)} demangled::name(int) + 0

Binary Images:
       0x104a00000 -        0x104a03fff com.example.app (1.0) <${uuid}> /Applications/My App`);
  await poll(frames).toEqual(llvmFrames(dsym, [`0x${main}`]));
});

test("a core names its process, its modules and its mappings", async () => {
  run("gdb", ["-batch", "-ex", "break main", "-ex", "run", "-ex", `gcore ${path("core")}`, path("server")]);
  await open(path("core"));
  await page.getByText("Missing symbols").waitFor();
  await drop(".masthead", path("server"));
  await poll(async () => (await frames())[0]).toEqual(["main", expect.stringMatching(/server\.cpp:21$/)]);
  await show("Modules");
  await poll(() => names(4)).toEqual(expect.arrayContaining([path("server"), expect.stringMatching(/libc\.so\.6$/)]));
  await show("Summary");
  expect(await facts()).toMatchObject({ Command: expect.stringContaining("server"), Threads: "1" });
  await show("Map");
  await panel().getByRole("heading", { name: "libc.so.6 rw-" }).waitFor();
});

test("an archive offers its members", async () => {
  await open(container("archive/gnu.a"));
  const listed = run("ar", ["t", container("archive/gnu.a")])
    .trim()
    .split("\n");
  expect(await page.getByLabel("Member", { exact: true }).getByRole("option").allTextContents()).toEqual([
    "All members",
    ...listed,
  ]);
});

test("a program's packed names serve its symbols, its addresses and its crash", async () => {
  const inScratch = { cwd: path() };
  run("objcopy", ["--only-keep-debug", "server", "mini"], inScratch);
  run("objcopy", ["--strip-debug", "--remove-section=.note.gnu.build-id", "mini"], inScratch);
  run("xz", ["mini"], inScratch);
  run("objcopy", ["--strip-all", "--add-section=.gnu_debugdata=mini.xz", "server", "packed"], inScratch);
  const log = attempt(path("packed")).stderr;
  const called = async () => (await frames()).slice(0, 2).map(([name]) => name);
  await open(path("packed"));
  await show("Symbols");
  await poll(names).toContain("shop::checkout(int)");
  await paste(log);
  await poll(called).toEqual(["shop::checkout(int)", "main"]);
  await drop(".debug-file", ["crash.log", log]);
  await page.getByRole("tab", { name: "Backtrace" }).waitFor();
  await poll(called).toEqual(["shop::checkout(int)", "main"]);
});

test("a folder that is dropped on a crash gives its files, and its notes are not taken for logs", async () => {
  mkdirSync(path("build/deep"), { recursive: true });
  writeFileSync(path("build/deep/renamed"), fixture("crashes/crashes"));
  writeFileSync(path("build/notes.txt"), "0x10 0x20\n");
  await drop(".welcome", ["core", fixture("crashes/plain.core")]);
  await page.getByText("Missing symbols").waitFor();
  // Only the browser itself can make a drop that holds a folder.
  const browser = await page.context().newCDPSession(page);
  const data = { items: [], files: [path("build")], dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "drop"]) {
    await browser.send("Input.dispatchDragEvent", { type, x: 600, y: 20, data });
  }
  await poll(() => panel().locator(".given li").allTextContents()).toEqual(["renamedUsed for crashes"]);
});

test("a stripped Go program shows its modules and packages, and resolves its own panic", async () => {
  await open(buildGo("probe", "1.26", "linux/amd64", ["-ldflags=-s -w"]));
  await poll(facts).toMatchObject({ Version: expect.stringMatching(/^go1\.26/), Symbols: "no" });
  expect(await panel().locator(".modules").innerText()).toMatch(/example.com\/published\s+v1.2.3/);
  await show("Treemap");
  await tile("\\.text").click();
  await tile("runtime").click();
  await tile("runtime\\.newstack").waitFor();

  copyFileSync(`${root}test/reference/explorer/panic.go`, path("panic.go"));
  go("1.26", ["build", "-trimpath", "-ldflags=-s -w", "-o", path("panic"), "panic.go"], path());
  const log = attempt(path("panic")).stderr;
  await open(path("panic"));
  await paste(log);
  const printed = [...log.matchAll(/^(main\.\w+).*\n\t(\S+)/gm)];
  expect(printed).toHaveLength(4);
  await poll(frames).toEqual(printed.map(([, name, position]) => [expect.stringContaining(name), position]));
});

test("a table of 500,000 rows holds only a screenful, and scrolls to its very end", async () => {
  const labels = Array.from({ length: 500_000 }, (_, index) => `name${index}: .byte 0\n`);
  writeFileSync(path("many.s"), labels.join(""));
  run("as", [path("many.s"), "-o", path("many.o")]);
  await open(path("many.o"));
  // The bar shows for a tenth of a second, in which a busy machine may paint no frame. So it is watched, not polled.
  const shares = await page.evaluateHandle(() => {
    const seen = [];
    const note = () => seen.push(document.querySelector("progress")?.position ?? 0);
    new MutationObserver(note).observe(document.body, { subtree: true, childList: true, attributes: true });
    return seen;
  });
  await show("Symbols");
  await poll(names).toContain("name0");
  expect(Math.max(...(await shares.jsonValue()))).toBeGreaterThan(0);
  await panel().locator(".scroller").press("End");
  const last = panel().getByRole("cell", { name: "name499999" });
  await poll(async () => (await last.boundingBox()).y).toBeLessThan(800);
  expect((await last.boundingBox()).y).toBeGreaterThan(700);
  expect((await rows()).length).toBeLessThan(100);
  await panel().getByRole("searchbox").fill("name12345");
  await poll(() => panel().getByRole("status").innerText()).toBe("11 of 500,000");
});

test("a fat archive opens on the members of all its slices", async () => {
  await drop(".welcome", container("lipo.a"));
  await poll(names).toEqual(
    expect.arrayContaining([expect.stringMatching(/^arm64:/), expect.stringMatching(/^x86_64:/)]),
  );
});

test("a dropped fat file offers its slices", async () => {
  await drop(".welcome", container("lipo-64.o"));
  await poll(facts).toMatchObject({ Architecture: "x86_64" });
  await page.getByLabel("Member").selectOption("arm64");
  await poll(facts).toMatchObject({ Architecture: "arm64" });
});

test("a damaged file shows its error and what is left, and the next file opens", async () => {
  writeFileSync(path("script"), "#!/bin/sh\n");
  await open(path("script"));
  expect(await page.getByRole("alert").innerText()).toContain("script: a script, not an ELF");
  writeFileSync(path("cut"), readFileSync(path("server")).subarray(0, 20_000));
  await open(path("cut"));
  expect(await page.getByRole("alert").innerText()).toContain("truncated");
  expect(await facts()).toMatchObject({ Architecture: "x86_64", Needs: "libc.so.6" });
  await show("Sections");
  expect(await panel().getByRole("alert").innerText()).toContain("section header table");
  await open(path("server"));
  expect(await page.getByRole("alert").count()).toBe(0);
});

test("neither the page nor its worker can reach a server", async () => {
  const requests = [];
  const server = createServer((request, response) => response.end(String(requests.push(request.url))));
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const url = `http://127.0.0.1:${server.address().port}`;
  const tryFetch = (target) => fetch(target, { mode: "no-cors" }).catch(() => {});
  try {
    await open(path("server"));
    await page.evaluate(tryFetch, `${url}/page`);
    await page.workers()[0].evaluate(tryFetch, `${url}/worker`);
    // A page without the policy does get through, so it is the policy that stops ours.
    writeFileSync(path("plain.html"), "");
    await page.goto(pathToFileURL(path("plain.html")).href);
    await page.evaluate(tryFetch, `${url}/plain`);
  } finally {
    server.close();
  }
  expect(requests).toEqual(["/plain"]);
  expect(faults.splice(0).join()).toContain("Content Security Policy");
});

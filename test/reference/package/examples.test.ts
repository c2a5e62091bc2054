// The short programs in examples/, run against the built package, with their results checked by other tools.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { promisify } from "node:util";
import { buildSync } from "esbuild";
import { beforeAll, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attempt, objsmith, root, run } from "../../support/process.js";
import { mainAddress, sample } from "./installed.js";

const at = scratch();
const inScratch = (program, ...args) => run(program, args, { cwd: at() });

beforeAll(() => {
  mkdirSync(at("node_modules"));
  symlinkSync(root, at("node_modules/objsmith"));
});

async function example(name, ...args) {
  const outfile = at(`${name}.mjs`);
  buildSync({ entryPoints: [`${root}examples/${name}.ts`], target: "node20", format: "esm", outfile });
  return (await promisify(execFile)(process.execPath, [outfile, ...args], { cwd: at() })).stdout;
}

test("the symbol uploader sends debug data under its build id", async () => {
  const received = [];
  const server = createServer(async (request, response) => {
    received.push(`${request.method} ${request.url}`);
    writeFileSync(at("uploaded"), await buffer(request));
    response.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  await example("upload-symbols", url, sample, fixturePath("elf/gcc-x86_64-stripped")).finally(() => server.close());
  const [, id] = /Build ID: (\w+)/.exec(run("readelf", ["-n", sample]));
  expect(received).toEqual([`PUT /buildid/${id}/debuginfo`]);
  expect(inScratch("addr2line", "-e", "uploaded", mainAddress())).toBe(run("addr2line", ["-e", sample, mainAddress()]));
});

test("the container scanner reports programs, damaged ones too, and passes over the rest", async () => {
  mkdirSync(at("image/bin"), { recursive: true });
  copyFileSync(sample, at("image/bin/hello"));
  writeFileSync(at("image/bin/probe"), fixture("go/go1.19-lld-pie-linux-amd64"));
  writeFileSync(at("image/bin/cut"), readFileSync(sample).subarray(0, 100));
  writeFileSync(at("image/empty"), "");
  symlinkSync("/nowhere", at("image/link"));
  const lines = (await example("scan-container", "image")).trim().split("\n").sort();
  expect(lines.map((line) => JSON.parse(line))).toMatchObject([
    { path: "image/bin/cut", error: expect.stringContaining("truncated") },
    {
      path: "image/bin/hello",
      needs: run("patchelf", ["--print-needed", sample]).trim().split("\n"),
      hasDebugInfo: true,
    },
    { path: "image/bin/probe", goVersion: expect.stringMatching(/^go1\.19/) },
  ]);
});

test("the firmware inspector lists variables as nm sizes them", async () => {
  writeFileSync(at("board.c"), "int ticks = 1;\ntypedef char page[256];\npage pages[4];\nvoid _start(void) {}\n");
  inScratch("clang-19", ..."--target=thumbv7m-none-eabi -g -nostdlib -fuse-ld=lld board.c -o board.elf".split(" "));
  const symbols = inScratch("llvm-nm-19", "board.elf");
  const addressOf = (name) => `0x${new RegExp(`^0*(\\w+) . ${name}$`, "m").exec(symbols)[1]}`;
  expect((await example("inspect-firmware", "board.elf")).split("\n")).toEqual([
    expect.stringMatching(`^${addressOf("pages")} 1024 pages: page ?\\[4\\] \\(.*board\\.c:3\\)$`),
    `${addressOf("ticks")} 4 ticks: int (${at("board.c")}:1)`,
    "",
  ]);
});

test("the release script leaves an addon that loads, with its rpath and its debug file", async () => {
  mkdirSync(at("lib"));
  writeFileSync(at("helper.c"), "int answer(void) { return 42; }");
  const addon = "int answer(void), printf(const char *, ...), fflush(void *);\n";
  writeFileSync(
    at("addon.c"),
    `${addon}void *napi_register_module_v1(void *e, void *x) { printf("%d", answer()); fflush(0); return x; }`,
  );
  inScratch("gcc", ..."-shared -fPIC helper.c -o lib/libhelper.so".split(" "));
  inScratch("gcc", ..."-g -shared -fPIC addon.c -Llib -lhelper -o addon.node".split(" "));
  await example("release-addon", "addon.node");
  expect(inScratch(process.execPath, "-e", 'require("./addon.node")')).toBe("42");
  expect(inScratch("readelf", "-S", "addon.node")).not.toContain(".debug_info");
  expect(inScratch("gdb", "-batch", "-ex", "info line napi_register_module_v1", "addon.node")).toContain(
    'Line 2 of "addon.c"',
  );
});

test("the toy compiler's program runs, and gdb stops on its lines", async () => {
  writeFileSync(at("sum.toy"), "40\n-3\n5\n");
  await example("toy-compiler", "sum.toy");
  inScratch("gcc", "toy.o", "-o", "toy");
  expect(attempt(at("toy")).status).toBe(42);
  expect(inScratch("gdb", "-batch", "-ex", "break sum.toy:3", "-ex", "run", "-ex", "print $eax", "toy")).toContain(
    "$1 = 37",
  );
});

test("the crash reporter gives gdb's frames from a store, and says what an empty one lacks", async () => {
  const shop = `${root}examples/sample/shop`;
  mkdirSync(at("inbox"));
  copyFileSync(`${shop}.core`, at("inbox/core"));
  const [, buildId] = /Build ID: (\w+)/.exec(run("readelf", ["-n", shop]));
  const report = async () => JSON.parse(await example("report-crash", "inbox/core", "store"));
  mkdirSync(at("store"));
  expect((await report()).missing).toEqual([{ name: "shop", buildId }]);

  objsmith(["split", shop, "-o", "shop", "--store", "store"], { cwd: at() });
  objsmith(["store", "store", "shop"], { cwd: at() });
  const byGdb = inScratch("gdb", "-batch", "-ex", "set backtrace past-main", "-ex", "bt", shop, "inbox/core");
  const frames = byGdb.slice(byGdb.lastIndexOf("#0")).matchAll(/^#\d+ +(?:\w+ in )?(\w+) .* at (.*)$/gm);
  const trace = Array.from(frames, ([, name, place]) => `${name} (${place})`);
  expect(await report()).toEqual({ reason: "SIGSEGV", signature: "price < total < main", trace, missing: [] });
});

// The built package under each runtime, test runner, bundler and setting of TypeScript.
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { build, transformSync } from "esbuild";
import { build as buildWithVite } from "vite";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { entryPoints } from "../../../scripts/manifest.js";
import { launchChromium } from "../../support/browser.js";
import { scratch } from "../../support/files.js";
import { attempt, root, run } from "../../support/process.js";
import { expectSmoke, install, mainAddress, sample, smokeFiles, tool } from "./installed.js";

const at = scratch();
/** A folder from which no node_modules can be reached. */
const away = scratch();
const cwd = at();
const given = [];
const cli = "node_modules/objsmith/dist/cli/objsmith.cjs";

beforeAll(() => {
  install(at);
  given.push(mainAddress(), ...smokeFiles(at));
  for (const name of ["smoke", "main"]) {
    const { code } = transformSync(readFileSync(at(`${name}.mjs`), "utf8"), { format: "cjs" });
    writeFileSync(at(`${name}.cjs`), code.replace("smoke.mjs", "smoke.cjs"));
  }
});

describe.each([
  ["Node 20.0", tool("node-oldest/bin/node"), []],
  ["this Node", process.execPath, []],
  ["a current Node", tool("node-current/bin/node"), []],
  ["Bun", tool("bun/bin/bun"), []],
  ["Deno without --allow-env", tool("deno/deno"), ["run", "--no-prompt", "--allow-read", "--allow-write"]],
])("on %s", (_, runtime, flags) => {
  const env = { DENO_NO_UPDATE_CHECK: "1", DENO_DIR: at("deno") };
  const start = (...args) => run(runtime, [...flags, ...args], { cwd, env });

  test.each(["main.mjs", "main.cjs"])("%s passes the smoke test", (main) => {
    expectSmoke(JSON.parse(start(main, ...given)));
  });

  test("import and require reach one library", () => {
    expect(JSON.parse(start("both-ways.mjs", sample))).toEqual({
      isOneClass: true,
      main: mainAddress(),
      runpath: "/imported:/required",
    });
  });

  test("the commands split a program that then runs, and look at it", () => {
    start(cli, "split", sample, "-o", "split", "--compress", "zstd");
    expect(run(at("split"))).toBe(run(sample));
    expect(run("addr2line", ["-e", "split", mainAddress()], { cwd })).toMatch(/hello\.c:\d+/);
    expect(start(cli, "addr2line", "-e", "split", mainAddress())).toMatch(/hello\.c:\d+/);
    expect(start(cli, "info", "split")).toContain("split.debug");
    expect(start(cli, "--help")).toContain("split");
  });
});

test("Jest, with no settings, loads every entry point and passes the smoke test", () => {
  const code = `
    const fs = require("node:fs");
    test("objsmith", async () => {
      for (const name of ${JSON.stringify(entryPoints.map(({ specifier }) => specifier))}) require(name);
      const [address, ...paths] = ${JSON.stringify(given)};
      const result = await require("./smoke.cjs").smoke(paths.map((path) => fs.readFileSync(path)), address);
      fs.writeFileSync("jest.json", JSON.stringify(result));
      const { openFile, splitFile } = require("objsmith/node");
      fs.copyFileSync(paths[0], "under-jest");
      await splitFile("under-jest");
      expect(() => openFile("missing")).toThrow(expect.objectContaining({ code: "io" }));
    });`;
  writeFileSync(at("objsmith.test.js"), code);
  run(process.execPath, [tool("hosts/node_modules/jest/bin/jest.js"), "--cacheDirectory", at("jest-cache")], { cwd });
  expectSmoke(JSON.parse(readFileSync(at("jest.json"), "utf8")));
  expect(run(at("under-jest"))).toBe(run(sample));
});

async function webpack(options) {
  const stats = await promisify(createRequire(import.meta.url)(tool("hosts/node_modules/webpack")))({
    context: cwd,
    mode: "production",
    optimization: { minimize: false, concatenateModules: false },
    performance: false,
    ...options,
  });
  expect(stats.toString("errors-warnings")).toBe("webpack compiled successfully");
}

async function esbuild(options) {
  expect((await build({ absWorkingDir: cwd, bundle: true, minify: true, ...options })).warnings).toEqual([]);
}

const vite = (options, more = {}) =>
  buildWithVite({ root: cwd, configFile: false, logLevel: "error", build: { minify: false, ...options }, ...more });

describe("bundled for Node, and moved away from node_modules", () => {
  const forNode = (entry, format, outfile) => esbuild({ entryPoints: [entry], platform: "node", format, outfile });
  const byWebpack = (entry, path) => webpack({ entry, target: "node20", output: { path, filename: "main.js" } });

  test.each([
    ["esbuild, as an ES module", "a/main.mjs", () => forNode("main.mjs", "esm", away("a/main.mjs"))],
    ["esbuild, as CommonJS", "b/main.cjs", () => forNode("main.cjs", "cjs", away("b/main.cjs"))],
    ["webpack", "c/main.js", () => byWebpack("./main.mjs", away("c"))],
    ["Vite", "d/main.mjs", () => vite({ ssr: "main.mjs", outDir: away("d") }, { ssr: { noExternal: true } })],
  ])("by %s", async (_, main, bundle) => {
    await bundle();
    for (const node of [tool("node-oldest/bin/node"), tool("node-current/bin/node")]) {
      expectSmoke(JSON.parse(run(node, [main, ...given], { cwd: away() })));
    }
  });

  test("by bun build --compile", () => {
    run(tool("bun/bin/bun"), ["build", "--compile", "main.mjs", "--outfile", away("compiled")], { cwd });
    expectSmoke(JSON.parse(run(away("compiled"), given, { cwd: away() })));
  });
});

describe("bundled for a browser", () => {
  const state = { browser: undefined };
  beforeAll(async () => {
    writeFileSync(at("page.mjs"), 'import { smoke } from "./smoke.mjs"; globalThis.smoke = smoke;');
    state.browser = await launchChromium();
  });
  afterAll(() => state.browser?.close());

  test.each([
    ["esbuild", (outdir) => esbuild({ entryPoints: ["page.mjs"], format: "esm", splitting: true, outdir })],
    ["webpack", (path) => webpack({ entry: "./page.mjs", output: { path, filename: "page.js", publicPath: "/" } })],
    [
      "Vite",
      (outDir) => vite({ outDir, rolldownOptions: { input: at("page.mjs"), output: { entryFileNames: "page.js" } } }),
    ],
  ])("by %s", async (name, bundle) => {
    await bundle(away(name));
    writeFileSync(
      away(name, "index.html"),
      '<!doctype html><meta charset="utf-8"><script type="module" src="page.js"></script>',
    );
    const page = await state.browser.newPage();
    // Every request is answered here, so none reaches a network.
    await page.route("**", (route) => route.fulfill({ path: away(name, new URL(route.request().url()).pathname) }));
    await page.goto("http://objsmith.test/index.html");
    const [address, ...paths] = given;
    const files = JSON.stringify(paths.map((path) => readFileSync(path, "latin1")));
    expectSmoke(
      await page.evaluate(
        `smoke(${files}.map((text) => Uint8Array.from(text, (byte) => byte.charCodeAt(0))), "${address}")`,
      ),
    );
  });
});

const compilers = { 5: tool("typescript-5/bin/tsc"), 7: `${root}node_modules/typescript/bin/tsc` };

test.each([
  [7, "types.mts", "--module nodenext"],
  [7, "types.cts", "--module node16"],
  [7, "types.ts", "--module esnext --moduleResolution bundler"],
  [5, "types.ts", "--module commonjs"],
])("TypeScript %i compiles %s with %s", (version, file, flags) => {
  cpSync(`${root}test/reference/package/types.ts`, at(file));
  const everyEntry = entryPoints.map(({ specifier }, index) => `export * as entry${index} from "${specifier}";\n`);
  writeFileSync(at(file), everyEntry.join(""), { flag: "a" });
  const settings = `--noEmit --strict --skipDefaultLibCheck --target es2022 --lib es2022,dom ${flags}`.split(" ");
  expect(attempt(process.execPath, [compilers[version], ...settings, file], { cwd })).toMatchObject({
    status: 0,
    stdout: "",
  });
});

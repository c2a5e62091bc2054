// gdb, and our own commands, as clients of a store that `split --store` fills.
import { execFile } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, cliPath, objsmith, run } from "../../support/process.js";
import { serve, staticFolder } from "../../support/symbol-server.js";

const at = scratch();
/** The server runs in this process, so its clients must not block that. */
const runBeside = async (program, args, env) =>
  (await promisify(execFile)(program, args, { env: { ...process.env, DEBUGINFOD_URLS: "", ...env } })).stdout;
const askGdb = ["-nx", "-batch", "-ex", "info line main", at("server")];

beforeAll(() => {
  writeFileSync(at("server.c"), "int main(void) {\n  return *(volatile int *)0;\n}\n");
  run("gcc", ["-g", at("server.c"), "-o", at("server")]);
  objsmith(["split", at("server"), "--store", at("store")]);
});

test("gdb loads from a store as a folder", () => {
  expect(attempt("gdb", askGdb).stderr).toContain('"main" not defined');
  expect(run("gdb", ["-iex", `set debug-file-directory ${at("store")}`, ...askGdb])).toMatch(
    /^Line 1 of ".*server\.c"/m,
  );
});

test("gdb loads from a store over HTTP", async () => {
  const { url } = await serve(staticFolder(at("store")));
  const env = { DEBUGINFOD_URLS: url, DEBUGINFOD_CACHE_PATH: at("gdb-cache") };
  expect(await runBeside("gdb", ["-iex", "set debuginfod enabled on", ...askGdb], env)).toMatch(
    /^Line 1 of ".*server\.c"/m,
  );
});

test("backtrace fetches a program that is gone and its debug file, and only when asked to", async () => {
  mkdirSync(at("gone"));
  run("cp", [at("server"), at("gone/server")]);
  mkdirSync(at("cores"));
  run("gdb", ["-nx", "-batch", "-ex", "run", "-ex", `gcore ${at("cores/core")}`, at("gone/server")]);
  objsmith(["store", at("store"), at("server")]);
  run("rm", ["-r", at("gone")]);
  const { url, requests } = await serve(staticFolder(at("store")));
  const env = { OBJSMITH_CACHE: at("cache"), DEBUGINFOD_URLS: url };
  const frames = async (...flags) =>
    JSON.parse(await runBeside(process.execPath, [cliPath, "backtrace", "--json", at("cores/core"), ...flags], env))
      .stacks[0].frames;
  expect([(await frames())[0].line, requests]).toEqual([null, []]);
  const [first, second] = await frames("--symbol-server", url);
  expect([first, second]).toMatchObject([{ function: "main", line: 2 }, { method: "cfi" }]);
  expect((await frames("--debug-dir", at("store")))[0]).toEqual(first);
});

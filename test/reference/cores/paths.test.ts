import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith } from "../../support/process.js";

const cwd = scratch()();

test("a core is dumped to an odd path, and its command line is shown escaped", async () => {
  const child = spawn("cat", { argv0: "cat\x1b[2J\u202e" });
  onTestFinished(() => child.kill("SIGKILL"));
  child.stdin.write("started\n");
  await once(child.stdout, "data");
  expect(objsmith(["core", "dump", `${child.pid}`, "-o", "-é core ü"], { cwd })).toBe(
    `process ${child.pid}  ->  -é core ü\n`,
  );
  expect(objsmith(["core", "info", "--", "-é core ü"], { cwd })).toContain("cat\\x1b[2J\\u202e");
});

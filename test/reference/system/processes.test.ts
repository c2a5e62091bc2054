// A dump must leave its target as it was, and soon.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { openCore } from "objsmith/elf";
import { fileSource } from "objsmith/node";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { attempt, cliPath, root, run } from "../../support/process.js";
import { started, stateOf } from "../../support/running.js";

const at = scratch();
const withoutCapabilities = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"];

beforeAll(() => run("gcc", [fixturePath("cores/sharer.c"), "-o", at("sharer")]));

test.each([
  ["as root", ["env"], "kids", /^$/],
  ["as the process's user", withoutCapabilities, "\0\0\0\0", /shared memory at 0x\w+.* zeros/],
])("%s, shared memory is dumped without being allocated", async (name, [wrapper, ...flags], filledByChild, warning) => {
  const child = spawn(wrapper, [...flags, at("sharer"), at(`${name}.db`)]);
  onTestFinished(() => void child.kill("SIGKILL"));
  const addresses = String((await once(child.stdout, "data"))[0])
    .trim()
    .split(" ")
    .map(BigInt);
  const sharedKilobytes = () => Number(/RssShmem:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]);
  const before = sharedKilobytes();
  const dump = attempt(wrapper, [...flags, process.execPath, cliPath, "core", "dump", `${child.pid}`, "-o", at(name)]);
  expect([dump.status, dump.stderr, sharedKilobytes()]).toEqual([0, expect.stringMatching(warning), before]);
  // The mapping of a terabyte ends where its file does.
  expect(statSync(at(name)).size).toBeLessThan(2 ** 30);
  const source = fileSource(at(name));
  const core = openCore(source);
  const words = addresses.map((address) => Buffer.from(core.read(address, 4)).toString());
  expect(words).toEqual(["ours", filledByChild, "kids", "ours"]);
  source.close();
});

test.each([
  ["SIGTERM reaches a process that dumps on a worker thread", 'process.kill(process.pid, "SIGTERM")'],
  ["the dumper gets SIGKILL", 'process.kill(process.pid, "SIGKILL")'],
  ["the worker is terminated", "parentPort.postMessage(0)"],
])("the target runs on, and no file is left, when %s", async (name, ending) => {
  const { pid } = await started("sh", ["-c", "echo; exec sleep 600"]);
  mkdirSync(at(name));
  const script = `
    const fs = require("node:fs");
    const { Worker, isMainThread, parentPort } = require("node:worker_threads");
    if (isMainThread) {
      const worker = new Worker(__filename).on("message", () => worker.terminate());
    } else {
      const onProgress = () => {
        fs.writeFileSync("../reached", fs.readFileSync("/proc/${pid}/stat"));
        ${ending};
        for (;;);
      };
      require("${root}dist/commonjs/node/index.js").dumpProcess(${pid}, "core", { onProgress });
    }`;
  writeFileSync(at("worker.cjs"), script);
  attempt(process.execPath, [at("worker.cjs")], { cwd: at(name) });
  expect(readFileSync(at("reached"), "utf8")).toMatch(new RegExp(`^${pid} .*\\) T `));
  await vi.waitFor(() => expect([stateOf(pid), readdirSync(at(name))]).toEqual(["S", []]), { timeout: 30_000 });
});

test("process 1 of our own namespace is refused at once, with the reason", () => {
  const script = '"$0" "$1" core dump 1 -o "$2"; exit $?';
  const inside = ["--pid", "--fork", "--mount-proc", "sh", "-c", script, process.execPath, cliPath, at("one")];
  expect(attempt("unshare", inside)).toMatchObject({ status: 1, stderr: expect.stringContaining("PID namespace") });
});

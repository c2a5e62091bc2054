import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fuzz } from "../../../fuzz/engine/supervisor.js";
import { targetNamed, targets } from "../../../fuzz/targets.js";

test.each(targets.map(({ name }) => name))("%s gives only answers and our own errors", async (name) => {
  const target = targetNamed(name);
  const cases = 20 + target.share;
  const { faults, noticed, ...outcome } = await fuzz(target, { seed: 1, cases });
  expect([faults, outcome.cases]).toEqual([[], cases]);
  // The damage must reach the parsers. A name that cannot be demangled is no error.
  if (name !== "demangling") expect(noticed).toBeGreaterThan(cases / 10);
});

/** Bundles the library with `statement` in place of the check that every `Cursor` read makes. */
const planting = (statement) => ({
  name: "plant",
  setup(bundler) {
    bundler.onLoad({ filter: /bytes.cursor\.ts$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8").replace("throw this.#cutShort(length);", statement),
      loader: "ts",
    }));
  },
});

test.each([
  ["a missing check", ";", /^(Range|Type)Error/],
  ["a hang", "for (;;);", /^a hang/],
  ["endless recursion", "this.skip(length);", /call stack/],
  [
    "a huge allocation, though it is caught",
    "try { new Uint8Array(2 ** 30); } finally { throw this.malformed(''); }",
    /allocation/,
  ],
  ["a heap that fills", "for (const all = []; ; ) all.push(Array(1e6).fill(0.5));", /out of memory|^a hang/],
])("the fuzzer finds %s", async (_, statement, description) => {
  const options = { plugin: planting(statement), bail: true };
  const [fault] = (await fuzz(targetNamed("plan9"), { ...options, seed: 1, cases: 1000 })).faults;
  expect(fault.description).toMatch(description);
  // The seed alone replays it. A second hang would only cost time.
  if (description.test("a hang")) return;
  expect((await fuzz(targetNamed("plan9"), { ...options, seed: fault.seed, cases: 1 })).faults).toHaveLength(1);
});

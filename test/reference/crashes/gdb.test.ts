// The frames and variables of real cores, against gdb's.
import { writeFileSync } from "node:fs";
import { backtraceFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { crashInto, gdbFrames, valueWords } from "../../support/crashes.js";
import { fixturePath, scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

const path = scratch();
/** As many as gdb is asked for. */
const MAX_FRAMES = 80;
const kinds = ["sort", "alternate", "null", "abort", "signal", "vdso", "threads", "overflow"];

const placesOf = (frames) =>
  frames
    .slice(0, MAX_FRAMES)
    .map(({ address, inlined, line }) => `${BigInt(address).toString(16)} ${inlined} ${line ?? ""}`);

/** Compares every thread, and gives the number of variables whose values were compared. */
function expectSame({ stacks, warnings }, threads) {
  let compared = 0;
  expect(warnings).toEqual([]);
  expect(stacks.map(({ thread }) => String(thread)).sort()).toEqual(Object.keys(threads).sort());
  for (const { thread, frames, stopped } of stacks) {
    expect(placesOf(frames)).toEqual(placesOf(threads[thread]));
    expect(stopped).toBeUndefined();
    for (const [depth, theirs] of threads[thread].entries()) {
      for (const { name, value } of frames[depth].variables.filter(({ value }) => value !== undefined)) {
        const words = valueWords(value);
        // Blocks can each have a variable of one name. A long value is cut sooner by one of us.
        const candidates = theirs.variables
          .filter((variable) => variable.name === name)
          .map(({ value }) => valueWords(value ?? "?"));
        const agrees = (other) => {
          const length = Math.min(other.length, words.length);
          const isCut = /\.\.\./.test(value) || value.length > 200;
          return isCut
            ? words.slice(0, length - 1).join() === other.slice(0, length - 1).join()
            : words.join() === other.join();
        };
        if (!candidates.some(agrees)) expect.soft(words, `${frames[depth].function}: ${name}`).toEqual(candidates[0]);
        compared++;
      }
    }
  }
  return compared;
}

describe("a C program", () => {
  const builds = [
    ["gcc -O2", kinds],
    ["gcc -O0 -no-pie -fuse-ld=gold -gdwarf-4 -gsplit-dwarf"],
    ["gcc -O2 -static -fno-asynchronous-unwind-tables -ffunction-sections -Wl,--gc-sections"],
    ["gcc -Os -static-pie -Wl,--build-id=none"],
    ["clang-19 -O2 -fuse-ld=lld -fno-omit-frame-pointer"],
    ["clang-19 -O1 -fuse-ld=mold -fno-asynchronous-unwind-tables"],
  ];
  test.each(builds.map(([build, chosen], index) => [build, chosen, index]))("%s", async (build, chosen, index) => {
    const [compiler, ...flags] = build.split(" ");
    const program = path(`program-${index}`);
    run(compiler, ["-g", "-pthread", ...flags, fixturePath("crashes/crashes.c"), "-o", program], { cwd: path() });
    const some = chosen ?? (process.env.OBJSMITH_ALL_FILES ? kinds : [kinds[index], kinds[(index + 3) % kinds.length]]);
    const cores = some.map((kind) => crashInto(`${program}-${kind}.core`, [program, kind]));
    cores.push(crashInto(`${program}-gdb.core`, [program, "plain"], { byGdb: true }));
    const expected = gdbFrames(program, cores, { variables: true });
    let compared = 0;
    for (const [at, core] of cores.entries()) {
      compared += expectSame(await backtraceFile(core, { variables: true }), expected[at]);
    }
    expect(compared).toBeGreaterThan(12);
  });
});

test("python3.11d", async () => {
  const script = path("crash.py");
  const lines = [
    "import ctypes",
    "def key(item): return ctypes.string_at(8)",
    "sorted([2, 1], key=lambda item: list(map(key, [item])))",
  ];
  writeFileSync(script, lines.join("\n"));
  const core = crashInto(path("python.core"), ["python3.11d", script]);
  const [expected] = gdbFrames("/usr/bin/python3.11d", [core], { variables: true });
  expect(expectSame(await backtraceFile(core, { variables: true }), expected)).toBeGreaterThan(200);
});

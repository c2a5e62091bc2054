import { readdirSync, readFileSync } from "node:fs";
import { openBinary, symbolizer, writeIndex } from "objsmith";
import { fileSource } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, root, run } from "../../support/process.js";
import { CODE, programSections, saveProgram, struct } from "./assemble.js";

const inScratch = scratch();
const SPACING = 32;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

function functionNumbered(index) {
  const start = CODE + index * SPACING;
  return { name: `f${index}`, start, size: 24, line: index + 1, inlined: [{ name: "call", start, size: 8 }] };
}

const unitOf = (functions) => ({
  file: "a.c",
  functions,
  range: { start: functions[0].start, size: functions.length * SPACING - 8 },
});
const manyUnits = (count) => times(count, (index) => unitOf([functionNumbered(index)]));
const everything = { file: "all.c", range: { start: CODE, size: 2 ** 24 } };
const shapes = {
  "many units": manyUnits,
  "many functions in one unit": (count) => [unitOf(times(count, functionNumbered))],
  "units inside two others": (count) => [everything, ...manyUnits(count), everything],
  "many inlined calls in one function": (count) =>
    [unitOf([{ ...functionNumbered(0), size: count * SPACING, inlined: times(count, functionNumbered) }])].map(
      (unit) => ({ ...unit, range: undefined }),
    ),
};

/** How many blocks of our code a command executes, as V8's coverage counts them. */
function workOf(args, input, folder) {
  const stdout = run(process.execPath, [`${root}dist/cli/objsmith.cjs`, ...args], {
    input,
    env: { NODE_V8_COVERAGE: folder },
  });
  const { result } = JSON.parse(readFileSync(`${folder}/${readdirSync(folder)[0]}`, "utf8"));
  const { functions } = result.find(({ url }) => url.endsWith("commands/addr2line.cjs"));
  return { stdout, work: functions.flatMap(({ ranges }) => ranges).reduce((sum, { count }) => sum + count, 0) };
}

test.each(Object.keys(shapes))(
  "with %s, ten times the program and the addresses is ten times the work",
  async (shape) => {
    const works: number[] = [];
    for (const count of [500, 5000]) {
      const path = await saveProgram(inScratch("program"), programSections(shapes[shape](count)));
      const input = times(count * 4, (index) => `${(CODE + index * 8).toString(16)}\n`).join("");
      const { stdout, work } = workOf(["addr2line", "-fie", path], input, inScratch(`${shape} ${count}`));
      expect(stdout).toContain(`f${count - 1}\n`);
      works.push(work);
    }
    // Binary searches add a little.
    expect(works[1] / works[0]).toBeGreaterThan(5);
    expect(works[1] / works[0]).toBeLessThan(12);
  },
);

test("asks a bounded number of the units that claim one address, and says so", async () => {
  const claiming = (index) => ({ ...unitOf([functionNumbered(index)]), range: everything.range });
  using file = fileSource(await saveProgram(inScratch("claims"), programSections(times(40, claiming))));
  const last = CODE + 39 * SPACING + 8;
  expect(symbolizer(file).frames(last)[0].function).toBe("f39");
  const bounded = openBinary(file, { limits: { nestingDepth: 20 } });
  const { frames, warnings } = symbolizer(bounded);
  expect([frames(CODE + 8)[0].function, warnings.length]).toEqual(["f0", 0]);
  expect(frames(last)).toEqual([]);
  expect(warnings).toMatchObject([{ code: "limit", message: expect.stringMatching(/units that claim one address/) }]);
  expect(() => writeIndex(bounded)).toThrow(/cannot be indexed whole/);
});

test("one address reads only its own unit", async () => {
  const units = times(50, (unit) => unitOf(times(400, (index) => functionNumbered(unit * 400 + index))));
  const sections = programSections(units);
  using file = fileSource(await saveProgram(inScratch("large"), sections));
  let total = 0;
  const read = (offset, length) => {
    total += length;
    return file.read(offset, length);
  };
  expect(symbolizer(openBinary({ size: file.size, read })).frames(BigInt(CODE + 8))[0].function).toBe("f0");
  expect(total).toBeLessThan(file.size / 10);
});

test("entries are not kept: 100,000 structs are listed in a 16 MB heap", async () => {
  const entries = times(100_000, (index) => struct(`s${index}`));
  const path = await saveProgram(inScratch("structs"), programSections([{ file: "a.c", entries }]));
  const text = objsmith(["dwarf", "entries", path], { env: { NODE_OPTIONS: "--max-old-space-size=16" } });
  expect(text.match(/DW_TAG_structure_type/g)).toHaveLength(100_000);
});

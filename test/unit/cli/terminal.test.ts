import { afterEach, beforeEach, expect, test, vi } from "vitest";

const seen = vi.hoisted(() => ({ output: "", errors: "", terminal: false }));
vi.mock("../../../src/cli/terminal/output.js", () => ({
  print: (text) => (seen.output += text),
  printError: (text) => (seen.errors += text),
}));
vi.mock("node:fs", () => ({
  fstatSync: () => ({ isCharacterDevice: () => seen.terminal, rdev: 1 }),
  statSync: () => ({ rdev: 2 }),
}));

/** Loads a module afresh, with both outputs on a terminal or not. */
function load(name, terminal, width = 80) {
  vi.resetModules();
  Object.assign(seen, { output: "", errors: "", terminal });
  for (const stream of ["stdout", "stderr"])
    vi.spyOn(process, stream, "get").mockReturnValue({ isTTY: true, columns: width });
  return name === "table"
    ? import("../../../src/cli/terminal/table.js")
    : import("../../../src/cli/terminal/progress.js");
}

beforeEach(() => vi.stubEnv("TERM", "xterm").stubEnv("NO_COLOR", undefined));
afterEach(() => vi.restoreAllMocks().unstubAllEnvs().useRealTimers());

const columns = [
  { title: "Size", align: "right", cell: (row) => row[0] },
  { title: "Name", style: "cyan", cell: (row) => row[1] },
  { title: "At", cell: (row) => row[2] },
];
const rows = [
  [123456, "a", 255n],
  [7, "longer", undefined],
];
const plain = "  Size  Name    At\n123456  a       0xff\n     7  longer\n";

test("a table is aligned, and plain in a pipe", async () => {
  (await load("table", false)).printTable(columns, rows);
  expect(seen.output).toBe(plain);
});

test("a table has colour on a terminal, unless NO_COLOR is set", async () => {
  (await load("table", true)).printTable(columns, rows);
  expect(seen.output).toContain("123456  \x1b[36ma\x1b[0m       0xff\n");
  vi.stubEnv("NO_COLOR", "1");
  (await load("table", true)).printTable(columns, rows);
  expect(seen.output).toBe(plain);
});

test.each([20, 33, 50, 80])("a table fits a terminal of %i columns, and loses nothing", async (width) => {
  vi.stubEnv("NO_COLOR", "1");
  const { printFields, printTable } = await load("table", true, width);
  const long = [
    [1, ".note.gnu.build-id", "WRITE ALLOC EXECINSTR MERGE STRINGS INFO_LINK GROUP TLS"],
    [2n ** 63n, "x".repeat(200), "after"],
    [3, "名前".repeat(30), "std::map<int, long>::operator[](int const&)"],
  ];
  printTable(columns, long);
  printFields({ Interpreter: "/lib64/ld-linux.so.2", Needs: ["a b c d e f g h i j k l m n o p q r s t", "libc.so.6"] });
  const shown = seen.output.replace(/[名前]/g, "WW");
  expect(shown.split("\n").filter((line) => line.length > width)).toEqual([]);
  expect(shown.split(/\s+/)).toEqual(
    expect.arrayContaining([".note.gnu.build-id", "EXECINSTR", "/lib64/ld-linux.so.2"]),
  );
  const fitted = seen.output;
  const piped = await load("table", false);
  piped.printTable(columns, long);
  expect(seen.output.split("\n")).toHaveLength(5);
  expect(fitted.replace(/\s/g, "")).toContain(seen.output.replace(/\s/g, ""));
});

test.each([
  [true, "[##########..........]  50% work\x1b[K\r\x1b[K"],
  [false, ""],
])("progress shows after a second, if there is a terminal: %s", async (terminal, expected) => {
  const { progress } = await load("progress", terminal);
  vi.useFakeTimers();
  const shown = progress("work");
  for (const [wait, done] of [
    [900, 1],
    [200, 2],
    [10, 3],
  ]) {
    vi.advanceTimersByTime(wait);
    shown.update(done, 4);
  }
  shown.finish();
  expect(seen.errors).toBe(expected);
});

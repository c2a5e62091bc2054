// Every row of every function's unwind table, against readelf's.
import { callFramesOf } from "objsmith";
import { openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { run } from "../../support/process.js";
import { crossLibraries } from "../../support/system-files.js";

const path = scratch();
const signed = (offset) => (offset < 0 ? `${offset}` : `+${offset}`);

/** readelf's tables by section and offset. */
function readelfTables(file) {
  const tables = new Map();
  let [section, table, columns] = ["", undefined, []];
  for (const line of run("readelf", ["-wN", "-wF", "-W", file]).split("\n")) {
    const [, name] = /^Contents of the (\S+) section/.exec(line) ?? [];
    const [, offset, kind, start, end] = /^(\w{8}) \w+ \w+ (CIE|FDE)(?: cie=\w+ pc=(\w+)\.\.(\w+))?/.exec(line) ?? [];
    const cells = line.trim().split(/ +(?!\()/);
    if (name) section = name;
    else if (kind) {
      table = kind === "FDE" ? { start: BigInt(`0x${start}`), end: BigInt(`0x${end}`), rows: [] } : undefined;
      if (table) tables.set(`${section} ${Number.parseInt(offset, 16)}`, table);
    } else if (cells[0] === "LOC") columns = cells.slice(2);
    else if (table && cells.length === columns.length + 2 && !line.includes("ZERO")) {
      table.rows.push({ start: BigInt(`0x${cells[0]}`), cfa: cells[1], rules: cells.slice(2) });
    }
  }
  return tables;
}

function ruleText(rule) {
  if (rule.kind === "offset" || rule.kind === "value-offset")
    return (rule.kind === "offset" ? "c" : "v") + signed(rule.offset);
  if (rule.kind === "register") return `r${rule.register}`;
  return { undefined: "u", "same-value": "s", expression: "exp", "value-expression": "vexp" }[rule.kind];
}

/** Compares one file, and gives the number of rows. */
function compare(file) {
  using binary = openFile(file);
  const tables = readelfTables(file);
  const differences = [];
  // readelf names registers, in the order of their numbers. Each name must stand for one number all through the file.
  const cfaNames = new Map();
  let [entries, rows] = [0, 0];
  for (const frames of callFramesOf(binary)) {
    for (const entry of frames.entries()) {
      entries++;
      const table = tables.get(`${frames.name} ${entry.offset}`);
      if (table?.start !== entry.start || table.end !== entry.end) differences.push(`the range at ${entry.offset}`);
      // It also prints rows that cover nothing, and none for a function with only its common entry's rules.
      const expected = (table?.rows ?? []).filter(
        ({ start }, at, all) => start < entry.end && all[at + 1]?.start !== start,
      );
      const found = [...frames.rowsOf(entry)];
      if (table?.rows.length > 0 && found.length !== expected.length) differences.push(`the rows at ${entry.offset}`);
      for (const [index, { start, cfa, rules }] of expected.entries()) {
        const row = found[index];
        const [, name, offset] = /^(.*?)([-+]\d+)?$/.exec(cfa);
        if (!cfaNames.has(name)) cfaNames.set(name, row?.cfa.register);
        const isCfaSame =
          name === "exp"
            ? row?.cfa.kind === "expression"
            : cfaNames.get(name) === row?.cfa.register && Number(offset) === row.cfa.offset;
        const ours = [...(row?.registers ?? [])]
          .sort(([left], [right]) => left - right)
          .map(([, rule]) => ruleText(rule));
        const defined = (list) =>
          list
            .map((text) => text.replace(/ .*/, ""))
            .filter((text) => text !== "u")
            .join();
        if (row?.start !== start || !isCfaSame || defined(ours) !== defined(rules))
          differences.push(`the row at 0x${start.toString(16)}`);
        rows++;
      }
      const isLinked = binary.kind() !== "object" && entry.end > entry.start;
      if (isLinked && frames.entryAt(entry.end - 1n)?.start !== entry.start)
        differences.push(`the lookup at ${entry.offset}`);
    }
  }
  expect(differences.slice(0, 10)).toEqual([]);
  expect(entries).toBe(tables.size);
  return rows;
}

// 32-bit ARM keeps its rules in .ARM.exidx.
const libraries = ["/lib/x86_64-linux-gnu/libc.so.6", ...crossLibraries.filter((file) => !/\/arm-|mips/.test(file))];

test.each(libraries)("%s", (file) => {
  expect(compare(file)).toBeGreaterThan(5000);
});

test("node", () => {
  expect(compare(process.execPath)).toBeGreaterThan(100_000);
});

test.each([
  ["static, with no .eh_frame_hdr", "gcc", "-static"],
  [".debug_frame, compressed", "gcc", "-g", "-gz", "-fno-asynchronous-unwind-tables"],
  [".debug_frame of version 4, in the 64-bit format", "clang-19", "-g", "-gdwarf64", "-fno-asynchronous-unwind-tables"],
  ["personalities and their tables", "g++", "-x", "c", "-fexceptions", "-fnon-call-exceptions"],
  ["signed return addresses, with the second key", "aarch64-linux-gnu-gcc", "-mbranch-protection=pac-ret+b-key"],
  ["an object", "gcc", "-c"],
  ["an object for RISC-V, whose linker works out each advance", "riscv64-linux-gnu-gcc", "-c", "-funwind-tables"],
])("%s", (name, compiler, ...flags) => {
  const file = path(name.replace(/\W/g, ""));
  run(compiler, ["-O2", ...flags, fixturePath("crashes/crashes.c"), "-o", file]);
  expect(compare(file)).toBeGreaterThan(40);
});

test("a program without section headers has the same rules", () => {
  run("gcc", ["-O2", fixturePath("crashes/crashes.c"), "-o", path("whole")]);
  run("llvm-objcopy-19", ["--strip-sections", path("whole"), path("bare")]);
  const rowsOf = (file) => {
    using binary = openFile(file);
    return callFramesOf(binary).flatMap((frames) => [...frames.entries()].map((entry) => [...frames.rowsOf(entry)]));
  };
  expect(rowsOf(path("whole")).length).toBeGreaterThan(10);
  expect(rowsOf(path("bare"))).toEqual(rowsOf(path("whole")));
});

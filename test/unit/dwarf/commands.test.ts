import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { openElf } from "objsmith/elf";
import { describe, expect, onTestFinished, test } from "vitest";
import { dumpedRows } from "../../support/dwarfdump.js";
import { fixture, scratch } from "../../support/files.js";
import { attemptObjsmith, cliPath, objsmith } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";
import { CODE, programSections, saveProgram } from "./assemble.js";
import { addressOf, built, builtText, open, recordedFrames, save, spelled } from "./inputs.js";

const inScratch = scratch();
const saved = (name, path = name) => save(inScratch(path), built(name));
const program = saved("gcc-v5");
const hex = (address) => `0x${address.toString(16)}`;
const jsonLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

const damaged = () => {
  const unit = (name, start, entries) => ({
    file: `${name}.c`,
    entries,
    functions: [{ name, start, size: 8, line: 3 }],
  });
  return saveProgram(inScratch("damaged"), programSections([unit("a", CODE, [99]), unit("b", CODE + 8, [])]));
};

describe("addr2line", () => {
  const ask = (input, ...flags) => attemptObjsmith(["addr2line", "-e", program, ...flags], { input });

  // These are what GNU addr2line prints.
  test.each([
    ["", "/src/shapes.h:11\n??:0\n"],
    ["-s", "shapes.h:11\n??:0\n"],
    ["-f", "square\n/src/shapes.h:11\n??\n??:0\n"],
    ["-ai", "0x000000000040017d\n/src/shapes.h:11\n/src/shapes.h:16\n/src/main.c:11\n0x0000000000000001\n??:0\n"],
    [
      "-fips",
      "square at shapes.h:11\n (inlined by) distance at shapes.h:16\n (inlined by) main at main.c:11\n?? ??:0\n",
    ],
    ["-aps", "0x000000000040017d: shapes.h:11\n0x0000000000000001: ??:0\n"],
  ])("with %j prints as GNU's does", (flags, expected) => {
    expect(objsmith(["addr2line", "-e", program, flags, "0x40017d", "1"].filter(Boolean))).toBe(expected);
  });

  test("answers a long list in the order in which it was asked", () => {
    const recorded = [...recordedFrames("gcc-v5")].filter(({ frames }) => !frames.startsWith("??"));
    const random = seededRandom(1);
    const asked = Array.from({ length: 20_000 }, () => recorded[random(recorded.length)]);
    const { stdout } = ask(asked.map(({ address }) => `${hex(address)}\n`).join(""), "-afi");
    const answers = stdout.replace(/ \(discriminator \d+\)/g, "").replaceAll(":?", ":0");
    const expected = asked.map(({ address, frames }) => {
      return `0x${address.toString(16).padStart(16, "0")}\n${frames.replace(/:\d+( |$)/g, "\n").replaceAll(" ", "\n")}`;
    });
    expect(
      answers
        .split(/^(?=0x)/m)
        .filter((answer, at) => answer !== expected[at])
        .slice(0, 3),
    ).toEqual([]);
    expect(answers).toHaveLength(expected.join("").length);
  });

  const list = "0x40017d\n0x400150\n";
  const answers = "/src/shapes.h:11\n/src/main.c:10\n";
  test.each([
    ["upper case", list.toUpperCase()],
    ["no 0x", list.replaceAll("0x", "")],
    ["leading zeros", list.replaceAll("0x", "0x0000000000000")],
    ["blanks around", " 0x40017d\t\n\u00a00x400150  \n"],
    ["no final line break", list.trim()],
    ["CRLF", list.replaceAll("\n", "\r\n")],
    ["CR", list.replaceAll("\n", "\r")],
    ["a byte-order mark", `\ufeff${list}`],
    ["UTF-16", Buffer.from(`\ufeff${list.replaceAll("\n", "\r\n")}`, "utf16le")],
    ["big-endian UTF-16", Buffer.from(`\ufeff${list}`, "utf16le").swap16()],
    ["UTF-16 with no mark", Buffer.from(list, "utf16le")],
  ])("reads a list with %s", (_, input) => {
    expect(ask(input)).toMatchObject({ status: 0, stdout: answers, stderr: "" });
  });

  test("gives ?? and a warning that names it for each line that is no address", () => {
    const { status, stdout, stderr } = ask(`address\n\n0x40017dz\n1000000000040017d\n\x1b[2J\n${list}`);
    expect([status, stdout]).toEqual([0, "??:0\n".repeat(5) + answers]);
    const named = ["address", "", "0x40017dz", "1000000000040017d", "\\x1b[2J"];
    expect(stderr).toBe(
      named
        .map(
          (text, at) =>
            `objsmith: line ${at + 1} is not an address in hexadecimal, or a symbol of the file: "${text}"\n`,
        )
        .join(""),
    );
  });

  test("as a co-process, answers each line before the next is sent", async () => {
    const child = spawn(process.execPath, [cliPath, "addr2line", "-e", program], { stdio: ["pipe", "pipe", "ignore"] });
    onTestFinished(() => void child.kill());
    const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    const exchanges = { "\n": "??:0", "40017d\r\n0x40": "/src/shapes.h:11", "0150\n": "/src/main.c:10", ",\n": "??:0" };
    for (const [question, answer] of Object.entries(exchanges)) {
      child.stdin.write(question);
      expect((await lines.next()).value).toBe(answer);
    }
    child.stdin.end();
    expect(await once(child, "exit")).toEqual([0, null]);
  });

  test("with --json gives every frame, with columns", () => {
    const [found, rejected] = jsonLines(ask("40017d\nnone\n", "--json").stdout);
    const { frames } = [...recordedFrames("gcc-v5")].find(({ address }) => address === 0x40017dn);
    expect([found.address, spelled(found.frames), rejected]).toEqual([
      "0x40017d",
      frames,
      { address: null, frames: [] },
    ]);
  });

  test("takes offsets in a section, and addresses in a process", () => {
    expect(ask("2d\n0\n", "-j", ".text").stdout).toBe(answers);
    expect(ask("7f000000017d\n7f0000000150\n", "--load-address", "0x7f0000000000").stdout).toBe(answers);
  });

  test("takes a symbol and an offset, written as in C or as Linux's traces have them", () => {
    const { stdout, stderr } = ask(
      "main+0x2d\nmain+45\nmain + 055\nmain+0x2d/0x40\nmain\n",
      "-afp",
      "--load-address=0",
    );
    const inlined = "0x000000000040017d: square at /src/shapes.h:11\n";
    expect([stdout, stderr]).toEqual([`${inlined.repeat(4)}0x0000000000400150: main at /src/main.c:10\n`, ""]);
    saved("stripped.debug", "named/stripped.debug");
    expect(objsmith(["addr2line", "-e", saved("stripped", "named/stripped"), "main+0x2d"])).toBe("/src/shapes.h:11\n");
  });

  test("takes a symbol from the debug file if the program's table is damaged", () => {
    const path = inScratch("no-table");
    objsmith(["objcopy", "--strip-debug", `--add-gnu-debuglink=${program}`, program, path]);
    const bytes = readFileSync(path);
    const { header, sections } = openElf(bytes);
    const table = sections().findIndex(({ name }) => name === ".symtab");
    const OFFSET_FIELD = 24;
    bytes.writeUInt32LE(1 << 30, header.sectionTableOffset + table * header.sectionEntrySize + OFFSET_FIELD);
    const { stdout, stderr } = attemptObjsmith(["addr2line", "-e", save(path, bytes), "main+0x2d"]);
    expect([stdout, stderr]).toEqual(["/src/shapes.h:11\n", expect.stringMatching(/\.symtab .* runs past the end/)]);
  });

  test("in an object, counts a symbol's offset in its own section", () => {
    expect(objsmith(["addr2line", "-fpe", saved("gcc-sections.o"), "twin_two+4", "total+4"])).toBe(
      "twin_two at /src/total.c:19\ntotal at /src/total.c:11\n",
    );
  });

  test("takes the rest of GNU's flags", () => {
    const name = (...flags) => {
      const words = ["addr2line", "-e", saved("clang-g1"), "-fi", ...flags, "_ZNK4shop6Basket5priceEi"];
      return objsmith(words).split("\n").at(-3);
    };
    const file = save(inScratch("flags"), "--demangle -r\n-b elf64-x86-64\n");
    expect([name(`@${file}`), name("--dem=gnu-v3", "-R")]).toEqual(Array(2).fill("shop::Basket::price(int) const"));
    expect(name("-C", "--demangle=none")).toBe("_ZNK4shop6Basket5priceEi");
    expect(objsmith(["addr2line", "-v"])).toMatch(/^objsmith addr2line \d.*GNU addr2line\n$/);
  });

  test("picks a slice, and finds its dSYM", () => {
    saved("macho-fat.dwarf", "tool.dSYM/Contents/Resources/DWARF/tool");
    const address = hex(addressOf(open("macho-fat", { arch: "arm64" }), "_main"));
    for (const path of [saved("macho-fat", "tool"), inScratch("tool.dSYM")]) {
      expect(objsmith(["addr2line", "-e", path, "--arch", "arm64", "-fp", address])).toBe("main at /src/main.c:9\n");
    }
  });

  test("demangles with -C", () => {
    const address = hex(addressOf(open("clang-g1"), "_ZNK4shop6Basket5priceEi"));
    expect(objsmith(["addr2line", "-e", saved("clang-g1"), "-fiC", address])).toContain(
      "shop::Basket::price(int) const\n",
    );
  });

  test("says where it looked if there is no debug information, and looks in --debug-dir", () => {
    const args = ["addr2line", "-e", saved("stripped", "bin/stripped"), "0x40017d", "0x400150"];
    const { status, stdout, stderr } = attemptObjsmith(args);
    expect([status, stdout]).toEqual([0, "??:0\n??:0\n"]);
    expect(stderr).toMatch(/^objsmith: \S+stripped: no debug information: .*\.build-id.*bin\/stripped\.debug.*\n$/);
    saved("stripped.debug", "elsewhere/stripped.debug");
    expect(objsmith([...args, "--debug-dir", inScratch("elsewhere")])).toBe(answers);
    const mistyped = attemptObjsmith([...args, "--debug-dir", inScratch("elsewhre")]);
    expect(mistyped.stderr).toMatch(/--debug-dir \S+elsewhre: no such folder/);
  });

  test("the dwarf commands say what a PDB or a symbol file is, and what reads it", () => {
    const pdb = save(inScratch("addon.pdb"), fixture("pdb/x86_64.pdb"));
    const symbols = save(inScratch("addon.sym"), "MODULE Linux x86_64 000000000000000000000000000000000 addon\n");
    const { status, stderr } = attemptObjsmith(["dwarf", "functions", pdb, symbols]);
    expect(status).toBe(1);
    expect(stderr).toMatch(/it is a PDB, not DWARF; use addr2line.*\n.*it is a Breakpad symbol file, not DWARF; use/);
    expect(attemptObjsmith(["segments", symbols]).stderr).toMatch(/Breakpad files have no segments/);
    expect(attemptObjsmith(["size", symbols]).stderr).toMatch(/does not say how large its module is/);
  });

  test("carries on after a damaged unit, with one warning", async () => {
    const { status, stdout, stderr } = attemptObjsmith([
      "addr2line",
      "-fpe",
      await damaged(),
      "400000",
      "400001",
      "400008",
    ]);
    expect([status, stdout]).toEqual([0, "?? at a.c:3\n?? at a.c:3\nb at b.c:3\n"]);
    expect(stderr).toMatch(/^objsmith: \S+damaged: \.debug_info at offset 0x\w+: there is no abbreviation 99\n$/);
  });

  test.each([
    [["-j", ".nowhere"], 1, /no section \.nowhere/],
    [["-e", "/nonexistent"], 1, /\/nonexistent: cannot read/],
    [["--load-address", "high"], 2, /--load-address takes an address/],
    [["--demangle=gnat"], 2, /auto, gnu-v3, rust, none/],
  ])("refuses %j", (flags, status, message) => {
    expect(ask("", ...flags)).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
  });
});

describe("dwarf", () => {
  const dump = builtText("gcc-v5.dump");
  const json = (...args) => JSON.parse(objsmith(["dwarf", ...args, "--json"]));
  const dumpedTags = [...dump.matchAll(/^(0x\w+): +(DW_TAG_\w+)/gm)];

  test("stats counts what llvm-dwarfdump prints", () => {
    const tags = {};
    for (const [, , tag] of dumpedTags) tags[tag] = (tags[tag] ?? 0) + 1;
    expect(json("stats", program)).toEqual({ path: program, units: 2, entries: dumpedTags.length, tags });
    expect(objsmith(["dwarf", "stats", program])).toMatch(new RegExp(`^Units +2\nEntries +${dumpedTags.length}\n`));
  });

  test("entries lists them all, or those under a name", () => {
    const { entries } = json("entries", program);
    expect(entries.map(({ offset, tag }) => [offset, tag])).toEqual(dumpedTags.map(([, at, tag]) => [Number(at), tag]));
    const text = objsmith(["dwarf", "entries", "--name", "point", program]);
    expect(text.match(/(?<=DW_AT_name +)"\w+"/g).join("")).toBe('"point""x""y""point"'.repeat(2));
    expect(text).toMatch(/DW_AT_decl_file +\/src\/shapes\.h\n/);
    expect(text).toMatch(/DW_AT_type +0x\w+ "int"\n/);
  });

  test.each(["gcc-v5", "bfd-gc", "lld-gc"])("functions lists those of %s that have symbols", (name) => {
    const { functions } = json("functions", saved(name));
    const symbols = [...open(name).symbols()].filter(({ kind }) => kind === "function");
    // GCC turns the second twin into a copy of the first, and describes no code for it.
    const described = symbols.filter((symbol) => symbol.name !== "twin_two");
    const rows = (list) => list.map((row) => [row.name, BigInt(row.address), row.size].join()).sort();
    expect(rows(functions.filter((row) => row.name !== "twin_two"))).toEqual(rows(described));
    expect(functions.find((row) => row.name === "in_header")).toMatchObject({ file: "/src/shapes.h", line: 20 });
  });

  test("functions demangles, and follows a skeleton to its entries", () => {
    expect(objsmith(["dwarf", "functions", "-C", saved("gcc-v5-types")])).toMatch(/Basket::price\(int\) const +\/src/);
    saved("clang-v5-split.dwp");
    expect(json("functions", saved("clang-v5-split")).functions.map(({ name }) => name)).toContain("total");
  });

  test("lines lists the rows that llvm-dwarfdump prints", () => {
    const rows = json("lines", program).lines.map(
      ({ address, line, column }) => `${BigInt(address)} ${line} ${column}`,
    );
    expect(rows).toEqual(dumpedRows(dump).map((row) => row.split(" ", 3).join(" ")));
    expect(objsmith(["dwarf", "lines", program])).toMatch(
      /^0x400170 +\/src\/main\.c:10:12 +statement, discriminator 2$/m,
    );
  });

  test("lines marks the rows of discarded code", () => {
    const { lines } = json("lines", saved("bfd-gc"));
    expect(lines.map(({ discarded }) => discarded)).toEqual(lines.map(({ address }) => BigInt(address) < 0x400000n));
    expect(new Set(lines.map(({ discarded }) => discarded)).size).toBe(2);
  });

  test("a damaged unit, or a file with no debug information, fails without stopping the rest", async () => {
    const { status, stdout, stderr } = attemptObjsmith([
      "dwarf",
      "functions",
      "--json",
      saved("blank"),
      await damaged(),
    ]);
    expect(jsonLines(stdout)).toMatchObject([{ error: { code: "wrong-format" } }, { functions: [{ name: "b" }] }]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/no debug information.*\n.*no abbreviation 99\n$/)]);
  });
});

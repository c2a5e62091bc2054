import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { setTimeout } from "node:timers/promises";
import { openArchive } from "objsmith";
import { openElf, renderElf, SegmentType } from "objsmith/elf";
import { openFile, replaceFile, saveFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, cliPath, objsmith } from "../../support/process.js";
import { modelOf, namesOf, sample, samplePath } from "./models.js";

const root = scratch();
let folders = 0;

/** A fresh folder that holds the sample as `hello`. */
function workspace() {
  const folder = root(`${folders++}`);
  fs.mkdirSync(folder);
  fs.copyFileSync(samplePath, `${folder}/hello`);
  const at = (name = "") => `${folder}/${name}`;
  return {
    at,
    cwd: folder,
    list: () => fs.readdirSync(folder).sort(),
    open: (name) => openElf(fs.readFileSync(at(name))),
  };
}

const modeOf = (path) => fs.statSync(path).mode & 0o7777;
const isSample = (path) => fs.readFileSync(path).equals(sample());

/** The sample with a sparse section of `size` bytes in front of its section headers. */
async function writeSparse(path, size) {
  const model = modelOf(sample());
  model.addSection({
    name: ".big",
    content: { size, read: (_, length) => new Uint8Array(length), readInto: (_, target) => target.fill(0) },
  });
  model.addSection({ name: ".last", content: Buffer.from("the end") });
  await saveFile(model, path);
}

describe("replacing a file", () => {
  test("keeps its mode, follows a symbolic link, and leaves other hard links the old bytes", () => {
    const { at, cwd, list } = workspace();
    fs.chmodSync(at("hello"), 0o4555);
    fs.linkSync(at("hello"), at("hard"));
    fs.symlinkSync("hello", at("soft"));
    objsmith(["strip", "soft"], { cwd });
    expect([fs.lstatSync(at("soft")).isSymbolicLink(), isSample(at("hard")), isSample(at("hello"))]).toEqual([
      true,
      true,
      false,
    ]);
    expect(modeOf(at("hello"))).toBe(0o4555);
    objsmith(["objcopy", "hello", "copy"], { cwd });
    expect(modeOf(at("copy"))).toBe(0o555);
    expect(list()).toEqual(["copy", "hard", "hello", "soft"]);
  });

  test("leaves the old file when the writer throws", async () => {
    const { at, list } = workspace();
    const failing = (sink) => {
      sink.write(0, new Uint8Array(1 << 20).fill(1));
      throw new Error("midway");
    };
    await expect(replaceFile(at("hello"), failing)).rejects.toThrow("midway");
    expect([isSample(at("hello")), list()]).toEqual([true, ["hello"]]);
  });

  // The limits are in blocks of 512 bytes: too few for the stripped program, or only for the debug file.
  test.each([
    [8, "strip"],
    [8, "split"],
    [40, "split", "--compress=none"],
  ])("leaves the old file when only %i blocks can be written by %s", (blocks, ...args) => {
    const { at, cwd, list } = workspace();
    const limited = ["-c", `ulimit -f ${blocks}; exec "$@"`, "sh", process.execPath, cliPath, ...args, "hello"];
    const { status, stderr } = attempt("sh", limited, { cwd });
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/^objsmith: hello(\.debug)?: cannot write: .*size limit\n$/),
    ]);
    expect([isSample(at("hello")), list()]).toEqual([true, ["hello"]]);
  });

  test.each(["SIGKILL", "SIGINT"])("leaves the old file after %s in mid-write", async (signal) => {
    const { at, cwd, list } = workspace();
    await writeSparse(at("hello"), 2 ** 32);
    const before = fs.statSync(at("hello"));
    const child = spawn(process.execPath, [cliPath, "strip", "hello"], { cwd });
    const exited = once(child, "exit");
    while (list().length === 1 && child.exitCode === null) await setTimeout(2);
    child.kill(signal);
    expect(await exited).toEqual([null, signal]);
    expect(fs.statSync(at("hello"))).toMatchObject({ ino: before.ino, size: before.size, mtimeMs: before.mtimeMs });
    expect(list()).toHaveLength(signal === "SIGKILL" ? 2 : 1);
  });

  test("spools a long stream through the disk, and leaves nothing of it", async () => {
    const { at, list, open } = workspace();
    const model = modelOf(sample());
    const pieces = (count) => () => Array.from({ length: count }, (_, index) => new Uint8Array(1 << 20).fill(index));
    for (const count of [1, 20, 2]) model.addSection({ name: `.of${count}`, content: pieces(count) });
    await saveFile(model, at("out"));
    expect(fs.readFileSync(at("out")).equals((await renderElf(model)).toBytes())).toBe(true);
    expect([open("out").section(".of20").bytes().at(-1), list()]).toEqual([19, ["hello", "out"]]);
  });
});

test("a file past 4 GiB is edited correctly, and stays sparse", async () => {
  const { at, cwd } = workspace();
  await writeSparse(at("big"), 2 ** 32 + 12_345);
  objsmith(["patchelf", "--set-rpath", "/x".repeat(3000), "big"], { cwd });
  const binary = openFile(at("big"));
  expect(binary.file.section(".last").offset).toBeGreaterThan(2 ** 32);
  expect(Buffer.from(binary.file.section(".last").bytes()).toString()).toBe("the end");
  expect(binary.file.dynamic().runpath).toEqual(["/x".repeat(3000)]);
  expect(fs.statSync(at("big")).blocks * 512).toBeLessThan(2 ** 24);
  binary.close();
});

describe("bad input gets one line, and no file appears", () => {
  const inputs = {
    empty: [new Uint8Array(0), /empty/],
    text: [Buffer.from("just some words\n"), /text/],
    "cut in the header": [sample().slice(0, 30), /truncated/],
    "cut in the middle": [sample().slice(0, 9000), /truncated/],
    "Mach-O": [fixture("go/go1.26-darwin-arm64"), /a Mach-O file, and .*only ELF/],
  };
  const commands = [["split"], ["strip"], ["objcopy"], ["patchelf", "--set-rpath", "/x"]];

  test.each(Object.entries(inputs))("%s", (_, [bytes, cause]) => {
    const { at, cwd, list } = workspace();
    fs.writeFileSync(at("bad"), bytes);
    for (const command of commands) {
      const { status, stderr } = attemptObjsmith([...command, "bad"], { cwd });
      expect([status, stderr]).toEqual([1, expect.stringMatching(/^objsmith: bad: .*\n$/)]);
      expect(stderr).toMatch(cause);
    }
    expect([fs.readFileSync(at("bad")).equals(bytes), list()]).toEqual([true, ["bad", "hello"]]);
  });

  test.each([
    [["split", "absent"], "absent: cannot read: no such file or folder"],
    [["strip", "."], ".: cannot read: it is a folder, not a file"],
    [["strip", "hello", "-o", "absent/out"], "absent/out: cannot write: no such file or folder"],
    [["split", "hello", "--debug-file", "."], ".: cannot write: it is a folder, not a file"],
    [["objcopy", "hello", "hello/out"], "hello/out: cannot write: a part of the path is not a folder"],
    [["objcopy", "--add-section", ".x=absent", "hello"], "absent: cannot read: no such file or folder"],
  ])("%j", (args, message) => {
    const { at, cwd, list } = workspace();
    expect(attemptObjsmith(args, { cwd })).toMatchObject({ status: 1, stderr: `objsmith: ${message}\n` });
    expect([isSample(at("hello")), list()]).toEqual([true, ["hello"]]);
  });

  test.each([
    ["split", "hello", "--debug-file", "./hello"],
    ["strip", "hello", "hello", "-o", "out"],
    ["objcopy", "--add-section", "nameless", "hello"],
    ["objcopy", "--dump-section", ".text=hello", "hello"],
    ["objcopy", "-O", "tekhex", "hello"],
    ["objcopy", "-O", "binary", "-i", "2", "hello"],
    ["objcopy", "--compress-debug-sections=lzma", "hello"],
    ["patchelf", "hello"],
    ["patchelf", "--root", ".", "--print-rpath", "hello"],
  ])("wrong usage: %s %s", (...args) => {
    const { at, cwd } = workspace();
    expect(attemptObjsmith(args, { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^objsmith: .*\n$/),
    });
    expect(isSample(at("hello"))).toBe(true);
  });
});

describe("the commands", () => {
  test("split prints the sizes, and a second split spares the debug file", () => {
    const { at, cwd } = workspace();
    expect(objsmith(["split", "hello"], { cwd })).toMatch(
      /^hello +14\.\d kB {2}stripped, from \d+\.\d kB\nhello\.debug .* zlib\n$/,
    );
    const debug = fs.readFileSync(at("hello.debug"));
    expect(attemptObjsmith(["split", "hello"], { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/nothing to split/),
    });
    expect([fs.readFileSync(at("hello.debug")).equals(debug), modeOf(at("hello.debug")) & 0o111]).toEqual([true, 0]);
  });

  test("strip goes on after a bad file, keeps dates on request, and takes odd paths", () => {
    const { at, cwd, open } = workspace();
    fs.copyFileSync(samplePath, at("-é x"));
    fs.utimesSync(at("hello"), 1000, 2000);
    expect(attemptObjsmith(["strip", "-pS", "--", "absent", "hello", "-é x"], { cwd }).status).toBe(1);
    expect(fs.statSync(at("hello")).mtimeMs).toBe(2_000_000);
    expect(namesOf(open("-é x")).filter((name) => /debug|symtab/.test(name))).toEqual([".symtab"]);
  });

  test("objcopy adds, updates, renames and dumps sections", () => {
    const { at, cwd, open } = workspace();
    fs.writeFileSync(at("one"), "first");
    fs.writeFileSync(at("two"), "the second");
    objsmith(["objcopy", "--add-section", ".mine=one", "-R", ".debug_[a-r]*", "-R", "!*line", "hello"], { cwd });
    objsmith(
      [
        "objcopy",
        "--update-section=.mine=two",
        "--rename-section",
        ".mine=.ours",
        "--compress-debug-sections",
        "hello",
        "out",
      ],
      { cwd },
    );
    expect(objsmith(["objcopy", "--dump-section", ".ours=/dev/stdout", "out", "/dev/null"], { cwd })).toBe(
      "the second",
    );
    expect(namesOf(open("out")).filter((name) => name.startsWith(".debug"))).toEqual([".debug_line", ".debug_str"]);
    expect(open("out").section(".debug_str").compression().format).toBe("zlib");
  });

  test("objcopy renames an object's section with its relocations, and sets its flags", () => {
    const { cwd, open } = workspace();
    const renames = [
      "--rename-section=.text.exported=.text.hot",
      "--rename-section=.data=.rodata,alloc,load,readonly,data",
    ];
    objsmith(["objcopy", ...renames, fixturePath("editing/clang-x86_64.o"), "out"], { cwd });
    expect(open("out").section(open("out").section(".rela.text.hot").info).name).toBe(".text.hot");
    expect(open("out").section(".rodata").flags).toBe(2);
  });

  test("an archive is copied byte for byte, and its index loses a removed symbol", () => {
    const { at, cwd } = workspace();
    objsmith(["objcopy", fixturePath("editing/gnu.a"), "out.a"], { cwd });
    expect(fs.readFileSync(at("out.a")).equals(fixture("editing/gnu.a"))).toBe(true);
    objsmith(["strip", "-g", "-N", "unused", "out.a"], { cwd });
    const indexOf = (bytes) =>
      openArchive(bytes)
        .symbols()
        .map(({ name, member }) => `${name} ${member.name}`);
    const before = indexOf(fixture("editing/gnu.a"));
    expect(indexOf(fs.readFileSync(at("out.a")))).toEqual(before.filter((entry) => !entry.startsWith("unused ")));
    expect(before).toContain("unused clang-i686.o");
  });

  test("patchelf prints, edits, and explains a dry run", () => {
    const { at, cwd, open } = workspace();
    const edits = [
      "--replace-needed",
      "libm.so.6",
      "libn.so",
      "--set-rpath",
      "/lib:$ORIGIN:/gone",
      "--set-interpreter",
      "/ld",
    ];
    objsmith(["patchelf", ...edits, "hello"], { cwd });
    const printed = objsmith(["patchelf", "--print-interpreter", "--print-rpath", "--print-needed", "hello"], { cwd });
    expect(printed).toBe("/ld\n/lib:$ORIGIN:/gone\nlibn.so\nlibc.so.6\n");
    expect(
      open("hello")
        .segments()
        .find(({ type }) => type === SegmentType.PT_INTERP).fileSize,
    ).toBe(4);
    fs.mkdirSync(at("lib"));
    fs.copyFileSync(fixturePath("editing/lld-x86_64.so"), at("lib/libn.so"));
    const dryRun = objsmith(["patchelf", "--shrink-rpath", "--root", ".", "--dry-run", "hello"], { cwd });
    expect(dryRun).toMatch(
      /keep +\/lib +supplies libn\.so\nkeep +\$ORIGIN .*\ndrop +\/gone +supplies no needed library/,
    );
    expect(open("hello").dynamic().runpath).toHaveLength(3);
  });
});

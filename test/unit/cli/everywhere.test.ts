// What holds for every command, tried on those that look at files.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, cliPath, objsmith, root } from "../../support/process.js";
import { patchable } from "../elf/inputs.js";

const path = scratch();
const program = fixturePath("elf/gcc-x86_64");
const lines = (text) => text.trimEnd().split("\n");
const write = (name, bytes) => {
  writeFileSync(path(name), bytes);
  return path(name);
};

/** Each file is a command, but for the one that serves several. */
const commands = readdirSync(`${root}src/cli/commands`).flatMap((file) =>
  file === "tables.ts" ? ["sections", "segments", "relocs", "dynamic", "versions", "notes"] : file.replace(".ts", ""),
);

test("--version is the package's, and --help lists every command", () => {
  expect(objsmith(["--version"])).toBe(`${JSON.parse(readFileSync(`${root}package.json`, "utf8")).version}\n`);
  const help = objsmith(["--help"]);
  for (const name of commands) expect(help).toContain(`\n  ${name} `);
});

test.each(commands)("%s has an example in its help", (name) => {
  expect(objsmith([name, "--help"])).toMatch(new RegExp(`Examples?:\\n.*objsmith ${name}`));
});

test.each([
  [["info", "--frobnicate", program], "unknown option '--frobnicate'"],
  [["info"], "missing required argument 'file'"],
  [["sectoins", program], "unknown command 'sectoins' (Did you mean sections?)"],
])("%j is wrong usage", (args, message) => {
  expect(attemptObjsmith(args)).toMatchObject({ status: 2, stdout: "", stderr: `objsmith: ${message}\n` });
});

test("each bad file gets one line with its cause, and the others are still shown", () => {
  mkdirSync(path("folder"));
  const causes = [
    [write("empty", ""), "wrong-format", "the file is empty"],
    [write("text", "hello\n"), "wrong-format", "text, not an ELF"],
    [write("stub", fixture("elf/gcc-x86_64").subarray(0, 30)), "malformed", "truncated"],
    [write("half", fixture("elf/gcc-x86_64").subarray(0, 4000)), "malformed", "truncated"],
    [path("missing"), "io", "no such file"],
    [path("folder"), "io", "a folder"],
  ];
  const paths = [...causes.map(([bad]) => bad), program];
  const text = attemptObjsmith(["sections", ...paths]);
  expect(text.status).toBe(1);
  expect(lines(text.stderr)).toEqual(
    causes.map(([bad, , cause]) => expect.stringMatching(`^objsmith: ${bad}: .*${cause}`)),
  );
  expect(text.stdout).toMatch(new RegExp(`^${program}:\\n.*\\.text`, "s"));
  const json = attemptObjsmith(["info", "--json", ...paths]);
  expect(json.status).toBe(1);
  expect(lines(json.stdout).map((line) => JSON.parse(line))).toEqual([
    ...causes.map(([bad, code, cause]) => ({ path: bad, error: { code, message: expect.stringContaining(cause) } })),
    expect.objectContaining({ path: program, format: "elf" }),
  ]);
});

/** An object whose symbol table is `count` null symbols, the last of them with `lastName` for its name's offset. */
function manySymbols(count, lastName = 0) {
  const file = patchable("clang-x86_64.o");
  file.section(".symtab", { offset: file.bytes.length, size: count * 24 });
  const table = Buffer.alloc(count * 24);
  table.writeUInt32LE(lastName, (count - 1) * 24);
  return write(`symbols-${count}-${lastName}`, Buffer.concat([file.bytes, table]));
}

test("a JSON line is whole even when a row is damaged", () => {
  const { status, stdout } = attemptObjsmith(["symbols", "--json", manySymbols(3, 99999), manySymbols(2000, 99999)]);
  const [early, late] = lines(stdout).map((line) => JSON.parse(line));
  expect(status).toBe(1);
  expect(Object.keys(early)).toEqual(["path", "error"]);
  expect([late.symbols.length, late.error.code]).toEqual([1999, "malformed"]);
});

test("a closed pipe ends the command quietly", async () => {
  const child = spawn(process.execPath, [cliPath, "symbols", manySymbols(100_000)]);
  let errors = "";
  child.stderr.on("data", (data) => {
    errors += data;
  });
  child.stdout.once("data", () => child.stdout.destroy());
  expect([(await once(child, "close"))[1], errors]).toEqual(["SIGPIPE", ""]);
});

test("what could drive a terminal is escaped, in text and in JSON", () => {
  const bytes = Buffer.from(fixture("elf/gcc-x86_64"));
  const name = Buffer.concat([Buffer.from("\x1b[\n\u009b\u202eé"), Uint8Array.of(0xff, 0)]);
  name.copy(bytes, bytes.lastIndexOf("deregister_tm_clones"));
  const file = write("bell\x07", bytes);
  for (const flags of [[], ["-C"]]) {
    const text = objsmith(["symbols", ...flags, file, file]);
    expect(text).toContain("  \\x1b[\\x0a\\u009b\\u202eé\\xff\n");
    expect(text).toContain("bell\\x07:\n");
  }
  const json = objsmith(["symbols", "--json", file]);
  expect(json).toMatch(/^[ -~é]*\n$/);
  expect(JSON.parse(json).symbols.map((symbol) => symbol.name)).toContain("\x1b[\n\u009b\u202eé\udcff");
});

test("limits come from the environment", () => {
  const { status, stderr } = attemptObjsmith(["info", program], { env: { OBJSMITH_LIMITS: "depth=1" } });
  expect([status, stderr]).toEqual([1, expect.stringContaining('"depth=1" is not NAME=NUMBER')]);
});

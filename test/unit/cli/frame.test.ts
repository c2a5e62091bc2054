// What surrounds the commands: their names, hints, completion, standard input, and Windows' arguments.
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { Command } from "commander";
import { describe, expect, test } from "vitest";
import { expandWildcards, withoutQuotes } from "../../../src/cli/windows.js";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, cliPath, objsmith, root, run } from "../../support/process.js";

const at = scratch();
const program = fixturePath("elf/gcc-x86_64");

test("a one-word command, and a link whose name ends in a tool's, act as that tool", () => {
  symlinkSync(cliPath, at("aarch64-linux-gnu-patchelf"));
  for (const path of [`${root}dist/cli/objsmith-patchelf.cjs`, at("aarch64-linux-gnu-patchelf")]) {
    expect(run(path, ["--print-rpath", program])).toBe("/opt/old\n");
  }
  mkdirSync(at("strip"));
  symlinkSync(cliPath, at("strip/objsmith"));
  expect(run(at("strip/objsmith"), ["info", program])).toContain("ELF executable");
});

test.each([
  [["nm", program], "try `objsmith symbols`"],
  [["llvm-readelf", "-S", program], "`objsmith sections`"],
  [[program], `as in \`objsmith info ${program}\``],
  [["dwarf", program], "`objsmith help dwarf` lists them"],
])("%j gets a hint", (args, hint) => {
  expect(attemptObjsmith(args)).toMatchObject({ status: 2, stderr: expect.stringContaining(hint) });
});

test("help goes down to a command's own commands", () => {
  expect(objsmith(["help", "dwarf", "type"])).toMatch(/^Usage: objsmith dwarf type /);
});

test.each([
  [
    ["objsmith", "se"],
    ["sections", "segments"],
  ],
  [["objsmith", "go", "fu"], ["functions"]],
  [["objsmith", "symbols", "a.out", "--de"], ["--demangle"]],
  [
    ["objsmith-strip", "--trailing-bytes", ""],
    ["keep", "drop"],
  ],
  [["objsmith", "strip", "--trailing-bytes=k"], ["keep"]],
  [["objsmith", "info", ""], []],
])("%j is completed to %j", (words, expected) => {
  expect(objsmith(["completion", "bash", "--for", "--", ...words]).match(/^\S+/gm) ?? []).toEqual(expected);
});

describe("- is standard input", () => {
  test.each([0, 40 << 20])("with %i bytes after the file", (extra) => {
    const input = Buffer.concat([fixture("elf/gcc-x86_64"), Buffer.alloc(extra)]);
    expect(objsmith(["symbols", "-"], { input })).toBe(objsmith(["symbols", program]));
  });

  test("and is called so in an error", () => {
    expect(attemptObjsmith(["info", "-"], { input: "" }).stderr).toBe("objsmith: standard input: the file is empty\n");
  });
});

test("explore never writes its page over the program, nor a file's name as markup", () => {
  const path = at('"><b>');
  writeFileSync(path, fixture("elf/gcc-x86_64"));
  expect(attemptObjsmith(["explore", path, "-o", path]).status).toBe(2);
  objsmith(["explore", path, "-o", at("page.html")]);
  expect(readFileSync(at("page.html"), "utf8").match(/<template data-file=.*?>/)[0]).toBe(
    '<template data-file="&#34;&#62;&#60;b&#62;">',
  );
});

describe("for Windows' shells", () => {
  const expanded = async (declaration, ...words) => {
    const command = new Command().exitOverride().configureOutput({ writeErr() {} });
    await command
      .argument(declaration)
      .hook("preAction", expandWildcards)
      .action(() => {})
      .parseAsync(words, { from: "user" });
    return command.processedArgs[0];
  };

  test("only * and ? are wildcards, and only in files' names", async () => {
    mkdirSync(at("x (86)/[a]"), { recursive: true });
    const files = ["[a]/b.node", "a.NODE", "c(1).node"].map((name) => at(`x (86)/${name}`));
    for (const file of files) writeFileSync(file, "");
    expect(await expanded("<file...>", at("x (86)/*.node"), "none*", "plain")).toEqual([
      ...files.slice(1),
      "none*",
      "plain",
    ]);
    expect(await expanded("<file>", at("x (8?)/[a]/*"))).toBe(files[0]);
    expect(await expanded("<name>", "*")).toBe("*");
    await expect(expanded("<file>", at("x (86)/*.node"))).rejects.toThrow("matches 2 files");
  });

  test("single quotes are removed", () => {
    expect(["'$ORIGIN/lib'", "--set-rpath='a b'", "it's"].map(withoutQuotes)).toEqual([
      "$ORIGIN/lib",
      "--set-rpath=a b",
      "it's",
    ]);
  });
});

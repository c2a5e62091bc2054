// Any path that the user gives works, and no name from a file leads out of the folders that the user named.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { ByteWriter, writeArchive } from "objsmith";
import { addNeeded, openElf, setRpath } from "objsmith/elf";
import { findDebugFiles, openFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { edited, library, object } from "../editing/models.js";

describe("a path with a leading dash, spaces and accents", () => {
  const path = scratch();
  const cwd = path("-dossier d'été");
  const odd = (name) => `-é ${name} ü`;
  mkdirSync(cwd);
  const inputs = { elf: "elf/gcc-x86_64", go: "go/go1.26-linux-mips", core: "cores/qemu-arm" };
  for (const [name, stored] of Object.entries(inputs)) writeFileSync(`${cwd}/${odd(name)}`, fixture(stored));
  const program = odd("elf");
  const main = [...openElf(fixture(inputs.elf)).symbols()].find(({ name }) => name === "main").value.toString(16);

  test.each([
    ...["info", "sections", "segments", "symbols", "relocs", "dynamic", "versions", "notes", "check"].map((name) => [
      name,
    ]),
    ...["stats", "entries", "functions", "lines", "type int", `variables ${main}`].map((name) => [`dwarf ${name}`]),
    ...["buildinfo", "functions", "files"].map((name) => [`go ${name}`, odd("go")]),
    ["core info", odd("core")],
  ])("is read by %s", (command, file = program) => {
    const report = JSON.parse(objsmith([...command.split(" "), "--json", "--", file], { cwd }));
    expect(report.file ?? report.path).toBe(file);
  });

  test.each([
    ["strip", ["-o", odd("1"), "--", program], odd("1")],
    ["objcopy", ["--add-section", `a=${program}`, "--add-gnu-debuglink", program, "--", program, odd("2")], odd("2")],
    ["objcopy", ["--dump-section", `.text=${odd("3")}`, "--", program], odd("3")],
    ["patchelf", ["--set-rpath", odd("lib"), "--output", odd("4"), "--", program], odd("4")],
    ["patchelf", ["--shrink-rpath", "--root", cwd, "--output", odd("5"), "--", program], odd("5")],
    ["embed", ["--arch", "x86", "--symbol", "a", "-o", odd("6"), "--", program], odd("6")],
    ["hello-object", ["--", program], `${program}.o`],
    ["explore", ["-o", odd("7")], odd("7")],
  ])("is written by %s", (command, args, output) => {
    objsmith([command, ...args], { cwd });
    expect(existsSync(`${cwd}/${output}`)).toBe(true);
  });

  test("is split, and addr2line finds the debug file", () => {
    mkdirSync(`${cwd}/${odd("symbols")}`);
    objsmith(["split", "-o", odd("8"), "--debug-file", `${odd("symbols")}/${odd("debug")}`, "--", program], { cwd });
    expect(objsmith(["addr2line", "-e", odd("8"), "--debug-dir", odd("symbols"), main], { cwd })).toMatch(
      /program\.c:\d/,
    );
  });
});

describe("a name that climbs out of its folder", () => {
  const path = scratch();
  mkdirSync(path("inside"));
  const write = (name, bytes) => {
    writeFileSync(path(name), bytes);
    return path(name);
  };

  test("is not written to for an archive's member", () => {
    const archive = new ByteWriter();
    const names = ["../climbed.o", path("absolute.o")];
    writeArchive(
      archive,
      names.map((name) => ({ name, source: object() })),
    );
    write("inside/lib.a", archive.toBytes());
    const before = readdirSync(path(), { recursive: true });
    for (const command of ["strip", "objcopy", "info"]) objsmith([command, "lib.a"], { cwd: path("inside") });
    expect(readdirSync(path(), { recursive: true })).toEqual(before);
  });

  test("is not followed as a debug link", () => {
    const program = path("inside/program");
    objsmith(["split", write("whole", fixture("elf/gcc-x86_64")), "-o", program, "--debug-file", path("___a.debug")]);
    write("a.debug", readFileSync(path("___a.debug")));
    write("inside/program", Buffer.from(readFileSync(program, "latin1").replace("___a.debug", "../a.debug"), "latin1"));
    const { stdout, stderr } = attemptObjsmith(["dwarf", "stats", program]);
    expect([stdout, stderr]).toEqual(["", expect.stringContaining("must be a plain file name")]);
  });

  test("leads to a supplementary or split file only if that is a regular file with the right id", () => {
    const outside = write("outside.debug", fixture("elf/gcc-x86_64.debug"));
    const binary = openFile(write("inside/other", fixture("elf/gcc-x86_64")));
    const found = findDebugFiles(binary);
    for (const link of [outside, "../outside.debug", "a/../../outside.debug"]) {
      expect(found.supplementary({ path: link, id: binary.buildId() }).source.name).toBe(outside);
      expect(found.supplementary({ path: link, id: "0123456789" })).toBeUndefined();
      expect(found.split({ path: link, directory: path("inside"), id: 1n })).toBeUndefined();
    }
    expect(found.supplementary({ path: path(), id: "0123456789" })).toBeUndefined();
    expect(found.searched).toContainEqual({
      path: path(),
      outcome: "rejected",
      reason: "it is empty, or not a regular file",
    });
    for (const opened of [found, binary]) opened.close();
  });

  test("is not followed out of --root as an rpath or a needed library", async () => {
    write("libout.so", library());
    const climbing = await edited(library(), (model) => {
      setRpath(model, ["/..", "/a/../.."]);
      addNeeded(model, ["libout.so", "../libout.so"]);
    });
    const args = ["patchelf", "--shrink-rpath", "--dry-run", write("inside/libin.so", climbing), "--root"];
    expect(objsmith([...args, path()])).toContain("keep");
    expect(objsmith([...args, path("inside")])).not.toContain("keep");
  });
});

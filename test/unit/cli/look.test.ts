import { copyFileSync, mkdirSync, truncateSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, cliPath, objsmith } from "../../support/process.js";
import { described, patchable } from "../elf/inputs.js";

const path = scratch();
const elf = (name) => fixturePath(`elf/${name}`);
const other = (name) => fixturePath(`containers/${name}`);
const json = (command, ...rest) =>
  objsmith([command, "--json", ...rest])
    .trimEnd()
    .split("\n")
    .map((line) => JSON.parse(line));
const rows = (command, ...rest) => json(command, ...rest)[0][command];
const like = (fields) => expect.objectContaining(fields);
const write = (name, bytes) => {
  writeFileSync(path(name), bytes);
  return path(name);
};

describe("on ELF", () => {
  const library = elf("lld-mips64el.so");

  test("info", () => {
    expect(
      json("info", elf("gcc-x86_64"), elf("lld-powerpc.so"), elf("gcc-x86_64-stripped"), elf("gcc-x86_64-kernel")),
    ).toMatchObject([
      {
        format: "elf",
        bits: 64,
        endian: "little",
        arch: "x86_64",
        kind: "executable",
        soname: null,
        interpreter: "/lib64/ld-linux-x86-64.so.2",
        needed: ["libc.so.6"],
        rpath: ["/opt/old"],
        runpath: [],
        minimumGlibc: "2.34",
        hasDebugInfo: true,
        hasSymbols: true,
        goVersion: null,
      },
      { bits: 32, endian: "big", kind: "library", entry: null, soname: "libsample.so.1", minimumGlibc: null },
      { hasDebugInfo: false, hasSymbols: false, debugFile: "gcc-x86_64.debug" },
      { entry: "0xffffffff81002280", buildId: null, needed: [] },
    ]);
    expect(objsmith(["info", library])).toContain("\nRunpath       $ORIGIN/lib\n              /opt/lib\n");
  });

  // The values are those in lld-mips64el.so.txt.
  test.each([
    [
      ["sections"],
      {
        index: 1,
        name: ".note.gnu.build-id",
        type: "SHT_NOTE",
        flags: ["SHF_ALLOC"],
        address: "0x2e0",
        offset: 736,
        size: 36,
      },
      /^ 1 +\.note\.gnu\.build-id +NOTE +0x2e0 +0x2e0 +36 /m,
    ],
    [
      ["segments"],
      {
        type: "PT_LOAD",
        flags: ["PF_R", "PF_X"],
        address: "0x1790",
        offset: 1936,
        fileSize: 160,
        memorySize: 160,
        align: 4096,
        sections: [".text"],
      },
      /LOAD +r-x +0x1790 +0x790 +160 +160 +0x1000 +\.text$/m,
    ],
    [
      ["symbols"],
      {
        index: 2,
        name: "hidden",
        value: "0x3844",
        size: 12,
        type: "STT_OBJECT",
        binding: "STB_LOCAL",
        section: ".data",
        version: null,
      },
      /^ 2 +0x3844 +12 +OBJECT +LOCAL +DEFAULT +\.data +hidden$/m,
    ],
    [
      ["symbols", "--dynamic"],
      { index: 6, name: "base_value", section: "SHN_UNDEF", version: "BASE_1" },
      /answer@LIB_1\n.*answer@@LIB_2\n.*base_value@BASE_1\n/,
    ],
    [
      ["relocs"],
      {
        table: ".rel.dyn",
        offset: "0x3868",
        type: "R_MIPS_REL32",
        type2: "R_MIPS_64",
        symbol: "counter",
        addend: null,
      },
      /^0x3868 +R_MIPS_REL32, R_MIPS_64 +counter$/m,
    ],
    [["dynamic"], { tag: "DT_FLAGS_1", value: "0x1", flags: ["DF_1_NOW"] }, /^SONAME +libsample\.so\.1$/m],
    [
      ["versions"],
      { kind: "requirement", index: 4, name: "BASE_1", library: "libbase.so.1" },
      /^4 +BASE_1 +libbase\.so\.1$/m,
    ],
    [
      ["notes"],
      {
        owner: "GNU",
        type: "NT_GNU_BUILD_ID",
        decoded: { kind: "build-id", id: "09db2b931ddb98e42cf967307a7eb3105bd51c2f" },
      },
      /GNU_BUILD_ID +20 +09db2b93/,
    ],
  ])("%j", (args, row, line) => {
    expect(rows(...args, library)).toContainEqual(like(row));
    expect(objsmith([...args, library])).toMatch(line);
  });

  test("symbols -C demangles, and keeps the stored name in JSON", () => {
    expect(rows("symbols", "-C", elf("clang-x86_64.o"))).toContainEqual(
      like({ name: "_Z3usei", demangled: "use(int)" }),
    );
    expect(objsmith(["symbols", "-C", elf("clang-x86_64.o")])).toContain("  use(int)\n");
  });

  test("a symbol table printed from its bytes is the one that the general table prints", () => {
    // C names are left alone by -C, which takes the general way.
    const files = described.filter((name) => !name.startsWith("clang")).map(elf);
    expect(objsmith(["symbols", ...files])).toBe(objsmith(["symbols", "-C", ...files]));
  });

  test("check names each problem, and fails if there is one", () => {
    const file = patchable("gcc-x86_64");
    file.section(".symtab", { link: 999 });
    const broken = write("broken", file.bytes);
    expect(objsmith(["check", library])).toBe(`${library}: no problems\n`);
    const message = "it links to section 999, which does not exist";
    expect(attemptObjsmith(["check", broken])).toMatchObject({
      status: 1,
      stdout: `${broken}: .symtab: ${message} [bad-link]\n`,
    });
    const { status, stdout } = attemptObjsmith(["check", "--json", broken]);
    expect([status, JSON.parse(stdout).problems]).toEqual([1, [{ code: "bad-link", subject: ".symtab", message }]]);
  });

  test("info reads under 1 MB of a 5 GiB file", () => {
    const file = patchable("gcc-x86_64");
    const size = 5 * 2 ** 30;
    file.section(".debug_info", { offset: file.bytes.length, size: size - file.bytes.length });
    truncateSync(write("huge", file.bytes), size);
    const counter = write(
      "count.cjs",
      `const fs = require("node:fs"), { readSync } = fs;
       let total = 0;
       fs.readSync = (...args) => { const count = readSync(...args); total += count; return count; };
       process.on("exit", () => fs.writeSync(2, String(total)));`,
    );
    const { stdout, stderr } = attempt(process.execPath, ["-r", counter, cliPath, "info", "--json", path("huge")]);
    expect(JSON.parse(stdout)).toMatchObject({ hasDebugInfo: true, needed: ["libc.so.6"] });
    expect(Number(stderr)).toBeGreaterThan(2000);
    expect(Number(stderr)).toBeLessThan(1e6);
  });
});

describe("on the other formats", () => {
  const plan9 = write("plan9", fixture("go/go1.26-plan9-amd64"));
  const files = [other("macho/lld-arm64"), other("pe/mingw-x86_64.exe"), other("pe/clang-x86_64.obj"), plan9];

  test("info", () => {
    expect(json("info", ...files)).toMatchObject([
      { format: "macho", arch: "arm64", kind: "executable", interpreter: "/usr/lib/dyld" },
      { format: "pe", arch: "x86_64", kind: "executable" },
      { format: "coff", kind: "object", entry: null, hasSymbols: true },
      { format: "plan9", goVersion: expect.stringMatching(/^go1\.26/) },
    ]);
  });

  test.each([
    ["sections", files, ["index", "name", "type", "flags", "address", "offset", "size"]],
    [
      "segments",
      files.toSpliced(2, 1),
      ["type", "flags", "address", "offset", "fileSize", "memorySize", "align", "sections"],
    ],
    ["symbols", files.slice(0, 3), ["index", "name", "value", "size", "type", "binding", "section", "version"]],
    [
      "relocs",
      [other("macho/clang-arm64.o"), other("pe/lld-i686.dll"), files[2]],
      ["table", "offset", "type", "symbol", "addend"],
    ],
    ["dynamic", files.slice(0, 2), ["tag", "text"]],
  ])("%s has the same keys as for ELF, and a line of text for each row", (command, paths, keys) => {
    const reports = json(command, ...paths).map((report) => report[command]);
    for (const [first] of reports) expect(Object.keys(first)).toEqual(expect.arrayContaining(keys));
    expect(objsmith([command, ...paths]).split("\n").length).toBeGreaterThan(reports.flat().length);
  });

  test("each format's own names are shown", () => {
    expect(rows("sections", files[0])).toContainEqual(like({ name: "__text", segment: "__TEXT" }));
    expect(rows("dynamic", files[0])).toContainEqual(like({ tag: "LC_LOAD_DYLINKER", text: "/usr/lib/dyld" }));
    expect(rows("symbols", "--dynamic", other("pe/lld-x86_64.exe"))).toContainEqual(
      like({ name: "add", library: "library.dll" }),
    );
  });

  test.each([
    ["versions", files[0], "Mach-O files have no symbol versions"],
    ["segments", files[2], "COFF files have no segments"],
    ["relocs", plan9, "Plan 9 files have no relocations"],
    ["check", files[1], "only ELF files can be checked, and this is a PE file"],
  ])("%s says when it has no meaning", (command, file, reason) => {
    expect(attemptObjsmith([command, file])).toMatchObject({ status: 1, stderr: `objsmith: ${file}: ${reason}\n` });
  });

  test("a fat file gives a line for each slice, and --arch picks one", () => {
    const slices = json("info", other("lipo.o"));
    expect(slices).toEqual(expect.arrayContaining(["x86_64", "arm64"].map((arch) => like({ member: arch, arch }))));
    expect(json("info", "--arch", "arm64", other("lipo.o"))).toMatchObject([{ member: "arm64" }]);
    expect(attemptObjsmith(["info", "--arch", "arm64", elf("gcc-x86_64")]).stderr).toContain(
      "is for x86_64, not arm64",
    );
  });

  test("an archive gives a line for each member, good or bad", () => {
    const member = (name, bytes) => [Buffer.from(`${`${name}/`.padEnd(48)}${`${bytes.length}`.padEnd(10)}\`\n`), bytes];
    const parts = [...member("note.txt", Buffer.from("text")), ...member("a.o", fixture("elf/clang-i386.o"))];
    const archive = write("mixed.a", Buffer.concat([Buffer.from("!<arch>\n"), ...parts]));
    const { status, stdout } = attemptObjsmith(["info", "--json", archive]);
    expect([
      status,
      ...stdout
        .trimEnd()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ]).toMatchObject([
      1,
      { path: archive, member: "note.txt", error: { code: "wrong-format" } },
      { path: archive, member: "a.o", arch: "x86" },
    ]);
    expect(attemptObjsmith(["info", archive]).stdout).toContain(`${archive}(a.o):\nFormat`);
  });

  test("a dSYM bundle stands for the file in it", () => {
    mkdirSync(path("app.dSYM/Contents/Resources/DWARF"), { recursive: true });
    copyFileSync(other("macho/dsymutil-arm64.dwarf"), path("app.dSYM/Contents/Resources/DWARF/app"));
    expect(json("info", path("app.dSYM"))).toMatchObject([{ format: "macho", hasDebugInfo: true }]);
  });
});

test("info and dwarf point from a core to backtrace", () => {
  const core = write("core", fixture("crashes/plain.core"));
  expect(objsmith(["info", core])).toContain("objsmith backtrace");
  expect(attemptObjsmith(["dwarf", "stats", core]).stderr).toContain("use backtrace");
});

test.each([
  ["Linux x86_64", "server", "run", "an executable, 64-bit, little"],
  ["Linux s390x", "libz.so.1", "main", "a library, 64-bit, big"],
  ["windows x86", "app.pdb", "wmain(int, wchar_t**)", "an executable"],
  ["mac arm64", "Electron Framework", "run", "a library"],
])("info tells what a symbol file for %s, of %s, describes", (system, name, symbol, expected) => {
  const file = write("info.sym", `MODULE ${system} ${"0".repeat(33)} ${name}\nPUBLIC 10 0 ${symbol}\n`);
  expect(objsmith(["info", file])).toContain(`Breakpad symbols of ${expected}`);
});

describe("on a folder", () => {
  const folderOf = (name, files) => {
    mkdirSync(path(name, "inner"), { recursive: true });
    for (const [file, bytes] of Object.entries(files)) writeFileSync(path(name, file), bytes);
    return path(name);
  };
  const [object, library] = [fixture("elf/clang-i386.o"), fixture("pdb/x86_64.dll")];

  test("each binary at any depth gets a report under its name", () => {
    const folder = folderOf("mixed", { "a.dll": library, "inner/b.o": object, "notes.txt": "text" });
    expect(json("info", folder).map((line) => line.path)).toEqual([path("mixed/a.dll"), path("mixed/inner/b.o")]);
    expect(objsmith(["sections", path("mixed/inner")])).toContain(`${path("mixed/inner/b.o")}:\n`);
  });

  test("a file that the command does not fit is skipped, but damage fails", () => {
    const folder = folderOf("checked", { "a.dll": library, "b.o": object });
    const { status, stdout, stderr } = attemptObjsmith(["check", folder]);
    expect([status, stdout]).toEqual([0, `${path("checked/b.o")}: no problems\n`]);
    expect(stderr).toMatch(/a\.dll: skipped: only ELF/);
    writeFileSync(path("checked/cut.o"), object.subarray(0, 30));
    expect(attemptObjsmith(["check", folder]).status).toBe(1);
  });

  test("files of another format are only counted", () => {
    const { stderr } = attemptObjsmith(["go", "buildinfo", folderOf("no-go", { "a.dll": library, "b.o": object })]);
    expect(stderr.match(/skipped.*/g)).toEqual(["skipped 2 of its files: not a Go program"]);
  });

  test.each([
    ["empty", { "notes.txt": "text" }, /a folder with no programs/],
    ["unfit", { "a.dll": library }, /a folder with no file that this command fits/],
  ])("one that is %s is an error", (name, files, message) => {
    const { status, stderr } = attemptObjsmith(["check", folderOf(name, files)]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
  });
});

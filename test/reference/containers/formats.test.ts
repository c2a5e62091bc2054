import { readFileSync, writeFileSync } from "node:fs";
import { openBinary } from "objsmith";
import { describe, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { buildGo, go } from "../../support/go-toolchain.js";
import { objsmith, root, run } from "../../support/process.js";
import { expectMachOToMatch, expectPeToMatch } from "../../support/readobj.js";

const path = scratch();
const open = (file) => openBinary(readFileSync(file));
const symbol = (binary, name) => [...binary.symbols()].find((candidate) => candidate.name === name);
const library = fixturePath("containers/sources/library.c");

/** Go 1.26 compiles its whole library for each target, so CI leaves those to the fixtures that it built. */
const sampled = (builds) => builds.filter(([version]) => version === "1.19" || process.env.OBJSMITH_ALL_FILES);

function expectToMatchLlvm(file) {
  const binary = open(file);
  const compare = binary.format === "macho" ? expectMachOToMatch : expectPeToMatch;
  compare(binary.file, run(fixturePath("containers/describe.sh"), [file]));
  return binary;
}

test.each(["darwin-arm64/bin/esbuild", "win32-x64/esbuild.exe", "win32-ia32/esbuild.exe"])("esbuild-%s", (name) => {
  expectToMatchLlvm(`${root}.cache/tools/esbuild-${name}`);
});

test.each(
  sampled([
    ["1.26", "darwin", "arm64"],
    ["1.26", "windows", "amd64"],
    ["1.19", "darwin", "amd64"],
    ["1.19", "windows", "386"],
  ]),
)("Go %s's program for %s on %s, with its compressed DWARF", (version, system, arch) => {
  const file = buildGo("probe", version, `${system}/${arch}`);
  const binary = expectToMatchLlvm(file);
  const entry = [...binary.symbols()].find(({ address, name }) => address === binary.entry() && name.includes("_rt0_"));
  expect(entry).toMatchObject({ name: expect.stringContaining(`rt0_${arch}_${system}`), kind: "function" });
  const info = binary.debugSection(".debug_info");
  expect(info.name).toContain("zdebug_info");
  expect(Buffer.from(info.bytes()).includes("main.main\0")).toBe(true);
});

describe("Plan 9", () => {
  test.each(
    sampled([
      ["1.26", "amd64"],
      ["1.26", "arm"],
      ["1.19", "386"],
    ]),
  )("Go %s's program for %s agrees with debug/plan9obj", (version, arch) => {
    const file = buildGo("probe", version, `plan9/${arch}`);
    const binary = open(file);
    const { header, sections, symbols } = binary.file;
    const lines = [
      [header.magic, header.bssSize, header.entry, header.bits / 8, header.loadAddress, header.headerSize],
      ...sections().map(({ name, offset, size }) => [name, offset, size]),
      ...[...symbols()].map(({ value, type, name }) => [value, type, name]),
    ];
    const expected = go("1.19", ["run", `${root}test/reference/containers/plan9obj.go`, file]);
    expect(lines.map((fields) => `${fields.join(" ")}\n`).join("")).toBe(expected);

    // The file does not give the address of its data, so check ours against what a pointer in it leads to.
    const read = (address, length) => {
      const section = binary
        .sections()
        .find((found) => address >= found.address && address - found.address < found.size);
      return Buffer.from(section.raw().read(Number(address - section.address), length));
    };
    const pointer = read(symbol(binary, "runtime.buildVersion").address, 4).readUInt32LE();
    expect(read(BigInt(pointer), 4).toString()).toBe("go1.");
  });
});

test("a MinGW program with its runtime, and a DLL of MinGW's own", () => {
  writeFileSync(path("hello.c"), '#include <stdio.h>\nint main(void) { return printf("%d", 1); }\n');
  run("x86_64-w64-mingw32-gcc", ["-g", path("hello.c"), "-o", path("hello.exe")]);
  expect(expectToMatchLlvm(path("hello.exe")).libraries()).toContain("msvcrt.dll");
  const dll = run("x86_64-w64-mingw32-gcc", ["-print-file-name=libgcc_s_seh-1.dll"]).trim();
  expect(expectToMatchLlvm(dll).file.exports().length).toBeGreaterThan(100);
});

test("an object with more relocations than its header can count", () => {
  writeFileSync(path("many.s"), ".data\n.rept 66000\n.quad elsewhere\n.endr\n");
  run("clang-19", ["--target=x86_64-windows-msvc", "-c", path("many.s"), "-o", path("many.obj")]);
  expect(expectToMatchLlvm(path("many.obj")).file.section(".data").relocations()).toHaveLength(66000);
});

test("section numbers past 16 bits, and names past what seven digits reach", () => {
  const name = (index) => `.data$${String(index).padStart(160, "x")}`;
  const lines = Array.from({ length: 66000 }, (_, index) => `.section ${name(index)},"dw"\n.byte 1\n`);
  writeFileSync(path("big.s"), `${lines.join("")}.globl last\nlast:\n`);
  run("clang-19", ["--target=x86_64-windows-msvc", "-c", path("big.s"), "-o", path("big.obj")]);
  const binary = open(path("big.obj"));
  expect(binary.file.header.bigObject).toBe(true);
  expect(
    binary
      .sections()
      .slice(-66000)
      .map((section) => section.name),
  ).toEqual(lines.map((_, index) => name(index)));
  expect(binary.file.section(symbol(binary, "last").sectionIndex).name).toBe(name(65999));
});

test("a 32-bit Mach-O library, and the command line on its dSYM bundle", () => {
  run("clang-19", ["--target=arm64_32-apple-watchos7", "-g", "-c", library, "-o", path("watch.o")]);
  const platform = ["-platform_version", "watchos", "7.0", "7.0"];
  run("ld64.lld-19", ["-arch", "arm64_32", ...platform, "-dylib", path("watch.o"), "-o", path("watch.dylib")]);
  expect(expectToMatchLlvm(path("watch.dylib"))).toMatchObject({ bits: 32, arch: "arm64_32" });
  run("dsymutil-19", [path("watch.dylib")]);
  const [, uuid] = /UUID: (\S+)/.exec(run("llvm-dwarfdump-19", ["--uuid", path("watch.dylib.dSYM")]));
  const info = JSON.parse(objsmith(["info", "--json", path("watch.dylib.dSYM")]));
  expect(info).toMatchObject({ buildId: uuid.replaceAll("-", "").toLowerCase(), hasDebugInfo: true, kind: "library" });
});

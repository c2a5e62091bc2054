import { mkdirSync, writeFileSync } from "node:fs";
import { symbolizer } from "objsmith";
import { openFile } from "objsmith/node";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";

const path = scratch();
const info = (name) => JSON.parse(objsmith(["info", "--json", path(name)]));
const addressOf = (file, name) =>
  BigInt(`0x${new RegExp(`^(\\w+) . ${name}$`, "m").exec(run("llvm-nm-19", [path(file)]))[1]}`);

function link(arch, output, ...flags) {
  run("clang-19", [`--target=${arch}-apple-macos12`, "-g", "-c", path("a.c"), "-o", path(`${arch}.o`)]);
  const platform = ["-arch", arch, "-platform_version", "macos", "12.0", "12.0"];
  run("ld64.lld-19", [...platform, ...flags, path(`${arch}.o`), "-o", path(output)]);
}

beforeAll(() => {
  writeFileSync(
    path("a.c"),
    "static int hidden(void);\nint main(void) { return hidden(); }\nstatic int hidden(void) { return 1; }\n",
  );
  for (const arch of ["arm64", "x86_64"]) link(arch, arch);
});

test("a stripped Mach-O file gives no function the name of its neighbour, or of its header", () => {
  link("arm64", "library", "-dylib");
  run("llvm-strip-19", ["-x", path("library"), "-o", path("stripped-library")]);
  run("llvm-strip-19", [path("arm64"), "-o", path("stripped")]);
  const library = openFile(path("stripped-library"));
  const listed = run("llvm-objdump-19", ["--macho", "--function-starts", path("stripped-library")]);
  expect(library.file.functionStarts()).toEqual(listed.match(/^[\da-f]+$/gm).map((digits) => BigInt(`0x${digits}`)));
  const hidden = addressOf("library", "_hidden");
  expect(symbolizer(library).frames(hidden - 1n)).toMatchObject([{ function: "main" }]);
  expect(symbolizer(library).frames(hidden)).toEqual([]);
  const program = openFile(path("stripped"));
  expect(symbolizer(program).frames(addressOf("arm64", "_main"))).toEqual([]);
  expect([info("arm64").hasSymbols, info("stripped").hasSymbols]).toEqual([true, false]);
  for (const file of [library, program]) file.close();
});

test.each(["x86_64", "aarch64"])("a %s DLL gives no function the name of the export before it", (arch) => {
  const code = `static int hidden(void);
    __declspec(dllexport) int shown(void) { return hidden() + 1; }
    static int hidden(void) { return shown() + 2; }`;
  run("clang-19", [`--target=${arch}-w64-mingw32`, "-x", "c", "-c", "-", "-o", path("a.obj")], { input: code });
  for (const [name, ...flags] of [["named.dll", "/debug:symtab"], ["stripped.dll"]]) {
    run("lld-link-19", ["/dll", "/noentry", ...flags, path("a.obj"), `/out:${path(name)}`]);
  }
  const library = openFile(path("stripped.dll"));
  const frames = (name) => symbolizer(library).frames(addressOf("named.dll", name) + 4n);
  expect([frames("shown"), frames("hidden")]).toMatchObject([[{ function: "shown" }], []]);
  library.close();
});

test("each slice of a fat program finds its part of the dSYM bundle", () => {
  const archs = ["arm64", "x86_64"];
  const bundle = path("fat.dSYM/Contents/Resources/DWARF");
  mkdirSync(bundle, { recursive: true });
  for (const arch of archs) run("dsymutil-19", ["--flat", path(arch), "-o", path(`${arch}.dwarf`)]);
  run("llvm-lipo-19", ["-create", ...archs.map((arch) => path(arch)), "-output", path("fat")]);
  run("llvm-lipo-19", ["-create", ...archs.map((arch) => path(`${arch}.dwarf`)), "-output", `${bundle}/fat`]);
  for (const arch of archs) {
    const address = addressOf(arch, "_hidden").toString(16);
    expect(objsmith(["addr2line", "-fps", "--arch", arch, "-e", path("fat"), address])).toBe("hidden at a.c:3\n");
  }
});

test("info names the debug file that MinGW's objcopy has linked", () => {
  run("x86_64-w64-mingw32-gcc", ["-g", path("a.c"), "-o", path("a.exe")]);
  run("x86_64-w64-mingw32-objcopy", ["--only-keep-debug", path("a.exe"), path("a.debug")]);
  run("x86_64-w64-mingw32-objcopy", ["-S", "--add-gnu-debuglink", path("a.debug"), path("a.exe")]);
  expect(info("a.exe")).toMatchObject({ hasSymbols: false, debugFile: "a.debug" });
});

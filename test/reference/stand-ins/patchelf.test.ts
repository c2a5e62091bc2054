// patchelf's flags beyond the rpath. Debian's patchelf is the reference where it has the flag, and the loader elsewhere.
import { writeFileSync } from "node:fs";
import { clearSymbolVersions, removeNeeded, renameDynamicSymbols, strip } from "objsmith/elf";
import { beforeAll, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { objsmith, run } from "../../support/process.js";
import { compile, complaints, edit, expectNothingNew, inspect, inventory, start } from "../editing/toolbox.js";

const at = scratch();
const cwd = at();
const cosine = '#include <math.h>\n#include <stdio.h>\nint main(int n) { printf("%.0f\\n", 42 * cos(n - 1)); }';

beforeAll(() => {
  compile(at("program"), cosine, ["-lm", "-Wl,-rpath,/nowhere:$ORIGIN"]);
  compile(at("library"), cosine, ["-lm", "-shared", "-fPIC"], { linker: "lld" });
  writeFileSync(at("value"), "/opt/a b:/opt/c");
  writeFileSync(at("name"), "libm.so.6");
});

test.each([
  ["program", "--set-rpath @value --add-needed @value --interpreter @name"],
  ["program", "--replace-needed libm.so.6 libc.so.6 --replace-needed libc.so.6 libd.so"],
  ["program", "--replace-needed libc.so.6 --print-rpath --no-default-lib"],
  ["program", "--shrink-rpath --force-rpath"],
  ["library", "--no-default-lib --clear-symbol-version cos --clear-symbol-version absent"],
])("on a %s, %s tells the loader what patchelf's does", (input, flags) => {
  const meaning = (path) => ({
    entries: run("readelf", ["-dW", path])
      .match(/\((NEEDED|RPATH|RUNPATH|SONAME|FLAGS_1)\).*/g)
      .sort(),
    interpreter: inspect(path, (file) => file.interpreter()),
    versions: run("readelf", ["--dyn-syms", "-V", "-W", path]).match(/File: \S+|UND \S+/g),
  });
  objsmith(["patchelf", ...flags.split(" "), "--output", "ours", input], { cwd });
  run("patchelf", [...flags.split(" "), "--output", "theirs", input], { cwd });
  expect(meaning(at("ours"))).toEqual(meaning(at("theirs")));
  expect(meaning(at("ours"))).not.toEqual(meaning(at(input)));
});

test("the system in the header, and DT_DEBUG, are what readelf then shows", () => {
  const flags = "--set-os-abi freebsd --add-debug-tag --add-debug-tag --no-sort --no-clobber-old-sections".split(" ");
  objsmith(["patchelf", ...flags, "--output", "ours", "library"], { cwd });
  const shown = run("readelf", ["-hd", at("ours")]);
  expect([/OS\/ABI: +(.*)/.exec(shown)[1], shown.match(/\(DEBUG\)/g).length]).toEqual(["UNIX - FreeBSD", 1]);
  expect(objsmith(["patchelf", "--print-os-abi", "library", "ours"], { cwd })).toBe("System V\nFreeBSD\n");
});

test("--page-size aligns the new segment", () => {
  objsmith(["patchelf", "--page-size", "65536", "--set-rpath", "/x".repeat(3000), "--output", "ours", "program"], {
    cwd,
  });
  const last = inventory(at("ours")).segments.findLast(({ Type }) => Type === "PT_LOAD");
  expect([last.Alignment, (last.VirtualAddress - last.Offset) % 65536]).toEqual([65536, 0]);
  expect(run(at("ours"))).toBe("42\n");
});

test.each([
  ["says so", ["-Wl,-z,execstack"], "X"],
  ["does not say", ["-Wl,-z,nognustack"], "?"],
])("the kernel maps the stack as it is told, in a program that %s", (_, flags, mark) => {
  const code = `#include <stdio.h>
#include <string.h>
int main(void) {
  char line[999]; FILE *maps = fopen("/proc/self/maps", "r");
  while (fgets(line, sizeof line, maps)) if (strstr(line, "[stack]")) printf("%.4s", strchr(line, ' ') + 1);
}`;
  const path = compile(at("stack"), code, flags, { linker: "lld" });
  const known = complaints(path);
  for (const [flag, before, mapping] of [
    ["--clear-execstack", mark, "rw-p"],
    ["--set-execstack", "-", "rwxp"],
  ]) {
    expect(objsmith(["patchelf", "--print-execstack", flag, path])).toBe(`execstack: ${before}\n`);
    expectNothingNew(path, known);
    run("strip", [path, "-o", at("stripped")]);
    expect([run(path), run(at("stripped"))]).toEqual([mapping, mapping]);
  }
});

const numbers = Array.from({ length: 200 }, (_, number) => number);
const exported = `${numbers.map((n) => `int f${n}(void) { return ${n}; }`).join("\n")}
int value = 7; int *pointer = &value; int total(void) { return f3() + *pointer; }`;
const importing = `#include <stdio.h>
${numbers.map((n) => `int f${n}(void);`).join("")} int total(void); extern int value;
int main(void) { value++; printf("%d %d\\n", ${numbers.map((n) => `f${n}() * ${n}`).join("+")}, total()); }`;

test.each([
  { linker: "bfd", style: "both" },
  { linker: "gold", style: "sysv" },
  { linker: "mold", style: "gnu" },
  { target: "i386", style: "both" },
  { target: "s390x", style: "gnu" },
  { target: "mips", style: "sysv" },
])("a program and its library still bind once both have their symbols renamed: %j", ({ style, ...how }) => {
  writeFileSync(at("versions"), "V1 { global: f1*; }; V2 { global: *; } V1;");
  const hashing = `-Wl,--hash-style=${style}`;
  const libraryFlags = ["-shared", "-fPIC", hashing, `-Wl,--version-script=${at("versions")}`];
  const library = compile(at("libmany.so"), exported, libraryFlags, how);
  const program = compile(at("many"), importing, [library, hashing], how);
  const known = [library, program].map(complaints);
  const renames = numbers.filter((n) => n % 3 > 0).map((n) => `f${n} renamed_${n}`);
  writeFileSync(at("renames"), [...renames, "f0 f3", "f3 f0", "value other_value"].join("\n"));
  objsmith(["patchelf", "--rename-dynamic-symbols", at("renames"), library]);
  expect(start(program, how.target).stderr).toMatch(/undefined symbol/);
  objsmith(["patchelf", "--rename-dynamic-symbols", at("renames"), program]);
  expect(start(program, how.target).stdout).toBe("2646700 11\n");
  expect(run("readelf", ["--dyn-syms", "-W", library])).toMatch(/ renamed_10@@V1\n/);
  expectNothingNew(library, known[0]);
  expectNothingNew(program, known[1]);
});

test("renaming composes with itself, and with edits that renumber sections", async () => {
  const library = compile(at("libmany.so"), exported, ["-shared", "-fPIC", "-Wl,--no-as-needed,-lm"]);
  await edit(library, library, (model) => {
    renameDynamicSymbols(model, { total: "middle" });
    renameDynamicSymbols(model, [["middle", "sum"]]);
    clearSymbolVersions(model, "__cxa_finalize");
    model.removeSections(({ name }) => name === ".note.gnu.build-id");
    removeNeeded(model, "libm.so.6");
    strip(model);
  });
  const program = compile(at("many"), `#define total sum\n${importing}`, [library]);
  expect(run(program)).toBe("2646700 11\n");
  expect(run("objdump", ["-T", library])).toMatch(/\.text\t.* sum\n/);
  expect(run("readelf", ["--dyn-syms", "-W", library])).toMatch(/ __cxa_finalize\n/);
});

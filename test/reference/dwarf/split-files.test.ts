import { mkdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";

const at = scratch();

test("a .dwo file is read from where the program says, and a stale one does not hide the right one", () => {
  for (const folder of ["bin", "objects", "kept"]) mkdirSync(at(folder));
  const compile = (body) => {
    writeFileSync(at("a.c"), body);
    run("gcc", ["-g", "-gsplit-dwarf", "-c", "a.c", "-o", "objects/a.o"], { cwd: at() });
  };
  compile("int main(void) { return 0; }\n");
  run("gcc", [at("objects/a.o"), "-o", at("bin/program")]);
  expect(objsmith(["dwarf", "functions", at("bin/program")])).toContain("main");
  run("cp", [at("objects/a.dwo"), at("kept")]);
  compile("int other(int x) { return x; }\n");
  const { status, stderr } = attemptObjsmith(["dwarf", "functions", at("bin/program")]);
  expect([status, stderr]).toEqual([1, expect.stringContaining("another build")]);
  expect(objsmith(["dwarf", "functions", "--debug-dir", at("kept"), at("bin/program")])).toContain("main");
});

test("a relative path to a .dwo file is also followed from the current folder, as gdb does", () => {
  for (const folder of ["tree/bin", "tree/objects"]) mkdirSync(at(folder), { recursive: true });
  writeFileSync(at("tree/a.c"), "int main(int count) { return count; }\n");
  const inTree = { cwd: at("tree") };
  run(
    "gcc",
    ["-w", "-g", "-gsplit-dwarf", `-ffile-prefix-map=${at("tree")}=.`, "-c", "a.c", "-o", "objects/a.o"],
    inTree,
  );
  run("gcc", ["objects/a.o", "-o", "bin/program"], inTree);
  expect(run("gdb", ["-nx", "-batch", "-ex", "info scope main", "bin/program"], inTree)).toContain("count");
  expect(objsmith(["dwarf", "functions", "bin/program"], inTree)).toContain("main");
});

import { mkdirSync, writeFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith, run } from "../../support/process.js";

const at = scratch();

test("a .dwo file is read only from under the program's folder, or one that the user names", () => {
  for (const folder of ["bin", "objects"]) mkdirSync(at(folder));
  writeFileSync(at("a.c"), "int main(void) { return 0; }\n");
  run("gcc", ["-g", "-gsplit-dwarf", "-c", "a.c", "-o", "objects/a.o"], { cwd: at() });
  for (const program of ["bin/program", "program"]) run("gcc", [at("objects/a.o"), "-o", at(program)]);
  const outside = attemptObjsmith(["dwarf", "functions", at("bin/program")]);
  expect(outside.stdout).not.toContain("main");
  expect(outside.stderr).toContain(`${at("objects/a.dwo")}: it is outside the folders that are searched`);
  expect(objsmith(["dwarf", "functions", "--debug-dir", at("objects"), at("bin/program")])).toContain("main");
  expect(objsmith(["dwarf", "functions", at("program")])).toContain("main");
});

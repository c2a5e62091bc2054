import { readFileSync } from "node:fs";
import { blobSource } from "objsmith";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";

const path = scratch();

test("explore writes one page, with the notices of the libraries in it", () => {
  objsmith(["explore", "-o", path("page.html")]);
  const page = readFileSync(path("page.html"), "utf8");
  const [, notices] = /<!--(.*?)-->/s.exec(page);
  for (const name of ["preact", "d3-hierarchy", "fflate"]) {
    expect(notices).toContain(`\n${name}\n`);
  }
  expect(page).toContain("default-src 'none'");
});

test("explore names a path that it cannot write", () => {
  const { status, stderr } = attemptObjsmith(["explore", "-o", path("missing/page.html")]);
  expect([status, stderr]).toEqual([1, expect.stringMatching(/page\.html: cannot write: no such file/)]);
});

test("blobSource says that it needs a worker", () => {
  expect(() => blobSource(new Blob(["bytes"]))).toThrow(/only in a web worker/);
});

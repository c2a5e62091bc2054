import { writeFileSync } from "node:fs";
import { goBuildInfo, goTable, goVersion, isGo, openBinary, type Source } from "objsmith";
import { fileSource } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { frameAnswers, tableAnswers } from "../../support/go-answers.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";

const inScratch = scratch();
const PIE = "go1.19-lld-pie-linux-amd64";
const recorded = (name: string) => JSON.parse(Buffer.from(fixture(`go/${name}.json`)).toString());

function saved(name: string, bytes = fixture(`go/${name}`)): string {
  writeFileSync(inScratch(name), bytes);
  return inScratch(name);
}

describe.each([PIE, "go1.26-linux-mips", "go1.26-windows-386", "go1.26-darwin-arm64", "go1.26-plan9-amd64"])(
  "%s",
  (name) => {
    const binary = openBinary(fixture(`go/${name}`));
    const expected = recorded(name);

    test("has the table that Go's package reads", () => {
      expect(tableAnswers(goTable(binary), expected.table)).toEqual(expected.table);
    });

    test("has the inline frames of its source", () => {
      const table = goTable(binary);
      const frames = table.frames(table.addressesOf("example.com/probe/main.go", 33).at(-1));
      expect(frames.map((frame) => `${frame.function}:${frame.line}`)).toEqual([
        "main.(*counter).inner:33",
        "main.middle:37",
        "main.main:46",
      ]);
      expect(frames.map((frame) => frame.startLine)).toEqual(name === PIE ? Array(3).fill(undefined) : [32, 36, 40]);
    });

    test("has its modules and settings", () => {
      const info = goBuildInfo(binary);
      expect([isGo(binary), goVersion(binary)]).toEqual([true, info.goVersion]);
      expect(info).toMatchObject({
        goVersion: expect.stringContaining(name.slice(0, 6)),
        path: "example.com/probe",
        main: { path: "example.com/probe", version: "(devel)", sum: undefined },
        deps: [
          { path: "example.com/local", version: "v1.0.0", replace: { path: "./local" } },
          { path: "example.com/published", version: "v1.2.3", sum: expect.stringMatching(/^h1:.{44}$/) },
        ],
      });
      expect(info.settings).toContainEqual({ key: "GOARCH", value: name.split("-").at(-1) });
    });
  },
);

test.each([PIE, "go1.26-linux-mips"])("%s has the frames that its runtime reports", (name) => {
  const { frames } = recorded(name);
  expect(frames).toContain("main.middle");
  expect(frameAnswers(goTable(openBinary(fixture(`go/${name}`))), frames)).toBe(frames);
});

test("an ELF file with no section headers is searched", () => {
  const bytes = fixture(`go/${PIE}`).fill(0, 0x28, 0x30).fill(0, 0x3c, 0x40);
  const { table, frames } = recorded(PIE);
  expect(tableAnswers(goTable(openBinary(bytes)), table)).toEqual(table);
  expect(frameAnswers(goTable(openBinary(bytes)), frames)).toBe(frames);
  expect(goVersion(openBinary(bytes))).toMatch(/^go1.19/);
});

describe("the go command", () => {
  test.each([PIE, "go1.26-windows-386", "go1.26-darwin-arm64"])("prints what `go version -m` does for %s", (name) => {
    expect(objsmith(["go", "buildinfo", saved(name)])).toBe(inScratch(name) + recorded(name).buildInfo);
  });

  test("prints JSON", () => {
    const json = (command: string) => JSON.parse(objsmith(["go", command, "--json", saved(PIE)]));
    const { functions, files } = recorded(PIE).table;
    const [, entry, end] = functions.find(([name]) => name === "main.main");
    expect(json("files").files).toEqual(files);
    expect(json("functions").functions.find(({ name }) => name === "main.main")).toMatchObject({
      entry: `0x${entry.toString(16)}`,
      end: `0x${end.toString(16)}`,
      package: "main",
      receiver: null,
      file: "example.com/probe/main.go",
      line: 40,
    });
    expect(json("buildinfo")).toMatchObject({ file: inScratch(PIE), path: "example.com/probe", main: { sum: null } });
  });

  test.each([PIE, "go1.26-windows-386"])("tells %s with its build info removed from what is not Go", (name) => {
    const bytes = Buffer.from(fixture(`go/${name}`));
    const start = bytes.indexOf(" Go buildinf:");
    const { status, stderr } = attemptObjsmith(["go", "buildinfo", saved("bare", bytes.fill(0, start, start + 8))]);
    expect([status, stderr]).toEqual([1, expect.stringContaining("bare: a Go program with no build info")]);
    expect(attemptObjsmith(["go", "buildinfo", process.execPath]).stderr).toContain("not a Go program");
  });
});

test("finding that a large program is not Go reads next to nothing", () => {
  const file = fileSource(process.execPath);
  let total = 0;
  const read: Source["read"] = (offset, length) => {
    total += length;
    return file.read(offset, length);
  };
  expect(goVersion(openBinary({ size: file.size, read }))).toBeUndefined();
  file.close();
  expect(total).toBeLessThan(300_000);
});

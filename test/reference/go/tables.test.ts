import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { goBuildInfo, goTable, isGo, openBinary } from "objsmith";
import { readGoTable } from "objsmith/go";
import { describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { frameAnswers, tableAnswers } from "../../support/go-answers.js";
import { assembleGo, shapes } from "../../support/go-assembler.js";
import { buildGo, go, oracle, type Release } from "../../support/go-toolchain.js";
import { attempt, objsmith, root, run } from "../../support/process.js";

/** What runs a program for each target here, where anything does. */
const runners: Record<string, string | undefined> = {
  "linux/amd64": "env",
  "linux/386": "env",
  "linux/arm64": "qemu-aarch64",
  "linux/s390x": "qemu-s390x",
  "linux/mips": "qemu-mips",
};
const targets = [...Object.keys(runners), "windows/amd64", "windows/386", "darwin/arm64", "darwin/amd64"];
targets.push("plan9/amd64", "plan9/386", "plan9/arm");

// Each target costs a build of Go's runtime, so all of them are built only when asked for.
const sample = ["1.19 linux/amd64", "1.26 linux/amd64", "1.19 linux/mips"];
const builds = (["1.19", "1.26"] as const)
  .flatMap((release) => targets.map((target) => [release, target] as const))
  .filter((build) => process.env.OBJSMITH_ALL_FILES || sample.includes(build.join(" ")));

const inScratch = scratch();
const open = (path: string) => openBinary(readFileSync(path));

function checkProgram(path: string, withSymbols: string, runner: string | undefined) {
  const table = goTable(open(path));
  const expected = JSON.parse(run(oracle(), ["table", withSymbols]));
  expect(expected.functions.length).toBeGreaterThan(900);
  // In a name such as `type:.eq.[2]a.B[c.D]`, gosym ends the receiver inside the brackets.
  for (const row of expected.functions) if (/^eq\..*\[[^\]]*$/.test(row[4])) row[4] = "eq";
  expect(tableAnswers(table, expected)).toEqual(expected);
  expect(table.hasInlineFrames).toBe(true);
  if (runner) {
    const printed = attempt(runner, [path]).stderr;
    expect(printed).toMatch(/inner .*\tmain.middle .*\tmain.main /);
    expect(frameAnswers(table, printed)).toBe(printed);
  } else {
    const [address] = table.addressesOf("example.com/probe/main.go", 33).slice(-1);
    const frames = table.frames(address).map((frame) => `${frame.function}:${frame.line}`);
    expect(frames).toEqual(["main.(*counter).inner:33", "main.middle:37", "main.main:46"]);
  }
}

function checkBuildInfo(release: Release, path: string) {
  expect(objsmith(["go", "buildinfo", path])).toBe(go(release, ["version", "-m", path]));
}

describe.each(builds)("Go %s for %s", (release, target) => {
  test.each(["", "-s -w"])("linked with '%s', it reads as Go's packages and its runtime say", (linkFlags) => {
    const path = buildGo("probe", release, target, [`-ldflags=${linkFlags}`]);
    checkProgram(path, buildGo("probe", release, target, ["-ldflags="]), runners[target]);
    // Go cannot read back the build info of its own Plan 9 programs.
    if (target.startsWith("plan9")) expect(goBuildInfo(open(path)).deps[1].version).toBe("v1.2.3");
    else checkBuildInfo(release, path);
  });
});

describe.each<Release>(process.env.OBJSMITH_ALL_FILES ? ["1.19", "1.26"] : ["1.19"])("Go %s with C code", (release) => {
  const windows = { CC: "x86_64-w64-mingw32-gcc" };
  const kinds = [
    ["linked externally", "linux/amd64", [], "", {}],
    ["as a PIE", "linux/amd64", ["-buildmode=pie"], "", {}],
    ["as a PIE, by lld", "linux/amd64", ["-buildmode=pie"], "-extldflags '-B/usr/lib/llvm-19/bin -fuse-ld=lld'", {}],
    ["linked by MinGW", "windows/amd64", [], "", windows],
  ].filter(([name]) => process.env.OBJSMITH_ALL_FILES || name === "as a PIE, by lld");

  test.each(kinds)("%s, then stripped", (_, target, flags, linkFlags, env) => {
    const allFlags = [...flags, `-ldflags=-linkmode=external ${linkFlags}`];
    const path = buildGo("probe", release, target, allFlags, { CGO_ENABLED: "1", ...env });
    run("llvm-strip-19", [path, "-o", `${path}.stripped`]);
    for (const file of [path, `${path}.stripped`]) checkProgram(file, path, runners[target]);
    checkBuildInfo(release, `${path}.stripped`);
  });
});

test.each(shapes)("Go's package agrees on a table assembled for Go 1.$release, $bits bits, $endian endian", (shape) => {
  const { program, table } = assembleGo(shape);
  writeFileSync(inScratch("table"), table);
  const expected = JSON.parse(run(oracle(), ["bare", inScratch("table")]));
  expect(tableAnswers(readGoTable(program), expected)).toEqual(expected);
});

test("build info is whole when a setting is larger than any window", () => {
  const value = `${"long ".repeat(14000)}\t"é\u0001`;
  const path = buildGo("probe", "1.26", "linux/amd64", [`-gcflags=-D '${value}'`]);
  expect(goBuildInfo(open(path)).settings).toContainEqual({ key: "-gcflags", value: `-D '${value}'` });
  checkBuildInfo("1.26", path);
});

test.each([
  "linux-arm/bin/esbuild",
  "linux-s390x/bin/esbuild",
  "darwin-arm64/bin/esbuild",
  "win32-x64/esbuild.exe",
  "win32-ia32/esbuild.exe",
])("esbuild for %s is Go with no build info, and lists its functions", (name) => {
  const binary = open(join(root, `.cache/tools/esbuild-${name}`));
  expect([isGo(binary), goBuildInfo(binary)]).toEqual([true, undefined]);
  const table = goTable(binary);
  expect([...table.functions()].length).toBeGreaterThan(5000);
  expect(table.function("main.main").file).toBe("github.com/evanw/esbuild/cmd/esbuild/main.go");
  // The file's own header is the outside witness that the addresses are right.
  expect(table.functionAt(binary.entry())).toMatchObject({
    entry: binary.entry(),
    name: expect.stringMatching(/^_rt0_/),
  });
});

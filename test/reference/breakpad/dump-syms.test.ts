import { readFileSync, writeFileSync } from "node:fs";
import { openBreakpad } from "objsmith/breakpad";
import { expect, test } from "vitest";
import { PYTHON, seededAddresses } from "../../support/debug-programs.js";
import { scratch } from "../../support/files.js";
import { objsmith, root, run } from "../../support/process.js";

const at = scratch();
const breakpads = `${root}.cache/tools/breakpad/bin/linux-x64/dump_syms`;

test("python3.11d's lines are LLVM's", () => {
  objsmith(["dump-syms", PYTHON, "-o", at("python.sym")]);
  const file = openBreakpad(readFileSync(at("python.sym")));
  const input = seededAddresses(PYTHON, process.env.OBJSMITH_ALL_FILES ? 100_000 : 3000);
  const answers = run("llvm-symbolizer-19", ["--output-style=JSON", "--obj", PYTHON], { input })
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  const known = answers.filter(({ Symbol: [frame] }) => frame.Line > 0 && frame.FunctionName);
  expect(known.length).toBeGreaterThan(0.95 * answers.length);
  const ours = known.map(({ Address }) =>
    file
      .frames(Number(Address) - 0x400000)
      .map(({ file, line }) => `${file}:${line}`)
      .join(),
  );
  expect(ours).toEqual(
    known.map(({ Symbol: frames }) => frames.map(({ FileName, Line }) => `${FileName}:${Line}`).join()),
  );
});

test.each([["-Wl,--build-id"], ["-Wl,--build-id=none"]])("with %s, the module's line is Breakpad's", (flag) => {
  run("gcc", ["-g", "-shared", flag, "-xc", "-", "-o", at("addon.node")], { input: "int f(int x) { return x; }" });
  expect(objsmith(["dump-syms", at("addon.node")]).split("\n")[0]).toBe(
    run(breakpads, [at("addon.node")]).split("\n")[0],
  );
});

test.each([
  ["x86_64", "-fomit-frame-pointer"],
  ["x86_64", "-fno-omit-frame-pointer"],
  ["arm64", "-fno-omit-frame-pointer"],
])("Apple's compact unwind words for %s %s say what the compiler's directives do", (arch, flag) => {
  const saved = arch === "arm64" ? ["x19", "x21", "x24", "x25", "x28"] : ["r13", "rbx", "r15", "r12", "r14"];
  const functions = [0, 1, 2, 3, 4, 5].flatMap((count) =>
    [16, 100_000].map(
      (size) =>
        `void f${count}_${size}(void (*g)(char *)) { char room[${size}]; g(room); __asm__ volatile("" ::: ${saved
          .slice(0, count)
          .map((name) => `"${name}",`)
          .join("")} "memory"); }`,
    ),
  );
  writeFileSync(at("frames.c"), functions.join("\n"));
  const target = `--target=${arch}-apple-macos11`;
  run("clang-19", [
    target,
    "-O1",
    flag,
    "-fno-stack-protector",
    "-fno-stack-check",
    "-S",
    at("frames.c"),
    "-o",
    at("frames.s"),
  ]);
  run("clang-19", [target, "-c", at("frames.s"), "-o", at("frames.o")]);
  run("ld64.lld-19", [
    "-arch",
    arch,
    "-platform_version",
    "macos",
    "11",
    "11",
    "-dylib",
    "-undefined",
    "dynamic_lookup",
    at("frames.o"),
    "-o",
    at("frames.dylib"),
  ]);
  const text = objsmith(["dump-syms", at("frames.dylib")]);
  const ranges = [...text.matchAll(/^STACK CFI INIT (\w+) \w+ (.*)/gm)];
  const ours = [...text.matchAll(/^PUBLIC (\w+) 0 f\d/gm)].map(([, start]) => {
    const [, , rules] = ranges.findLast(([, first]) => Number.parseInt(first, 16) <= Number.parseInt(start, 16));
    return rules
      .replaceAll("$", "")
      .split(/ (?=\S+: )/)
      .sort();
  });
  const bodies = readFileSync(at("frames.s"), "utf8")
    .replace(/%|\bw(?=\d)/g, (mark) => (mark === "w" ? "x" : ""))
    .split(".cfi_startproc")
    .slice(1);
  const theirs = bodies.map((body) => {
    const last = (pattern) => [...body.matchAll(pattern)].at(-1)?.[1];
    const base = last(/\.cfi_def_cfa(?:_register)? (\w+)/g) ?? "rsp";
    const offset = last(/\.cfi_def_cfa(?:_offset| \w+,) (\d+)/g);
    const slots = [...body.matchAll(/\.cfi_offset (\w+), (-\d+)/g)].map(
      ([, name, slot]) => `${name === "x30" ? ".ra" : name}: .cfa ${slot} + ^`,
    );
    return [`.cfa: ${base} ${offset} +`, ...slots, ...(arch === "arm64" ? [] : [".ra: .cfa -8 + ^"])].sort();
  });
  expect(theirs).toHaveLength(functions.length);
  expect(ours).toEqual(theirs);
});

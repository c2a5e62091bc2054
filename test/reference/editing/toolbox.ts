// Real programs to edit, and the outside tools' opinion of the results.
import { writeFileSync } from "node:fs";
import { checkElf, editElf, openElf } from "objsmith/elf";
import { fileSource, saveFile } from "objsmith/node";
import { expect } from "vitest";
import { attempt, run } from "../../support/process.js";

export const linkers = ["bfd", "gold", "lld", "mold"];

/** Every linker, with and without PIE. */
export const linkings = linkers.flatMap((linker) => ["pie", "no-pie"].map((mode) => ({ linker, mode })));

export const crossTargets = {
  arm64: { triple: "aarch64-linux-gnu", qemu: "qemu-aarch64" },
  arm: { triple: "arm-linux-gnueabihf", qemu: "qemu-arm" },
  s390x: { triple: "s390x-linux-gnu", qemu: "qemu-s390x" },
  mips: { triple: "mips-linux-gnu", qemu: "qemu-mips" },
  i386: { triple: "i686-linux-gnu", qemu: "qemu-i386" },
};

/** Compiles C text with gcc, or with clang for one of `crossTargets`. */
export function compile(output, code, flags = [], { linker = "bfd", target = undefined } = {}) {
  writeFileSync(`${output}.c`, code);
  const triple = crossTargets[target]?.triple;
  const driver = triple
    ? [`--target=${triple}`, `--sysroot=/`, `-B/usr/${triple}/lib`, "-fuse-ld=lld"]
    : [`-fuse-ld=${linker}`];
  run(triple ? "clang-19" : "gcc", ["-B/usr/lib/llvm-19/bin", ...driver, "-g", `${output}.c`, "-o", output, ...flags]);
  return output;
}

/** Builds a Go program that links dynamically, through Go's own linker. */
export function compileGo(output, flags = []) {
  const code =
    'package main\nimport ("fmt"; "os/user")\nfunc main() { _, err := user.Current(); fmt.Println(42, err) }\n';
  writeFileSync(`${output}.go`, code);
  run("/usr/bin/go", ["build", ...flags, "-o", output, `${output}.go`], { env: { CGO_ENABLED: "1", GOROOT: "" } });
  return output;
}

/** Runs a program, under qemu-user if it is for one of `crossTargets`. */
export function start(program, target = undefined) {
  const { qemu, triple } = crossTargets[target] ?? {};
  return qemu
    ? attempt(qemu, ["-L", `/usr/${triple}`, program], { env: { LD_LIBRARY_PATH: `/usr/${triple}/lib` } })
    : attempt(program);
}

/** Calls `use` with the opened file. */
export function inspect(path, use) {
  const source = fileSource(path);
  try {
    return use(openElf(source));
  } finally {
    source.close();
  }
}

/** Edits a file through the library. */
export async function edit(input, output, change) {
  const source = fileSource(input);
  try {
    const model = editElf(openElf(source));
    change(model);
    return await saveFile(model, output);
  } finally {
    source.close();
  }
}

/** What readelf, eu-elflint and our own checks complain of, without the numbers that an edit may shift. */
export function complaints(path) {
  const lint = attempt("eu-elflint", ["--gnu-ld", "--quiet", path]);
  const lines = `${attempt("readelf", ["-aW", path]).stderr}${lint.stdout}${lint.stderr}`.split("\n").filter(Boolean);
  const ours = inspect(path, checkElf).map(({ code, subject }) => `${code} ${subject}`);
  return new Set([
    ...lines.map((line) =>
      line
        .replaceAll(path, "")
        .replace(".zdebug", ".debug")
        .replace(/\s*(0x[\da-f]+|\d+)/g, "#"),
    ),
    ...ours,
  ]);
}

export function expectNothingNew(path, known) {
  expect([...complaints(path)].filter((complaint) => !known.has(complaint))).toEqual([]);
}

/** Each section's name, type and flags, and each symbol, as llvm-readobj reads them. */
export function inventory(path) {
  const text = run("llvm-readobj-19", ["--elf-output-style=JSON", "--sections", "--symbols", "--segments", path]);
  const [{ Sections, Symbols, ProgramHeaders }] = JSON.parse(text);
  return {
    sections: Sections.map(({ Section }) => `${Section.Name.Name} ${Section.Type.Name} ${Section.Flags.Value}`).sort(),
    symbols: Symbols.map(
      ({ Symbol: s }) => `${s.Name.Name} ${s.Value} ${s.Size} ${s.Type.Name} ${s.Binding.Name} ${s.Section.Name}`,
    ).sort(),
    segments: ProgramHeaders.map(({ ProgramHeader }) => ({ ...ProgramHeader, Type: ProgramHeader.Type.Name })),
    offsets: Object.fromEntries(Sections.map(({ Section }) => [Section.Name.Name, Section])),
  };
}

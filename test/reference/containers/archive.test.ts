import { readFileSync, writeFileSync } from "node:fs";
import { ByteWriter, openArchive, openBinary, writeArchive } from "objsmith";
import { expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { run } from "../../support/process.js";

const path = scratch();

function written(members) {
  const output = new ByteWriter();
  writeArchive(output, members);
  return Buffer.from(output.toBytes());
}

test.each([
  ["gcc", "libc.a"],
  ["gcc", "libstdc++.a"],
  ["x86_64-w64-mingw32-gcc", "libkernel32.a"],
])("%s's %s reads as ar and nm list it, and is written back unchanged", (compiler, name) => {
  const file = run(compiler, [`-print-file-name=${name}`]).trim();
  const archive = openArchive(readFileSync(file));
  expect(archive.members().map((member) => member.name)).toEqual(run("ar", ["t", file]).trim().split("\n"));
  const [, index] = /Archive index:\n(.*?)\n\n/s.exec(run("nm", ["--print-armap", file]));
  expect(archive.symbols().map((symbol) => `${symbol.name} in ${symbol.member.name}`)).toEqual(index.split("\n"));

  const members = new Map(archive.members().map((member) => [member, { ...member, symbols: [] }]));
  for (const symbol of archive.symbols()) members.get(symbol.member).symbols.push(symbol.name);
  expect(written(members.values()).equals(readFileSync(file))).toBe(true);
});

test.each(["bfd", "gold", "lld"])("ld.%s links against a new archive, and the program runs", (linker) => {
  const members = ["library", "optional"].map((name) => {
    run("gcc", ["-c", fixturePath(`containers/sources/${name}.c`), "-o", path("member.o")]);
    const source = readFileSync(path("member.o"));
    const globals = [...openBinary(source).symbols()].filter(({ defined, binding }) => defined && binding !== "local");
    return { name: `the-${name}-member.o`, source, symbols: globals.map((symbol) => symbol.name) };
  });
  writeFileSync(path("libnew.a"), written(members));
  writeFileSync(
    path("main.c"),
    '#include <stdio.h>\nint add(), optional();\nint main() { printf("%d", add(3, optional())); }',
  );
  run("clang-19", ["-w", `-fuse-ld=${linker}`, path("main.c"), path("libnew.a"), "-o", path("program")]);
  expect(run(path("program"))).toBe("13");
});

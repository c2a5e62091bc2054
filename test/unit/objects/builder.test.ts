import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { createObject, Machine, type ObjectArch, openElf, SectionFlag, SymbolBinding } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, attemptObjsmith, cliPath, objsmith } from "../../support/process.js";

const inScratch = scratch();

function withCode(arch: ObjectArch, content = new Uint8Array(8)) {
  const object = createObject(arch);
  return { object, section: object.addSection({ name: ".text", kind: "code", content }) };
}

test("local symbols come first, and relocations follow theirs", () => {
  const { object, section } = withCode("x86_64");
  const ahead = object.importSymbol("later");
  object.importSymbol("maybe", { weak: true });
  object.addRelocation({ section, offset: 0, type: "R_X86_64_64", target: ahead, addend: -(2n ** 63n) });
  object.defineSymbol({ name: "label", section, offset: 8, binding: "local" });
  expect(object.defineSymbol({ name: "later", section, offset: 2 })).toBe(ahead);
  const elf = openElf(object.toBytes());
  expect(Array.from(elf.symbols(), ({ name, binding, value }) => [name, binding, value]).slice(1)).toEqual([
    ["label", SymbolBinding.STB_LOCAL, 8n],
    ["later", SymbolBinding.STB_GLOBAL, 2n],
    ["maybe", SymbolBinding.STB_WEAK, 0n],
  ]);
  expect(elf.section(".symtab").info).toBe(2);
  expect(elf.section(".note.GNU-stack").flags).toBe(0);
  expect([...elf.relocationTables()[0].entries()]).toMatchObject([
    { type: 1, symbol: { name: "later" }, addend: -(2n ** 63n) },
  ]);
});

test("x86 keeps an addend in its place, in a copy, and leaves the place alone when there is none", () => {
  const content = new Uint8Array(8).fill(9);
  const { object, section } = withCode("x86", content);
  object.addRelocation({ section, offset: 0, type: "R_386_PC32", target: section, addend: -4 });
  object.addRelocation({ section, offset: 4, type: "R_386_32", target: section });
  const elf = openElf(object.toBytes());
  expect([...elf.section(".text").bytes()]).toEqual([0xfc, 0xff, 0xff, 0xff, 9, 9, 9, 9]);
  expect([elf.relocationTables()[0].name, content[0]]).toEqual([".rel.text", 9]);
});

test.each([
  ["x86_64", { type: "R_386_32" }, "not one of this machine's"],
  ["x86_64", { type: "constructor" }, "not one of this machine's"],
  ["x86", { type: 256 }, "not one of this machine's"],
  ["x86_64", { type: "R_X86_64_64", offset: 1 }, "does not fit in .text"],
  ["riscv64", { type: "R_RISCV_CALL_PLT", offset: 4 }, "does not fit in .text"],
  ["x86_64", { type: "R_X86_64_64", addend: 2n ** 63n }, "not a signed 64-bit integer"],
  ["x86_64", { type: "R_X86_64_64", target: withCode("x86").section }, "does not belong"],
  ["x86", { type: "R_386_32", addend: 2 ** 32 }, "at most 32 bits"],
  ["arm", { type: "R_ARM_CALL", addend: 2 }, "a multiple of 4"],
  ["arm", { type: "R_ARM_MOVT_ABS", addend: 0x8000 }, "at most 16 bits"],
  ["arm", { type: "R_ARM_LDR_PC_G0", addend: 4 }, "encode it yourself"],
])("on %s, a relocation of %o is refused", (arch, relocation, reason) => {
  const { object, section } = withCode(arch);
  expect(() => object.addRelocation({ section, offset: 0, target: section, ...relocation })).toThrow(reason);
});

test("sections and symbols that a linker would trip on are refused", () => {
  const { object, section } = withCode("x86");
  const add = (fields) => () => object.addSection({ name: ".a", kind: "data", content: new Uint8Array(3), ...fields });
  expect(add({ align: 3 })).toThrow("power of two");
  expect(add({ kind: "text" })).toThrow("must be one of code");
  expect(add({ content: "text" })).toThrow("needs bytes");
  expect(add({ flags: SectionFlag.SHF_MERGE })).toThrow("entrySize");
  expect(add({ kind: "zeros", size: 2 ** 32 })).toThrow("32-bit object");
  object.defineSymbol({ name: "once", section });
  expect(() => object.defineSymbol({ name: "once", section })).toThrow("already defined");
  expect(() => object.defineSymbol({ name: "far", section, offset: 6, size: 4 })).toThrow("lies outside");
  expect(() => createObject("mips")).toThrow("not mips");
});

describe("hello-object", () => {
  test.each([
    ["main.go", "main.o"],
    ["a.b.go", "a.b.o"],
    ["plain", "plain.o"],
  ])("turns %s into %s", (input, output) => {
    mkdirSync(inScratch("v1.2"), { recursive: true });
    writeFileSync(inScratch("v1.2", input), "not even Go");
    objsmith(["hello-object", inScratch("v1.2", input)]);
    const bytes = readFileSync(inScratch("v1.2", output));
    expect(bytes.length).toBeLessThan(1000);
    expect(openElf(bytes).header).toMatchObject({ bits: 32, machine: Machine.EM_386, type: 1 });
  });

  test("fails with one line and no new file", () => {
    const cwd = inScratch("failures");
    mkdirSync(`${cwd}/folder.go`, { recursive: true });
    for (const name of ["same.o", "linked.go", "full.go"]) writeFileSync(`${cwd}/${name}`, "source");
    symlinkSync("linked.go", `${cwd}/linked.o`);
    const before = readdirSync(cwd);
    const limited = ["-c", 'trap "" XFSZ; ulimit -f 0; exec "$@"', "sh", process.execPath, cliPath];
    for (const [{ status, stderr }, reason] of [
      [attemptObjsmith(["hello-object", "absent.go"], { cwd }), "no such file"],
      [attemptObjsmith(["hello-object", "folder.go"], { cwd }), "a folder"],
      [attemptObjsmith(["hello-object", "same.o"], { cwd }), "would replace the input"],
      [attemptObjsmith(["hello-object", "linked.go"], { cwd }), "would replace the input"],
      [attempt("sh", [...limited, "hello-object", "full.go"], { cwd }), "cannot write"],
    ]) {
      expect([status, stderr]).toEqual([1, expect.stringMatching(new RegExp(`^objsmith: .*${reason}.*\n$`))]);
    }
    expect([readdirSync(cwd), readFileSync(`${cwd}/linked.go`, "utf8")]).toEqual([before, "source"]);
  });
});

describe("embed", () => {
  const embed = (...args: string[]) =>
    attemptObjsmith(["embed", "input", "--arch", "arm", "--symbol", "blob", "-o", "out.o", ...args], {
      cwd: inScratch(),
    });

  test("refuses wrong usage, and a file too large for the machine", () => {
    writeFileSync(inScratch("input"), "");
    expect([embed("--align", "3").status, embed("--arch", "vax").status, embed("-o", "input").status]).toEqual([
      2, 2, 1,
    ]);
    truncateSync(inScratch("input"), 2 ** 32);
    expect(embed().stderr).toContain("do not fit in an object for arm");
    expect(existsSync(inScratch("out.o"))).toBe(false);
  });

  test.each(["", "some\0bytes"])("puts %j between two symbols, read-only", (text) => {
    writeFileSync(inScratch("input"), text);
    expect(embed().status).toBe(0);
    const elf = openElf(readFileSync(inScratch("out.o")));
    const [, start, end] = elf.symbols();
    const section = elf.section(start.sectionIndex);
    expect([start.name, start.value, end.name, end.value]).toEqual(["blob_start", 0n, "blob_end", BigInt(text.length)]);
    expect([section.flags, Buffer.from(section.bytes()).toString()]).toEqual([SectionFlag.SHF_ALLOC, text]);
  });
});

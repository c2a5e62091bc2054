import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createObject, type ObjectArch, openElf, SectionFlag, SectionType } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixturePath, scratch } from "../../support/files.js";
import { attempt, objsmith, root, run } from "../../support/process.js";

const inScratch = scratch();
const words = (...values: number[]) => new Uint8Array(Uint32Array.from(values).buffer);

function expectValid(path: string) {
  expect(run("eu-elflint", ["--strict", path])).toBe("No errors\n");
}

function link(linker: string, args: string[]) {
  expect(attempt(linker, ["--fatal-warnings", ...args])).toMatchObject({ status: 0, stderr: "" });
}

/** Each machine's code for `shout(text + 7)` as a tail call, and its relocations as offset, type, target and addend. */
const machines = {
  x86: {
    triple: "i386-linux-gnu",
    qemu: "qemu-i386",
    absolute: "R_386_32",
    emulation: "elf_i386",
    code: Uint8Array.of(0xb8, 0, 0, 0, 0, 0xe9, 0, 0, 0, 0),
    relocations: "1 R_386_32 text 7, 6 R_386_PC32 shout -4",
  },
  x86_64: {
    triple: "x86_64-linux-gnu",
    qemu: "qemu-x86_64",
    absolute: "R_X86_64_64",
    emulation: "elf_x86_64",
    code: Uint8Array.of(0x48, 0x8d, 0x3d, 0, 0, 0, 0, 0xe9, 0, 0, 0, 0),
    relocations: "3 R_X86_64_PC32 text 3, 8 R_X86_64_PLT32 shout -4",
  },
  arm: {
    triple: "armv7-linux-gnueabihf",
    qemu: "qemu-arm",
    absolute: "R_ARM_ABS32",
    code: words(0xe3000000, 0xe3400000, 0xea000000),
    relocations: "0 R_ARM_MOVW_ABS_NC text 7, 4 R_ARM_MOVT_ABS text 7, 8 R_ARM_JUMP24 shout -8",
  },
  arm64: {
    triple: "aarch64-linux-gnu",
    qemu: "qemu-aarch64",
    absolute: "R_AARCH64_ABS64",
    code: words(0x90000000, 0x91000000, 0x14000000),
    relocations: "0 R_AARCH64_ADR_PREL_PG_HI21 text 7, 4 R_AARCH64_ADD_ABS_LO12_NC text 7, 8 R_AARCH64_JUMP26 shout 0",
  },
  riscv64: {
    triple: "riscv64-linux-gnu",
    qemu: "qemu-riscv64",
    absolute: "R_RISCV_64",
    code: words(0x00000517, 0x00050513, 0x00000317, 0x00030067),
    relocations: "0 R_RISCV_PCREL_HI20 text 7, 4 R_RISCV_PCREL_LO12_I label 0, 8 R_RISCV_CALL_PLT shout 0",
  },
};

function build(arch: ObjectArch): Uint8Array {
  const { code, relocations, absolute } = machines[arch];
  const object = createObject(arch);
  const section = object.addSection({ name: ".text", kind: "code", content: code });
  const data = object.addSection({ name: ".data", kind: "data", content: new Uint8Array(object.bits / 8) });
  const zeros = object.addSection({ name: ".bss", kind: "zeros", size: 8 });
  object.defineSymbol({ name: "built", section, size: code.length });
  object.defineSymbol({ name: "pointer", section: data, size: data.size });
  const targets = {
    text: object.addSection({ name: ".rodata", kind: "read-only", content: Buffer.from("unused built\n") }),
    shout: object.importSymbol("shout"),
    label: object.defineSymbol({ name: ".Lhigh", section, binding: "local", kind: "other" }),
  };
  for (const [offset, type, target, addend] of relocations.split(", ").map((text) => text.split(" "))) {
    object.addRelocation({ section, offset: +offset, type, target: targets[target], addend: +addend });
  }
  object.addRelocation({
    section: data,
    offset: 0,
    type: absolute,
    target: object.importSymbol("counters"),
    addend: 4,
  });
  object.defineSymbol({ name: "counters", section: zeros, size: 8 });
  return object.toBytes();
}

test.each(Object.keys(machines) as ObjectArch[])("on %s, built and embedded objects run with clang's code", (arch) => {
  const { triple, qemu, emulation } = machines[arch];
  const [built, blob, embedded, caller, program] = ["built.o", "blob", "blob.o", "caller.o", "program"].map((name) =>
    inScratch(`${arch}-${name}`),
  );
  writeFileSync(built, build(arch));
  writeFileSync(blob, randomBytes(50_001));
  objsmith(["embed", blob, "--arch", arch, "--symbol", "blob", "--align", "4096", "-o", embedded]);
  expectValid(built);
  expectValid(embedded);
  run("clang-19", [`--target=${triple}`, "-O1", "-fno-pic", "-c", fixturePath("objects/caller.c"), "-o", caller]);
  for (const [linker, ...flags] of [["ld.lld-19"], ...(emulation ? [["ld", "-m", emulation]] : [])]) {
    link(linker, [...flags, caller, built, embedded, "-o", program]);
    const { status, stdout } = attempt(qemu, [program], { encoding: "buffer" });
    expect(status).toBe(42);
    expect(stdout.equals(Buffer.concat([Buffer.from("built\n"), readFileSync(blob)]))).toBe(true);
    expect(run("readelf", ["-lW", program])).toMatch(/GNU_STACK .* RW +0/);
  }
});

test.each([
  ["x86_64", "-fcf-protection", "x86 feature: IBT, SHSTK"],
  ["x86", "-fcf-protection", "x86 feature: IBT, SHSTK"],
  ["arm64", "-mbranch-protection=standard", "AArch64 feature: BTI, PAC"],
])("on %s, an embedded file leaves the link protected", (arch, flag, features) => {
  const { triple, emulation } = machines[arch];
  const [code, data, library] = ["code.o", "data.o", "protected.so"].map((name) => inScratch(name));
  run("clang-19", [`--target=${triple}`, flag, "-fPIC", "-c", "-x", "c", "-", "-o", code], { input: "void f() {}" });
  objsmith(["embed", code, "--arch", arch, "--symbol", "blob", "-o", data]);
  for (const [linker, ...flags] of [["ld.lld-19"], ...(emulation ? [["ld", "-m", emulation]] : [])]) {
    link(linker, [...flags, "-shared", code, data, "-o", library]);
    expect(run("readelf", ["-n", library])).toContain(features);
  }
});

test.each(["ld", "ld.lld-19"])("hello-object's output links with %s, and prints its line", (linker) => {
  writeFileSync(inScratch("main.go"), "package main\n");
  objsmith(["hello-object", inScratch("main.go")]);
  expectValid(inScratch("main.o"));
  link(linker, ["-m", "elf_i386", inScratch("main.o"), "-o", inScratch("hello")]);
  expect(run("qemu-i386", [inScratch("hello")])).toBe("Hello, World!\n");
});

test("the example builds a program that runs", () => {
  const tsx = [`${root}node_modules/tsx/dist/cli.mjs`, "--tsconfig", `${root}tsconfig.json`];
  run(process.execPath, [...tsx, `${root}examples/build-object.ts`], { cwd: inScratch() });
  run("gcc", ["-Wl,--fatal-warnings", "greet.o", "-o", "greet"], { cwd: inScratch() });
  expect(run(inScratch("greet"))).toBe("Hello from a built object\n");
});

describe("addends are stored as LLVM's assembler stores them", () => {
  // The last number is how far ahead of a branch the program counter reads.
  test.each([
    ["armv7", "bl far+N", [0, 4, -4, 0x1fffffc, -0x1fffff8], 8],
    ["armv7", "bne far+N", [0, 0x123454], 8],
    ["armv7", "movw r3, #:lower16:far+N", [1, -1, 0x7abc, -0x8000], 0],
    ["armv7", "movt r3, #:upper16:far+N", [1, -1, 0x7abc], 0],
    ["armv7", ".word far(prel31)+N", [5, 0x3fffffff], 0],
    ["thumbv7", "bl far+N", [0, 4, -2, 0x400004, 0x800006, -0x400000, -0xabcde0], 4],
    ["thumbv7", "b.w far+N", [0, 0x654320, -0x654320], 4],
    ["thumbv7", "movw r9, #:lower16:far+N", [1, -1, 0x7abc, 0x800, -0x8000], 0],
    ["thumbv7", "movt r9, #:upper16:far+N", [0x1234, -0x1234], 0],
    ["i386", ".long far+N", [1, -1, 0xfedcba98], 0],
    ["i386", ".short far+N", [0xfedc, -2], 0],
    ["i386", ".byte far+N", [0xfe, -2], 0],
  ])("%s: %s", (triple, instruction, addends, bias) => {
    const assemble = (values: number[]) => {
      const input = values.map((value) => `${instruction.replace("N", `(${value})`)}\n`).join("");
      const args = [`-triple=${triple}-linux-gnueabi`, "-filetype=obj", "-o", inScratch("theirs.o")];
      run("llvm-mc-19", args, { input });
      return openElf(readFileSync(inScratch("theirs.o")));
    };
    const [theirs, other] = [addends, addends.map(() => 0x54)].map(assemble);
    const object = createObject(triple === "i386" ? "x86" : "arm");
    const section = object.addSection({ name: ".text", kind: "code", content: other.section(".text").bytes() });
    for (const [index, { offset, type }] of [...theirs.relocationTables()[0].entries()].entries()) {
      const target = object.importSymbol("far");
      object.addRelocation({ section, offset: Number(offset), type, target, addend: addends[index] - bias });
    }
    expect(openElf(object.toBytes()).section(".text").bytes()).toEqual(theirs.section(".text").bytes());
  });
});

test("an object with 70,000 sections, thread-local data and a constructor links and runs", () => {
  const object = createObject("x86_64");
  for (let index = 0; index < 70_000; index++) {
    const section = object.addSection({ name: `.rodata.${index}`, kind: "read-only", content: words(index) });
    object.defineSymbol({ name: `value${index}`, section, size: 4 });
  }
  const local = object.addSection({ name: ".tdata", kind: "data", flags: SectionFlag.SHF_TLS, content: words(7) });
  object.defineSymbol({ name: "local", section: local, size: 4 });
  const type = SectionType.SHT_INIT_ARRAY;
  const section = object.addSection({ name: ".init_array", kind: "data", type, content: words(0, 0) });
  object.addRelocation({ section, offset: 0, type: "R_X86_64_64", target: object.importSymbol("prepare") });
  writeFileSync(inScratch("many.o"), object.toBytes());
  const input = `extern int value69999, printf(const char *, ...); extern __thread int local;
    void prepare(void) { local++; } int main(void) { printf("%d %d", value69999, local); }`;
  const lld = ["-B/usr/lib/llvm-19/bin", "-fuse-ld=lld", "-Wl,--fatal-warnings"];
  run("gcc", [...lld, inScratch("many.o"), "-xc", "-", "-o", inScratch("many")], { input });
  expect(run(inScratch("many"))).toBe("69999 8");
});

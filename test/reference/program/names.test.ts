// Names that no table gives directly, on files that others made.
import { readFileSync, writeFileSync } from "node:fs";
import { dwarfOf, openBinary, symbolAt, symbolizer } from "objsmith";
import { globalsOf } from "objsmith/dwarf";
import { DynamicTag, elfNames } from "objsmith/elf";
import { findDebugFiles, openFile } from "objsmith/node";
import { expect, test } from "vitest";
import { LIBC, LIBSTDCXX, largeDebugFile, PYTHON } from "../../support/debug-programs.js";
import { fixture, scratch } from "../../support/files.js";
import { buildGo, go } from "../../support/go-toolchain.js";
import { proveIndex } from "../../support/index-proof.js";
import { objsmith, run } from "../../support/process.js";

const at = scratch();
const cross = ["aarch64-linux-gnu", "arm-linux-gnueabihf", "riscv64-linux-gnu", "s390x-linux-gnu", "i686-linux-gnu"];

function expectStubsOfGdb(path) {
  const listing = run("gdb-multiarch", ["-nx", "-batch", "-readnever", "-ex", "info functions @plt", path]);
  const stubs = [...listing.matchAll(/^(0x\w+) +(\w+@plt)$/gm)].map(([, address, name]) => [BigInt(address), name]);
  const binary = openBinary(readFileSync(path));
  expect(stubs.length).toBeGreaterThan(0);
  expect(stubs.map(([address]) => [address, symbolAt(binary, address + 3n)?.name])).toEqual(stubs);
}

test.each(["/usr/bin/ls", LIBC, ...cross.map((target) => `/usr/${target}/lib/libm.so.6`)])(
  "the stubs of %s are gdb's",
  expectStubsOfGdb,
);

test.each([
  "-fuse-ld=bfd -fcf-protection -Wl,-z,ibtplt",
  "-fuse-ld=bfd -no-pie -Wl,-z,now",
  "-fuse-ld=gold",
  "-fuse-ld=lld-19",
  "-fuse-ld=mold",
])("a call with %s goes to puts@plt", (flags) => {
  run("clang-19", [...flags.split(" "), "-w", "-xc", "-", "-o", at("caller")], {
    input: 'int puts(const char *); int main(void) { puts("x"); }',
  });
  const [, target] = /call +(\w+)/.exec(run("objdump", ["--disassemble=main", at("caller")]));
  expect(objsmith(["addr2line", "-fe", at("caller"), target])).toMatch(/^puts@plt\n/);
});

// One function is only called. The other has its address taken too, which some linkers give another kind of stub.
const CALLER =
  "int puts(const char *), putchar(int); void *keep(void) { return putchar; } int f(void) { return puts(0) + putchar(1); }";

function linkCaller(target, linker) {
  const [tool, ...flags] = linker.split(" ");
  run("clang-19", [`--target=${target}-linux-gnu`, "-w", "-O1", "-fPIC", "-c", "-xc", "-", "-o", at("caller.o")], {
    input: CALLER,
  });
  run(tool, ["-shared", ...flags, at("caller.o"), "-o", at("caller.so")]);
  run("llvm-strip-19", [at("caller.so")]);
  return at("caller.so");
}

test.each([
  ["i686", "mold"],
  ["armv7", "mold"],
  ["armebv7", "ld.lld-19"],
  ["thumbv7m", "ld.lld-19"],
  ["thumbv7m", "arm-none-eabi-ld"],
  ["x86_64", "ld.lld-19 -z retpolineplt"],
  ["x86_64", "ld.lld-19 -z retpolineplt -z now"],
])("for %s, the calls that %s links go to the stubs of their functions", (target, linker) => {
  const path = linkCaller(target, linker);
  const listing = run("llvm-objdump-19", ["-d", `--triple=${target}`, "--disassemble-symbols=f", path]);
  const binary = openBinary(readFileSync(path));
  const called = [...listing.matchAll(/\t(?:call[lq]|bl)\t(0x\w+)/g)].map(
    ([, to]) => symbolAt(binary, BigInt(to))?.name,
  );
  expect(called.filter((name) => name !== "f")).toEqual(["puts@plt", "putchar@plt"]);
});

test.each([
  ["powerpc64", "powerpc64-linux-gnu-ld"],
  ["powerpc64le", "powerpc64-linux-gnu-ld -m elf64lppc"],
  ["powerpc64le", "ld.lld-19"],
])("for %s, the stubs of %s are gdb's", (target, linker) => expectStubsOfGdb(linkCaller(target, linker)));

test.each([
  ["powerpc", "powerpc64-linux-gnu-ld -m elf32ppclinux --secure-plt"],
  ["powerpc", "ld.lld-19"],
  ["mips", "ld.lld-19"],
  ["mipsel", "ld.lld-19"],
])("for %s, the calls in a program that %s links go to the stubs of their functions", (target, linker) => {
  const [tool, ...flags] = linker.split(" ");
  const compile = (input, ...more) =>
    run(
      "clang-19",
      [`--target=${target}-linux-gnu`, "-w", "-O1", "-fno-builtin", ...more, "-c", "-xc", "-", "-o", at("part.o")],
      { input },
    );
  compile("int puts(const char *s) { return 1; } int putchar(int c) { return c; }", "-fPIC");
  run(tool, [...flags, "-shared", at("part.o"), "-o", at("callee.so")]);
  compile(CALLER, "-fno-pic");
  run(tool, [...flags, "-e", "f", at("part.o"), at("callee.so"), "-o", at("fixed")]);
  const listing = run("llvm-objdump-19", ["-d", "--disassemble-symbols=f", at("fixed")]);
  run("llvm-strip-19", [at("fixed")]);
  const binary = openBinary(readFileSync(at("fixed")));
  const called = Array.from(listing.matchAll(/\t(?:bl|jal)\s(\w+)/g), ([, to]) => symbolAt(binary, BigInt(to))?.name);
  expect(called).toEqual(["puts@plt", "putchar@plt"]);
});

test("each lazy stub of a MIPS library is named after the symbol whose number it loads", () => {
  const path = "/usr/mips-linux-gnu/lib/libm.so.6";
  const names = run("readelf", ["--dyn-syms", "-W", path]);
  const listing = run("llvm-objdump-19", ["-d", "-j", ".MIPS.stubs", path]);
  const loads = [...listing.matchAll(/^ *(\w+):.*addiu\t\$24, \$zero, (\w+)/gm)];
  const binary = openBinary(readFileSync(path));
  expect(loads.length).toBeGreaterThan(0);
  for (const [, address, index] of loads) {
    const [, name] = new RegExp(` ${Number(index)}: .* UND (\\w+)`).exec(names);
    expect(symbolAt(binary, BigInt(`0x${address}`))?.name).toBe(`${name}@plt`);
  }
});

test("dwarf functions gives g++'s static functions and lambdas their full names", () => {
  const source =
    "namespace net { static int step(int x) { return x; } } int main() { return [] { return net::step(1); }(); }";
  run("g++", ["-g", "-xc++", "-", "-o", at("statics")], { input: source });
  const { functions } = JSON.parse(objsmith(["dwarf", "functions", "--json", at("statics")]));
  const symbols = run("nm", ["--defined-only", "-j", at("statics")]).match(/^_Z.*/gm);
  expect(symbols).toHaveLength(2);
  expect(functions.flatMap(({ linkageName }) => linkageName ?? []).sort()).toEqual(symbols.sort());
});

test("dwarf variables finds a function that lies outside the one range of a strict DWARF 2 unit", () => {
  const source = "int twice(int x) { return 2 * x; } int main(int count) { return count; }";
  run("gcc", ["-w", "-O2", "-gdwarf-2", "-gstrict-dwarf", "-xc", "-", "-o", at("strict")], { input: source });
  const [, main] = /^(\w+) T main$/m.exec(run("nm", [at("strict")]));
  expect(objsmith(["dwarf", "variables", main, at("strict")])).toMatch(/main +parameter +count/);
});

test.each(["with", "without"])(
  "a symbol file whose code has a size of 0, as Dart's, answers %s segments",
  (segments) => {
    run("gcc", ["-g", "-shared", "-xc", "-", "-o", at("app.so")], { input: "int area(int w) {\nreturn w * w; }" });
    run("objcopy", ["--only-keep-debug", at("app.so"), at("app.symbols")]);
    const bytes = readFileSync(at("app.symbols"));
    const Field = { sectionTable: 0x28, segmentCount: 0x38, sectionSize: 0x20 };
    const table = Number(bytes.readBigUInt64LE(Field.sectionTable));
    for (const { index, executable } of openBinary(bytes).sections()) {
      if (executable) bytes.writeBigUInt64LE(0n, table + 64 * index + Field.sectionSize);
    }
    if (segments === "without") bytes.writeUInt16LE(0, Field.segmentCount);
    const [, area] = /^(\w+) T area$/m.exec(run("nm", [at("app.so")]));
    expect(symbolizer(bytes).frames(BigInt(`0x${area}`))).toMatchObject([{ function: "area", line: 1 }]);
  },
);

test.each(["bfd", "gold", "mold"])("the variables that %s discards are not listed", (linker) => {
  writeFileSync(at("unused.c"), "long first[4] = { 1 }, second[90] = { 2 }, third[120] = { 3 }, fourth = 4;");
  writeFileSync(
    at("used.c"),
    "static const int table[] = { 1, 2 }; int kept = 1; int main(void) { return table[kept]; }",
  );
  run("gcc", ["-g", `-fuse-ld=${linker}`, "-Wl,--gc-sections", at("unused.c"), at("used.c"), "-o", at("globals")]);
  const names = Array.from(globalsOf(dwarfOf(readFileSync(at("globals")))), ({ name }) => name);
  expect(names).toEqual(["table", "kept"]);
});

test("Fortran's strings are named as gdb names them", () => {
  writeFileSync(at("tag.f90"), "module m\ntype tag\ncharacter(len=5) :: text\nend type\ntype(tag) :: it\nend module\n");
  run("gfortran", ["-g", "-c", "tag.f90"], { cwd: at() });
  expect(run("gdb", ["-nx", "-batch", "-ex", "set language fortran", "-ex", "ptype m::it", at("tag.o")])).toContain(
    "character*5 ",
  );
  expect(objsmith(["dwarf", "type", "tag", at("tag.o")])).toContain("character*5 text");
});

test("every machine that LLVM names has a name, and every tag of elf.h a constant", () => {
  const header = fixture("elf/clang-i386.o");
  const paths = Array.from({ length: 300 }, (_, machine) => {
    new DataView(header.buffer).setUint16(18, machine, true);
    writeFileSync(at(`machine-${machine}`), header);
    return at(`machine-${machine}`);
  });
  const named = [...run("llvm-readobj-19", ["-h", ...paths]).matchAll(/Machine: EM_\w+ \((\w+)\)/g)].map(([, value]) =>
    Number(value),
  );
  expect(named.length).toBeGreaterThan(150);
  expect(named.filter((machine) => !elfNames({ machine }).machine(machine).startsWith("EM_"))).toEqual([]);
  expect(named.filter((machine) => openBinary(readFileSync(paths[machine])).arch.startsWith("0x"))).toEqual([]);

  const defined = [...readFileSync("/usr/include/elf.h", "utf8").matchAll(/^#define\s+(DT_\w+)\s/gm)].map(
    ([, name]) => name,
  );
  const tags = defined.filter((name) => !/(_|PROC|VAL|ADDR|TAG|EXTRA)NUM$/.test(name));
  const checks = tags.map((name) => `_Static_assert(${name} == ${DynamicTag[name]}, "");`);
  expect(run("gcc", ["-fsyntax-only", "-include", "elf.h", "-xc", "-"], { input: checks.join("\n") })).toBe("");
});

test("the later parts of a PE function have its name, wherever they lie", () => {
  const chained = (start, end) => `.byte 0x21, 0, 0, 0\n.rva ${start}, ${end}, first`;
  writeFileSync(
    at("parts.s"),
    `.globl f, g\nf: push %rbp\nnext: nop; pop %rbp; ret\ng: push %rbp; pop %rbp; ret\ncold: ud2\nend:
    .section .xdata,"dr"\n.p2align 2\nfirst: .byte 1, 1, 1, 0, 1, 0x50, 0, 0\nlater: ${chained("f", "next")}
    .section .pdata,"dr"\n.rva f, next, first, next, g, later, g, cold, first, cold, end, later\n`,
  );
  run("llvm-mc-19", ["-triple", "x86_64-windows-msvc", "-filetype=obj", at("parts.s"), "-o", at("parts.obj")]);
  run("lld-link-19", ["/dll", "/noentry", "/export:f", "/export:g", at("parts.obj"), `/out:${at("parts.dll")}`]);
  const { frames } = symbolizer(readFileSync(at("parts.dll")));
  const names = Array.from({ length: 9 }, (_, offset) => frames(0x180001000 + offset)[0]?.function);
  expect(names.join("")).toBe("ffffgggff");
});

test("Go's table answers beside C's DWARF, with its pointers in Android's packed relocations", () => {
  const source = `package main\n// static int twice(int x) { return 2 * x; }\nimport "C"\n//go:noinline\nfunc target() int { return int(C.twice(1)) }\nfunc main() { target() }\n`;
  writeFileSync(at("part.go"), source);
  go("1.19", ["build", "-buildmode=c-archive", "-ldflags=-w", "-o", at("part.a"), at("part.go")], at(), {
    CGO_ENABLED: "1",
  });
  writeFileSync(at("host.c"), "int host(void) { return 0; }\n");
  const link = [
    "-fuse-ld=lld-19",
    "-Wl,--pack-dyn-relocs=android,-z,notext",
    "-Wl,--whole-archive",
    at("part.a"),
    "-Wl,--no-whole-archive",
  ];
  run("clang-19", ["-g", "-shared", at("host.c"), ...link, "-o", at("host.so")]);
  const addressOf = (name) =>
    BigInt(`0x${new RegExp(`^(\\w+) . ${name}$`, "m").exec(run("nm", [at("host.so")], {}))[1]}`);
  const { frames } = symbolizer(readFileSync(at("host.so")));
  expect(frames(addressOf("main.target"))).toMatchObject([{ function: "main.target", line: 5 }]);
  expect(frames(addressOf("host"))).toMatchObject([{ function: "host", line: 1 }]);
});

const indexed = {
  "the C library": () => LIBC,
  "the debug libstdc++": () => LIBSTDCXX,
  "a Go program": () => buildGo("probe", "1.26"),
};
if (process.env.OBJSMITH_ALL_FILES) Object.assign(indexed, { "python3.11d": () => PYTHON, librbd: largeDebugFile });

test.each(Object.keys(indexed))("the index of %s equals its source at every edge", async (name) => {
  const binary = openFile(indexed[name]());
  const found = findDebugFiles(binary, { useIndex: false });
  expect(proveIndex(binary, found)).toBeGreaterThan(10_000);
  for (const opened of [found, binary]) opened.close();
});

test("a kernel, with data at 0 and code at the top of memory, is indexed exactly", () => {
  const source = `__attribute__((section(".percpu"))) int count; int main(void) { return count; }`;
  writeFileSync(at("kernel.ld"), "SECTIONS { .percpu 0 : { *(.percpu) } .text 0xffffffff81000000 : { *(.text*) } }");
  run(
    "gcc",
    [
      "-g",
      "-nostdlib",
      "-static",
      "-fno-pic",
      "-mcmodel=kernel",
      "-Wl,--build-id=none",
      "-T",
      at("kernel.ld"),
      "-xc",
      "-",
      "-o",
      at("kernel"),
    ],
    { input: source },
  );
  expect(proveIndex(openBinary(readFileSync(at("kernel"))))).toBeGreaterThan(2);
});

// LLVM and GNU's tools read what the DWARF writer writes, in every format and for every machine.
import { writeFileSync } from "node:fs";
import { addDwarf } from "objsmith";
import { createObject } from "objsmith/elf";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { run } from "../../support/process.js";
import { formats, sampleDwarf } from "../../support/sample-dwarf.js";

const path = scratch();
const inScratch = (program, ...args) => run(program, args, { cwd: path() });
const dump = (file, ...flags) => inScratch("llvm-dwarfdump-19", ...flags, file);

/** Checks the sample in a file, given the addresses of its symbols. */
function expectSample(file, { walk, first, other, head }) {
  expect(dump(file, "--verify")).not.toContain("warning");
  const queries = [walk, walk + 0x20, walk + 0x10fff, first, other].map((address) => `0x${address.toString(16)}`);
  for (const addr2line of ["llvm-addr2line-19", "addr2line"]) {
    expect(inScratch(addr2line, "-e", file, ...queries).split("\n", 5)).toEqual([
      "/src/list.c:10",
      "/src/include/list.h:2000",
      "/src/list.c:8",
      "/src/include/list.h:3",
      "/src/other.c:7",
    ]);
  }
  const info = dump(file, "--debug-info");
  const ranges = [...info.matchAll(/\[(\w+), (\w+)\): /g)].map(([, start, end]) => [Number(start), Number(end)]);
  expect(ranges).toEqual([
    [walk, walk + 4],
    [walk + 4, walk + 0x11000],
    [walk + 8, walk + 0x20],
    [other, other + 4],
  ]);
  expect(info).toMatch(new RegExp(`"head"[^@]*"node"\\)\\s+DW_AT_location\\s+\\(DW_OP_addr 0x${head.toString(16)}\\)`));
}

const bothWays = formats.flatMap((format) => [true, false].map((baseEntries) => ({ ...format, baseEntries })));

test.each(bothWays)("known addresses in %j", (format) => {
  const addresses = { walk: 0x2000, first: 0x1000, other: 0x20000, head: 0x30000 };
  const sections = sampleDwarf(format, (name) => BigInt(addresses[name])).finish();
  const assembly = sections.map(({ name, bytes }) => `.section ${name}\n.byte ${bytes.join()}\n`);
  writeFileSync(path("known.s"), `.text\n.zero 0x21000\n${assembly.join("")}`);
  const triple = `powerpc${format.addressSize === 8 ? "64" : ""}${format.endian === "little" ? "le" : ""}`;
  inScratch("llvm-mc-19", `-triple=${triple}`, "-filetype=obj", "known.s", "-o", "known.o");
  expectSample("known.o", addresses);

  const rows = dump("known.o", "--debug-frame").match(/(?<=^ {2})0x\w+: CFA=.*/gm);
  expect(rows.map((row) => row.replace(/\b[RX]\w*?(?=\d)/g, "reg"))).toEqual([
    "0x2000: CFA=reg1",
    "0x2004: CFA=reg1+32: reg3=[CFA-12]",
    "0x2050: CFA=reg1+32: reg3=[CFA-12], reg4=reg5, reg300=[CFA+16]",
    "0x2400: CFA=reg2-8: reg4=reg5, reg300=[CFA+16]",
    "0x2404: CFA=reg2-8: reg4=same, reg300=undefined",
    "0x12404: CFA=reg1+32: reg3=[CFA-12]",
    "0x1000: CFA=reg1",
  ]);
});

const machines = ["x86", "x86_64", "arm", "arm64", "riscv64"];

test.each(machines.flatMap((arch) => [4, 5].map((version) => [arch, version])))(
  "in an object for %s, DWARF %i follows local, weak, Thumb and imported symbols through a link",
  (arch, version) => {
    const object = createObject(arch);
    const section = object.addSection({ name: ".text", kind: "code", content: new Uint8Array(0x12000) });
    const define = (name, offset, binding) =>
      object.defineSymbol({ name, section, offset: arch === "arm" ? offset + 1 : offset, binding });
    const symbols = { walk: define("walk", 0x100, "local"), first: "first", other: "other", head: "head" };
    define("first", 0x10, "weak");
    define("other", 0x11800, "global");
    const format = { version, addressSize: object.bits / 8, endian: "little" };
    addDwarf(
      object,
      sampleDwarf(format, (name) => ({ symbol: symbols[name] })),
    );
    writeFileSync(path("ours.o"), object.toBytes());

    // This one comes first in the link, overrides `first`, and defines `head`.
    const rival = createObject(arch);
    const code = rival.addSection({ name: ".text", kind: "code", content: new Uint8Array(0x40) });
    rival.defineSymbol({ name: "first", section: code });
    rival.defineSymbol({ name: "head", section: rival.addSection({ name: ".bss", kind: "zeros", size: 16 }) });
    writeFileSync(path("rival.o"), rival.toBytes());
    inScratch("ld.lld-19", "-Ttext=0x400000", "-Tbss=0x500000", "--entry=other", "rival.o", "ours.o", "-o", "linked");
    expectSample("linked", { walk: 0x400140, first: 0x400050, other: 0x411840, head: 0x500000 });
  },
);

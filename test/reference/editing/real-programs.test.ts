import { readFileSync } from "node:fs";
import {
  createElf,
  editElf,
  FileType,
  Machine,
  openElf,
  renderElf,
  SectionFlag,
  SegmentFlag,
  SegmentType,
} from "objsmith/elf";
import { fileSource, saveFile } from "objsmith/node";
import { expect, test } from "vitest";
import { scratch } from "../../support/files.js";
import { attempt, objsmith, run } from "../../support/process.js";
import { sampleElfFiles } from "../../support/system-files.js";
import { compile, compileGo, complaints, inventory } from "./toolbox.js";

const at = scratch();
const gdb = (program, command) => run("gdb", ["-nx", "-batch", "-iex", "set auto-load off", "-ex", command, program]);

test("a plain copy of the machine's ELF files is identical", { timeout: 3_600_000 }, async () => {
  const files = sampleElfFiles(300);
  const different = [];
  for (const path of files) {
    const source = fileSource(path);
    const output = await renderElf(editElf(openElf(source)));
    let offset = 0;
    let same = output.size === source.size;
    for (const chunk of output.chunks()) {
      same &&= Buffer.compare(chunk, source.read(offset, chunk.length)) === 0;
      offset += chunk.length;
    }
    if (!same) different.push(path);
    source.close();
  }
  expect([files.length > 300, different]).toEqual([true, []]);
});

test("a segment of thread-local zeros that no PT_LOAD covers keeps its offset", () => {
  const program = compile(at("tls"), "__thread int zero;\nint main(void) { return zero; }", [], { linker: "lld" });
  objsmith(["objcopy", program, at("tls.copy")]);
  expect(readFileSync(at("tls.copy")).equals(readFileSync(program))).toBe(true);
  objsmith(["strip", at("tls.copy")]);
  expect(inventory(at("tls.copy")).segments).toEqual(inventory(program).segments);
});

test.each(["zlib", "zstd"])("python3.11d runs after a %s split, and gdb finds its lines", (format) => {
  objsmith(["split", "/usr/bin/python3.11d", "-o", at("python"), "--compress", format]);
  expect(run(at("python"), ["-c", "print(6 * 7)"])).toBe("42\n");
  expect(gdb(at("python"), "info line PyList_New")).toBe(gdb("/usr/bin/python3.11d", "info line PyList_New"));
  expect(gdb(at("python"), "info line PyList_New")).toMatch(/^Line \d+ of ".*listobject\.c"/);
});

test("node runs after a split, and gdb finds its symbols", () => {
  objsmith(["split", process.execPath, "-o", at("node")]);
  expect(run(at("node"), ["-p", "6 * 7"])).toBe("42\n");
  const [address, , name] = run("nm", [process.execPath])
    .match(/^\w+ t [a-z]+_[a-z]+_[a-z]+$/m)[0]
    .split(" ");
  expect(gdb(at("node"), `info symbol 0x${address}`)).toContain(`${name} in section .text`);
});

test("a Go program runs after a split, and gdb finds its lines", () => {
  objsmith(["split", compileGo(at("go"))]);
  expect(run(at("go"))).toBe("42 <nil>\n");
  expect(gdb(at("go"), "info line main.main")).toMatch(/^Line 3 of ".*go\.go"/);
});

test("the debug libstdc++ works after a split, and gdb finds its lines", () => {
  objsmith(["split", "/usr/lib/x86_64-linux-gnu/debug/libstdc++.so.6.0.30", "-o", at("libstdc++.so.6")]);
  const code = "#include <iostream>\nint main() { try { throw 42; } catch (int n) { std::cout << n; } }";
  const program = at("thrower");
  run("g++", ["-x", "c++", "-", "-o", program, `-Wl,-rpath,${at()}`], { input: code });
  expect(run("ldd", [program])).toContain(at("libstdc++.so.6"));
  expect(run(program)).toBe("42");
  expect(gdb(at("libstdc++.so.6"), "info line __cxa_throw")).toMatch(/^Line \d+ of ".*eh_throw\.cc"/);
});

test("the debug file has objcopy's shape, and the other tools read it", () => {
  const library = "/usr/lib/x86_64-linux-gnu/debug/libstdc++.so.6.0.30";
  objsmith(["objcopy", "--only-keep-debug", library, at("ours.debug")]);
  run("objcopy", ["--only-keep-debug", library, at("theirs.debug")]);
  const shape = (path) => {
    const { offsets, segments } = inventory(path);
    const loaded = Object.values(offsets).filter(({ Address }) => Address > 0);
    return [
      loaded.map(({ Index, Name, Type, Address, Size }) => [Index, Name.Name, Type.Name, Address, Size]),
      segments.map(({ Type, VirtualAddress, FileSize, MemSize }) => [Type, VirtualAddress, FileSize, MemSize]),
    ];
  };
  expect(shape(at("ours.debug"))).toEqual(shape(at("theirs.debug")));
  expect(attempt("readelf", ["-aW", at("ours.debug")]).stderr).toBe(
    attempt("readelf", ["-aW", at("theirs.debug")]).stderr,
  );
  const address = `0x${run("nm", [library]).match(/^(\w+) T __cxa_throw$/m)[1]}`;
  for (const tool of ["addr2line", "eu-addr2line", "llvm-addr2line-19"]) {
    expect(run(tool, ["-e", at("ours.debug"), address])).toMatch(/eh_throw\.cc:\d+/);
  }
});

test("a debug file from eu-strip can be copied and compressed", () => {
  const program = compile(at("eu"), "int main(void) {\n  return 0;\n}", ["-g3"]);
  run("eu-strip", ["-f", at("eu.debug"), program]);
  objsmith(["objcopy", at("eu.debug"), at("eu.copy")]);
  expect(readFileSync(at("eu.copy")).equals(readFileSync(at("eu.debug")))).toBe(true);
  objsmith(["objcopy", "--compress-debug-sections", at("eu.debug")]);
  expect(readFileSync(at("eu.debug")).length).toBeLessThan(readFileSync(at("eu.copy")).length);
  objsmith(["objcopy", `--add-gnu-debuglink=${at("eu.debug")}`, program]);
  expect(gdb(program, "info line main")).toMatch(/^Line 1 of/);
});

test("a program built from a header alone runs", async () => {
  const model = createElf({
    bits: 64,
    endian: "little",
    type: FileType.ET_EXEC,
    machine: Machine.EM_X86_64,
    entry: 0x400100n,
  });
  // mov $60, %eax; mov $42, %edi; syscall
  const content = Buffer.from("b83c000000bf2a0000000f05", "hex");
  const text = model.addSection({
    name: ".text",
    flags: SectionFlag.SHF_ALLOC | SectionFlag.SHF_EXECINSTR,
    address: 0x400100n,
    content,
  });
  model.addSegment({ type: SegmentType.PT_PHDR, flags: SegmentFlag.PF_R, align: 8 });
  model.addSegment({
    type: SegmentType.PT_LOAD,
    flags: SegmentFlag.PF_R | SegmentFlag.PF_X,
    address: 0x400000n,
    sections: [text],
    coversHeaders: true,
  });
  await saveFile(model, at("built"));
  expect([attempt(at("built")).status, [...complaints(at("built"))]]).toEqual([42, []]);
});

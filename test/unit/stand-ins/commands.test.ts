// How the stand-ins read their arguments, and what callers look for in their words.
import { copyFileSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { openElf } from "objsmith/elf";
import { expect, test } from "vitest";
import { fixture, fixturePath, scratch } from "../../support/files.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { namesOf, samplePath } from "../editing/models.js";

const at = scratch();
const cwd = at();
const open = (name) => openElf(readFileSync(at(name)));

test.each([
  ["strip", "-V", /^objsmith strip \d.*GNU strip\n$/],
  ["objcopy", "--version", /^objsmith objcopy \d.*GNU objcopy\n$/],
  ["patchelf", "--version", /^patchelf 0\.18\.0 .*objsmith \d/],
])("%s %s says what it is, in words that callers look for", (tool, flag, line) => {
  expect(objsmith([tool, flag])).toMatch(line);
});

test("response files, short flags and values that look like flags are read as GNU reads them", () => {
  writeFileSync(at("flags"), "--add-sec '.a b=names' @more\r\n-R --heap");
  writeFileSync(at("more"), Buffer.from("\uFEFF-pSR.comment --keep-symbols names", "utf16le"));
  writeFileSync(at("names"), Buffer.from("\xef\xbb\xbfmain # caf\xe9\r\n\r\n\t_start\r", "latin1"));
  copyFileSync(samplePath, at("@scoped"));
  utimesSync(at("@scoped"), 1, 1_577_836_800.123456);
  objsmith(["objcopy", "@flags", "@scoped", "out"], { cwd });
  expect(namesOf(open("out")).filter((name) => /comment|a b|debug/.test(name))).toEqual([".a b"]);
  expect(Array.from(open("out").symbols(), ({ name }) => name).sort()).toEqual(["", "_start", "main"]);
  const [before, after] = ["@scoped", "out"].map((name) => statSync(at(name), { bigint: true }).mtimeNs / 1000n);
  expect(after).toBe(before);
});

test.each([
  ["objcopy --subsystem efi", 2, /--subsystem is not supported: it is for PE/],
  ["objcopy -pb2", 2, /--interleave and --byte go together/],
  ["objcopy --strip-d", 2, /could be --strip-debug or --strip-dwo/],
  ["objcopy @loop", 2, /names itself/],
  ["objcopy -b 0 -i 2", 2, /needs -O binary/],
  ["objcopy -O elf32-littlearm", 1, /cannot turn it into elf32-littlearm/],
  ["objcopy --keep-symbols latin", 1, /latin: it is not text in UTF-8/],
  ["patchelf --set-rpath @absent", 1, /absent: cannot read: no such file/],
  ["patchelf --print-rpath latin", 1, /latin: not an ELF executable/],
])("%s fails, and says why", (words, status, cause) => {
  writeFileSync(at("loop"), "@loop");
  writeFileSync(at("latin"), Buffer.from("caf\xe9\n", "latin1"));
  copyFileSync(samplePath, at("hello"));
  const result = attemptObjsmith([...words.split(" "), "hello"], { cwd });
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(cause) });
  expect(readFileSync(at("hello")).equals(readFileSync(samplePath))).toBe(true);
});

test("patchelf reads a value from a file, and replaces libraries by the names that the input had", () => {
  writeFileSync(at("folders"), "/opt/app/lib");
  const replacements = ["--replace-needed", "libm.so.6", "libc.so.6", "--replace-needed", "libc.so.6", "libd.so"];
  objsmith(["patchelf", "--set-rpath", "@folders", ...replacements, "--output", "out", samplePath], { cwd });
  expect(open("out").dynamic()).toMatchObject({ runpath: ["/opt/app/lib"], needed: ["libc.so.6", "libd.so"] });
});

test("objcopy writes firmware under the name that it is given", () => {
  objsmith(["objcopy", "-Osrec", fixturePath("firmware/high.elf"), "high.srec"], { cwd });
  expect(readFileSync(at("high.srec")).equals(fixture("firmware/high.srec"))).toBe(true);
});

test("strip takes a WebAssembly module, with the flags that mean something there", () => {
  const stripped = (...flags) => {
    objsmith(["strip", ...flags, fixturePath("wasm/clang.wasm"), "-o", "out"], { cwd });
    const module = new WebAssembly.Module(readFileSync(at("out")));
    return [".debug_info", "name"].filter((name) => WebAssembly.Module.customSections(module, name).length > 0);
  };
  expect([stripped(), stripped("-g"), stripped("--keep-section=.debug*")]).toEqual([[], ["name"], [".debug_info"]]);
  expect(attemptObjsmith(["strip", "-Kmain", "out"], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/takes only/),
  });
});

test("the flag alloc is enough to extract a section as an image", () => {
  objsmith(["objcopy", "-Obinary", "-j.comment", "--set-section-flags=.comment=alloc", samplePath, "out"], { cwd });
  expect([...readFileSync(at("out"))]).toEqual([...openElf(readFileSync(samplePath)).section(".comment").bytes()]);
});

test("a linked file takes an allocated section with a warning, and its firmware then holds it", () => {
  writeFileSync(at("crc"), "SUM!");
  const flags = "--add-section .crc=crc --set-section-flags .crc=alloc,load --change-section-address .crc=0x30000";
  const result = attemptObjsmith(["objcopy", ...flags.split(" "), fixturePath("firmware/low.elf"), "out"], { cwd });
  expect(result).toMatchObject({ status: 0, stderr: expect.stringMatching(/warning: .crc .* no segment loads it/) });
  objsmith(["objcopy", "-Obinary", "out"], { cwd });
  const image = readFileSync(at("out"));
  expect([image.length, image.subarray(-4).toString()]).toEqual([0x30004 - 0xfff8, "SUM!"]);
});

test("as in patchelf, a debug file has no rpath to print or shrink, which is no failure", () => {
  objsmith(["objcopy", "--only-keep-debug", samplePath, "debug"], { cwd });
  const before = readFileSync(at("debug"));
  expect(objsmith(["patchelf", "--print-rpath", "--shrink-rpath", "debug"], { cwd })).toBe("");
  expect(readFileSync(at("debug")).equals(before)).toBe(true);
});

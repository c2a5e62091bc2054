import { readFileSync, utimesSync, writeFileSync } from "node:fs";
import { memorySource, openBinary, symbolizer, symbolNamed, writeIndex } from "objsmith";
import { editElf, renderElf } from "objsmith/elf";
import { findDebugFiles, indexFile, openFile } from "objsmith/node";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { proveIndex } from "../../support/index-proof.js";
import { attemptObjsmith, objsmith } from "../../support/process.js";
import { built, expectRecordedFrames, failure, open, save, spelled } from "../dwarf/inputs.js";

const at = scratch();
const programs = [
  "gcc-v2",
  "gcc-v5",
  "clang-v5",
  "gcc-lto",
  "gcc-kernel",
  "bfd-gc-zero",
  "gold-icf",
  "as-bare",
  "mixed",
  "clang-thumb",
  "mingw.exe",
];

describe.each(programs)("%s", (name) => {
  test("lists ranges that hold the answer at every address", () => {
    const { frames, ranges } = symbolizer(open(name));
    const listed = [...ranges()];
    const text = open(name).section(".text");
    for (let address = text.address - 2n; address < text.address + BigInt(Math.min(text.size, 2000)); address++) {
      expect(listed.find(({ start, end }) => start <= address && address < end)?.frames ?? []).toEqual(frames(address));
    }
  });

  test("is indexed exactly", () => expect(proveIndex(open(name))).toBeGreaterThan(1));
});

test("Go's table lists its ranges", () => {
  const binary = openBinary(fixture("go/go1.26-linux-mips"));
  const { frames, ranges } = symbolizer(binary);
  const start = binary.section(".text").address;
  let address = start;
  for (const range of ranges()) {
    for (; address < range.end; address += 4n) expect(spelled(frames(address))).toBe(spelled(range.frames));
    if (address > start + 20_000n) break;
  }
  expect(address).toBeGreaterThan(start + 20_000n);
});

test("a list is answered whole, each address with its index", () => {
  const { frames, forEach } = symbolizer(open("gcc-v5"));
  const start = Number(open("gcc-v5").section(".text").address);
  const addresses = Array.from({ length: 500 }, (_, index) => start + ((index * 137) % 500));
  const answers = [];
  forEach(addresses, (answer, index) => {
    answers[index] = answer;
  });
  expect(answers).toEqual(addresses.map((address) => frames(address)));
});

test("an index of version 1 opens for good, and answers without reading the debug data", () => {
  const bytes = fixture("index/version-1");
  const binary = openBinary(bytes);
  const lookup = symbolizer(binary, { index: fixture("index/version-1.index") });
  // It has been checked against the file by now.
  const { offset, size } = binary.section(".debug_info");
  bytes.fill(0xff, offset, offset + size);
  const rows = Buffer.from(fixture("index/version-1.frames")).toString().trim().split("\n").slice(0, -1);
  for (const row of rows.filter((text) => !text.includes("?? "))) {
    expect(`${row.split(" ")[0]} ${spelled(lookup.frames(BigInt(row.split(" ")[0])))}`).toBe(row);
  }
  expect(rows.length).toBeGreaterThan(20);
  expect(lookup.warnings).toEqual([]);
});

describe("an index is passed over, and the debug file answers,", () => {
  const index = () => writeIndex(built("gcc-v5")).toBytes().slice();
  const changed = (offset) => index().map((byte, at) => (at === offset ? byte ^ 2 : byte));

  test.each([
    ["if it is another build's", () => writeIndex(built("clang-v5")), /another build/],
    ["if it is cut short", () => index().subarray(0, 3000), /cut short/],
    ["if it is empty", () => new Uint8Array(0), /not an index/],
    ["if its version is unknown", () => changed(8), /version is 3/],
    ["if a byte has changed", () => changed(300), /damaged/],
    ["if the debug file has changed", () => writeIndex(built("gcc-v5-zlib")), /has changed/],
  ])("%s", (_, make, reason) => {
    const { frames, warnings } = symbolizer(open("gcc-v5"), { index: make() });
    expectRecordedFrames({ frames, warnings: [] }, "gcc-v5");
    expect(warnings).toEqual([expect.objectContaining({ message: expect.stringMatching(reason) })]);
  });

  test("if a program with no id was built again to the same size", async () => {
    const model = editElf(built("gcc-v5"));
    model.removeSections(({ name }) => name === ".note.gnu.build-id");
    const first = Buffer.from((await renderElf(model)).toBytes());
    const second = Buffer.from(first.toString("latin1").replaceAll("square", "sqrare"), "latin1");
    const { ranges, warnings } = symbolizer(second, { index: writeIndex(first) });
    expect([...ranges()].map(({ frames }) => frames[0].function)).toContain("sqrare");
    expect(warnings).toEqual([failure("wrong-format", /has changed/)]);
  });

  test("if a large file is newer than it and differs, though its id and size are the same", async () => {
    const bytes = Buffer.concat([built("gcc-v5"), Buffer.alloc(5 << 20)]);
    const path = save(at("large"), bytes);
    utimesSync((await indexFile(path)).indexPath, 1, 1);
    writeFileSync(path, Buffer.from(bytes.toString("latin1").replaceAll("square", "sqrare"), "latin1"));
    const binary = openFile(path);
    const found = findDebugFiles(binary);
    expect(symbolizer(binary, found).warnings).toEqual([failure("wrong-format", /has changed/)]);
    for (const opened of [found, binary]) opened.close();
  });
});

test("what is incomplete, unlinked or has no debug information is not indexed", () => {
  expect(() => writeIndex(memorySource(built("gcc-v5-split")))).toThrow(failure("unsupported", /indexed whole.*dwo/));
  expect(() => writeIndex(built("gcc-x86_64.o"))).toThrow(failure("invalid-argument", /linked/));
  expect(() => writeIndex(built("stripped"))).toThrow(failure("wrong-format", /no debug information/));
});

test("`index` writes beside the debug file, where addr2line finds it unless told not to", () => {
  const program = save(at("bin/stripped"), built("stripped"));
  const debugFile = save(at("bin/stripped.debug"), built("stripped.debug"));
  const ask = ["addr2line", "-fipe", program, symbolNamed(built("stripped.debug"), "main").address.toString(16)];
  const wanted = objsmith(ask);
  expect(objsmith(["index", program])).toBe(`${debugFile}.index\n`);
  expect(attemptObjsmith(ask)).toMatchObject({ stdout: wanted, stderr: "" });
  writeFileSync(`${debugFile}.index`, readFileSync(`${debugFile}.index`).subarray(0, 99));
  expect(attemptObjsmith(ask)).toMatchObject({
    status: 0,
    stdout: wanted,
    stderr: expect.stringContaining("passed over"),
  });
  expect(attemptObjsmith([...ask, "--no-index"])).toMatchObject({ stdout: wanted, stderr: "" });
});

test("addr2line hints at -e and at --load-address", () => {
  const program = save(at("hints/server"), built("gcc-v5"));
  expect(attemptObjsmith(["addr2line", "server", "11dc"], { cwd: at("hints") }).stderr).toContain("-e server");
  expect(attemptObjsmith(["addr2line", "-e", program, "55d0c0de11dc"]).stderr).toContain("--load-address");
});

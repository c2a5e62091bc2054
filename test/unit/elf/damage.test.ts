import { ByteWriter } from "objsmith";
import { checkElf, DynamicTag, decodeNote, openElf, SegmentType } from "objsmith/elf";
import { expect, test } from "vitest";
import { recordsFor } from "../../../src/elf/records.js";
import { fixture } from "../../support/files.js";
import { seededRandom } from "../../support/random.js";
import { codeOf, patchable } from "./inputs.js";

/** Uses every part of a file, and returns how many parts failed. Any error but ours is thrown. */
function failuresIn(bytes) {
  if (codeOf(() => openElf(bytes))) return 1;
  const elf = openElf(bytes);
  checkElf(elf);
  const parts = [
    () => elf.sections().map((section) => codeOf(() => [section.name, section.bytes()])),
    () => elf.segments().map((segment) => codeOf(() => [segment.sections(), segment.bytes()])),
    () => [...elf.symbols()],
    () => [...elf.dynamicSymbols()].map(({ index }) => elf.versions().ofSymbol(index)),
    () => [elf.lookUpSymbol("counter", "gnu"), elf.lookUpSymbol("absent", "sysv")],
    () => elf.relocationTables().map((table) => codeOf(() => [...table.entries()])),
    () => elf.notes().map((note) => decodeNote(note, elf.header)),
    ...[elf.dynamic, elf.interpreter, elf.buildId, elf.debugLink, elf.groups],
  ];
  return parts.filter(codeOf).length;
}

const victims = [
  "lld-x86_64.so",
  "lld-mips.so",
  "lld-s390x.so",
  "clang-armv7.o",
  "gcc-x86_64-stripped",
  "gcc-x86_64-zstd.debug",
];

test.each(victims)("any damage to %s gives an answer or our error", (name) => {
  const original = fixture(`elf/${name}`);
  const random = seededRandom(original.length);
  let failures = 0;
  for (let round = 0; round < Number(process.env.OBJSMITH_ROUNDS ?? 300); round++) {
    const bytes = original.slice(0, round % 10 === 0 ? random(original.length) : undefined);
    if (round % 7 === 0) bytes.fill(0, bytes[4] === 2 ? 40 : 32, bytes[4] === 2 ? 48 : 36);
    for (let hits = 1 + random(12); hits > 0; hits--) {
      const at = random(bytes.length);
      bytes.fill([0, 1, 0x7f, 0xff, random(256)][random(5)], at, at + 1 + random(4));
    }
    failures += failuresIn(bytes);
  }
  expect(failures).toBeGreaterThan(0);
});

test.each([
  [[], "wrong-format", "the file is empty"],
  [[0x23, 0x21, 0x2f, 0x62], "wrong-format", "not an ELF file"],
  [[0x7f, 0x45, 0x4c, 0x46, 2, 1, 1, 0, 0], "malformed", "truncated"],
  [[0x7f, 0x45, 0x4c, 0x46, 3, 1, 1, 0, 0], "malformed", "the ELF class is 3"],
])("%j is refused as %s", (bytes, code, reason) => {
  const opening = () => openElf(Uint8Array.from(bytes));
  expect(codeOf(opening)).toBe(code);
  expect(opening).toThrow(reason);
});

test("many entries that name one long string are refused", () => {
  const file = patchable("lld-x86_64.so");
  const [count, length] = [2000, 100_000];
  const writer = new ByteWriter();
  const entry = (tag, value) => writer.record(recordsFor(file.elf.header).dynamic, { tag, value });
  const start = file.bytes.length;
  const size = start + length + 1 + 16 * (count + 1);
  file.segment(file.segmentOf(SegmentType.PT_LOAD), { fileSize: size });
  file.segment(file.segmentOf(SegmentType.PT_DYNAMIC), { offset: start + length + 1, fileSize: 16 * (count + 1) });
  writer.bytes(file.bytes);
  writer.string("x".repeat(length));
  entry(DynamicTag.DT_STRTAB, BigInt(start));
  for (let index = 0; index < count; index++) entry(DynamicTag.DT_NEEDED, BigInt(index));
  expect(openElf(writer.toBytes()).dynamic).toThrow("far longer in all than the file");
});

test("a hash chain that runs in a circle is refused", () => {
  const file = patchable("lld-x86_64.so");
  for (let word = 2; word < file.elf.section(".hash").size / 4; word++) file.word(".hash", word, 1);
  expect(() => file.open().lookUpSymbol("absent", "sysv")).toThrow("circle");
});

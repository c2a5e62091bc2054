// Names that are not UTF-8 come through every edit byte for byte.
import { readFileSync, writeFileSync } from "node:fs";
import { openArchive } from "objsmith";
import {
  addNeeded,
  addRpath,
  compressDebugSections,
  filterElf,
  nullifyElf,
  onlyKeepDebug,
  openElf,
  removeNeeded,
  removeRpath,
  replaceNeeded,
  setDebugLink,
  setRpath,
  setSoname,
  shrinkRpath,
  splitDebugInfo,
  strip,
} from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { fixture, scratch } from "../../support/files.js";
import { objsmith } from "../../support/process.js";
import { edited } from "../editing/models.js";

const path = scratch();

/** Latin-1, a cut sequence, an encoded surrogate, an overlong NUL, and a real U+FFFD, to be told from them all. */
const STRAYS = ["\xe9", "\xe2\x80", "\xed\xb2\x80", "\xc0\x80", "\xef\xbf\xbd\xff"];

const latin1 = (bytes) => Buffer.from(bytes).toString("latin1");

/** The file with strays at the end of each of the names, and those names as they then are, in Latin-1. */
function withStrays(bytes, names) {
  const spelled = names.map((name, index) => name.slice(0, -STRAYS[index % 5].length) + STRAYS[index % 5]);
  const text = names.reduce((text, name, index) => text.replaceAll(name, spelled[index]), latin1(bytes));
  return { bytes: new Uint8Array(Buffer.from(text, "latin1")), spelled };
}

/** The bytes of each name in a table, found by their offsets and without decoding them. */
function storedNames(table, rowSize, strings) {
  const [rows, text] = [Buffer.from(table), latin1(strings.bytes())];
  const offsets = Array.from({ length: rows.length / rowSize }, (_, index) => rows.readUInt32LE(index * rowSize));
  return offsets.map((offset) => text.slice(offset, text.indexOf("\0", offset)));
}

function namesIn(bytes) {
  const file = openElf(bytes);
  const { sectionTableOffset, sectionCount, sectionNamesIndex } = file.header;
  const headers = bytes.subarray(sectionTableOffset, sectionTableOffset + sectionCount * 64);
  const tables = [".symtab", ".dynsym"].flatMap((name) => file.section(name) ?? []);
  return [
    ...storedNames(headers, 64, file.section(sectionNamesIndex)),
    ...tables.flatMap((table) => storedNames(table.bytes(), 24, file.section(table.link))),
  ];
}

const globalsOf = (bytes) =>
  [...openElf(bytes).symbols()].filter(({ binding, sectionIndex }) => binding && sectionIndex).map(({ name }) => name);

describe.each(["clang-x86_64.o", "lld-x86_64.so"])("in %s", (name) => {
  const original = fixture(`editing/${name}`);
  const { bytes, spelled } = withStrays(original, [
    ".comment",
    ...globalsOf(original).filter(({ length }) => length > 6),
  ]);

  test.each([
    ["strip", (model) => strip(model, { level: "debug" })],
    ["removing symbols", (model) => strip(model, { level: "locals" })],
    ["filter", (model) => filterElf(model, { sections: ({ name }) => !name.includes("debug_") })],
    ["nullify", (model) => nullifyElf(model, { sections: ({ name }) => /sym/.test(name) })],
    ["a debug file", (model) => onlyKeepDebug(model, { forProfilers: true })],
    ["compression", (model) => compressDebugSections(model, "zlib-gnu")],
    ["a debug link", (model) => setDebugLink(model, "a.debug", Uint8Array.of(1))],
    ["a new name", (model) => Object.assign(model.section(".debug_info"), { name: ".other" })],
  ])("%s", async (_, edit) => {
    expect(spelled.length).toBeGreaterThan(2);
    expect(namesIn(await edited(bytes, edit))).toEqual(expect.arrayContaining(spelled));
  });

  test("split", async () => {
    const { program, debug } = await splitDebugInfo(openElf(bytes), { debugName: "caf\udce9.debug" });
    expect(latin1(openElf(program).section(".gnu_debuglink").bytes())).toMatch(/^caf\xe9\.debug\0/);
    expect(namesIn(program.toBytes())).toEqual(expect.arrayContaining(spelled));
    expect(latin1(debug.toBytes())).toContain(`${spelled[0]}\0`);
  });
});

describe("what the loader reads", () => {
  const [folder, needed, soname] = ["$ORIGIN/caf\udce9", "lib\udce2\udc80.so", "lib\udcff.so.1"];
  const named = edited(fixture("editing/lld-x86_64.so"), (model) => {
    setRpath(model, [folder]);
    addNeeded(model, [needed, "libold.so"]);
    setSoname(model, soname);
  });

  test.each([
    ["add-rpath", (model) => addRpath(model, ["/long".repeat(999)])],
    ["shrink-rpath", (model) => [addRpath(model, ["/gone"]), shrinkRpath(model, { probe() {} })]],
    ["remove-rpath", (model) => [removeRpath(model), setRpath(model, [folder, "/a"])]],
    ["add-needed", (model) => addNeeded(model, ["libnew.so"])],
    ["remove-needed", (model) => removeNeeded(model, ["libold.so"])],
    ["replace-needed", (model) => replaceNeeded(model, "libold.so", "libreplacement.so")],
  ])("%s", async (_, edit) => {
    const file = openElf(await edited(await named, edit));
    const dynamic = file.dynamic();
    expect([dynamic.runpath[0], dynamic.needed.includes(needed), dynamic.soname]).toEqual([folder, true, soname]);
    const strings = latin1(file.section(".dynstr").bytes());
    for (const stored of ["$ORIGIN/caf\xe9", "lib\xe2\x80.so\0", "lib\xff.so.1\0"]) expect(strings).toContain(stored);
  });
});

test("an archive's members and index, through the strip command", () => {
  const original = fixture("editing/gnu.a");
  const archive = openArchive(original);
  const names = [...archive.members(), archive.symbols().find(({ name }) => name.length > 6)].map(({ name }) => name);
  const { bytes, spelled } = withStrays(original, names);
  writeFileSync(path("in.a"), bytes);
  objsmith(["strip", "-g", path("in.a")]);
  const stripped = readFileSync(path("in.a"));
  const listing = (archive) => [archive.members(), archive.symbols()].map((list) => list.map(({ name }) => name));
  expect(stripped.length).toBeLessThan(bytes.length);
  expect(listing(openArchive(stripped))).toEqual(listing(openArchive(bytes)));
  for (const name of spelled) expect(latin1(stripped)).toContain(name);
});

import { ByteWriter, isArchive, openArchive, writeArchive } from "objsmith";
import { expect, test } from "vitest";
import { failure, fixturesIn, load, recorded, sparseSource } from "./inputs.js";

const contents = ({ source }) => source.read(0, source.size);
const written = (members) => {
  const output = new ByteWriter();
  expect(writeArchive(output, members)).toBe(output.size);
  return output.toBytes();
};

test.each(fixturesIn("archive"))("the index of %s is the one that llvm-nm prints", (name) => {
  const index = openArchive(load(name)).symbols();
  const lines = index.map((symbol) => `${symbol.name} in ${symbol.member.name}`);
  expect(lines.sort()).toEqual(recorded(name).trim().split("\n").slice(1).sort());
});

test("members come without the archive's own tables, their padding or a BSD name", () => {
  const members = openArchive(load("archive/gnu.a")).members();
  expect(members.map(({ name }) => name)).toEqual(["library.o", "odd.txt", "an-object-with-a-long-name.o"]);
  expect(members[1]).toMatchObject({ modified: 0, userId: 0, groupId: 0, mode: 0o644 });
  expect(contents(members[1])).toEqual(new TextEncoder().encode("odd"));
  const [darwin] = openArchive(load("archive/llvm-darwin.a")).members();
  expect([...contents(darwin).subarray(0, 4)]).toEqual([0xcf, 0xfa, 0xed, 0xfe]);
  expect(openArchive(load("archive/llvm-windows.lib")).members()).toHaveLength(2);
});

test("what is not an archive, a thin one and a cut one each say so", () => {
  expect(isArchive(load("lipo.o"))).toBe(false);
  expect(() => openArchive(load("lipo.o"))).toThrow(failure("wrong-format", /not an archive/));
  expect(() => openArchive(load("thin.a"))).toThrow(failure("unsupported", /thin archive/));
  expect(() => openArchive(load("archive/gnu.a").subarray(0, -9)).members()).toThrow(failure("malformed", /truncated/));
});

test("a thin archive's members are opened by the caller, and only when they are used", () => {
  const asked = [];
  const openMember = (path) => asked.push(path) && Uint8Array.of(7);
  const archive = openArchive(load("thin.a"), { openMember });
  const [member, ...others] = archive.members();
  expect([member.name, others, archive.symbols()[0].member === member, asked]).toEqual(["library.o", [], true, []]);
  expect([[...contents(member)], asked]).toEqual([[7], ["library.o"]]);
});

test("writing gives the bytes that GNU ar gave", () => {
  const archive = openArchive(load("archive/gnu.a"));
  const symbolsOf = (member) => archive.symbols().flatMap((symbol) => (symbol.member === member ? symbol.name : []));
  const members = archive.members().map((member) => ({ ...member, symbols: symbolsOf(member) }));
  expect(written(members)).toEqual(load("archive/gnu.a"));
});

test("names and metadata survive, and there is no index unless symbols are given", () => {
  const metadata = { modified: 1_700_000_000, userId: 1000, groupId: 100, mode: 0o100755 };
  const names = ["fifteen-bytes.o", "sixteen--bytes.o", "éééééééé", "dir/a.o", "with space ", "#1/4", "a.o", "a.o"];
  const archive = openArchive(written(names.map((name) => ({ name, source: Uint8Array.of(1), ...metadata }))));
  expect(archive.members()).toMatchObject(names.map((name) => ({ name, ...metadata })));
  expect(archive.symbols()).toBeUndefined();
  expect(openArchive(written([{ name: "a.o", source: new Uint8Array(), symbols: [] }])).symbols()).toEqual([]);
  expect(openArchive(written([])).members()).toEqual([]);
});

test.each([
  { name: "" },
  { name: "a\nb" },
  { name: "/" },
  { name: "__.SYMDEF" },
  { userId: 1_000_000 },
  { modified: -1 },
  { source: sparseSource(1e10) },
])("what an archive cannot record is refused before anything is written: %o", (fields) => {
  const output = new ByteWriter();
  const members = [{ name: "a.o", source: new Uint8Array(), ...fields }];
  expect(() => writeArchive(output, members)).toThrow(failure("invalid-argument", /archive/));
  expect(output.size).toBe(0);
});

test("a member past 4 GiB gets a 64-bit index", () => {
  const pieces = [];
  const sink = { write: (offset, bytes) => bytes.length < 1000 && pieces.push([offset, bytes.slice()]) };
  const large = { name: "large.o", source: { ...sparseSource(2 ** 32), readInto() {} }, symbols: ["first"] };
  const size = writeArchive(sink, [large, { name: "last.o", source: Uint8Array.of(9), symbols: ["last"] }]);
  expect(new TextDecoder().decode(pieces[1][1])).toMatch(/^\/SYM64\/ /);
  const [, last] = openArchive(sparseSource(size, pieces)).symbols();
  expect(last.member.offset).toBeGreaterThan(2 ** 32);
  expect([last.name, ...contents(last.member)]).toEqual(["last", 9]);
});

test("newlines after the last member are padding", () => {
  const padded = Buffer.concat([written([{ name: "a.o", source: Uint8Array.of(1, 2) }]), Buffer.from("\n\n")]);
  expect(openArchive(padded).members()).toMatchObject([{ name: "a.o" }]);
});

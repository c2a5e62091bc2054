import { debugFileMismatch, detailsOf, formatOf, openBinary, symbolAt, symbolizer, writeIndex } from "objsmith";
import { openPdb } from "objsmith/pdb";
import { expect, test } from "vitest";
import { failure, load, pdbOf, recorded, streamsOf, viewOf } from "./files.js";

const machines = ["x86_64", "i686", "aarch64"];
const [INFO, TYPES, DBI] = [1, 2, 3];
const DbiField = { age: 8, symbolsStream: 20, mfcTypeServerIndex: 44, extraStreamsSize: 48, flags: 56 };

const brief = (frames) => frames.map((frame) => `${frame.function} ${frame.line}`).join(" < ");
const everyAnswer = (pdb) => pdb.edges().map((rva) => [rva, pdb.frames(rva)]);

/** The x64 fixture with its streams changed by `edit`. */
function edited(edit, layout) {
  const streams = streamsOf(load("x86_64.pdb"));
  edit(streams);
  return pdbOf(streams, layout);
}

/** The first address that has the most frames. */
const deepestIn = (pdb) => pdb.edges().find((rva) => pdb.frames(rva).length === 3);

test.each(machines)("for %s, every address has the frames that llvm-symbolizer gives", (machine) => {
  const image = openBinary(load(`${machine}.dll`));
  const { frames, warnings } = symbolizer(image, { debugFile: load(`${machine}.pdb`) });
  const answers = recorded(`${machine}.frames.json`).trim().split("\n").map(JSON.parse);
  const withLines = answers.filter(({ Symbol: found }) => found[0].FileName);
  for (const { Address, Symbol: found } of withLines) {
    const ours = frames(image.imageBase() + BigInt(Address));
    expect(ours.map(({ function: name, file, line = 0, column = 0 }) => [name, file, line, column])).toEqual(
      found.map(({ FunctionName, FileName, Line, Column }) => [FunctionName, FileName, Line, Column]),
    );
  }
  const names = new Set(withLines.flatMap(({ Symbol: found }) => found.map(({ FunctionName }) => FunctionName)));
  expect([...names]).toEqual(expect.arrayContaining(["geometry::Box::volume", "geometry::Bits::show", "hidden"]));
  expect(warnings).toEqual([]);
});

test.each(machines)("for %s, the id and the public symbols are those that llvm-pdbutil lists", (machine) => {
  const listing = recorded(`${machine}.pdb.txt`);
  const pdb = openPdb(load(`${machine}.pdb`));
  expect(pdb.header).toMatchObject({
    guid: /GUID: \{(.*)\}/.exec(listing)[1].replaceAll("-", "").toLowerCase(),
    blockSize: Number(/Block Size: (\d+)/.exec(listing)[1]),
    age: 1,
  });
  const listed = listing.matchAll(/S_PUB32.*`(.*)`\n.*addr = (\d+):(\d+)/g);
  expect(new Map(Array.from(pdb.publicSymbols(), ({ name, rva }) => [name, rva]))).toEqual(
    new Map(
      Array.from(listed, ([, name, section, offset]) => [name, pdb.section(Number(section)).rva + Number(offset)]),
    ),
  );
});

test("code and data with no debug information are named by their public symbols, undecorated on x86", () => {
  const pdb = openPdb(load("i686.pdb"));
  const inside = (wanted) => [...pdb.publicSymbols()].find(({ name }) => name === wanted).rva + 2;
  expect(pdb.frames(inside("_note"))).toEqual([
    { function: "note", file: undefined, line: undefined, column: undefined },
  ]);
  expect(brief(pdb.frames(inside("_with_size@8")))).toBe("with_size undefined");
  expect(brief(pdb.frames(inside("_counter")))).toBe("counter undefined");
  expect([0, 0xfff, 0x1fff, -1, 2n ** 63n].flatMap((rva) => pdb.frames(rva))).toEqual([]);
});

test("MSVC's records are read as msvc.s describes them", () => {
  const pdb = openPdb(load("msvc.pdb"));
  const code = pdb.edges().filter((rva) => rva < pdb.section(".rdata").rva);
  const changes = code.map((rva) => `${(rva - 0x1000).toString(16)}: ${brief(pdb.frames(rva))}`);
  expect(changes).toEqual([
    "0: whole 10",
    "1: whole 11",
    "4: inlined 101 < whole 11",
    "a: inlined 103 < whole 11",
    "d: whole 11",
    "1a: inlined 102 < whole 11",
    "1e: whole 11",
    "20: whole undefined",
    "30: whole 12",
    "40: whole 15",
    "44: whole 7",
    "48: whole 16",
    "4c: inlined 104 < whole 16",
    "50: ",
  ]);
  expect([0x1044, 0x1048].map((rva) => pdb.frames(rva)[0].file)).toEqual(["C:\\src\\msvc.h", "C:\\src\\msvc.c"]);
});

test.each([...machines, "msvc"])("for %s, no answer changes between the edges", (machine) => {
  const pdb = openPdb(load(`${machine}.pdb`));
  const edges = new Set(pdb.edges());
  const { rva: start, size } = pdb.section(".text");
  const addresses = Array.from({ length: size + 16 }, (_, offset) => start + offset);
  const answerAt = (rva) => JSON.stringify(pdb.frames(rva));
  expect(addresses.filter((rva) => !edges.has(rva) && answerAt(rva) !== answerAt(rva - 1))).toEqual([]);
});

test("blocks may lie in any order, and past 4 GiB", () => {
  const intact = everyAnswer(openPdb(load("x86_64.pdb")));
  const far = edited((streams) => streams.push(null), { blockSize: 8192, firstBlock: 2 ** 20 });
  expect(far.size).toBeGreaterThan(2 ** 33);
  expect(everyAnswer(openPdb(far))).toEqual(intact);
  expect(everyAnswer(openPdb(edited(() => {})))).toEqual(intact);
});

test("the age is the DBI stream's, and ids spell it in hexadecimal", () => {
  const { guid } = openPdb(load("x86_64.pdb")).header;
  const indexed = edited((streams) => viewOf(streams[INFO]).setUint32(8, 3, true));
  expect(debugFileMismatch(load("x86_64.dll"), indexed)).toBeUndefined();
  const relinked = openBinary(edited((streams) => viewOf(streams[DBI]).setUint32(DbiField.age, 26, true)));
  expect([relinked.buildId(), relinked.debugId()]).toEqual([`${guid}1a`, `${guid.toUpperCase()}1a`]);
  expect(debugFileMismatch(load("x86_64.dll"), relinked)).toMatch(/another build/);
  expect(debugFileMismatch(load("x86_64.dll"), load("i686.pdb"))).toMatch(/another build/);
});

test("a stripped PDB names code by its public symbols, at the image's addresses", () => {
  const image = openBinary(load("x86_64.dll"));
  const debugFile = edited((streams) => viewOf(streams[DBI]).setUint16(DbiField.flags, 2, true));
  const { rva } = [...openPdb(debugFile).publicSymbols()].find(({ name }) => name === "tail_call");
  expect(detailsOf(debugFile)).toMatchObject({ hasDebugInfo: false, hasSymbols: true });
  expect(brief(symbolizer(image, { debugFile }).frames(image.imageBase() + BigInt(rva + 3)))).toBe(
    "tail_call undefined",
  );
});

test("the index of the MFC type server is not taken for a size", () => {
  const pdb = openPdb(edited((streams) => viewOf(streams[DBI]).setUint32(DbiField.mfcTypeServerIndex, 6, true)));
  expect(pdb.sections()).toEqual(openPdb(load("x86_64.pdb")).sections());
});

test("the kinds that are not read are refused by name", () => {
  const refusal = (reason) => failure("unsupported", reason);
  const fastLink = edited((streams) => {
    streams[INFO] = Buffer.concat([streams[INFO], Buffer.from("MINI")]);
  });
  const withOmap = edited((streams) => {
    const dbi = viewOf(streams[DBI]);
    const extraStreams = dbi.byteLength - dbi.getUint32(DbiField.extraStreamsSize, true);
    dbi.setUint16(extraStreams + 2 * 4, TYPES, true);
  });
  expect(() => openBinary(fastLink)).toThrow(refusal(/fastlink.*DEBUG:FULL/));
  expect(() => openBinary(withOmap)).toThrow(refusal(/OMAP/));
  expect(() => openBinary(edited((streams) => streams.splice(DBI)))).toThrow(refusal(/only types/));
  expect(() => openBinary(Buffer.from("BSJB\x01\0\x01\0"))).toThrow(refusal(/portable PDB/));
  expect(() => openBinary(Buffer.from("Microsoft MSFZ Container\r\n"))).toThrow(refusal(/MSFZ/));
  expect(() => openPdb(load("x86_64.dll"))).toThrow(failure("wrong-format", /not a PDB/));
  expect(() => openPdb(load("x86_64.pdb").subarray(0, 20000))).toThrow(failure("malformed", /truncated/));
});

test("damaged types cost the symbolizer only the names that need them", () => {
  const intact = openPdb(load("x86_64.pdb"));
  const rva = deepestIn(intact);
  const damaged = edited((streams) => streams.splice(TYPES, 1, streams[TYPES].subarray(0, 60)));
  expect(() => openPdb(damaged).frames(rva)).toThrow(failure("malformed", /the type stream/));
  const { frames, warnings } = symbolizer(damaged);
  expect(brief(frames(rva))).toBe(brief(intact.frames(rva)).replace("geometry::Box::volume", "undefined"));
  expect(warnings).toEqual([failure("malformed", /the type stream/)]);
});

test("a map of public symbols cannot be longer than their records", () => {
  const pdb = edited((streams) => {
    const symbols = viewOf(streams[DBI]).getUint16(DbiField.symbolsStream, true);
    streams[symbols] = streams[symbols].subarray(0, 32);
  });
  expect(() => openPdb(pdb).publicSymbols()).toThrow(failure("malformed", /more symbols than there are records/));
});

test("inlined calls count against the limit on nesting", () => {
  const rva = deepestIn(openPdb(load("x86_64.pdb")));
  const limited = openPdb(load("x86_64.pdb"), { limits: { nestingDepth: 1 } });
  expect(() => limited.frames(rva)).toThrow(failure("limit", /nestingDepth/));
});

test("a PDB opens as a binary whose addresses count from the image base", () => {
  const [image, pdb] = [openBinary(load("aarch64.dll")), openBinary(load("aarch64.pdb"))];
  const layout = (binary) =>
    binary
      .sections()
      .map(({ name, address, size, executable }) => [name, address - binary.imageBase(), size, executable]);
  expect(formatOf(load("aarch64.pdb").subarray(0, 64))).toBe("pdb");
  expect([pdb.arch, pdb.bits, pdb.kind(), pdb.buildId()]).toEqual(["arm64", 64, "library", image.buildId()]);
  expect(detailsOf(pdb)).toMatchObject({ hasDebugInfo: true, hasSymbols: true });
  expect(layout(pdb)).toEqual(layout(image));
  expect([...pdb.file.modules()].map(({ name }) => name)).toContain("C:\\src\\addon.obj");
  const address = image.imageBase() + [...pdb.symbols()].find(({ name }) => name === "fill").address;
  expect(symbolAt(image, address + 4n, { debugFile: pdb })).toMatchObject({ name: "fill", address });
});

test("an index gives the same answers, with the image and without", () => {
  const [image, debugFile] = [openBinary(load("x86_64.dll")), openBinary(load("x86_64.pdb"))];
  for (const index of [writeIndex(debugFile), writeIndex(image, { debugFile })]) {
    for (const [program, files] of [
      [image, { debugFile }],
      [debugFile, {}],
    ]) {
      const indexed = symbolizer(program, { ...files, index });
      expect([...indexed.ranges()]).toEqual([...symbolizer(program, files).ranges()]);
      expect(indexed.warnings).toEqual([]);
    }
  }
});

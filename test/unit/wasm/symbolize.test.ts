import { SourceMap } from "node:module";
import {
  debugFileMismatch,
  detailsOf,
  dwarfOf,
  formatOf,
  knownSymbols,
  openBinary,
  sourceMapOf,
  symbolizer,
  symbolNamed,
  writeIndex,
} from "objsmith";
import { Attribute } from "objsmith/dwarf";
import { openWasm, splitWasm, stripWasm } from "objsmith/wasm";
import { expect, test } from "vitest";
import { fixture } from "../../support/files.js";
import { customSection, failure, load, trapOf, withSections } from "./modules.js";

const modules = ["clang.wasm", "clang-dwarf5.wasm", "relocs.wasm", "binaryen.wasm"];
const sourceLines = new TextDecoder().decode(load("sources/trap.c")).split("\n");
const lineOf = (name) => sourceLines.findIndex((text) => text.endsWith(`// in ${name}`)) + 1;
const chain = ["divide", "leaf", "relay", "middle", "run"].map((name) => `${name} /src/trap.c:${lineOf(name)}`);

/** The calls at the offsets where a module traps. */
function callsIn(module, options) {
  const { frames } = symbolizer(module, options);
  return trapOf(module).flatMap(({ offset }) => frames(offset).map((at) => `${at.function} ${at.file}:${at.line}`));
}

test.each(modules)("the offsets at which %s traps lead to the whole chain, before and after a split", async (name) => {
  const { program, debug } = await splitWasm(load(name), { debugName: "debug.wasm" });
  expect(callsIn(load(name))).toEqual(chain);
  expect(debugFileMismatch(program, debug)).toBeUndefined();
  expect(callsIn(program.toBytes(), { debugFile: debug })).toEqual(chain);
  expect(callsIn(program.toBytes(), { debugFile: debug, index: writeIndex(debug) })).toEqual(chain);
});

test.each([...modules, "wasm64.wasm"])("in %s, dead code never answers, and nothing outside a body does", (name) => {
  const file = openWasm(load(name));
  const ranges = [...symbolizer(file).ranges()];
  const names = new Set(ranges.flatMap(({ frames }) => frames.map((frame) => frame.function)));
  expect(names).toEqual(new Set(["divide", "leaf", "relay", "middle", "run"]));
  for (const { start, end, frames } of ranges) {
    expect([start, end - 1n].map((offset) => file.functionAt(offset)?.name)).toEqual(
      Array(2).fill(frames.at(-1).function),
    );
  }
});

test("a dead function that keeps its length at 0 does not hide the live ones", () => {
  const module = load("clang.wasm");
  const file = openWasm(module);
  // Binaryen writes 0 where wasm-ld has written -1, or -2 in a list of ranges.
  for (const name of [".debug_info", ".debug_line"]) {
    const bytes = Buffer.from(module.buffer, file.section(name).offset, file.section(name).size);
    const marks = [...bytes.toString("latin1").matchAll(/\xff{4}/g)];
    for (const { index } of marks) bytes.writeUInt32LE(0, index);
    expect(marks).not.toEqual([]);
  }
  expect([...symbolizer(module).ranges()]).toEqual([...symbolizer(load("clang.wasm")).ranges()]);
});

test("a dead range that is marked -1, as by wasm-bindgen, does not end its list", () => {
  const module = load("clang.wasm");
  const bytes = Buffer.from(module.buffer);
  const dead = bytes.indexOf("fefffffffeffffff", "hex");
  bytes.fill(0xff, dead, dead + 8);
  expect(callsIn(module)).toEqual(chain);
});

const codeAt = (bytes, offset) => [...bytes.subarray(Number(offset), Number(offset) + 16)];

test("a debug file whose code is elsewhere answers by the shipped module's offsets", () => {
  const debugFile = load("clang.wasm");
  const moved = stripWasm(withSections(debugFile, customSection("first", Array(9).fill(0)))).toBytes();
  expect(debugFileMismatch(moved, debugFile)).toBeUndefined();
  expect(debugFileMismatch(moved, load("binaryen.wasm"))).toMatch(/another build/);
  expect(callsIn(moved, { debugFile })).toEqual(chain);
  const namesOnly = callsIn(moved, { debugFile: stripWasm(debugFile, { level: "debug" }) });
  expect(namesOnly).toEqual(["leaf", "middle", "run"].map((name) => `${name} undefined:undefined`));

  const { address } = symbolNamed(moved, "leaf", { debugFile });
  expect(address).not.toBe(symbolNamed(debugFile, "leaf").address);
  expect(codeAt(moved, address)).toEqual(codeAt(debugFile, symbolNamed(debugFile, "leaf").address));
  expect(knownSymbols(moved, { debugFile }).find(({ name }) => name === "leaf").address).toBe(address);
});

test("a module opens as a binary whose addresses are file offsets, in its DWARF too", () => {
  const binary = openBinary(load("clang-dwarf5.wasm"));
  expect(formatOf(load("clang.wasm").subarray(0, 8))).toBe("wasm");
  expect([binary.arch, binary.kind(), binary.libraries()]).toEqual(["wasm32", "library", ["host"]]);
  expect(binary.debugId()).toBe(`${binary.buildId().toUpperCase()}0`);
  expect(detailsOf(binary)).toMatchObject({ hasDebugInfo: true, hasSymbols: true });
  const { address, size } = [...binary.symbols()].find(({ name }) => name === "leaf");
  const entry = [...dwarfOf(binary).units()[0].root().children()].find(
    (child) => child.string(Attribute.DW_AT_name) === "leaf",
  );
  expect(entry.ranges()).toEqual([{ start: address, end: address + BigInt(size) }]);
  expect(openBinary(load("kinds.wasm")).arch).toBe("wasm64");
});

test.each(modules)("Node reads the source map of %s to the lines of the trap", (name) => {
  const payload = sourceMapOf(load(name));
  const map = new SourceMap(JSON.parse(JSON.stringify(payload)));
  const places = trapOf(load(name)).map(({ offset }) => map.findEntry(0, offset));
  expect(places.map(({ originalSource, originalLine }) => `${originalSource}:${originalLine + 1}`)).toEqual(
    ["divide", "relay", "run"].map((call) => `/src/trap.c:${lineOf(call)}`),
  );
  expect(places[0].originalColumn).toBe(sourceLines[lineOf("divide") - 1].indexOf("/"));
  const { offset, size } = openWasm(load(name)).functions().get(1);
  expect(map.findEntry(0, offset + size).originalSource).toBeUndefined();
  expect(payload).toMatchObject({ version: 3, names: [] });
});

test("a source map is not left incomplete in silence", () => {
  const damaged = Buffer.from(load("clang.wasm"));
  const module = openWasm(damaged);
  const nameOffset = Buffer.from(module.section(".debug_str").bytes()).indexOf("middle\0");
  const reference = damaged.indexOf(Uint8Array.of(nameOffset, 0, 0, 0), module.section(".debug_info").offset);
  damaged.writeUInt32LE(0x7fff_ffff, reference);
  expect(() => sourceMapOf(damaged)).toThrow(failure("malformed", /debug_str/));
  const told = [];
  expect(sourceMapOf(damaged, { onDamage: (error) => told.push(error.code) }).mappings).not.toBe("");
  expect(told).toContain("malformed");
});

test("a source map needs a module with DWARF", () => {
  const stripped = stripWasm(load("clang.wasm"));
  expect(() => sourceMapOf(stripped)).toThrow(failure("refused", /no DWARF/));
  expect(sourceMapOf(stripped, { debugFile: load("clang.wasm") })).toEqual(sourceMapOf(load("clang.wasm")));
  expect(() => sourceMapOf(fixture("pdb/x86_64.dll"))).toThrow(failure("unsupported", /not for PE files/));
});

import { openWasm, SectionId } from "objsmith/wasm";
import { expect, test } from "vitest";
import { counted, customSection, failure, load, PREAMBLE, paddedSection, trapOf, withSections } from "./modules.js";

const modules = ["clang.wasm", "clang-dwarf5.wasm", "relocs.wasm", "binaryen.wasm", "kinds.wasm"];

test.each(modules)("the sections and functions of %s are those that wasm-objdump lists", (name) => {
  const listing = new TextDecoder().decode(load(`${name}.txt`));
  const file = openWasm(load(name));
  const sections = listing.matchAll(/^ *(\w+) start=\w+ end=(\w+) \(size=\w+\) (?:"(.*)")?/gm);
  expect(file.sections().map(({ name, offset, size }) => [name, offset + size])).toEqual(
    Array.from(sections, ([, kind, end, custom]) => [custom ?? kind.toLowerCase(), Number(end)]),
  );
  const bodies = listing.matchAll(/^ - func\[(\d+)\] size=(\d+)(?: <(.*)>)?/gm);
  const defined = [...file.functions()].filter(({ imported }) => !imported);
  expect(defined.map(({ index, size, name }) => [index, size, name])).toEqual(
    Array.from(bodies, ([, index, size, name]) => [Number(index), Number(size), name]),
  );
});

test("imports of every kind are read, and only functions count toward a function's index", () => {
  const file = openWasm(load("kinds.wasm"));
  expect(file.imports().map(({ module, name, kind, index }) => `${module}.${name} ${kind} ${index}`)).toEqual([
    "host.table table 0",
    "host.first function 0",
    "host.memory memory 0",
    "host.global global 0",
    "host.failure tag 0",
    "host.second function 1",
  ]);
  expect(file.exports()).toEqual([
    { name: "only_exported", kind: "function", index: 3 },
    { name: "answer", kind: "global", index: 1 },
  ]);
  expect(file.functions().get(0)).toMatchObject({ name: "first", imported: true, offset: undefined });
  expect(file.startFunction()).toMatchObject({ index: 2, name: "begin", exported: false });
  expect([file.moduleName(), file.addressBits()]).toEqual(["kinds", 64]);
});

test("an import whose type names a heap type is passed over whole", () => {
  const typedGlobal = [...counted("m"), ...counted("g"), 3, 0x63, 0x80, 0x01, 0];
  const imports = [2, ...typedGlobal, ...counted("m"), ...counted("f"), 0, 0];
  const file = openWasm(Uint8Array.from([...PREAMBLE, ...paddedSection(SectionId.import, imports)]));
  expect(file.imports().map(({ name, kind }) => `${name} ${kind}`)).toEqual(["g global", "f function"]);
});

test("imports that are stored in groups are counted one by one", () => {
  const mixed = [...counted("a"), 0, 0x7f, 2, ...counted("g"), 3, 0x7f, 0, ...counted("f"), 0, 0];
  const alike = [...counted("b"), 0, 0x7e, 0, 0, 2, ...counted("x"), ...counted("y")];
  const unnamedAndExact = [...counted("c"), 0, 0x20, 0];
  const imports = paddedSection(SectionId.import, [3, ...mixed, ...alike, ...unnamedAndExact]);
  const file = openWasm(Uint8Array.from([...PREAMBLE, ...imports]));
  expect(file.imports().map(({ module, name, kind, index }) => `${module}.${name} ${kind} ${index}`)).toEqual([
    "a.g global 0",
    "a.f function 0",
    "b.x function 1",
    "b.y function 2",
    "c. function 3",
  ]);
});

test("a list that is longer than engines allow passes a limit", () => {
  const count = [0xc1, 0x84, 0x3d]; // 1,000,001
  const size = [0xc4, 0x84, 0x3d];
  const module = Buffer.concat([
    Buffer.from([...PREAMBLE, SectionId.code, ...size, ...count]),
    Buffer.alloc(1_000_001),
  ]);
  expect(() => openWasm(module).functions()).toThrow(failure("limit", /more than 1000000 functions/));
});

test("so do more sections than any tool writes", () => {
  const module = Buffer.concat([
    Buffer.from(PREAMBLE),
    Buffer.alloc(3 * 10_001, Uint8Array.of(SectionId.custom, 1, 0)),
  ]);
  expect(() => openWasm(module)).toThrow(failure("limit", /more than 10000 sections/));
});

test("an offset that the engine prints lies in the function that it names", () => {
  const module = withSections(load("clang.wasm"), customSection("first", [1, 2, 3]));
  const file = openWasm(module);
  const frames = trapOf(module);
  expect(frames.map(({ offset }) => file.functionAt(offset).name)).toEqual(["leaf", "middle", "run"]);
  expect(frames.map(({ offset }) => file.functionAt(BigInt(offset)).index)).toEqual(frames.map(({ index }) => index));
  const { offset, size } = file.functions().get(1);
  const around = [offset - 1, offset, offset + size - 1, offset + size];
  expect(around.map((place) => file.functionAt(place)?.index)).toEqual([undefined, 1, 1, undefined]);
});

test("a build id leaves out its length, and may have none", () => {
  const linked = load("clang-dwarf5.wasm");
  expect(openWasm(linked).buildId()).toBe(Buffer.from(linked.subarray(-16)).toString("hex"));
  const bare = withSections(load("clang.wasm"), [], customSection("build_id", Array(16).fill(0x0f)));
  expect(openWasm(bare).buildId()).toBe("0f".repeat(16));
  expect(openWasm(load("clang.wasm")).buildId()).toBeUndefined();
});

test("the links, the side modules and the producers are read", () => {
  const needed = [2, ...counted("libone.so"), ...counted("libtwo.so")];
  const dynamic = customSection("dylink.0", [1, ...counted([0, 0, 0, 0]), 2, ...counted(needed)]);
  const file = openWasm(withSections(load("clang.wasm"), dynamic, customSection("sourceMappingURL", counted("a.map"))));
  expect(file.neededModules()).toEqual(["libone.so", "libtwo.so"]);
  expect([file.sourceMapUrl(), file.debugFileUrl()]).toEqual(["a.map", undefined]);
  expect(file.producers()).toContainEqual({ field: "language", name: "C11", version: "" });
});

test("a custom section cannot pass for a standard one", () => {
  const file = openWasm(withSections(load("clang.wasm"), customSection("code", [9])));
  expect(file.section("code").id).toBe(SectionId.code);
  expect(file.functions().length).toBe(4);
});

test("components, objects and other versions are refused by name", () => {
  const withVersion = (...version) => Uint8Array.from([...PREAMBLE.slice(0, 4), ...version]);
  expect(() => openWasm(withVersion(0x0d, 0, 1, 0))).toThrow(failure("unsupported", /component/));
  expect(() => openWasm(withVersion(2, 0, 0, 0))).toThrow(failure("unsupported", /version 0x2/));
  expect(() => openWasm(load("trap.o"))).toThrow(failure("unsupported", /object.*link it/));
  expect(() => openWasm(new Uint8Array(20))).toThrow(failure("wrong-format", /not a WebAssembly module/));
  expect(() => openWasm("app.wasm")).toThrow(failure("invalid-argument", /openFile/));
});

test("a damaged part fails alone", () => {
  const whole = load("clang.wasm");
  const cut = openWasm(whole.subarray(0, openWasm(whole).section(".debug_info").offset + 5));
  expect(() => cut.section(".debug_info").bytes()).toThrow(failure("malformed", /truncated/));
  expect(cut.functions().get(3).name).toBe("run");
  const badNames = openWasm(withSections(whole, customSection("name", [1, 0x7f])));
  expect([...badNames.functions()].map(({ name }) => name)).toEqual(["note", undefined, undefined, "run"]);
});

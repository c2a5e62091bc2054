import { openWasm, SectionId, splitWasm, stripWasm } from "objsmith/wasm";
import { expect, test } from "vitest";
import { counted, customSection, failure, load, PREAMBLE, trapOf, withSections } from "./modules.js";

const customNames = (module) =>
  openWasm(module)
    .sections()
    .flatMap(({ id, name }) => (id === SectionId.custom ? name : []));
const split = (module, options) => splitWasm(module, { debugName: "app.wasm.debug", ...options });

test.each([
  ["all", ["producers", "target_features", "build_id"]],
  ["debug", ["name", "producers", "target_features", "build_id"]],
])("stripping %s leaves a module that traps at the same offsets", (level, kept) => {
  const module = load("clang-dwarf5.wasm");
  const stripped = stripWasm(module, { level });
  expect(customNames(stripped)).toEqual(kept);
  expect(stripped.warnings).toEqual([]);
  expect(trapOf(stripped.toBytes())).toEqual(trapOf(module));
});

test("a kept section keeps its padded size", () => {
  const module = withSections(load("clang.wasm"), customSection("go:buildid", [1, 2]));
  expect(trapOf(stripWasm(module).toBytes())).toEqual(trapOf(module));
});

// The sizes at which the size field of the blank section grows by a byte.
test.each([0, 112, 113, 114, 115, 116, 16368, 16369, 16370, 16371, 16372, 16373])(
  "a debug section of %i bytes before the code is blanked, and the code stays",
  (size) => {
    const module = withSections(load("clang.wasm"), customSection(".debug_x", Array(size).fill(0x55)));
    const stripped = stripWasm(module);
    expect(trapOf(stripped.toBytes())).toEqual(trapOf(module));
    expect(customNames(stripped)).toEqual(["", "producers", "target_features"]);
    expect(openWasm(stripped).section(0).bytes().some(Boolean)).toBe(false);
    expect(stripped.warnings).toEqual([expect.stringContaining(`${size + 15} bytes before the code`)]);
  },
);

test("sections keep their indices while relocations name them", () => {
  const module = load("relocs.wasm");
  const indexOf = (file) => openWasm(file).section("linking").index;
  const stripped = stripWasm(module, { level: "debug" });
  expect(indexOf(stripped)).toBe(indexOf(module));
  expect(customNames(stripped).filter((name) => name.includes("debug"))).toEqual([]);
  expect(customNames(stripWasm(module))).toEqual(["producers", "target_features"]);
});

test("the caller can keep and remove sections, but none that the module needs", () => {
  const named = (wanted) => (section) => section.name === wanted;
  const module = withSections(load("clang.wasm"), customSection("dylink.0", []));
  const stripped = stripWasm(module, { keepSection: named(".debug_line"), removeSection: named("producers") });
  expect(customNames(stripped)).toEqual(["dylink.0", ".debug_line", "target_features"]);
  for (const name of ["export", "dylink.0"]) {
    expect(() => stripWasm(module, { removeSection: named(name) })).toThrow(failure("refused", /needs its section/));
  }
});

test("a split gives both files one id, and the debug file is the whole module", async () => {
  const module = load("clang.wasm");
  const { program, debug } = await split(module);
  expect(customNames(program)).toEqual(["producers", "target_features", "build_id", "external_debug_info"]);
  expect(trapOf(program.toBytes())).toEqual(trapOf(module));
  expect(debug.toBytes().subarray(0, module.length)).toEqual(module);
  const contents = (output, name) =>
    WebAssembly.Module.customSections(new WebAssembly.Module(output.toBytes()), name).map((found) => [
      ...new Uint8Array(found),
    ]);
  expect(contents(program, "external_debug_info")).toEqual([counted("app.wasm.debug")]);
  expect(contents(program, "build_id")).toEqual([counted(Buffer.from(openWasm(debug).buildId(), "hex"))]);
  expect(openWasm(debug).buildId()).toHaveLength(32);
});

test("the id depends on the module alone, and one that is there is kept", async () => {
  const idOf = async (name, debugName) => openWasm((await split(load(name), { debugName })).program).buildId();
  expect(await idOf("clang.wasm", "one")).toBe(await idOf("clang.wasm", "other"));
  expect(await idOf("clang.wasm", "one")).not.toBe(await idOf("binaryen.wasm", "one"));
  const linked = load("clang-dwarf5.wasm");
  expect(await idOf("clang-dwarf5.wasm", "one")).toBe(openWasm(linked).buildId());
  expect((await split(linked)).debug.toBytes()).toEqual(linked);
});

test("the link is a URL that leads to the debug file", async () => {
  const urlFor = async (options) => openWasm((await split(load("clang.wasm"), options)).program).debugFileUrl();
  const debugName = "c: 100% #1?.debug";
  const { pathname } = new URL(await urlFor({ debugName }), "https://example.com/app/app.wasm");
  expect(decodeURIComponent(pathname)).toBe(`/app/${debugName}`);
  expect(await urlFor({ debugUrl: "https://example.com/1.wasm" })).toBe("https://example.com/1.wasm");
});

test("a module with only names can be split, unless they are to stay", async () => {
  const named = stripWasm(load("clang.wasm"), { level: "debug" });
  const { program, debug } = await split(named);
  expect([program, debug].map((file) => openWasm(file).functions().get(1).name)).toEqual([undefined, "leaf"]);
  await expect(split(named, { keepNames: true })).rejects.toThrow(failure("refused", /no debug sections$/));
  await expect(split(stripWasm(named))).rejects.toThrow(failure("refused", /no debug sections and no names/));
});

test("what would lose debug data or copy damage is refused", async () => {
  const module = load("clang.wasm");
  const { program } = await split(module, { keepNames: true });
  await expect(split(program)).rejects.toThrow(failure("refused", /already in app\.wasm\.debug/));
  const onlyDebug = Uint8Array.from([...PREAMBLE, ...customSection(".debug_info", [0])]);
  await expect(split(onlyDebug)).rejects.toThrow(failure("refused", /a debug file already/));
  await expect(split(module.subarray(0, -3))).rejects.toThrow(failure("malformed", /truncated/));
  expect(() => stripWasm(module.subarray(0, 900))).toThrow(failure("malformed", /truncated/));
  await expect(split(module, { debugName: "a/b" })).rejects.toThrow(failure("invalid-argument", /bare file name/));
  expect(() => stripWasm(module, { level: "locals" })).toThrow(failure("invalid-argument", /level/));
});

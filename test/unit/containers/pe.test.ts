import { DirectoryIndex, openPe } from "objsmith/pe";
import { expect, test } from "vitest";
import { expectPeToMatch } from "../../support/readobj.js";
import { failure, fixturesIn, load, recorded, viewOf } from "./inputs.js";

test.each(fixturesIn("pe"))("%s agrees with llvm-readobj", (name) => {
  expectPeToMatch(openPe(load(name)), recorded(name));
});

test("a section's bytes leave out the padding", () => {
  const section = openPe(load("pe/mingw-x86_64.exe")).section(".debug_info");
  const bytes = section.bytes();
  // Its one unit says how long it is.
  expect(bytes.length).toBe(viewOf(bytes).getUint32(0, true) + 4);
  expect(section.rawSize).toBeGreaterThan(bytes.length);
});

test("an object's zero-filled section has a size and no bytes", () => {
  const section = openPe(load("pe/clang-x86_64.obj")).section(".bss");
  expect(section).toMatchObject({ size: 256, fileSize: 0, align: 16 });
  expect(section.bytes()).toHaveLength(0);
});

test("an export's address leads to its value", () => {
  const bytes = load("pe/lld-x86_64.dll");
  const file = openPe(bytes);
  const { address } = file.exports().find(({ name }) => name === "counter");
  expect(viewOf(bytes).getInt32(file.addressToOffset(address), true)).toBe(1);
  expect(file.addressToOffset(1n)).toBeUndefined();
  expect(file.dllName()).toBe("lld-x86_64.dll");
});

test("auxiliary records belong to their symbol, and are not symbols", () => {
  const symbols = openPe(load("pe/mingw-x86_64-bigobj.obj")).symbols();
  expect(new TextDecoder().decode(symbols.get(0).auxiliary)).toBe("library.c".padEnd(20, "\0"));
  expect(symbols.withIndex(1)).toBeUndefined();
  expect(symbols.withIndex(2)).toEqual(symbols.get(1));
});

test("a damaged import table fails only the imports", () => {
  const bytes = load("pe/lld-x86_64.exe");
  const file = openPe(bytes);
  const { imageBase, directories } = file.optionalHeader;
  const descriptor = imageBase + BigInt(directories[DirectoryIndex.IMAGE_DIRECTORY_ENTRY_IMPORT].rva);
  viewOf(bytes).setUint32(file.addressToOffset(descriptor), 0x7000_0000, true);
  expect(file.imports).toThrow(failure("malformed", /RVA 0x70000000/));
  expect(file.libraries()).toHaveLength(2);
  expect(file.codeView().pdbPath).toBe("C:\\build\\program.pdb");
});

test("import descriptors that share one long table are refused, not multiplied", () => {
  const original = load("pe/lld-x86_64.exe");
  const { header, sections } = openPe(original);
  const { rva, offset, index } = sections().at(-1);
  const size = 1 << 20;
  const bytes = new Uint8Array(offset + size);
  bytes.set(original.subarray(0, offset));
  bytes.fill(0xff, offset + size / 2, offset + size - 8);
  const view = viewOf(bytes);
  for (const field of [8, 16]) view.setUint32(header.sectionTableOffset + (index - 1) * 40 + field, size, true);
  view.setUint32(header.sectionTableOffset - 15 * 8, rva, true);
  for (let at = offset; at < offset + size / 4; at += 20) {
    view.setUint32(at, rva + size / 2, true);
    view.setUint32(at + 12, rva, true);
  }
  expect(openPe(bytes).imports).toThrow(failure("malformed", /overlaps/));
});

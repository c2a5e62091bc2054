// The instructions and encodings that compilers seldom write, by DWARF 5's section 6.4 and the Linux Standard Base.
import { openCallFrames } from "objsmith/dwarf";
import { expect, test } from "vitest";

const u32 = (value) => [...new Uint8Array(Int32Array.of(value).buffer)];
const entry = (...bytes) => [...u32(bytes.length), ...bytes];
const letters = (text) => [...Buffer.from(text), 0];
/** Code aligned to 2 and data to -4, with the return address in register 14. Then the CFA is r13, and r4 is kept. */
const common = [2, 0x7c, 14];
const initial = [0x0c, 13, 0, 0x08, 4];

function debugFrame(instructions, options, arch) {
  const content = Uint8Array.from([
    ...entry(...u32(-1), 3, 0, ...common, ...initial),
    ...entry(...u32(0), ...u32(0x1000), ...u32(0x100000), ...instructions),
  ]);
  return openCallFrames({ name: ".debug_frame", content, endian: "little", addressSize: 4, arch }, options);
}

const expression = Uint8Array.of(0x30);

test.each([
  ["offset", [0x85, 3], { kind: "offset", offset: -12 }],
  ["offset_extended", [0x05, 5, 3], { kind: "offset", offset: -12 }],
  ["offset_extended_sf", [0x11, 5, 0x7e], { kind: "offset", offset: 8 }],
  ["GNU_negative_offset_extended", [0x2f, 5, 3], { kind: "offset", offset: 12 }],
  ["val_offset", [0x14, 5, 3], { kind: "value-offset", offset: -12 }],
  ["val_offset_sf", [0x15, 5, 0x7e], { kind: "value-offset", offset: 8 }],
  ["undefined", [0x07, 5], { kind: "undefined" }],
  ["register", [0x09, 5, 6], { kind: "register", register: 6 }],
  ["expression", [0x10, 5, 1, 0x30], { kind: "expression", expression }],
  ["val_expression", [0x16, 5, 1, 0x30], { kind: "value-expression", expression }],
  ["restore, to no rule", [0x85, 3, 0xc5], undefined],
  ["GNU_args_size", [0x2e, 0x85, 3], undefined],
])("DW_CFA_%s", (_, instructions, rule) => {
  expect(debugFrame(instructions).rowAt(0x1000).registers.get(5)).toEqual(rule);
});

test("DW_CFA_restore_extended goes back to the common entry's rule", () => {
  expect(debugFrame([0x84, 3, 0x06, 4]).rowAt(0x1000).registers.get(4)).toEqual({ kind: "same-value" });
});

test.each([
  ["def_cfa_sf", [0x12, 7, 0x7e], { kind: "register", register: 7, offset: 8 }],
  ["def_cfa_offset_sf", [0x13, 0x7c], { kind: "register", register: 13, offset: 16 }],
  ["def_cfa_expression", [0x0f, 1, 0x30], { kind: "expression", expression }],
  [
    "def_cfa_register, after an expression",
    [0x0e, 8, 0x0f, 1, 0x30, 0x0d, 7],
    { kind: "register", register: 7, offset: 8 },
  ],
])("DW_CFA_%s", (_, instructions, cfa) => {
  expect(debugFrame(instructions).rowAt(0x1000).cfa).toEqual(cfa);
});

test("every way to advance starts a row", () => {
  const frames = debugFrame([
    0x41,
    0x02,
    2,
    0x03,
    0,
    1,
    0x04,
    ...u32(0x10000),
    0x1d,
    ...u32(1),
    ...u32(0),
    0x01,
    ...u32(0x30000),
    0x40,
  ]);
  const rows = [...frames.rowsOf(frames.entryAt(0x1000))];
  expect(rows.map(({ start }) => Number(start))).toEqual([0x1000, 0x1002, 0x1006, 0x1206, 0x21206, 0x21208, 0x30000]);
  expect(frames.rowAt(0x1205)).toMatchObject({ start: 0x1006n, end: 0x1206n });
  expect([frames.rowAt(0xfff), frames.rowAt(0x101000)]).toEqual([undefined, undefined]);
});

test("0x2d signs the return address, which is remembered too, but on SPARC saves the window", () => {
  const frames = debugFrame([0x2d, 0x41, 0x0a, 0x2d, 0x41, 0x0b], {}, "arm64");
  expect([0x1000, 0x1002, 0x1004].map((address) => frames.rowAt(address).isReturnSigned)).toEqual([true, false, true]);
  expect(debugFrame([0x2d], {}, "sparc").rowAt(0x1000).registers.get(17)).toEqual({ kind: "offset", offset: 4 });
});

test.each([
  [[0x0b], "malformed"],
  [[0x0e], "malformed"],
  [[0x3f], "unsupported"],
  [[0x0a, 0x0a, 0x0a], "limit"],
])("%j is an error with a place", (instructions, code) => {
  const read = () => debugFrame(instructions, { limits: { nestingDepth: 2 } }).rowAt(0x1000);
  expect(read).toThrow(expect.objectContaining({ code, section: ".debug_frame" }));
});

function ehFrame(augmentation, data, rest, options) {
  const first = entry(...u32(0), 1, ...letters(augmentation), ...common, data.length, ...data, ...initial);
  const content = Uint8Array.from([...first, ...entry(...u32(first.length + 4), ...rest), ...u32(0)]);
  const places = { address: 0x8000, textAddress: 0x1000, dataAddress: 0x9000 };
  const frames = openCallFrames({ name: ".eh_frame", content, endian: "little", addressSize: 4, ...places }, options);
  return { frames, field: 0x8000n + BigInt(first.length + 8) };
}

test.each([
  ["absolute", 0x00, [...u32(0x2000), ...u32(16)], () => 0x2000n],
  ["from itself", 0x1b, [...u32(-0x100), ...u32(16)], (field) => field - 0x100n],
  ["from the code", 0x22, [0x20, 0, 16, 0], () => 0x1020n],
  ["from the data", 0x39, [0x7f, 16], () => 0x8fffn],
  ["of eight bytes", 0x04, [...u32(0x2000), ...u32(0), ...u32(16), ...u32(0)], () => 0x2000n],
])("a pointer that is %s", (_, encoding, range, startOf) => {
  const { frames, field } = ehFrame("zR", [encoding], [...range, 0]);
  expect([...frames.entries()]).toMatchObject([{ start: startOf(field), end: startOf(field) + 16n }]);
});

test("every augmentation is read, and the data of one that is not known is passed over", () => {
  const data = [0x83, ...u32(0x7000), 0x41, 0x03, 0xaa];
  const { frames } = ehFrame("zPLBGRSX", data, [...u32(0x2000), ...u32(16), 1, 0x30, 0x0e, 8]);
  expect(frames.entryAt(0x2000)).toMatchObject({
    languageData: { address: 0x2030n, indirect: false },
    common: { personality: { address: 0x7000n, indirect: true }, isSignalFrame: true, returnRegister: 14 },
  });
  expect(frames.rowAt(0x2000).cfa).toEqual({ kind: "register", register: 13, offset: 8 });
});

test("a damaged entry is an error, or with onDamage is left out", () => {
  const damage = [];
  expect(() => [...ehFrame("zR", [0x03], [1]).frames.entries()]).toThrow(/\.eh_frame at offset/);
  expect([...ehFrame("zR", [0x03], [1], { onDamage: (error) => damage.push(error.code) }).frames.entries()]).toEqual(
    [],
  );
  expect(damage).toEqual(["malformed"]);
});

test("an address among the instructions comes after its segment, as a function's start does", () => {
  const [addressSize, segmentSize] = [4, 1];
  const content = Uint8Array.from([
    ...entry(...u32(-1), 4, 0, addressSize, segmentSize, ...common, ...initial),
    ...entry(...u32(0), 9, ...u32(0x1000), ...u32(0x100), 0x01, 9, ...u32(0x1010), 0x0e, 8),
  ]);
  const frames = openCallFrames({ name: ".debug_frame", content, endian: "little", addressSize });
  expect(frames.rowAt(0x1010)).toMatchObject({ start: 0x1010n, cfa: { offset: 8 } });
});

test("a function's whole table is bounded, and one row of it can still be had", () => {
  const rules = Array.from({ length: 500 }, (_, register) => [0x07, 0x80 | (register & 0x7f), register >> 7]).flat();
  const frames = debugFrame([...rules, ...Array(3000).fill(0x41)]);
  expect(() => {
    for (const _row of frames.rowsOf(frames.entryAt(0x1000)));
  }).toThrow(expect.objectContaining({ code: "limit" }));
  expect(frames.rowAt(0x9000).registers.size).toBe(500);
});

// The expected bytes are worked out from DWARF 4, section 2.6.2, and DWARF 5, sections 7.7.3 and 7.29.
import { createLocationEncoder } from "objsmith/dwarf";
import { expect, test } from "vitest";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const compact = (text) => text.replaceAll(" ", "");
const x = { name: "x", size: 8 };
const fn = { address: { symbol: "f", addend: 0x10 }, size: 0x200 };
const ranges = [
  { start: 0, end: 9, pieces: [{ register: 5 }] },
  { start: 9, end: 0x100, pieces: [{ stack: -24, size: 8 }] },
];
const little = { version: 5, addressSize: 8, endian: "little" };

test.each([
  [little, "1e000000 0500 08 00 00000000  06 1000000000000000  04 00 09 01 55  04 09 8002 02 9168  00", [13]],
  [
    { version: 4, addressSize: 4, endian: "big" },
    "ffffffff 00000010  00000000 00000009 0001 55  00000009 00000100 0002 9168  00000000 00000000",
    [4],
  ],
  [
    { version: 4, addressSize: 4, endian: "little", baseEntries: false },
    "10000000 19000000 0100 55  19000000 10010000 0200 9168  00000000 00000000",
    [0, 4, 11, 15],
  ],
  [
    { version: 5, addressSize: 4, endian: "big", baseEntries: false },
    "0000001b 0005 04 00 00000000  08 00000010 09 01 55  08 00000019 f701 02 9168  00",
    [13, 21],
  ],
])("a list in %j", (format, bytes, relocated) => {
  const encoder = createLocationEncoder(format);
  expect(encoder.add(x, ranges, fn)).toEqual({ kind: "list", offset: format.version === 5 ? 12 : 0 });
  const section = encoder.finish();
  expect(section.name).toBe(format.version === 5 ? ".debug_loclists" : ".debug_loc");
  expect(hex(section.bytes)).toBe(compact(bytes));
  expect(section.relocations).toMatchObject(
    relocated.map((offset) => ({ offset, symbol: "f", size: format.addressSize })),
  );
});

test("without base entries, pairs count from the unit's base", () => {
  const encoder = createLocationEncoder({ version: 4, addressSize: 4, endian: "little", baseEntries: false });
  encoder.add(x, ranges.slice(0, 1), { ...fn, unitBase: { symbol: "f", addend: 4 } });
  expect(hex(encoder.finish().bytes)).toBe(compact("0c000000 15000000 0100 55  00000000 00000000"));
  expect(encoder.finish().relocations).toEqual([]);
  expect(() => encoder.add(x, ranges, { ...fn, unitBase: { symbol: "g" } })).toThrow("a known distance");
});

function expressionOf(variable, pieces, format = little) {
  const location = createLocationEncoder(format).add(variable, [{ start: 0, end: fn.size, pieces }], fn);
  expect(location.kind).toBe("expression");
  return hex(location.bytes);
}

test("a variable that is in one place throughout gets a plain expression, and one that is nowhere gets none", () => {
  expect(expressionOf(x, [{ register: 32 }])).toBe("9020");
  const encoder = createLocationEncoder(little);
  expect(encoder.add(x, [{ start: 0, end: 0, pieces: [{ register: 0 }] }], fn)).toBeUndefined();
  expect(encoder.finish().bytes).toHaveLength(0);
});

test("pieces total the variable's size, whatever is padding or missing", () => {
  const pieces = [16, 0, 8].map((offset) => ({ offset, size: offset === 0 ? 1 : 8 }));
  const flagAndString = { name: "s", size: 24, pieces };
  const [r0, r1, r2] = [0, 1, 2].map((register) => ({ register }));
  expect(expressionOf(flagAndString, [r2, r0, r1])).toBe(compact("50 9301  9307  51 9308  52 9308"));
  expect(expressionOf(flagAndString, [undefined, undefined, r1])).toBe(compact("9308  51 9308  9308"));
});

test("a slot holds a smaller piece in its least significant bytes", () => {
  const [int, places] = [{ name: "i", size: 4 }, [{ stack: -16, size: 8 }]];
  expect(expressionOf(int, places)).toBe("9170");
  expect(expressionOf(int, places, { ...little, endian: "big" })).toBe("9174");
});

test("neighbours with the same expression merge", () => {
  const inSlot = (start, end, size) => ({ start, end, pieces: [{ stack: -16, size }] });
  const location = createLocationEncoder(little).add(x, [inSlot(0, 4, 8), inSlot(4, fn.size, 16)], fn);
  expect(location).toEqual({ kind: "expression", bytes: Uint8Array.of(0x91, 0x70) });
});

test("an expression of 128 bytes or more gets a longer length", () => {
  const pieces = Array.from({ length: 50 }, (_, offset) => ({ offset, size: 1 }));
  const encoder = createLocationEncoder(little);
  encoder.add({ name: "v", size: 50, pieces }, [{ start: 1, end: 2, pieces: pieces.map(() => ({ register: 1 })) }], fn);
  expect(hex(encoder.finish().bytes.subarray(21))).toBe(`0401029601${"519301".repeat(50)}00`);
});

test("ranges and formats that make no sense are refused", () => {
  const add = (list) => () => createLocationEncoder(little).add(x, list, fn);
  expect(add(ranges.toReversed())).toThrow('variable "x": range 1 (0 to 9) is out of order');
  expect(add([{ ...ranges[0], end: 0x201 }])).toThrow("outside the function's 512 bytes");
  expect(add([{ ...ranges[0], pieces: [] }])).toThrow("has 0 places for 1 pieces");
  expect(() => createLocationEncoder({ ...little, version: 2 })).toThrow("4 or 5, not 2");
});

import fc from "fast-check";
import { ByteWriter, constantName, defineRecord, flagNames, ObjsmithError } from "objsmith";
import { describe, expect, test } from "vitest";
import { alignUp } from "../../../src/bytes/arrays.js";
import { Cursor } from "../../../src/bytes/cursor.js";

const written = (write, endian = "little") => {
  const writer = new ByteWriter(endian);
  write(writer);
  return writer.toBytes();
};
const cursor = (bytes, endian = "little") => new Cursor(Uint8Array.from(bytes), endian, { file: "f", section: ".s" });
const seeded = { seed: 1, numRuns: 300 };

describe("LEB128", () => {
  // The examples of DWARF 5, section 7.6.
  test.each([
    [2, [2]],
    [127, [127]],
    [128, [0x80, 1]],
    [12857, [0xb9, 100]],
  ])("unsigned %i", (value, bytes) => {
    expect([...written((writer) => writer.uleb(value))]).toEqual(bytes);
    expect(cursor(bytes).uleb()).toBe(value);
  });

  test.each([
    [2, [2]],
    [-2, [0x7e]],
    [127, [0xff, 0]],
    [-127, [0x81, 0x7f]],
    [-128, [0x80, 0x7f]],
    [-129, [0xff, 0x7e]],
  ])("signed %i", (value, bytes) => {
    expect([...written((writer) => writer.sleb(value))]).toEqual(bytes);
    expect(cursor(bytes).sleb()).toBe(value);
  });

  test("any value comes back as it was written", () => {
    fc.assert(
      fc.property(fc.maxSafeInteger(), fc.bigInt({ min: -(2n ** 127n), max: 2n ** 127n - 1n }), (small, big) => {
        const unsigned = BigInt.asUintN(128, big);
        const read = cursor(
          written((writer) => [
            writer.sleb(small),
            writer.uleb(Math.abs(small)),
            writer.sleb(big),
            writer.uleb(unsigned),
          ]),
        );
        expect([read.sleb(), read.uleb(), read.bigSleb(), read.bigUleb()]).toEqual([
          small,
          Math.abs(small),
          big,
          unsigned,
        ]);
      }),
      seeded,
    );
  });

  test("padding is accepted, and what a number cannot hold is refused", () => {
    expect(cursor([0x81, ...Array(200).fill(0x80), 0]).uleb()).toBe(1);
    expect(() => cursor(written((writer) => writer.uleb(2n ** 53n + 1n))).uleb()).toThrow("too large");
    expect(() => cursor(Array(30).fill(0xff)).bigUleb()).toThrow("longer than 128 bits");
  });
});

describe("a cursor", () => {
  test("reads both byte orders", () => {
    const bytes = [1, 2, 0xff, 0xff, 0xff, 0xfe, 0, 0, 0, 1, 0, 0, 0, 0];
    const [big, little] = [cursor(bytes, "big"), cursor(bytes)];
    expect([big.u16(), big.i32(), big.u64()]).toEqual([0x102, -2, 2 ** 32]);
    expect([little.u16(), little.u32(), little.bigUint(8)]).toEqual([0x201, 0xfeffffff, 0x1000000n]);
  });

  test("stops at its end, and says where", () => {
    const read = cursor([0x61, 0x62, 0x63, 0]);
    read.end = 3;
    read.u8();
    expect(() => read.u32()).toThrow("f: .s at offset 0x1: 4 bytes are needed but 2 are left");
    expect(() => read.string()).toThrow("no terminator");
    for (const length of [-1, Number.NaN]) expect(() => read.bytes(length)).toThrow(ObjsmithError);
  });
});

describe("a byte writer", () => {
  test("writes at any offset, growing and filling with zeros", () => {
    const bytes = written((writer) => {
      writer.offset = 1000;
      writer.u16(0x102);
      writer.offset = 1;
      writer.int(1, -1);
      writer.align(4);
      writer.string("é");
    }, "big");
    expect([...bytes.subarray(0, 8), ...bytes.subarray(999)]).toEqual([0, 0xff, 0, 0, 0xc3, 0xa9, 0, 0, 0, 1, 2]);
  });

  test.each([
    ["u8", 256],
    ["u16", -1],
    ["u32", 1.5],
    ["u64", 2n ** 64n],
    ["uleb", -1],
    ["string", "a\0b"],
  ])("%s refuses %s", (method, value) => {
    expect(() => new ByteWriter()[method](value)).toThrow(ObjsmithError);
  });
});

describe("a record", () => {
  const layout = defineRecord({ a: "u8", b: "i16", c: "u64", d: "bigI32", e: "bigU64" });
  const fields = { a: 1, b: -2, c: 2 ** 40, d: -1n, e: 2n ** 64n - 1n };

  test("is laid out in order, with no padding", () => {
    const bytes = written((writer) => writer.record(layout, fields), "big");
    expect(Buffer.from(bytes).toString("hex")).toBe(`01fffe0000010000000000${"ff".repeat(12)}`);
    expect(cursor(bytes, "big").record(layout)).toEqual(fields);
  });

  test.each([{ a: 256 }, { b: 0x8000 }, { c: -1 }, { d: 2n ** 31n }, { e: undefined }])(
    "refuses to write %o",
    (wrong) => {
      expect(() => written((writer) => writer.record(layout, { ...fields, ...wrong }))).toThrow(
        `${Object.keys(wrong)} cannot hold`,
      );
    },
  );

  test("refuses to round a size", () => {
    expect(() => cursor(Array(layout.size).fill(0xff)).record(layout)).toThrow("the field c");
  });
});

test("alignment is exact past 4 GiB", () => {
  expect([alignUp(2 ** 32 + 1, 4096), alignUp(5, 0), alignUp(8, 8)]).toEqual([2 ** 32 + 4096, 5, 8]);
});

test("constants and flags without a name keep their number", () => {
  const family = { NONE: 0, ONE: 1, ALIAS: 1, HIGH: 0x80000000 };
  expect([1, 7].map((value) => constantName(family, value))).toEqual(["ONE", "0x7"]);
  expect(flagNames(family, 0x80000007)).toEqual(["ONE", "HIGH", "0x6"]);
});

import fc from "fast-check";
import { expect, test } from "vitest";
import { stringAt, stringReader } from "../../../src/bytes/string-table.js";
import { StringTableWriter } from "../../../src/bytes/string-table-writer.js";
import { decodeText, encodeText } from "../../../src/bytes/text.js";

test.each([
  [[0xc3, 0xa9], "é"],
  [[0xef, 0xbb, 0xbf, 0x61], "\ufeffa"],
  [[0xff, 0xef, 0xbf, 0xbd], "\udcff\ufffd"],
  [[0xc0, 0x80], "\udcc0\udc80"],
  [[0xed, 0xb2, 0x80], "\udced\udcb2\udc80"],
  [[0xf0, 0x9f, 0x92, 0x80, 0xe2, 0x82], "\u{1f480}\udce2\udc82"],
])("%j is decoded and encoded again", (bytes, text) => {
  expect(decodeText(Uint8Array.from(bytes))).toBe(text);
  expect([...encodeText(text)]).toEqual(bytes);
});

test("any bytes survive being a name", () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 24 }), (bytes) => {
      expect(encodeText(decodeText(bytes))).toEqual(bytes);
    }),
    { seed: 1, numRuns: 1000 },
  );
});

test.each(["main", "café", "caf\udce9"])(
  "a table that holds %j gives the same strings however often it is read",
  (name) => {
    const writer = new StringTableWriter();
    const offsets = ["", name, "last", name].map((text) => writer.add(text));
    expect(offsets[3]).toBe(offsets[1]);
    const table = Uint8Array.of(...writer.toBytes(), 0x78);
    const read = stringReader(table);
    for (let round = 0; round < 3; round++) {
      expect([...offsets, offsets[2] + 2].map(read)).toEqual(["", name, "last", name, "st"]);
      expect(() => read(table.length - 1)).toThrow("has no terminator");
      for (const outside of [-1, table.length]) expect(() => read(outside)).toThrow("is outside its");
    }
    expect(stringAt(table, offsets[1])).toBe(name);
  },
);

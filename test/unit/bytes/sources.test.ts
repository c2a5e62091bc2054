import { truncateSync, writeFileSync } from "node:fs";
import { memorySource, ObjsmithError } from "objsmith";
import { fileSource } from "objsmith/node";
import { expect, test } from "vitest";
import { borrowedChunksOf, chunksOf, sliceSource } from "../../../src/bytes/source.js";
import { lazyTable } from "../../../src/bytes/table.js";
import { scratch } from "../../support/files.js";
import { seededRandom } from "../../support/random.js";

const path = scratch();
const random = seededRandom(1);
const bytes = Uint8Array.from({ length: 300_001 }, () => random(256));
writeFileSync(path("plain"), bytes);
writeFileSync(path("padded"), Buffer.concat([Buffer.alloc(7), bytes, Buffer.alloc(7)]));

test.each([
  ["memory", () => memorySource(bytes)],
  ["a file", () => fileSource(path("plain"))],
  ["a slice of a file", () => sliceSource(fileSource(path("padded")), 7, bytes.length, "the middle")],
])("%s gives its bytes, and nothing beyond them", (_, open) => {
  const source = open();
  for (let round = 0; round < 200; round++) {
    const offset = round % 2 ? random(9000) : bytes.length - random(9000);
    const length = random(Math.min(3000, bytes.length - offset));
    expect(Buffer.compare(source.read(offset, length), bytes.subarray(offset, offset + length))).toBe(0);
  }
  expect(Buffer.concat([...chunksOf(source, 70_000)]).equals(bytes)).toBe(true);
  expect(Buffer.concat(Array.from(borrowedChunksOf(source), (chunk) => chunk.slice())).equals(bytes)).toBe(true);
  expect(() => source.read(bytes.length - 1, 2)).toThrow(ObjsmithError);
  expect(() => source.read(-1, 1)).toThrow(ObjsmithError);
});

test("a file that shrinks or is closed says so", () => {
  writeFileSync(path("shrinking"), bytes);
  const source = fileSource(path("shrinking"));
  truncateSync(path("shrinking"), 10);
  expect(() => source.read(0, 20)).toThrow("shrank");
  source.close();
  expect(() => source.read(0, 1)).toThrow("closed");
});

test("a table decodes only rows that exist", () => {
  const table = lazyTable(2, (index) => index * 10);
  expect([-1, 0.5, 1, 2].map(table.get)).toEqual([undefined, undefined, 10, undefined]);
  expect([...table]).toEqual([0, 10]);
});

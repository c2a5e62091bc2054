import { checkElf, openElf, SectionType } from "objsmith/elf";
import { expect, test } from "vitest";
import { rawElf } from "../../support/raw-elf.js";

/** A note whose owner and data are each padded to a multiple of `step`. */
function note(step, owner, type, data) {
  const padded = (bytes) => Buffer.concat([bytes], Math.ceil(bytes.length / step) * step);
  const header = Buffer.from(Uint32Array.of(owner.length + 1, data.length, type).buffer);
  return Buffer.concat([padded(Buffer.concat([header, Buffer.from(`${owner}\0`)])), padded(Buffer.from(data))]);
}

const notes = [
  ["GNU", 3, Array(20).fill(0xab)],
  ["Linux", 0x101, [1, 0, 0, 0]],
  ["Linux", 0x100, [0]],
];
const fileOf = (content) => openElf(rawElf([{ name: ".notes", type: SectionType.SHT_NOTE, align: 8, content }]));

// A kernel's are padded to 4, in a section that its GNU property note aligns to 8.
test.each([8, 4])("notes that are padded to %d bytes are read from a section that is aligned to 8", (step) => {
  const file = fileOf(Buffer.concat(notes.map((fields) => note(step, ...fields))));
  expect(file.notes().map(({ owner, type, data }) => [owner, type, [...data]])).toEqual(notes);
  expect(checkElf(file).filter(({ code }) => code === "bad-note")).toEqual([]);
});

test("a damaged note there is an error, but leaves the build id before it", () => {
  const file = fileOf(Buffer.concat(notes.map((fields) => note(8, ...fields))).subarray(0, -12));
  expect(() => file.notes()).toThrow(expect.objectContaining({ code: "malformed" }));
  expect(file.buildId()).toBe("ab".repeat(20));
});

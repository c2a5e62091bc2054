import { defaultLimits } from "objsmith";
import { expect, test } from "vitest";
import { expandXz } from "../../../src/compression/xz.js";
import { plainStream, xzBlocks } from "../../../src/compression/xz-container.js";
import { fixture } from "../../support/files.js";

const numbers = Array.from({ length: 30_000 }, (_, index) => `${index + 1}\n`).join("");
const place = { file: "f", section: ".gnu_debugdata" };
const stream = (name) => fixture(`compression/xz-${name}.xz`);
const expand = async (input, decompressedBytes = 2 ** 20) =>
  Buffer.from(await expandXz(input, { ...defaultLimits, decompressedBytes }, place)).toString();

test("streams of xz's own are expanded, several at once", async () => {
  expect(await Promise.all([expand(stream("crc64")), expand(stream("blocks"))])).toEqual([numbers, numbers]);
});

test("the limit is exact, and a stream that passes it does not hold up the next", async () => {
  await expect(expand(stream("zeros"))).rejects.toMatchObject({ code: "limit", ...place });
  await expect(expand(stream("crc64"), numbers.length - 1)).rejects.toMatchObject({ code: "limit" });
  expect(await expand(stream("crc64"), numbers.length)).toBe(numbers);
});

test("a cut or a changed byte is damage", async () => {
  const whole = stream("crc64");
  const changed = Uint8Array.from(whole, (byte, index) => (index === 500 ? byte ^ 1 : byte));
  for (const input of [changed, ...[0, 6, 100, -1].map((end) => whole.subarray(0, end))]) {
    await expect(expand(input)).rejects.toMatchObject({ code: "malformed", ...place });
  }
});

test.each(["sha256", "dictionary"])("a stream is read whatever its check or its dictionary (%s)", async (name) => {
  expect(await expand(stream(name))).toBe("1\n2\n3\n4\n5\n6\n7\n8\n9\n10\n");
});

test.each(["sha256", "crc64", "blocks"])("a wrong check is found (%s)", async (name) => {
  const input = Buffer.from(stream(name));
  const indexSize = 4 * (input.readUInt32LE(input.length - 8) + 1);
  input[input.length - 12 - indexSize - 1] ^= 1;
  await expect(expand(input)).rejects.toThrow("its checksum is wrong");
});

test("no change to one byte goes unnoticed", async () => {
  const whole = stream("sha256");
  const intact = await expand(whole);
  for (let changed = 0; changed < whole.length; changed++) {
    const outcome = await expand(whole.with(changed, whole[changed] ^ 0x81)).catch((error) => error.code);
    // Padding is all that nothing depends on.
    expect(whole[changed] === 0 ? ["malformed", intact] : ["malformed"]).toContain(outcome);
  }
});

test("a block that holds more or less than the index says is damage", async () => {
  const claiming = (name, size) => expand(plainStream([{ ...xzBlocks(stream(name), place)[0], size }]));
  await expect(claiming("zeros", 1000)).rejects.toThrow("more than its index gives");
  for (const size of [20, 22]) await expect(claiming("sha256", size)).rejects.toMatchObject({ code: "malformed" });
});

test("too many blocks are refused from the index", async () => {
  const input = Buffer.from(stream("sha256"));
  const indexStart = input.length - 12 - 4 * (input.readUInt32LE(input.length - 8) + 1);
  input.set([0x81, 0x80, 0x10], indexStart + 1);
  await expect(expand(input)).rejects.toThrow("more than 262144 blocks");
});

test("the filters are undone, in each of several streams", async () => {
  const padded = Buffer.concat([stream("filters"), Buffer.alloc(8)]);
  const expanded = Buffer.from(await expandXz(padded, defaultLimits, place));
  expect(expanded.equals(Buffer.concat(Array(8).fill(fixture("compression/xz-calls.bin"))))).toBe(true);
});

test("a filter that is not read is refused by name", async () => {
  await expect(expand(stream("itanium"))).rejects.toMatchObject({
    code: "unsupported",
    message: expect.stringMatching(/Itanium/),
  });
});

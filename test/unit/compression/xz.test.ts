import { defaultLimits } from "objsmith";
import { expect, test } from "vitest";
import { expandXz } from "../../../src/compression/xz.js";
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

test.each([
  ["sha256", "unsupported"],
  ["x86", "unsupported"],
  ["dictionary", "limit"],
])("a valid stream that the decoder cannot take (%s) is not called damaged", async (name, code) => {
  await expect(expand(stream(name))).rejects.toMatchObject({ code });
});

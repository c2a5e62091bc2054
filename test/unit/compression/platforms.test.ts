import { deflateSync, inflateSync } from "node:zlib";
import { defaultLimits, memorySource } from "objsmith";
import { describe, expect, test, vi } from "vitest";
import * as node from "../../../src/compression/node.js";
import * as portable from "../../../src/compression/portable.js";
import { fixture } from "../../support/files.js";
import { seededRandom } from "../../support/random.js";

const numbers = Buffer.from(Array.from({ length: 30_000 }, (_, index) => `${index + 1}\n`).join(""));
const [sized, unsized, zeros] = ["sized", "unsized", "zeros"].map((name) => fixture(`compression/zstd-${name}.zst`));
const skippable = Uint8Array.of(0x5e, 0x2a, 0x4d, 0x18, 3, 0, 0, 0, 1, 2, 3);
const place = { file: "f", section: ".debug_info" };
const collect = async (stream) => {
  const parts = [];
  for await (const part of stream) parts.push(Buffer.from(part));
  return Buffer.concat(parts);
};

/** The compression code as it is with `platform` behind `#platform`. */
async function loadWith(platform) {
  vi.resetModules();
  vi.doMock("#platform", () => platform);
  const { decompress } = await import("../../../src/compression/decompress.js");
  const { compressStream, decompressStream } = await import("../../../src/compression/streams.js");
  const ways = {
    whole: async (algorithm, input, size, limits = defaultLimits) =>
      Buffer.from(decompress(algorithm, input, size, limits, place)),
    streamed: (algorithm, input, size) => collect(decompressStream(algorithm, memorySource(input), size, place)),
  };
  return { platform, compressStream, ways };
}

describe.each([
  ["node", await loadWith(node)],
  ["portable", await loadWith(portable)],
])("on the %s platform", (_, { platform, compressStream, ways }) => {
  describe.each(["whole", "streamed"])("%s", (way) => {
    const expand = (...args) => ways[way](...args);
    const damaged = { code: "malformed", section: ".debug_info" };

    test.each([
      ["zlib", "a stream", deflateSync(numbers), 1],
      ["zlib", "a padded stream", Buffer.concat([deflateSync(numbers), Buffer.alloc(9)]), 1],
      ["zlib", "an empty stream", deflateSync(Buffer.alloc(0)), 0],
      ["zstd", "a frame that states its size", sized, 1],
      ["zstd", "a frame that does not", unsized, 1],
      [
        "zstd",
        "several frames, some skippable",
        Buffer.concat([skippable, sized, unsized, skippable, sized, skippable]),
        3,
      ],
    ])("%s expands %s", async (algorithm, _, input, times) => {
      const expected = Buffer.concat(Array(times).fill(numbers));
      expect((await expand(algorithm, input, expected.length)).equals(expected)).toBe(true);
    });

    test.each([
      ["zlib", deflateSync(numbers)],
      ["zstd", sized],
      ["zstd", unsized],
    ])("%s refuses a wrong size, a cut and a wrong start", async (algorithm, input) => {
      await expect(expand(algorithm, input, numbers.length - 1)).rejects.toMatchObject(damaged);
      await expect(expand(algorithm, input, numbers.length + 1)).rejects.toMatchObject(damaged);
      await expect(expand(algorithm, input.subarray(0, 999), numbers.length)).rejects.toMatchObject(damaged);
      await expect(expand(algorithm, input.subarray(1), numbers.length)).rejects.toMatchObject(damaged);
    });

    test("zlib refuses bytes that its checksum does not cover", async () => {
      const input = deflateSync(numbers, { level: 0 });
      input[1000] ^= 1;
      await expect(expand("zlib", input, numbers.length)).rejects.toMatchObject(damaged);
    });

    test("a bomb is stopped at the size that was promised", async () => {
      await expect(expand("zstd", zeros, 1000)).rejects.toMatchObject(damaged);
      await expect(expand("zlib", deflateSync(Buffer.alloc(2 ** 24)), 1000)).rejects.toMatchObject(damaged);
    });
  });

  test("a size is refused before it is allocated", async () => {
    await expect(
      ways.whole("zstd", zeros, 2 ** 30, { ...defaultLimits, decompressedBytes: 2 ** 20 }),
    ).rejects.toMatchObject({ code: "limit" });
    await expect(ways.whole("zlib", deflateSync("a"), 2 ** 30)).rejects.toThrow("does not expand to");
  });

  test.each([0, 1, 2 ** 19, 4_500_000])("%i bytes are compressed and come back", async (size) => {
    const random = seededRandom(size);
    const input = Buffer.alloc(
      size,
      Uint8Array.from({ length: 9001 }, () => random(256)),
    );
    expect(inflateSync(await collect(compressStream("zlib", memorySource(input)))).equals(input)).toBe(true);
    const frames = await collect(compressStream("zstd", memorySource(input)));
    expect(frames.length).toBeLessThan(size / 20 + 20);
    expect((await ways.whole("zstd", frames, size)).equals(input)).toBe(true);
  });

  test("CRC-32 gives its standard check value, in one piece or several", () => {
    const pieces = ["1234", "", "56789"].map((piece) => Buffer.from(piece));
    expect(pieces.reduce((crc, piece) => platform.crc32(piece, crc), 0)).toBe(0xcbf43926);
  });
});

import { deflateSync, inflateSync } from "node:zlib";
import { defaultLimits, memorySource } from "objsmith";
import { describe, expect, test } from "vitest";
import { endlessMatches, zlibZeros, zstdFrameOf } from "../../support/bombs.js";
import { fixture } from "../../support/files.js";
import { platforms } from "../../support/platforms.js";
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

describe.each(Object.entries(platforms))("on the %s platform", (_, platform) => {
  const { compressStream, decompress, decompressAhead, decompressStream } = platform;
  const ways = {
    whole: async (algorithm, input, size, limits = defaultLimits) =>
      Buffer.from(decompress(algorithm, input, size, limits, place)),
    ahead: async (algorithm, input, size, limits = defaultLimits) =>
      Buffer.from(await decompressAhead(algorithm, memorySource(input), size, limits, place)),
    streamed: (algorithm, input, size) => collect(decompressStream(algorithm, memorySource(input), size, place)),
  };

  describe.each(Object.keys(ways))("%s", (way) => {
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

    test("zstd refuses bytes that its checksum does not cover", async () => {
      const input = Uint8Array.from(sized);
      input[input.length - 1] ^= 1;
      await expect(expand("zstd", input, numbers.length)).rejects.toMatchObject(damaged);
    });

    test("zstd refuses a block that asks for endless copying", async () => {
      await expect(expand("zstd", zstdFrameOf(Array(200).fill(endlessMatches)), 2 ** 24)).rejects.toMatchObject(
        damaged,
      );
    });

    test.each([27, 31])("a zstd window of 2 ** %i bytes costs nothing for each tiny block", async (windowLog) => {
      const frame = zstdFrameOf(Array(5000).fill(["raw", 1, [7]]), windowLog);
      expect(await expand("zstd", frame, 5000)).toEqual(Buffer.alloc(5000, 7));
    });

    test("a zstd frame that needs a dictionary is not called damaged", async () => {
      const frame = Uint8Array.of(0x28, 0xb5, 0x2f, 0xfd, 0x21, 9, 0, 1, 0, 0);
      await expect(expand("zstd", frame, 0)).rejects.toMatchObject({ code: "unsupported", section: ".debug_info" });
    });

    test("a bomb is stopped at the size that was promised", async () => {
      await expect(expand("zstd", zeros, 1000)).rejects.toMatchObject(damaged);
      await expect(expand("zlib", zlibZeros(64), 1000)).rejects.toMatchObject(damaged);
    });
  });

  test("a size is refused before it is allocated", async () => {
    await expect(
      ways.whole("zstd", zeros, 2 ** 30, { ...defaultLimits, decompressedBytes: 2 ** 20 }),
    ).rejects.toMatchObject({ code: "limit" });
    await expect(ways.whole("zlib", deflateSync("a"), 2 ** 30)).rejects.toThrow("does not expand to");
  });

  test("zlib stops reading a stream once it has given too much", async () => {
    const bomb = memorySource(zlibZeros(4096));
    let read = 0;
    const counted = {
      size: bomb.size,
      read(offset, length) {
        read += length;
        return bomb.read(offset, length);
      },
    };
    await expect(decompressAhead("zlib", counted, 1000, defaultLimits, place)).rejects.toThrow("damaged");
    expect(read).toBeLessThan(bomb.size * 0.6);
  });

  test("a size that the runtime cannot hold is a limit, and no damage", () => {
    const size = 2 ** 53 - 1;
    const stream = { size, read: () => new Uint8Array(0) };
    const unlimited = { ...defaultLimits, decompressedBytes: size };
    return expect(decompressAhead("zlib", stream, size, unlimited, place)).rejects.toMatchObject({ code: "limit" });
  });

  test("several streams expand side by side", async () => {
    const expanded = await Promise.all([
      ways.ahead("zstd", sized, numbers.length),
      ways.ahead("zstd", unsized, numbers.length),
      ways.ahead("zlib", deflateSync(numbers), numbers.length),
      ways.ahead("zlib", deflateSync(Buffer.alloc(5e6, numbers), { level: 0 }), 5e6),
    ]);
    expect(expanded.map((bytes) => bytes.equals(Buffer.alloc(bytes.length, numbers)))).toEqual(Array(4).fill(true));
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

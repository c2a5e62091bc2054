import { readFileSync } from "node:fs";
import { inflateSync } from "node:zlib";
import { defaultLimits, memorySource } from "objsmith";
import { expect, test } from "vitest";
import { xxh64 } from "../../../src/compression/checksums.js";
import { code as decoderCode } from "../../../src/compression/libzstd/decoder-code.js";
import { code as encoderCode } from "../../../src/compression/libzstd/encoder-code.js";
import { fixture, scratch } from "../../support/files.js";
import { platforms } from "../../support/platforms.js";
import { cliPath, root, run } from "../../support/process.js";
import { seededRandom } from "../../support/random.js";

const at = scratch();
const program = Buffer.from(fixture("elf/gcc-x86_64"));
const expand = (platform, input, size) => {
  const { buffer, byteOffset } = platform.decompress("zstd", input, size, defaultLimits, {});
  return Buffer.from(buffer, byteOffset, size);
};

async function compress(platform, input) {
  const frames = [];
  for await (const frame of platform.compressStream("zstd", memorySource(input))) frames.push(frame);
  return Buffer.concat(frames);
}

test("the WebAssembly in our source is that of the pinned packages", () => {
  const unpack = ({ text }) => inflateSync(Buffer.from(text, "base64"));
  const packaged = (path) => readFileSync(`${root}node_modules/${path}`);
  expect(packaged("@bokuweb/zstd-wasm/dist/web/zstd.wasm").equals(unpack(encoderCode))).toBe(true);
  expect(packaged("zstddec/dist/zstddec-stream.mjs").includes(`"${unpack(decoderCode).toString("base64")}"`)).toBe(
    true,
  );
});

test.each(Object.entries(platforms))("on the %s platform, zstd's own frames are expanded", (_, platform) => {
  for (const level of [1, 19]) {
    expect(expand(platform, fixture(`compression/zstd-program-${level}.zst`), program.length).equals(program)).toBe(
      true,
    );
  }
  const text = Array.from({ length: 2000 }, (_, index) => `${index + 1}\n`).join("");
  const far = expand(platform, fixture("compression/zstd-far.zst"), 2 * text.length + 80_000_000);
  expect(far.subarray(-text.length).toString()).toBe(text);
});

test("the plain decoder expands what libzstd makes of inputs of every texture", async () => {
  const random = seededRandom(1);
  for (let round = 0; round < 150; round++) {
    const input = Buffer.alloc(1 + random(2 ** random(19)));
    const [alphabet, copyEvery, longest] = [1 + random(2 ** random(9)), 1 + random(50), 2 ** random(12)];
    for (let filled = 0; filled < input.length; ) {
      const from = random(filled + 1);
      if (random(copyEvery) > 0 || filled < 4) input[filled++] = random(1 + random(alphabet));
      else filled += input.copy(input, filled, from, from + random(longest));
    }
    const frames = await compress(platforms.node, input);
    expect(expand(platforms.portable, frames, input.length).equals(input)).toBe(true);
  }
});

test("the plain decoder and libzstd never give different bytes for a damaged frame", async () => {
  const random = seededRandom(2);
  const whole = await compress(platforms.node, program);
  const outcomes = Array.from({ length: 100 }, () => {
    const input = Uint8Array.from(whole);
    input[random(input.length)] ^= 1 << random(8);
    const [ours, theirs] = [platforms.portable, platforms.node].map((platform) => {
      try {
        return expand(platform, input, program.length);
      } catch (error) {
        return error.code;
      }
    });
    if (typeof ours === "string") return ours;
    return typeof theirs !== "string" && ours.equals(theirs) ? "same" : "different";
  });
  expect([...new Set(outcomes)].sort()).toEqual(["malformed", "same"]);
});

test("frames are the same whichever thread compresses them, and whoever else uses the package", async () => {
  const input = Buffer.alloc(16 << 20, program);
  const before = await compress(platforms.node, input);
  await (await import("@bokuweb/zstd-wasm")).init();
  expect((await compress(platforms.node, input)).equals(before)).toBe(true);
  expect(expand(platforms.portable, before, input.length).equals(input)).toBe(true);
});

test("zstd is read where WebAssembly does not run", () => {
  const expandWith = (flags, name) => {
    const input = `${root}test/fixtures/elf/gcc-x86_64-zstd.debug`;
    run(process.execPath, [...flags, cliPath, "objcopy", "--decompress-debug-sections", input, at(name)]);
    return readFileSync(at(name));
  };
  expect(expandWith(["--jitless"], "without").equals(expandWith([], "with"))).toBe(true);
});

// What libxxhash gives for the first bytes of the alphabet, repeated.
test.each([
  [0, 0xef46db3751d8e999n],
  [15, 0x2e1218a2b1375068n],
  [32, 0x4da6cbe536cf55c7n],
  [111, 0xa2598261dea9bdc1n],
])("XXH64 of %i bytes", (length, expected) => {
  expect(xxh64(Buffer.alloc(length, "abcdefghijklmnopqrstuvwxyz"))).toBe(expected);
});

// Our zstd against zstd's own command, on data large enough for threads and for many blocks.
import { readFileSync } from "node:fs";
import { defaultLimits, memorySource } from "objsmith";
import { expect, test } from "vitest";
import { platforms } from "../../support/platforms.js";
import { run } from "../../support/process.js";

// The end of the code and the start of the DWARF.
const plain = readFileSync("/usr/bin/python3.11d").subarray(5_000_000, 11_000_000);
const zstd = (flags, input) => run("zstd", ["-qc", ...flags], { input, encoding: "buffer" });

test.each(["--fast=7", "-3", "-9 --no-check", "-1 --long=30"])(
  "what zstd %s writes is read on each platform",
  (flags) => {
    const stored = zstd(flags.split(" "), plain);
    for (const { decompress } of Object.values(platforms)) {
      expect(plain.equals(decompress("zstd", stored, plain.length, defaultLimits, {}))).toBe(true);
    }
  },
);

test.each(Object.entries(platforms))("zstd reads what the %s platform writes", async (_, { compressStream }) => {
  const frames = [];
  for await (const frame of compressStream("zstd", memorySource(plain))) frames.push(frame);
  expect(zstd(["-d"], Buffer.concat(frames)).equals(plain)).toBe(true);
});

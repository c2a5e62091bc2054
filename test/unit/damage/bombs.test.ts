import { ByteWriter, dwarfOf, memorySource, openBinary } from "objsmith";
import { editElf, filterElf, openElf, renderElf, SectionFlag, SegmentType } from "objsmith/elf";
import { describe, expect, test } from "vitest";
import { zlibZeros, zstdZeros } from "../../support/bombs.js";
import { fixture } from "../../support/files.js";
import { platforms as libraries } from "../../support/platforms.js";
import { compressedSection, rawElf } from "../../support/raw-elf.js";
import { many, ourError } from "./outcomes.js";

const zeros = { zlib: zlibZeros, zstd: zstdZeros };
const pastLimit = ourError("limit", "decompressedBytes");
const damaged = ourError("malformed", "data is damaged");

/** The ways to expand a section. */
function waysOf({ compressDebugSections, editElf, openElf, renderElf }) {
  const open = (section, limits) => openElf(rawElf([section]), { limits });
  return {
    reading: async (section, limits) => open(section, limits).section(1).bytes().length,
    async saving(section, limits, spool) {
      const model = editElf(open(section, limits));
      compressDebugSections(model, "none");
      return openElf(await renderElf(model, { spool })).section(1).size;
    },
  };
}

const platforms = { node: waysOf(libraries.node), portable: waysOf(libraries.portable) };

describe.each(["node", "portable"])("on the %s platform", (platform) => {
  describe.each(["reading", "saving"])("%s", (way) => {
    const expand = platforms[platform][way];

    test.each(["zlib", "zstd"])("4 GiB of %s are refused", async (algorithm) => {
      await expect(expand(compressedSection(algorithm, zeros[algorithm](4096), 2 ** 32))).rejects.toEqual(pastLimit);
    });

    test.each(["zlib", "zstd"])("the limit on %s is exact", async (algorithm) => {
      const section = compressedSection(algorithm, zeros[algorithm](1), 2 ** 20);
      expect(await expand(section, { decompressedBytes: 2 ** 20 })).toBe(2 ** 20);
      await expect(expand(section, { decompressedBytes: 2 ** 20 - 1 })).rejects.toEqual(pastLimit);
    });

    test.each(["zlib", "zstd"])("%s that holds far more or far less than it says is refused", async (algorithm) => {
      await expect(expand(compressedSection(algorithm, zeros[algorithm](16), 100))).rejects.toEqual(damaged);
      await expect(expand(compressedSection(algorithm, zeros[algorithm](1), 2 ** 31))).rejects.toEqual(damaged);
    });
  });
});

test("a section that is not held in memory may pass the limit, unless it shrinks as only a bomb does", async () => {
  const spool = async (stream) => {
    const stored = new ByteWriter();
    for await (const part of stream) stored.bytes(part);
    return memorySource(stored.toBytes());
  };
  const save = (section) => platforms.node.saving(section, { decompressedBytes: 1000 }, spool);
  expect(await save(compressedSection("zstd", fixture("compression/zstd-sized.zst"), 168_894))).toBe(168_894);
  await expect(save(compressedSection("zstd", zstdZeros(1), 2 ** 20))).rejects.toEqual(pastLimit);
});

test("an object's sections of one name count against the limit together", () => {
  const object = rawElf(many(8, compressedSection("zstd", zstdZeros(1), 2 ** 20)));
  const dwarf = dwarfOf(openBinary(object, { limits: { decompressedBytes: 2 ** 22 } }));
  expect(dwarf.units).toThrow(pastLimit);
});

test("an edit does not pad a small file to the alignment that a segment asks for", async () => {
  const filtered = (align) => {
    const [kept, lost] = [{ content: new Uint8Array(8) }, { content: new Uint8Array(8), address: 0x1000n }];
    const sections = [kept, lost].map((part) => ({ ...part, flags: SectionFlag.SHF_ALLOC }));
    const segments = [kept, lost].map((part) => ({ ...part, type: SegmentType.PT_LOAD, align }));
    const model = editElf(openElf(rawElf(sections, segments)));
    filterElf(model, { sections: ({ address }) => address === 0n });
    return renderElf(model);
  };
  expect((await filtered(2 ** 21)).size).toBeGreaterThan(2 ** 21);
  await expect(filtered(2 ** 40)).rejects.toEqual(pastLimit);
});

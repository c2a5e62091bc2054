import { writeFileSync } from "node:fs";
import { type EntryBuilder, Operation, Tag } from "objsmith/dwarf";
import { SectionType } from "objsmith/elf";
import { endlessMatches, libraryWithDwarf, zlibZeros, zstdFrameOf, zstdZeros } from "../../test/support/bombs.js";
import { compressedSection, rawElf } from "../../test/support/raw-elf.js";
import { cached, measure, objsmith, type Suite } from "../measure.js";

const bomb = (...args: Parameters<typeof compressedSection>) => rawElf([compressedSection(...args)]);
const expand = ["objcopy", "--decompress-debug-sections"];

const deepEntries = () =>
  libraryWithDwarf((unit) => {
    let outer: EntryBuilder = unit;
    for (let depth = 0; depth < 1500; depth++) outer = outer.add(Tag.DW_TAG_lexical_block);
  });

const typeCircle = () =>
  libraryWithDwarf((unit) => {
    const typedef = unit.add(Tag.DW_TAG_typedef, { DW_AT_name: "it" });
    typedef.set({ DW_AT_type: typedef });
  });

const endlessExpression = () =>
  libraryWithDwarf((unit) => {
    const DW_AT_data_member_location = Uint8Array.of(Operation.DW_OP_skip, 0xfd, 0xff);
    unit.add(Tag.DW_TAG_structure_type, { DW_AT_name: "it" }).add(Tag.DW_TAG_member, { DW_AT_data_member_location });
  });

const sharedNotes = () => rawElf(Array(60_000).fill({ type: SectionType.SHT_NOTE, content: new Uint8Array(12_000) }));

const inputs: [name: string, make: () => Uint8Array, command: string[], cause: string][] = [
  ["4 GiB of zlib, read", () => bomb("zlib", zlibZeros(4096), 2 ** 32), ["dwarf", "stats"], "decompressedBytes"],
  ["64 GiB of zstd, saved", () => bomb("zstd", zstdZeros(65_536), 2 ** 36), expand, "decompressedBytes"],
  ["4 GiB of zlib that claim 1 MB", () => bomb("zlib", zlibZeros(4096), 1e6), expand, "damaged"],
  ["4 GiB of zstd that claim 1 MB", () => bomb("zstd", zstdZeros(4096), 1e6), ["dwarf", "stats"], "damaged"],
  ["a zstd block of endless matches", () => bomb("zstd", zstdFrameOf([endlessMatches]), 1e6), expand, "damaged"],
  ["entries 1,500 deep", deepEntries, ["dwarf", "stats"], "nestingDepth"],
  ["a typedef of itself", typeCircle, ["dwarf", "type", "it"], "nestingDepth"],
  ["an expression that loops", endlessExpression, ["dwarf", "type", "it"], "expressionSteps"],
  ["60,000 sections over the same notes", sharedNotes, ["notes"], "overlap"],
];

/** How soon, and in how little memory, a whole process refuses input that is past a limit. */
export const suite: Suite = function* () {
  for (const [name, make, command, refusal] of inputs) {
    const path = cached("past-a-limit");
    writeFileSync(path, make());
    const [{ milliseconds, megabytes }] = measure([{ command: objsmith(...command, path), refusal }], 5);
    yield { name: `refusing ${name}`, value: milliseconds, unit: "ms", target: 1000 };
    yield { name: `refusing ${name}, resident`, value: megabytes, unit: "MB", target: 200 };
  }
};

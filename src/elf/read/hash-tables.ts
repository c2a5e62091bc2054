// The two tables that the loader finds dynamic symbols with. Each is read a word at a time, as the loader does.
import { viewOf } from "../../bytes/arrays.js";
import { malformed } from "../../bytes/errors.js";
import { readRange, type Source } from "../../bytes/source.js";
import { DynamicTag, Machine, SectionType } from "../constants.js";
import { gnuHash, sysvHash } from "../hash.js";
import { dynamicTable } from "./dynamic.js";
import type { ElfFile } from "./file.js";

/** A symbol hash table of either style. */
export interface HashTable {
  /** How many symbols the symbol table holds, if this table can tell. */
  symbolCount(): number | undefined;
  /** How many bytes this table takes. */
  size(): number;
  /** The indices of the symbols that may have this name. */
  candidates(name: string): Iterable<number>;
}

/** The `SHT_HASH` table, if there is one. */
export function readSysvTable(elf: ElfFile): HashTable | undefined {
  const source = dynamicTable(elf, SectionType.SHT_HASH, DynamicTag.DT_HASH, "the hash table")?.source;
  if (!source) return undefined;
  const { machine, bits, endian } = elf.header;
  // GNU ld widens the words on these two 64-bit machines, against the specification, and lld does not. The high
  // half of a wide bucket count is zero, where a narrow table has a count.
  const mayBeWide = bits === 64 && (machine === Machine.EM_S390 || machine === Machine.EM_ALPHA);
  const width = mayBeWide && partOf(source, endian === "little" ? 4 : 0, 4).getUint32(0) === 0 ? 8 : 4;
  const word = (index: number) => {
    const view = partOf(source, index * width, width);
    return width === 8 ? Number(view.getBigUint64(0, endian === "little")) : view.getUint32(0, endian === "little");
  };
  return {
    symbolCount: () => word(1) || undefined,
    size: () => (2 + word(0) + word(1)) * width,
    *candidates(name) {
      const buckets = word(0);
      if (buckets === 0) return;
      let steps = source.size / width;
      for (let index = word(2 + (sysvHash(name) % buckets)); index !== 0; index = word(2 + buckets + index)) {
        if (steps-- < 0) throw malformed("a chain of the hash table runs in a circle", { file: source.name });
        yield index;
      }
    },
  };
}

/** The `SHT_GNU_HASH` table, if there is one. */
export function readGnuTable(elf: ElfFile): HashTable | undefined {
  const source = dynamicTable(elf, SectionType.SHT_GNU_HASH, DynamicTag.DT_GNU_HASH, "the GNU hash table")?.source;
  if (!source) return undefined;
  const little = elf.header.endian === "little";
  const word = (offset: number) => partOf(source, offset, 4).getUint32(0, little);
  const bucketCount = word(0);
  const firstHashed = word(4);
  const buckets = 16 + word(8) * (elf.header.bits / 8);
  const chainWord = (index: number) => word(buckets + (bucketCount + index - firstHashed) * 4);
  if (bucketCount === 0) return undefined;
  return {
    symbolCount() {
      const view = partOf(source, buckets, bucketCount * 4);
      let last = 0;
      for (let bucket = 0; bucket < bucketCount; bucket++) last = Math.max(last, view.getUint32(bucket * 4, little));
      // With nothing to hash, GNU ld writes a table that says nothing of the undefined symbols.
      if (last === 0) return undefined;
      while ((chainWord(last) & 1) === 0) last++;
      return last + 1;
    },
    size() {
      return buckets + (bucketCount + (this.symbolCount() ?? firstHashed) - firstHashed) * 4;
    },
    *candidates(name) {
      const hash = gnuHash(name);
      for (let index = word(buckets + (hash % bucketCount) * 4); index !== 0; index++) {
        const stored = chainWord(index);
        if (stored >>> 1 === hash >>> 1) yield index;
        if (stored & 1) return;
      }
    },
  };
}

function partOf(table: Source, offset: number, length: number): DataView {
  return viewOf(readRange(table, offset, length, "the hash table"));
}

import { defineRecord } from "../bytes/record.js";
import type { Source } from "../bytes/source.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { BaseRelocationType, DirectoryIndex } from "./constants.js";
import type { PeBaseRelocation, PeRelocation } from "./file.js";
import { cursorAt } from "./header.js";
import type { Image } from "./image.js";

const BLOCK_HEADER_SIZE = 8;

const relocationRecord = /* @__PURE__ */ defineRecord({ offset: "u32", symbolIndex: "u32", type: "u16" });

/** Reads a section's relocations. A count that the header could not hold is in a first, extra entry. */
export function readRelocations(source: Source, offset: number, count: number | undefined): Table<PeRelocation> {
  const { size } = relocationRecord;
  const what = "a table of relocations";
  if (count === undefined)
    return readRelocations(source, offset + size, cursorAt(source, offset, size, what).u32() - 1);
  const { view } = cursorAt(source, count === 0 ? 0 : offset, count * size, what);
  return lazyTable(count, (index) => relocationRecord.read(view, index * size, true));
}

/** Reads the base relocations, which come in a block for each page. Padding entries are left out. */
export function readBaseRelocations(image: Image): PeBaseRelocation[] {
  const directory = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_BASERELOC);
  if (!directory) return [];
  const cursor = image.cursor(directory.rva, directory.size, "the base relocations");
  const relocations: PeBaseRelocation[] = [];
  while (cursor.remaining >= BLOCK_HEADER_SIZE) {
    const page = cursor.u32();
    const size = cursor.u32();
    if (size === 0) break;
    if (size < BLOCK_HEADER_SIZE) throw cursor.malformed(`a block cannot be ${size} bytes long`);
    for (const end = cursor.offset + size - BLOCK_HEADER_SIZE; cursor.offset < end; ) {
      const entry = cursor.u16();
      const type = entry >> 12;
      if (type === BaseRelocationType.IMAGE_REL_BASED_HIGHADJ) cursor.skip(2); // Its operand.
      if (type !== BaseRelocationType.IMAGE_REL_BASED_ABSOLUTE) {
        relocations.push({ address: image.address(page + (entry & 0xfff)), type });
      }
    }
  }
  return relocations;
}

// The exception table lists each function that has a stack frame. In a stripped image, nothing else tells them apart.
import { lastAtOrBelow } from "../bytes/arrays.js";
import { DirectoryIndex, Machine } from "./constants.js";
import type { PeFile } from "./file.js";
import { Image } from "./image.js";

/** The entries of x86-64 hold a start and an end, and those of ARM64 a start alone. x86 has no such table. */
const entrySizes: Readonly<Record<number, number>> = {
  [Machine.IMAGE_FILE_MACHINE_AMD64]: 12,
  [Machine.IMAGE_FILE_MACHINE_ARM64]: 8,
};

/** Returns a function that gives the distance from an address to the next place where a function starts or ends. */
export function functionSizes(file: PeFile): (address: bigint) => number | undefined {
  const image = new Image(file);
  const table = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXCEPTION);
  const entrySize = entrySizes[file.header.machine];
  const edges: number[] = [];
  if (table && entrySize) {
    for (const cursor = image.cursor(table.rva, table.size, "the exception table"); cursor.remaining >= entrySize; ) {
      for (let word = 4; word < entrySize; word += 4) edges.push(cursor.u32());
      cursor.skip(4);
    }
  }
  const sorted = Float64Array.from(edges).sort();
  return (address) => {
    const rva = image.rva(address);
    const next = sorted[lastAtOrBelow(sorted, rva) + 1];
    return next === undefined ? undefined : next - rva;
  };
}

import type { BinarySection, BinarySegment } from "./binary.js";

/** The segments of a format whose loader maps each section by itself. */
export function segmentsFromSections(sections: readonly BinarySection[]): BinarySegment[] {
  return sections
    .filter(({ loaded }) => loaded)
    .map(({ name, address, offset, fileSize, size: memorySize, writable, executable }) => ({
      name,
      address,
      offset,
      fileSize,
      memorySize,
      writable,
      executable,
    }));
}

import type { SectionReader } from "./sections.js";

export type { SupplementaryLink } from "./dwarf.js";

/** Reads `.debug_sup`. */
export function readSupSection(file: SectionReader) {
  return file.supSection();
}

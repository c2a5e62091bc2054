import { alignUp } from "../../bytes/arrays.js";
import type { ErrorPlace } from "../../bytes/errors.js";
import type { Endian } from "../../bytes/record.js";
import { stringAt } from "../../bytes/string-table.js";
import { SectionType } from "../constants.js";
import { wordAt } from "./fields.js";
import type { ElfDebugLink, ElfFile } from "./file.js";
import { placeOf } from "./sections.js";

/** The name of the section that holds the link. */
export const DEBUG_LINK = ".gnu_debuglink";

/** Reads the link to the separate debug file. */
export function readDebugLink(elf: ElfFile): ElfDebugLink | undefined {
  const section = elf.section(DEBUG_LINK);
  if (!section || section.type === SectionType.SHT_NOBITS) return undefined;
  return parseDebugLink(section.bytes(), elf.header.endian, placeOf(elf, section));
}

/** Decodes the contents of the section, which MinGW puts in PE files too. */
export function parseDebugLink(bytes: Uint8Array, endian: Endian, place: ErrorPlace): ElfDebugLink {
  const name = stringAt(bytes, 0, place);
  return { name, crc: wordAt(bytes, alignUp(bytes.indexOf(0) + 1, 4), endian, place) };
}

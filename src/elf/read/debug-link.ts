import { alignUp } from "../../bytes/arrays.js";
import type { ErrorPlace } from "../../bytes/errors.js";
import type { Endian } from "../../bytes/record.js";
import { stringAt } from "../../bytes/string-table.js";
import { SectionType } from "../constants.js";
import { wordAt } from "./fields.js";
import type { ElfFile } from "./file.js";
import { placeOf } from "./sections.js";

/** What `.gnu_debuglink` says of the separate debug file. */
export interface ElfDebugLink {
  /** Meant to be a bare file name, but it comes from the file: check it before using it as a path. */
  readonly name: string;
  /** The CRC-32 of the whole debug file. */
  readonly crc: number;
}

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

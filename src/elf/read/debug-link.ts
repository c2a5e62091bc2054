import { alignUp } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { SectionType } from "../constants.js";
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
  const cursor = new Cursor(section.bytes(), elf.header.endian, placeOf(elf, section));
  const name = cursor.string();
  cursor.offset = alignUp(cursor.offset, 4);
  return { name, crc: cursor.u32() };
}

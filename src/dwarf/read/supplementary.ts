// The link to the file that holds what several programs share (DWARF 5, section 7.3.6), and GNU's older form of it.
import { hexDigits } from "../../bytes/text.js";
import type { DwarfFile } from "./file.js";

/** What a file says of its supplementary file. */
export interface SupplementaryLink {
  /** Absolute, or relative to the file that holds the link. It comes from the file: check it before opening it. */
  readonly path: string;
  /** In hexadecimal: the build id of the supplementary file, or the checksum in its `.debug_sup`. */
  readonly id: string;
}

/** Reads the link to the supplementary file. */
export function readSupplementaryLink(file: DwarfFile): SupplementaryLink | undefined {
  const standard = readSupSection(file);
  if (standard) return standard.isSupplementary ? undefined : { path: standard.path, id: standard.id };
  if (!file.source(".gnu_debugaltlink")) return undefined;
  const cursor = file.reader(".gnu_debugaltlink");
  cursor.offset = 0;
  return { path: cursor.string(), id: hexDigits(cursor.bytes(cursor.remaining)) };
}

/** Reads `.debug_sup`, which both the file that refers and the one referred to have. */
export function readSupSection(file: DwarfFile): (SupplementaryLink & { isSupplementary: boolean }) | undefined {
  if (!file.source(".debug_sup")) return undefined;
  const cursor = file.reader(".debug_sup");
  cursor.offset = 0;
  const version = cursor.u16();
  if (version !== 5) throw cursor.malformed(`its version is ${version}, not 5`);
  return { isSupplementary: cursor.u8() !== 0, path: cursor.string(), id: hexDigits(cursor.bytes(cursor.uleb())) };
}

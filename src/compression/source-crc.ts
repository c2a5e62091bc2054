import { crc32 } from "#platform";
import { borrowedChunksOf, type Source } from "../bytes/source.js";

/** The CRC-32 of a whole source, as a debug link holds it. */
export function crcOf(source: Source): number {
  let crc = 0;
  for (const chunk of borrowedChunksOf(source)) crc = crc32(chunk, crc);
  return crc;
}

// Linkers list where every function starts, and stripping keeps that list. It is all that tells where one ends.
import { Cursor } from "../bytes/cursor.js";
import { readRange } from "../bytes/source.js";
import { CpuType, LoadCommandType } from "./constants.js";
import type { MachOFile } from "./file.js";
import { commandsOfType, imageBase } from "./load-commands.js";

/** Reads `LC_FUNCTION_STARTS`: the distance from each function to the next, beginning at the header. */
export function readFunctionStarts(file: MachOFile): bigint[] {
  const [command] = commandsOfType(file, LoadCommandType.LC_FUNCTION_STARTS);
  if (!command) return [];
  const place = { file: file.source.name, section: "the function starts" };
  const bytes = readRange(file.source, command.cursor.u32(), command.cursor.u32(), place.section);
  const cursor = new Cursor(bytes, file.header.endian, place);
  // The low bit marks a Thumb function.
  const mask = file.header.cpuType === CpuType.CPU_TYPE_ARM ? ~1n : ~0n;
  const starts: bigint[] = [];
  for (let address = imageBase(file); cursor.remaining > 0; ) {
    const distance = cursor.uleb();
    if (distance === 0) break;
    address += BigInt(distance);
    starts.push(address & mask);
  }
  return starts;
}

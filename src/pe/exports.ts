import { defineRecord } from "../bytes/record.js";
import { DirectoryIndex } from "./constants.js";
import type { PeExport } from "./file.js";
import type { Image } from "./image.js";

const exportRecord = /* @__PURE__ */ defineRecord({
  flags: "u32",
  timestamp: "u32",
  version: "u32",
  name: "u32",
  firstOrdinal: "u32",
  targetCount: "u32",
  nameCount: "u32",
  targets: "u32",
  names: "u32",
  nameSlots: "u32",
});

function readDirectory(image: Image) {
  const range = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXPORT);
  return range && { ...range, ...image.cursor(range.rva, exportRecord.size, "the export table").record(exportRecord) };
}

/** The name that a DLL was linked under. */
export function readDllName(image: Image): string | undefined {
  const rva = readDirectory(image)?.name;
  return rva ? image.string(rva, "the DLL's name") : undefined;
}

/** Reads the exports in the order of their ordinals. */
export function readExports(image: Image): PeExport[] {
  const directory = readDirectory(image);
  if (!directory) return [];
  const { targetCount, nameCount, firstOrdinal } = directory;
  const targets = image.cursor(directory.targets, targetCount * 4, "the export address table");
  const names = image.cursor(directory.names, nameCount * 4, "the export name table");
  const nameSlots = image.cursor(directory.nameSlots, nameCount * 2, "the export ordinal table");

  const namesBySlot = new Map<number, string[]>();
  while (names.remaining > 0) {
    const slot = nameSlots.u16();
    if (slot >= targetCount) throw nameSlots.malformed(`a name is given to export ${slot} of ${targetCount}`);
    const aliases = namesBySlot.get(slot) ?? [];
    aliases.push(image.string(names.u32(), "an export's name"));
    namesBySlot.set(slot, aliases);
  }

  const exports: PeExport[] = [];
  for (let slot = 0; slot < targetCount; slot++) {
    const rva = targets.u32();
    if (rva === 0) continue;
    // A target inside the export table itself is text, not code.
    const forwarded = rva >= directory.rva && rva < directory.rva + directory.size;
    const address = forwarded ? undefined : image.address(rva);
    const forwardedTo = forwarded ? image.string(rva, "a forwarded export") : undefined;
    for (const name of namesBySlot.get(slot) ?? [undefined]) {
      exports.push({ name, ordinal: firstOrdinal + slot, address, forwardedTo });
    }
  }
  return exports;
}

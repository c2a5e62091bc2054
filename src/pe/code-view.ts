import { matchesAt } from "../bytes/arrays.js";
import { guidDigits } from "../bytes/ids.js";
import { defineRecord } from "../bytes/record.js";
import { decodePaddedText } from "../bytes/text.js";
import { DirectoryIndex } from "./constants.js";
import type { PeCodeView } from "./file.js";
import { cursorAt } from "./header.js";
import type { Image } from "./image.js";

const IMAGE_DEBUG_TYPE_CODEVIEW = 2;

/** "RSDS", the form in use since Visual C++ 7. */
const PDB70_MAGIC = [0x52, 0x53, 0x44, 0x53];

const debugRecord = /* @__PURE__ */ defineRecord({
  flags: "u32",
  timestamp: "u32",
  version: "u32",
  type: "u32",
  size: "u32",
  rva: "u32",
  offset: "u32",
});

/** Finds the first CodeView record in the debug directory. */
export function readCodeView(image: Image): PeCodeView | undefined {
  const directory = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_DEBUG);
  const entries = directory && image.cursor(directory.rva, directory.size, "the debug directory");
  while (entries && entries.remaining >= debugRecord.size) {
    const { type, size, offset } = entries.record(debugRecord);
    if (type !== IMAGE_DEBUG_TYPE_CODEVIEW) continue;
    const cursor = cursorAt(image.file.source, offset, size, "the CodeView record");
    if (!matchesAt(cursor.bytes(PDB70_MAGIC.length), 0, PDB70_MAGIC)) return undefined;
    const guid = guidDigits(cursor.bytes(16));
    return { guid, age: cursor.u32(), pdbPath: decodePaddedText(cursor.bytes(cursor.remaining)) };
  }
  return undefined;
}

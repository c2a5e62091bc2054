// The exception table lists each function that has a stack frame. In a stripped image, nothing else tells them apart.
import { lastAtOrBelow } from "../bytes/arrays.js";
import type { Cursor } from "../bytes/cursor.js";
import { ifIntact } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { DirectoryIndex, Machine } from "./constants.js";
import type { PeFile } from "./file.js";
import { Image } from "./image.js";

/** A later part of a function, which has an entry of its own. All three are RVAs. */
export interface FunctionPart {
  readonly start: number;
  readonly end: number;
  /** Where the function itself starts. */
  readonly owner: number;
}

/** What the exception table says of where functions are. */
export interface FunctionBounds {
  /** The size of the function at an address. For one with no entry, the distance to the next that has one. */
  sizeAt(address: bigint): number | undefined;
  /** The parts that lie apart from their functions, as code that seldom runs does. */
  readonly separateParts: readonly FunctionPart[];
}

interface Entry {
  readonly start: number;
  /** ARM64's entries have none. */
  readonly end: number | undefined;
  readonly unwindInfo: number;
}

const UNW_FLAG_CHAININFO = 4;
const X64_ENTRY_SIZE = 12;
const ARM64_ENTRY_SIZE = 8;
/** Windows follows no longer chain. */
const LONGEST_CHAIN = 32;

/** Reads the exception table. x86 has none. */
export function functionBounds(file: PeFile): FunctionBounds {
  const image = new Image(file);
  const entries = readEntries(image);
  const edges = Float64Array.from(entries.flatMap(({ start, end }) => [start, end ?? start])).sort();
  // Parts that follow their function directly make it longer.
  const ends = new Map(entries.map(({ start, end }) => [start, end]));
  const separateParts = (ifIntact(() => laterParts(image, entries)) ?? []).filter(({ start, end, owner }) => {
    const reach = ends.get(owner) ?? owner;
    if (start < owner || start > reach) return true;
    ends.set(owner, Math.max(end, reach));
    return false;
  });
  return {
    sizeAt(address) {
      const rva = image.rva(address);
      const next = ends.get(rva) ?? edges[lastAtOrBelow(edges, rva) + 1];
      return next === undefined || next <= rva ? undefined : next - rva;
    },
    separateParts,
  };
}

function laterParts(image: Image, entries: readonly Entry[]): FunctionPart[] {
  const parentOf = parentReader(image);
  return entries.flatMap((entry) => {
    if (entry.end === undefined) return [];
    let owner = entry;
    for (let links = 0, parent = parentOf(owner); parent; parent = parentOf(owner)) {
      if (++links > LONGEST_CHAIN) return [];
      owner = parent;
    }
    return owner === entry ? [] : { start: entry.start, end: entry.end, owner: owner.start };
  });
}

function readEntries(image: Image): Entry[] {
  const { machine } = image.file.header;
  const hasEnds = machine === Machine.IMAGE_FILE_MACHINE_AMD64;
  const table = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXCEPTION);
  if (!table || !(hasEnds || machine === Machine.IMAGE_FILE_MACHINE_ARM64)) return [];
  const cursor = image.cursor(table.rva, table.size, "the exception table");
  return Array.from({ length: Math.floor(table.size / (hasEnds ? X64_ENTRY_SIZE : ARM64_ENTRY_SIZE)) }, () =>
    readEntry(cursor, hasEnds),
  );
}

function readEntry(cursor: Cursor, hasEnd: boolean): Entry {
  return { start: cursor.u32(), end: hasEnd ? cursor.u32() : undefined, unwindInfo: cursor.u32() };
}

/** Returns a function that gives the entry that one is chained to. */
function parentReader(image: Image): (entry: Entry) => Entry | undefined {
  const stored = image.file.sections().filter(({ fileSize }) => fileSize > 0);
  stored.sort((left, right) => left.rva - right.rva);
  // Unwind information is many small records in a section or two, so each such section is read once.
  const sections = stored.map(({ rva, fileSize }) => ({
    rva,
    fileSize,
    cursor: lazy(() => image.cursor(rva, fileSize, "the unwind information")),
  }));
  const starts = sections.map(({ rva }) => rva);
  return ({ unwindInfo }) => {
    // An odd address leads straight to another entry.
    const isIndirect = unwindInfo % 2 === 1;
    const at = unwindInfo - (isIndirect ? 1 : 0);
    const section = sections[lastAtOrBelow(starts, at)];
    if (!section || at >= section.rva + section.fileSize) return undefined;
    const cursor = section.cursor();
    cursor.offset = at - section.rva;
    if (isIndirect) return readEntry(cursor, true);
    if (!((cursor.u8() >> 3) & UNW_FLAG_CHAININFO)) return undefined;
    cursor.skip(1);
    const codeCount = cursor.u8();
    // The frame register, and then the codes, padded to an even number.
    cursor.skip(1 + 2 * (codeCount + (codeCount % 2)));
    return readEntry(cursor, true);
  };
}

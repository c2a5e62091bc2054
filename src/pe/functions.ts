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

/** The table's columns. A browser's has most of a million entries, so they are no objects. */
interface Entries {
  /** In order, since Windows searches them by halves. */
  readonly starts: Uint32Array;
  /** These two are empty for ARM64, whose entries have no ends and no chains. */
  readonly ends: Uint32Array;
  readonly unwindInfos: Uint32Array;
}

/** An x64 entry that another is chained to. */
interface Parent {
  readonly start: number;
  readonly unwindInfo: number;
}

const UNW_FLAG_CHAININFO = 4;
/** The offsets of an entry's fields. */
const Field = { start: 0, end: 4, unwindInfo: 8 } as const;
const X64_ENTRY_SIZE = 12;
const ARM64_ENTRY_SIZE = 8;
/** Windows follows no longer chain. */
const LONGEST_CHAIN = 32;

/** Reads the exception table. x86 has none. */
export function functionBounds(file: PeFile): FunctionBounds {
  const image = new Image(file);
  const entries = readEntries(image);
  const { starts, ends } = entries;
  const edges = new Uint32Array(starts.length + ends.length);
  edges.set(starts);
  edges.set(ends, starts.length);
  edges.sort();
  const lengthened = new Map<number, number>();
  const endOf = (start: number) => {
    const index = lastAtOrBelow(starts, start);
    return lengthened.get(start) ?? (starts[index] === start ? ends[index] : undefined);
  };
  const separateParts: FunctionPart[] = [];
  for (const part of ifIntact(() => laterParts(image, entries)) ?? []) {
    const reach = endOf(part.owner) ?? part.owner;
    const followsDirectly = part.start >= part.owner && part.start <= reach;
    if (followsDirectly) lengthened.set(part.owner, Math.max(part.end, reach));
    else separateParts.push(part);
  }
  return {
    sizeAt(address) {
      const rva = image.rva(address);
      const next = endOf(rva) ?? edges[lastAtOrBelow(edges, rva) + 1];
      return next === undefined || next <= rva ? undefined : next - rva;
    },
    separateParts,
  };
}

function laterParts(image: Image, { starts, ends, unwindInfos }: Entries): FunctionPart[] {
  const parentOf = parentReader(image);
  const parts: FunctionPart[] = [];
  unwindInfos.forEach((unwindInfo, index) => {
    let owner: Parent | undefined;
    for (let links = 0, parent = parentOf(unwindInfo); parent; parent = parentOf(parent.unwindInfo)) {
      if (++links > LONGEST_CHAIN) return;
      owner = parent;
    }
    if (owner) parts.push({ start: starts[index] as number, end: ends[index] as number, owner: owner.start });
  });
  return parts;
}

function readEntries(image: Image): Entries {
  const { machine } = image.file.header;
  const isX64 = machine === Machine.IMAGE_FILE_MACHINE_AMD64;
  const table = image.directory(DirectoryIndex.IMAGE_DIRECTORY_ENTRY_EXCEPTION);
  const size = table && (isX64 || machine === Machine.IMAGE_FILE_MACHINE_ARM64) ? table.size : 0;
  const { view } = image.cursor(table?.rva ?? 0, size, "the exception table");
  const entrySize = isX64 ? X64_ENTRY_SIZE : ARM64_ENTRY_SIZE;
  const column = (offset: number) =>
    new Uint32Array(Math.floor(size / entrySize)).map((_, index) => view.getUint32(index * entrySize + offset, true));
  const x64Column = (offset: number) => (isX64 ? column(offset) : new Uint32Array());
  return { starts: column(Field.start), ends: x64Column(Field.end), unwindInfos: x64Column(Field.unwindInfo) };
}

function readParent(cursor: Cursor): Parent {
  const start = cursor.u32();
  const _end = cursor.u32();
  return { start, unwindInfo: cursor.u32() };
}

/** Returns a function that gives the entry that some unwind information is chained to. */
function parentReader(image: Image): (unwindInfo: number) => Parent | undefined {
  const stored = image.file.sections().filter(({ fileSize }) => fileSize > 0);
  stored.sort((left, right) => left.rva - right.rva);
  // Unwind information is many small records in a section or two, so each such section is read once.
  const sections = stored.map(({ rva, fileSize }) => ({
    rva,
    fileSize,
    cursor: lazy(() => image.cursor(rva, fileSize, "the unwind information")),
  }));
  const starts = sections.map(({ rva }) => rva);
  return (unwindInfo) => {
    // An odd address leads straight to another entry.
    const isIndirect = unwindInfo % 2 === 1;
    const at = unwindInfo - (isIndirect ? 1 : 0);
    const section = sections[lastAtOrBelow(starts, at)];
    if (!section || at >= section.rva + section.fileSize) return undefined;
    const cursor = section.cursor();
    cursor.offset = at - section.rva;
    if (isIndirect) return readParent(cursor);
    if (!((cursor.u8() >> 3) & UNW_FLAG_CHAININFO)) return undefined;
    cursor.skip(1);
    const codeCount = cursor.u8();
    // The frame register, and then the codes, padded to an even number.
    cursor.skip(1 + 2 * (codeCount + (codeCount % 2)));
    return readParent(cursor);
  };
}

// The memory that a dump kept, and what it says of the rest of the address space.
import type { Cursor } from "../bytes/cursor.js";
import { malformed } from "../bytes/errors.js";
import { defineRecord } from "../bytes/record.js";
import { byAddress, lastWhere, spanAt } from "../bytes/search.js";
import { allocate } from "../bytes/source.js";
import { listOf, recordsOf, type Streams, sizedListOf } from "./streams.js";
import type { ThreadRecord } from "./threads.js";

/** Memory that is in the dump. */
export interface MinidumpRange {
  readonly address: bigint;
  readonly size: number;
  /** Where its bytes are in the file. */
  readonly offset: number;
}

/** A part of the address space that was in use, whether or not its bytes were kept. */
export interface MinidumpMapping {
  readonly address: bigint;
  readonly size: number;
  readonly executable: boolean;
  /** On Linux, the file that was mapped. */
  readonly path?: string | undefined;
}

const MemoryRecord = defineRecord({ address: "bigU64", size: "u32", offset: "u32" });
const Memory64Header = defineRecord({ count: "u64", offset: "u64" });
const Memory64Record = defineRecord({ address: "bigU64", size: "u64" });
const MemoryInfo = defineRecord({
  address: "bigU64",
  allocationBase: "bigU64",
  allocationProtection: "u32",
  padding: "u32",
  size: "bigU64",
  state: "u32",
  protection: "u32",
});

const MEM_COMMIT = 0x1000;
/** `PAGE_EXECUTE`, and its three forms that also allow reading or writing. */
const PAGE_EXECUTE_ANY = 0xf0;
const MAPS_LINE = /^([\da-f]{1,16})-([\da-f]{1,16}) ..(.). \S+ \S+ \d+ *(\/.*)?/gm;

/** What was kept, in order and with no address twice. */
export function readRanges(streams: Streams, threads: readonly ThreadRecord[]): MinidumpRange[] {
  const { size: fileSize, name: file } = streams.source;
  const stated = [
    ...(streams.read("MemoryList", (stream) => listOf(stream, MemoryRecord)) ?? []),
    ...(streams.read("Memory64List", wholeMemoryIn) ?? []),
    ...threads.map((thread) => ({ address: thread.stackAddress, size: thread.stackSize, offset: thread.stackOffset })),
  ];
  // A dump of all memory gives its stacks no offset of their own.
  const stored = stated.filter(({ size, offset }) => size > 0 && offset > 0);
  const needed = stored.reduce((end, { offset, size }) => Math.max(end, offset + size), 0);
  if (needed > fileSize) streams.report(malformed(`it is truncated to ${fileSize} of ${needed} bytes`, { file }));

  const ranges: MinidumpRange[] = [];
  let end = 0n;
  for (const { address, size: statedSize, offset } of stored.sort(byAddress)) {
    const repeated = address < end ? Number(end - address) : 0;
    const size = Math.min(statedSize, fileSize - offset) - repeated;
    if (size <= 0) continue;
    ranges.push({ address: address + BigInt(repeated), size, offset: offset + repeated });
    end = address + BigInt(repeated + size);
  }
  return ranges;
}

/** These ranges lie one after another in the file, and so can reach past 4 GiB. */
function wholeMemoryIn(stream: Cursor): MinidumpRange[] {
  const header = stream.record(Memory64Header);
  let end = header.offset;
  return recordsOf(stream, Memory64Record, header.count).map(({ address, size }) => {
    end += size;
    return { address, size, offset: end - size };
  });
}

/** Exactly `length` bytes, which may span ranges that touch. */
export function readMemory(
  { source }: Streams,
  ranges: readonly MinidumpRange[],
  address: bigint,
  length: number,
): Uint8Array | undefined {
  const first = spanAt(ranges, address);
  if (!first) return undefined;
  const within = Number(address - first.address);
  if (within + length <= first.size) return source.read(first.offset + within, length);

  const parts = [{ offset: first.offset + within, size: first.size - within }];
  let index = lastWhere(ranges.length, (row) => (ranges[row] as MinidumpRange).address <= address);
  for (let found = first.size - within; found < length; ) {
    const next = ranges[++index];
    if (next?.address !== address + BigInt(found)) return undefined;
    const size = Math.min(next.size, length - found);
    parts.push({ offset: next.offset, size });
    found += size;
  }
  const bytes = allocate(length, source.name);
  let filled = 0;
  for (const { offset, size } of parts) {
    bytes.set(source.read(offset, size), filled);
    filled += size;
  }
  return bytes;
}

/** The address space, in order. Empty where the dump does not describe it. */
export function readMappings(streams: Streams): MinidumpMapping[] {
  const maps = streams.text("LinuxMaps");
  return (maps === undefined ? windowsMappings(streams) : linuxMappings(maps)).sort(byAddress);
}

function linuxMappings(maps: string): MinidumpMapping[] {
  return Array.from(maps.matchAll(MAPS_LINE), ([, start, end, execute, path]) => {
    const address = BigInt(`0x${start}`);
    return { address, size: Number(BigInt(`0x${end}`) - address), executable: execute === "x", path };
  }).filter(({ size }) => size > 0);
}

function windowsMappings(streams: Streams): MinidumpMapping[] {
  const regions = streams.read("MemoryInfoList", (stream) => sizedListOf(stream, MemoryInfo)) ?? [];
  return regions
    .filter(({ state }) => state === MEM_COMMIT)
    .map(({ address, size, protection }) => ({
      address,
      size: Number(size),
      executable: (protection & PAGE_EXECUTE_ANY) !== 0,
    }));
}

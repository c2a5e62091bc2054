// With chained fixups, a pointer on disk is a packed record: its target, and the distance to the next pointer
// in its page. Only a walk of that chain tells such a record from plain data.
import { Cursor } from "../bytes/cursor.js";
import { unsupported } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { readRange } from "../bytes/source.js";
import { LoadCommandType } from "./constants.js";
import type { MachOFile, MachOSegment } from "./file.js";
import { commandsOfType, imageBase } from "./load-commands.js";

const DYLD_CHAINED_PTR_ARM64E = 1;
const DYLD_CHAINED_PTR_64 = 2;
const DYLD_CHAINED_PTR_64_OFFSET = 6;
const DYLD_CHAINED_PTR_ARM64E_USERLAND = 9;
const DYLD_CHAINED_PTR_ARM64E_USERLAND24 = 12;
const DYLD_CHAINED_PTR_START_NONE = 0xffff;

/** One link of a chain. `target` is `undefined` if the loader takes it from another file. */
interface Fixup {
  readonly target: bigint | undefined;
  /** How many bytes on the next link is, or 0 at the end. */
  readonly next: number;
}

/** A page of a segment, with the targets of its fixups by their offsets in it. */
interface Page {
  readonly address: bigint;
  readonly cursor: Cursor;
  readonly targets: ReadonlyMap<number, bigint | undefined>;
}

/** Makes `MachOFile.pointerAt`. It keeps the last page that it decoded, since callers read neighbouring words. */
export function pointerReader(file: MachOFile): (address: bigint) => bigint | undefined {
  const { source, header } = file;
  const size = header.bits / 8;
  const starts = lazy(() => readChainStarts(file));
  let page: Page | undefined;
  return (address) => {
    if (!page || address < page.address || address - page.address >= page.cursor.end) {
      const table = starts();
      page = table && readPage(file, table, address);
    }
    const within = page ? Number(address - page.address) : 0;
    if (page?.targets.has(within)) return page.targets.get(within);
    if (page && within + size <= page.cursor.end) {
      page.cursor.offset = within;
      return page.cursor.bigUint(size);
    }
    const offset = file.addressToOffset(address);
    if (offset === undefined) return undefined;
    return new Cursor(readRange(source, offset, size, "a pointer"), header.endian).bigUint(size);
  };
}

/** The table of where chains start, which has an entry for each segment. */
function readChainStarts(file: MachOFile): Cursor | undefined {
  const [command] = commandsOfType(file, LoadCommandType.LC_DYLD_CHAINED_FIXUPS);
  if (!command) return undefined;
  const place = { file: file.source.name, section: "the chained fixups" };
  const bytes = readRange(file.source, command.cursor.u32(), command.cursor.u32(), place.section);
  const cursor = new Cursor(bytes, file.header.endian, place);
  const version = cursor.u32();
  if (version !== 0) throw unsupported(`version ${version} is newer than objsmith knows`, place);
  cursor.offset = cursor.u32();
  return new Cursor(cursor.bytes(cursor.remaining), file.header.endian, place);
}

/** Decodes the page that holds `address`, if its segment has chains. */
function readPage(file: MachOFile, starts: Cursor, address: bigint): Page | undefined {
  const segment = file
    .segments()
    .find((candidate) => address >= candidate.address && address - candidate.address < candidate.fileSize);
  const chain = segment && findChain(starts, segment, Number(address - segment.address));
  if (!segment || !chain) return undefined;
  const length = Math.min(chain.pageSize, segment.fileSize - chain.pageStart);
  const offset = segment.offset + chain.pageStart;
  const place = { file: file.source.name, offset };
  const cursor = new Cursor(readRange(file.source, offset, length, segment.name), file.header.endian, place);
  const base = imageBase(file);
  const targets = new Map<number, bigint | undefined>();
  for (let at = chain.first, more = at !== DYLD_CHAINED_PTR_START_NONE; more; ) {
    cursor.offset = at;
    const fixup = decodeFixup(cursor.bigUint(8), chain.format, base);
    if (!fixup) throw unsupported(`chained pointer format ${chain.format} is not a 64-bit program's`, starts.place);
    targets.set(at, fixup.target);
    at += fixup.next;
    more = fixup.next !== 0;
  }
  return { address: segment.address + BigInt(chain.pageStart), cursor, targets };
}

/** Looks up the chain for the page that holds the byte `within` a segment. */
function findChain(starts: Cursor, segment: MachOSegment, within: number) {
  starts.offset = 0;
  if (segment.index >= starts.u32()) return undefined;
  starts.skip(segment.index * 4);
  starts.offset = starts.u32();
  if (starts.offset === 0) return undefined;
  starts.skip(4); // The entry's size.
  const pageSize = starts.u16();
  const format = starts.u16();
  if (pageSize === 0) throw starts.malformed("the page size is 0");
  starts.skip(12); // The segment's place, and a bound that only 32-bit formats use.
  const index = Math.floor(within / pageSize);
  if (index >= starts.u16()) return undefined;
  starts.skip(index * 2);
  return { format, pageSize, pageStart: index * pageSize, first: starts.u16() };
}

function decodeFixup(stored: bigint, format: number, base: bigint): Fixup | undefined {
  const field = (start: number, width: number) => BigInt.asUintN(width, stored >> BigInt(start));
  // The target's top byte is stored just above its low bits.
  const pointer = (width: number, origin: bigint) => origin + field(0, width) + (field(width, 8) << 56n);
  switch (format) {
    case DYLD_CHAINED_PTR_64:
    case DYLD_CHAINED_PTR_64_OFFSET: {
      const target = field(63, 1) ? undefined : pointer(36, format === DYLD_CHAINED_PTR_64 ? 0n : base);
      return { target, next: Number(field(51, 12)) * 4 };
    }
    case DYLD_CHAINED_PTR_ARM64E:
    case DYLD_CHAINED_PTR_ARM64E_USERLAND:
    case DYLD_CHAINED_PTR_ARM64E_USERLAND24: {
      const signed = field(63, 1) === 1n;
      const local = signed ? base + field(0, 32) : pointer(43, format === DYLD_CHAINED_PTR_ARM64E ? 0n : base);
      return { target: field(62, 1) ? undefined : local, next: Number(field(51, 11)) * 8 };
    }
    default:
      return undefined;
  }
}

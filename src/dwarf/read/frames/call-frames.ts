// A section of call frame information, and finding the function that covers an address in it.
import { type AddressInput, toAddress, toCallback, toChoice, toFields } from "../../../bytes/arguments.js";
import { Cursor } from "../../../bytes/cursor.js";
import { guardIfTold } from "../../../bytes/damage.js";
import { type ErrorPlace, ifIntact, type ObjsmithError } from "../../../bytes/errors.js";
import { lazy } from "../../../bytes/lazy.js";
import { type Limits, type OpenOptions, resolveLimits } from "../../../bytes/limits.js";
import type { Endian } from "../../../bytes/record.js";
import { lastWhere } from "../../../bytes/search.js";
import { readAll, type SourceInput, toSource } from "../../../bytes/source.js";
import { EntryReader, type FrameEntry, fixedSizeOf, PointerEncoding, readPointer } from "./entries.js";
import { type CallFrameRow, RowReader } from "./rows.js";

/** A section of call frame information, and what it takes to read it. */
export interface CallFrameSection {
  /** Which of the two layouts it has. */
  readonly name: ".eh_frame" | ".debug_frame";
  readonly content: SourceInput;
  readonly endian: Endian;
  readonly addressSize: number;
  /** As `Binary.arch` spells it. One instruction has a meaning of its own on SPARC. */
  readonly arch?: string | undefined;
  /** Where `.eh_frame` is loaded. Most of its pointers count from their own addresses. */
  readonly address?: AddressInput | undefined;
  /** Where `.text` and `.got` are loaded, for the rare pointers that count from them. */
  readonly textAddress?: AddressInput | undefined;
  readonly dataAddress?: AddressInput | undefined;
  /** `.eh_frame_hdr`, which spares the first lookup a pass over every entry. */
  readonly header?: { readonly content: SourceInput; readonly address: AddressInput } | undefined;
  /** Set it if `content` runs on past the section, whose end is then its first empty entry. */
  readonly endsAtTerminator?: boolean | undefined;
}

/** Options for `openCallFrames`. */
export interface CallFrameOptions extends OpenOptions {
  /** Told of each damaged entry that a pass over all of them has left out. Without it, such an entry is an error. */
  readonly onDamage?: ((error: ObjsmithError) => void) | undefined;
  /** Tells real code from the addresses that a linker leaves for a discarded function, so that lookups pass over those. */
  readonly isLive?: ((start: bigint, end: bigint) => boolean) | undefined;
}

/** The unwind information in one section. Addresses are those that the file was linked for. */
export interface CallFrames {
  readonly name: ".eh_frame" | ".debug_frame";
  readonly endian: Endian;
  readonly limits: Limits;
  /** Every function, in the order stored. */
  entries(): Iterable<FrameEntry>;
  /** The function that covers an address. For a caller's frame, ask for the return address less 1. */
  entryAt(address: AddressInput): FrameEntry | undefined;
  /** The table of one of this section's functions. */
  rowsOf(entry: FrameEntry): Iterable<CallFrameRow>;
  /** The rules before the instruction at an address has run. */
  rowAt(address: AddressInput): CallFrameRow | undefined;
}

/** Gives the offset of the entry that starts nearest below an address. */
type Index = (address: bigint) => number | undefined;

/** Opens `.eh_frame` or `.debug_frame`, reading nothing yet. `callFramesOf` finds them in a file. */
export function openCallFrames(section: CallFrameSection, options: CallFrameOptions = {}): CallFrames {
  const name = toChoice(toFields(section, "the section").name, "the section's name", [".eh_frame", ".debug_frame"]);
  const source = toSource(section.content, "the section's content");
  const endian = toChoice(section.endian, "the byte order", ["little", "big"]);
  const optional = (address?: AddressInput) => (address === undefined ? undefined : toAddress(address));
  const bases = {
    addressSize: toChoice(section.addressSize, "the size of an address", [2, 4, 8]),
    address: toAddress(section.address ?? 0n),
    textAddress: optional(section.textAddress),
    dataAddress: optional(section.dataAddress),
  };
  const header = section.header && {
    source: toSource(section.header.content, "the header's content"),
    address: toAddress(section.header.address),
  };
  const limits = resolveLimits(options);
  const onDamage = toCallback(options.onDamage, "onDamage");
  const isLive = toCallback(options.isLive, "isLive") ?? (() => true);
  const guard = guardIfTold(onDamage);
  const place = { file: source.name, section: name };
  const reader = lazy(() => new EntryReader(readAll(source), endian, bases, name === ".eh_frame", place));
  const rows = lazy(() => new RowReader(reader(), section.arch, limits));

  function* entries(): Generator<FrameEntry> {
    const offsets = reader().offsets(section.endsAtTerminator === true);
    for (let next = guard(() => offsets.next()); next && !next.done; next = guard(() => offsets.next())) {
      const offset = next.value;
      const entry = guard(() => reader().entryAt(offset));
      if (entry) yield entry;
    }
  }
  const searchTable = () => {
    const read = header && readHeader(readAll(header.source), header.address, endian, bases.addressSize, place);
    // A header that leads elsewhere was left behind by a tool that moved the section.
    return read?.sectionAddress === bases.address ? read.index : undefined;
  };
  const index = lazy(() => ifIntact(searchTable, "unsupported") ?? indexEntries(entries(), isLive));
  const entryAt = (given: AddressInput) => {
    const address = toAddress(given);
    const offset = index()(address);
    const entry = offset === undefined ? undefined : reader().entryAt(offset);
    return entry && entry.start <= address && address < entry.end ? entry : undefined;
  };
  return {
    name,
    endian,
    limits,
    entries,
    entryAt,
    rowsOf: (entry) => rows().rows(toFields(entry, "the entry")),
    rowAt(address) {
      const entry = entryAt(address);
      return entry && rows().rows(entry, toAddress(address)).next().value;
    },
  };
}

/** Reads `.eh_frame_hdr`: where `.eh_frame` is, and a table of each function's start and entry, sorted by start. */
export function readHeader(
  bytes: Uint8Array,
  address: bigint,
  endian: Endian,
  addressSize: number,
  place: ErrorPlace,
): { sectionAddress: bigint; index: Index | undefined } {
  const cursor = new Cursor(bytes, endian, { ...place, section: ".eh_frame_hdr" });
  const bases = { address, addressSize, dataAddress: address };
  if (cursor.u8() !== 1) throw cursor.malformed("its version is not 1");
  const pointerEncoding = cursor.u8();
  const countEncoding = cursor.u8();
  const tableEncoding = cursor.u8();
  const sectionAddress = readPointer(cursor, pointerEncoding, bases);
  const size = fixedSizeOf(tableEncoding, addressSize);
  if (countEncoding === PointerEncoding.DW_EH_PE_omit || size === undefined)
    return { sectionAddress, index: undefined };
  const count = Number(readPointer(cursor, countEncoding, bases));
  const table = cursor.skip(count * 2 * size);
  const cell = (row: number, column: 0 | 1) => {
    cursor.offset = table + (2 * row + column) * size;
    return readPointer(cursor, tableEncoding, bases);
  };
  const index: Index = (wanted) => {
    const row = lastWhere(count, (row) => cell(row, 0) <= wanted);
    return row < 0 ? undefined : Number(cell(row, 1) - sectionAddress);
  };
  return { sectionAddress, index: count > 0 ? index : undefined };
}

function indexEntries(entries: Iterable<FrameEntry>, isLive: (start: bigint, end: bigint) => boolean): Index {
  const sorted: { start: bigint; offset: number }[] = [];
  for (const { start, end, offset } of entries) if (end > start && isLive(start, end)) sorted.push({ start, offset });
  sorted.sort((left, right) => Number(left.start - right.start));
  return (wanted) => sorted[lastWhere(sorted.length, (row) => (sorted[row]?.start as bigint) <= wanted)]?.offset;
}

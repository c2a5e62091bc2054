// Where a variable is: one expression, or a list in `.debug_loc`, or from version 5 in `.debug_loclists`.
import { type AddressInput, toAddress, toCount } from "../../bytes/arguments.js";
import type { Cursor } from "../../bytes/cursor.js";
import { hex } from "../../bytes/errors.js";
import { Attribute, LocationListOpcode } from "../constants.js";
import type { AddressRange, DwarfEntry } from "./dwarf.js";
import { type Entry, toEntry } from "./entry.js";
import { highestAddress } from "./forms.js";
import { codeRange, firstDiscardMark } from "./range-lists.js";
import type { PagedSection } from "./sections.js";
import type { UnitReader } from "./unit-reader.js";

/** An entry of a location list, as it is stored. */
export interface RawLocation {
  /** A `DW_LLE_*` value. The entries of a list from before version 5 go by the value that means the same. */
  readonly kind: number;
  /** Addresses, indices, offsets, lengths or views, as `kind` has them. */
  readonly operands: readonly bigint[];
  readonly expression: Uint8Array | undefined;
}

/** An expression, and where it applies. */
export interface DwarfLocation {
  /** `undefined` if it applies wherever no other location of the same attribute does. */
  readonly range: AddressRange | undefined;
  /** GCC numbers the source positions that share an address. These are the first and the one past the last. */
  readonly views: { readonly start: number; readonly end: number } | undefined;
  readonly expression: Uint8Array;
}

/** The list that an attribute points to, without its terminator. `undefined` if the attribute holds no list. */
export function rawLocationsOf(entry: DwarfEntry, name: number = Attribute.DW_AT_location): RawLocation[] | undefined {
  const attribute = toEntry(entry).attribute(toCount(name, "the attribute"));
  if (attribute?.kind !== "offset") return undefined;
  const { unit } = toEntry(entry);
  const read = unit.version >= 5 || unit.isSplit ? readEntry : readOldEntry;
  return listsOf(unit).parse(attribute.value, (cursor) => {
    const list: RawLocation[] = [];
    for (let next = read(cursor, unit); next; next = read(cursor, unit)) list.push(next);
    return list;
  });
}

/**
 * The locations in an attribute, with real addresses. A plain expression gives one, with no range. Ranges of discarded
 * code are left out. So are those that run backwards, as some of Go's do, and empty ones, unless they span views.
 */
export function locationsOf(entry: DwarfEntry, name: number = Attribute.DW_AT_location): DwarfLocation[] {
  const list = rawLocationsOf(entry, name);
  if (!list) {
    const expression = entry.attribute(name)?.value;
    return expression instanceof Uint8Array ? [{ range: undefined, views: undefined, expression }] : [];
  }
  const { unit } = toEntry(entry);
  const viewList = name === Attribute.DW_AT_location ? readViews(toEntry(entry), list)?.values() : undefined;
  const discarded = firstDiscardMark(unit);
  const locations: DwarfLocation[] = [];
  let base = unit.baseAddress();
  let views: DwarfLocation["views"];
  for (const { kind, operands, expression } of list) {
    const [first = 0n, second = 0n] = operands;
    if (kind === LocationListOpcode.DW_LLE_base_address) base = first;
    else if (kind === LocationListOpcode.DW_LLE_base_addressx) base = unit.addressAt(Number(first));
    else if (kind === LocationListOpcode.DW_LLE_GNU_view_pair) views = { start: Number(first), end: Number(second) };
    if (!expression) continue;
    const range = rangeOf(unit, kind, base, first, second);
    if (range && viewList) views = viewList.next().value;
    const spansViews = range?.start === range?.end && views !== undefined && views.start < views.end;
    if (!range || (range.start < discarded && (range.start < range.end || spansViews))) {
      locations.push({ range: range && codeRange(unit, range.start, range.end), views, expression });
    }
    views = undefined;
  }
  return locations;
}

/** The expression that applies at an address, or `undefined` if there is none: the variable is optimized out there. */
export function locationAt(entry: DwarfEntry, address: AddressInput, name?: number): Uint8Array | undefined {
  const wanted = toAddress(address);
  const locations = locationsOf(entry, name);
  const bounded = locations.find(({ range }) => range && range.start <= wanted && wanted < range.end);
  return (bounded ?? locations.find(({ range }) => !range))?.expression;
}

function listsOf(unit: UnitReader): PagedSection {
  return unit.paged(unit.version >= 5 ? ".debug_loclists" : ".debug_loc");
}

/** GCC keeps a list's views apart from it: a pair for each entry that has a range. */
function readViews(entry: Entry, list: readonly RawLocation[]): DwarfLocation["views"][] | undefined {
  const { unit } = entry;
  const offset = entry.number(Attribute.DW_AT_GNU_locviews);
  if (offset === undefined) return undefined;
  const ranged = list.filter(
    ({ kind, expression }) => expression && kind !== LocationListOpcode.DW_LLE_default_location,
  );
  // In a version 5 split unit, it counts from the end of the section's header.
  const headerSize = unit.isSplit && unit.version >= 5 ? (unit.offsetSize === 4 ? 12 : 20) : 0;
  return listsOf(unit).parse(headerSize + offset, (cursor) =>
    ranged.map(() => ({ start: cursor.uleb(), end: cursor.uleb() })),
  );
}

function rangeOf(
  unit: UnitReader,
  kind: number,
  base: bigint,
  first: bigint,
  second: bigint,
): AddressRange | undefined {
  switch (kind) {
    case LocationListOpcode.DW_LLE_offset_pair:
      return { start: base + first, end: base + second };
    case LocationListOpcode.DW_LLE_start_end:
      return { start: first, end: second };
    case LocationListOpcode.DW_LLE_start_length:
      return { start: first, end: first + second };
    case LocationListOpcode.DW_LLE_startx_endx:
      return { start: unit.addressAt(Number(first)), end: unit.addressAt(Number(second)) };
    case LocationListOpcode.DW_LLE_startx_length: {
      const start = unit.addressAt(Number(first));
      return { start, end: start + second };
    }
    default:
      return undefined;
  }
}

function readOldEntry(cursor: Cursor, unit: UnitReader): RawLocation | undefined {
  const start = cursor.bigUint(unit.addressSize);
  const end = cursor.bigUint(unit.addressSize);
  if (start === 0n && end === 0n) return undefined;
  // Version 2 defines no such entry, but nor could a range start there, and compilers do write one.
  if (start === highestAddress(unit)) {
    return { kind: LocationListOpcode.DW_LLE_base_address, operands: [end], expression: undefined };
  }
  return {
    kind: LocationListOpcode.DW_LLE_offset_pair,
    operands: [start, end],
    expression: cursor.bytes(cursor.u16()),
  };
}

/** Split DWARF before version 5 has these entries too, but with lengths of fixed size. */
function readEntry(cursor: Cursor, { version, addressSize }: UnitReader): RawLocation | undefined {
  const kind = cursor.u8();
  const bare = (...operands: bigint[]) => ({ kind, operands, expression: undefined });
  const located = (...operands: bigint[]) => ({
    kind,
    operands,
    expression: cursor.bytes(version >= 5 ? cursor.uleb() : cursor.u16()),
  });
  switch (kind) {
    case LocationListOpcode.DW_LLE_end_of_list:
      return undefined;
    case LocationListOpcode.DW_LLE_base_addressx:
      return bare(cursor.bigUleb());
    case LocationListOpcode.DW_LLE_base_address:
      return bare(cursor.bigUint(addressSize));
    case LocationListOpcode.DW_LLE_GNU_view_pair:
      return bare(cursor.bigUleb(), cursor.bigUleb());
    case LocationListOpcode.DW_LLE_startx_endx:
    case LocationListOpcode.DW_LLE_offset_pair:
      return located(cursor.bigUleb(), cursor.bigUleb());
    case LocationListOpcode.DW_LLE_startx_length:
      return located(cursor.bigUleb(), version >= 5 ? cursor.bigUleb() : cursor.bigUint(4));
    case LocationListOpcode.DW_LLE_default_location:
      return located();
    case LocationListOpcode.DW_LLE_start_end:
      return located(cursor.bigUint(addressSize), cursor.bigUint(addressSize));
    case LocationListOpcode.DW_LLE_start_length:
      return located(cursor.bigUint(addressSize), cursor.bigUleb());
    default:
      throw cursor.malformed(`a location list has an entry of the unknown kind ${hex(kind)}`);
  }
}

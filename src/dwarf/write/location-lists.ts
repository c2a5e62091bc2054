// .debug_loc and .debug_loclists (DWARF 5, section 2.6.2).
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import { LocationListOpcode } from "../constants.js";
import type { LocationRange, Variable } from "../tracker/machine.js";
import { isCount } from "../tracker/machine.js";
import { VariableEncoder } from "./expressions.js";
import {
  advance,
  type CodeRange,
  checkFormat,
  type DwarfFormat,
  distance,
  type EncodedSection,
  SectionWriter,
  type SymbolicAddress,
} from "./section.js";

/** What a variable's `DW_AT_location` should hold: a plain expression, or the offset of a list in the section. */
export type EncodedLocation =
  { readonly kind: "expression"; readonly bytes: Uint8Array } | { readonly kind: "list"; readonly offset: number };

/** The function that a variable's ranges count from. */
export interface LocatedFunction extends CodeRange {
  /** The `DW_AT_low_pc` of its unit, 0 by default. Only lists without a base entry depend on it. */
  readonly unitBase?: SymbolicAddress | undefined;
}

/** Builds `.debug_loc` or `.debug_loclists`, for a compiler that writes the rest of its DWARF by itself. */
export interface LocationEncoder {
  /** Encodes one variable. One that is in one place throughout needs no list, and one with no ranges no location. */
  add(variable: Variable, ranges: readonly LocationRange[], fn: LocatedFunction): EncodedLocation | undefined;
  /** The section, with every list added so far. */
  finish(): EncodedSection;
}

/** Starts a section of location lists. Each list has one relocation, unless the format turns base entries off. */
export function createLocationEncoder(format: DwarfFormat): LocationEncoder {
  checkFormat(format);
  return new LocationListWriter(format);
}

/** The encoder, with what the rest of the writer needs to know of it. */
export class LocationListWriter implements LocationEncoder {
  readonly section: SectionWriter;
  #endTable: (() => void) | undefined;

  constructor(format: DwarfFormat) {
    this.section = new SectionWriter(format.version === 5 ? ".debug_loclists" : ".debug_loc", format);
  }

  add(variable: Variable, ranges: readonly LocationRange[], fn: LocatedFunction): EncodedLocation | undefined {
    const { section } = this;
    const { version, endian, baseEntries = true } = section.format;
    const encoder = new VariableEncoder(variable, endian);
    const merged = mergeRanges(variable, ranges, fn, encoder);
    const [first] = merged;
    if (!first) return undefined;
    if (first.start === 0 && first.end === fn.size) {
      const writer = new ByteWriter(endian);
      encoder.write(writer, first.pieces);
      return { kind: "expression", bytes: writer.toBytes() };
    }
    const shift = baseEntries ? 0 : shiftFromUnit(fn, version);
    if (version === 5) this.#endTable ??= section.beginListTable();
    const { offset } = section;
    if (baseEntries) this.#baseEntry(fn.address);
    for (let index = 0; index < merged.length; index++) {
      const range = merged[index] as LocationRange;
      if (shift === undefined) this.#addresses(fn.address, range);
      else this.#offsets(range.start + shift, range.end + shift);
      this.#expression(encoder, range);
    }
    if (version === 5) section.u8(LocationListOpcode.DW_LLE_end_of_list);
    else section.zeroPair();
    return { kind: "list", offset };
  }

  finish(): EncodedSection {
    this.#endTable?.();
    return this.section.finish();
  }

  #baseEntry(address: SymbolicAddress): void {
    const { section } = this;
    if (section.format.version === 5) section.u8(LocationListOpcode.DW_LLE_base_address);
    else section.int(section.format.addressSize, -1);
    section.address(address);
  }

  #offsets(start: number, end: number): void {
    const { section } = this;
    if (section.format.version === 5) {
      section.u8(LocationListOpcode.DW_LLE_offset_pair);
      section.uleb(start);
      section.uleb(end);
    } else {
      section.uint(section.format.addressSize, start);
      section.uint(section.format.addressSize, end);
    }
  }

  #addresses(base: SymbolicAddress, { start, end }: LocationRange): void {
    const { section } = this;
    if (section.format.version === 5) section.u8(LocationListOpcode.DW_LLE_start_length);
    section.address(advance(base, start));
    if (section.format.version === 5) section.uleb(end - start);
    else section.address(advance(base, end));
  }

  /** Fills in the length afterwards, and writes the expression again in the rare case that the length grows into it. */
  #expression(encoder: VariableEncoder, { pieces }: LocationRange): void {
    const { section } = this;
    const field = section.offset;
    this.#length(0);
    const start = section.offset;
    encoder.write(section, pieces);
    const end = section.offset;
    section.offset = field;
    this.#length(end - start);
    if (section.offset === start) section.offset = end;
    else encoder.write(section, pieces);
  }

  #length(length: number): void {
    if (this.section.format.version === 5) this.section.uleb(length);
    else this.section.u16(length);
  }
}

/** How far a function lies past its unit's base, or `undefined` if its ranges must be written as whole addresses. */
function shiftFromUnit({ address, unitBase = 0n }: LocatedFunction, version: number): number | undefined {
  if (unitBase === 0n) return undefined;
  const shift = distance(unitBase, address);
  if (shift !== undefined && isCount(shift)) return shift;
  if (version === 5) return undefined;
  throw invalidArgument("without base entries, a unit's base must be 0, or a known distance before its functions");
}

/** Checks the ranges, drops those that say nothing, and joins neighbours that give the same expression. */
function mergeRanges(
  { name }: Variable,
  ranges: readonly LocationRange[],
  { size }: CodeRange,
  encoder: VariableEncoder,
): LocationRange[] {
  const merged: LocationRange[] = [];
  let last: LocationRange | undefined;
  let reached = 0;
  for (let index = 0; index < ranges.length; index++) {
    const range = ranges[index] as LocationRange;
    const { start, end, pieces } = range;
    if (!(start >= reached && end >= start && end <= size) || pieces.length !== encoder.pieces.length) {
      const fault =
        pieces.length === encoder.pieces.length
          ? `is out of order, or outside the function's ${size} bytes`
          : `has ${pieces.length} places for ${encoder.pieces.length} pieces`;
      throw invalidArgument(`variable "${name}": range ${index} (${start} to ${end}) ${fault}`);
    }
    reached = end;
    if (start === end || (!pieces[0] && !pieces.some(Boolean))) continue;
    if (last?.end === start && encoder.same(last.pieces, pieces)) {
      merged.pop();
      last = { start: last.start, end, pieces };
    } else {
      last = range;
    }
    merged.push(last);
  }
  return merged;
}

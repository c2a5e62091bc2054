// .debug_loc and .debug_loclists, and the expressions that say where the pieces of a variable are (DWARF 5, section 2.6).
import { toCount, toFields } from "../../bytes/arguments.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import type { Endian } from "../../bytes/record.js";
import { LocationListOpcode, Operation } from "../constants.js";
import {
  isCount,
  type LocationRange,
  type Piece,
  type Place,
  sortedPieces,
  type Variable,
} from "../tracker/machine.js";
import {
  advance,
  type CodeRange,
  checkFormat,
  type DwarfFormat,
  distance,
  type EncodedSection,
  SectionWriter,
  type SymbolicAddress,
  type SymbolicAddressInput,
  toSymbolicAddress,
} from "./section.js";

/** What a variable's `DW_AT_location` should hold: a plain expression, or the offset of a list in the section. */
export type EncodedLocation =
  { readonly kind: "expression"; readonly bytes: Uint8Array } | { readonly kind: "list"; readonly offset: number };

/** The function that a variable's ranges count from. */
export interface LocatedFunction {
  readonly address: SymbolicAddressInput;
  readonly size: number;
  /** The `DW_AT_low_pc` of its unit, 0 by default. Only lists without a base entry depend on it. */
  readonly unitBase?: SymbolicAddressInput | undefined;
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

  add(variable: Variable, ranges: readonly LocationRange[], located: LocatedFunction): EncodedLocation | undefined {
    const { section } = this;
    const { address, size, unitBase = 0n } = toFields(located, "the function");
    const fn = { address: toSymbolicAddress(address, "the function's address"), size: toCount(size, "its size") };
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
    const shift = baseEntries ? 0 : shiftFromUnit(fn.address, toSymbolicAddress(unitBase, "unitBase"), version);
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
function shiftFromUnit(address: SymbolicAddress, unitBase: SymbolicAddress, version: number): number | undefined {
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
  if (!Array.isArray(ranges)) throw invalidArgument(`variable "${name}": it needs a list of ranges`);
  const merged: LocationRange[] = [];
  let last: LocationRange | undefined;
  let reached = 0;
  for (let index = 0; index < ranges.length; index++) {
    const range = ranges[index] as LocationRange;
    if (!Array.isArray(range?.pieces))
      throw invalidArgument(`variable "${name}": range ${index} has no list of pieces`);
    const { start, end, pieces } = range;
    if (!(start >= reached && end >= start && end <= size) || pieces.length !== encoder.pieces.length) {
      const fault =
        pieces.length === encoder.pieces.length
          ? `is out of order, or outside the function's ${size} bytes`
          : `has ${pieces.length} places for ${encoder.pieces.length} pieces`;
      throw invalidArgument(`variable "${name}": range ${index} (${start} to ${end}) ${fault}`);
    }
    reached = end;
    if (start === end || !pieces.some(Boolean)) continue;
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

/** Registers below this have an operation of their own. */
const SHORT_REGISTERS = 32;

type Places = readonly (Place | undefined)[];

/** Encodes the locations of one variable. */
class VariableEncoder {
  readonly pieces: readonly Piece[];
  readonly #size: number;
  readonly #bigEndian: boolean;

  constructor(variable: Variable, endian: Endian) {
    this.pieces = sortedPieces(variable);
    this.#size = variable.size;
    this.#bigEndian = endian === "big";
  }

  /** A debugger lays pieces end to end, so gaps and missing pieces are written too, as pieces with no place. */
  write(writer: ByteWriter, places: Places): void {
    let covered = 0;
    for (let at = 0; at < this.pieces.length; at++) {
      const piece = this.pieces[at] as Piece;
      const place = places[piece.index];
      if (!place) continue;
      if (piece.offset > covered) writePiece(writer, piece.offset - covered);
      this.#writePlace(writer, piece, place);
      if (piece.size < this.#size) writePiece(writer, piece.size);
      covered = piece.offset + piece.size;
    }
    if (covered < this.#size) writePiece(writer, this.#size - covered);
  }

  /** Whether two lists of places give the same expression, as slots that differ only in size can. */
  same(left: Places, right: Places): boolean {
    for (let at = 0; at < this.pieces.length; at++) {
      const piece = this.pieces[at] as Piece;
      const ours = left[piece.index];
      const theirs = right[piece.index];
      if (ours === theirs) continue;
      if (!ours || !theirs) return false;
      if ("register" in ours) {
        if (!("register" in theirs) || ours.register !== theirs.register) return false;
      } else if ("register" in theirs || this.#offsetIn(ours, piece) !== this.#offsetIn(theirs, piece)) {
        return false;
      }
    }
    return true;
  }

  #writePlace(writer: ByteWriter, piece: Piece, place: Place): void {
    if ("register" in place) {
      writeRegister(writer, Operation.DW_OP_reg0, Operation.DW_OP_regx, place.register);
    } else {
      writer.u8(Operation.DW_OP_fbreg);
      writer.sleb(this.#offsetIn(place, piece));
    }
  }

  /** Like a register, a slot holds a smaller piece in its least significant bytes. */
  #offsetIn(slot: { stack: number; size: number }, piece: Piece): number {
    return this.#bigEndian && slot.size > piece.size ? slot.stack + slot.size - piece.size : slot.stack;
  }
}

/** Writes the address that lies `offset` bytes from what a register holds. */
export function writeRegisterOffset(writer: ByteWriter, register: number, offset: number): void {
  writeRegister(writer, Operation.DW_OP_breg0, Operation.DW_OP_bregx, register);
  writer.sleb(offset);
}

function writeRegister(writer: ByteWriter, short: number, long: number, register: number): void {
  if (register >= 0 && register < SHORT_REGISTERS) {
    writer.u8(short + register);
  } else {
    writer.u8(long);
    writer.uleb(register);
  }
}

function writePiece(writer: ByteWriter, size: number): void {
  writer.u8(Operation.DW_OP_piece);
  writer.uleb(size);
}

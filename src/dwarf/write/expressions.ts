// The expressions that say where the pieces of a variable are (DWARF 5, section 2.6.1).
import type { ByteWriter } from "../../bytes/byte-writer.js";
import type { Endian } from "../../bytes/record.js";
import { Operation } from "../constants.js";
import type { Place, Variable } from "../tracker/machine.js";
import { type Piece, sortedPieces } from "../tracker/machine.js";

/** Registers below this have an operation of their own. */
const SHORT_REGISTERS = 32;

type Places = readonly (Place | undefined)[];

/** Encodes the locations of one variable. */
export class VariableEncoder {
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

// The state machine that turns a line program into rows (DWARF 5, sections 6.2.2 and 6.2.5). A program can have
// millions of rows, so they are words in a flat array, and an address is a count of operations from a base.
import type { Cursor } from "../../bytes/cursor.js";
import { LineExtendedOpcode, LineOpcode } from "../constants.js";
import type { DwarfLineRow } from "./dwarf.js";
import { WordPool } from "./word-pool.js";

/** A program, with what the header of its table says of how to run it. */
export interface LineProgram {
  /** Over the whole table. Whoever uses it sets its offset first. */
  readonly cursor: Cursor;
  readonly programStart: number;
  readonly addressSize: number;
  readonly minimumInstructionLength: number;
  readonly operationsPerInstruction: number;
  readonly defaultIsStatement: boolean;
  readonly lineBase: number;
  readonly lineRange: number;
  readonly opcodeBase: number;
  /** How many operands each standard opcode has, from opcode 1. */
  readonly operandCounts: Uint8Array;
  /** The address of the row that is `position` operations past a base. */
  addressOf(base: bigint, position: number): bigint;
  /** What an address that the program sets stands for. */
  codeAddress(stored: bigint): bigint;
  /** Adds the file that is described at this position in the table. */
  defineFile(position: number): void;
}

// A row is these words.
/** How many operations it is past the base of its run. */
export const POSITION = 0;
/** An index into the table's files. */
export const FILE = 1;
/** Its line, or 0 for none. */
export const LINE = 2;
/** Its column, or 0 for none. */
export const COLUMN = 3;
/** Which of the blocks on its line it is in. */
export const DISCRIMINATOR = 4;
/** A row that is kept only for lookups ends here. */
export const PLACE_WORDS = 5;
/** The bits below, and the instruction set from `ISA_SHIFT` up. */
const FLAGS = 5;
/** How many words a whole row takes. */
const ROW_WORDS = 6;

/** A good place for a breakpoint. */
const IS_STATEMENT = 1;
/** The start of a basic block. */
const BASIC_BLOCK = 2;
/** Where a breakpoint on the function's entry belongs. */
const PROLOGUE_END = 4;
/** Where a breakpoint on the function's exit belongs. */
const EPILOGUE_BEGIN = 8;
/** The address just past a sequence. */
const END_SEQUENCE = 16;
/** Where the instruction set starts in the flags. */
const ISA_SHIFT = 5;
const FOR_ONE_ROW = BASIC_BLOCK | PROLOGUE_END | EPILOGUE_BEGIN | END_SEQUENCE;

/** Positions stay small integers: past this, a new run starts. */
const MAX_POSITION = 2 ** 30;

/** Rows that count from one address, and so never go backwards. `start` and `end` are indices of words. */
export interface Run {
  readonly base: bigint;
  readonly start: number;
  readonly end: number;
  readonly endsSequence: boolean;
}

/** The rows of a table, and the runs that they fall into. A sequence is one run or more. */
export interface LineRows {
  readonly words: Int32Array;
  readonly runs: readonly Run[];
}

/** Runs a table's program. Lookups need only the `places`: the last row for an address, if it changes the place. */
export function decodeRows(table: LineProgram, pool: WordPool, keep: "all" | "places"): LineRows {
  const machine = new LineMachine(table, pool, keep === "all");
  machine.run();
  return machine.finish();
}

/** Every row of a table, in the order in which they are stored. */
export function* rowsOf(table: LineProgram): Generator<DwarfLineRow> {
  const { words, runs } = decodeRows(table, new WordPool(), "all");
  const word = (at: number) => (words[at] as number) >>> 0;
  for (const { base, start, end } of runs) {
    for (let row = start; row < end; row += ROW_WORDS) {
      const flags = word(row + FLAGS);
      yield {
        address: table.addressOf(base, word(row + POSITION)),
        operationIndex: word(row + POSITION) % table.operationsPerInstruction,
        file: word(row + FILE),
        line: word(row + LINE),
        column: word(row + COLUMN),
        discriminator: word(row + DISCRIMINATOR),
        isa: flags >>> ISA_SHIFT,
        isStatement: (flags & IS_STATEMENT) !== 0,
        basicBlock: (flags & BASIC_BLOCK) !== 0,
        prologueEnd: (flags & PROLOGUE_END) !== 0,
        epilogueBegin: (flags & EPILOGUE_BEGIN) !== 0,
        endSequence: (flags & END_SEQUENCE) !== 0,
      };
    }
  }
}

/** The opcode that an extended one follows. */
const EXTENDED = 0;

class LineMachine {
  readonly #table: LineProgram;
  readonly #pool: WordPool;
  readonly #keepsAll: boolean;
  readonly #runs: Run[] = [];
  #base = 0n;
  /** Where the current run starts in the table's words, and where the next row goes in the pool's. */
  #runStart = 0;
  #end = 0;
  #position = 0;
  #file = 1;
  #line = 1;
  #column = 0;
  #discriminator = 0;
  #flags = 0;

  constructor(table: LineProgram, pool: WordPool, keepsAll: boolean) {
    this.#table = table;
    this.#pool = pool;
    this.#keepsAll = keepsAll;
    // Most programs come to fewer words than twice their bytes, and then no row has to be moved.
    const room = table.cursor.end - table.programStart;
    this.#end = pool.start + room * 2 > pool.words.length ? pool.grow(pool.start, room) : pool.start;
    this.#reset();
  }

  run(): void {
    const { cursor, opcodeBase, lineBase, lineRange, operandCounts } = this.#table;
    const { data, end } = cursor;
    cursor.offset = this.#table.programStart;
    while (cursor.offset < end) {
      const opcode = data[cursor.offset++] as number;
      if (opcode >= opcodeBase) {
        const operations = ((opcode - opcodeBase) / lineRange) | 0;
        this.#position += operations;
        this.#line = (this.#line + lineBase + opcode - opcodeBase - operations * lineRange) | 0;
        this.#addRow();
        continue;
      }
      // The commonest come first.
      switch (opcode) {
        case LineOpcode.DW_LNS_set_column:
          this.#column = cursor.uleb();
          break;
        case LineOpcode.DW_LNS_negate_stmt:
          this.#flags ^= IS_STATEMENT;
          break;
        case LineOpcode.DW_LNS_advance_line:
          this.#line = (this.#line + cursor.sleb()) | 0;
          break;
        case LineOpcode.DW_LNS_copy:
          this.#addRow();
          break;
        case LineOpcode.DW_LNS_set_file:
          this.#file = cursor.uleb();
          break;
        case LineOpcode.DW_LNS_const_add_pc:
          this.#position += ((255 - opcodeBase) / lineRange) | 0;
          break;
        case EXTENDED:
          this.#executeExtended(cursor);
          break;
        case LineOpcode.DW_LNS_advance_pc:
          this.#advanceByOperations(cursor);
          break;
        case LineOpcode.DW_LNS_set_prologue_end:
          this.#flags |= PROLOGUE_END;
          break;
        case LineOpcode.DW_LNS_set_epilogue_begin:
          this.#flags |= EPILOGUE_BEGIN;
          break;
        case LineOpcode.DW_LNS_set_basic_block:
          this.#flags |= BASIC_BLOCK;
          break;
        case LineOpcode.DW_LNS_fixed_advance_pc:
          this.#advanceByBytes(cursor.u16());
          break;
        case LineOpcode.DW_LNS_set_isa:
          this.#flags = (this.#flags & (FOR_ONE_ROW | IS_STATEMENT)) | (cursor.uleb() << ISA_SHIFT);
          break;
        default:
          for (let count = operandCounts[opcode - 1] ?? 0; count > 0; count--) cursor.bigUleb();
      }
    }
  }

  finish(): LineRows {
    this.#moveTo(0n);
    return { words: this.#pool.take(this.#end), runs: this.#runs };
  }

  #addRow(): void {
    const pool = this.#pool;
    if (this.#position > MAX_POSITION) this.#moveTo(this.#address());
    if (this.#end + ROW_WORDS > pool.words.length) this.#end = pool.grow(this.#end, ROW_WORDS);
    const { words } = pool;
    const at = this.#keepsAll ? this.#end : this.#placeOfRow(words);
    if (at >= 0) {
      words[at + POSITION] = this.#position;
      words[at + FILE] = this.#file;
      words[at + LINE] = this.#line;
      words[at + COLUMN] = this.#column;
      words[at + DISCRIMINATOR] = this.#discriminator;
      words[at + FLAGS] = this.#flags;
      this.#end = at + (this.#keepsAll ? ROW_WORDS : PLACE_WORDS);
    }
    this.#discriminator = 0;
    this.#flags &= ~FOR_ONE_ROW;
  }

  /** Where a row for lookups goes: over the one before it, after that, or at -1 if it would add nothing. */
  #placeOfRow(words: Int32Array): number {
    const last = this.#end - PLACE_WORDS;
    if (last < this.#pool.start + this.#runStart) return this.#end;
    if (words[last + POSITION] === this.#position) return last;
    const isSame =
      words[last + LINE] === this.#line &&
      words[last + COLUMN] === this.#column &&
      words[last + FILE] === this.#file &&
      words[last + DISCRIMINATOR] === this.#discriminator;
    return isSame && (this.#flags & END_SEQUENCE) === 0 ? -1 : this.#end;
  }

  #executeExtended(cursor: Cursor): void {
    const length = cursor.uleb();
    if (length === 0) return;
    const start = cursor.skip(length);
    cursor.offset = start;
    switch (cursor.u8()) {
      case LineExtendedOpcode.DW_LNE_set_discriminator:
        this.#discriminator = cursor.uleb();
        break;
      case LineExtendedOpcode.DW_LNE_set_address:
        this.#moveTo(this.#table.codeAddress(cursor.bigUint(length - 1)));
        break;
      case LineExtendedOpcode.DW_LNE_end_sequence:
        this.#flags |= END_SEQUENCE;
        this.#addRow();
        this.#moveTo(0n, true);
        this.#reset();
        break;
      case LineExtendedOpcode.DW_LNE_define_file:
        this.#table.defineFile(cursor.offset);
        break;
    }
    cursor.offset = start + length;
  }

  /** Some producers go backwards by advancing so far that the address wraps around. */
  #advanceByOperations(cursor: Cursor): void {
    const start = cursor.offset;
    while (cursor.u8() >= 0x80);
    const isSmall = cursor.offset - start <= 4;
    cursor.offset = start;
    if (isSmall) this.#position += cursor.uleb();
    else this.#moveTo(this.#address() + cursor.bigUleb() * BigInt(this.#table.minimumInstructionLength));
    if (this.#position > MAX_POSITION) this.#moveTo(this.#address());
  }

  #advanceByBytes(bytes: number): void {
    const { minimumInstructionLength, operationsPerInstruction } = this.#table;
    const isWhole = operationsPerInstruction === 1 && bytes % minimumInstructionLength === 0;
    if (isWhole) this.#position += bytes / minimumInstructionLength;
    else this.#moveTo(this.#address() + BigInt(bytes));
  }

  #address(): bigint {
    return this.#table.addressOf(this.#base, this.#position);
  }

  /** Ends the current run, and starts one at `address`. */
  #moveTo(address: bigint, endsSequence = false): void {
    const end = this.#end - this.#pool.start;
    if (end > this.#runStart) this.#runs.push({ base: this.#base, start: this.#runStart, end, endsSequence });
    this.#runStart = end;
    this.#base = BigInt.asUintN(this.#table.addressSize * 8, address);
    this.#position = 0;
  }

  #reset(): void {
    this.#file = 1;
    this.#line = 1;
    this.#column = 0;
    this.#flags = this.#table.defaultIsStatement ? IS_STATEMENT : 0;
  }
}

// The state machine that turns a line program into rows (DWARF 5, sections 6.2.2 and 6.2.5).
import type { Cursor } from "../../bytes/cursor.js";
import { LineExtendedOpcode, LineOpcode } from "../constants.js";
import type { LineTable } from "./line-table.js";

/** A row of a line table. It holds from its address up to that of the next row. */
export interface DwarfLineRow {
  readonly address: bigint;
  /** Which operation of a very long instruction word. 0 on other machines. */
  readonly operationIndex: number;
  /** An index for the table's `file` method. */
  readonly file: number;
  /** 0 for code that belongs to no line. */
  readonly line: number;
  /** 0 if it is not known. */
  readonly column: number;
  readonly discriminator: number;
  readonly isa: number;
  readonly isStatement: boolean;
  readonly basicBlock: boolean;
  readonly prologueEnd: boolean;
  readonly epilogueBegin: boolean;
  /** Marks the address just past a sequence of rows. */
  readonly endSequence: boolean;
}

// The flags that last for one row.
const BASIC_BLOCK = 1;
const PROLOGUE_END = 2;
const EPILOGUE_BEGIN = 4;
const END_SEQUENCE = 8;

/** Steps through the rows of a table. The address is `base + offset`, so that a row costs no `bigint`. */
export class LineProgram {
  base = 0n;
  offset = 0;
  /** Counts the changes of `base`, which is quicker to compare. */
  baseChanges = 0;
  file = 1;
  line = 1;
  column = 0;
  discriminator = 0;
  #operationIndex = 0;
  #isa = 0;
  #isStatement: boolean;
  #flags = 0;
  #position: number;
  readonly #table: LineTable;

  constructor(table: LineTable) {
    this.#table = table;
    this.#position = table.programStart;
    this.#isStatement = table.defaultIsStatement;
  }

  get endSequence(): boolean {
    return (this.#flags & END_SEQUENCE) !== 0;
  }

  /** Runs to the next row. False at the end of the program. */
  next(): boolean {
    if (this.endSequence) this.#reset();
    this.#flags = 0;
    this.discriminator = 0;
    const { cursor, opcodeBase, lineBase, lineRange } = this.#table;
    const { data } = cursor;
    cursor.offset = this.#position;
    while (cursor.offset < data.length) {
      const opcode = data[cursor.offset++] as number;
      if (opcode >= opcodeBase) {
        const operations = ((opcode - opcodeBase) / lineRange) | 0;
        this.#advance(operations);
        this.line = (this.line + lineBase + opcode - opcodeBase - operations * lineRange) | 0;
      } else if (!this.#execute(cursor, opcode)) continue;
      this.#position = cursor.offset;
      return true;
    }
    this.#position = cursor.offset;
    return false;
  }

  row(): DwarfLineRow {
    return {
      address: this.#address(),
      operationIndex: this.#operationIndex,
      file: this.file,
      line: this.line >>> 0,
      column: this.column,
      discriminator: this.discriminator,
      isa: this.#isa,
      isStatement: this.#isStatement,
      basicBlock: (this.#flags & BASIC_BLOCK) !== 0,
      prologueEnd: (this.#flags & PROLOGUE_END) !== 0,
      epilogueBegin: (this.#flags & EPILOGUE_BEGIN) !== 0,
      endSequence: this.endSequence,
    };
  }

  /** Runs a standard or extended opcode, and tells whether it makes a row. */
  #execute(cursor: Cursor, opcode: number): boolean {
    switch (opcode) {
      case LineOpcode.DW_LNS_set_column:
        this.column = cursor.uleb();
        return false;
      case LineOpcode.DW_LNS_negate_stmt:
        this.#isStatement = !this.#isStatement;
        return false;
      case LineOpcode.DW_LNS_copy:
        return true;
      case LineOpcode.DW_LNS_advance_line:
        this.line = (this.line + cursor.sleb()) | 0;
        return false;
      case 0:
        return this.#executeExtended(cursor);
      case LineOpcode.DW_LNS_const_add_pc:
        this.#advance(((255 - this.#table.opcodeBase) / this.#table.lineRange) | 0);
        return false;
      case LineOpcode.DW_LNS_set_file:
        this.file = cursor.uleb();
        return false;
      case LineOpcode.DW_LNS_advance_pc:
        this.#advanceByOperand(cursor);
        return false;
      default:
        this.#executeRare(cursor, opcode);
        return false;
    }
  }

  #executeRare(cursor: Cursor, opcode: number): void {
    if (opcode === LineOpcode.DW_LNS_set_prologue_end) this.#flags |= PROLOGUE_END;
    else if (opcode === LineOpcode.DW_LNS_set_epilogue_begin) this.#flags |= EPILOGUE_BEGIN;
    else if (opcode === LineOpcode.DW_LNS_set_basic_block) this.#flags |= BASIC_BLOCK;
    else if (opcode === LineOpcode.DW_LNS_set_isa) this.#isa = cursor.uleb();
    else if (opcode === LineOpcode.DW_LNS_fixed_advance_pc) {
      this.offset += cursor.u16();
      this.#operationIndex = 0;
    } else for (let count = this.#table.operandCounts[opcode - 1] ?? 0; count > 0; count--) cursor.bigUleb();
  }

  #executeExtended(cursor: Cursor): boolean {
    const length = cursor.uleb();
    if (length === 0) return false;
    const start = cursor.skip(length);
    cursor.offset = start;
    const opcode = cursor.u8();
    if (opcode === LineExtendedOpcode.DW_LNE_set_discriminator) this.discriminator = cursor.uleb();
    else if (opcode === LineExtendedOpcode.DW_LNE_set_address) this.#moveTo(cursor.bigUint(length - 1));
    else if (opcode === LineExtendedOpcode.DW_LNE_end_sequence) this.#flags |= END_SEQUENCE;
    else if (opcode === LineExtendedOpcode.DW_LNE_define_file) this.#table.defineFile(cursor.offset);
    cursor.offset = start + length;
    return this.endSequence;
  }

  #advance(operations: number): void {
    const { minimumInstructionLength, operationsPerInstruction } = this.#table;
    if (operationsPerInstruction === 1) this.offset += operations * minimumInstructionLength;
    else {
      const total = this.#operationIndex + operations;
      this.offset += Math.floor(total / operationsPerInstruction) * minimumInstructionLength;
      this.#operationIndex = total % operationsPerInstruction;
    }
  }

  /** Some producers go backwards by advancing so far that the address wraps around. */
  #advanceByOperand(cursor: Cursor): void {
    const start = cursor.offset;
    while (cursor.u8() >= 0x80);
    const isSmall = cursor.offset - start <= 3;
    cursor.offset = start;
    if (isSmall) this.#advance(cursor.uleb());
    else this.#moveTo(this.#address() + cursor.bigUleb() * BigInt(this.#table.minimumInstructionLength));
  }

  #address(): bigint {
    return BigInt.asUintN(this.#table.addressSize * 8, this.base + BigInt(this.offset));
  }

  #moveTo(address: bigint): void {
    this.base = BigInt.asUintN(this.#table.addressSize * 8, address);
    this.baseChanges++;
    this.offset = 0;
    this.#operationIndex = 0;
  }

  #reset(): void {
    this.#moveTo(0n);
    this.file = 1;
    this.line = 1;
    this.column = 0;
    this.#isa = 0;
    this.#isStatement = this.#table.defaultIsStatement;
  }
}

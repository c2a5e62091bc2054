import {
  BASIC_BLOCK,
  COLUMN,
  DISCRIMINATOR,
  decodeRows,
  END_SEQUENCE,
  EPILOGUE_BEGIN,
  FILE,
  FLAGS,
  IS_STATEMENT,
  ISA_SHIFT,
  LINE,
  POSITION,
  PROLOGUE_END,
  ROW_WORDS,
} from "./line-program.js";
import type { LineTable } from "./line-table.js";
import { WordPool } from "./word-pool.js";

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

/** Every row of a table, in the order in which they are stored. */
export function* rowsOf(table: LineTable): Generator<DwarfLineRow> {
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

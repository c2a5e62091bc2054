// The sorted list of a table's functions, and the record that each one has.
import { stringBudgetFor } from "../bytes/budget.js";
import { Cursor } from "../bytes/cursor.js";
import { malformed, unsupported } from "../bytes/errors.js";
import { readAll } from "../bytes/source.js";
import { stringAt } from "../bytes/string-table.js";
import type { LocatedTable } from "./locate.js";
import { spreadOverTextSections, textStart } from "./module-data.js";
import { type GoProgram, wordsOf } from "./program.js";
import type { TableHeader } from "./table-header.js";

/** The 32-bit fields of a function's record, by their offsets from the end of the entry that it starts with. */
export const Field = { name: 0, files: 16, lines: 20, pcDataCount: 24, unit: 28, startLine: 32 } as const;

/** No program has more code than this for each byte that we can see of it. It bounds the work of a pass over all. */
const MOST_CODE_PER_BYTE = 64;

/** A table in memory. Functions are known by their index, and code by its distance from `base`. */
export class FunctionIndex {
  readonly header: TableHeader;
  readonly cursor: Cursor;
  readonly base: bigint;
  /** Where each function starts, and then where the last one ends. */
  readonly starts: Float64Array;
  readonly #charge: (read: () => string) => string;
  readonly #names = new Map<number, string>();

  constructor(program: GoProgram, { header, module }: LocatedTable) {
    this.header = header;
    this.cursor = new Cursor(readAll(header.memory), program.endian, header.place);
    this.#charge = stringBudgetFor(this.cursor.end, this.header.place);
    this.starts = new Float64Array(header.functionCount + 1);
    if (header.isRelative) {
      const base = module ? textStart(module) : (header.textStart() ?? program.symbol?.("runtime.text"));
      if (base === undefined) throw unsupported("nothing says where Go's code starts", header.place);
      this.base = base;
      for (let row = 0; row < this.starts.length; row++) this.starts[row] = this.u32(header.rows + 8 * row);
      if (module) spreadOverTextSections(program, module, header, this.starts);
    } else {
      const rows = wordsOf(program, header.address + BigInt(header.rows), this.cursor.data.subarray(header.rows));
      this.base = rows.pointer(0);
      for (let row = 0; row < this.starts.length; row++) this.starts[row] = Number(rows.pointer(2 * row) - this.base);
    }
    this.#checkOrder(program);
  }

  /** The function that holds the code at `offset`, or -1. */
  find(offset: number): number {
    const { starts } = this;
    let low = 0;
    let high = starts.length - 1;
    if (!(offset >= (starts[low] as number) && offset < (starts[high] as number))) return -1;
    while (high - low > 1) {
      const middle = (low + high) >>> 1;
      if ((starts[middle] as number) <= offset) low = middle;
      else high = middle;
    }
    return low;
  }

  start(index: number): number {
    return this.starts[index] as number;
  }

  size(index: number): number {
    return this.start(index + 1) - this.start(index);
  }

  /** Where the fields of a function's record start in the table. */
  fields(index: number): number {
    const { rows, records, fieldSize } = this.header;
    // The offset takes a word in older tables, but no table is large enough to use its upper half.
    const lowHalf = this.cursor.littleEndian ? 0 : fieldSize - 4;
    return records + this.u32(rows + (2 * index + 1) * fieldSize + lowHalf) + fieldSize;
  }

  field(index: number, field: number): number {
    return this.u32(this.fields(index) + field);
  }

  /** The name at an offset among the table's names. */
  name(offset: number): string {
    return this.string(this.header.names + offset);
  }

  /** The string at an offset in the table. */
  string(offset: number): string {
    let text = this.#names.get(offset);
    if (text === undefined) {
      text = this.#charge(() => stringAt(this.cursor.data, offset, this.header.place));
      this.#names.set(offset, text);
    }
    return text;
  }

  u32(offset: number): number {
    this.cursor.offset = offset;
    return this.cursor.u32();
  }

  #checkOrder({ ranges }: GoProgram): void {
    const { starts, header } = this;
    for (let index = 0; index < header.functionCount; index++) {
      if (this.size(index) < 0) throw malformed(`function ${index + 1} is out of order`, header.place);
    }
    const most = MOST_CODE_PER_BYTE * ranges.reduce((total, range) => total + range.fileSize, 0);
    if ((starts.at(-1) as number) - this.start(0) > Math.min(most, 2 ** 31 - 1)) {
      throw malformed("its functions cover far more code than the program has", header.place);
    }
  }
}

// The runtime's `moduledata` struct, which from Go 1.18 holds the bases that the table's offsets count from.
// Its layout changes between releases that share a table version, so what can move is found by its value.
import { ByteWriter } from "../bytes/byte-writer.js";
import { unsupported } from "../bytes/errors.js";
import {
  exactly,
  type GoProgram,
  likeliestFirst,
  memoryFrom,
  readWords,
  search,
  type Words,
  wordsOf,
} from "./program.js";
import type { TableHeader } from "./table-header.js";

/** The indices of the words that have stayed in place since Go 1.16. */
const Word = { table: 0, rows: 16, buckets: 19, lastAddress: 21, text: 22 } as const;
const ROWS_WORD_BEFORE_1_16 = 3;
const WORD_COUNT = 60;
const MOST_TEXT_SECTIONS = 4096;

/** Finds the struct that points to this table. A table inside an embedded file has none. */
export function findModuleData(program: GoProgram, header: TableHeader): Words | undefined {
  const wordSize = program.bits / 8;
  const rowsWord = header.version === "1.2" ? ROWS_WORD_BEFORE_1_16 : Word.rows;
  // Pointers can be zero or encoded in the file, so look for the length and capacity of the slice of rows.
  const pattern = new ByteWriter(program.endian);
  pattern.uint(wordSize, header.functionCount + 1);
  pattern.uint(wordSize, header.functionCount + 1);
  const writable = program.ranges.filter((range) => range.writable);
  for (const range of likeliestFirst(writable, /go.module$|noptrdata$/)) {
    for (const found of search(range, exactly(pattern.toBytes()))) {
      const address = found - BigInt((rowsWord + 1) * wordSize);
      const memory = address < range.address ? undefined : memoryFrom(program, address);
      if (!memory || memory.size < (rowsWord + 1) * wordSize) continue;
      const words = wordsOf(program, address, memory.read(0, Math.min(memory.size, WORD_COUNT * wordSize)));
      const rows = header.address + BigInt(header.rows);
      if (words.pointer(Word.table) === header.address && words.pointer(rowsWord) === rows) return words;
    }
  }
  return undefined;
}

/** The start of Go's code, which is not that of the text section when C code comes first. */
export function textStart(module: Words): bigint {
  return module.pointer(Word.text);
}

/** What the offsets of function data, such as inline trees, count from. */
export function functionDataStart(module: Words, header: TableHeader): bigint {
  return module.pointer(functionDataWord(module, header).index);
}

function functionDataWord(module: Words, header: TableHeader): { index: number; isInTable: boolean } {
  if (header.version === "1.18") return { index: 38, isInTable: false };
  // From Go 1.26 function data lies in the table, between the records and the lookup buckets.
  const rows = header.address + BigInt(header.rows);
  const buckets = module.pointer(Word.buckets);
  for (let index = 40; buckets > rows && index < WORD_COUNT - 4; index++) {
    const pointer = module.pointer(index);
    if (pointer > rows && pointer <= buckets) return { index, isInTable: true };
  }
  return { index: 40, isInTable: false };
}

/**
 * Turns the sorted offsets that the table holds into true distances from the start of Go's code. They differ
 * when a large program has several text sections, and an external linker has put trampolines between them.
 */
export function spreadOverTextSections(program: GoProgram, module: Words, header: TableHeader, offsets: Float64Array) {
  const text = textStart(module);
  const end = Number(module.pointer(Word.lastAddress) - text);
  if (offsets.at(-1) === end) return;
  const { index, isInTable } = functionDataWord(module, header);
  // The slice of text sections comes next, or from Go 1.26 after the table's end.
  const slice = index + (isInTable ? 2 : 1);
  const count = Math.min(Number(module.integer(slice + 1)), MOST_TEXT_SECTIONS);
  const sections = readWords(program, module.pointer(slice), 3 * count, "Go's list of text sections");
  for (let section = count - 1, row = offsets.length - 1; section >= 0; section--) {
    const start = Number(sections.integer(3 * section));
    const shift = Number(sections.pointer(3 * section + 2) - text) - start;
    for (; row >= 0 && (offsets[row] as number) >= start; row--) offsets[row] = (offsets[row] as number) + shift;
  }
  if (offsets.at(-1) !== end) throw unsupported("its code is laid out in a way that is not known", header.place);
}

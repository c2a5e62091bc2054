// The start of the table that Go calls pclntab: a magic number, two zeros, the instruction quantum, the pointer
// size, and then words that say where its parts are.
import { Cursor } from "../bytes/cursor.js";
import { type ErrorPlace, hex, malformed, unsupported } from "../bytes/errors.js";
import type { Source } from "../bytes/source.js";
import { type GoProgram, type Pattern, type Words, wordsOf } from "./program.js";

/** A layout of the table, named for the first Go release that wrote it. */
export type GoTableVersion = "1.2" | "1.16" | "1.18" | "1.20";

const versions = /* @__PURE__ */ new Map<number, GoTableVersion>([
  [0xfffffffb, "1.2"],
  [0xfffffffa, "1.16"],
  [0xfffffff0, "1.18"],
  [0xfffffff1, "1.20"],
]);

/** Where the parts of a table start, counted from its header. */
export interface TableParts {
  readonly names: number;
  /** For each compilation unit, where in `files` its files are. */
  readonly units: number;
  readonly files: number;
  readonly pcValues: number;
  /** The sorted rows, each a function's entry and the offset of its record, and then the end of the last function. */
  readonly rows: number;
  /** What the offsets of function records count from. */
  readonly records: number;
}

/** A table's header, decoded. */
export interface TableHeader extends TableParts {
  readonly version: GoTableVersion;
  readonly address: bigint;
  /** From the header on. If the table has no section of its own, this runs past its end. */
  readonly memory: Source;
  readonly place: ErrorPlace;
  /** What steps of the program counter are multiplied by. */
  readonly quantum: number;
  /** From Go 1.18, entries are 32-bit offsets from the start of Go's code, and not pointers. */
  readonly isRelative: boolean;
  /** The size of each field in a row, and of the entry that starts a function's record. */
  readonly fieldSize: number;
  readonly functionCount: number;
  /** Not known here for version 1.2, whose file table holds it. */
  readonly fileCount: number;
  /** The start of Go's code, which only Go 1.18 to 1.25 put here. */
  textStart(): bigint | undefined;
}

const FIXED_SIZE = 8;
const MOST_WORDS = 8;
const CHECKED_ROWS = 32;

/** The first bytes of a header for this program's machine. */
export function headerPattern({ endian, bits }: GoProgram): Pattern {
  // Only the lowest byte of the magic number varies.
  const [low, ones] = endian === "little" ? [0, 1] : [3, 0];
  return {
    length: FIXED_SIZE,
    anchor: [ones, 0xff],
    matches: (bytes, at) =>
      bytes[at + 7] === bits / 8 &&
      bytes[at + ones + 1] === 0xff &&
      bytes[at + ones + 2] === 0xff &&
      bytes[at + 4] === 0 &&
      bytes[at + 5] === 0 &&
      versions.has(0xffffff00 + (bytes[at + low] as number)),
  };
}

/** Reads and checks a header. It reads little, so it can be tried on whatever looks like one. */
export function readTableHeader(program: GoProgram, address: bigint, memory: Source): TableHeader {
  const place = { file: program.name, section: "Go's line table" };
  const wordSize = program.bits / 8;
  const start = memory.read(0, Math.min(memory.size, FIXED_SIZE + MOST_WORDS * wordSize));
  const cursor = new Cursor(start, program.endian, place);
  const magic = cursor.u32();
  const version = versions.get(magic);
  if (!version) throw unsupported(`its version (magic number ${hex(magic)}) is not one that objsmith knows`, place);
  const [padding, quantum, pointerSize] = [cursor.u16(), cursor.u8(), cursor.u8()];
  if (padding !== 0 || ![1, 2, 4].includes(quantum) || pointerSize !== wordSize) {
    throw malformed("its header is damaged", place);
  }
  const words = wordsOf(program, address + BigInt(FIXED_SIZE), start.subarray(FIXED_SIZE));
  const isRelative = version === "1.18" || version === "1.20";
  const rows = FIXED_SIZE + wordSize;
  const header: TableHeader = {
    version,
    address,
    memory,
    place,
    quantum,
    isRelative,
    fieldSize: isRelative ? 4 : wordSize,
    functionCount: Number(words.integer(0)),
    fileCount: version === "1.2" ? 0 : Number(words.integer(1)),
    textStart: () => (isRelative && words.pointer(2)) || undefined,
    ...(version === "1.2"
      ? { names: 0, units: 0, files: 0, pcValues: 0, rows, records: 0 }
      : readParts(words, isRelative ? 3 : 2, place)),
  };
  checkRows(program, header);
  return header;
}

function readParts(words: Words, first: number, place: ErrorPlace): TableParts {
  const offset = (index: number) => Number(words.integer(first + index));
  const [names, units, files, pcValues, rows] = [offset(0), offset(1), offset(2), offset(3), offset(4)];
  if (!(FIXED_SIZE < names && names <= units && units <= files && files <= pcValues && pcValues <= rows)) {
    throw malformed("its parts are out of order", place);
  }
  return { names, units, files, pcValues, rows, records: rows };
}

/** Checks that all rows are there, and that the first few lead to records which lie after them. */
function checkRows(program: GoProgram, header: TableHeader): void {
  const { memory, rows, records, fieldSize, functionCount, place } = header;
  const end = rows + (2 * functionCount + 1) * fieldSize;
  if (functionCount === 0 || end > memory.size) throw malformed(`it cannot hold ${functionCount} functions`, place);
  const length = Math.min(functionCount, CHECKED_ROWS) * 2 * fieldSize;
  const cursor = new Cursor(memory.read(rows, length), program.endian, place);
  while (cursor.remaining > 0) {
    cursor.skip(fieldSize);
    const record = records + Number(cursor.bigUint(fieldSize));
    if (record < end || record >= memory.size) throw malformed("a function's record lies outside it", place);
  }
}

// What this folder needs to know of a program, whatever file holds it, and ways to read and search its memory.
import { toCallback, toEndian, toFields, toList } from "../bytes/arguments.js";
import { matchesAt } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { hex, malformed } from "../bytes/errors.js";
import type { Limits } from "../bytes/limits.js";
import type { Endian } from "../bytes/record.js";
import { type Source, sliceSource } from "../bytes/source.js";

/** A run of a program's memory whose bytes are at hand. */
export interface GoRange {
  readonly name: string;
  readonly address: bigint;
  /** How many bytes `raw` has. */
  readonly fileSize: number;
  readonly writable: boolean;
  raw(): Source;
}

/** A program's memory, and hints for finding Go's data in it. */
export interface GoProgram {
  /** What errors call the program, such as its path. */
  readonly name?: string | undefined;
  readonly bits: 32 | 64;
  readonly endian: Endian;
  readonly limits?: Limits | undefined;
  /** The loaded sections, or segments if there are no sections. */
  readonly ranges: readonly GoRange[];
  /** Whether the ranges keep the names that Go gave them, as ELF and Mach-O sections do. If not, they are searched. */
  readonly keepsSectionNames: boolean;
  /** The address of a symbol. It is only asked for when nothing cheaper will do. */
  symbol?(name: string): bigint | undefined;
  /** The pointer that the loader would leave at `address`, where the file has `stored`. */
  relocate?(address: bigint, stored: bigint): bigint;
}

/** The first range with one of these names. */
export function rangeNamed(program: GoProgram, ...names: string[]): GoRange | undefined {
  return program.ranges.find(({ name }) => names.includes(name));
}

/** The range that holds `address`. */
export function rangeAt(program: GoProgram, address: bigint): GoRange | undefined {
  return program.ranges.find((range) => address >= range.address && address - range.address < range.fileSize);
}

/** Everything from `address` to the end of its range, if it lies in one. */
export function memoryFrom(program: GoProgram, address: bigint): Source | undefined {
  const range = rangeAt(program, address);
  if (!range) return undefined;
  const start = Number(address - range.address);
  return sliceSource(range.raw(), start, range.fileSize - start, range.name);
}

/** Reads `length` bytes that the program's own data points to. `what` names them in the error. */
export function readMemory(program: GoProgram, address: bigint, length: number, what: string): Uint8Array {
  const memory = memoryFrom(program, address);
  if (memory && length <= memory.size) return memory.read(0, length);
  if (length === 0) return new Uint8Array();
  throw malformed(`${what} (${length} bytes at address ${hex(address)}) is not in the file`, { file: program.name });
}

/** A struct of pointer-sized words. */
export interface Words {
  integer(index: number): bigint;
  pointer(index: number): bigint;
}

/** Views `bytes`, which are loaded at `address`, as words. */
export function wordsOf(program: GoProgram, address: bigint, bytes: Uint8Array): Words {
  const size = program.bits / 8;
  const cursor = new Cursor(bytes, program.endian, { file: program.name, section: `Go's data at ${hex(address)}` });
  const integer = (index: number) => {
    cursor.offset = index * size;
    return cursor.bigUint(size);
  };
  return {
    integer,
    pointer: (index) => program.relocate?.(address + BigInt(index * size), integer(index)) ?? integer(index),
  };
}

/** Reads `count` words at `address`. */
export function readWords(program: GoProgram, address: bigint, count: number, what: string): Words {
  return wordsOf(program, address, readMemory(program, address, (count * program.bits) / 8, what));
}

/** The bytes of the Go string whose header, a pointer and a length, is at `address`. */
export function readGoString(program: GoProgram, address: bigint, what: string): Uint8Array {
  const header = readWords(program, address, 2, what);
  const length = Number(header.integer(1));
  return length === 0 ? new Uint8Array() : readMemory(program, header.pointer(0), length, what);
}

/** Bytes to look for. */
export interface Pattern {
  readonly length: number;
  /** One byte that every match has, and where in the match. The rarer it is, the faster the search. */
  readonly anchor: readonly [index: number, value: number];
  matches(bytes: Uint8Array, offset: number): boolean;
}

/** A pattern for exactly these bytes, which must not all be zero. */
export function exactly(expected: Uint8Array): Pattern {
  const index = expected.findIndex((byte) => byte !== 0);
  return {
    length: expected.length,
    anchor: [index, expected[index] as number],
    matches: (bytes, offset) => matchesAt(bytes, offset, expected),
  };
}

const SEARCH_STEP = 1 << 16;

/** The addresses at which `pattern` starts in the first `reach` bytes of a range. */
export function* search(range: GoRange, pattern: Pattern, reach = Number.POSITIVE_INFINITY): Generator<bigint> {
  const source = range.raw();
  const [index, value] = pattern.anchor;
  for (let start = 0; start < Math.min(source.size, reach); start += SEARCH_STEP) {
    const chunk = source.read(start, Math.min(SEARCH_STEP + pattern.length - 1, source.size - start));
    for (let at = chunk.indexOf(value, index); at >= 0; at = chunk.indexOf(value, at + 1)) {
      if (pattern.matches(chunk, at - index)) yield range.address + BigInt(start + at - index);
    }
  }
}

/** The ranges, with those whose names match `usual` first. */
export function likeliestFirst(ranges: readonly GoRange[], usual: RegExp): GoRange[] {
  return ranges.toSorted((left, right) => Number(usual.test(right.name)) - Number(usual.test(left.name)));
}

/** Takes a `GoProgram`. */
export function toGoProgram(program: GoProgram): GoProgram {
  toList(toFields(program, "the program").ranges, "the program's ranges", (range, what) =>
    toFields(range as GoRange, what),
  );
  toEndian(program.endian);
  toCallback(program.symbol, "symbol");
  toCallback(program.relocate, "relocate");
  return program;
}

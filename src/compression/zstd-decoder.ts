// zstd (RFC 8878) in plain JavaScript, for where libzstd cannot serve: a synchronous read in a browser, whose bundle has
// no room for it; a runtime without WebAssembly; and a window past its limit. Every length is checked before it is
// copied, so the work is bounded by the input and the target. The tests hold it to libzstd's answers.
import { malformed } from "../bytes/errors.js";
import { xxh64 } from "./checksums.js";
import {
  CHECKSUM_SIZE,
  COMPRESSED,
  frameTooLarge,
  integerAt,
  MAX_BLOCK_SIZE,
  RAW,
  RUN_LENGTH,
  type ZstdFrame,
  zstdBlocks,
} from "./zstd-frames.js";

/** The states of an FSE decoder (section 4.1), each as `base << 16 | bitCount << 8 | symbol`. */
type States = Int32Array;
/** A Huffman code (section 4.2), indexed by the next bits of the input, as `bitCount << 8 | symbol`. */
type HuffmanTable = Uint16Array;

/** What the blocks of a frame pass on to each other. */
interface Progress {
  readonly target: Uint8Array;
  written: number;
  huffman: HuffmanTable | undefined;
  /** For literal lengths, offsets and match lengths, in that order. */
  readonly tables: States[];
  readonly recentOffsets: [number, number, number];
}

// The ways to give a table of states. The fourth is to keep the last block's.
const PREDEFINED_MODE = 0;
const RUN_LENGTH_MODE = 1;
const FSE_MODE = 2;
/** The distributions of section 3.1.1.3.2.2, with 1 added to each count. */
const PREDEFINED = [
  "543333333333322233333333343222220000",
  "22222233322222222222222200000",
  "25433333322222222222222222222222222222222222220000000",
];
/** How many extra bits each code takes, in base 36. */
const LITERAL_BITS = "00000000000000001111223346789abcdefg";
const MATCH_BITS = "0000000000000000000000000000000011112233445789abcdefg";
const MIN_MATCH = 3;
const MAX_OFFSET_BITS = 31;
const MAX_ACCURACY = 9;
const MAX_HUFFMAN_BITS = 12;
const JUMP_TABLE_SIZE = 6;
/** From this length, a built-in copy is faster than a loop. */
const LONG_COPY = 32;

const damaged = () => malformed("a block is not valid");
const highestBit = (value: number) => 31 - Math.clz32(value);

/** Expands a frame into the start of `target`, and returns how many bytes that took. */
export function decodeFrame({ source, start: first, contentSize, hasChecksum }: ZstdFrame, target: Uint8Array): number {
  const progress: Progress = { target, written: 0, huffman: undefined, tables: [], recentOffsets: [1, 4, 8] };
  for (const { type, start, end, size } of zstdBlocks(source, first)) {
    const block = source.read(start, end - start);
    const before = progress.written;
    if (type === COMPRESSED) decodeBlock(block, progress);
    else append(progress, type === RAW ? block : new Uint8Array(size).fill(block[0] as number));
    if (progress.written - before > MAX_BLOCK_SIZE) throw damaged();
  }
  const { written } = progress;
  if (written !== (contentSize ?? written)) throw malformed("a frame does not hold the size that it states");
  if (hasChecksum) {
    const checksum = Number(BigInt.asUintN(8 * CHECKSUM_SIZE, xxh64(target.subarray(0, written))));
    if (checksum !== integerAt(source, source.size - CHECKSUM_SIZE, CHECKSUM_SIZE)) {
      throw malformed("its checksum is wrong");
    }
  }
  return written;
}

function append(progress: Progress, bytes: Uint8Array): void {
  if (progress.written + bytes.length > progress.target.length) throw frameTooLarge();
  progress.target.set(bytes, progress.written);
  progress.written += bytes.length;
}

/** Reads up to 24 bits, lowest first. Those outside `bytes` are 0. */
function bitsAt(bytes: Uint8Array, position: number, count: number): number {
  if (position < 0) return position + count > 0 ? bitsAt(bytes, 0, position + count) << -position : 0;
  const at = position >> 3;
  const word =
    (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24);
  return (word >>> (position & 7)) & ((1 << count) - 1);
}

/** Reads headers and tables, from the start. */
class ForwardBits {
  readonly #bytes: Uint8Array;
  #position = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  take(count: number): number {
    this.#position += count;
    return bitsAt(this.#bytes, this.#position - count, count);
  }

  /** Takes whole bytes from the next boundary on: by default, all that are left. */
  bytes(length?: number): Uint8Array {
    const start = (this.#position + 7) >> 3;
    const end = length === undefined ? this.#bytes.length : start + length;
    if (start > end || end > this.#bytes.length) throw damaged();
    this.#position = 8 * end;
    return this.#bytes.subarray(start, end);
  }
}

/** Reads coded symbols, from the end towards the start. */
class BackwardBits {
  readonly bytes: Uint8Array;
  /** How many bits are left. It is negative once too many have been taken. */
  position: number;

  constructor(bytes: Uint8Array) {
    // The highest set bit only marks the end.
    const last = bytes.at(-1);
    if (!last) throw damaged();
    this.bytes = bytes;
    this.position = 8 * (bytes.length - 1) + highestBit(last);
  }

  take(count: number): number {
    this.position -= count;
    return count === 0 ? 0 : bitsAt(this.bytes, this.position, count);
  }

  firstState(states: States): number {
    return states[this.take(highestBit(states.length))] as number;
  }

  nextState(states: States, state: number): number {
    return states[(state >> 16) + this.take((state >> 8) & 0xff)] as number;
  }

  length(codes: Int32Array, state: number): number {
    const code = codes[state & 0xff];
    if (code === undefined) throw damaged();
    return (code >> 8) + this.take(code & 0xff);
  }

  offset(state: number): number {
    const count = state & 0xff;
    if (count > MAX_OFFSET_BITS) throw damaged();
    return count <= 24 ? (1 << count) + this.take(count) : 2 ** count + this.take(count - 16) * 0x10000 + this.take(16);
  }
}

function decodeBlock(block: Uint8Array, progress: Progress): void {
  const input = new ForwardBits(block);
  const literals = readLiterals(input, progress);
  const lead = input.bytes(1)[0] as number;
  let count = lead;
  if (lead === 255) count = input.take(16) + 0x7f00;
  else if (lead >= 128) count = (lead - 128) * 256 + input.take(8);
  if (count === 0) {
    if (input.bytes().length > 0) throw damaged();
    append(progress, literals);
    return;
  }
  const modes = input.take(8);
  if (modes & 3) throw damaged();
  for (const [index, counts] of PREDEFINED.entries()) {
    const mode = (modes >> (6 - 2 * index)) & 3;
    if (mode === PREDEFINED_MODE) progress.tables[index] = statesOf(Array.from(counts, (digit) => Number(digit) - 1));
    if (mode === RUN_LENGTH_MODE) progress.tables[index] = Int32Array.of(input.take(8));
    if (mode === FSE_MODE) progress.tables[index] = statesOf(readCounts(input));
  }
  runSequences(new BackwardBits(input.bytes()), count, literals, progress);
}

/** Section 3.1.1.3.1. */
function readLiterals(input: ForwardBits, progress: Progress): Uint8Array {
  const type = input.take(2);
  const format = input.take(2);
  if (type === RAW || type === RUN_LENGTH) {
    // The shortest form takes its lowest bit from the format.
    const size = format & 1 ? input.take(format * 4 + 8) : input.take(4) * 2 + (format >> 1);
    return type === RAW ? input.bytes(size) : new Uint8Array(size).fill(input.take(8));
  }
  const width = Math.max(format * 4 + 6, 10);
  const literals = new Uint8Array(input.take(width));
  const coded = new ForwardBits(input.bytes(input.take(width)));
  if (type === COMPRESSED) progress.huffman = huffmanTableOf(readWeights(coded));
  if (!progress.huffman) throw damaged();
  const sizes = format === 0 ? [] : Array.from({ length: JUMP_TABLE_SIZE / 2 }, () => coded.take(16));
  const share = Math.ceil(literals.length / (sizes.length + 1));
  for (let index = 0; index <= sizes.length; index++) {
    const part = literals.subarray(index * share, (index + 1) * share);
    decodeLiterals(new BackwardBits(coded.bytes(sizes[index])), progress.huffman, part);
  }
  return literals;
}

function decodeLiterals({ bytes, position }: BackwardBits, table: HuffmanTable, literals: Uint8Array): void {
  const width = highestBit(table.length);
  for (let index = 0; index < literals.length; index++) {
    const entry = table[bitsAt(bytes, position - width, width)] as number;
    literals[index] = entry & 0xff;
    position -= entry >> 8;
  }
  if (position !== 0) throw damaged();
}

/** The weight of each symbol but the last (section 4.2.1). */
function readWeights(input: ForwardBits): number[] {
  const header = input.take(8);
  if (header >= 128) {
    const count = header - 127;
    return Array.from(input.bytes(Math.ceil(count / 2)))
      .flatMap((pair) => [pair >> 4, pair & 0xf])
      .slice(0, count);
  }
  const coded = new ForwardBits(input.bytes(header));
  const states = statesOf(readCounts(coded));
  const bits = new BackwardBits(coded.bytes());
  const weights: number[] = [];
  // Two decoders take turns until the bits run out.
  let state = bits.firstState(states);
  let other = bits.firstState(states);
  while (bits.position >= 0) {
    if (weights.push(state & 0xff) >= 255) throw damaged();
    [state, other] = [other, bits.nextState(states, state)];
  }
  return [...weights, state & 0xff];
}

function huffmanTableOf(given: readonly number[]): HuffmanTable {
  const used = given.reduce((sum, weight) => sum + Math.floor(2 ** (weight - 1)), 0);
  if (used === 0 || used >= 1 << MAX_HUFFMAN_BITS) throw damaged();
  const width = highestBit(used) + 1;
  // The last symbol fills the table up.
  const rest = (1 << width) - used;
  if (rest & (rest - 1)) throw damaged();
  const weights = [...given, highestBit(rest) + 1];
  const table = new Uint16Array(1 << width);
  for (let weight = 1, filled = 0; weight <= width; weight++) {
    for (let symbol = weights.indexOf(weight); symbol >= 0; symbol = weights.indexOf(weight, symbol + 1)) {
      const end = filled + (1 << (weight - 1));
      table.fill(((width + 1 - weight) << 8) | symbol, filled, end);
      filled = end;
    }
  }
  return table;
}

/** Reads how often each symbol occurs (section 4.1.1). -1 stands for less than once. */
function readCounts(input: ForwardBits): number[] {
  const accuracy = input.take(4) + 5;
  const counts: number[] = [];
  for (let left = 1 << accuracy; left > 0; ) {
    if (accuracy > MAX_ACCURACY || counts.length >= MATCH_BITS.length) throw damaged();
    const width = highestBit(left + 1);
    const short = (2 << width) - 2 - left;
    let value = input.take(width);
    if (value >= short && input.take(1)) value += (1 << width) - short;
    counts.push(value - 1);
    left -= Math.abs(value - 1);
    // A count of 0 is followed by how many more there are, three at most at a time.
    for (let more = value === 1; more; ) {
      const zeros = input.take(2);
      counts.push(...Array<number>(zeros).fill(0));
      more = zeros === 3;
    }
  }
  input.bytes(0);
  return counts;
}

function statesOf(counts: readonly number[]): States {
  const size = counts.reduce((sum, count) => sum + Math.abs(count), 0);
  const symbols = new Int32Array(size);
  let end = size;
  for (const [symbol, count] of counts.entries()) if (count < 0) symbols[--end] = symbol;
  let at = 0;
  for (const [symbol, count] of counts.entries()) {
    for (let done = 0; done < count; done++) {
      symbols[at] = symbol;
      do at = (at + (size >> 1) + (size >> 3) + 3) & (size - 1);
      while (at >= end);
    }
  }
  const next = counts.map(Math.abs);
  return symbols.map((symbol) => {
    const state = (next[symbol] as number)++;
    const bitCount = highestBit(size) - highestBit(state);
    return (((state << bitCount) - size) << 16) | (bitCount << 8) | symbol;
  });
}

/** Each code's least length and extra bits, as `length << 8 | bitCount`. */
function lengthCodes(bitCounts: string, least: number): Int32Array {
  let next = least;
  return Int32Array.from(bitCounts, (digit) => {
    const [length, bitCount] = [next, Number.parseInt(digit, 36)];
    next += 1 << bitCount;
    return (length << 8) | bitCount;
  });
}

const literalCodes = /* @__PURE__ */ lengthCodes(LITERAL_BITS, 0);
const matchCodes = /* @__PURE__ */ lengthCodes(MATCH_BITS, MIN_MATCH);

/** Each sequence copies some literals, and then some earlier output (section 3.1.1.4). */
function runSequences(bits: BackwardBits, count: number, literals: Uint8Array, progress: Progress): void {
  const { target, recentOffsets } = progress;
  const [literalStates, offsetStates, matchStates] = progress.tables;
  if (!literalStates || !offsetStates || !matchStates) throw damaged();
  let literalState = bits.firstState(literalStates);
  let offsetState = bits.firstState(offsetStates);
  let matchState = bits.firstState(matchStates);
  let { written } = progress;
  let taken = 0;
  for (let left = count; left > 0; left--) {
    const offsetValue = bits.offset(offsetState);
    const matchLength = bits.length(matchCodes, matchState);
    const literalLength = bits.length(literalCodes, literalState);
    const offset = resolveOffset(recentOffsets, offsetValue, literalLength);
    if (taken + literalLength > literals.length || offset === 0 || offset > written + literalLength) throw damaged();
    if (written + literalLength + matchLength > target.length) throw frameTooLarge();
    for (const end = taken + literalLength; taken < end; ) target[written++] = literals[taken++] as number;
    if (matchLength >= LONG_COPY && offset >= matchLength) {
      target.copyWithin(written, written - offset, written - offset + matchLength);
    } else {
      for (let at = written; at < written + matchLength; at++) target[at] = target[at - offset] as number;
    }
    written += matchLength;
    if (left === 1) break;
    literalState = bits.nextState(literalStates, literalState);
    matchState = bits.nextState(matchStates, matchState);
    offsetState = bits.nextState(offsetStates, offsetState);
  }
  if (bits.position !== 0) throw damaged();
  progress.written = written;
  append(progress, literals.subarray(taken));
}

/** The values 1 to 3 choose among the recent offsets, which are kept in the order of their use (section 3.1.1.5). */
function resolveOffset(recent: [number, number, number], value: number, literalLength: number): number {
  const choice = literalLength === 0 ? value : value - 1;
  const offset = value > 3 ? value - 3 : choice === 3 ? recent[0] - 1 : (recent[choice] as number);
  if (choice > 1) recent[2] = recent[1];
  if (choice > 0) recent[1] = recent[0];
  recent[0] = offset;
  return offset;
}

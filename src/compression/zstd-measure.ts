// Works out what a zstd frame expands to, without expanding it. The fallback decoder checks no length: given a
// block of eight bytes, it can copy for minutes. So frames are measured here before it gets them.
import { malformed } from "../bytes/errors.js";
import { type ZstdFrame, zstdBlocks } from "./zstd-frames.js";

/** The states of an FSE decoder (RFC 8878, section 4.1), each as `base << 16 | bitCount << 8 | symbol`. */
type States = Int32Array;

/** The decoder cannot count further. */
const MAX_WINDOW = 2 ** 30;
const MAX_BLOCK_SIZE = 1 << 17;
// The three kinds of code come in this order: literal lengths, offsets, match lengths.
/** The distributions of section 3.1.1.3.2.2, with 1 added to each count. */
const PREDEFINED = [
  "543333333333322233333333343222220000",
  "22222233322222222222222200000",
  "25433333322222222222222222222222222222222222220000000",
];
const MAX_ACCURACY = 9;
/** How many extra bits each code takes, in base 36. */
const LITERAL_BITS = "00000000000000001111223346789abcdefg";
const MATCH_BITS = "0000000000000000000000000000000011112233445789abcdefg";
const MIN_MATCH = 3;

const damaged = () => malformed("a block is not valid");

/** How many bytes a frame expands to. Past `most`, it stops counting. */
export function measureFrame({ source, start: first, windowSize }: ZstdFrame, most: number): number {
  if (windowSize > MAX_WINDOW) throw malformed("a frame's window is too large");
  // A block can reuse the tables of the one before.
  const tables: States[] = [];
  let total = 0;
  for (const { isCompressed, start, end, size } of zstdBlocks(source, first)) {
    const expanded = isCompressed ? measureBlock(source.read(start, end - start), tables) : size;
    if (!(expanded <= Math.min(windowSize, MAX_BLOCK_SIZE))) throw damaged();
    total += expanded;
    if (total > most) break;
  }
  return total;
}

/** Reads up to 24 bits, lowest first. Those outside the block are 0. */
function bitsAt(block: Uint8Array, position: number, count: number): number {
  const at = position >> 3;
  let word = 0;
  if (at >= 0 && at + 3 < block.length) {
    const low = (block[at] as number) | ((block[at + 1] as number) << 8);
    word = low | ((block[at + 2] as number) << 16) | ((block[at + 3] as number) << 24);
  } else if (at >= 0) word = block.subarray(at).reduceRight((high, byte) => (high << 8) | byte, 0);
  return (word >>> (position & 7)) & ((1 << count) - 1);
}

function measureBlock(block: Uint8Array, tables: States[]): number {
  let position = 0;
  const take = (count: number) => {
    position += count;
    return bitsAt(block, position - count, count);
  };
  const [kind, format] = [take(2), take(2)];
  const width = kind > 1 ? Math.max(format * 4 + 6, 10) : format & 1 ? format * 4 + 8 : 4;
  // The shortest form takes its lowest bit from the format.
  const literals = width === 4 ? take(4) * 2 + (format >> 1) : take(width);
  const stored = kind > 1 ? take(width) : kind || literals;
  position += 8 * stored;
  const lead = take(8);
  const count = lead < 128 ? lead : lead < 255 ? (lead - 128) * 256 + take(8) : take(16) + 0x7f00;
  if (count === 0) return literals;
  const modes = take(8);
  for (const [index, counts] of PREDEFINED.entries()) {
    const mode = (modes >> (6 - 2 * index)) & 3;
    if (mode === 0) tables[index] = statesOf(Array.from(counts, (digit) => +digit - 1));
    if (mode === 1) tables[index] = Int32Array.of(take(8));
    if (mode === 2) tables[index] = statesOf(readCounts(take));
    position = (position + 7) & -8;
  }
  return literals + sumMatches(block, position, count, tables, literals);
}

/** Reads how often each symbol occurs (section 4.1.1). -1 stands for less than once. */
function readCounts(take: (count: number) => number): number[] {
  const accuracy = take(4) + 5;
  const counts: number[] = [];
  for (let left = 1 << accuracy; left > 0; ) {
    if (accuracy > MAX_ACCURACY || counts.length >= MATCH_BITS.length) throw damaged();
    const width = 31 - Math.clz32(left + 1);
    const short = (2 << width) - 2 - left;
    let value = take(width);
    if (value >= short && take(1)) value += (1 << width) - short;
    counts.push(value - 1);
    left -= Math.abs(value - 1);
    for (let zeros = value === 1 ? 3 : 0; zeros === 3; counts.push(...Array(zeros).fill(0))) zeros = take(2);
  }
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
    const bitCount = Math.clz32(state) - Math.clz32(size);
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

/** Reads bits from the end of a block towards its start. */
class BackwardBits {
  position: number;
  readonly #block: Uint8Array;

  constructor(block: Uint8Array) {
    this.#block = block;
    // The highest set bit only marks the end.
    this.position = block.length * 8 + 23 - Math.clz32(block.at(-1) as number);
  }

  take(count: number): number {
    this.position -= count;
    return count === 0 ? 0 : bitsAt(this.#block, this.position, count);
  }

  firstState(states: States): number {
    return states[this.take(31 - Math.clz32(states.length))] as number;
  }

  nextState(states: States, state: number): number {
    return states[(state >> 16) + this.take((state >> 8) & 0xff)] as number;
  }

  length(codes: Int32Array, state: number): number {
    if ((state & 0xff) >= codes.length) throw damaged();
    const code = codes[state & 0xff] as number;
    return (code >> 8) + this.take(code & 0xff);
  }
}

/** Adds up the matches of a block's sequences, which are read from its end back to the bit `start`. */
function sumMatches(block: Uint8Array, start: number, count: number, tables: States[], literals: number): number {
  const [literalStates, offsetStates, matchStates] = tables;
  if (!literalStates || !offsetStates || !matchStates) throw damaged();
  const bits = new BackwardBits(block);
  let literal = bits.firstState(literalStates);
  let offset = bits.firstState(offsetStates);
  let match = bits.firstState(matchStates);
  let matched = 0;
  let literalsLeft = literals;
  for (let left = count; ; ) {
    bits.position -= offset & 0xff;
    matched += bits.length(matchCodes, match);
    literalsLeft -= bits.length(literalCodes, literal);
    if (--left === 0) break;
    literal = bits.nextState(literalStates, literal);
    match = bits.nextState(matchStates, match);
    offset = bits.nextState(offsetStates, offset);
  }
  if (bits.position !== start || literalsLeft < 0) throw damaged();
  return matched;
}

// Firmware as lines of hexadecimal digits. In Intel HEX and Motorola S-records each has a mark, a few bytes that say
// what it is, the data, and a checksum. Verilog's `$readmemh` takes bare words. Where the formats leave a choice, this
// makes the one that GNU and LLVM make.
import type { Endian } from "../../bytes/record.js";
import { allocate, checkRange, memorySource, type Source, sliceSource } from "../../bytes/source.js";
import { encodeText } from "../../bytes/text.js";

/** Bytes at an address. Each run starts a line of its own. */
export interface Run {
  readonly address: bigint;
  readonly content: Source;
  /** Whether it only fills a gap. */
  readonly isFiller: boolean;
}

/** The kinds of line in Intel HEX. */
export const HexRecord = { data: 0, end: 1, segmentBase: 2, segmentEntry: 3, linearBase: 4, linearEntry: 5 } as const;

/** What a line holds before its data, and what its checksum makes all of its bytes add up to. */
interface Framing {
  readonly mark: string;
  readonly total: number;
  head(address: number, length: number): number[];
}

/** How a line of data is spelled. */
interface Spelling {
  /** The size of a line with this many bytes of data. */
  size(length: number): number;
  write(text: Uint8Array, start: number, address: number, data: ArrayLike<number>): void;
}

const HEX_LINE_LENGTH = 16;
/** What the 16-bit address in a line of Intel HEX can reach from its base. */
const WINDOW = 0x10000;
/** What the 8086's segments can reach. */
const SEGMENTED_LIMIT = 0x100000;
const MAX_COUNT = 0xff;
const MAX_HEADER_LENGTH = 40;
/** GNU fills a gap in pieces of this size, which shows when it is not a whole number of lines. */
const FILLER_PIECE = 8192;
const LINE_END = "\r\n";

const digits = /* @__PURE__ */ encodeText("0123456789ABCDEF");

/** The pieces of an Intel HEX file, for runs in the order of their addresses. */
export function* intelHexPieces(runs: readonly Run[], entry: number): Generator<Source> {
  const record = (type: number, data: number[]) => oneLine(hexSpelling(type), 0, data);
  let segmentBase = 0;
  let linearBase = 0;
  const dataSpelling = hexSpelling(HexRecord.data);
  for (const run of cutFillers(runs)) {
    for (let done = 0; done < run.content.size; ) {
      const address = Number(run.address) + done;
      const offset = address % WINDOW;
      const base = address - offset;
      if (base !== segmentBase + linearBase) {
        // Readers add the two bases together, so the one that is not in use must be 0.
        if (linearBase === 0 && address < SEGMENTED_LIMIT) {
          segmentBase = base;
          yield record(HexRecord.segmentBase, bigEndian(base / 16, 2));
        } else {
          if (segmentBase !== 0) yield record(HexRecord.segmentBase, bigEndian(0, 2));
          segmentBase = 0;
          linearBase = base;
          yield record(HexRecord.linearBase, bigEndian(base / WINDOW, 2));
        }
      }
      const size = Math.min(run.content.size - done, WINDOW - offset);
      yield lines(dataSpelling, offset, sliceSource(run.content, done, size, "a run"), HEX_LINE_LENGTH);
      done += size;
    }
  }
  if (entry >= SEGMENTED_LIMIT) {
    yield record(HexRecord.linearEntry, bigEndian(entry, 4));
  } else if (entry > 0) {
    const offset = entry % WINDOW;
    yield record(HexRecord.segmentEntry, [...bigEndian((entry - offset) / 16, 2), ...bigEndian(offset, 2)]);
  }
  yield record(HexRecord.end, []);
}

function hexSpelling(type: number): Spelling {
  return framed({ mark: ":", total: 0, head: (address, length) => [length, ...bigEndian(address, 2), type] });
}

/** The pieces of an S-record file. One width of address serves all of it, the entry point too. */
export function* sRecordPieces(
  runs: readonly Run[],
  entry: number,
  options: { readonly name: string; readonly recordLength: number; readonly wideAddresses: boolean },
): Generator<Source> {
  const highest = runs.reduce(
    (most, { address, content }) => Math.max(most, Number(address) + content.size - 1),
    entry,
  );
  const width = options.wideAddresses || highest >= 2 ** 24 ? 4 : highest >= 2 ** 16 ? 3 : 2;
  const [dataMark, endMark] = ({ 2: ["S1", "S9"], 3: ["S2", "S8"], 4: ["S3", "S7"] } as const)[width];
  const lineLength = Math.max(Math.min(options.recordLength, MAX_COUNT - width - 1), 1);
  yield oneLine(sRecordSpelling("S0", 2), 0, encodeText(options.name).subarray(0, MAX_HEADER_LENGTH));
  const dataSpelling = sRecordSpelling(dataMark, width);
  for (const { address, content } of cutFillers(runs)) yield lines(dataSpelling, Number(address), content, lineLength);
  yield oneLine(sRecordSpelling(endMark, width), entry, []);
}

function sRecordSpelling(mark: string, width: number): Spelling {
  // The count takes in the address and the checksum.
  return framed({ mark, total: 0xff, head: (address, length) => [width + length + 1, ...bigEndian(address, width)] });
}

/** The pieces of a file for Verilog's `$readmemh`, whose addresses count words. Every run must start on one. */
export function* verilogPieces(runs: readonly Run[], wordSize: number, endian: Endian): Generator<Source> {
  const spelling = wordSpelling(wordSize, endian);
  for (const { address, content } of cutFillers(runs)) {
    const word = (address / BigInt(wordSize)).toString(16).toUpperCase();
    yield memorySource(encodeText(`@${word.padStart(word.length > 8 ? 16 : 8, "0")}${LINE_END}`));
    yield lines(spelling, 0, content, HEX_LINE_LENGTH);
  }
}

function wordSpelling(wordSize: number, endian: Endian): Spelling {
  // GNU leaves a blank after the last word too, if that is whole and big-endian.
  const endsInBlank = (length: number) => endian === "big" && wordSize > 1 && length % wordSize === 0;
  return {
    size: (length) => 2 * length + Math.ceil(length / wordSize) - (endsInBlank(length) ? 0 : 1) + LINE_END.length,
    write(text, start, _, data) {
      let position = start;
      for (let first = 0; first < data.length; first += wordSize) {
        const end = Math.min(first + wordSize, data.length);
        for (let index = first; index < end; index++) {
          position = putByte(text, position, data[endian === "big" ? index : first + end - 1 - index] as number);
        }
        if (end < data.length || endsInBlank(data.length)) position = putText(text, position, " ");
      }
      putText(text, position, LINE_END);
    },
  };
}

function* cutFillers(runs: readonly Run[]): Generator<Run> {
  for (const run of runs) {
    const { address, content, isFiller } = run;
    if (!isFiller) yield run;
    for (let start = 0; isFiller && start < content.size; start += FILLER_PIECE) {
      const piece = sliceSource(content, start, Math.min(FILLER_PIECE, content.size - start), "a gap");
      yield { address: address + BigInt(start), content: piece, isFiller };
    }
  }
}

function bigEndian(value: number, width: number): number[] {
  const bytes: number[] = [];
  for (let shift = (width - 1) * 8; shift >= 0; shift -= 8) bytes.push((value >>> shift) & 0xff);
  return bytes;
}

function oneLine(spelling: Spelling, address: number, data: ArrayLike<number>): Source {
  const text = new Uint8Array(spelling.size(data.length));
  spelling.write(text, 0, address, data);
  return memorySource(text);
}

/** The lines that spell `content`. All but the last are equally long, so any of them can be made without the others. */
function lines(spelling: Spelling, address: number, content: Source, lineLength: number): Source {
  const fullSize = spelling.size(lineLength);
  const sizeOf = (length: number) =>
    Math.floor(length / lineLength) * fullSize + (length % lineLength > 0 ? spelling.size(length % lineLength) : 0);
  const source: Source = {
    name: content.name,
    size: sizeOf(content.size),
    read(offset, length) {
      checkRange(source, offset, length, "a read");
      const start = Math.floor(offset / fullSize) * lineLength;
      const end = Math.min(Math.ceil((offset + length) / fullSize) * lineLength, content.size);
      const data = content.read(Math.min(start, end), Math.max(end - start, 0));
      const text = allocate(sizeOf(data.length), content.name);
      for (let done = 0, position = 0; done < data.length; done += lineLength, position += fullSize) {
        spelling.write(text, position, address + start + done, data.subarray(done, done + lineLength));
      }
      const skipped = offset % fullSize;
      return text.subarray(skipped, skipped + length);
    },
  };
  return source;
}

function framed({ mark, total, head }: Framing): Spelling {
  const overhead = mark.length + 2 * (head(0, 0).length + 1) + LINE_END.length;
  return {
    size: (length) => overhead + 2 * length,
    write(text, start, address, data) {
      let position = putText(text, start, mark);
      let sum = 0;
      const putBytes = (bytes: ArrayLike<number>) => {
        for (let index = 0; index < bytes.length; index++) {
          position = putByte(text, position, bytes[index] as number);
          sum += bytes[index] as number;
        }
      };
      putBytes(head(address, data.length));
      putBytes(data);
      putText(text, putByte(text, position, (total - sum) & 0xff), LINE_END);
    },
  };
}

/** Returns the position after the two digits. */
function putByte(text: Uint8Array, position: number, byte: number): number {
  text[position] = digits[byte >> 4] as number;
  text[position + 1] = digits[byte & 0xf] as number;
  return position + 2;
}

/** Returns the position after the characters. */
function putText(text: Uint8Array, position: number, characters: string): number {
  for (let index = 0; index < characters.length; index++) text[position + index] = characters.charCodeAt(index);
  return position + characters.length;
}

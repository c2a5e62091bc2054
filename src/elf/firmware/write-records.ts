// Intel HEX and Motorola S-records. Both are lines of hexadecimal digits: a mark, a few bytes that say what the line
// is, the data, and a checksum. Where the formats leave a choice, this makes the one that GNU and LLVM make.
import { allocate, checkRange, memorySource, type Source, sliceSource } from "../../bytes/source.js";
import { encodeText } from "../../bytes/text.js";

/** Bytes at a 32-bit address. Each run starts a line of its own. */
export interface Run {
  readonly address: number;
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
  const record = (type: number, data: number[]) => oneLine(hexFraming(type), 0, data);
  let segmentBase = 0;
  let linearBase = 0;
  for (const run of runs.flatMap(cutFiller)) {
    for (let done = 0; done < run.content.size; ) {
      const address = run.address + done;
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
      yield lines(hexFraming(HexRecord.data), offset, sliceSource(run.content, done, size, "a run"), HEX_LINE_LENGTH);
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

function hexFraming(type: number): Framing {
  return { mark: ":", total: 0, head: (address, length) => [length, ...bigEndian(address, 2), type] };
}

/** The pieces of an S-record file. One width of address serves all of it, the entry point too. */
export function* sRecordPieces(
  runs: readonly Run[],
  entry: number,
  options: { readonly name: string; readonly recordLength: number; readonly wideAddresses: boolean },
): Generator<Source> {
  const highest = runs.reduce((most, { address, content }) => Math.max(most, address + content.size - 1), entry);
  const width = options.wideAddresses || highest >= 2 ** 24 ? 4 : highest >= 2 ** 16 ? 3 : 2;
  const [dataMark, endMark] = ({ 2: ["S1", "S9"], 3: ["S2", "S8"], 4: ["S3", "S7"] } as const)[width];
  const lineLength = Math.max(Math.min(options.recordLength, MAX_COUNT - width - 1), 1);
  yield oneLine(sRecordFraming("S0", 2), 0, encodeText(options.name).subarray(0, MAX_HEADER_LENGTH));
  for (const { address, content } of runs.flatMap(cutFiller)) {
    yield lines(sRecordFraming(dataMark, width), address, content, lineLength);
  }
  yield oneLine(sRecordFraming(endMark, width), entry, []);
}

function sRecordFraming(mark: string, width: number): Framing {
  // The count takes in the address and the checksum.
  return { mark, total: 0xff, head: (address, length) => [width + length + 1, ...bigEndian(address, width)] };
}

function cutFiller(run: Run): Run[] {
  if (!run.isFiller) return [run];
  return Array.from({ length: Math.ceil(run.content.size / FILLER_PIECE) }, (_, index) => {
    const start = index * FILLER_PIECE;
    const content = sliceSource(run.content, start, Math.min(FILLER_PIECE, run.content.size - start), "a gap");
    return { ...run, address: run.address + start, content };
  });
}

function bigEndian(value: number, width: number): number[] {
  const bytes: number[] = [];
  for (let shift = (width - 1) * 8; shift >= 0; shift -= 8) bytes.push((value >>> shift) & 0xff);
  return bytes;
}

function lineSize(framing: Framing, dataLength: number): number {
  return framing.mark.length + 2 * (framing.head(0, 0).length + dataLength + 1) + LINE_END.length;
}

function oneLine(framing: Framing, address: number, data: ArrayLike<number>): Source {
  const text = new Uint8Array(lineSize(framing, data.length));
  writeLine(text, 0, framing, address, data);
  return memorySource(text);
}

/** The lines that spell `content`. All but the last are equally long, so any of them can be made without the others. */
function lines(framing: Framing, address: number, content: Source, lineLength: number): Source {
  const fullSize = lineSize(framing, lineLength);
  const sizeOf = (length: number) => Math.ceil(length / lineLength) * lineSize(framing, 0) + 2 * length;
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
        writeLine(text, position, framing, address + start + done, data.subarray(done, done + lineLength));
      }
      const skipped = offset % fullSize;
      return text.subarray(skipped, skipped + length);
    },
  };
  return source;
}

function writeLine(text: Uint8Array, start: number, framing: Framing, address: number, data: ArrayLike<number>): void {
  let position = start;
  let sum = 0;
  const putText = (characters: string) => {
    for (let index = 0; index < characters.length; index++) text[position++] = characters.charCodeAt(index);
  };
  const putBytes = (bytes: ArrayLike<number>) => {
    for (let index = 0; index < bytes.length; index++) {
      const byte = bytes[index] as number;
      text[position++] = digits[byte >> 4] as number;
      text[position++] = digits[byte & 0xf] as number;
      sum += byte;
    }
  };
  putText(framing.mark);
  putBytes(framing.head(address, data.length));
  putBytes(data);
  putBytes([(framing.total - sum) & 0xff]);
  putText(LINE_END);
}

// From a log's bytes to its lines, whatever its encoding and its line endings.
import { viewOf } from "../../bytes/arrays.js";
import { CHUNK_SIZE, type Source } from "../../bytes/source.js";

/** How a text's units are stored. Single bytes are UTF-8, or where that fails Latin-1. */
interface Encoding {
  readonly unitSize: 1 | 2 | 4;
  readonly isLittleEndian: boolean;
}

const BYTES: Encoding = { unitSize: 1, isLittleEndian: true };
const WIDE_ENCODINGS: readonly Encoding[] = [
  { unitSize: 4, isLittleEndian: true },
  { unitSize: 4, isLittleEndian: false },
  { unitSize: 2, isLittleEndian: true },
  { unitSize: 2, isLittleEndian: false },
];

const MAX_UNIT_SIZE = 4;
const SAMPLE_SIZE = 4096;
/** Random bytes have five times this share of the control codes that no text uses. */
const MAX_CONTROL_SHARE = 0.02;
const LINE_FEED = 0x0a;
const BYTE_ORDER_MARK = 0xfeff;
const LAST_CODE_POINT = 0x10ffff;
const REPLACEMENT = 0xfffd;
/** How many arguments one call is given. */
const BATCH_SIZE = 4096;

/** Windows' tools turn a text that already has `\r\n` into one with `\r\r\n`. */
const LINE_END = /\r{0,2}\n|[\r\u0085\u2028\u2029]/g;

/** Whether a file starts as text does. */
export function isText(source: Source): boolean {
  const sample = sampleOf(source);
  const units = unitsOf(sample, encodingOf(sample)).filter((unit) => unit !== 0);
  const controls = units.filter((unit) => unit < 0x07 || (unit > 0x0f && unit < 0x1a) || (unit > 0x1b && unit < 0x20));
  return units.length > 0 && controls.length <= units.length * MAX_CONTROL_SHARE;
}

/** The lines of a file, without their endings. */
export function* linesIn(source: Source): Generator<string> {
  const encoding = encodingOf(sampleOf(source));
  for (const piece of wholeLinesIn(source, encoding)) {
    yield* splitLines(encoding === BYTES ? decodeBytes(piece) : textOf(unitsOf(piece, encoding)));
  }
}

/** Whether a file has more than so many lines. */
export function hasMoreLines(source: Source, most: number): boolean {
  if (source.size <= most) return false;
  let count = 0;
  for (const _line of linesIn(source)) if (++count > most) return true;
  return false;
}

/** The lines of a text. An ending closes a line, and starts no other. */
export function* splitLines(text: string): Generator<string> {
  let start = 0;
  for (const { index, 0: ending } of text.matchAll(LINE_END)) {
    yield text.slice(start, index);
    start = index + ending.length;
  }
  if (start < text.length || start === 0) yield text.slice(start);
}

/** A log has many writers, so a line in an old code page must not spoil the UTF-8 of the others. */
export function decodeBytes(bytes: Uint8Array): string {
  const decoder = new TextDecoder();
  const whole = decoder.decode(bytes);
  if (!whole.includes("\ufffd")) return whole;
  const lines: string[] = [];
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    const line = bytes.subarray(start, end);
    const text = decoder.decode(line);
    lines.push(text.includes("\ufffd") ? textOf(unitsOf(line, BYTES)) : text);
    start = end;
  }
  return lines.join("");
}

function sampleOf(source: Source): Uint8Array {
  const length = Math.min(source.size, SAMPLE_SIZE);
  const start = source.read(0, length);
  // A log that was emptied while its writer had it open starts with a hole.
  const last = source.size - length;
  return start.some(Boolean) ? start : source.read(last - (last % MAX_UNIT_SIZE), length);
}

/** A log is mostly ASCII, so even with no mark the places of its zeros tell how wide it is. */
function encodingOf(sample: Uint8Array): Encoding {
  const fits = (encoding: Encoding) => {
    const units = unitsOf(sample, encoding);
    return units[0] === BYTE_ORDER_MARK || units.filter((unit) => unit > 0 && unit <= 0xff).length > units.length / 4;
  };
  return WIDE_ENCODINGS.find(fits) ?? BYTES;
}

/** Pieces of a file that each end where a line does, so that no character and no ending is cut in two. */
function* wholeLinesIn(source: Source, encoding: Encoding): Generator<Uint8Array> {
  let length = CHUNK_SIZE;
  for (let start = 0; start < source.size; ) {
    const piece = source.read(start, Math.min(length, source.size - start));
    const end = start + piece.length === source.size ? piece.length : endOfLastLine(piece, encoding);
    if (end > 0) yield piece.subarray(0, end);
    start += end;
    length = end > 0 ? CHUNK_SIZE : 2 * length;
  }
}

function endOfLastLine(bytes: Uint8Array, encoding: Encoding): number {
  const view = viewOf(bytes);
  let end = bytes.length;
  while (end > 0 && unitAt(view, end - encoding.unitSize, encoding) !== LINE_FEED) end -= encoding.unitSize;
  return end;
}

function unitAt(view: DataView, offset: number, { unitSize, isLittleEndian }: Encoding): number {
  if (unitSize === 1) return view.getUint8(offset);
  return unitSize === 2 ? view.getUint16(offset, isLittleEndian) : view.getUint32(offset, isLittleEndian);
}

function unitsOf(bytes: Uint8Array, encoding: Encoding): Uint32Array {
  const view = viewOf(bytes);
  const units = new Uint32Array(Math.floor(bytes.length / encoding.unitSize));
  for (let index = 0; index < units.length; index++) {
    const unit = unitAt(view, index * encoding.unitSize, encoding);
    units[index] = unit > LAST_CODE_POINT ? REPLACEMENT : unit;
  }
  return units;
}

function textOf(units: Uint32Array): string {
  let text = "";
  for (let start = 0; start < units.length; start += BATCH_SIZE) {
    text += String.fromCodePoint(...units.subarray(start, start + BATCH_SIZE));
  }
  return text;
}

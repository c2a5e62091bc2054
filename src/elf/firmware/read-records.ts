// Reads Intel HEX and Motorola S-records back into firmware.
import { integerFromBytes } from "../../bytes/arrays.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { malformed, ObjsmithError } from "../../bytes/errors.js";
import { chunksOf, memorySource, type Source, type SourceInput, toSource } from "../../bytes/source.js";
import { decodeText } from "../../bytes/text.js";
import type { Firmware } from "./firmware.js";
import { HexRecord } from "./write-records.js";

/** A line's mark, such as `:` or `S1`, and its bytes without the checksum. */
interface Line {
  readonly mark: string;
  readonly bytes: Uint8Array;
  fail(reason: string): never;
}

/**
 * What a file's lines say. One that was not cut short closes with `end`, or with a `count` of its S-records if it has
 * no entry point.
 */
type Statement = { address: number; data: Uint8Array } | { entry: number } | { base: number } | "count" | "end";

/** A count of one byte allows no longer line. */
const MAX_LINE_LENGTH = 600;
/** Each part costs far more memory than its line does. Firmware has tens of them. */
const MAX_PARTS = 50_000;
const DOS_END_OF_FILE = "\x1a";
const SNIFFED_LENGTH = 32;
/** The count, the address and the type. */
const HEX_HEAD_SIZE = 4;

/** Whether a file starts as Intel HEX or as S-records do. */
export function firmwareFormatOf(input: SourceInput): "ihex" | "srec" | undefined {
  const source = toSource(input);
  const start = decodeText(source.read(0, Math.min(source.size, SNIFFED_LENGTH))).trimStart();
  if (/^:[\da-f]{10}/i.test(start)) return "ihex";
  return /^S\d[\da-fA-F]{8}/.test(start) ? "srec" : undefined;
}

/**
 * Reads Intel HEX or S-records, and checks every line. As in GNU's tools, lines that adjoin under one base address
 * make a part, named `.sec1`, `.sec2` and so on. The data is held in memory.
 */
export function readFirmware(input: SourceInput): Firmware {
  const source = toSource(input);
  const place = { file: source.name };
  const format = firmwareFormatOf(source);
  if (!format) throw new ObjsmithError("wrong-format", "it is neither Intel HEX nor S-records", place);
  const runs: { address: number; data: ByteWriter }[] = [];
  let entry = 0;
  let base = 0;
  let current: (typeof runs)[number] | undefined;
  let last: Statement | undefined;
  for (const statement of (format === "ihex" ? hexStatements : sRecordStatements)(linesOf(source, format))) {
    // Other tools stop reading here, and so lose all but the first of several files that were joined.
    if (last === "end") throw malformed("records follow its closing one; it may be several files joined", place);
    last = statement;
    if (typeof statement === "string") continue;
    if ("base" in statement) {
      // Some writers state the same base before every line.
      if (statement.base !== base) current = undefined;
      base = statement.base;
    } else if ("entry" in statement) {
      entry = statement.entry;
    } else if (statement.data.length > 0) {
      if (!current || current.address + current.data.size !== statement.address) {
        if (runs.length === MAX_PARTS) {
          throw new ObjsmithError("limit", `its records are scattered over more than ${MAX_PARTS} ranges`, place);
        }
        current = { address: statement.address, data: new ByteWriter() };
        runs.push(current);
      }
      current.data.bytes(statement.data);
    }
  }
  if (last !== "end" && last !== "count") throw malformed("it has no closing record; the file is truncated", place);
  const parts = runs.map(({ address, data }, index) => ({
    name: `.sec${index + 1}`,
    address: BigInt(address),
    content: memorySource(data.toBytes(), source.name),
  }));
  return { entry: BigInt(entry), parts };
}

function* hexStatements(lines: Iterable<Line>): Generator<Statement> {
  let segmentBase = 0;
  let linearBase = 0;
  for (const { bytes, fail } of lines) {
    const [length, addressHigh = 0, addressLow = 0, type] = bytes;
    const data = bytes.subarray(HEX_HEAD_SIZE);
    if (bytes.length < HEX_HEAD_SIZE || data.length !== length) fail("is not as long as it says");
    const operand = (size: number) => (length === size ? numberOf(data) : fail(`should hold ${size} bytes`));
    switch (type) {
      case HexRecord.data:
        yield { address: linearBase + segmentBase + addressHigh * 0x100 + addressLow, data };
        break;
      case HexRecord.end:
        yield "end";
        break;
      case HexRecord.segmentBase:
        segmentBase = operand(2) * 16;
        yield { base: linearBase + segmentBase };
        break;
      case HexRecord.segmentEntry:
        yield { entry: (operand(4) >>> 16) * 16 + (operand(4) & 0xffff) };
        break;
      case HexRecord.linearBase:
        linearBase = operand(2) * 0x10000;
        yield { base: linearBase + segmentBase };
        break;
      case HexRecord.linearEntry:
        yield { entry: operand(4) };
        break;
      default:
        fail(`has the unknown type ${type}`);
    }
  }
}

const dataWidths: Readonly<Record<string, number>> = { S1: 2, S2: 3, S3: 4 };
const entryWidths: Readonly<Record<string, number>> = { S9: 2, S8: 3, S7: 4 };

function* sRecordStatements(lines: Iterable<Line>): Generator<Statement> {
  for (const { mark, bytes, fail } of lines) {
    const [count] = bytes;
    const width = dataWidths[mark] ?? entryWidths[mark];
    if (count !== bytes.length || count <= (width ?? 0)) fail("is not as long as it says");
    if (mark === "S4") fail("has the unknown type S4");
    if (mark === "S5" || mark === "S6") yield "count";
    if (width === undefined) continue;
    const address = numberOf(bytes.subarray(1, 1 + width));
    if (mark in dataWidths) yield { address, data: bytes.subarray(1 + width) };
    else yield* [{ entry: address }, "end" as const];
  }
}

function numberOf(bytes: Uint8Array): number {
  return Number(integerFromBytes(bytes, false));
}

function* linesOf(source: Source, format: "ihex" | "srec"): Generator<Line> {
  const [pattern, total] = format === "ihex" ? [/^(:)((?:[\da-f]{2})+)$/i, 0] : [/^(S\d)((?:[\da-fA-F]{2})+)$/, 0xff];
  let count = 0;
  for (const text of textLinesOf(source)) {
    const number = ++count;
    if (text === "" || text === DOS_END_OF_FILE) continue;
    const fail = (reason: string): never => {
      throw malformed(`line ${number} ${reason}`, { file: source.name });
    };
    const [, mark = "", digits = fail("is not a record")] =
      (text.length <= MAX_LINE_LENGTH && pattern.exec(text)) || [];
    const bytes = new Uint8Array(digits.length / 2);
    for (let index = 0; index < bytes.length; index++) {
      bytes[index] = Number.parseInt(digits.slice(2 * index, 2 * index + 2), 16);
    }
    if (bytes.reduce((sum, byte) => sum + byte, 0) % 0x100 !== total) fail("has a wrong checksum");
    yield { mark, bytes: bytes.subarray(0, -1), fail };
  }
}

function* textLinesOf(source: Source): Generator<string> {
  let unfinished = "";
  for (const chunk of chunksOf(source)) {
    const lines = (unfinished + decodeText(chunk)).split(/\r?\n|\r(?!$)/);
    unfinished = lines.pop() ?? "";
    for (const line of lines) yield line.trim();
    if (unfinished.length > MAX_LINE_LENGTH) break;
  }
  yield unfinished.trim();
}

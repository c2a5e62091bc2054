import { toBytes, toEndian } from "./arguments.js";
import { alignUp, viewOf } from "./arrays.js";
import { hex, invalidArgument, ObjsmithError } from "./errors.js";
import type { Endian, RecordLayout } from "./record.js";
import type { Sink } from "./sink.js";
import { encodeText } from "./text.js";

/**
 * Writes values into memory that grows as needed. Set `offset` to write anywhere; skipped bytes are zeros.
 * A value that does not fit is refused, never truncated. It is also the `Sink` that keeps a file in memory.
 */
export class ByteWriter implements Sink {
  /** Where the next value goes. */
  offset = 0;
  readonly #littleEndian: boolean;
  #data: Uint8Array = new Uint8Array(64);
  #view = viewOf(this.#data);
  #size = 0;

  constructor(endian: Endian = "little") {
    this.#littleEndian = toEndian(endian) === "little";
  }

  /** One past the last byte written. */
  get size(): number {
    return this.#size;
  }

  /** What has been written, not copied. Later writes may or may not show in it. */
  toBytes(): Uint8Array {
    return this.#data.subarray(0, this.#size);
  }

  /** Writes at `offset`, leaving the writer's own offset where it is. */
  write(offset: number, content: Uint8Array): void {
    const bytes = content instanceof Uint8Array ? content : toBytes(content, "what is written");
    this.#reserve(offset, bytes.length);
    this.#data.set(bytes, offset);
  }

  bytes(bytes: Uint8Array): void {
    this.write(this.offset, bytes);
    this.offset += bytes.byteLength;
  }

  /** Writes zeros up to the next multiple of `alignment`. */
  align(alignment: number): void {
    const start = this.#advance(alignUp(this.offset, alignment) - this.offset);
    this.#data.fill(0, start, this.offset);
  }

  u8(value: number): void {
    const { offset } = this;
    // Most of what is written goes a byte at a time, so the usual case skips the general checks.
    if (value === (value & 0xff) && this.#data[offset] !== undefined) {
      this.#data[offset] = value;
      this.offset = offset + 1;
      if (offset >= this.#size) this.#size = offset + 1;
    } else {
      this.uint(1, value);
    }
  }

  u16(value: number): void {
    this.uint(2, value);
  }

  u32(value: number): void {
    this.uint(4, value);
  }

  u64(value: number | bigint): void {
    this.uint(8, value);
  }

  /** An unsigned value of 1, 2, 4 or 8 bytes. */
  uint(size: number, value: number | bigint): void {
    this.#integer(size, value, 0, VALUE_COUNTS[size] ?? 0);
  }

  /** A signed value of 1, 2, 4 or 8 bytes. */
  int(size: number, value: number | bigint): void {
    const half = (VALUE_COUNTS[size] ?? 0) / 2;
    this.#integer(size, value, -half, half);
  }

  /** An unsigned LEB128 value. */
  uleb(value: number | bigint): void {
    if (typeof value === "number" && value === value >>> 0) {
      let rest = value;
      for (; rest >= 0x80; rest >>>= 7) this.u8((rest & 0x7f) | 0x80);
      this.u8(rest);
      return;
    }
    if (value < 0) throw invalidArgument(`${value} is negative, so it has no unsigned LEB128 form`);
    this.#leb(value, 0, 0x80);
  }

  /** A signed LEB128 value. */
  sleb(value: number | bigint): void {
    this.#leb(value, -0x40, 0x40);
  }

  /** A string and its terminating NUL. */
  string(text: string): void {
    if (text.includes("\0")) throw invalidArgument(`${JSON.stringify(text)} holds a NUL, which would end it early`);
    this.bytes(encodeText(text));
    this.u8(0);
  }

  record<Fields>(layout: RecordLayout<Fields>, fields: Fields): void {
    const start = this.#advance(layout.size);
    layout.write(this.#view, start, this.#littleEndian, fields);
  }

  #integer(size: number, value: number | bigint, min: number, limit: number): void {
    if (!(value >= min && value < limit) || (typeof value === "number" && !Number.isSafeInteger(value))) {
      throw invalidArgument(`${hex(value)} does not fit ${min < 0 ? "a signed" : "an unsigned"} ${size}-byte integer`);
    }
    const start = this.#advance(size);
    if (size === 1) this.#data[start] = Number(value);
    else if (size === 2) this.#view.setUint16(start, Number(value), this.#littleEndian);
    else if (size === 4) this.#view.setUint32(start, Number(value), this.#littleEndian);
    else this.#view.setBigUint64(start, BigInt(value), this.#littleEndian);
  }

  /** Writes seven bits at a time until what is left lies in [min, limit), which one byte can hold. */
  #leb(value: number | bigint, min: number, limit: number): void {
    if (typeof value === "number" && !Number.isSafeInteger(value)) throw invalidArgument(`${value} is not an integer`);
    let rest = value;
    while (rest < min || rest >= limit) {
      this.u8((typeof rest === "number" ? rest & 0x7f : Number(rest & 0x7fn)) | 0x80);
      rest = typeof rest === "number" ? Math.floor(rest / 0x80) : rest >> 7n;
    }
    this.u8(Number(rest) & 0x7f);
  }

  #advance(length: number): number {
    const start = this.offset;
    this.#reserve(start, length);
    this.offset = start + length;
    return start;
  }

  #reserve(offset: number, length: number): void {
    if (!(offset >= 0 && Number.isInteger(offset))) throw invalidArgument(`${offset} is not an offset`);
    const end = offset + length;
    if (end > this.#data.length) this.#grow(end);
    if (end > this.#size) this.#size = end;
  }

  #grow(needed: number): void {
    if (needed > MAX_SIZE) throw new ObjsmithError("limit", `${needed} bytes do not fit in memory; write to a file`);
    const larger = new Uint8Array(Math.min(Math.max(needed, this.#data.length * 2), MAX_SIZE));
    larger.set(this.toBytes());
    this.#data = larger;
    this.#view = viewOf(larger);
  }
}

/** The longest array that every supported runtime can make. */
const MAX_SIZE = 2 ** 32 - 1;

/** How many values an integer of each size in bytes can hold. */
const VALUE_COUNTS = [0, 2 ** 8, 2 ** 16, 0, 2 ** 32, 0, 0, 0, 2 ** 64];

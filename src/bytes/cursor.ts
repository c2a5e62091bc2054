import { viewOf } from "./arrays.js";
import { type ErrorPlace, malformed, type ObjsmithError } from "./errors.js";
import type { Endian, RecordLayout } from "./record.js";
import { decodeText } from "./text.js";

/** Reads values one after another. Every read is checked against `end`, and fails with its place. */
export class Cursor {
  readonly data: Uint8Array;
  readonly view: DataView;
  readonly littleEndian: boolean;
  readonly place: ErrorPlace;
  /** Where the next read starts. Set it to seek. */
  offset = 0;
  /** Where reading must stop. Lower it to stay inside one record; never raise it past the data. */
  end: number;

  constructor(data: Uint8Array, endian: Endian, place: ErrorPlace = {}) {
    this.data = data;
    this.view = viewOf(data);
    this.littleEndian = endian === "little";
    this.place = place;
    this.end = data.length;
  }

  get remaining(): number {
    return this.end - this.offset;
  }

  /** An error at the current offset. */
  malformed(reason: string): ObjsmithError {
    return malformed(reason, { ...this.place, offset: (this.place.offset ?? 0) + this.offset });
  }

  /** Moves past `length` bytes and returns where they start. */
  skip(length: number): number {
    const start = this.offset;
    if (!(length >= 0 && start >= 0 && start + length <= this.end)) throw this.#cutShort(length);
    this.offset = start + length;
    return start;
  }

  u8(): number {
    const byte = this.data[this.offset];
    if (byte === undefined || this.offset >= this.end) throw this.#cutShort(1);
    this.offset++;
    return byte;
  }

  i8(): number {
    return this.view.getInt8(this.skip(1));
  }

  u16(): number {
    return this.view.getUint16(this.skip(2), this.littleEndian);
  }

  i16(): number {
    return this.view.getInt16(this.skip(2), this.littleEndian);
  }

  u32(): number {
    return this.view.getUint32(this.skip(4), this.littleEndian);
  }

  i32(): number {
    return this.view.getInt32(this.skip(4), this.littleEndian);
  }

  /** A 64-bit offset, size or count. Fails if a number cannot hold it exactly. */
  u64(): number {
    const first = this.u32();
    const second = this.u32();
    return this.#exact(this.littleEndian ? second * 2 ** 32 + first : first * 2 ** 32 + second);
  }

  /** An unsigned value of 1, 2, 4 or 8 bytes, such as an address. */
  bigUint(size: number): bigint {
    if (size === 8) return this.view.getBigUint64(this.skip(8), this.littleEndian);
    if (size === 4) return BigInt(this.u32());
    if (size === 2) return BigInt(this.u16());
    if (size === 1) return BigInt(this.u8());
    throw this.malformed(`an integer cannot be ${size} bytes wide`);
  }

  /** An unsigned LEB128 value. Fails if a number cannot hold it exactly. */
  uleb(): number {
    let byte = this.u8();
    if (byte < 0x80) return byte;
    let value = byte & 0x7f;
    for (let scale = 0x80; byte >= 0x80; scale *= 0x80) {
      byte = this.u8();
      if (byte & 0x7f) value += (byte & 0x7f) * scale;
    }
    return this.#exact(value);
  }

  /** A signed LEB128 value. Fails if a number cannot hold it exactly. */
  sleb(): number {
    const start = this.offset;
    let value = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.u8();
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return (value << (25 - shift)) >> (25 - shift);
    }
    this.offset = start;
    return this.#exact(Number(this.bigSleb()));
  }

  /** An unsigned LEB128 value of up to 128 bits. */
  bigUleb(): bigint {
    // Most fit in four bytes, which need no `bigint` arithmetic.
    let low = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      const byte = this.u8();
      low |= (byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt(low);
    }
    let value = BigInt(low);
    for (let shift = 28n; shift < 133n; shift += 7n) {
      const byte = this.u8();
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw this.malformed("a LEB128 value is longer than 128 bits");
  }

  /** A signed LEB128 value of up to 128 bits. */
  bigSleb(): bigint {
    const start = this.offset;
    const value = this.bigUleb();
    return BigInt.asIntN((this.offset - start) * 7, value);
  }

  /** The next `length` bytes, not copied. */
  bytes(length: number): Uint8Array {
    return this.data.subarray(this.skip(length), this.offset);
  }

  /** A NUL-terminated string. */
  string(): string {
    const terminator = this.data.indexOf(0, this.offset);
    if (terminator < 0 || terminator >= this.end) throw this.malformed("a string has no terminator");
    return decodeText(this.data.subarray(this.skip(terminator + 1 - this.offset), terminator));
  }

  record<Fields>(layout: RecordLayout<Fields>): Fields {
    return layout.read(this.view, this.skip(layout.size), this.littleEndian, this.place);
  }

  #exact(value: number): number {
    if (!Number.isSafeInteger(value)) throw this.malformed("a value is too large to be an offset, size or count");
    return value;
  }

  #cutShort(length: number): ObjsmithError {
    return this.malformed(`${length} bytes are needed but ${Math.max(this.remaining, 0)} are left`);
  }
}

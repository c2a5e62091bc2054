// The entries of `.eh_frame` and `.debug_frame` (DWARF 5, section 6.4.1, and the Linux Standard Base, section 10.6).
import { alignUp } from "../../../bytes/arrays.js";
import { Cursor } from "../../../bytes/cursor.js";
import { type ErrorPlace, hex, unsupported } from "../../../bytes/errors.js";
import type { Endian } from "../../../bytes/record.js";
import { readInitialLength } from "../forms.js";

/** What a section's pointers are read against. */
export interface PointerBases {
  readonly addressSize: number;
  /** Where the section is loaded, for pointers that count from themselves. */
  readonly address: bigint;
  readonly textAddress?: bigint | undefined;
  readonly dataAddress?: bigint | undefined;
}

/** A pointer in `.eh_frame`. If it is `indirect`, the word at `address` is the pointer that is meant. */
export interface EncodedPointer {
  readonly address: bigint;
  readonly indirect: boolean;
}

/** A common information entry, or CIE: what the descriptions of many functions share. */
export interface CommonFrameEntry {
  readonly offset: number;
  readonly version: number;
  /** Letters that announce more fields, such as `zPLR`. */
  readonly augmentation: string;
  readonly addressSize: number;
  readonly codeAlignment: number;
  readonly dataAlignment: number;
  /** The register whose rule gives the return address. */
  readonly returnRegister: number;
  /** The routine that handles exceptions. */
  readonly personality: EncodedPointer | undefined;
  /** Whether its functions are returned to from signal handlers. */
  readonly isSignalFrame: boolean;
  /** What every function's rules start from. */
  readonly instructions: Uint8Array;
}

/** A frame description entry, or FDE: the unwind information of one function. `end` is not included. */
export interface FrameEntry {
  readonly offset: number;
  readonly common: CommonFrameEntry;
  readonly start: bigint;
  readonly end: bigint;
  /** The table that the personality routine reads, or LSDA. */
  readonly languageData: EncodedPointer | undefined;
  readonly instructions: Uint8Array;
}

/** How a pointer is stored: a format in the low four bits, what it counts from in the next three. */
export const PointerEncoding = {
  DW_EH_PE_absptr: 0x00,
  DW_EH_PE_uleb128: 0x01,
  DW_EH_PE_udata2: 0x02,
  DW_EH_PE_udata4: 0x03,
  DW_EH_PE_udata8: 0x04,
  DW_EH_PE_signed: 0x08,
  DW_EH_PE_sleb128: 0x09,
  DW_EH_PE_sdata2: 0x0a,
  DW_EH_PE_sdata4: 0x0b,
  DW_EH_PE_sdata8: 0x0c,
  DW_EH_PE_pcrel: 0x10,
  DW_EH_PE_textrel: 0x20,
  DW_EH_PE_datarel: 0x30,
  DW_EH_PE_funcrel: 0x40,
  DW_EH_PE_aligned: 0x50,
  DW_EH_PE_indirect: 0x80,
  DW_EH_PE_omit: 0xff,
} as const;

const FORMAT_BITS = 0x0f;
const BASE_BITS = 0x70;

/** A CIE, with what it takes to read its FDEs. */
interface Common {
  readonly entry: CommonFrameEntry;
  readonly bases: PointerBases;
  readonly segmentSize: number;
  readonly addressEncoding: number;
  readonly languageDataEncoding: number;
}

/** Reads the entries of one section. */
export class EntryReader {
  readonly place: ErrorPlace;
  readonly #bytes: Uint8Array;
  readonly #endian: Endian;
  readonly #bases: PointerBases;
  readonly #isEhFrame: boolean;
  readonly #commons = new Map<number, Common>();

  constructor(bytes: Uint8Array, endian: Endian, bases: PointerBases, isEhFrame: boolean, place: ErrorPlace) {
    this.#bytes = bytes;
    this.#endian = endian;
    this.#bases = bases;
    this.#isEhFrame = isEhFrame;
    this.place = place;
  }

  /** Where each FDE starts. A terminator ends only a section whose size is not known: linkers leave them midway. */
  *offsets(endsAtTerminator: boolean): Generator<number> {
    const cursor = this.#cursorAt(0);
    while (cursor.remaining > 0) {
      const { offset } = cursor;
      const head = this.#readHead(cursor);
      if (head === "terminator" && endsAtTerminator) return;
      if (typeof head === "number") yield offset;
      cursor.offset = cursor.end;
      cursor.end = this.#bytes.length;
    }
  }

  /** The FDE at an offset. */
  entryAt(offset: number): FrameEntry {
    const cursor = this.#cursorAt(offset);
    const commonOffset = this.#readHead(cursor);
    if (typeof commonOffset !== "number") throw cursor.malformed("a function's entry was expected");
    const { entry: common, bases, segmentSize, addressEncoding, languageDataEncoding } = this.#commonAt(commonOffset);
    cursor.skip(segmentSize);
    const start = readPointer(cursor, addressEncoding, bases);
    const end = start + readPointer(cursor, addressEncoding & FORMAT_BITS, bases);
    let languageData: EncodedPointer | undefined;
    if (common.augmentation.startsWith("z")) {
      const length = cursor.uleb();
      const after = cursor.offset + length;
      if (length > 0) languageData = readOptionalPointer(cursor, languageDataEncoding, bases, start);
      cursor.skip(after - cursor.offset);
    }
    return { offset, common, start, end, languageData, instructions: cursor.bytes(cursor.remaining) };
  }

  /** A cursor over an entry's instructions, which knows their place in the section. */
  instructionsOf({ instructions }: FrameEntry | CommonFrameEntry): Cursor {
    const cursor = this.#cursorAt(instructions.byteOffset - this.#bytes.byteOffset);
    cursor.end = cursor.offset + instructions.length;
    return cursor;
  }

  /** Reads an address among the instructions of a function. */
  readAddress(cursor: Cursor, common: CommonFrameEntry): bigint {
    const { addressEncoding, bases, segmentSize } = this.#commonAt(common.offset);
    cursor.skip(segmentSize);
    return readPointer(cursor, addressEncoding, bases);
  }

  #cursorAt(offset: number): Cursor {
    const cursor = new Cursor(this.#bytes, this.#endian, this.place);
    cursor.offset = offset;
    return cursor;
  }

  /** Limits the cursor to the entry that it is at. For an FDE, gives the offset of its CIE. */
  #readHead(cursor: Cursor): number | "common" | "terminator" {
    const { length, offsetSize } = readInitialLength(cursor);
    const start = cursor.skip(length);
    cursor.end = cursor.offset;
    cursor.offset = start;
    if (length === 0) return "terminator";
    if (this.#isEhFrame) {
      const distance = cursor.u32();
      return distance === 0 ? "common" : start - distance;
    }
    const id = cursor.bigUint(offsetSize);
    return BigInt.asIntN(8 * offsetSize, id) === -1n ? "common" : Number(id);
  }

  #commonAt(offset: number): Common {
    const common = this.#commons.get(offset) ?? this.#readCommon(offset);
    this.#commons.set(offset, common);
    return common;
  }

  #readCommon(offset: number): Common {
    const cursor = this.#cursorAt(offset);
    if (this.#readHead(cursor) !== "common") throw cursor.malformed("a function's entry leads to no common entry");
    const place = { ...this.place, offset };
    const version = cursor.u8();
    if (version < 1 || version > 4) throw unsupported(`version ${version} of call frames is not known`, place);
    const augmentation = cursor.string();
    // GCC 2 kept the address of its exception table here.
    if (augmentation === "eh") cursor.skip(this.#bases.addressSize);
    else if (!/^(z|S?$)/.test(augmentation)) throw unsupported(`the augmentation ${augmentation} is not known`, place);
    const addressSize = version === 4 ? cursor.u8() : this.#bases.addressSize;
    if (![2, 4, 8].includes(addressSize)) throw cursor.malformed(`an address cannot have ${addressSize} bytes`);
    const segmentSize = version === 4 ? cursor.u8() : 0;
    const codeAlignment = cursor.uleb();
    const dataAlignment = cursor.sleb();
    const returnRegister = version === 1 ? cursor.u8() : cursor.uleb();
    const bases = { ...this.#bases, addressSize };
    const { personality, ...encodings } = readAugmentation(cursor, augmentation, bases);
    const entry = {
      offset,
      version,
      augmentation,
      addressSize,
      codeAlignment,
      dataAlignment,
      returnRegister,
      personality,
      isSignalFrame: augmentation.includes("S"),
      instructions: cursor.bytes(cursor.remaining),
    };
    return { entry, bases, segmentSize, ...encodings };
  }
}

function readAugmentation(cursor: Cursor, letters: string, bases: PointerBases) {
  let addressEncoding: number = PointerEncoding.DW_EH_PE_absptr;
  let languageDataEncoding: number = PointerEncoding.DW_EH_PE_omit;
  let personality: EncodedPointer | undefined;
  if (letters.startsWith("z")) {
    const length = cursor.uleb();
    const after = cursor.offset + length;
    for (const letter of letters.slice(1)) {
      if (letter === "R") addressEncoding = cursor.u8();
      else if (letter === "L") languageDataEncoding = cursor.u8();
      else if (letter === "P") personality = readOptionalPointer(cursor, cursor.u8(), bases);
      // These have no data: a signal frame, and arm64's second key and tagged stack. The length passes over any other.
      else if (!"SBG".includes(letter)) break;
    }
    cursor.skip(after - cursor.offset);
  }
  return { addressEncoding, languageDataEncoding, personality };
}

/** Reads a pointer that may be left out, or be stored as 0 whatever it counts from. */
function readOptionalPointer(
  cursor: Cursor,
  encoding: number,
  bases: PointerBases,
  functionStart?: bigint,
): EncodedPointer | undefined {
  if (encoding === PointerEncoding.DW_EH_PE_omit) return undefined;
  const { offset } = cursor;
  const address = readPointer(cursor, encoding, bases, functionStart);
  if (cursor.data.subarray(offset, cursor.offset).every((byte) => byte === 0)) return undefined;
  return { address, indirect: (encoding & PointerEncoding.DW_EH_PE_indirect) !== 0 };
}

/** Reads a pointer, without following it if it is indirect. The cursor's data must start at `bases.address`. */
export function readPointer(cursor: Cursor, encoding: number, bases: PointerBases, functionStart?: bigint): bigint {
  const base = baseOf(cursor, encoding & BASE_BITS, bases, functionStart);
  const value = readNumber(cursor, encoding & FORMAT_BITS, bases.addressSize);
  if (base === undefined || value === undefined) {
    const place = { ...cursor.place, offset: cursor.offset };
    throw unsupported(`a pointer with the encoding ${hex(encoding)} cannot be read here`, place);
  }
  return BigInt.asUintN(8 * bases.addressSize, base + value);
}

function baseOf(cursor: Cursor, kind: number, bases: PointerBases, functionStart?: bigint): bigint | undefined {
  switch (kind) {
    case PointerEncoding.DW_EH_PE_absptr:
      return 0n;
    case PointerEncoding.DW_EH_PE_pcrel:
      return bases.address + BigInt(cursor.offset);
    case PointerEncoding.DW_EH_PE_textrel:
      return bases.textAddress;
    case PointerEncoding.DW_EH_PE_datarel:
      return bases.dataAddress;
    case PointerEncoding.DW_EH_PE_funcrel:
      return functionStart;
    case PointerEncoding.DW_EH_PE_aligned: {
      const skew = Number(bases.address % BigInt(bases.addressSize));
      cursor.offset = alignUp(cursor.offset + skew, bases.addressSize) - skew;
      return 0n;
    }
    default:
      return undefined;
  }
}

function readNumber(cursor: Cursor, format: number, addressSize: number): bigint | undefined {
  if (format === PointerEncoding.DW_EH_PE_uleb128) return cursor.bigUleb();
  if (format === PointerEncoding.DW_EH_PE_sleb128) return cursor.bigSleb();
  const size = fixedSizeOf(format, addressSize);
  if (size === undefined) return undefined;
  const value = cursor.bigUint(size);
  return format & PointerEncoding.DW_EH_PE_signed ? BigInt.asIntN(8 * size, value) : value;
}

/** The size of a pointer in an encoding, if all have the same. */
export function fixedSizeOf(encoding: number, addressSize: number): number | undefined {
  switch (encoding & FORMAT_BITS & ~PointerEncoding.DW_EH_PE_signed) {
    case PointerEncoding.DW_EH_PE_absptr:
      return addressSize;
    case PointerEncoding.DW_EH_PE_udata2:
      return 2;
    case PointerEncoding.DW_EH_PE_udata4:
      return 4;
    case PointerEncoding.DW_EH_PE_udata8:
      return 8;
    default:
      return undefined;
  }
}

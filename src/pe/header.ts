// An image has an MS-DOS stub, a signature, the COFF header and the optional header. An object starts at its COFF
// header, or, if it has too many sections for that, at a wider one ("bigobj").
import { matchesAt, viewOf } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { hex, malformed, ObjsmithError, unsupported } from "../bytes/errors.js";
import { findConstantName } from "../bytes/names.js";
import { defineRecord } from "../bytes/record.js";
import { fits, readRange, type Source } from "../bytes/source.js";
import { hexDigits } from "../bytes/text.js";
import { Machine } from "./constants.js";

/** The COFF header, which images and objects share. */
export interface PeHeader {
  readonly bits: 32 | 64;
  readonly endian: "little";
  readonly machine: number;
  /** Seconds since 1970, or a hash in a reproducible build. */
  readonly timestamp: number;
  /** `Characteristics`: bits of `HeaderFlag`. */
  readonly flags: number;
  /** Whether it is an object with 32-bit section numbers. */
  readonly bigObject: boolean;
  readonly sectionTableOffset: number;
  readonly sectionCount: number;
  readonly symbolTableOffset: number;
  /** Auxiliary records included. */
  readonly symbolCount: number;
}

/** Where one of the loader's tables is. An RVA is an offset from the image base. */
export interface PeDirectory {
  /** 0 if there is no such table. For the certificates alone, it is an offset in the file. */
  readonly rva: number;
  readonly size: number;
}

/** The header that only an image has. */
export interface PeOptionalHeader {
  readonly majorLinkerVersion: number;
  readonly minorLinkerVersion: number;
  readonly codeSize: number;
  readonly initializedDataSize: number;
  readonly uninitializedDataSize: number;
  readonly entryRva: number;
  readonly codeRva: number;
  /** Only in PE32. */
  readonly dataRva: number | undefined;
  readonly imageBase: bigint;
  readonly sectionAlign: number;
  readonly fileAlign: number;
  readonly majorOsVersion: number;
  readonly minorOsVersion: number;
  readonly majorImageVersion: number;
  readonly minorImageVersion: number;
  readonly majorSubsystemVersion: number;
  readonly minorSubsystemVersion: number;
  readonly win32Version: number;
  readonly imageSize: number;
  readonly headersSize: number;
  readonly checksum: number;
  readonly subsystem: number;
  /** `DllCharacteristics`: bits of `DllFlag`. */
  readonly dllFlags: number;
  readonly stackReserve: bigint;
  readonly stackCommit: bigint;
  readonly heapReserve: bigint;
  readonly heapCommit: bigint;
  readonly loaderFlags: number;
  /** The data directories, by `DirectoryIndex`. There may be fewer than the usual 16. */
  readonly directories: readonly PeDirectory[];
}

interface Headers {
  readonly header: PeHeader;
  readonly optionalHeader: PeOptionalHeader | undefined;
}

const DOS_MAGIC = [0x4d, 0x5a];
const SIGNATURE_POINTER = 0x3c;
const SIGNATURE = [0x50, 0x45, 0, 0];
const PE32 = 0x10b;
const PE32_PLUS = 0x20b;

/** An unknown machine and 0xffff sections, which is how every other kind of object starts. */
const ANONYMOUS_MAGIC = [0, 0, 0xff, 0xff];
const BIG_OBJECT_CLASS = "c7a1bad1eebaa94baf20faf66aa4dcb8";
const BIG_HEADER_SIZE = 56;

const coffRecord = /* @__PURE__ */ defineRecord({
  machine: "u16",
  sectionCount: "u16",
  timestamp: "u32",
  symbolTableOffset: "u32",
  symbolCount: "u32",
  optionalHeaderSize: "u16",
  flags: "u16",
});

const standardRecord = /* @__PURE__ */ defineRecord({
  majorLinkerVersion: "u8",
  minorLinkerVersion: "u8",
  codeSize: "u32",
  initializedDataSize: "u32",
  uninitializedDataSize: "u32",
  entryRva: "u32",
  codeRva: "u32",
});

function windowsRecord(word: "bigU32" | "bigU64") {
  return defineRecord({
    imageBase: word,
    sectionAlign: "u32",
    fileAlign: "u32",
    majorOsVersion: "u16",
    minorOsVersion: "u16",
    majorImageVersion: "u16",
    minorImageVersion: "u16",
    majorSubsystemVersion: "u16",
    minorSubsystemVersion: "u16",
    win32Version: "u32",
    imageSize: "u32",
    headersSize: "u32",
    checksum: "u32",
    subsystem: "u16",
    dllFlags: "u16",
    stackReserve: word,
    stackCommit: word,
    heapReserve: word,
    heapCommit: word,
    loaderFlags: "u32",
  });
}

/** How a file starts, if it is like an image or an object. An object has no magic, so it goes by its machine. */
export function peFlavor(source: Source): "image" | "object" | "anonymous" | undefined {
  if (source.size < coffRecord.size) return undefined;
  const start = source.read(0, coffRecord.size);
  if (matchesAt(start, 0, DOS_MAGIC)) return "image";
  if (matchesAt(start, 0, ANONYMOUS_MAGIC)) return "anonymous";
  const { machine, optionalHeaderSize } = coffRecord.read(viewOf(start), 0, true);
  return machine !== 0 && findConstantName(Machine, machine) && optionalHeaderSize === 0 ? "object" : undefined;
}

/** Reads and checks the headers. */
export function readHeaders(source: Source): Headers {
  const flavor = peFlavor(source);
  if (!flavor) throw new ObjsmithError("wrong-format", "not a PE or COFF file", { file: source.name });
  if (flavor === "anonymous") return { header: readBigHeader(source), optionalHeader: undefined };
  const start = flavor === "image" ? findSignature(source) + SIGNATURE.length : 0;
  const { optionalHeaderSize, ...fields } = cursorAt(source, start, coffRecord.size, "the COFF header").record(
    coffRecord,
  );
  const end = start + coffRecord.size;
  const optionalHeader =
    flavor === "image"
      ? readOptionalHeader(cursorAt(source, end, optionalHeaderSize, "the optional header"))
      : undefined;
  const bits = optionalHeader ? (optionalHeader.dataRva === undefined ? 64 : 32) : bitsOf(fields.machine);
  const sectionTableOffset = end + optionalHeaderSize;
  return { header: { bits, endian: "little", ...fields, bigObject: false, sectionTableOffset }, optionalHeader };
}

/** A cursor over a range that the file's own fields describe. `what` names the range in errors. */
export function cursorAt(source: Source, offset: number, length: number, what: string): Cursor {
  return new Cursor(readRange(source, offset, length, what), "little", { file: source.name, section: what });
}

function findSignature(source: Source): number {
  const offset = fits(source.size, SIGNATURE_POINTER, 4)
    ? viewOf(source.read(SIGNATURE_POINTER, 4)).getUint32(0, true)
    : -1;
  if (fits(source.size, offset, 4) && matchesAt(source.read(offset, 4), 0, SIGNATURE)) return offset;
  const reason = "it starts like an MS-DOS program, but has no PE header";
  throw new ObjsmithError("wrong-format", reason, { file: source.name });
}

function readOptionalHeader(cursor: Cursor): PeOptionalHeader {
  const magic = cursor.u16();
  if (magic !== PE32 && magic !== PE32_PLUS) throw malformed(`${hex(magic)} is neither PE32 nor PE32+`, cursor.place);
  const standard = cursor.record(standardRecord);
  const dataRva = magic === PE32 ? cursor.u32() : undefined;
  const windows = cursor.record(windowsRecord(magic === PE32 ? "bigU32" : "bigU64"));
  // Like the loader, believe the count only as far as the header has room.
  const length = Math.min(cursor.u32(), Math.floor(cursor.remaining / 8));
  const directories = Array.from({ length }, () => ({ rva: cursor.u32(), size: cursor.u32() }));
  return { ...standard, dataRva, ...windows, directories };
}

function readBigHeader(source: Source): PeHeader {
  const place = { file: source.name };
  if (viewOf(source.read(ANONYMOUS_MAGIC.length, 2)).getUint16(0) === 0) {
    throw unsupported("an import library's stub, which only names a symbol of a DLL and is not an object", place);
  }
  const cursor = cursorAt(source, 0, BIG_HEADER_SIZE, "the COFF header");
  cursor.skip(ANONYMOUS_MAGIC.length + 2);
  const machine = cursor.u16();
  const timestamp = cursor.u32();
  if (hexDigits(cursor.bytes(16)) !== BIG_OBJECT_CLASS) {
    throw unsupported("an object in a compiler's own form, as /GL makes, with no machine code yet", place);
  }
  cursor.skip(16); // Unused fields.
  const tables = { sectionCount: cursor.u32(), symbolTableOffset: cursor.u32(), symbolCount: cursor.u32() };
  const fixed = { endian: "little", flags: 0, bigObject: true, sectionTableOffset: BIG_HEADER_SIZE } as const;
  return { bits: bitsOf(machine), machine, timestamp, ...tables, ...fixed };
}

function bitsOf(machine: number): 32 | 64 {
  return findConstantName(Machine, machine)?.includes("64") ? 64 : 32;
}

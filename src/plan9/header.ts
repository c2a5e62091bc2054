import { viewOf } from "../bytes/arrays.js";
import { ObjsmithError } from "../bytes/errors.js";
import { defineRecord } from "../bytes/record.js";
import { readRange, type Source } from "../bytes/source.js";

/** The magic number of each machine, as Plan 9's `a.out.h` names it: 386, arm and amd64. */
export const Magic = {
  I_MAGIC: 0x1eb,
  E_MAGIC: 0x647,
  S_MAGIC: 0x8a97,
} as const;

/** The file header. It and the symbols are big-endian on every machine. */
export interface Plan9Header {
  readonly bits: 32 | 64;
  /** The byte order of the code and data. */
  readonly endian: "little";
  readonly magic: number;
  readonly headerSize: number;
  /** Where the header is loaded, with the text right after it. */
  readonly loadAddress: bigint;
  readonly entry: bigint;
  readonly textSize: number;
  readonly dataSize: number;
  readonly bssSize: number;
  readonly symbolsSize: number;
  readonly stackTableSize: number;
  readonly lineTableSize: number;
}

const headerRecord = /* @__PURE__ */ defineRecord({
  magic: "u32",
  textSize: "u32",
  dataSize: "u32",
  bssSize: "u32",
  symbolsSize: "u32",
  entry: "bigU32",
  stackTableSize: "u32",
  lineTableSize: "u32",
});

/** Whether a file starts with one of the magic numbers. */
export function isPlan9(source: Source): boolean {
  return source.size >= 4 && Object.values<number>(Magic).includes(viewOf(source.read(0, 4)).getUint32(0));
}

/** The size of a page. The first is left unmapped, and the data starts on a new one. */
export function pageSize({ bits }: Pick<Plan9Header, "bits">): number {
  return bits === 64 ? 0x200000 : 0x1000;
}

/** Reads and checks the file header. */
export function readHeader(source: Source): Plan9Header {
  if (!isPlan9(source)) throw new ObjsmithError("wrong-format", "not a Plan 9 program", { file: source.name });
  const read = (offset: number, size: number) => viewOf(readRange(source, offset, size, "the Plan 9 header"));
  const fields = headerRecord.read(read(0, headerRecord.size), 0, false);
  const bits = fields.magic === Magic.S_MAGIC ? 64 : 32;
  return {
    bits,
    endian: "little",
    ...fields,
    // A 64-bit header goes on with the entry point in full.
    headerSize: headerRecord.size + (bits === 64 ? 8 : 0),
    entry: bits === 64 ? read(headerRecord.size, 8).getBigUint64(0) : fields.entry,
    loadAddress: BigInt(pageSize({ bits })),
  };
}

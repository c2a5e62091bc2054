// Every ELF record, declared once for both classes, for reading and for writing.
import { lazy } from "../bytes/lazy.js";
import { defineRecord, type Endian, type FieldsOf } from "../bytes/record.js";

/** What decides how a file's records are encoded. */
export interface ElfEncoding {
  readonly bits: 32 | 64;
  readonly endian: Endian;
}

/** The length of `e_ident`, which is bytes and comes before the file header's record. */
export const IDENTITY_SIZE = 16;

function defineRecords(bits: 32 | 64) {
  const address = bits === 64 ? "bigU64" : "bigU32";
  const size = bits === 64 ? "u64" : "u32";
  const signed = bits === 64 ? "bigI64" : "bigI32";
  const extent = { offset: size, address, physicalAddress: address, fileSize: size, memorySize: size } as const;
  return {
    fileHeader: defineRecord({
      type: "u16",
      machine: "u16",
      version: "u32",
      entry: address,
      segmentTableOffset: size,
      sectionTableOffset: size,
      flags: "u32",
      headerSize: "u16",
      segmentEntrySize: "u16",
      segmentCount: "u16",
      sectionEntrySize: "u16",
      sectionCount: "u16",
      sectionNamesIndex: "u16",
    }),
    segment:
      bits === 64
        ? defineRecord({ type: "u32", flags: "u32", ...extent, align: size })
        : defineRecord({ type: "u32", ...extent, flags: "u32", align: size }),
    section: defineRecord({
      nameOffset: "u32",
      type: "u32",
      flags: size,
      address,
      offset: size,
      size,
      link: "u32",
      info: "u32",
      align: size,
      entrySize: size,
    }),
    symbol:
      bits === 64
        ? defineRecord({ nameOffset: "u32", info: "u8", other: "u8", section: "u16", value: address, size })
        : defineRecord({ nameOffset: "u32", value: address, size, info: "u8", other: "u8", section: "u16" }),
    rel: defineRecord({ offset: address, info: address }),
    rela: defineRecord({ offset: address, info: address, addend: signed }),
    dynamic: defineRecord({ tag: size, value: address }),
    compression:
      bits === 64
        ? defineRecord({ type: "u32", reserved: "u32", size, align: size })
        : defineRecord({ type: "u32", size, align: size }),
    note: defineRecord({ ownerSize: "u32", dataSize: "u32", type: "u32" }),
    versionDefinition: defineRecord({
      revision: "u16",
      flags: "u16",
      index: "u16",
      count: "u16",
      hash: "u32",
      first: "u32",
      next: "u32",
    }),
    versionName: defineRecord({ nameOffset: "u32", next: "u32" }),
    versionRequirement: defineRecord({ revision: "u16", count: "u16", fileOffset: "u32", first: "u32", next: "u32" }),
    requiredVersion: defineRecord({ hash: "u32", flags: "u16", index: "u16", nameOffset: "u32", next: "u32" }),
  };
}

/** The layouts of one class. */
export type Records = ReturnType<typeof defineRecords>;

/** The fields of the named record. */
export type RecordFields<Name extends keyof Records> = FieldsOf<Records[Name]>;

const records32 = /* @__PURE__ */ lazy(() => defineRecords(32));
const records64 = /* @__PURE__ */ lazy(() => defineRecords(64));

/** The layouts for a file's class. */
export function recordsFor({ bits }: ElfEncoding): Records {
  return bits === 64 ? records64() : records32();
}

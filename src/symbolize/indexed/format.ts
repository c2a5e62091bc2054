// The index's format, which docs/index-format.md describes. All of it is little-endian.
import { defineRecord, type FieldsOf } from "../../bytes/record.js";

/** "OBJSIDX" and a NUL. */
export const INDEX_MAGIC = [0x4f, 0x42, 0x4a, 0x53, 0x49, 0x44, 0x58, 0x00] as const;
export const INDEX_VERSION = 1;

/** The body is checked a page at a time, as it is read. */
export const PAGE_SIZE = 4096;
/** A lookup decodes one block of rows from its start. */
export const ROWS_PER_BLOCK = 16;

/** What follows the magic. */
export const headerRecord = /* @__PURE__ */ defineRecord({
  version: "u32",
  pageCount: "u32",
  debugFileSize: "u64",
  debugFileCrc: "u32",
  buildId: "u32",
  files: "u32",
  fileCount: "u32",
  tables: "u32",
  tableCount: "u32",
});

/** The answers of one source for one window of addresses. */
export const tableRecord = /* @__PURE__ */ defineRecord({
  kind: "u32",
  blockCount: "u32",
  origin: "bigI64",
  /** Where the first key of each block is, as a double. */
  keys: "u32",
  /** Where the offset of each block is. */
  blocks: "u32",
});

export type IndexHeader = FieldsOf<typeof headerRecord>;
export type IndexTable = FieldsOf<typeof tableRecord>;

/** Which source a table stands for. */
export const TableKind = { lines: 0, symbols: 1 } as const;

/** The bits of a row's first byte, which say what follows its distance from the row before. */
export const RowFlag = { scope: 1, file: 2, line: 4, column: 8, discriminator: 16 } as const;

/** FNV-1a over a page's 32-bit words, with each step's high bits folded back into its low ones. */
export function pageChecksum(view: DataView, start: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = start; at < start + PAGE_SIZE; at += 4) {
    hash = Math.imul(hash ^ view.getInt32(at, true), 0x01000193);
    hash ^= hash >>> 15;
  }
  return hash >>> 0;
}

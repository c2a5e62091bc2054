// A fat (universal) file holds a whole Mach-O file or archive for each of several processors.
import { viewOf } from "../bytes/arrays.js";
import { Cursor } from "../bytes/cursor.js";
import { invalidArgument, malformed } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord } from "../bytes/record.js";
import { readRange, type Source, type SourceInput, sliceSource, toSource } from "../bytes/source.js";
import { processorNames } from "./header.js";

/** One processor's part of a fat file. */
export interface MachOSlice {
  /** As `lipo` names it: `x86_64`, `arm64e`, `armv7`, `i386`. */
  readonly arch: string;
  readonly cpuType: number;
  readonly cpuSubtype: number;
  readonly offset: number;
  readonly size: number;
  readonly align: number;
  /** Its bytes, without reading them. Errors call them `FILE(ARCH)`. */
  raw(): Source;
}

const FAT_MAGIC = 0xcafebabe;
const FAT_MAGIC_64 = 0xcafebabf;
const FAT_HEADER_SIZE = 8;

/** A Java class has the same magic, and its version, which starts here, where a fat file has its count. */
const FIRST_JAVA_VERSION = 45;

const records = /* @__PURE__ */ lazy(() => {
  const processor = { cpuType: "u32", cpuSubtype: "u32" } as const;
  return {
    narrow: defineRecord({ ...processor, offset: "u32", size: "u32", alignShift: "u32" }),
    wide: defineRecord({ ...processor, offset: "u64", size: "u64", alignShift: "u32", reserved: "u32" }),
  };
});

/** Whether a file starts as a fat one does. */
export function isFat(source: Source): boolean {
  if (source.size < FAT_HEADER_SIZE) return false;
  const header = viewOf(source.read(0, FAT_HEADER_SIZE));
  return [FAT_MAGIC, FAT_MAGIC_64].includes(header.getUint32(0)) && header.getUint32(4) < FIRST_JAVA_VERSION;
}

/** The slices of a fat file, or `undefined` if the input is not one. */
export function fatSlices(input: SourceInput): readonly MachOSlice[] | undefined {
  const source = toSource(input);
  if (!isFat(source)) return undefined;
  const header = viewOf(source.read(0, FAT_HEADER_SIZE));
  const [magic, count] = [header.getUint32(0), header.getUint32(4)];
  const place = { file: source.name };
  if (count === 0) throw malformed("a fat Mach-O file with no slices", place);
  const layout: ReturnType<typeof records>["narrow"] = magic === FAT_MAGIC ? records().narrow : records().wide;
  const table = readRange(source, FAT_HEADER_SIZE, count * layout.size, "the table of slices");
  const cursor = new Cursor(table, "big", place);
  return Array.from({ length: count }, () => {
    const { cpuType, cpuSubtype, offset, size, alignShift } = cursor.record(layout);
    const arch = processorNames({ cpuType, cpuSubtype }).variant;
    const raw = () => sliceSource(source, offset, size, `the ${arch} slice`, source.name && `${source.name}(${arch})`);
    return { arch, cpuType, cpuSubtype, offset, size, align: 2 ** alignShift, raw };
  });
}

/** The slice that `arch` names, exactly or as the only one of a family. With no `arch`, the only slice. */
export function chooseSlice(slices: readonly MachOSlice[], arch: string | undefined, file?: string): MachOSlice {
  const family = slices.filter((slice) => arch === undefined || processorNames(slice).family === arch);
  const chosen = slices.find((slice) => slice.arch === arch) ?? (family.length === 1 ? family[0] : undefined);
  if (chosen) return chosen;
  const names = slices.map((slice) => slice.arch).join(", ");
  const advice = arch === undefined ? "choose one with the arch option" : `${arch} does not pick one of them`;
  throw invalidArgument(`a fat Mach-O file with the slices ${names}; ${advice}`, { file });
}

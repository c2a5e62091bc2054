import { stringBudgetFor } from "../../bytes/budget.js";
import { malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { readAll } from "../../bytes/source.js";
import { stringAt } from "../../bytes/string-table.js";
import { DynamicTag, SectionType, SegmentType } from "../constants.js";
import { recordsFor } from "../records.js";
import { recordAt } from "./fields.js";
import type { ElfDynamic, ElfFile } from "./file.js";
import { linkedSection, optionalSection } from "./sections.js";
import { loadAt, loadedBytes, storedSegment } from "./segments.js";

/** Whether a tag's value is an offset into the dynamic string table. */
function isStringTag(tag: number): boolean {
  const { DT_NEEDED, DT_SONAME, DT_RPATH, DT_RUNPATH, DT_CONFIG, DT_AUDIT, DT_AUXILIARY, DT_FILTER } = DynamicTag;
  const isOrdinary = tag === DT_NEEDED || tag === DT_SONAME || tag === DT_RPATH || tag === DT_RUNPATH;
  return isOrdinary || (tag >= DT_CONFIG && tag <= DT_AUDIT) || (tag >= DT_AUXILIARY && tag <= DT_FILTER);
}

/** The folders in a colon-separated search path. */
export function splitSearchPath(path: string): string[] {
  return path === "" ? [] : path.split(":");
}

/** Reads the dynamic table as the loader finds it, or through its section in a file with no segments. */
export function readDynamic(elf: ElfFile): ElfDynamic | undefined {
  const table = elf.segments().length
    ? storedSegment(elf, SegmentType.PT_DYNAMIC)
    : optionalSection(elf, SectionType.SHT_DYNAMIC);
  if (!table) return undefined;
  const place = { file: elf.source.name, section: "the dynamic table" };
  const bytes = table.bytes();
  const layout = recordsFor(elf.header).dynamic;
  const stored: { tag: number; value: bigint }[] = [];
  for (let at = 0; at + layout.size <= bytes.length; at += layout.size) {
    const entry = recordAt(bytes, at, layout, elf.header.endian, place);
    if (entry.tag === DynamicTag.DT_NULL) break;
    stored.push(entry);
  }
  const value = (tag: number) => stored.findLast((entry) => entry.tag === tag)?.value;
  const textAt = dynamicStringReader(elf, () => ({ value }));
  const entries = stored.map((entry) => ({
    ...entry,
    text: isStringTag(entry.tag) ? textAt(Number(entry.value)) : undefined,
  }));
  const texts = (tag: number) => entries.flatMap((entry) => (entry.tag === tag ? (entry.text ?? []) : []));
  return {
    entries,
    needed: texts(DynamicTag.DT_NEEDED),
    soname: texts(DynamicTag.DT_SONAME).at(-1),
    rpath: texts(DynamicTag.DT_RPATH).map(splitSearchPath).at(-1),
    runpath: texts(DynamicTag.DT_RUNPATH).map(splitSearchPath).at(-1),
    flags: value(DynamicTag.DT_FLAGS) ?? 0n,
    flags1: value(DynamicTag.DT_FLAGS_1) ?? 0n,
    value,
  };
}

type TagValues = Pick<ElfDynamic, "value"> | undefined;

/** Reads dynamic strings one at a time: the table can be megabytes long, and most callers want a few names. */
export function dynamicStringReader(elf: ElfFile, dynamic: () => TagValues): (offset: number) => string {
  const table = lazy(() => dynamicStrings(elf, dynamic()));
  const charge = stringBudgetFor(elf.source.size, { file: elf.source.name });
  const read = (offset: number) => {
    const start = Math.min(offset, table().size);
    for (let length = 256; ; length *= 16) {
      const bytes = table().read(start, Math.min(length, table().size - start));
      if (bytes.includes(0)) return stringAt(bytes, 0);
      if (bytes.length < length) {
        throw malformed(`the dynamic string at ${offset} runs outside its table`, { file: elf.source.name });
      }
    }
  };
  return (offset) => charge(() => read(offset));
}

function dynamicStrings(elf: ElfFile, dynamic: TagValues) {
  const address = dynamic?.value(DynamicTag.DT_STRTAB);
  const size = dynamic?.value(DynamicTag.DT_STRSZ);
  if (address === undefined || !loadAt(elf.segments(), address)) {
    const section = optionalSection(elf, SectionType.SHT_DYNAMIC);
    if (section) return linkedSection(elf, section).raw();
  }
  if (address === undefined) throw malformed("the dynamic table has no DT_STRTAB", { file: elf.source.name });
  return loadedBytes(elf, address, "the dynamic string table", size === undefined ? undefined : Number(size));
}

/** The whole of the string table that the dynamic table names. */
export function readDynamicStrings(elf: ElfFile, dynamic: ElfDynamic): Uint8Array {
  return readAll(dynamicStrings(elf, dynamic));
}

/** The bytes of a table that the loader uses: its section if there is one, else from the address in its tag on. */
export function dynamicTable(elf: ElfFile, type: number, tag: number, what: string) {
  const section = optionalSection(elf, type);
  if (section) return { source: section.raw(), section };
  const address = elf.dynamic()?.value(tag);
  return address === undefined ? undefined : { source: loadedBytes(elf, address, what), section };
}

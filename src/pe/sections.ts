import { checkSharing, stringBudgetFor } from "../bytes/budget.js";
import { lazy } from "../bytes/lazy.js";
import { defineRecord, type FieldsOf } from "../bytes/record.js";
import { readAll, sliceSource } from "../bytes/source.js";
import { decodePaddedText } from "../bytes/text.js";
import { expandZdebug } from "../compression/zdebug.js";
import { SectionFlag } from "./constants.js";
import type { PeFile, PeSection } from "./file.js";
import { cursorAt } from "./header.js";
import { readRelocations } from "./relocations.js";
import { NAME_SIZE, readString, stringTable } from "./strings.js";

const ALIGN_MASK = 0xf00000;
const DEFAULT_OBJECT_ALIGN = 16;
const BASE64_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

const sectionRecord = /* @__PURE__ */ defineRecord({
  virtualSize: "u32",
  rva: "u32",
  rawSize: "u32",
  offset: "u32",
  relocationsOffset: "u32",
  lineNumbersOffset: "u32",
  relocationCount: "u16",
  lineNumberCount: "u16",
  flags: "u32",
});

/** Reads every section header. Long names are read on first use, so a damaged string table fails only them. */
export function readSections(file: PeFile): PeSection[] {
  const { source, header } = file;
  const size = header.sectionCount * (NAME_SIZE + sectionRecord.size);
  const cursor = cursorAt(source, header.sectionTableOffset, size, "the section table");
  const strings = lazy(() => stringTable(source, header));
  const charge = stringBudgetFor(source.size, { file: source.name, section: "the section names" });
  const longName = (offset: number) => charge(() => readString(strings(), offset, "a section's name"));
  const sections = Array.from({ length: header.sectionCount }, (_, position) => {
    const field = decodePaddedText(cursor.bytes(NAME_SIZE));
    // A tool that strips the symbols may leave a reference to their string table behind.
    const nameOffset = header.symbolTableOffset === 0 ? undefined : longNameOffset(field);
    const name = lazy(() => (nameOffset === undefined ? field : longName(nameOffset)));
    return describeSection(file, position + 1, name, cursor.record(sectionRecord));
  });
  checkSharing(source, sections);
  return sections;
}

/** A long name is stored as `/` and a decimal offset, or, past what seven digits reach, `//` and a base-64 one. */
function longNameOffset(field: string): number | undefined {
  if (/^\/\d+$/.test(field)) return Number(field.slice(1));
  if (!/^\/\/[A-Za-z\d+/]+$/.test(field)) return undefined;
  return [...field.slice(2)].reduce((offset, digit) => offset * 64 + BASE64_DIGITS.indexOf(digit), 0);
}

function describeSection(
  file: PeFile,
  index: number,
  name: () => string,
  fields: FieldsOf<typeof sectionRecord>,
): PeSection {
  const { source, optionalHeader } = file;
  const { virtualSize, rva, rawSize, offset, relocationsOffset, relocationCount, flags } = fields;
  const size = (optionalHeader && virtualSize) || rawSize;
  const fileSize = offset === 0 ? 0 : Math.min(size, rawSize);
  const alignCode = (flags & ALIGN_MASK) >> 20;
  const overflows = (flags & SectionFlag.IMAGE_SCN_LNK_NRELOC_OVFL) !== 0 && relocationCount === 0xffff;
  const raw = () => sliceSource(source, fileSize === 0 ? 0 : offset, fileSize, name());
  const expand = (stored: Uint8Array) => expandZdebug(stored, file.limits, { file: source.name, section: name() });
  return {
    index,
    get name() {
      return name();
    },
    flags: flags - (flags & ALIGN_MASK),
    address: (optionalHeader?.imageBase ?? 0n) + BigInt(rva),
    rva,
    offset,
    size,
    fileSize,
    rawSize,
    align: optionalHeader?.sectionAlign ?? (alignCode === 0 ? DEFAULT_OBJECT_ALIGN : 2 ** (alignCode - 1)),
    raw,
    bytes: () => (name().startsWith(".zdebug_") ? expand(readAll(raw())) : readAll(raw())),
    relocations: lazy(() => readRelocations(source, relocationsOffset, overflows ? undefined : relocationCount)),
  };
}

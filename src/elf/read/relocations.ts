import { viewOf } from "../../bytes/arrays.js";
import { Cursor } from "../../bytes/cursor.js";
import { type ErrorPlace, ifIntact, malformed, unsupported } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { readAll } from "../../bytes/source.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { DynamicTag, Machine, SectionFlag, SectionType } from "../constants.js";
import type { ElfFile, ElfRawRelocation, ElfRelocation, ElfRelocationTable, ElfSection, ElfSymbol } from "./file.js";
import type { ElfHeader } from "./header.js";
import { type Unpacked, unpackAndroid, unpackCrel, unpackRelr } from "./packed-relocations.js";
import { linkedSection, placeOf } from "./sections.js";
import { loadedBytes } from "./segments.js";
import { noSymbols } from "./symbols.js";

type Kind = ElfRelocationTable["kind"];
type Encoding = "rel" | "rela" | "relr" | "signed-relr" | "android-rel" | "android-rela" | "crel";
type Fields = Omit<ElfRawRelocation, "info">;

// On arm64, signed pointers have a RELR table of their own.
const SHT_AARCH64_AUTH_RELR = 0x70000004;
const DT_AARCH64_AUTH_RELRSZ = 0x70000011;
const DT_AARCH64_AUTH_RELR = 0x70000012;
const R_AARCH64_AUTH_RELATIVE = 0x411;

/** The kind of relocations that a section of this type holds, if any. Without the `machine`, its own are not known. */
export function relocationKind(type: number, machine?: number): Kind | undefined {
  const encoding = encodingOf(type, machine);
  return encoding && kindOf(encoding);
}

/** Lists the relocation sections, and then any of the loader's tables that no section describes. */
export function readRelocationTables(elf: ElfFile): ElfRelocationTable[] {
  const tables = elf.sections().flatMap((section) => {
    const encoding = encodingOf(section.type, elf.header.machine);
    if (!encoding) return [];
    const readers = readersOf(
      elf,
      encoding,
      section.bytes,
      () => symbolsOf(elf, section),
      () => placeOf(elf, section),
    );
    const target = section.info ? elf.section(section.info) : undefined;
    return { name: section.name, kind: kindOf(encoding), section, target, ...readers };
  });
  if (elf.sections().length === 0) return loaderTables(elf, []);
  const described = tables.map(({ section }) => section).filter(({ flags }) => flags & SectionFlag.SHF_ALLOC);
  return [...tables, ...(ifIntact(() => loaderTables(elf, described)) ?? [])];
}

/** Where in a relocation the symbol's index is: 32-bit files keep it in the top 24 bits of the word there. */
export function symbolWordOffset({ bits, endian, machine }: Pick<ElfHeader, "bits" | "endian" | "machine">): number {
  // 64-bit MIPS stores the index first in either byte order, and then one byte for each other field.
  return bits === 32 ? 4 : endian === "big" || machine === Machine.EM_MIPS ? 8 : 12;
}

function encodingOf(type: number, machine: number | undefined): Encoding | undefined {
  switch (type) {
    case SectionType.SHT_REL:
      return "rel";
    case SectionType.SHT_RELA:
      return "rela";
    case SectionType.SHT_RELR:
    case SectionType.SHT_ANDROID_RELR:
      return "relr";
    case SectionType.SHT_ANDROID_REL:
      return "android-rel";
    case SectionType.SHT_ANDROID_RELA:
      return "android-rela";
    case SectionType.SHT_CREL:
      return "crel";
    default:
      return type === SHT_AARCH64_AUTH_RELR && machine === Machine.EM_AARCH64 ? "signed-relr" : undefined;
  }
}

function kindOf(encoding: Encoding): Kind {
  if (encoding === "rel" || encoding === "rela") return encoding;
  return encoding.endsWith("relr") ? "relr" : "packed";
}

function symbolsOf(elf: ElfFile, section: ElfSection): Table<ElfSymbol> {
  if (section.link === 0) return noSymbols;
  const linked = linkedSection(elf, section);
  if (linked.type !== SectionType.SHT_DYNSYM && linked.type !== SectionType.SHT_SYMTAB) {
    throw malformed(`it links to section ${linked.index}, which is no symbol table`, placeOf(elf, section));
  }
  return elf.symbolsIn(linked);
}

function loaderTables(elf: ElfFile, described: readonly ElfSection[]): ElfRelocationTable[] {
  const dynamic = elf.dynamic();
  if (!dynamic) return [];
  const pltTag = Number(dynamic.value(DynamicTag.DT_PLTREL));
  const pltEncoding = pltTag === DynamicTag.DT_REL ? "rel" : pltTag === DynamicTag.DT_CREL ? "crel" : "rela";
  // CREL states its own length.
  const tags: [name: string, tag: number, sizeTag: number | undefined, encoding: Encoding][] = [
    ["DT_REL", DynamicTag.DT_REL, DynamicTag.DT_RELSZ, "rel"],
    ["DT_RELA", DynamicTag.DT_RELA, DynamicTag.DT_RELASZ, "rela"],
    ["DT_ANDROID_REL", DynamicTag.DT_ANDROID_REL, DynamicTag.DT_ANDROID_RELSZ, "android-rel"],
    ["DT_ANDROID_RELA", DynamicTag.DT_ANDROID_RELA, DynamicTag.DT_ANDROID_RELASZ, "android-rela"],
    ["DT_CREL", DynamicTag.DT_CREL, undefined, "crel"],
    ["DT_RELR", DynamicTag.DT_RELR, DynamicTag.DT_RELRSZ, "relr"],
    ["DT_ANDROID_RELR", DynamicTag.DT_ANDROID_RELR, DynamicTag.DT_ANDROID_RELRSZ, "relr"],
  ];
  if (elf.header.machine === Machine.EM_AARCH64) {
    tags.push(["DT_AARCH64_AUTH_RELR", DT_AARCH64_AUTH_RELR, DT_AARCH64_AUTH_RELRSZ, "signed-relr"]);
  }
  tags.push([
    "DT_JMPREL",
    DynamicTag.DT_JMPREL,
    pltEncoding === "crel" ? undefined : DynamicTag.DT_PLTRELSZ,
    pltEncoding,
  ]);
  return tags.flatMap(([name, tag, sizeTag, encoding]) => {
    const address = dynamic.value(tag);
    const size = sizeTag === undefined ? undefined : Number(dynamic.value(sizeTag) ?? 0);
    if (address === undefined || size === 0) return [];
    if (described.some((section) => address >= section.address && address - section.address <= section.size)) return [];
    const bytes = () => readAll(loadedBytes(elf, address, name, size));
    const readers = readersOf(elf, encoding, bytes, elf.dynamicSymbols, () => ({
      file: elf.source.name,
      section: name,
    }));
    return { name, kind: kindOf(encoding), section: undefined, target: undefined, ...readers };
  });
}

function readersOf(
  elf: ElfFile,
  encoding: Encoding,
  bytes: () => Uint8Array,
  readSymbols: () => Table<ElfSymbol>,
  place: () => ErrorPlace,
): Pick<ElfRelocationTable, "entries" | "rawEntries"> {
  const { bits, machine } = elf.header;
  const mapped = <Row>(convert: (fields: Fields, index: number) => Row) => {
    const table = decode(elf, encoding, bytes(), place());
    return lazyTable(table.length, (index) => convert(table.get(index) as Fields, index));
  };
  return {
    entries() {
      const symbols = lazy(readSymbols);
      return mapped(({ offset, symbolIndex, type, addend }, index): ElfRelocation => {
        const symbol = symbolIndex === 0 ? undefined : symbols().get(symbolIndex);
        if (symbolIndex !== 0 && !symbol)
          throw malformed(`relocation ${index}: there is no symbol ${symbolIndex}`, place());
        if (bits === 32 || machine !== Machine.EM_MIPS || kindOf(encoding) === "relr")
          return { offset, type, symbol, addend };
        const mips64 = { type2: (type >> 8) & 0xff, type3: (type >> 16) & 0xff, specialSymbol: type >>> 24 };
        return { offset, type: type & 0xff, symbol, addend, mips64 };
      });
    },
    rawEntries: () =>
      mapped((fields) => ({
        ...fields,
        info: (BigInt(fields.symbolIndex) << (bits === 64 ? 32n : 8n)) | BigInt(fields.type),
      })),
  };
}

function decode(elf: ElfFile, encoding: Encoding, bytes: Uint8Array, place: ErrorPlace): Table<Fields> {
  const { header } = elf;
  const cursor = new Cursor(bytes, header.endian, place);
  switch (encoding) {
    case "rel":
    case "rela":
      return decodeRecords(header, encoding === "rela", bytes, place);
    case "android-rel":
    case "android-rela":
      // Each patches a word of its own, and nearly all of those are in the file.
      return rowsOf(unpackAndroid(cursor, header.bits, encoding === "android-rela", elf.source.size / 2));
    case "crel":
      return rowsOf(unpackCrel(cursor, header.bits));
    case "relr":
    case "signed-relr": {
      checkEntrySize(bytes, header.bits / 8, place);
      const type = encoding === "relr" ? relativeType(header, place) : R_AARCH64_AUTH_RELATIVE;
      const offsets = unpackRelr(cursor, header.bits);
      return lazyTable(offsets.length, (index) => ({
        offset: offsets[index] as bigint,
        symbolIndex: 0,
        type,
        addend: undefined,
      }));
    }
  }
}

function rowsOf({ offsets, symbols, types, addends }: Unpacked): Table<Fields> {
  return lazyTable(offsets.length, (index) => ({
    offset: offsets[index] as bigint,
    symbolIndex: symbols[index] as number,
    type: types[index] as number,
    addend: addends?.[index],
  }));
}

function checkEntrySize(bytes: Uint8Array, entrySize: number, place: ErrorPlace): void {
  if (bytes.length % entrySize !== 0) throw malformed(`its size is not a multiple of ${entrySize}`, place);
}

/** Decodes rows directly, which is several times faster than going through the record's declaration. */
function decodeRecords(header: ElfHeader, hasAddends: boolean, bytes: Uint8Array, place: ErrorPlace): Table<Fields> {
  const wide = header.bits === 64;
  const little = header.endian === "little";
  const wordSize = header.bits / 8;
  const entrySize = wordSize * (hasAddends ? 3 : 2);
  checkEntrySize(bytes, entrySize, place);
  const view = viewOf(bytes);
  const word = (at: number) => (wide ? view.getBigUint64(at, little) : BigInt(view.getUint32(at, little)));
  const symbolAt = symbolWordOffset(header);
  const typeComesFirst = symbolAt > wordSize;
  return lazyTable(bytes.length / entrySize, (index) => {
    const at = index * entrySize;
    const symbolWord = view.getUint32(at + symbolAt, little);
    return {
      offset: word(at),
      symbolIndex: wide ? symbolWord : symbolWord >>> 8,
      type: wide ? view.getUint32(at + symbolAt + (typeComesFirst ? -4 : 4), typeComesFirst) : symbolWord & 0xff,
      addend: hasAddends ? BigInt.asIntN(header.bits, word(at + 2 * wordSize)) : undefined,
    };
  });
}

/** The type that adds the load address to a word. */
function relativeType({ machine }: ElfHeader, place: ErrorPlace): number {
  const types: Record<number, number> = {
    [Machine.EM_386]: 8,
    [Machine.EM_X86_64]: 8,
    [Machine.EM_ARM]: 23,
    [Machine.EM_AARCH64]: 1027,
    [Machine.EM_PPC]: 22,
    [Machine.EM_PPC64]: 22,
    [Machine.EM_S390]: 12,
    [Machine.EM_RISCV]: 3,
    [Machine.EM_LOONGARCH]: 3,
    [Machine.EM_MIPS]: 3,
    [Machine.EM_SPARCV9]: 22,
    [Machine.EM_HEXAGON]: 35,
    [Machine.EM_AMDGPU]: 13,
  };
  const type = types[machine];
  if (type === undefined) throw unsupported(`machine ${machine} has no known relative relocation`, place);
  return type;
}

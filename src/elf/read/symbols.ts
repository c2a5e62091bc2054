import { viewOf } from "../../bytes/arrays.js";
import { type ErrorPlace, invalidArgument, malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { readAll } from "../../bytes/source.js";
import { stringReader } from "../../bytes/string-table.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { DynamicTag, ReservedIndex, SectionType } from "../constants.js";
import { recordsFor } from "../records.js";
import { readDynamicStrings } from "./dynamic.js";
import type { ElfDynamic, ElfFile, ElfSection, ElfSymbol } from "./file.js";
import { readGnuTable, readSysvTable } from "./hash-tables.js";
import { linkedSection, optionalSection, placeOf } from "./sections.js";
import { loadedBytes } from "./segments.js";

/** The table of a file that has no such symbols. */
export const noSymbols: Table<ElfSymbol> = /* @__PURE__ */ lazyTable(0, () => undefined as never);

/** Reads a `SHT_SYMTAB` or `SHT_DYNSYM` section. */
export function readSymbolSection(elf: ElfFile, section: ElfSection): Table<ElfSymbol> {
  const place = placeOf(elf, section);
  if (section.type !== SectionType.SHT_SYMTAB && section.type !== SectionType.SHT_DYNSYM) {
    throw invalidArgument("it is no symbol table", place);
  }
  const { size } = recordsFor(elf.header).symbol;
  const entries = section.bytes();
  if (entries.length % size !== 0) throw malformed(`its size is not a multiple of ${size}`, place);
  const extendedIndices = () =>
    elf
      .sections()
      .find(({ type, link }) => type === SectionType.SHT_SYMTAB_SHNDX && link === section.index)
      ?.bytes();
  return symbolTable(elf, entries, () => linkedSection(elf, section).bytes(), extendedIndices, place);
}

/** Reads the dynamic symbols through their section, or else as the loader finds them. */
export function readDynamicSymbols(elf: ElfFile): Table<ElfSymbol> {
  const section = optionalSection(elf, SectionType.SHT_DYNSYM);
  if (section) return elf.symbolsIn(section);
  const dynamic = elf.dynamic();
  const address = dynamic?.value(DynamicTag.DT_SYMTAB);
  if (!dynamic || address === undefined) return noSymbols;
  const place = { file: elf.source.name, section: "the dynamic symbols" };
  const { size } = recordsFor(elf.header).symbol;
  const count =
    readSysvTable(elf)?.symbolCount() ??
    readGnuTable(elf)?.symbolCount() ??
    Math.floor(roomBeforeNextTable(dynamic, address, place) / size);
  const entries = readAll(loadedBytes(elf, address, place.section, count * size));
  return symbolTable(
    elf,
    entries,
    () => readDynamicStrings(elf, dynamic),
    () => undefined,
    place,
  );
}

/** Nothing states the symbol table's size, but linkers always follow it with another of the loader's tables. */
function roomBeforeNextTable(dynamic: ElfDynamic, address: bigint, place: ErrorPlace): number {
  const { DT_STRTAB, DT_HASH, DT_GNU_HASH, DT_VERSYM, DT_VERDEF, DT_VERNEED, DT_RELA, DT_REL, DT_JMPREL } = DynamicTag;
  const distances = [DT_STRTAB, DT_HASH, DT_GNU_HASH, DT_VERSYM, DT_VERDEF, DT_VERNEED, DT_RELA, DT_REL, DT_JMPREL]
    .map((tag) => Number((dynamic.value(tag) ?? 0n) - address))
    .filter((distance) => distance > 0);
  if (distances.length === 0) throw malformed("no hash table or section header tells how many there are", place);
  return Math.min(...distances);
}

/** Decodes rows directly, which is several times faster than going through the record's declaration. */
function symbolTable(
  elf: ElfFile,
  entries: Uint8Array,
  readStrings: () => Uint8Array,
  readExtendedIndices: () => Uint8Array | undefined,
  place: ErrorPlace,
): Table<ElfSymbol> {
  const view = viewOf(entries);
  const wide = elf.header.bits === 64;
  const little = elf.header.endian === "little";
  const entrySize = wide ? 24 : 16;
  const strings = lazy(() => stringReader(readStrings(), place));
  const extendedIndices = lazy(() => viewOf(readExtendedIndices() ?? new Uint8Array(0)));
  const extendedIndex = (index: number) => {
    if (index * 4 + 4 > extendedIndices().byteLength) throw malformed(`symbol ${index} has no extended index`, place);
    return extendedIndices().getUint32(index * 4, little);
  };
  const wideSize = (at: number) => {
    const high = view.getUint32(at + (little ? 20 : 16), little);
    if (high >= 2 ** 21) throw malformed("the field size holds an impossibly large value", { ...place, offset: at });
    return high * 2 ** 32 + view.getUint32(at + (little ? 16 : 20), little);
  };
  return lazyTable(entries.length / entrySize, (index) => {
    const at = index * entrySize;
    const nameOffset = view.getUint32(at, little);
    const attributes = at + (wide ? 4 : 12);
    const info = view.getUint8(attributes);
    const other = view.getUint8(attributes + 1);
    const stored = view.getUint16(attributes + 2, little);
    const extended = stored === ReservedIndex.SHN_XINDEX;
    const reserved = stored === ReservedIndex.SHN_UNDEF || (stored >= ReservedIndex.SHN_LORESERVE && !extended);
    return {
      index,
      name: nameOffset === 0 ? "" : strings()(nameOffset),
      value: wide ? view.getBigUint64(at + 8, little) : BigInt(view.getUint32(at + 4, little)),
      size: wide ? wideSize(at) : view.getUint32(at + 8, little),
      type: info & 0xf,
      binding: info >> 4,
      visibility: other & 3,
      other,
      sectionIndex: reserved ? undefined : extended ? extendedIndex(index) : stored,
      reservedIndex: reserved ? stored : undefined,
      nameOffset,
      info,
      storedIndex: stored,
    };
  });
}

/** Finds a defined dynamic symbol through the hash tables. Among several versions, the default one wins. */
export function lookUpSymbol(elf: ElfFile, name: string, style?: "gnu" | "sysv"): ElfSymbol | undefined {
  const table =
    (style === "sysv" ? undefined : readGnuTable(elf)) ?? (style === "gnu" ? undefined : readSysvTable(elf));
  let hidden: ElfSymbol | undefined;
  for (const index of table?.candidates(name) ?? []) {
    const symbol = elf.dynamicSymbols().get(index);
    if (symbol?.name !== name || symbol.reservedIndex === ReservedIndex.SHN_UNDEF) continue;
    if (!elf.versions().ofSymbol(index)?.hidden) return symbol;
    hidden ??= symbol;
  }
  return hidden;
}

import { viewOf } from "../../bytes/arrays.js";
import { type ErrorPlace, malformed, unsupported } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { readAll } from "../../bytes/source.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { DynamicTag, Machine, SectionType } from "../constants.js";
import type { ElfFile } from "./file.js";
import type { ElfHeader } from "./header.js";
import { type ElfSection, linkedSection, placeOf } from "./sections.js";
import { loadedBytes } from "./segments.js";
import { type ElfSymbol, noSymbols, readSymbolSection } from "./symbols.js";

/** One relocation. */
export interface ElfRelocation {
  /** Where it applies: an offset into the target section in an object, and an address in a linked file. */
  readonly offset: bigint;
  readonly type: number;
  /** `undefined` for symbol 0. */
  readonly symbol: ElfSymbol | undefined;
  /** `undefined` for REL and RELR, which keep the addend in the place that they patch. */
  readonly addend: bigint | undefined;
  /** What 64-bit MIPS packs beside the type: two more to apply in turn, and the special symbol of the second. */
  readonly mips64?: { readonly type2: number; readonly type3: number; readonly specialSymbol: number };
}

/** A table of relocations. */
export interface ElfRelocationTable {
  /** The section's name, or that of the dynamic tag in a file with no section headers. */
  readonly name: string;
  /** `packed` is Android's or LLVM's compact form, whose entries cannot be read. */
  readonly kind: "rel" | "rela" | "relr" | "packed";
  readonly section: ElfSection | undefined;
  /** The section that it patches, if it names one. */
  readonly target: ElfSection | undefined;
  /** Reads the table. A RELR table comes back expanded, with the machine's relative type. */
  entries(): Table<ElfRelocation>;
}

type Kind = ElfRelocationTable["kind"];

/** The kind of relocations that a section of this type holds, if any. */
export function relocationKind(type: number): Kind | undefined {
  if (type === SectionType.SHT_REL) return "rel";
  if (type === SectionType.SHT_RELA) return "rela";
  if (type === SectionType.SHT_RELR || type === SectionType.SHT_ANDROID_RELR) return "relr";
  const { SHT_CREL, SHT_ANDROID_REL, SHT_ANDROID_RELA } = SectionType;
  return type === SHT_CREL || type === SHT_ANDROID_REL || type === SHT_ANDROID_RELA ? "packed" : undefined;
}

/** Lists the relocation sections, or the loader's tables in a file with no section headers. */
export function readRelocationTables(elf: ElfFile): ElfRelocationTable[] {
  if (elf.sections().length === 0) return loaderTables(elf);
  return elf.sections().flatMap((section) => {
    const kind = relocationKind(section.type);
    if (!kind) return [];
    const entries = () =>
      decode(
        elf.header,
        kind,
        section.bytes(),
        lazy(() => symbolsOf(elf, section)),
        placeOf(elf, section),
      );
    return { name: section.name, kind, section, target: section.info ? elf.section(section.info) : undefined, entries };
  });
}

function symbolsOf(elf: ElfFile, section: ElfSection): Table<ElfSymbol> {
  if (section.link === 0) return noSymbols;
  const linked = linkedSection(elf, section);
  if (linked.type === SectionType.SHT_DYNSYM) return elf.dynamicSymbols();
  return linked.type === SectionType.SHT_SYMTAB ? elf.symbols() : readSymbolSection(elf, linked);
}

function loaderTables(elf: ElfFile): ElfRelocationTable[] {
  const dynamic = elf.dynamic();
  const pltKind = dynamic?.value(DynamicTag.DT_PLTREL) === BigInt(DynamicTag.DT_REL) ? "rel" : "rela";
  const tables = [
    ["DT_REL", DynamicTag.DT_REL, DynamicTag.DT_RELSZ, "rel"],
    ["DT_RELA", DynamicTag.DT_RELA, DynamicTag.DT_RELASZ, "rela"],
    ["DT_RELR", DynamicTag.DT_RELR, DynamicTag.DT_RELRSZ, "relr"],
    ["DT_JMPREL", DynamicTag.DT_JMPREL, DynamicTag.DT_PLTRELSZ, pltKind],
  ] as const;
  return tables.flatMap(([name, tag, sizeTag, kind]) => {
    const address = dynamic?.value(tag);
    const size = Number(dynamic?.value(sizeTag) ?? 0);
    if (address === undefined || size === 0) return [];
    const place = { file: elf.source.name, section: name };
    const entries = () =>
      decode(elf.header, kind, readAll(loadedBytes(elf, address, name, size)), () => elf.dynamicSymbols(), place);
    return { name, kind, section: undefined, target: undefined, entries };
  });
}

/** Where in a relocation the symbol's index is: 32-bit files keep it in the top 24 bits of the word there. */
export function symbolWordOffset({ bits, endian, machine }: Pick<ElfHeader, "bits" | "endian" | "machine">): number {
  // 64-bit MIPS stores the index first in either byte order, and then one byte for each other field.
  return bits === 32 ? 4 : endian === "big" || machine === Machine.EM_MIPS ? 8 : 12;
}

function decode(
  header: ElfHeader,
  kind: Kind,
  bytes: Uint8Array,
  symbols: () => Table<ElfSymbol>,
  place: ErrorPlace,
): Table<ElfRelocation> {
  if (kind === "packed") throw unsupported("packed relocations cannot be read", place);
  const wide = header.bits === 64;
  const little = header.endian === "little";
  const entrySize = (wide ? 8 : 4) * { relr: 1, rel: 2, rela: 3 }[kind];
  if (bytes.length % entrySize !== 0) throw malformed(`its size is not a multiple of ${entrySize}`, place);
  const view = viewOf(bytes);
  const word = (at: number) => (wide ? view.getBigUint64(at, little) : BigInt(view.getUint32(at, little)));
  if (kind === "relr") return expandRelr(header, bytes.length, word, place);
  const symbolAt = symbolWordOffset(header);
  return lazyTable(bytes.length / entrySize, (index) => {
    const at = index * entrySize;
    const symbolWord = view.getUint32(at + symbolAt, little);
    const symbolIndex = wide ? symbolWord : symbolWord >>> 8;
    const symbol = symbolIndex === 0 ? undefined : symbols().get(symbolIndex);
    if (symbolIndex !== 0 && !symbol) throw malformed(`there is no symbol ${symbolIndex}`, { ...place, offset: at });
    const offset = word(at);
    const addend = kind === "rel" ? undefined : BigInt.asIntN(header.bits, word(at + (wide ? 16 : 8)));
    if (!wide) return { offset, type: symbolWord & 0xff, symbol, addend };
    if (header.machine !== Machine.EM_MIPS) {
      return { offset, type: view.getUint32(at + (little ? 8 : 12), little), symbol, addend };
    }
    const [specialSymbol = 0, type3 = 0, type2 = 0, type = 0] = bytes.subarray(at + 12, at + 16);
    return { offset, type, symbol, addend, mips64: { type2, type3, specialSymbol } };
  });
}

/** The type that adds the load address to a word, on the machines that have one. */
function relativeRelocationType(machine: number): number | undefined {
  const { EM_386, EM_X86_64, EM_ARM, EM_AARCH64, EM_PPC, EM_PPC64, EM_S390, EM_RISCV, EM_LOONGARCH, EM_MIPS } = Machine;
  const types: Record<number, number> = {
    [EM_386]: 8,
    [EM_X86_64]: 8,
    [EM_ARM]: 23,
    [EM_AARCH64]: 1027,
    [EM_PPC]: 22,
    [EM_PPC64]: 22,
    [EM_S390]: 12,
    [EM_RISCV]: 3,
    [EM_LOONGARCH]: 3,
    [EM_MIPS]: 3,
  };
  return types[machine];
}

/** An even word is an address. An odd one is a bitmap of the words that follow what was last covered. */
function expandRelr(header: ElfHeader, size: number, word: (at: number) => bigint, place: ErrorPlace) {
  const type = relativeRelocationType(header.machine);
  if (type === undefined) throw unsupported(`machine ${header.machine} has no known relative relocation`, place);
  const wordSize = header.bits / 8;
  const step = BigInt(wordSize);
  const forEachAddress = (visit: (address: bigint) => void) => {
    let next = 0n;
    for (let at = 0; at < size; at += wordSize) {
      const entry = word(at);
      const isBitmap = (entry & 1n) === 1n;
      let address = isBitmap ? next : entry;
      next = address + (isBitmap ? step * BigInt(header.bits - 1) : step);
      for (let bits = isBitmap ? entry >> 1n : 1n; bits !== 0n; bits >>= 1n, address += step) {
        if (bits & 1n) visit(address);
      }
    }
  };
  let count = 0;
  forEachAddress(() => count++);
  const addresses = new BigUint64Array(count);
  count = 0;
  forEachAddress((address) => {
    addresses[count++] = address;
  });
  return lazyTable(count, (index) => ({
    offset: addresses[index] as bigint,
    type,
    symbol: undefined,
    addend: undefined,
  }));
}

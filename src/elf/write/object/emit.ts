// Writes a built object: its sections in order, then their relocations, the symbols and the names.
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { invalidArgument } from "../../../bytes/errors.js";
import type { Sink } from "../../../bytes/sink.js";
import type { Source } from "../../../bytes/source.js";
import { StringTableWriter } from "../../../bytes/string-table-writer.js";
import { FileType, ReservedIndex, SectionFlag, SectionType, SymbolBinding } from "../../constants.js";
import { recordsFor } from "../../records.js";
import { type ElfSectionHeader, ElfWriter } from "../elf-writer.js";
import { encodeNotes } from "../headers.js";
import type { Patch } from "./places.js";
import type { Target } from "./targets.js";

/** A section as the builder keeps it. */
export interface BuiltSection {
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  readonly size: number;
  readonly align: number;
  readonly entrySize: number;
  readonly content: Source | undefined;
  readonly relocations: BuiltRelocation[];
}

/** A symbol as the builder keeps it. */
export interface BuiltSymbol {
  readonly name: string;
  readonly section: BuiltSection | undefined;
  readonly offset: number;
  readonly size: number;
  readonly type: number;
  readonly visibility: number;
  binding: number;
}

interface BuiltRelocation {
  readonly offset: number;
  readonly type: number;
  readonly symbol: BuiltSymbol | undefined;
  readonly addend: bigint;
  readonly patch: Patch | undefined;
}

/** Without this section, linkers take the object to need an executable stack. */
const STACK_NOTE = ".note.GNU-stack";

/** A linker keeps a protection, such as CET or BTI, only if every one of its inputs allows it in this section. */
const PROPERTY_NOTE = ".note.gnu.property";
const NT_GNU_PROPERTY_TYPE_0 = 5;

/** Linkers go by a section's header, so a larger alignment need not cost that much padding in the file. */
const MOST_FILE_ALIGNMENT = 4096;

type TableHeader = Omit<ElfSectionHeader, "offset" | "size">;

/** Writes the whole file. */
export function emitObject(sink: Sink, target: Target, sections: BuiltSection[], unordered: BuiltSymbol[]): void {
  const { bits, machine, flags, hasAddends } = target;
  const records = recordsFor({ bits, endian: "little" });
  const writer = new ElfWriter(sink, { bits, endian: "little", type: FileType.ET_REL, machine, flags });
  const headers: ElfSectionHeader[] = sections.map((section) => writeSection(writer, section));
  const addTable = (header: TableHeader, bytes: Uint8Array) => {
    writer.align(header.align ?? 1);
    headers.push({ align: 1, ...header, offset: writer.position, size: bytes.length });
    writer.write(bytes);
  };
  if (!sections.some(({ name }) => name === STACK_NOTE)) {
    addTable({ name: STACK_NOTE, type: SectionType.SHT_PROGBITS }, new Uint8Array());
  }
  const hasNoCode = sections.every(({ name, flags }) => !(flags & SectionFlag.SHF_EXECINSTR) && name !== PROPERTY_NOTE);
  if (target.protections && hasNoCode) {
    const header = { name: PROPERTY_NOTE, type: SectionType.SHT_NOTE, flags: SectionFlag.SHF_ALLOC, align: bits / 8 };
    addTable(header, protectionNote(bits, target.protections));
  }

  // Local symbols must come first, and the table's header says where the others start.
  const locals = unordered.filter(({ binding }) => binding === SymbolBinding.STB_LOCAL);
  const symbols = [...locals, ...unordered.filter(({ binding }) => binding !== SymbolBinding.STB_LOCAL)];
  const [sectionIndices, symbolIndices] = [indicesOf(sections), indicesOf(symbols)];
  const { table, names, extendedIndices } = encodeSymbols(target, symbols, sectionIndices);
  const align = bits / 8;
  const symbolTable = headers.length + 1;
  const links = { link: symbolTable + 1, info: locals.length + 1 };
  addTable({ name: ".symtab", type: SectionType.SHT_SYMTAB, align, entrySize: records.symbol.size, ...links }, table);
  addTable({ name: ".strtab", type: SectionType.SHT_STRTAB }, names);
  if (extendedIndices) {
    const header = { name: ".symtab_shndx", type: SectionType.SHT_SYMTAB_SHNDX, link: symbolTable };
    addTable({ ...header, align: 4, entrySize: 4 }, extendedIndices);
  }

  const [kind, type] = hasAddends ? (["rela", SectionType.SHT_RELA] as const) : (["rel", SectionType.SHT_REL] as const);
  const shape = { type, align, entrySize: records[kind].size, flags: SectionFlag.SHF_INFO_LINK, link: symbolTable };
  for (const [index, { name, relocations }] of sections.entries()) {
    if (relocations.length === 0) continue;
    addTable(
      { ...shape, name: `.${kind}${name}`, info: index + 1 },
      encodeRelocations(target, relocations, symbolIndices),
    );
  }
  writer.writeSectionTable(headers);
  writer.finish();
}

/** Says that an object allows every protection, as one with no code does. */
function protectionNote(bits: 32 | 64, { property, all }: NonNullable<Target["protections"]>): Uint8Array {
  const align = bits === 64 ? 8 : 4;
  const data = new ByteWriter();
  data.u32(property);
  data.u32(Uint32Array.BYTES_PER_ELEMENT);
  data.u32(all);
  data.align(align);
  const note = { owner: "GNU", type: NT_GNU_PROPERTY_TYPE_0, data: data.toBytes() };
  return encodeNotes({ bits, endian: "little" }, [note], align);
}

/** The index of each item in a table that starts with a null entry. */
function indicesOf<Item>(items: readonly Item[]): Map<Item | undefined, number> {
  return new Map(items.map((item, index) => [item, index + 1]));
}

function writeSection(writer: ElfWriter, section: BuiltSection): ElfSectionHeader {
  const { content, relocations, ...header } = section;
  writer.align(Math.min(header.align, MOST_FILE_ALIGNMENT));
  const offset = writer.position;
  if (content && relocations.some(({ patch }) => patch)) writer.write(withAddends(section, content));
  else if (content) writer.write(content);
  return { ...header, offset };
}

/** The content with addends stored in it. A section that has relocations is not large, so it is copied whole. */
function withAddends({ name, relocations }: BuiltSection, content: Source): Uint8Array {
  const bytes = new Uint8Array(content.read(0, content.size));
  let end = 0;
  for (const { offset, patch } of relocations.toSorted((left, right) => left.offset - right.offset)) {
    if (!patch) continue;
    if (offset < end) throw invalidArgument(`two relocations need to store an addend at ${offset} in ${name}`);
    end = offset + patch.size;
    patch.apply(bytes.subarray(offset, end));
  }
  return bytes;
}

function encodeSymbols({ bits }: Target, symbols: BuiltSymbol[], indices: Map<BuiltSection | undefined, number>) {
  const layout = recordsFor({ bits, endian: "little" }).symbol;
  const [table, extended, names] = [new ByteWriter(), new ByteWriter(), new StringTableWriter()];
  let needsExtended = false;
  table.record(layout, { nameOffset: names.add(""), value: 0n, size: 0, info: 0, other: 0, section: 0 });
  extended.u32(0);
  for (const { name, section, offset, size, type, binding, visibility } of symbols) {
    const index = indices.get(section) ?? ReservedIndex.SHN_UNDEF;
    const isExtended = index >= ReservedIndex.SHN_LORESERVE;
    needsExtended ||= isExtended;
    extended.u32(isExtended ? index : 0);
    table.record(layout, {
      nameOffset: names.add(name),
      value: BigInt(offset),
      size,
      info: (binding << 4) | type,
      other: visibility,
      section: isExtended ? ReservedIndex.SHN_XINDEX : index,
    });
  }
  const extendedIndices = needsExtended ? extended.toBytes() : undefined;
  return { table: table.toBytes(), names: names.toBytes(), extendedIndices };
}

function encodeRelocations(
  { bits, hasAddends }: Target,
  relocations: BuiltRelocation[],
  indices: Map<BuiltSymbol | undefined, number>,
): Uint8Array {
  const { rel, rela } = recordsFor({ bits, endian: "little" });
  const table = new ByteWriter();
  for (const { offset, type, symbol, addend } of relocations) {
    const info = (BigInt(indices.get(symbol) ?? 0) << (bits === 64 ? 32n : 8n)) | BigInt(type);
    if (hasAddends) table.record(rela, { offset: BigInt(offset), info, addend });
    else table.record(rel, { offset: BigInt(offset), info });
  }
  return table.toBytes();
}

// Numbers the sections, and encodes everything that holds an index or a name: the string tables, the symbols, and
// what refers to symbols by number.
import { concatBytes, viewOf } from "../../../bytes/arrays.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { Cursor } from "../../../bytes/cursor.js";
import { invalidArgument } from "../../../bytes/errors.js";
import { readAll } from "../../../bytes/source.js";
import { encodeText } from "../../../bytes/text.js";
import { ReservedIndex, SectionType, SymbolBinding } from "../../constants.js";
import { symbolWordOffset } from "../../read/relocations.js";
import { recordsFor } from "../../records.js";
import {
  type Body,
  type ModelState,
  refusal,
  Section,
  type SectionFields,
  type SectionOrigin,
  type TableSymbol,
} from "../model/state.js";
import { fullSymbolTable, type SymbolsBody, sectionFieldOffset, symbolLabel, symbolSection } from "../model/symbols.js";
import { renumberCrel } from "./crel.js";
import { type Draft, type DraftSection, draftSection, fill, nothing } from "./draft.js";

/** The index that each section will have. */
export interface Numbering {
  readonly namesIndex: number;
  /** A plain number stands for itself. `referrer` is named in the error if the section is not in the file. */
  indexOf(section: Section | number, referrer: string): number;
  draftOf(section: Section | number): DraftSection | undefined;
}

/** Parses the symbol table if saving will change what it refers to. Otherwise it is copied unread. */
export function parseStaleSymbols(state: ModelState): void {
  const table = symbolSection(state);
  const siblings = table?.untouched?.siblings;
  if (!table || !siblings) return;
  const renumbered = siblings.some((section, index) => index > 0 && state.sections[index - 1] !== section);
  const mayBeRenamed = ({ name, origin, recompress }: Section) => name !== origin?.section.name || recompress;
  if (renumbered || (table.link === state.names && state.sections.some(mayBeRenamed))) fullSymbolTable(state);
}

/** Adds the sections that only serve others, and gives every table its final bytes. */
export function encodeTables(draft: Draft): Numbering {
  const { state, sections } = draft;
  const symbols = sections.find(({ model }) => model.body.kind === "symbols");
  if (symbols) addExtendedIndices(draft, symbols);
  const isNamed = sections.some(({ name }) => name !== "");
  const names = state.names ?? (isNamed ? addSection(draft, { name: ".shstrtab", type: SectionType.SHT_STRTAB }) : 0);
  const numbering = numberSections(draft, names);
  const nameOffsets = rebuildStrings(draft, numbering.draftOf(names), symbols, numbering);
  if (symbols) encodeSymbolTable(draft, symbols, numbering, nameOffsets);
  for (const section of sections) {
    const { type, origin, untouched } = section.model;
    // Dynamic symbols that an edit has reordered still hold the section numbers of their file.
    const numberedAs = type === SectionType.SHT_DYNSYM ? origin : type === SectionType.SHT_SYMTAB && untouched;
    if (numberedAs) retargetSymbols(draft, section, numberedAs, numbering);
  }
  return numbering;
}

function addSection(draft: Draft, init: SectionFields): Section {
  const section = new Section(init, { kind: "derived" });
  draft.sections.push(draftSection(section));
  return section;
}

function addExtendedIndices(draft: Draft, symbols: DraftSection): void {
  const type = SectionType.SHT_SYMTAB_SHNDX;
  if (draft.sections.length < ReservedIndex.SHN_LORESERVE) return;
  if (draft.sections.some(({ model, link }) => model.type === type && link === symbols.model)) return;
  addSection(draft, { name: ".symtab_shndx", type, link: symbols.model, align: 4, entrySize: 4 });
}

function numberSections({ state, sections }: Draft, names: Section | number): Numbering {
  const indices = new Map<Section | number, number>(sections.map(({ model }, index) => [model, index + 1]));
  return {
    namesIndex: indices.get(names) ?? 0,
    indexOf(section, referrer) {
      if (typeof section === "number") return section;
      const index = indices.get(section);
      if (index === undefined)
        throw refusal(state, `${referrer} refers to ${section.label}, which is not in the model`);
      return index;
    },
    draftOf: (section) => sections[(indices.get(section) ?? 0) - 1],
  };
}

/**
 * Rebuilds the string tables whose names have changed. LLVM keeps section and symbol names in one table, so a
 * change to either kind can move both. Returns the symbols' new name offsets, if they have moved.
 */
function rebuildStrings(
  draft: Draft,
  names: DraftSection | undefined,
  symbols: DraftSection | undefined,
  numbering: Numbering,
): ReadonlyMap<string, number> | undefined {
  const body = symbols?.model.body;
  const symbolNames = body?.kind === "symbols" ? body.symbols.map(({ name }) => name) : [];
  const strings = symbols && numbering.draftOf(symbols.link);
  if (symbols && !strings) {
    const remedy = "copy it with the option withLinks";
    throw refusal(draft.state, `${symbols.label} links to a string table that is not in the model; ${remedy}`);
  }
  const stale = new Set<DraftSection>();
  if (names && haveNamesChanged(draft, names)) stale.add(names);
  if (strings && symbols && haveSymbolsChanged(symbols.model)) stale.add(strings);
  let symbolOffsets: ReadonlyMap<string, number> | undefined;
  for (const table of stale) {
    const otherUser = draft.sections.find((user) => user.link === table.model && user !== symbols && user.content);
    if (otherUser) throw refusal(draft.state, `cannot rebuild ${table.label}: ${otherUser.label} shares its strings`);
    const sectionNames = table === names ? draft.sections.map(({ name }) => name) : [];
    const { bytes, offsets } = packStrings(table === strings ? sectionNames.concat(symbolNames) : sectionNames);
    fill(table, bytes);
    if (table === strings) symbolOffsets = offsets;
    if (table === names) for (const section of draft.sections) section.nameOffset = offsets.get(section.name) ?? 0;
  }
  return symbolOffsets;
}

function haveNamesChanged({ sections }: Draft, names: DraftSection): boolean {
  const origin = names.model.untouched;
  if (origin?.siblings.length !== sections.length + 1) return true;
  return sections.some(({ name, model }) => model.origin?.file !== origin.file || model.origin.section.name !== name);
}

function haveSymbolsChanged({ origin, body }: Section): boolean {
  const { symbols } = body as SymbolsBody;
  return origin?.file.symbols().length !== symbols.length + 1 || symbols.some((symbol) => !symbol.origin);
}

type SymbolIndex = (symbol: TableSymbol | undefined) => number;

/** Encodes a parsed symbol table, and the sections that link to it. Without `nameOffsets`, names stay put. */
function encodeSymbolTable(
  draft: Draft,
  table: DraftSection,
  numbering: Numbering,
  nameOffsets: ReadonlyMap<string, number> | undefined,
): void {
  const { header } = draft.state;
  const { symbols } = table.model.body as SymbolsBody;
  const locals = symbols.filter(({ binding }) => binding === SymbolBinding.STB_LOCAL);
  const ordered = locals.concat(symbols.filter(({ binding }) => binding !== SymbolBinding.STB_LOCAL));
  const layout = recordsFor(header).symbol;
  const entries = new ByteWriter(header.endian);
  const extended = new ByteWriter(header.endian);
  entries.bytes(new Uint8Array(layout.size));
  extended.u32(0);
  for (const symbol of ordered) {
    const index = numbering.indexOf(symbol.section, `the symbol ${symbolLabel(symbol)}`);
    const isExtended = typeof symbol.section !== "number" && index >= ReservedIndex.SHN_LORESERVE;
    const home = numbering.draftOf(symbol.section);
    entries.record(layout, {
      nameOffset: nameOffsets?.get(symbol.name) ?? symbol.origin?.nameOffset ?? 0,
      info: (symbol.binding << 4) | symbol.type,
      other: symbol.other,
      section: isExtended ? ReservedIndex.SHN_XINDEX : index,
      ...follow(home, symbol),
    });
    extended.u32(isExtended ? index : 0);
  }
  fill(table, entries.toBytes());
  table.info = locals.length + 1;

  const indices = new Map(ordered.map((symbol, index) => [symbol, index + 1]));
  for (const user of draft.sections.filter(({ link }) => link === table.model)) {
    const indexOf: SymbolIndex = (symbol) => {
      const index = symbol ? indices.get(symbol) : 0;
      if (index === undefined) throw refusal(draft.state, `${user.label} refers to a symbol that has been removed`);
      return index;
    };
    if (user.model.type === SectionType.SHT_SYMTAB_SHNDX) fill(user, extended.toBytes());
    else encodeUser(draft, user, numbering, indexOf);
  }
}

/** A symbol's value and size once its section has moved. One that spanned the section still does. */
function follow(home: DraftSection | undefined, { value, size }: Pick<TableSymbol, "value" | "size">) {
  if (!home || home.address === home.model.address) return { value, size };
  const spanned = size > 0 && size === home.model.origin?.section.size;
  return { value: value + home.address - home.model.address, size: spanned ? home.size : size };
}

function encodeUser(draft: Draft, user: DraftSection, numbering: Numbering, indexOf: SymbolIndex): void {
  const { body } = user.model;
  const writer = new ByteWriter(draft.state.header.endian);
  if (body.kind === "relocations" && user.model.type === SectionType.SHT_CREL) {
    const symbols = body.symbols.map((symbol) => indexOf(symbol));
    fill(user, renumberCrel(new Cursor(body.entries, draft.state.header.endian, {}), symbols));
  } else if (body.kind === "relocations") {
    fill(user, renumberRelocations(draft, body, indexOf));
  } else if (body.kind === "group") {
    writer.u32(body.flags);
    for (const member of body.members) writer.u32(numbering.indexOf(member, user.label));
    fill(user, writer.toBytes());
    user.info = indexOf(body.signature);
  } else if (body.kind === "significant-addresses") {
    for (const symbol of body.symbols) writer.uleb(indexOf(symbol));
    fill(user, writer.toBytes());
  }
}

function renumberRelocations({ state }: Draft, body: Extract<Body, { kind: "relocations" }>, indexOf: SymbolIndex) {
  const { header } = state;
  const little = header.endian === "little";
  const entries = new Uint8Array(body.entries);
  const view = viewOf(entries);
  const entrySize = entries.length / body.symbols.length;
  const wordOffset = symbolWordOffset(header);
  for (const [row, symbol] of body.symbols.entries()) {
    const at = row * entrySize + wordOffset;
    const index = indexOf(symbol);
    if (header.bits === 32 && index >= 2 ** 24)
      throw refusal(state, "a 32-bit relocation cannot number so many symbols");
    view.setUint32(at, header.bits === 64 ? index : index * 256 + (view.getUint32(at, little) & 0xff), little);
  }
  return entries;
}

/**
 * Brings a symbol table that is otherwise untouched up to date with sections that were renumbered or moved.
 * Dynamic symbols are never encoded anew, since hash tables and code depend on their order.
 */
function retargetSymbols(draft: Draft, table: DraftSection, origin: SectionOrigin, numbering: Numbering): void {
  const { header } = draft.state;
  const homes = origin.siblings.map((section, index) => {
    const home = numbering.draftOf(section);
    const isSame = index === 0 || (home && numbering.indexOf(section, table.label) === index);
    return isSame && (!home || home.address === section.address) ? undefined : section;
  });
  if (!homes.some(Boolean)) return;
  const little = header.endian === "little";
  const layout = recordsFor(header).symbol;
  const field = sectionFieldOffset(header.bits);
  const stored = readAll(table.content ?? nothing);
  const view = viewOf(stored);
  let changed: Uint8Array | undefined;
  for (let at = 0; at + layout.size <= stored.length; at += layout.size) {
    const oldIndex = view.getUint16(at + field, little);
    const home = oldIndex < ReservedIndex.SHN_LORESERVE ? homes[oldIndex] : undefined;
    if (!home) continue;
    const section = numbering.indexOf(home, `symbol ${at / layout.size} of ${table.label}`);
    if (section >= ReservedIndex.SHN_LORESERVE)
      throw refusal(draft.state, `${table.label} cannot number ${home.label}`);
    changed ??= new Uint8Array(stored);
    const symbol = layout.read(view, at, little);
    layout.write(viewOf(changed), at, little, { ...symbol, section, ...follow(numbering.draftOf(home), symbol) });
  }
  if (changed) fill(table, changed);
}

const NAMES_PER_BATCH = 1024;

/** A finished string table. */
interface PackedStrings {
  readonly bytes: Uint8Array;
  readonly offsets: ReadonlyMap<string, number>;
}

/** Builds an ELF string table in which a string that ends another takes no room, as `.text` ends `.rela.text`. */
function packStrings(strings: Iterable<string>): PackedStrings {
  const offsets = new Map([["", 0]]);
  const stored = [""];
  let size = 1;
  for (const text of [...new Set(strings)].sort(longestTailFirst)) {
    if (text === "") continue;
    if (text.includes("\0")) throw invalidArgument(`the name ${JSON.stringify(text)} holds a NUL`);
    // Only in ASCII is the end of a string sure to be the end of its bytes.
    const isAscii = !/[^ -~]/.test(text);
    const length = isAscii ? text.length : encodeText(text).length;
    if (!isAscii || !stored.at(-1)?.endsWith(text)) {
      stored.push(text);
      size += length + 1;
    }
    offsets.set(text, size - 1 - length);
  }
  return { bytes: encodeBatches(stored), offsets };
}

/** A call of the encoder for each name is slow, and one for all of them could pass the longest string there can be. */
function encodeBatches(strings: readonly string[]): Uint8Array {
  const batches: Uint8Array[] = [];
  for (let start = 0; start < strings.length; start += NAMES_PER_BATCH) {
    batches.push(encodeText(`${strings.slice(start, start + NAMES_PER_BATCH).join("\0")}\0`));
  }
  return concatBytes(batches);
}

/** Compares from the end, so that a string comes right after those that end with it. */
function longestTailFirst(left: string, right: string): number {
  for (let back = 1; back <= left.length && back <= right.length; back++) {
    const difference = left.charCodeAt(left.length - back) - right.charCodeAt(right.length - back);
    if (difference !== 0) return difference;
  }
  return right.length - left.length;
}

// Encodes the symbol table, and what refers to symbols by number.
import { viewOf } from "../../../bytes/arrays.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { readAll } from "../../../bytes/source.js";
import { ReservedIndex, SectionType, SymbolBinding } from "../../constants.js";
import { symbolWordOffset } from "../../read/relocations.js";
import { recordsFor } from "../../records.js";
import { type Body, refusal, type SectionOrigin, type TableSymbol } from "../model/state.js";
import { type SymbolsBody, sectionFieldOffset, symbolLabel } from "../model/symbols.js";
import { type Draft, type DraftSection, fill, type Numbering, nothing } from "./draft.js";

type SymbolIndex = (symbol: TableSymbol | undefined) => number;

/** Encodes a parsed symbol table, and the sections that link to it. Without `nameOffsets`, names stay put. */
export function encodeSymbolTable(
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
      if (index === undefined) throw refusal(draft.state, `${user.name} refers to a symbol that has been removed`);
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
  if (body.kind === "relocations") {
    fill(user, renumberRelocations(draft, body, indexOf));
  } else if (body.kind === "group") {
    writer.u32(body.flags);
    for (const member of body.members) writer.u32(numbering.indexOf(member, user.name));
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
 * Dynamic symbols are only ever changed this way, since hash tables and code depend on their order.
 */
export function retargetSymbols(draft: Draft, table: DraftSection, origin: SectionOrigin, numbering: Numbering): void {
  const { header } = draft.state;
  const homes = origin.siblings.map((section, index) => {
    const home = numbering.draftOf(section);
    const isSame = index === 0 || (home && numbering.indexOf(section, table.name) === index);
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
    const section = numbering.indexOf(home, `symbol ${at / layout.size} of ${table.name}`);
    if (section >= ReservedIndex.SHN_LORESERVE) throw refusal(draft.state, `${table.name} cannot number ${home.name}`);
    changed ??= new Uint8Array(stored);
    const symbol = layout.read(view, at, little);
    layout.write(viewOf(changed), at, little, { ...symbol, section, ...follow(numbering.draftOf(home), symbol) });
  }
  if (changed) fill(table, changed);
}

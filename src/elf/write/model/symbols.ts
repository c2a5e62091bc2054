// The full symbol table, and the sections that refer to its symbols by index. They are parsed together or not at all.
import { viewOf } from "../../../bytes/arrays.js";
import { Cursor } from "../../../bytes/cursor.js";
import { malformed } from "../../../bytes/errors.js";
import { ReservedIndex, SectionType } from "../../constants.js";
import { unpackCrel } from "../../read/packed-relocations.js";
import { symbolWordOffset } from "../../read/relocations.js";
import { placeOf } from "../../read/sections.js";
import { readSymbolSection } from "../../read/symbols.js";
import { recordsFor } from "../../records.js";
import { type Body, type ModelState, refusal, Section, type SectionOrigin, type TableSymbol } from "./state.js";

/** A parsed symbol table. */
export type SymbolsBody = Extract<Body, { kind: "symbols" }>;

/** Links to the symbol table, but names its symbols through relocations, so it needs no renumbering. */
const SHT_LLVM_CALL_GRAPH_PROFILE = 0x6fff4c09;

/** The model's `SHT_SYMTAB` section, if it has one. */
export function symbolSection(state: ModelState): Section | undefined {
  return state.sections.find(({ type }) => type === SectionType.SHT_SYMTAB);
}

/** The full symbol table, which this parses if that has not happened yet. */
export function fullSymbolTable(state: ModelState): SymbolsBody | undefined {
  const table = symbolSection(state);
  if (!table) return undefined;
  if (table.untouched) parseSymbolTable(table, table.untouched);
  if (table.body.kind === "symbols") return table.body;
  throw refusal(state, `${table.name} was given as bytes, so its symbols cannot be edited or renumbered`);
}

/** Gives a model that has no full symbol table an empty one. */
export function createSymbolTable(state: ModelState): SymbolsBody {
  const body: SymbolsBody = { kind: "symbols", symbols: [] };
  const strings = new Section({ name: ".strtab", type: SectionType.SHT_STRTAB }, { kind: "derived" });
  const header = {
    name: ".symtab",
    type: SectionType.SHT_SYMTAB,
    link: strings,
    align: state.header.bits / 8,
    entrySize: recordsFor(state.header).symbol.size,
  };
  state.sections.push(new Section(header, body), strings);
  return body;
}

function parseSymbolTable(table: Section, { file, section, siblings }: SectionOrigin): void {
  const entries = viewOf(section.bytes());
  const entrySize = recordsFor(file.header).symbol.size;
  const symbols = Array.from(readSymbolSection(file, section), (symbol): TableSymbol => {
    const { index, name, value, size, type, binding, other, sectionIndex, reservedIndex } = symbol;
    const home = reservedIndex ?? siblings[sectionIndex as number];
    if (home === undefined) throw malformed(`${name} is in a section that does not exist`, placeOf(file, section));
    const nameOffset = entries.getUint32(index * entrySize, file.header.endian === "little");
    return { name, value, size, type, binding, other, section: home, origin: { index, nameOffset } };
  });
  // Nothing changes until everything has parsed.
  const parsed = siblings.flatMap((user) => {
    const body = user.link === table && user.untouched && parseUser(user.untouched, symbols);
    return body ? [{ user, body }] : [];
  });
  parsed.push({ user: table, body: { kind: "symbols", symbols: symbols.slice(1) } });
  for (const { user, body } of parsed) {
    user.expand();
    user.body = body;
  }
}

function parseUser({ file, section, siblings }: SectionOrigin, symbols: readonly TableSymbol[]): Body | undefined {
  const open = () => new Cursor(section.bytes(), file.header.endian, placeOf(file, section));
  const pick = <Item>(items: readonly Item[], index: number, noun: string): Item => {
    const item = items[index];
    if (!item || index === 0) throw malformed(`there is no ${noun} ${index}`, placeOf(file, section));
    return item;
  };
  switch (section.type) {
    case SectionType.SHT_SYMTAB_SHNDX:
      return { kind: "derived" };
    case SectionType.SHT_REL:
    case SectionType.SHT_RELA: {
      const cursor = open();
      const { size } = recordsFor(file.header)[section.type === SectionType.SHT_REL ? "rel" : "rela"];
      const wordOffset = symbolWordOffset(file.header);
      const used = readRest(cursor, () => {
        const word = cursor.view.getUint32(cursor.skip(size) + wordOffset, cursor.littleEndian);
        const index = file.header.bits === 32 ? word >>> 8 : word;
        return index === 0 ? undefined : pick(symbols, index, "symbol");
      });
      return { kind: "relocations", entries: cursor.data, symbols: used };
    }
    case SectionType.SHT_CREL: {
      const cursor = open();
      const indices = unpackCrel(cursor, file.header.bits).symbols;
      const used = Array.from(indices, (index) => (index === 0 ? undefined : pick(symbols, index, "symbol")));
      return { kind: "relocations", entries: cursor.data, symbols: used };
    }
    case SectionType.SHT_GROUP: {
      const cursor = open();
      const flags = cursor.u32();
      const members = readRest(cursor, () => pick(siblings, cursor.u32(), "section"));
      return { kind: "group", flags, signature: pick(symbols, section.info, "symbol"), members };
    }
    case SectionType.SHT_LLVM_ADDRSIG: {
      const cursor = open();
      const indices = readRest(cursor, () => cursor.uleb()).filter((index) => index !== 0);
      return { kind: "significant-addresses", symbols: indices.map((index) => pick(symbols, index, "symbol")) };
    }
    default:
      return undefined;
  }
}

function readRest<Item>(cursor: Cursor, read: () => Item): Item[] {
  const items: Item[] = [];
  while (cursor.remaining > 0) items.push(read());
  return items;
}

/** Each symbol that one of these sections cannot do without, with the first such section. */
export function symbolReferrers(sections: Iterable<Section>): Map<TableSymbol, Section> {
  const referrers = new Map<TableSymbol, Section>();
  for (const section of sections) {
    const { body } = section;
    const used = body.kind === "relocations" ? body.symbols : body.kind === "group" ? [body.signature] : [];
    for (const symbol of used) if (symbol && !referrers.has(symbol)) referrers.set(symbol, section);
  }
  return referrers;
}

/** What errors call a symbol. Most section symbols have no name of their own. */
export function symbolLabel({ name, section }: TableSymbol): string {
  return name || (typeof section === "number" ? "an unnamed symbol" : section.name);
}

/** Throws if one of the surviving sections needs a doomed symbol, or could not follow the renumbering. */
export function checkSymbolRemoval(state: ModelState, doomed: Set<TableSymbol>, survivors: readonly Section[]): void {
  if (doomed.size === 0) return;
  for (const [symbol, referrer] of symbolReferrers(survivors)) {
    if (!doomed.has(symbol)) continue;
    const { section } = symbol;
    const subject = typeof section === "number" || survivors.includes(section) ? symbolLabel(symbol) : section.name;
    throw refusal(state, `cannot remove ${subject}: ${referrer.name} refers to the symbol ${symbolLabel(symbol)}`);
  }
  checkRenumbering(state, survivors);
}

/** Throws if one of these sections could not follow the symbols to new numbers. */
export function checkRenumbering(state: ModelState, sections: readonly Section[]): void {
  const table = symbolSection(state);
  const opaque = sections.find(
    ({ link, type, body }) =>
      link === table && type !== SHT_LLVM_CALL_GRAPH_PROFILE && ["original", "source", "stream"].includes(body.kind),
  );
  if (opaque)
    throw refusal(
      state,
      `cannot remove or renumber symbols: ${opaque.name} may hold their numbers, in an unknown form`,
    );
}

/** Takes symbols out, once `checkSymbolRemoval` has passed them. */
export function dropSymbols(state: ModelState, doomed: Set<TableSymbol>): void {
  for (const { body } of state.sections) {
    if (body.kind === "symbols" || body.kind === "significant-addresses") {
      body.symbols = body.symbols.filter((symbol) => !doomed.has(symbol));
    }
  }
}

/** Removes the symbols that `predicate` picks, or refuses. */
export function removeSymbols(state: ModelState, predicate: (symbol: TableSymbol) => boolean): void {
  const doomed = new Set(fullSymbolTable(state)?.symbols.filter((symbol) => predicate(symbol)));
  checkSymbolRemoval(state, doomed, state.sections);
  dropSymbols(state, doomed);
}

/** The sections that a file's `SHT_DYNSYM` defines symbols in, each with the index of the first such symbol. */
export function dynamicSymbolHomes(table: Section): Map<Section, number> {
  const homes = new Map<Section, number>();
  const origin = table.type === SectionType.SHT_DYNSYM ? table.origin : undefined;
  if (!origin) return homes;
  const { header } = origin.file;
  const view = viewOf(origin.section.bytes());
  const { size } = recordsFor(header).symbol;
  for (let at = 0; at + size <= view.byteLength; at += size) {
    const index = view.getUint16(at + sectionFieldOffset(header.bits), header.endian === "little");
    const home = index > 0 && index < ReservedIndex.SHN_LORESERVE ? origin.siblings[index] : undefined;
    if (home && !homes.has(home)) homes.set(home, at / size);
  }
  return homes;
}

/** Where `st_shndx` is in a symbol, for passes that are too hot to decode whole records. */
export function sectionFieldOffset(bits: 32 | 64): number {
  return bits === 64 ? 6 : 14;
}

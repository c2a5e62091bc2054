// Numbers the sections, and encodes everything that holds an index or a name.
import { ReservedIndex, SectionType } from "../../constants.js";
import { type ModelState, refusal, Section } from "../model/state.js";
import { fullSymbolTable, symbolSection } from "../model/symbols.js";
import { type Draft, type DraftSection, draftSection, fill, type Numbering } from "./draft.js";
import { packStrings } from "./strings.js";
import { encodeSymbolTable, retargetSymbols } from "./symbols.js";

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
    const { type, untouched } = section.model;
    if (untouched && (type === SectionType.SHT_DYNSYM || type === SectionType.SHT_SYMTAB)) {
      retargetSymbols(draft, section, untouched, numbering);
    }
  }
  return numbering;
}

function addSection(draft: Draft, init: ConstructorParameters<typeof Section>[0]): Section {
  const section = new Section(init, { kind: "derived" });
  draft.sections.push(draftSection(draft.state, section));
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
      if (index === undefined) throw refusal(state, `${referrer} refers to ${section.name}, which is not in the model`);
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
  if (symbols && !strings)
    throw refusal(draft.state, `${symbols.name} links to a string table that is not in the model`);
  const stale = new Set<DraftSection>();
  if (names && haveNamesChanged(draft, names)) stale.add(names);
  if (strings && symbols && haveSymbolsChanged(symbols.model, symbolNames.length)) stale.add(strings);
  let symbolOffsets: ReadonlyMap<string, number> | undefined;
  for (const table of stale) {
    const otherUser = draft.sections.find((user) => user.link === table.model && user !== symbols && user.content);
    if (otherUser) throw refusal(draft.state, `cannot rebuild ${table.name}: ${otherUser.name} shares its strings`);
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

/** Symbols can only be removed from a table that came from a file, so the count tells. */
function haveSymbolsChanged({ origin }: Section, count: number): boolean {
  return origin?.file.symbols().length !== count + 1;
}

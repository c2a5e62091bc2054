// Edits to the dynamic symbols. The loader finds them by the hash of their names, and GNU's hash table needs them
// sorted by it, so a new name can renumber them all.
import { toList, toText } from "../../bytes/arguments.js";
import { viewOf } from "../../bytes/arrays.js";
import { invalidArgument, malformed } from "../../bytes/errors.js";
import { memorySource } from "../../bytes/source.js";
import { stringReader } from "../../bytes/string-table.js";
import { SectionType } from "../constants.js";
import { gnuHash, sysvHash } from "../hash.js";
import { symbolWordOffset } from "../read/relocations.js";
import { recordsFor } from "../records.js";
import { stateOf } from "../write/model/model.js";
import { type LoaderEdits, type ModelState, refusal, type Section } from "../write/model/state.js";
import type { ElfModel } from "../write/model/types.js";
import { dynamicEdits } from "./loader.js";
import { type NewNames, toNewNames } from "./symbols.js";

const WORD = 4;
const VERSYM_SIZE = 2;
/** The counts of buckets and of unhashed symbols, and the filter's length and shift. */
const GNU_HASH_HEADER = 4 * WORD;
/** The counts of buckets and of symbols. */
const SYSV_HASH_HEADER_WORDS = 2;

/** Makes the dynamic symbols with these names accept any version. */
export function clearSymbolVersions(model: ElfModel, names: string | Iterable<string>): void {
  const state = stateOf(model);
  const wanted = new Set(toList(names, "the symbols", toText));
  const edits = dynamicEdits(state, "clear a symbol's version");
  for (const [index, name] of currentNames(state, edits).entries()) {
    if (index > 0 && wanted.has(name)) edits.unversionedSymbols.add(index);
  }
}

/**
 * Renames what a program or library imports and exports, all at once. Symbols keep their versions, and the full symbol
 * table is left as it is.
 *
 * @example
 * renameDynamicSymbols(model, { inflate: "bundled_inflate" });
 */
export function renameDynamicSymbols(model: ElfModel, newNames: NewNames): void {
  const state = stateOf(model);
  const renames = toNewNames(newNames);
  if ([...renames.values()].includes("")) throw invalidArgument("a dynamic symbol's name cannot be empty");
  const edits = dynamicEdits(state, "rename a dynamic symbol");
  const before = currentNames(state, edits);
  const names = before.map((name) => name && (renames.get(name) ?? name));
  if (names.every((name, index) => name === before[index])) return;
  const table = symbolSection(state);
  if (!table) throw refusal(state, "cannot rename a dynamic symbol in a file that has no section headers");

  const users = state.sections.filter(({ link }) => link === table);
  const gnuTable = users.find(({ type }) => type === SectionType.SHT_GNU_HASH);
  const order = gnuTable ? sortedByBucket(state, gnuTable, names) : names.map((_, index) => index);
  // Nothing changes until every table has its new bytes.
  const rewritten = [table, ...users].map((section) => ({ section, bytes: rewrite(state, section, order, names) }));
  for (const { section, bytes } of rewritten) section.body = { kind: "source", source: memorySource(bytes) };

  const renamed = new Set(edits.symbolNames.keys());
  const unversioned = new Set(edits.unversionedSymbols);
  edits.symbolNames.clear();
  edits.unversionedSymbols.clear();
  for (const [index, oldIndex] of order.entries()) {
    const name = names[oldIndex] as string;
    if (renamed.has(oldIndex) || name !== before[oldIndex]) edits.symbolNames.set(index, name);
    if (unversioned.has(oldIndex)) edits.unversionedSymbols.add(index);
  }
}

function symbolSection({ sections, origin }: ModelState): Section | undefined {
  return sections.find((section) => section.type === SectionType.SHT_DYNSYM && section.origin?.file === origin);
}

/** The name of each dynamic symbol, in the order and with the names that earlier edits have given them. */
function currentNames(state: ModelState, { symbolNames }: LoaderEdits): string[] {
  const table = symbolSection(state);
  if (!table || table.untouched || typeof table.link === "number") {
    return Array.from(state.origin?.dynamicSymbols() ?? [], ({ name }) => name);
  }
  const { symbol } = recordsFor(state.header);
  const entries = viewOf(table.bytes());
  const nameAt = stringReader(table.link.bytes(), { file: state.origin?.source.name, section: table.label });
  return Array.from({ length: entries.byteLength / symbol.size }, (_, index) => {
    const { nameOffset } = symbol.read(entries, index * symbol.size, state.header.endian === "little");
    return symbolNames.get(index) ?? nameAt(nameOffset);
  });
}

/** A section's new bytes. `order` has the old index of each symbol, and `names` goes by old indices. */
function rewrite(state: ModelState, section: Section, order: readonly number[], names: readonly string[]): Uint8Array {
  const records = recordsFor(state.header);
  const inOrder = () => order.map((oldIndex) => names[oldIndex] as string);
  switch (section.type) {
    case SectionType.SHT_DYNSYM:
      return reordered(section.bytes(), order, records.symbol.size);
    case SectionType.SHT_GNU_versym:
      return reordered(section.bytes(), order, VERSYM_SIZE);
    case SectionType.SHT_REL:
      return renumbered(state, section, order, records.rel.size);
    case SectionType.SHT_RELA:
      return renumbered(state, section, order, records.rela.size);
    case SectionType.SHT_GNU_HASH:
      return gnuHashTable(state, section, inOrder());
    case SectionType.SHT_HASH:
      return sysvHashTable(state, section, inOrder());
    // Some linkers link this to the symbols, though it names none.
    case SectionType.SHT_RELR:
      return section.bytes();
    default:
      throw refusal(
        state,
        `cannot rename a dynamic symbol: ${section.label} refers to them in a form that is not rewritten`,
      );
  }
}

function reordered(rows: Uint8Array, order: readonly number[], rowSize: number): Uint8Array {
  const result = new Uint8Array(rows);
  for (const [index, oldIndex] of order.entries()) {
    const isPresent = (Math.max(index, oldIndex) + 1) * rowSize <= rows.length;
    if (isPresent) result.set(rows.subarray(oldIndex * rowSize, (oldIndex + 1) * rowSize), index * rowSize);
  }
  return result;
}

function renumbered({ header }: ModelState, section: Section, order: readonly number[], entrySize: number): Uint8Array {
  const newIndices = new Map(order.map((oldIndex, index) => [oldIndex, index]));
  const bytes = new Uint8Array(section.bytes());
  const view = viewOf(bytes);
  const little = header.endian === "little";
  // In 32-bit files the index shares its word with the type, which has the low byte.
  const scale = header.bits === 32 ? 0x100 : 1;
  for (let entry = 0; entry + entrySize <= bytes.length; entry += entrySize) {
    const at = entry + symbolWordOffset(header);
    const word = view.getUint32(at, little);
    const oldIndex = Math.floor(word / scale);
    view.setUint32(at, (newIndices.get(oldIndex) ?? oldIndex) * scale + (word % scale), little);
  }
  return bytes;
}

function damaged(state: ModelState, section: Section) {
  return malformed("its counts do not fit its size", { file: state.origin?.source.name, section: section.label });
}

/** Where the parts of a GNU hash table are. They keep their sizes, so nothing has to move. */
function gnuHashShape(state: ModelState, section: Section, symbolCount: number) {
  const view = viewOf(section.bytes());
  if (view.byteLength < GNU_HASH_HEADER) throw damaged(state, section);
  const field = (index: number) => view.getUint32(index * WORD, state.header.endian === "little");
  const [bucketCount, firstHashed, filterLength, shift] = [field(0), field(1), field(2), field(3)];
  const buckets = GNU_HASH_HEADER + filterLength * (state.header.bits / 8);
  const chains = buckets + bucketCount * WORD;
  if (bucketCount === 0 || filterLength === 0 || chains > view.byteLength) throw damaged(state, section);
  // With nothing to hash, GNU ld writes no chains, whatever undefined symbols follow the first.
  const end = Math.min(symbolCount, firstHashed + Math.floor((view.byteLength - chains) / WORD));
  return { bucketCount, firstHashed, filterLength, shift, buckets, chains, end };
}

/** The old index of each symbol, once those in one bucket are neighbours again. */
function sortedByBucket(state: ModelState, section: Section, names: readonly string[]): number[] {
  const { bucketCount, firstHashed, end } = gnuHashShape(state, section, names.length);
  const buckets = names.map((name) => gnuHash(name) % bucketCount);
  const indices = names.map((_, index) => index);
  const hashed = indices.slice(firstHashed, end);
  hashed.sort((left, right) => (buckets[left] as number) - (buckets[right] as number));
  return indices.map((index) => hashed[index - firstHashed] ?? index);
}

function gnuHashTable(state: ModelState, section: Section, names: readonly string[]): Uint8Array {
  const { bits, endian } = state.header;
  const little = endian === "little";
  const shape = gnuHashShape(state, section, names.length);
  const bytes = new Uint8Array(section.bytes()).fill(0, GNU_HASH_HEADER);
  const view = viewOf(bytes);
  const hashes = names.slice(shape.firstHashed, shape.end).map(gnuHash);
  const setFilterBit = (word: number, bit: number) => {
    const byte = little ? bit >> 3 : bits / 8 - 1 - (bit >> 3);
    const at = GNU_HASH_HEADER + word * (bits / 8) + byte;
    view.setUint8(at, view.getUint8(at) | (1 << (bit & 7)));
  };
  for (const [position, hash] of hashes.entries()) {
    const filterWord = Math.floor(hash / bits) % shape.filterLength;
    setFilterBit(filterWord, hash % bits);
    setFilterBit(filterWord, (hash >>> shape.shift) % bits);
    const bucket = hash % shape.bucketCount;
    const head = shape.buckets + bucket * WORD;
    if (view.getUint32(head, little) === 0) view.setUint32(head, shape.firstHashed + position, little);
    const next = hashes[position + 1];
    const endsChain = next === undefined || next % shape.bucketCount !== bucket;
    view.setUint32(shape.chains + position * WORD, endsChain ? hash | 1 : hash & ~1, little);
  }
  return bytes;
}

function sysvHashTable(state: ModelState, section: Section, names: readonly string[]): Uint8Array {
  const little = state.header.endian === "little";
  const bytes = new Uint8Array(section.bytes());
  const view = viewOf(bytes);
  // On two machines GNU ld's words have 8 bytes, of which the high half is always zero.
  const width = section.entrySize === 8 ? 8 : WORD;
  const offsetOf = (word: number) => word * width + (little ? 0 : width - WORD);
  const bucketCount = bytes.length < width ? 0 : view.getUint32(offsetOf(0), little);
  const chains = SYSV_HASH_HEADER_WORDS + bucketCount;
  if (bucketCount === 0 || (chains + names.length) * width > bytes.length) throw damaged(state, section);
  bytes.fill(0, SYSV_HASH_HEADER_WORDS * width);
  for (const [index, name] of names.entries()) {
    if (name === "") continue;
    const head = offsetOf(SYSV_HASH_HEADER_WORDS + (sysvHash(name) % bucketCount));
    view.setUint32(offsetOf(chains + index), view.getUint32(head, little), little);
    view.setUint32(head, index, little);
  }
  return bytes;
}

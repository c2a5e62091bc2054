// The tables that only the loader reads: finding them as it does, and turning the model's edits into their new bytes.
// They are the only loaded bytes that may ever move, since nothing but the dynamic table and the program headers
// points to them.
import { viewOf } from "../../../bytes/arrays.js";
import { ByteWriter } from "../../../bytes/byte-writer.js";
import { readAll } from "../../../bytes/source.js";
import { encodeText } from "../../../bytes/text.js";
import { DynamicTag, Machine, SegmentType, VER_NDX_GLOBAL, VERSYM_HIDDEN } from "../../constants.js";
import type { ElfFile } from "../../read/file.js";
import { readGnuTable, readSysvTable } from "../../read/hash-tables.js";
import { loadAt, loadedBytes } from "../../read/segments.js";
import { definitionRecords, requirementRecords } from "../../read/versions.js";
import { recordsFor } from "../../records.js";
import { type DynamicEntry, type LoaderEdits, refusal } from "../model/state.js";
import { type Block, bareBlock, type Draft, fill, nothing } from "./draft.js";
import { DynamicStrings } from "./dynamic-strings.js";

/** The loader's tables that a file has. Each is anchored until room is found for it. */
export interface LoaderTables {
  /** Those that the dynamic table points to, by the tag that does. */
  readonly byTag: ReadonlyMap<number, Block>;
  readonly dynamic: Block | undefined;
  readonly interpreter: Block | undefined;
}

/** An entry of the dynamic table whose string has its place. */
export interface SettledEntry {
  readonly tag: number;
  readonly value: bigint;
}

type Requirement = ReturnType<typeof requirementRecords>[number];
type Chain = { at: number; children: { at: number }[] };

/** Room for later edits, left in a dynamic table that has to move anyway. */
const SPARE_ENTRIES = 4;
const VERSYM_SIZE = 2;

/** Holds the distance from its own entry to the slot where the debugger's pointer goes. */
const DT_MIPS_RLD_MAP_REL = 0x70000035;
const DT_CHECKSUM = 0x6ffffdf8;

/** The tags that a bit of `DT_FLAGS` has taken the place of: `DF_SYMBOLIC`, `DF_TEXTREL` and `DF_BIND_NOW`. */
const flagOfTag = new Map<number, bigint>([
  [DynamicTag.DT_SYMBOLIC, 0x2n],
  [DynamicTag.DT_TEXTREL, 0x4n],
  [DynamicTag.DT_BIND_NOW, 0x8n],
]);

/** How to tell each table's size where no section header does. */
const measures = {
  DT_HASH: (file) => readSysvTable(file)?.size(),
  DT_GNU_HASH: (file) => readGnuTable(file)?.size(),
  DT_SYMTAB: (file) => file.dynamicSymbols().length * recordsFor(file.header).symbol.size,
  DT_VERSYM: (file) => file.dynamicSymbols().length * VERSYM_SIZE,
  DT_VERDEF(file) {
    const { versionDefinition, versionName } = recordsFor(file.header);
    return endOfChains(definitionRecords(file), versionDefinition.size, versionName.size);
  },
  DT_VERNEED(file) {
    const { versionRequirement, requiredVersion } = recordsFor(file.header);
    return endOfChains(requirementRecords(file), versionRequirement.size, requiredVersion.size);
  },
  DT_STRTAB: (file) => Number(file.dynamic()?.value(DynamicTag.DT_STRSZ) ?? 0),
} satisfies Partial<Record<keyof typeof DynamicTag, (file: ElfFile) => number | undefined>>;

type TableName = keyof typeof measures | "PT_DYNAMIC" | "PT_INTERP";

function endOfChains(chains: readonly Chain[], parentSize: number, childSize: number): number {
  let end = 0;
  for (const { at, children } of chains) {
    end = Math.max(end, at + parentSize);
    for (const child of children) end = Math.max(end, child.at + childSize);
  }
  return end;
}

/** Gives each of the loader's tables a block: its section's, or else a bare one that the draft does not have yet. */
export function findLoaderTables(draft: Draft, file: ElfFile): LoaderTables {
  const entries = draft.state.loader?.entries ?? file.dynamic()?.entries ?? [];
  const byTag = new Map<number, Block>();
  for (const name of Object.keys(measures) as (keyof typeof measures)[]) {
    const address = entries.findLast(({ tag }) => tag === DynamicTag[name])?.value;
    const block = address === undefined ? undefined : blockAt(draft, file, name, address, () => measures[name](file));
    if (block) byTag.set(DynamicTag[name], block);
  }
  const described = (name: "PT_DYNAMIC" | "PT_INTERP") => {
    const segment = draft.segments.find(({ type, fileSize }) => type === SegmentType[name] && fileSize > 0);
    return segment && blockAt(draft, file, name, segment.address, () => segment.fileSize);
  };
  return { byTag, dynamic: described("PT_DYNAMIC"), interpreter: described("PT_INTERP") };
}

function blockAt(draft: Draft, file: ElfFile, name: TableName, address: bigint, measure: () => number | undefined) {
  const offset = file.addressToOffset(address);
  const section = draft.sections.find(
    ({ placement, address: start }) =>
      start === address && placement.kind === "anchored" && placement.from.offset === offset && placement.from.size > 0,
  );
  // A header that another tool left too short would cut off the last strings.
  if (section && (name !== "DT_STRTAB" || section.size >= (measure() ?? 0))) return section;
  const size = measure();
  if (!size) return undefined;
  const carried = draft.segments.filter(({ placement }) => placement.kind === "carried");
  const load = loadAt(carried, address);
  if (!load || offset === undefined) throw refusal(draft.state, `no segment loads the table that ${name} points to`);
  const align = name === "DT_STRTAB" || name === "PT_INTERP" ? 1 : name === "DT_VERSYM" ? 2 : file.header.bits / 8;
  const content = loadedBytes(file, address, name, size);
  return bareBlock(name, content, address, align, { kind: "anchored", load, from: { offset, size } });
}

/** Every table, in the order that keeps those that never grow at the same address from one edit to the next. */
export function inStableOrder({ byTag, dynamic, interpreter }: LoaderTables): Block[] {
  return [...new Set([...byTag.values(), interpreter, dynamic])].filter((block) => block !== undefined);
}

function bytesOf(block: Block | undefined): Uint8Array {
  return readAll(block?.content ?? nothing);
}

/** Gives each edited table its bytes and size, except the dynamic table, whose bytes wait for the addresses. */
export function rewriteTables(draft: Draft, file: ElfFile, tables: LoaderTables, edits: LoaderEdits): SettledEntry[] {
  if (tables.interpreter && edits.interpreter !== file.interpreter()) {
    fill(tables.interpreter, encodeText(`${edits.interpreter}\0`));
  }
  if (!tables.dynamic) return [];
  const requirements = sortRequirements(file, edits);
  const { kept, dropped, renamed } = requirements;
  const offsets = rewriteStrings(draft, file, tables, edits, requirements);
  const offsetOf = (text: string | undefined) => offsets.get(text ?? "") ?? 0;
  renameSymbols(file, tables, edits.symbolNames, offsetOf);
  forgetVersions(file, tables, dropped, edits.unversionedSymbols);
  if (dropped.length > 0 || renamed.size > 0) {
    const current = kept.map((one) => (renamed.has(one) ? { ...one, fileOffset: offsetOf(renamed.get(one)) } : one));
    rewriteRequirements(draft, tables, current);
  }
  const entries = edits.entries.map(({ tag, value, text }) => ({
    tag,
    value: tag === DynamicTag.DT_VERNEEDNUM ? BigInt(kept.length) : (value ?? BigInt(offsetOf(text))),
  }));
  return fitEntries(file, tables.dynamic, entries);
}

/** What becomes of the file's version requirements. */
interface Requirements {
  readonly kept: readonly Requirement[];
  readonly dropped: readonly Requirement[];
  /** Those of the kept ones that are now made of another library. */
  readonly renamed: ReadonlyMap<Requirement, string>;
}

function sortRequirements(file: ElfFile, { requiredLibraries }: LoaderEdits): Requirements {
  const kept: Requirement[] = [];
  const dropped: Requirement[] = [];
  const renamed = new Map<Requirement, string>();
  for (const [index, requirement] of requirementRecords(file).entries()) {
    const library = requiredLibraries[index];
    if (library === undefined) {
      dropped.push(requirement);
    } else {
      kept.push(requirement);
      if (library !== file.versions().requirements[index]?.library) renamed.set(requirement, library);
    }
  }
  return { kept, dropped, renamed };
}

/**
 * Makes the entries fit the dynamic table, by leaving out those that change nothing if that is enough, and else by
 * enlarging it. A table that moves loses RELRO, and is no longer the one that code finds at `_DYNAMIC`.
 */
function fitEntries(file: ElfFile, dynamic: Block, entries: SettledEntry[]): SettledEntry[] {
  const entrySize = recordsFor(file.header).dynamic.size;
  const excess = entries.length + 1 - Math.floor(dynamic.size / entrySize);
  if (excess <= 0) return entries;
  const dispensable = dispensableEntries(file, entries).slice(0, excess);
  if (dispensable.length === excess) return entries.filter((entry) => !dispensable.includes(entry));
  dynamic.size = (entries.length + 1 + SPARE_ENTRIES) * entrySize;
  return entries;
}

/** The entries that no loader would miss, with those that cost nothing at all first. */
function dispensableEntries(file: ElfFile, entries: readonly SettledEntry[]): SettledEntry[] {
  const { DT_FLAGS, DT_FLAGS_1, DT_NEEDED, DT_RELACOUNT, DT_RELCOUNT } = DynamicTag;
  const flags = entries.findLast(({ tag }) => tag === DT_FLAGS)?.value ?? 0n;
  const saysNothing = (entry: SettledEntry) => {
    const { tag, value } = entry;
    if (tag === DT_FLAGS || tag === DT_FLAGS_1) return value === 0n;
    if (tag === DT_NEEDED) return entries.find((other) => other.tag === tag && other.value === value) !== entry;
    return tag === DT_CHECKSUM || (flags & (flagOfTag.get(tag) ?? 0n)) !== 0n;
  };
  // The count only lets a loader take a shorter path through the relative relocations. But a loader that is
  // relocating itself may know no other.
  const relocatesItself = file.header.entry !== 0n && !file.interpreter() && file.dynamic()?.needed.length === 0;
  const counts = relocatesItself ? [] : entries.filter(({ tag }) => tag === DT_RELACOUNT || tag === DT_RELCOUNT);
  return [...entries.filter(saysNothing), ...counts];
}

/** Erases the strings that fall out of use and stores the new ones. Returns the new ones' offsets. */
function rewriteStrings(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  { entries, symbolNames }: LoaderEdits,
  { kept, dropped, renamed }: Requirements,
): Map<string, number> {
  const entryStrings = (list: readonly DynamicEntry[] = []) =>
    list.flatMap(({ text, value }) => (text !== undefined && value !== undefined ? Number(value) : []));
  const versionNames = (list: readonly { children: { nameOffset: number }[] }[]) =>
    list.flatMap(({ children }) => children.map(({ nameOffset }) => nameOffset));
  const fileNames = (list: readonly Requirement[]) => list.map(({ fileOffset }) => fileOffset);
  const all = [...kept, ...dropped];
  const before = [...entryStrings(file.dynamic()?.entries), ...versionNames(all), ...fileNames(all)];
  const after = new Set([
    ...entryStrings(entries),
    ...versionNames(kept),
    ...fileNames(kept.filter((requirement) => !renamed.has(requirement))),
  ]);
  const released = before.filter((offset) => !after.has(offset));
  const wanted = new Set([
    ...entries.flatMap(({ text, value }) => (value === undefined ? (text ?? []) : [])),
    ...renamed.values(),
  ]);
  const offsets = new Map<string, number>();
  if (released.length === 0 && wanted.size === 0 && symbolNames.size === 0) return offsets;

  const table = tables.byTag.get(DynamicTag.DT_STRTAB);
  if (!table) throw refusal(draft.state, "the dynamic table has no string table");
  const inUse = symbolNameOffsets(file, tables).concat(versionNames(definitionRecords(file)), [...after]);
  const strings = new DynamicStrings(bytesOf(table), inUse, [...wanted, ...symbolNames.values()]);
  for (const text of wanted) {
    const found = strings.find(text);
    if (found !== undefined) offsets.set(text, found);
  }
  for (const offset of released) strings.erase(offset);
  for (const text of wanted) if (!offsets.has(text)) offsets.set(text, strings.add(text));
  // There may be thousands of these, and a search of the table for each would take too long.
  for (const text of symbolNames.values()) if (!offsets.has(text)) offsets.set(text, strings.append(text));
  fill(table, strings.bytes);
  return offsets;
}

function symbolNameOffsets({ header }: ElfFile, tables: LoaderTables): number[] {
  const symbols = viewOf(bytesOf(tables.byTag.get(DynamicTag.DT_SYMTAB)));
  const { size } = recordsFor(header).symbol;
  const offsets: number[] = [];
  // `st_name` is a symbol's first field in both classes.
  for (let at = 0; at + size <= symbols.byteLength; at += size) {
    offsets.push(symbols.getUint32(at, header.endian === "little"));
  }
  return offsets;
}

function renameSymbols(
  { header }: ElfFile,
  tables: LoaderTables,
  names: ReadonlyMap<number, string>,
  offsetOf: (name: string) => number,
): void {
  const table = tables.byTag.get(DynamicTag.DT_SYMTAB);
  if (!table || names.size === 0) return;
  const bytes = new Uint8Array(bytesOf(table));
  const view = viewOf(bytes);
  const { size } = recordsFor(header).symbol;
  for (const [index, name] of names) view.setUint32(index * size, offsetOf(name), header.endian === "little");
  fill(table, bytes);
}

/** Makes these symbols, and those that needed one of the dropped versions, accept any version. */
function forgetVersions(
  file: ElfFile,
  tables: LoaderTables,
  dropped: readonly Requirement[],
  symbols: ReadonlySet<number>,
): void {
  const table = tables.byTag.get(DynamicTag.DT_VERSYM);
  if (!table || (dropped.length === 0 && symbols.size === 0)) return;
  const gone = new Set(dropped.flatMap(({ children }) => children.map(({ index }) => index % VERSYM_HIDDEN)));
  const little = file.header.endian === "little";
  const bytes = new Uint8Array(bytesOf(table));
  const view = viewOf(bytes);
  for (let at = 0; at + VERSYM_SIZE <= bytes.length; at += VERSYM_SIZE) {
    const isForgotten = symbols.has(at / VERSYM_SIZE) || gone.has(view.getUint16(at, little) % VERSYM_HIDDEN);
    if (isForgotten) view.setUint16(at, VER_NDX_GLOBAL, little);
  }
  fill(table, bytes);
}

function rewriteRequirements(draft: Draft, tables: LoaderTables, requirements: readonly Requirement[]): void {
  const table = tables.byTag.get(DynamicTag.DT_VERNEED);
  if (!table) return;
  const { versionRequirement, requiredVersion } = recordsFor(draft.state.header);
  const writer = new ByteWriter(draft.state.header.endian);
  for (const requirement of requirements) {
    const { children } = requirement;
    const next =
      requirement === requirements.at(-1) ? 0 : versionRequirement.size + children.length * requiredVersion.size;
    writer.record(versionRequirement, { ...requirement, count: children.length, first: versionRequirement.size, next });
    for (const version of children) {
      writer.record(requiredVersion, { ...version, next: version === children.at(-1) ? 0 : requiredVersion.size });
    }
  }
  fill(table, writer.toBytes());
  const section = draft.sections.find((candidate) => candidate === table);
  if (section) section.info = requirements.length;
}

/** Encodes entries over the old bytes of `place`, a dynamic table or its copy, once every table has its address. */
export function encodeDynamic(
  file: ElfFile,
  tables: LoaderTables,
  entries: readonly SettledEntry[],
  place: Block,
): Uint8Array {
  const { bits, endian, machine } = file.header;
  const layout = recordsFor(file.header).dynamic;
  const original = file.dynamic()?.entries ?? [];
  const strings = tables.byTag.get(DynamicTag.DT_STRTAB);
  const writer = new ByteWriter(endian);
  writer.write(0, new Uint8Array(place.size));
  const unused = (original.length + 1) * layout.size;
  if (entries.length <= original.length) writer.write(unused, bytesOf(place).subarray(unused, place.size));
  for (const entry of entries) {
    const { tag } = entry;
    let value = tables.byTag.get(tag)?.address ?? entry.value;
    if (tag === DynamicTag.DT_STRSZ && strings?.edited) value = BigInt(strings.size);
    if (tag === DT_MIPS_RLD_MAP_REL && machine === Machine.EM_MIPS) {
      const oldTable = file.segments().find(({ type }) => type === SegmentType.PT_DYNAMIC)?.address ?? 0n;
      const oldSlot = oldTable + BigInt(original.findIndex((other) => other.tag === tag) * layout.size);
      value = BigInt.asUintN(bits, value + oldSlot - place.address - BigInt(writer.offset));
    }
    writer.record(layout, { tag, value });
  }
  return writer.toBytes().subarray(0, place.size);
}

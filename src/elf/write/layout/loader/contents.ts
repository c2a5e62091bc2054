// Turns the model's loader edits into the new bytes of the tables that they touch.
import { viewOf } from "../../../../bytes/arrays.js";
import { ByteWriter } from "../../../../bytes/byte-writer.js";
import { readAll } from "../../../../bytes/source.js";
import { encodeText } from "../../../../bytes/text.js";
import { DynamicTag, Machine, SegmentType, VER_NDX_GLOBAL, VERSYM_HIDDEN } from "../../../constants.js";
import type { ElfFile } from "../../../read/file.js";
import { definitionRecords, requirementRecords } from "../../../read/versions.js";
import { recordsFor } from "../../../records.js";
import type { DynamicEntry, LoaderEdits } from "../../model/loader-edits.js";
import { refusal } from "../../model/state.js";
import { type Block, type Draft, fill, nothing } from "../draft.js";
import { DynamicStrings } from "./strings.js";
import type { LoaderTables } from "./tables.js";

/** An entry of the dynamic table whose string has its place. */
export interface SettledEntry {
  readonly tag: number;
  readonly value: bigint;
}

type Requirement = ReturnType<typeof requirementRecords>[number];

/** Room for later edits, left in a dynamic table that has to move anyway. */
const SPARE_ENTRIES = 4;

/** Holds the distance from its own entry to the slot where the debugger's pointer goes. */
const DT_MIPS_RLD_MAP_REL = 0x70000035;

const bytesOf = (block: Block | undefined) => readAll(block?.content ?? nothing);

/** Gives each edited table its bytes and size, except the dynamic table, whose bytes wait for the addresses. */
export function rewriteTables(draft: Draft, file: ElfFile, tables: LoaderTables, edits: LoaderEdits): SettledEntry[] {
  if (tables.interpreter && edits.interpreter !== file.interpreter()) {
    fill(tables.interpreter, encodeText(`${edits.interpreter}\0`));
  }
  if (!tables.dynamic) return [];
  const requirements = requirementRecords(file);
  const kept = requirements.filter((_, index) => edits.requiredLibraries[index] !== undefined);
  const renamed = new Map<Requirement, string>();
  for (const [index, requirement] of requirements.entries()) {
    const library = edits.requiredLibraries[index];
    if (library !== undefined && library !== file.versions().requirements[index]?.library)
      renamed.set(requirement, library);
  }
  const offsets = rewriteStrings(draft, file, tables, edits, { all: requirements, kept, renamed });
  const offsetOf = (text: string | undefined) => offsets.get(text ?? "") ?? 0;
  if (kept.length < requirements.length)
    forgetVersions(
      file,
      tables,
      requirements.filter((one) => !kept.includes(one)),
    );
  if (kept.length < requirements.length || renamed.size > 0) {
    const current = kept.map((one) => (renamed.has(one) ? { ...one, fileOffset: offsetOf(renamed.get(one)) } : one));
    rewriteRequirements(draft, tables, current);
  }
  const entries = edits.entries.map(({ tag, value, text }) => ({
    tag,
    value: tag === DynamicTag.DT_VERNEEDNUM ? BigInt(kept.length) : (value ?? BigInt(offsetOf(text))),
  }));
  const entrySize = recordsFor(file.header).dynamic.size;
  if ((entries.length + 1) * entrySize > tables.dynamic.size) {
    tables.dynamic.size = (entries.length + 1 + SPARE_ENTRIES) * entrySize;
  }
  return entries;
}

/** Erases the strings that fall out of use and stores the new ones. Returns the new ones' offsets. */
function rewriteStrings(
  draft: Draft,
  file: ElfFile,
  tables: LoaderTables,
  { entries }: LoaderEdits,
  { all, kept, renamed }: { all: Requirement[]; kept: Requirement[]; renamed: Map<Requirement, string> },
): Map<string, number> {
  const entryStrings = (list: readonly DynamicEntry[] = []) =>
    list.flatMap(({ text, value }) => (text !== undefined && value !== undefined ? Number(value) : []));
  const versionNames = (list: { children: { nameOffset: number }[] }[]) =>
    list.flatMap(({ children }) => children.map(({ nameOffset }) => nameOffset));
  const fileNames = (list: Requirement[]) => list.map(({ fileOffset }) => fileOffset);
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
  if (released.length === 0 && wanted.size === 0) return offsets;

  const table = tables.byTag.get(DynamicTag.DT_STRTAB);
  if (!table) throw refusal(draft.state, "the dynamic table has no string table");
  const inUse = symbolNames(draft, tables).concat(versionNames(definitionRecords(file)), [...after]);
  const strings = new DynamicStrings(bytesOf(table), inUse, wanted);
  const missing = [...wanted].filter((text) => {
    const found = strings.find(text);
    if (found !== undefined) offsets.set(text, found);
    return found === undefined;
  });
  for (const offset of released) strings.erase(offset);
  for (const text of missing) offsets.set(text, strings.add(text));
  fill(table, strings.bytes);
  return offsets;
}

function symbolNames({ state: { header } }: Draft, tables: LoaderTables): number[] {
  const symbols = viewOf(bytesOf(tables.byTag.get(DynamicTag.DT_SYMTAB)));
  const { size } = recordsFor(header).symbol;
  const names: number[] = [];
  for (let at = 0; at + size <= symbols.byteLength; at += size)
    names.push(symbols.getUint32(at, header.endian === "little"));
  return names;
}

/** Makes the symbols that needed one of these versions accept any. */
function forgetVersions(file: ElfFile, tables: LoaderTables, dropped: readonly Requirement[]): void {
  const table = tables.byTag.get(DynamicTag.DT_VERSYM);
  if (!table) return;
  const gone = new Set(dropped.flatMap(({ children }) => children.map(({ index }) => index % VERSYM_HIDDEN)));
  const little = file.header.endian === "little";
  const bytes = new Uint8Array(bytesOf(table));
  const view = viewOf(bytes);
  for (let at = 0; at + 2 <= bytes.length; at += 2) {
    if (gone.has(view.getUint16(at, little) % VERSYM_HIDDEN)) view.setUint16(at, VER_NDX_GLOBAL, little);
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

/** Encodes entries over the old bytes of the dynamic table, as it will be at `place`, once every table has its address. */
export function encodeDynamic(
  file: ElfFile,
  tables: LoaderTables,
  entries: readonly SettledEntry[],
  place: Pick<Block, "address" | "size">,
): Uint8Array {
  const { bits, endian, machine } = file.header;
  const layout = recordsFor(file.header).dynamic;
  const original = file.dynamic()?.entries ?? [];
  const strings = tables.byTag.get(DynamicTag.DT_STRTAB);
  const writer = new ByteWriter(endian);
  writer.write(0, new Uint8Array(place.size));
  const stored = bytesOf(tables.dynamic);
  const unused = (original.length + 1) * layout.size;
  if (entries.length <= original.length) writer.write(unused, stored.subarray(unused, place.size));
  for (const entry of entries) {
    const { tag } = entry;
    let value = tables.byTag.get(tag)?.address ?? entry.value;
    if (tag === DynamicTag.DT_STRSZ && strings && strings.size !== strings.from?.size) value = BigInt(strings.size);
    if (tag === DT_MIPS_RLD_MAP_REL && machine === Machine.EM_MIPS) {
      const oldTable = file.segments().find(({ type }) => type === SegmentType.PT_DYNAMIC)?.address ?? 0n;
      const oldSlot = oldTable + BigInt(original.findIndex((other) => other.tag === tag) * layout.size);
      value = BigInt.asUintN(bits, value + oldSlot - place.address - BigInt(writer.offset));
    }
    writer.record(layout, { tag, value });
  }
  return writer.toBytes().subarray(0, place.size);
}

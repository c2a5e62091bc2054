// Finds the tables that only the loader reads. They are the only loaded bytes that may ever move, since nothing
// but the dynamic table and the program headers points to them. They are found as the loader finds them.
import { DynamicTag, SegmentType } from "../../../constants.js";
import type { ElfFile } from "../../../read/file.js";
import { readGnuTable, readSysvTable } from "../../../read/hash-tables.js";
import { loadedBytes } from "../../../read/segments.js";
import { definitionRecords, requirementRecords } from "../../../read/versions.js";
import { recordsFor } from "../../../records.js";
import { refusal } from "../../model/state.js";
import { type Block, type Draft, type DraftSegment, isLoad } from "../draft.js";

/** The loader's tables that a file has. */
export interface LoaderTables {
  /** Those that the dynamic table points to, by the tag that does. */
  readonly byTag: ReadonlyMap<number, Block>;
  readonly dynamic: Block | undefined;
  readonly interpreter: Block | undefined;
}

type Chain = { at: number; children: { at: number }[] };

function chainsEnd(chains: readonly Chain[], parentSize: number, childSize: number): number {
  const ends = chains.flatMap(({ at, children }) => [
    at + parentSize,
    ...children.map((child) => child.at + childSize),
  ]);
  return ends.reduce((most, end) => Math.max(most, end), 0);
}

/** How to tell each table's size where no section header does. */
const measures = {
  DT_HASH: (file) => readSysvTable(file)?.size(),
  DT_GNU_HASH: (file) => readGnuTable(file)?.size(),
  DT_SYMTAB: (file) => file.dynamicSymbols().length * recordsFor(file.header).symbol.size,
  DT_VERSYM: (file) => file.dynamicSymbols().length * 2,
  DT_VERDEF(file) {
    const { versionDefinition, versionName } = recordsFor(file.header);
    return chainsEnd(definitionRecords(file), versionDefinition.size, versionName.size);
  },
  DT_VERNEED(file) {
    const { versionRequirement, requiredVersion } = recordsFor(file.header);
    return chainsEnd(requirementRecords(file), versionRequirement.size, requiredVersion.size);
  },
  DT_STRTAB: (file) => Number(file.dynamic()?.value(DynamicTag.DT_STRSZ) ?? 0),
} satisfies Partial<Record<keyof typeof DynamicTag, (file: ElfFile) => number | undefined>>;

/** Gives each of the loader's tables a block: its section's, or else a bare one. */
export function findLoaderTables(draft: Draft, file: ElfFile): LoaderTables {
  const entries = draft.state.loader?.entries ?? file.dynamic()?.entries ?? [];
  const byTag = new Map<number, Block>();
  for (const [name, measure] of Object.entries(measures)) {
    const tag = DynamicTag[name as keyof typeof measures];
    const address = entries.findLast((entry) => entry.tag === tag)?.value;
    const block = address === undefined ? undefined : blockAt(draft, file, name, address, () => measure(file));
    if (block) byTag.set(tag, block);
  }
  const described = (name: "PT_DYNAMIC" | "PT_INTERP") => {
    const segment = draft.segments.find(({ type, fileSize }) => type === SegmentType[name] && fileSize > 0);
    return segment && blockAt(draft, file, name, segment.address, () => segment.fileSize);
  };
  return { byTag, dynamic: described("PT_DYNAMIC"), interpreter: described("PT_INTERP") };
}

function blockAt(draft: Draft, file: ElfFile, name: string, address: bigint, measure: () => number | undefined) {
  const section = draft.sections.find((found) => found.load && found.address === address && found.from?.size);
  if (section) return section;
  const size = measure();
  if (!size) return undefined;
  const load = draft.segments.find((segment) => isLoad(segment) && segment.from && holds(segment, address, size));
  if (!load) throw refusal(draft.state, `no segment loads the table that ${name} points to`);
  const from = { offset: load.offset + Number(address - load.address), size };
  const content = loadedBytes(file, address, name, size);
  const align = name === "DT_STRTAB" || name === "PT_INTERP" ? 1 : name === "DT_VERSYM" ? 2 : file.header.bits / 8;
  const block: Block = { name, address, size, align, content, from, load, offset: 0 };
  draft.bareTables.push(block);
  return block;
}

/** Whether a range of addresses lies in a segment's part of the file. */
export function holds(segment: Pick<DraftSegment, "address" | "fileSize">, address: bigint, size: number): boolean {
  return address >= segment.address && Number(address - segment.address) + size <= segment.fileSize;
}

/** Every table, in the order that keeps those that never grow at the same address from one edit to the next. */
export function inStableOrder({ byTag, dynamic, interpreter }: LoaderTables): Block[] {
  return [...new Set([...byTag.values(), interpreter, dynamic])].filter((block) => block !== undefined);
}

// Finds the programs and libraries in a core, with their build ids, from the core alone.
import type { Binary } from "../binary/binary.js";
import { ifIntact, ObjsmithError } from "../bytes/errors.js";
import { debugIdOfBuildId } from "../bytes/ids.js";
import { lastWhere, spanAt } from "../bytes/search.js";
import { DynamicTag, FileType } from "../elf/constants.js";
import { AT_BASE, AT_EXECFN, AT_PHDR, AT_SYSINFO_EHDR } from "../elf/core/linux-notes.js";
import type { CoreMapping } from "../elf/core/open.js";
import type { CoreMappedFile } from "../elf/core/types.js";
import type { ElfSegment } from "../elf/read/file.js";
import { imageInMemory } from "./core-image.js";
import {
  type CoreParts,
  compareWithMemory,
  type Header,
  isCode,
  OTHER_ENTRY,
  PAGE_SIZE,
  ProcessReader,
} from "./core-memory.js";
import { baseName, type CrashModule, type ModuleRange } from "./crash.js";

/** A file as the loader placed it. */
interface Load {
  readonly path: string;
  readonly base: bigint;
  readonly header: Header | undefined;
  readonly ranges: ModuleRange[];
}

/** Far more than any process loads. */
const MAX_LINKED_MODULES = 10_000;
/** How much of a program's data is searched for its dynamic section. */
const MAX_SEARCH_SIZE = 16 << 20;
/** How many likely places are looked at there. Random data of that size has a quarter of this. */
const MAX_SEARCH_TRIES = 1 << 18;
/** More mappings than a module has, with the gaps between them. */
const MAX_SEGMENTS = 16;
const UNNAMED = "program";
const VDSO_NAME = "linux-vdso.so.1";

/** The modules, the program first. `report` is told if a limit may have left some out. */
export function coreModules(parts: CoreParts, report: (warning: ObjsmithError) => void): CrashModule[] {
  const reader = new ProcessReader(parts);
  const onLimit = (reason: string) =>
    report(new ObjsmithError("limit", `modules may be missing: ${reason}`, { file: parts.core.file.source.name }));
  const loads = parts.files.length > 0 ? loadsFromFiles(reader) : loadsFromLinkMap(reader, onLimit);
  const modules = loads.map((load) => moduleOf(reader, load));
  const vdso = vdsoOf(reader);
  const programs = modules.filter(({ isMain }) => isMain);
  if (parts.files.length === 0 && !programs[0]?.buildId) programs[0] = unplacedProgram(reader, programs[0]);
  return [...programs, ...modules.filter(({ isMain }) => !isMain), ...vdso];
}

/** From `NT_FILE`, which lists each mapping of each file, whether or not that is a program. */
function loadsFromFiles(reader: ProcessReader): Load[] {
  const byPath = new Map<string, CoreMappedFile[]>();
  for (const file of reader.parts.files) {
    const known = byPath.get(file.path);
    if (known) known.push(file);
    else byPath.set(file.path, [file]);
  }
  const loads = Array.from(byPath, ([path, mappings]) =>
    loadsOfFile(reader, path.replace(/ \(deleted\)$/, ""), mappings),
  );
  return loads.flat().sort((left, right) => Number(left.base - right.base));
}

function loadsOfFile(reader: ProcessReader, path: string, mappings: readonly CoreMappedFile[]): Load[] {
  const loads: Load[] = [];
  const strays: CoreMappedFile[] = [];
  for (const mapping of mappings) {
    const { address, size } = mapping;
    const current = loads.at(-1);
    // lld's segments can all start in the file's first page, so one inside a load starts no other.
    if (current && address - current.base < (current.header?.size ?? 0)) {
      current.ranges.push({ address, size, offset: Number(address - current.base) });
      continue;
    }
    const header = mapping.offset === 0 ? reader.header(address, mappings) : undefined;
    if (header && isLoaded(reader, header, address, mappings)) {
      loads.push({ path, base: address, header, ranges: [{ address, size, offset: 0 }] });
    } else {
      strays.push(mapping);
    }
  }
  const [first] = loads;
  if (!first) return loadWithoutHeader(reader, path, mappings);
  // Node maps V8's built-in functions from its own file a second time, near the code that calls them.
  for (const { address, size, offset } of strays) {
    const code = first.header?.loads.find((load) => isCode(load) && overlapsInFile(load, offset, size));
    if (!code || !first.header || reader.parts.memory.isExecutable?.(address) === false) continue;
    first.ranges.push({ address, size, offset: Number(code.address - first.header.imageBase) + offset - code.offset });
  }
  return loads;
}

function overlapsInFile(segment: ElfSegment, offset: number, size: number): boolean {
  return offset < segment.offset + segment.fileSize && segment.offset < offset + size;
}

/** Tells a load from a file that is mapped to be read, as symbolizers do: its last segment is where it belongs. */
function isLoaded(reader: ProcessReader, header: Header, base: bigint, mappings: readonly CoreMappedFile[]): boolean {
  const last = header.loads.findLast(({ fileSize }) => fileSize > 0);
  if (!last) return false;
  const address = base + last.address - header.imageBase;
  const mapping = spanAt(mappings, address);
  if (!mapping || mapping.offset + Number(address - mapping.address) !== last.offset) return false;
  return header.loads.length === 1 || mapping.address !== base || reader.parts.memory.isExecutable?.(base) !== false;
}

/** The core lacks the first page, as when it is truncated. The file counts as a module if code is mapped from it. */
function loadWithoutHeader(reader: ProcessReader, path: string, mappings: readonly CoreMappedFile[]): Load[] {
  const isExecutable = ({ address }: CoreMappedFile) => reader.parts.memory.isExecutable?.(address);
  // gdb does not say which of the mappings that it leaves out are code, but data files have only one.
  const hasCode = mappings.some((mapping) => isExecutable(mapping) ?? mappings.length > 1);
  // Shared memory and JIT compilers' code have names like those of files.
  if (!hasCode || /^\/(memfd:|dev\/zero|SYSV)|^[^/]/.test(path)) return [];
  const first = mappings.find(({ offset }) => offset === 0) ?? (mappings[0] as CoreMappedFile);
  const base = first.address - BigInt(first.offset);
  const ranges = mappings.map((mapping) => ({
    address: mapping.address,
    size: mapping.size,
    offset: mapping.address < base ? mapping.offset : Number(mapping.address - base),
    fileOffset: isExecutable(mapping) === false ? undefined : mapping.offset,
  }));
  return [{ path, base, header: reader.header(base), ranges }];
}

/** qemu and Delve list no files. The program is where its segment table is, and the loader has a list of the rest. */
function loadsFromLinkMap(reader: ProcessReader, onLimit: (reason: string) => void): Load[] {
  const inProgram = reader.auxiliary(AT_PHDR);
  const first = inProgram === undefined ? undefined : spanAt(reader.mappings, inProgram);
  if (!first || inProgram === undefined || inProgram - first.address >= PAGE_SIZE) return [];
  const placed = [{ path: programPath(reader) ?? UNNAMED, base: first.address }];
  const seen = new Set<bigint>();
  for (let link = findLinkMap(reader, first.address, onLimit); link && !seen.has(link); ) {
    if (seen.size === MAX_LINKED_MODULES) {
      onLimit(`the loader's list is read only to the limit of ${MAX_LINKED_MODULES}`);
      break;
    }
    seen.add(link);
    const [base, name, , next] = reader.words(link, 4);
    // The loader's own name is in the program's first page, which qemu leaves out.
    const path = reader.string(name) ?? (base === reader.auxiliary(AT_BASE) ? "ld.so" : undefined);
    if (base && path && seen.size > 1 && base !== reader.auxiliary(AT_SYSINFO_EHDR)) placed.push({ path, base });
    link = next;
  }
  placed.sort((left, right) => Number(left.base - right.base));
  return placed.map(({ path, base }, index) => {
    const header = reader.header(base);
    const size = header?.size ?? sizeFromMappings(reader, base, placed[index + 1]?.base);
    return { path, base, header, ranges: [{ address: base, size, offset: 0 }] };
  });
}

function programPath(reader: ProcessReader): string | undefined {
  return reader.string(reader.auxiliary(AT_EXECFN)) || reader.parts.process.name || undefined;
}

/** With neither a list of files nor the program's header, it takes the file to say where the entry point puts it. */
function unplacedProgram(reader: ProcessReader, guess: CrashModule | undefined): CrashModule {
  const path = programPath(reader);
  const { entry } = reader.parts.process;
  const baseOf = (file: Binary) => file.imageBase() + (entry === undefined ? 0n : entry - (file.entry() ?? 0n));
  const mismatch = (file: Binary) => {
    const base = guess?.base ?? baseOf(file);
    const isMoved = base !== file.imageBase();
    const isFixed = file.format === "elf" && file.file.header.type === FileType.ET_EXEC;
    if (base % BigInt(PAGE_SIZE) !== 0n || (isMoved && isFixed)) return OTHER_ENTRY;
    if (!isFixed && entry === undefined) return "the core does not say where it was loaded";
    return compareWithMemory(reader, { base, header: reader.header(base) }, true, file);
  };
  return { ...guess, name: baseName(path ?? UNNAMED), path, isMain: true, baseOf, mismatch };
}

/** The mappings from the one at `base` through the first that can be written, which is a module's data. */
function mappingsFrom({ mappings }: ProcessReader, base: bigint): readonly CoreMapping[] {
  const first = lastWhere(mappings.length, (row) => (mappings[row] as CoreMapping).address <= base);
  const nearby = first < 0 ? [] : mappings.slice(first, first + MAX_SEGMENTS);
  return nearby.slice(0, nearby.findIndex(({ writable }) => writable) + 1 || 1);
}

function sizeFromMappings(reader: ProcessReader, base: bigint, next: bigint | undefined): number {
  const last = mappingsFrom(reader, base).at(-1);
  const end = last ? last.address + BigInt(last.size) : base;
  return Math.max(Number((next !== undefined && next < end ? next : end) - base), 0);
}

/**
 * Looks in the program's data for the `DT_DEBUG` entry, since the header that leads to it may not be there. It is
 * known by leading to a list whose first item points back at the dynamic section.
 */
function findLinkMap(reader: ProcessReader, base: bigint, onLimit: (reason: string) => void): bigint | undefined {
  const { wordSize } = reader;
  let tries = 0;
  for (const { address, content, executable } of mappingsFrom(reader, base).toReversed()) {
    const bytes = content.read(0, executable ? 0 : Math.min(content.size, MAX_SEARCH_SIZE));
    for (let at = bytes.indexOf(DynamicTag.DT_DEBUG); at >= 0; at = bytes.indexOf(DynamicTag.DT_DEBUG, at + 1)) {
      if (++tries > MAX_SEARCH_TRIES) {
        onLimit(`the loader's list was not found within the limit of ${MAX_SEARCH_TRIES} places`);
        return undefined;
      }
      const index = Math.floor(at / wordSize);
      if (reader.wordIn(bytes, index) !== BigInt(DynamicTag.DT_DEBUG)) continue;
      const [, link] = reader.words(reader.wordIn(bytes, index + 1), 2);
      const [, , dynamic] = link ? reader.words(link, 3) : [];
      const distance = dynamic === undefined ? -1n : address + BigInt(at) - dynamic;
      if (distance >= 0n && distance < PAGE_SIZE) return link;
    }
  }
  return undefined;
}

function moduleOf(reader: ProcessReader, load: Load): CrashModule {
  const { path, base, header, ranges } = load;
  const inProgram = reader.parts.process.entry ?? reader.auxiliary(AT_PHDR) ?? -1n;
  const isMain = ranges.some(({ address, size }) => inProgram >= address && inProgram - address < size);
  const buildId = header ? header.buildId : reader.buildIdIn(base);
  const last = ranges.at(-1) as ModuleRange;
  return {
    name: baseName(path),
    path,
    base,
    size: header?.size ?? Math.max(Number(last.address - base), 0) + last.size,
    imageBase: header?.imageBase,
    buildId,
    debugId: buildId && debugIdOfBuildId(buildId),
    isMain,
    ranges,
    image:
      header && ifIntact(() => imageInMemory(header.elf, base - header.imageBase, reader.parts.memory, baseName(path))),
    mismatch: buildId === undefined ? (file) => compareWithMemory(reader, load, isMain, file) : undefined,
  };
}

/** The kernel's own library has no file, but the core holds all of it. */
function vdsoOf(reader: ProcessReader): CrashModule[] {
  const base = reader.auxiliary(AT_SYSINFO_EHDR);
  const rest = reader.rest(base);
  const header = base === undefined ? undefined : reader.header(base);
  if (!rest || !header) return [];
  const { buildId, size } = header;
  const image = { name: VDSO_NAME, size: rest.size, read: rest.read };
  return [{ name: VDSO_NAME, base, size, buildId, debugId: buildId && debugIdOfBuildId(buildId), image }];
}

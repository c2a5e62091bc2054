import { matchesAt } from "../../bytes/arrays.js";
import { debugIdOfBuildId } from "../../bytes/ids.js";
import { lazy } from "../../bytes/lazy.js";
import { sliceSource } from "../../bytes/source.js";
import { lazyTable } from "../../bytes/table.js";
import { decompressAhead } from "../../compression/streams.js";
import {
  DF_1_PIE,
  ELF_MAGIC,
  FileType,
  Machine,
  ReservedIndex,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
} from "../../elf/constants.js";
import { headerNames } from "../../elf/names/machines.js";
import type { ElfFile, ElfSection, ElfSymbol } from "../../elf/read/file.js";
import type { ElfHeader } from "../../elf/read/header.js";
import { openElf } from "../../elf/read/open.js";
import { placeOf } from "../../elf/read/sections.js";
import {
  type BinarySection,
  type BinarySegment,
  type BinarySymbol,
  type BinaryView,
  debugSectionNames,
  type FormatDetails,
  type FormatView,
  type Identify,
  type OpenView,
  TRAITS,
  type ViewTraits,
} from "../view.js";
import { descriptorFollower, stubsIn } from "./elf-calls.js";
import { elfObjectSections } from "./elf-object.js";

const SMALLEST_PAGE = 0x1000n;
/** The flag of a required version that the loader can do without. */
const VER_FLG_WEAK = 2;

/** Recognizes ELF. */
export const identifyElf: Identify<"elf"> = (source) =>
  matchesAt(source.read(0, Math.min(source.size, ELF_MAGIC.length)), 0, ELF_MAGIC) ? "elf" : undefined;

/** Opens what `identifyElf` recognizes. */
export const viewElf: OpenView<"elf", ElfFile> = (source, options) => elfView(openElf(source, options));

function elfView(file: ElfFile): FormatView<"elf", ElfFile> {
  const { header } = file;
  const sections = lazy(() => file.sections().slice(1).map(viewSection));
  const section = (name: string) => sections()[(file.section(name)?.index ?? 0) - 1];
  const segments = lazy(() => viewSegments(file));
  return {
    format: "elf",
    formatName: "ELF",
    file,
    source: file.source,
    limits: file.limits,
    bits: header.bits,
    endian: header.endian,
    arch: archOf(header),
    symbolPrefix: "",
    kind: () => kindOf(file),
    entry: () => (header.entry === 0n && header.type !== FileType.ET_EXEC ? undefined : header.entry),
    imageBase: () => imageBase(segments()),
    sections,
    section,
    debugSection: (name) =>
      debugSectionNames(name)
        .map(section)
        .find((found) => found?.fileSize),
    segments,
    symbols: lazy(() => {
      const table = file.symbols().length > 0 ? file.symbols() : file.dynamicSymbols();
      return lazyTable(Math.max(table.length - 1, 0), (index) => viewSymbol(header, table.get(index + 1) as ElfSymbol));
    }),
    libraries: () => file.dynamic()?.needed ?? [],
    buildId: () => file.buildId(),
    debugId() {
      const id = file.buildId();
      return id === undefined ? undefined : debugIdOfBuildId(id);
    },
    [TRAITS]: traits(file),
  };
}

function traits(file: ElfFile): ViewTraits {
  const targets = lazy(() => relocationTargets(file));
  // Where a relocation has an addend, some linkers leave zero in the place that it patches.
  const pointerAt = (address: bigint, stored: bigint) => stored || (targets().get(address) ?? 0n);
  return {
    details: () => elfDetails(file),
    // A linked file may keep its relocations, but they have been applied.
    objectSections: file.header.type === FileType.ET_REL ? () => elfObjectSections(file) : undefined,
    isCompressed: ({ index }) => file.section(index)?.compression() !== undefined,
    expandAhead: ({ index }) => expandAhead(file, file.section(index) as ElfSection),
    // The neutral table leaves out the null symbol.
    isFileSymbol: (row) => file.symbols().get(row + 1)?.type === SymbolType.STT_FILE,
    followDescriptor: descriptorFollower(file, pointerAt),
    unlistedIn: (section) => stubsIn(file, section),
    pointerAt,
    keepsSectionNames: true,
  };
}

async function expandAhead(file: ElfFile, section: ElfSection): Promise<Uint8Array | undefined> {
  const compression = section.compression();
  if (!compression) return undefined;
  const { format, size, headerSize } = compression;
  const stream = sliceSource(section.raw(), headerSize, section.size - headerSize, "a compressed stream");
  return decompressAhead(format === "zstd" ? "zstd" : "zlib", stream, size, file.limits, placeOf(file, section));
}

/** The page of the lowest segment, where the loader starts its mapping. A debug file keeps addresses, but no offsets. */
function imageBase(segments: readonly BinarySegment[]): bigint {
  let lowest = segments[0]?.address ?? 0n;
  for (const { address } of segments) if (address < lowest) lowest = address;
  return lowest - (lowest % SMALLEST_PAGE);
}

function viewSegments(file: ElfFile): BinarySegment[] {
  return file
    .segments()
    .filter(({ type }) => type === SegmentType.PT_LOAD)
    .map(({ address, offset, fileSize, memorySize, flags }) => ({
      name: "PT_LOAD",
      address,
      offset,
      fileSize,
      memorySize,
      writable: (flags & SegmentFlag.PF_W) !== 0,
      executable: (flags & SegmentFlag.PF_X) !== 0,
    }));
}

function relocationTargets(elf: ElfFile): Map<bigint, bigint> {
  const targets = new Map<bigint, bigint>();
  for (const table of elf.relocationTables()) {
    if (table.kind === "rel" || table.kind === "relr") continue;
    for (const { offset, symbol, addend } of table.entries()) {
      if (addend !== undefined) targets.set(offset, (symbol?.value ?? 0n) + addend);
    }
  }
  return targets;
}

function archOf({ machine, bits }: ElfHeader): string {
  const wide = bits === 64;
  const names: Record<number, string> = {
    [Machine.EM_386]: "x86",
    [Machine.EM_X86_64]: "x86_64",
    [Machine.EM_ARM]: "arm",
    [Machine.EM_AARCH64]: "arm64",
    [Machine.EM_RISCV]: `riscv${bits}`,
    [Machine.EM_PPC]: "ppc",
    [Machine.EM_PPC64]: "ppc64",
    [Machine.EM_S390]: wide ? "s390x" : "s390",
    [Machine.EM_MIPS]: wide ? "mips64" : "mips",
    [Machine.EM_LOONGARCH]: `loongarch${bits}`,
    [Machine.EM_SPARC]: "sparc",
    [Machine.EM_SPARCV9]: "sparc64",
    [Machine.EM_SPARC32PLUS]: "sparc",
    [Machine.EM_68K]: "m68k",
    [Machine.EM_HEXAGON]: "hexagon",
    [Machine.EM_ARC_COMPACT]: "arc",
    [Machine.EM_ARCV2]: "arc",
    [Machine.EM_ALTERA_NIOS2]: "nios2",
  };
  // The rest go by their constants, as in `avr` and `msp430`.
  return names[machine] ?? headerNames(machine).machine(machine).replace("EM_", "").toLowerCase();
}

function kindOf(file: ElfFile): ReturnType<BinaryView["kind"]> {
  const { type } = file.header;
  if (type === FileType.ET_CORE) return "core";
  if (type === FileType.ET_EXEC) return "executable";
  if (type !== FileType.ET_DYN) return "object";
  const dynamic = file.dynamic();
  if (dynamic && dynamic.flags1 & DF_1_PIE) return "executable";
  // Older linkers do not mark a PIE. Some libraries, like libc, can be run too, but those have a soname.
  const runnable = file.segments().some((segment) => segment.type === SegmentType.PT_INTERP);
  return runnable && dynamic?.soname === undefined ? "executable" : "library";
}

function viewSection(section: ElfSection): BinarySection {
  const { index, name, type, flags, address, offset, size, raw, bytes } = section;
  return {
    index,
    name,
    address,
    offset,
    size,
    fileSize: type === SectionType.SHT_NOBITS ? 0 : size,
    loaded: (flags & SectionFlag.SHF_ALLOC) !== 0,
    writable: (flags & SectionFlag.SHF_WRITE) !== 0,
    executable: (flags & SectionFlag.SHF_EXECINSTR) !== 0,
    raw,
    bytes,
  };
}

function viewSymbol({ machine }: ElfHeader, symbol: ElfSymbol): BinarySymbol {
  const { name, value, size, type, binding, sectionIndex } = symbol;
  const isFunction = type === SymbolType.STT_FUNC || type === SymbolType.STT_GNU_IFUNC;
  return {
    name,
    address: isFunction && machine === Machine.EM_ARM ? value & ~1n : value,
    size: size || undefined,
    kind: isFunction ? "function" : type === SymbolType.STT_OBJECT || type === SymbolType.STT_COMMON ? "data" : "other",
    binding: binding === SymbolBinding.STB_LOCAL ? "local" : binding === SymbolBinding.STB_WEAK ? "weak" : "global",
    defined: symbol.reservedIndex !== ReservedIndex.SHN_UNDEF,
    sectionIndex,
  };
}

function elfDetails(elf: ElfFile): FormatDetails {
  const { type, machine, osAbi, abiVersion, flags } = elf.header;
  const names = headerNames(machine);
  const dynamic = elf.dynamic();
  return {
    hasSymbols: elf.sections().some(({ type, size, entrySize }) => type === SectionType.SHT_SYMTAB && size > entrySize),
    interpreter: elf.interpreter(),
    soname: dynamic?.soname,
    rpath: dynamic?.rpath,
    runpath: dynamic?.runpath,
    minimumGlibc: dynamic && minimumGlibc(elf),
    debugFile: elf.debugLink()?.name,
    header: {
      type: names.fileType(type),
      machine: names.machine(machine),
      osAbi: names.osAbi(osAbi),
      abiVersion,
      flags: names.headerFlags(flags),
    },
  };
}

function minimumGlibc(elf: ElfFile): string | undefined {
  const releases = elf
    .versions()
    .requirements.flatMap(({ versions }) => versions.filter(({ flags }) => !(flags & VER_FLG_WEAK)))
    // Linkers add this version so that a glibc which would skip RELR relocations refuses the file.
    .flatMap(({ name }) => (name === "GLIBC_ABI_DT_RELR" ? "2.36" : (/^GLIBC_(\d+(?:\.\d+)+)$/.exec(name)?.[1] ?? [])));
  const rank = (release: string) => release.split(".").reduce((sum, part, place) => sum + +part / 1000 ** place, 0);
  return releases.sort((left, right) => rank(left) - rank(right)).at(-1);
}

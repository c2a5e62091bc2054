import { ifIntact } from "../../bytes/errors.js";
import { debugIdOf } from "../../bytes/ids.js";
import { lazy } from "../../bytes/lazy.js";
import { constantName, flagNames } from "../../bytes/names.js";
import { lazyTable } from "../../bytes/table.js";
import {
  CpuType,
  FileType,
  HeaderFlag,
  Platform,
  Protection,
  SectionFlag,
  SymbolFlag,
  SymbolType,
} from "../../macho/constants.js";
import type { MachOFile, MachOSection, MachOSegment, MachOSymbol } from "../../macho/file.js";
import { machOEncoding, processorNames } from "../../macho/header.js";
import { openMachO } from "../../macho/open.js";
import { NAME_SIZE } from "../../macho/segments.js";
import { isImported } from "../../macho/symbols.js";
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
} from "../view.js";

/** Recognizes Mach-O. */
export const identifyMachO: Identify<"macho"> = (source) => (machOEncoding(source) ? "macho" : undefined);

/** Opens what `identifyMachO` recognizes. */
export const viewMachO: OpenView<"macho", MachOFile> = (source, options) => machOView(openMachO(source, options));

function machOView(file: MachOFile): FormatView<"macho", MachOFile> {
  const { header } = file;
  const sections = lazy(() =>
    file.segments().flatMap((segment) => segment.sections().map((s) => viewSection(s, segment))),
  );
  const section = (name: string) => sections()[(file.section(name)?.index ?? 0) - 1];
  const functionEnds = lazy(() => findFunctionEnds(file));
  const isDsym = header.type === FileType.MH_DSYM;
  return {
    format: "macho",
    formatName: "Mach-O",
    file,
    source: file.source,
    limits: file.limits,
    bits: header.bits,
    endian: header.endian,
    arch: processorNames(header).family,
    symbolPrefix: "_",
    kind: () => kindOf(file),
    entry: file.entry,
    imageBase: () => (file.segment("__TEXT") ?? file.segments().find(isMapped))?.address ?? 0n,
    sections,
    section,
    debugSection: (name) =>
      debugSectionNames(name, "__")
        .map((spelled) => section(spelled.slice(0, NAME_SIZE)))
        .find((found) => found?.fileSize),
    segments: lazy(() =>
      header.type === FileType.MH_OBJECT
        ? []
        : file
            .segments()
            .filter(isMapped)
            .map((s) => viewSegment(s, isDsym)),
    ),
    symbols: lazy(() => {
      const table = file.symbols();
      const indices: number[] = [];
      for (const { index, stab } of table) if (!stab) indices.push(index);
      return lazyTable(indices.length, (row) =>
        viewSymbol(table.get(indices[row] as number) as MachOSymbol, sections(), functionEnds()),
      );
    }),
    libraries: () => file.libraries().map(({ name }) => name),
    buildId: file.uuid,
    debugId() {
      const uuid = file.uuid();
      return uuid === undefined ? undefined : debugIdOf(uuid);
    },
    [TRAITS]: {
      details: () => machODetails(file),
      variant: processorNames(header).variant,
      isCompressed: ({ name }) => name.startsWith("__zdebug_"),
      pointerAt: (address) => file.pointerAt(address) ?? 0n,
      hasDebugBundle: true,
      keepsSectionNames: true,
    },
  };
}

function kindOf(file: MachOFile): ReturnType<BinaryView["kind"]> {
  switch (file.header.type) {
    case FileType.MH_OBJECT:
      return "object";
    case FileType.MH_CORE:
      return "core";
    case FileType.MH_EXECUTE:
    case FileType.MH_PRELOAD:
      return "executable";
    // Like an ELF debug file, it has the kind of what it describes. Only programs guard page zero.
    case FileType.MH_DSYM:
      return file.segment("__PAGEZERO") ? "executable" : "library";
    default:
      return "library";
  }
}

function isMapped({ name, memorySize, protection }: MachOSegment): boolean {
  return memorySize > 0 && protection !== 0 && name !== "__DWARF";
}

function viewSegment(
  { name, address, offset, fileSize, memorySize, protection }: MachOSegment,
  isDsym: boolean,
): BinarySegment {
  return {
    name,
    address,
    offset,
    // What a dSYM file stores of a segment is not laid out as it is in memory.
    fileSize: isDsym ? 0 : fileSize,
    memorySize,
    writable: (protection & Protection.VM_PROT_WRITE) !== 0,
    executable: (protection & Protection.VM_PROT_EXECUTE) !== 0,
  };
}

function viewSection(section: MachOSection, parent: MachOSegment): BinarySection {
  const { index, name, segment, flags, address, offset, size, fileSize, raw, bytes } = section;
  const loaded = segment !== "__DWARF" && (flags & SectionFlag.S_ATTR_DEBUG) === 0;
  // An object's one segment allows everything, so the segment that a section is bound for counts too.
  const writable = loaded && segment !== "__TEXT" && (parent.protection & Protection.VM_PROT_WRITE) !== 0;
  const executable = (flags & (SectionFlag.S_ATTR_PURE_INSTRUCTIONS | SectionFlag.S_ATTR_SOME_INSTRUCTIONS)) !== 0;
  return { index, name, address, offset, size, fileSize, loaded, writable, executable, raw, bytes };
}

/** For each function's address, the next one's. Symbols do not depend on this list, so damage to it costs only sizes. */
function findFunctionEnds(file: MachOFile): Map<bigint, bigint | undefined> {
  return new Map(ifIntact(file.functionStarts)?.map((start, index, all) => [start, all[index + 1]]));
}

function functionSize(start: bigint, section: BinarySection, ends: ReadonlyMap<bigint, bigint | undefined>) {
  const room = section.size - Number(start - section.address);
  const next = ends.get(start);
  if (room <= 0 || !ends.has(start)) return undefined;
  return next === undefined ? room : Math.min(Number(next - start), room);
}

function viewSymbol(
  symbol: MachOSymbol,
  sections: readonly BinarySection[],
  functionEnds: ReadonlyMap<bigint, bigint | undefined>,
): BinarySymbol {
  const { name, value, type, external, flags, sectionIndex } = symbol;
  const defined = !isImported(symbol);
  const common = defined && type === SymbolType.N_UNDF;
  const claimed = sections[(sectionIndex ?? 0) - 1];
  // The header's own symbol claims the first section, and would be taken for the nameless functions there.
  const section = claimed && value >= claimed.address ? claimed : undefined;
  // The assembler labels the start of each section.
  const isContent = section !== undefined && !/^ltmp\d+$/.test(name);
  const isFunction = isContent && section.executable;
  const weak = flags & (defined ? SymbolFlag.N_WEAK_DEF : SymbolFlag.N_WEAK_REF);
  return {
    name,
    address: common ? 0n : value,
    size: common ? Number(value) : isFunction ? functionSize(value, section, functionEnds) : undefined,
    kind: isFunction ? "function" : isContent || common ? "data" : "other",
    binding: external ? (weak ? "weak" : "global") : "local",
    defined,
    sectionIndex: section?.index,
  };
}

function machODetails(file: MachOFile): FormatDetails {
  const { type, cpuType, flags } = file.header;
  const build = file.buildVersion();
  return {
    hasSymbols: definesSymbols(file),
    interpreter: file.interpreter(),
    soname: file.installName(),
    rpath: file.rpaths(),
    minimumOs: build && `${constantName(Platform, build.platform).replace("PLATFORM_", "")} ${build.minimumOs}`,
    header: {
      type: constantName(FileType, type),
      machine: constantName(CpuType, cpuType),
      flags: flagNames(HeaderFlag, flags),
    },
  };
}

/** A stripped program keeps its imports, and the symbol of its header. */
function definesSymbols(file: MachOFile): boolean {
  for (const { type, name } of file.symbols()) {
    if (type === SymbolType.N_SECT && !name.startsWith("__mh_")) return true;
  }
  return false;
}

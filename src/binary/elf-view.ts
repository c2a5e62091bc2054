import { hex } from "../bytes/errors.js";
import { lazy } from "../bytes/lazy.js";
import { lazyTable } from "../bytes/table.js";
import {
  DF_1_PIE,
  FileType,
  Machine,
  ReservedIndex,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolBinding,
  SymbolType,
} from "../elf/constants.js";
import type { ElfFile } from "../elf/read/file.js";
import type { ElfHeader } from "../elf/read/header.js";
import type { ElfSection } from "../elf/read/sections.js";
import type { ElfSymbol } from "../elf/read/symbols.js";
import type { Binary, BinarySection, BinarySymbol, BinaryView } from "./binary.js";

/** The neutral view of an ELF file. */
export function elfView(file: ElfFile): Binary {
  const { header } = file;
  const sections = lazy(() => file.sections().slice(1).map(viewSection));
  const section = (name: string) => sections()[(file.section(name)?.index ?? 0) - 1];
  return {
    format: "elf",
    file,
    source: file.source,
    limits: file.limits,
    bits: header.bits,
    endian: header.endian,
    arch: archOf(header),
    kind: () => kindOf(file),
    entry: () => (header.entry === 0n && header.type !== FileType.ET_EXEC ? undefined : header.entry),
    sections,
    section,
    debugSection: (name) => [name, `.z${name.slice(1)}`].map(section).find((found) => found?.fileSize),
    segments: lazy(() =>
      file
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
        })),
    ),
    symbols: lazy(() => {
      const table = file.symbols().length > 0 ? file.symbols() : file.dynamicSymbols();
      return lazyTable(Math.max(table.length - 1, 0), (index) => viewSymbol(header, table.get(index + 1) as ElfSymbol));
    }),
    libraries: () => file.dynamic()?.needed ?? [],
    buildId: () => file.buildId(),
  };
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
    [Machine.EM_BPF]: "bpf",
  };
  return names[machine] ?? hex(machine);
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

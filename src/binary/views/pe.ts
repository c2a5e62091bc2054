import { hex, ifIntact } from "../../bytes/errors.js";
import { debugIdOf } from "../../bytes/ids.js";
import { lazy } from "../../bytes/lazy.js";
import { constantName, flagNames } from "../../bytes/names.js";
import { lazyTable, type Table } from "../../bytes/table.js";
import { decodePaddedText } from "../../bytes/text.js";
import { DEBUG_LINK } from "../../elf/read/debug-link.js";
import {
  DllFlag,
  HeaderFlag,
  Machine,
  ReservedIndex,
  SectionFlag,
  StorageClass,
  Subsystem,
} from "../../pe/constants.js";
import type { PeFile, PeSection, PeSymbol } from "../../pe/file.js";
import { type FunctionBounds, type FunctionPart, functionBounds } from "../../pe/functions.js";
import { peFlavor } from "../../pe/header.js";
import { openPe } from "../../pe/open.js";
import {
  type BinarySection,
  type BinarySymbol,
  debugSectionNames,
  type FormatDetails,
  type FormatView,
  type Identify,
  type OpenView,
  segmentsFromSections,
  TRAITS,
} from "../view.js";
import { coffObjectSections } from "./coff-object.js";

const FUNCTION_TYPE = 0x20;

/** Recognizes PE images and COFF objects. */
export const identifyPe: Identify<"pe" | "coff"> = (source) => {
  const flavor = peFlavor(source);
  return flavor && (flavor === "image" ? "pe" : "coff");
};

/** Opens what `identifyPe` recognizes. */
export const viewPe: OpenView<"pe" | "coff", PeFile> = (source, options) => peView(openPe(source, options));

function peView(file: PeFile): FormatView<"pe" | "coff", PeFile> {
  const { header, optionalHeader } = file;
  const arch = archOf(header.machine);
  const sections = lazy(() => file.sections().map(viewSection));
  const section = (name: string) => sections()[(file.section(name)?.index ?? 0) - 1];
  const bounds = lazy(() => ifIntact(() => functionBounds(file)));
  const symbols = lazy(() => {
    const table = file.symbols();
    if (table.length === 0) return exportedSymbols(file, sections(), bounds(), arch === "arm");
    return lazyTable(table.length, (index) => viewSymbol(table.get(index) as PeSymbol, sections()));
  });
  const parts = lazy(() => namedParts(symbols(), bounds()?.separateParts ?? [], optionalHeader?.imageBase ?? 0n));
  return {
    format: optionalHeader ? "pe" : "coff",
    formatName: optionalHeader ? "PE" : "COFF",
    file,
    source: file.source,
    limits: file.limits,
    bits: header.bits,
    endian: header.endian,
    arch,
    symbolPrefix: arch === "x86" ? "_" : "",
    kind: () => (!optionalHeader ? "object" : header.flags & HeaderFlag.IMAGE_FILE_DLL ? "library" : "executable"),
    entry: () => (optionalHeader?.entryRva ? optionalHeader.imageBase + BigInt(optionalHeader.entryRva) : undefined),
    imageBase: () => optionalHeader?.imageBase ?? 0n,
    sections,
    section,
    debugSection: (name) =>
      debugSectionNames(name)
        .map(section)
        .find((found) => found?.fileSize),
    segments: lazy(() => (optionalHeader ? segmentsFromSections(sections()) : [])),
    symbols,
    libraries: () => [...new Set(file.libraries().map(({ name }) => name))],
    buildId() {
      const codeView = file.codeView();
      return codeView && codeView.guid + codeView.age.toString(16);
    },
    debugId() {
      const codeView = file.codeView();
      return codeView && debugIdOf(codeView.guid, codeView.age);
    },
    [TRAITS]: {
      details: () => peDetails(file),
      objectSections: optionalHeader ? undefined : () => coffObjectSections(file, arch),
      unlistedIn: ({ executable }) => (executable && optionalHeader && arch === "x86_64" ? parts : undefined),
      codeId: () =>
        optionalHeader &&
        header.timestamp.toString(16).toUpperCase().padStart(8, "0") + optionalHeader.imageSize.toString(16),
      statedDebugPath: () => file.codeView()?.pdbPath,
      isCompressed: ({ name }) => name.startsWith(".zdebug_"),
    },
  };
}

/** Our name for an `IMAGE_FILE_MACHINE` value. */
export function archOf(machine: number): string {
  const names: Record<number, string> = {
    [Machine.IMAGE_FILE_MACHINE_I386]: "x86",
    [Machine.IMAGE_FILE_MACHINE_AMD64]: "x86_64",
    [Machine.IMAGE_FILE_MACHINE_ARM]: "arm",
    [Machine.IMAGE_FILE_MACHINE_THUMB]: "arm",
    [Machine.IMAGE_FILE_MACHINE_ARMNT]: "arm",
    [Machine.IMAGE_FILE_MACHINE_ARM64]: "arm64",
    [Machine.IMAGE_FILE_MACHINE_ARM64EC]: "arm64",
    [Machine.IMAGE_FILE_MACHINE_ARM64X]: "arm64",
    [Machine.IMAGE_FILE_MACHINE_R4000]: "mips",
    [Machine.IMAGE_FILE_MACHINE_POWERPC]: "ppc",
    [Machine.IMAGE_FILE_MACHINE_RISCV32]: "riscv32",
    [Machine.IMAGE_FILE_MACHINE_RISCV64]: "riscv64",
    [Machine.IMAGE_FILE_MACHINE_LOONGARCH32]: "loongarch32",
    [Machine.IMAGE_FILE_MACHINE_LOONGARCH64]: "loongarch64",
  };
  return names[machine] ?? hex(machine);
}

function viewSection(section: PeSection): BinarySection {
  const { index, flags, address, offset, size, fileSize, raw, bytes } = section;
  const { IMAGE_SCN_MEM_DISCARDABLE, IMAGE_SCN_LNK_REMOVE, IMAGE_SCN_LNK_INFO } = SectionFlag;
  const executable = (flags & (SectionFlag.IMAGE_SCN_MEM_EXECUTE | SectionFlag.IMAGE_SCN_CNT_CODE)) !== 0;
  return {
    index,
    get name() {
      return section.name;
    },
    address,
    offset,
    size,
    fileSize,
    // A driver's start-up code is discardable too, but only once it has run.
    loaded: executable || (flags & (IMAGE_SCN_MEM_DISCARDABLE | IMAGE_SCN_LNK_REMOVE | IMAGE_SCN_LNK_INFO)) === 0,
    writable: (flags & SectionFlag.IMAGE_SCN_MEM_WRITE) !== 0,
    executable,
    raw,
    bytes,
  };
}

function viewSymbol(symbol: PeSymbol, sections: readonly BinarySection[]): BinarySymbol {
  const { name, value, sectionIndex, reservedIndex, storageClass } = symbol;
  const external = storageClass === StorageClass.IMAGE_SYM_CLASS_EXTERNAL;
  const inNoFile = reservedIndex === ReservedIndex.IMAGE_SYM_UNDEFINED;
  const common = inNoFile && external && value > 0;
  const section = sections[(sectionIndex ?? 0) - 1];
  return {
    name,
    address: common ? 0n : (section?.address ?? 0n) + BigInt(value),
    size: common ? value : undefined,
    kind: common ? "data" : symbolKind(symbol, section),
    binding: external ? "global" : storageClass === StorageClass.IMAGE_SYM_CLASS_WEAK_EXTERNAL ? "weak" : "local",
    defined: common || !inNoFile,
    sectionIndex,
  };
}

/** Go's linker and assemblers mark no functions, so what has no type goes by its section. */
function symbolKind({ name, type, storageClass }: PeSymbol, section: BinarySection | undefined): BinarySymbol["kind"] {
  if (type === FUNCTION_TYPE) return "function";
  const isStatic = storageClass === StorageClass.IMAGE_SYM_CLASS_STATIC;
  // A static name with a leading dot marks where an object's section went.
  const namesContent = isStatic ? !name.startsWith(".") : storageClass === StorageClass.IMAGE_SYM_CLASS_EXTERNAL;
  if (!section?.loaded || !namesContent) return "other";
  return section.executable ? "function" : "data";
}

function exportedSymbols(
  file: PeFile,
  sections: readonly BinarySection[],
  bounds: FunctionBounds | undefined,
  thumb: boolean,
): Table<BinarySymbol> {
  const exports = file.exports().flatMap(({ name, address }) => (name && address ? [{ name, address }] : []));
  return lazyTable(exports.length, (index) => {
    const { name, address } = exports[index] as (typeof exports)[number];
    const section = sections.find(
      (candidate) => address >= candidate.address && address - candidate.address < candidate.size,
    );
    return {
      name,
      address: thumb && section?.executable ? address & ~1n : address,
      size: section?.executable ? bounds?.sizeAt(address) : undefined,
      kind: section?.executable ? "function" : "data",
      binding: "global",
      defined: true,
      sectionIndex: section?.index,
    };
  });
}

/** The later parts of functions, under those functions' names. They need not lie anywhere near them. */
function namedParts(
  symbols: Table<BinarySymbol>,
  parts: readonly FunctionPart[],
  imageBase: bigint,
): Table<BinarySymbol> {
  const owners = new Map<bigint, BinarySymbol>();
  for (const symbol of parts.length > 0 ? symbols : [])
    if (symbol.kind === "function") owners.set(symbol.address, symbol);
  const named = parts.flatMap(({ start, end, owner }) => {
    const symbol = owners.get(imageBase + BigInt(owner));
    return symbol ? { ...symbol, address: imageBase + BigInt(start), size: end - start } : [];
  });
  return lazyTable(named.length, (row) => named[row] as BinarySymbol);
}

/** MinGW's objcopy links an image to its debug file with the section that ELF has, which starts with the name. */
function debugLinkName(file: PeFile): string | undefined {
  const link = file.section(DEBUG_LINK)?.bytes();
  return link && decodePaddedText(link);
}

function peDetails(file: PeFile): FormatDetails {
  const { header, optionalHeader: image } = file;
  return {
    hasSymbols: header.symbolCount > 0,
    soname: file.dllName(),
    debugFile: file.codeView()?.pdbPath || debugLinkName(file),
    header: {
      machine: constantName(Machine, header.machine),
      subsystem: image && constantName(Subsystem, image.subsystem),
      imageBase: image?.imageBase,
      flags: [...flagNames(HeaderFlag, header.flags), ...flagNames(DllFlag, image?.dllFlags ?? 0)],
    },
  };
}

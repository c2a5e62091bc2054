// What `objsmith info` says that the neutral view does not know.
import { constantName, flagNames } from "../bytes/names.js";
import { decodePaddedText } from "../bytes/text.js";
import { SectionType } from "../elf/constants.js";
import { elfNames } from "../elf/names/names.js";
import { DEBUG_LINK } from "../elf/read/debug-link.js";
import type { ElfFile } from "../elf/read/file.js";
import * as macho from "../macho/constants.js";
import type { MachOFile } from "../macho/file.js";
import * as pe from "../pe/constants.js";
import type { PeFile } from "../pe/file.js";
import type { Binary } from "./binary.js";

/** What a file needs to run, and where its debug information is. A format leaves out what it has no notion of. */
export interface BinaryDetails {
  readonly hasSymbols: boolean;
  readonly interpreter?: string | undefined;
  readonly soname?: string | undefined;
  readonly rpath?: readonly string[] | undefined;
  readonly runpath?: readonly string[] | undefined;
  readonly minimumGlibc?: string | undefined;
  readonly minimumOs?: string | undefined;
  /** The name of the separate file that holds its debug information. */
  readonly debugFile?: string | undefined;
  /** The constants of the file header, by name. */
  readonly header?: { readonly flags: readonly string[]; readonly [field: string]: unknown };
}

/** The details of a file of any format. Only headers and small tables are read. */
export function detailsOf(binary: Binary): BinaryDetails {
  switch (binary.format) {
    case "elf":
      return elfDetails(binary.file);
    case "macho":
      return machODetails(binary.file);
    case "pe":
    case "coff":
      return peDetails(binary.file);
    case "plan9":
      return { hasSymbols: binary.file.header.symbolsSize > 0 };
  }
}

function machODetails(file: MachOFile): BinaryDetails {
  const { type, cpuType, flags } = file.header;
  const build = file.buildVersion();
  return {
    hasSymbols: definesSymbols(file),
    interpreter: file.interpreter(),
    soname: file.installName(),
    rpath: file.rpaths(),
    minimumOs: build && `${constantName(macho.Platform, build.platform).replace("PLATFORM_", "")} ${build.minimumOs}`,
    header: {
      type: constantName(macho.FileType, type),
      machine: constantName(macho.CpuType, cpuType),
      flags: flagNames(macho.HeaderFlag, flags),
    },
  };
}

/** A stripped program keeps its imports, and the symbol of its header. */
function definesSymbols(file: MachOFile): boolean {
  for (const { type, name } of file.symbols()) {
    if (type === macho.SymbolType.N_SECT && !name.startsWith("__mh_")) return true;
  }
  return false;
}

/** MinGW's objcopy links an image to its debug file with the section that ELF has, which starts with the name. */
function debugLinkName(file: PeFile): string | undefined {
  const link = file.section(DEBUG_LINK)?.bytes();
  return link && decodePaddedText(link);
}

function peDetails(file: PeFile): BinaryDetails {
  const { header, optionalHeader: image } = file;
  return {
    hasSymbols: header.symbolCount > 0,
    soname: file.dllName(),
    debugFile: file.codeView()?.pdbPath || debugLinkName(file),
    header: {
      machine: constantName(pe.Machine, header.machine),
      subsystem: image && constantName(pe.Subsystem, image.subsystem),
      imageBase: image?.imageBase,
      flags: [...flagNames(pe.HeaderFlag, header.flags), ...flagNames(pe.DllFlag, image?.dllFlags ?? 0)],
    },
  };
}

function elfDetails(elf: ElfFile): BinaryDetails {
  const { type, machine, osAbi, abiVersion, flags } = elf.header;
  const names = elfNames(elf.header);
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

/** The flag of a required version that the loader can do without. */
const VER_FLG_WEAK = 2;

function minimumGlibc(elf: ElfFile): string | undefined {
  const releases = elf
    .versions()
    .requirements.flatMap(({ versions }) => versions.filter(({ flags }) => !(flags & VER_FLG_WEAK)))
    // Linkers add this version so that a glibc which would skip RELR relocations refuses the file.
    .flatMap(({ name }) => (name === "GLIBC_ABI_DT_RELR" ? "2.36" : (/^GLIBC_(\d+(?:\.\d+)+)$/.exec(name)?.[1] ?? [])));
  const rank = (release: string) => release.split(".").reduce((sum, part, place) => sum + +part / 1000 ** place, 0);
  return releases.sort((left, right) => rank(left) - rank(right)).at(-1);
}

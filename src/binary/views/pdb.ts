// A PDB has its image's sections without their contents, as an ELF debug file does. It does not have the image base, so
// by itself its addresses count from 0.
import { debugIdOf } from "../../bytes/ids.js";
import { lazy } from "../../bytes/lazy.js";
import { constantName } from "../../bytes/names.js";
import { checkRange, memorySource } from "../../bytes/source.js";
import { lazyTable } from "../../bytes/table.js";
import type { PdbSection } from "../../pdb/dbi.js";
import { openPdb, type PdbFile } from "../../pdb/open.js";
import type { PdbPublicSymbol } from "../../pdb/publics.js";
import { isPdb } from "../../pdb/streams.js";
import { Machine, SectionFlag } from "../../pe/constants.js";
import {
  type BinarySection,
  type BinarySymbol,
  type FormatDetails,
  type FormatView,
  type Identify,
  type OpenView,
  segmentsFromSections,
  TRAITS,
} from "../view.js";
import { archOf } from "./pe.js";

/** Recognizes PDBs. */
export const identifyPdb: Identify<"pdb"> = (source) => (isPdb(source) ? "pdb" : undefined);

/** Opens what `identifyPdb` recognizes. */
export const viewPdb: OpenView<"pdb", PdbFile> = (source, options) => pdbView(openPdb(source, options));

/** Nothing in a PDB says whether its image is a DLL, but only a program has one of these. */
export const programStart = /^_?w?(main|WinMain)(CRTStartup)?(@\d+|\(.*\))?$/;

function pdbView(file: PdbFile): FormatView<"pdb", PdbFile> {
  const { guid, age, machine, blockSize, blockCount } = file.header;
  const arch = archOf(machine);
  const sections = lazy(() => file.sections().map(viewSection));
  return {
    format: "pdb",
    formatName: "PDB",
    file,
    source: file.source,
    limits: file.limits,
    bits: arch.endsWith("64") ? 64 : 32,
    endian: "little",
    arch,
    symbolPrefix: arch === "x86" ? "_" : "",
    kind: lazy(() => {
      for (const { name } of file.publicSymbols()) if (programStart.test(name)) return "executable";
      return "library";
    }),
    entry: () => undefined,
    imageBase: () => 0n,
    sections,
    section: (name) => sections().find((section) => section.name === name),
    debugSection: () => undefined,
    segments: lazy(() => segmentsFromSections(sections())),
    symbols: lazy(() => {
      const table = file.publicSymbols();
      return lazyTable(table.length, (index) => viewSymbol(table.get(index) as PdbPublicSymbol, sections()));
    }),
    libraries: () => [],
    buildId: () => guid + age.toString(16),
    debugId: () => debugIdOf(guid, age),
    [TRAITS]: {
      details: () => pdbDetails(file),
      hasOwnLines: !file.header.stripped,
      storeLayout: "microsoft",
      checkWhole: () => checkRange(file.source, 0, blockCount * blockSize, "its run of blocks"),
    },
  };
}

function viewSection({ index, name, rva, size, flags }: PdbSection): BinarySection {
  const executable = (flags & (SectionFlag.IMAGE_SCN_MEM_EXECUTE | SectionFlag.IMAGE_SCN_CNT_CODE)) !== 0;
  return {
    index,
    name,
    address: BigInt(rva),
    offset: 0,
    size,
    fileSize: 0,
    loaded: executable || (flags & SectionFlag.IMAGE_SCN_MEM_DISCARDABLE) === 0,
    writable: (flags & SectionFlag.IMAGE_SCN_MEM_WRITE) !== 0,
    executable,
    raw: () => memorySource(new Uint8Array()),
    bytes: () => new Uint8Array(),
  };
}

function viewSymbol(symbol: PdbPublicSymbol, sections: readonly BinarySection[]): BinarySymbol {
  const { name, rva, size, sectionIndex } = symbol;
  return {
    name,
    address: BigInt(rva),
    size,
    kind: sections[sectionIndex - 1]?.executable ? "function" : "data",
    binding: "global",
    defined: true,
    sectionIndex,
  };
}

function pdbDetails(file: PdbFile): FormatDetails {
  const { guid, age, machine, blockSize, stripped } = file.header;
  return {
    hasSymbols: file.publicSymbols().length > 0,
    header: { machine: constantName(Machine, machine), guid, age, blockSize, flags: stripped ? ["STRIPPED"] : [] },
  };
}

import { lazy } from "../../bytes/lazy.js";
import { lazyTable } from "../../bytes/table.js";
import { isPlan9, Magic } from "../../plan9/header.js";
import { openPlan9, type Plan9File, type Plan9Section } from "../../plan9/open.js";
import type { Plan9Symbol } from "../../plan9/symbols.js";
import {
  type BinarySection,
  type BinarySymbol,
  type FormatView,
  type Identify,
  type OpenView,
  segmentsFromSections,
  TRAITS,
} from "../view.js";

const TEXT_INDEX = 0;
const DATA_INDEX = 1;

/** Recognizes Plan 9's programs. */
export const identifyPlan9: Identify<"plan9"> = (source) => (isPlan9(source) ? "plan9" : undefined);

/** Opens what `identifyPlan9` recognizes. */
export const viewPlan9: OpenView<"plan9", Plan9File> = (source, options) => plan9View(openPlan9(source, options));

/** Its bss is the part of `data` that is not in the file. */
function plan9View(file: Plan9File): FormatView<"plan9", Plan9File> {
  const { header } = file;
  const sections = file.sections().map((section) => viewSection(section, header.bssSize));
  return {
    format: "plan9",
    formatName: "Plan 9",
    file,
    source: file.source,
    limits: file.limits,
    bits: header.bits,
    endian: header.endian,
    arch: header.magic === Magic.S_MAGIC ? "x86_64" : header.magic === Magic.I_MAGIC ? "x86" : "arm",
    symbolPrefix: "",
    kind: () => "executable",
    entry: () => header.entry,
    imageBase: () => header.loadAddress,
    sections: () => sections,
    section: (name) => sections.find((section) => section.name === name),
    debugSection: () => undefined,
    segments: () => segmentsFromSections(sections),
    symbols: lazy(() => {
      const table = file.symbols();
      return lazyTable(table.length, (index) => viewSymbol(table.get(index) as Plan9Symbol));
    }),
    libraries: () => [],
    buildId: () => undefined,
    debugId: () => undefined,
    [TRAITS]: { details: () => ({ hasSymbols: header.symbolsSize > 0 }) },
  };
}

function viewSection({ index, name, address, offset, size, raw, bytes }: Plan9Section, bssSize: number): BinarySection {
  return {
    index,
    name,
    address: address ?? 0n,
    offset,
    size: index === DATA_INDEX ? size + bssSize : size,
    fileSize: size,
    loaded: address !== undefined,
    writable: index === DATA_INDEX,
    executable: index === TEXT_INDEX,
    raw,
    bytes,
  };
}

function viewSymbol({ name, value, type }: Plan9Symbol): BinarySymbol {
  const kind = "TtLl".includes(type) ? "function" : "DdBb".includes(type) ? "data" : "other";
  return {
    name,
    address: value,
    size: undefined,
    kind,
    binding: "TLDB".includes(type) ? "global" : "local",
    defined: true,
    sectionIndex: kind === "function" ? TEXT_INDEX : kind === "data" ? DATA_INDEX : undefined,
  };
}

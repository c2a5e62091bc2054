import { lazy } from "../../bytes/lazy.js";
import { type OpenOptions, resolveLimits } from "../../bytes/limits.js";
import { type SourceInput, toSource } from "../../bytes/source.js";
import { stringAt } from "../../bytes/string-table.js";
import { SectionType } from "../constants.js";
import { readDebugLink } from "./debug-link.js";
import { readDynamic } from "./dynamic.js";
import type { ElfFile } from "./file.js";
import { readGroups } from "./groups.js";
import { readHeader } from "./header.js";
import { readBuildId, readNotes } from "./notes.js";
import { readRelocationTables } from "./relocations.js";
import { type ElfSection, placeOf, readSections } from "./sections.js";
import { loadAt, readInterpreter, readSegments } from "./segments.js";
import { lookUpSymbol, noSymbols, readDynamicSymbols, readSymbolSection } from "./symbols.js";
import { readVersions } from "./versions.js";

/** Opens an ELF file, reading only its header. */
export function openElf(input: SourceInput, options?: OpenOptions): ElfFile {
  const source = toSource(input);
  const byName = lazy(
    () =>
      new Map(
        elf
          .sections()
          .toReversed()
          .map((section) => [section.name, section]),
      ),
  );
  let lastStrings: { table: ElfSection; bytes: Uint8Array } | undefined;
  const elf: ElfFile = {
    source,
    limits: resolveLimits(options),
    header: readHeader(source),
    sections: lazy(() => readSections(elf)),
    section: (key) => (typeof key === "number" ? elf.sections()[key] : byName().get(key)),
    segments: lazy(() => readSegments(elf)),
    addressToOffset(address) {
      const segment = loadAt(elf.segments(), address);
      return segment && segment.offset + Number(address - segment.address);
    },
    stringAt(table, offset) {
      if (lastStrings?.table !== table) lastStrings = { table, bytes: table.bytes() };
      return stringAt(lastStrings.bytes, offset, placeOf(elf, table));
    },
    symbols: lazy(() => {
      const section = elf.sections().find(({ type }) => type === SectionType.SHT_SYMTAB);
      return section ? readSymbolSection(elf, section) : noSymbols;
    }),
    dynamicSymbols: lazy(() => readDynamicSymbols(elf)),
    lookUpSymbol: (name, style) => lookUpSymbol(elf, name, style),
    relocationTables: lazy(() => readRelocationTables(elf)),
    dynamic: lazy(() => readDynamic(elf)),
    interpreter: () => readInterpreter(elf),
    versions: lazy(() => readVersions(elf)),
    notes: lazy(() => [...readNotes(elf)]),
    buildId: () => readBuildId(elf),
    debugLink: () => readDebugLink(elf),
    groups: lazy(() => readGroups(elf)),
  };
  return elf;
}

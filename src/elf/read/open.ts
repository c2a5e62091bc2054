import { hasField, toAddress, toChoice, toCount, toText } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import { type OpenOptions, resolveLimits } from "../../bytes/limits.js";
import { type SourceInput, toSource } from "../../bytes/source.js";
import { stringAt } from "../../bytes/string-table.js";
import type { Table } from "../../bytes/table.js";
import { SectionType } from "../constants.js";
import { readDebugLink } from "./debug-link.js";
import { readDynamic } from "./dynamic.js";
import type { ElfFile, ElfSection, ElfString, ElfSymbol } from "./file.js";
import { readGroups } from "./groups.js";
import { readHeader } from "./header.js";
import { readBuildId, readNotes } from "./notes.js";
import { readRelocationTables } from "./relocations.js";
import { placeOf, readSections } from "./sections.js";
import { loadAt, readInterpreter, readSegments } from "./segments.js";
import { lookUpSymbol, noSymbols, readDynamicSymbols, readSymbolSection } from "./symbols.js";
import { readVersions } from "./versions.js";

/**
 * Opens an ELF file, reading only its header.
 *
 * @example
 * const elf = openElf(bytes);
 * console.log(elf.dynamic()?.needed, elf.section(".text")?.size);
 */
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
  const symbolTables = new Map<ElfSection, Table<ElfSymbol>>();
  const elf: ElfFile = {
    source,
    limits: resolveLimits(options),
    header: readHeader(source),
    sections: lazy(() => readSections(elf)),
    section: (key) => (typeof key === "number" ? elf.sections()[key] : byName().get(toText(key, "a section's name"))),
    segments: lazy(() => readSegments(elf)),
    addressToOffset(given) {
      const address = toAddress(given);
      const segment = loadAt(elf.segments(), address);
      return segment && segment.offset + Number(address - segment.address);
    },
    stringAt(key, offset) {
      const table = sectionOf(elf, key);
      if (lastStrings?.table !== table) lastStrings = { table, bytes: table.bytes() };
      return stringAt(lastStrings.bytes, toCount(offset, "the offset"), placeOf(elf, table));
    },
    strings: (key) => stringsIn(elf, sectionOf(elf, key)),
    symbolsIn(key) {
      const section = sectionOf(elf, key);
      const table = symbolTables.get(section) ?? readSymbolSection(elf, section);
      symbolTables.set(section, table);
      return table;
    },
    symbols: lazy(() => {
      const section = elf.sections().find(({ type }) => type === SectionType.SHT_SYMTAB);
      return section ? elf.symbolsIn(section) : noSymbols;
    }),
    dynamicSymbols: lazy(() => readDynamicSymbols(elf)),
    lookUpSymbol: (name, style) =>
      lookUpSymbol(elf, toText(name, "the name"), toChoice(style, "the style", [undefined, "gnu", "sysv"])),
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

function sectionOf(elf: ElfFile, key: ElfSection | string | number): ElfSection {
  const section = hasField(key, "raw") ? key : elf.section(key);
  if (!section) throw invalidArgument(`it has no section ${key}`, { file: elf.source.name });
  return section;
}

function* stringsIn(elf: ElfFile, table: ElfSection): Generator<ElfString> {
  const bytes = table.bytes();
  const place = placeOf(elf, table);
  for (let offset = 0; offset < bytes.length; offset = bytes.indexOf(0, offset) + 1) {
    yield { offset, text: stringAt(bytes, offset, place) };
  }
}

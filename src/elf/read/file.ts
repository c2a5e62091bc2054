import type { AddressInput } from "../../bytes/arguments.js";
import type { Limits } from "../../bytes/limits.js";
import type { Source } from "../../bytes/source.js";
import type { Table } from "../../bytes/table.js";
import type { ElfDebugLink } from "./debug-link.js";
import type { ElfDynamic } from "./dynamic.js";
import type { ElfGroup } from "./groups.js";
import type { ElfHeader } from "./header.js";
import type { ElfNote } from "./notes.js";
import type { ElfRelocationTable } from "./relocations.js";
import type { ElfSection } from "./sections.js";
import type { ElfSegment } from "./segments.js";
import type { ElfSymbol } from "./symbols.js";
import type { ElfVersions } from "./versions.js";

/** A string of a string table. */
export interface ElfString {
  readonly offset: number;
  readonly text: string;
}

/**
 * An ELF file of either class and byte order. Only the header has been read: each method reads its own part
 * on first use, and a damaged part fails only the methods that need it. What the loader uses (dynamic data,
 * dynamic symbols, versions, notes) is found through the segments when there are no section headers.
 */
export interface ElfFile {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: ElfHeader;
  /** Every section, from the null one at index 0. */
  sections(): readonly ElfSection[];
  /** The section at an index, or the first with a name. */
  section(nameOrIndex: string | number): ElfSection | undefined;
  segments(): readonly ElfSegment[];
  /** Where in the file the byte loaded at `address` is. `undefined` if it is not loaded from the file. */
  addressToOffset(address: AddressInput): number | undefined;
  /** The string at `offset` in a string table section. */
  stringAt(table: ElfSection | string | number, offset: number): string;
  /** Every string of a string table section, in order. A name may also start in the middle of one. */
  strings(table: ElfSection | string | number): Iterable<ElfString>;
  /** The full symbol table, which is empty in a stripped file. */
  symbols(): Table<ElfSymbol>;
  dynamicSymbols(): Table<ElfSymbol>;
  /** The symbols of any `SHT_SYMTAB` or `SHT_DYNSYM` section, given as itself, by name or by index. */
  symbolsIn(table: ElfSection | string | number): Table<ElfSymbol>;
  /**
   * Finds a defined dynamic symbol as the loader does, through the GNU hash table or else the SysV one, or
   * only through the one that `style` names. Among several versions, the default one wins.
   */
  lookUpSymbol(name: string, style?: "gnu" | "sysv"): ElfSymbol | undefined;
  relocationTables(): readonly ElfRelocationTable[];
  /** The dynamic table. Static programs, objects and debug files have none. */
  dynamic(): ElfDynamic | undefined;
  interpreter(): string | undefined;
  versions(): ElfVersions;
  notes(): readonly ElfNote[];
  /** The GNU build id, in hexadecimal. */
  buildId(): string | undefined;
  debugLink(): ElfDebugLink | undefined;
  groups(): readonly ElfGroup[];
}

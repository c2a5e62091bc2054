import type { Limits } from "../bytes/limits.js";
import type { Endian } from "../bytes/record.js";
import type { Source } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import type { ElfFile } from "../elf/read/file.js";
import type { MachOFile } from "../macho/file.js";
import type { PeFile } from "../pe/file.js";
import type { Plan9File } from "../plan9/open.js";

/** A section, in terms that hold for every format. */
export interface BinarySection {
  /** Its number in the format's own terms, as `BinarySymbol.sectionIndex` gives it. */
  readonly index: number;
  readonly name: string;
  /** The address that it is linked for. For PE, the image base is included. */
  readonly address: bigint;
  readonly offset: number;
  /** The size in memory, or as stored if it is not loaded. */
  readonly size: number;
  /** How many bytes it takes in the file. */
  readonly fileSize: number;
  readonly loaded: boolean;
  readonly writable: boolean;
  readonly executable: boolean;
  /** The bytes as stored, without reading them. */
  raw(): Source;
  /** The contents, expanded if they are compressed. Each call reads them anew. */
  bytes(): Uint8Array;
}

/** A range of the file that is mapped into memory. In PE and Plan 9 files, each loaded section is one. */
export interface BinarySegment {
  readonly name: string;
  readonly address: bigint;
  readonly offset: number;
  readonly fileSize: number;
  readonly memorySize: number;
  readonly writable: boolean;
  readonly executable: boolean;
}

/** A symbol, in terms that hold for every format. */
export interface BinarySymbol {
  /** As stored: not demangled. */
  readonly name: string;
  /** Where it starts: a Thumb function's mark is removed, and for PE the image base is included. */
  readonly address: bigint;
  /** `undefined` if the file does not say. */
  readonly size: number | undefined;
  readonly kind: "function" | "data" | "other";
  readonly binding: "local" | "global" | "weak";
  /** False for what the file imports. */
  readonly defined: boolean;
  readonly sectionIndex: number | undefined;
}

/** What every format offers. */
export interface BinaryView {
  readonly source: Source;
  readonly limits: Limits;
  readonly bits: 32 | 64;
  readonly endian: Endian;
  /** `x86`, `x86_64`, `arm`, `arm64` and so on. An unknown machine gives its number in hexadecimal. */
  readonly arch: string;
  kind(): "executable" | "library" | "object" | "core";
  /** The address where it starts to run, if it has one. */
  entry(): bigint | undefined;
  sections(): readonly BinarySection[];
  /** The first section with this name, spelled as the format spells it. */
  section(name: string): BinarySection | undefined;
  /** A DWARF section by its ELF name, such as `.debug_info`, however this format spells or compresses it. */
  debugSection(name: string): BinarySection | undefined;
  segments(): readonly BinarySegment[];
  /** The full symbol table, or in a stripped file what it exports. */
  symbols(): Table<BinarySymbol>;
  /** The libraries that it needs at run time. */
  libraries(): readonly string[];
  /** What symbol servers know it by: the GNU build id, the Mach-O UUID, or the CodeView id and age. */
  buildId(): string | undefined;
}

/** A file of any format. Test `format` to reach the format's own API in `file`. */
export type Binary = BinaryView &
  (
    | { readonly format: "elf"; readonly file: ElfFile }
    | { readonly format: "macho"; readonly file: MachOFile }
    | { readonly format: "pe" | "coff"; readonly file: PeFile }
    | { readonly format: "plan9"; readonly file: Plan9File }
  );

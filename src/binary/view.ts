// What every format offers, in terms that hold for all. Whatever differs by format is in that format's view.
import { toText } from "../bytes/arguments.js";
import type { Limits, OpenOptions } from "../bytes/limits.js";
import type { Endian } from "../bytes/record.js";
import type { Source } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import type { ObjectSection } from "./relocate.js";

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
  /** The format as people write it, such as `Mach-O`. */
  readonly formatName: string;
  readonly source: Source;
  readonly limits: Limits;
  readonly bits: 32 | 64;
  readonly endian: Endian;
  /** `x86`, `x86_64`, `arm`, `arm64` and so on. An unknown machine gives its number in hexadecimal. */
  readonly arch: string;
  /** What the format puts before each name in the source: an underscore in Mach-O, and in PE for x86. */
  readonly symbolPrefix: string;
  kind(): "executable" | "library" | "object" | "core";
  /** The address where it starts to run, if it has one. */
  entry(): bigint | undefined;
  /**
   * The address that the image starts at as it was linked. A program and its debug file agree on it. In a process,
   * an address less the module's load address, plus this, is the address in the file.
   */
  imageBase(): bigint;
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
  /**
   * What symbol servers know it by: the GNU build id, the Mach-O UUID, or the CodeView id and age. Go's own id is
   * another thing: `detailsOf` gives it as `goBuildId`.
   */
  buildId(): string | undefined;
  /** The same id as minidumps and Breakpad's and Microsoft's stores spell it: a GUID in upper case, then the age. */
  debugId(): string | undefined;
}

/** What a file needs to run, and where its debug information is. A format leaves out what it has no notion of. */
export interface FormatDetails {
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

/** A place in a file whose sections may all start at 0. */
export type SymbolPlace = Pick<BinarySymbol, "address" | "sectionIndex">;

/** What the rest of the library needs to know of a format, and users do not. A format leaves out what it lacks. */
export interface ViewTraits {
  details(): FormatDetails;
  /** A finer name than `arch`, such as `arm64e`, which also picks the slice of a fat file. */
  readonly variant?: string;
  /** Set where the format is a debug format itself, and so has lines without DWARF. */
  readonly hasOwnLines?: boolean;
  /** Only in an object whose sections all start at 0 and wait to be placed: its debug sections, to be linked. */
  readonly objectSections?: (() => ObjectSection[]) | undefined;
  /** Whether `bytes` expands a section. */
  isCompressed?(section: BinarySection): boolean;
  /** Expands a section while other work goes on, or gives `undefined` if it is not compressed. */
  readonly expandAhead?: (section: BinarySection) => Promise<Uint8Array | undefined>;
  /** The path that it states for its debug file, as the machine that built it spelled that. */
  statedDebugPath?(): string | undefined;
  /** For a debug format that stores file by name and debug id: in whose layout. */
  readonly storeLayout?: "breakpad" | "microsoft";
  /** The name that stores know its module by, where the file states that. */
  moduleName?(): string;
  /** What Microsoft's stores know a PE file by: its time stamp and its size. */
  codeId?(): string | undefined;
  /** Throws if the file is cut short, in a format whose sections would not show that. */
  checkWhole?(): void;
  /** Whether its debug file is kept in a dSYM bundle. */
  readonly hasDebugBundle?: boolean;
  /** The address that DWARF's own addresses count from, where that is not 0. */
  dwarfOrigin?(): bigint;
  /** Whether a range of addresses is real code, where the format can tell that better than its sections can. */
  isLive?(start: bigint, end: bigint): boolean;
  /** Whether a debug file with no id is of this build, where the format has better proof than the sections' places. */
  hasSameCodeAs?(debugFile: BinaryView): boolean;
  /** The symbol at a distance from the image base, in a format that can find it without listing them all. */
  readonly findSymbol?: (offset: number) => BinarySymbol | undefined;
  /** Whether a row of `symbols` names the source file of the local symbols after it. */
  isFileSymbol?(row: number): boolean;
  /** Where the code is, for a function whose symbol points to a descriptor of it. */
  readonly followDescriptor?: ((symbol: SymbolPlace) => SymbolPlace | undefined) | undefined;
  /** Names for the code in a section that no symbol covers: the linker's stubs, or later parts of functions. */
  unlistedIn?(section: BinarySection): (() => Table<BinarySymbol>) | undefined;
  /** The value that the loader gives the pointer at `address`, where the file holds `stored`. */
  pointerAt?(address: bigint, stored: bigint): bigint;
  /** Whether its linkers leave sections under the names that the compiler gave them. */
  readonly keepsSectionNames?: boolean;
}

/** The key of a view's traits. It is the same in every copy of the library that a process has loaded. */
export const TRAITS: unique symbol = Symbol.for("objsmith.traits");

/** A view as its format makes it. */
export interface FormatView<Name extends string, File> extends BinaryView {
  readonly format: Name;
  readonly file: File;
  readonly [TRAITS]: ViewTraits;
}

/** The format that a file's first bytes announce, if it is this one. It never throws for what they hold. */
export type Identify<Name extends string> = (source: Source) => Name | undefined;

/** Opens a file that is known to be of a format. */
export type OpenView<Name extends string, File> = (source: Source, options: OpenOptions) => FormatView<Name, File>;

const plainTraits: ViewTraits = { details: () => ({ hasSymbols: false }) };

/** The traits of a view's format. */
export function traitsOf(view: BinaryView): ViewTraits {
  return (view as Partial<FormatView<string, unknown>>)[TRAITS] ?? plainTraits;
}

/** The names that a debug section may have in a format: its own, and GNU's older one for when it is compressed. */
export function debugSectionNames(name: string, prefix = "."): string[] {
  const stem = toText(name, "a section's name").slice(1);
  return [prefix + stem, `${prefix}z${stem}`];
}

/** The segments of a format whose loader maps each section by itself. */
export function segmentsFromSections(sections: readonly BinarySection[]): BinarySegment[] {
  return sections
    .filter(({ loaded }) => loaded)
    .map(({ name, address, offset, fileSize, size: memorySize, writable, executable }) => ({
      name,
      address,
      offset,
      fileSize,
      memorySize,
      writable,
      executable,
    }));
}

// The reader's public shape. The files beside this one each read a part of it.
import type { AddressInput } from "../../bytes/arguments.js";
import type { Limits } from "../../bytes/limits.js";
import type { Source } from "../../bytes/source.js";
import type { Table } from "../../bytes/table.js";
import type { ElfHeader } from "./header.js";

/** What `.gnu_debuglink` says of the separate debug file. */
export interface ElfDebugLink {
  /** Meant to be a bare file name, but it comes from the file: check it before using it as a path. */
  readonly name: string;
  /** The CRC-32 of the whole debug file. */
  readonly crc: number;
}

/** One entry of the dynamic table. */
export interface ElfDynamicEntry {
  readonly tag: number;
  readonly value: bigint;
  /** The string that `value` points to, for the tags that name one. */
  readonly text: string | undefined;
}

/** The dynamic table: what the loader is told. */
export interface ElfDynamic {
  /** The entries before `DT_NULL`. */
  readonly entries: readonly ElfDynamicEntry[];
  readonly needed: readonly string[];
  readonly soname: string | undefined;
  /** The folders of `DT_RPATH`: `undefined` with no such tag, and empty if its string is. */
  readonly rpath: readonly string[] | undefined;
  /** The folders of `DT_RUNPATH`: `undefined` with no such tag, and empty if its string is. */
  readonly runpath: readonly string[] | undefined;
  /** `DT_FLAGS`, or 0. */
  readonly flags: bigint;
  /** `DT_FLAGS_1`, or 0. */
  readonly flags1: bigint;
  /** The value of the last entry with this tag, which is the one that the loader obeys. */
  value(tag: number): bigint | undefined;
}

/** Sections that the linker keeps or drops together. */
export interface ElfGroup {
  /** The `SHT_GROUP` section. */
  readonly section: ElfSection;
  /** The name that identifies the group across objects. */
  readonly signature: string;
  /** Whether the linker keeps only one of the groups with this signature. */
  readonly comdat: boolean;
  readonly members: readonly ElfSection[];
}

/** What a note says. Its `type` has a meaning only together with its `owner`. */
export interface ElfNoteContent {
  readonly owner: string;
  readonly type: number;
  readonly data: Uint8Array;
}

/** A note in a file. */
export interface ElfNote extends ElfNoteContent {
  /** The section that holds it, unless it was found through a segment. */
  readonly section: ElfSection | undefined;
}

/** One relocation. */
export interface ElfRelocation {
  /** Where it applies: an offset into the target section in an object, and an address in a linked file. */
  readonly offset: bigint;
  readonly type: number;
  /** `undefined` for symbol 0. */
  readonly symbol: ElfSymbol | undefined;
  /** `undefined` for REL and RELR, which keep the addend in the place that they patch. */
  readonly addend: bigint | undefined;
  /** What 64-bit MIPS packs beside the type: two more to apply in turn, and the special symbol of the second. */
  readonly mips64?: { readonly type2: number; readonly type3: number; readonly specialSymbol: number };
}

/** A relocation as it is stored, with the symbol left as a number. */
export interface ElfRawRelocation {
  readonly offset: bigint;
  /** `r_info`. For a packed table, and on 64-bit MIPS, it is made from the two fields below in the usual way. */
  readonly info: bigint;
  readonly symbolIndex: number;
  /** On 64-bit MIPS, all four of its bytes, with the first type in the lowest. */
  readonly type: number;
  readonly addend: bigint | undefined;
}

/** A table of relocations. */
export interface ElfRelocationTable {
  /** The section's name, or that of the dynamic tag for a table that has no section header. */
  readonly name: string;
  /** `packed` is Android's compact form, or LLVM's CREL. */
  readonly kind: "rel" | "rela" | "relr" | "packed";
  readonly section: ElfSection | undefined;
  /** The section that it patches, if it names one. */
  readonly target: ElfSection | undefined;
  /** Reads the table. A packed or RELR table comes back expanded, the latter with the machine's relative type. */
  entries(): Table<ElfRelocation>;
  /** Like `entries`, but no symbol is read, so a damaged symbol table does not matter. */
  rawEntries(): Table<ElfRawRelocation>;
}

/** How a section is compressed. `zlib-gnu` is the older form, which renames `.debug_*` to `.zdebug_*`. */
export type CompressionFormat = "zlib" | "zlib-gnu" | "zstd";

/** What a compressed section's own header says about the data in it. */
export interface ElfCompression {
  readonly format: CompressionFormat;
  /** The size once expanded. */
  readonly size: number;
  /** The alignment once expanded. */
  readonly align: number;
  /** How many stored bytes come before the compressed stream. */
  readonly headerSize: number;
}

/** A section header, and the way to its bytes. */
export interface ElfSection {
  readonly index: number;
  readonly name: string;
  readonly type: number;
  readonly flags: number;
  readonly address: bigint;
  readonly offset: number;
  /** The size in the header: the stored size if compressed, the size in memory if `SHT_NOBITS`. */
  readonly size: number;
  readonly link: number;
  readonly info: number;
  readonly align: number;
  readonly entrySize: number;
  /** The bytes as stored, without reading them. Empty for `SHT_NOBITS`. */
  raw(): Source;
  /** The contents, expanded if they are compressed. Each call reads them anew. */
  bytes(): Uint8Array;
  /** How the contents are compressed, if they are. */
  compression(): ElfCompression | undefined;
}

/** The fields of a program header. */
export interface ElfSegmentHeader {
  readonly type: number;
  readonly flags: number;
  readonly offset: number;
  readonly address: bigint;
  readonly physicalAddress: bigint;
  readonly fileSize: number;
  readonly memorySize: number;
  readonly align: number;
}

/** A program header, and the way to its bytes. */
export interface ElfSegment extends ElfSegmentHeader {
  readonly index: number;
  /** The part that is in the file, without reading it. */
  raw(): Source;
  /** The part that is in the file. Each call reads it anew. */
  bytes(): Uint8Array;
  /** The sections that lie in this segment. */
  sections(): readonly ElfSection[];
}

/** An entry of a symbol table. The null symbol is kept, so `index` is the one that relocations use. */
export interface ElfSymbol {
  readonly index: number;
  /** As stored: not demangled, and empty for most section symbols. */
  readonly name: string;
  /** As stored: a Thumb function's is odd. */
  readonly value: bigint;
  readonly size: number;
  readonly type: number;
  readonly binding: number;
  readonly visibility: number;
  /** All of `st_other`, where some machines keep flags beside the visibility. */
  readonly other: number;
  /** The section that defines it, with extended indices resolved. `undefined` if `reservedIndex` is set. */
  readonly sectionIndex: number | undefined;
  /** `SHN_UNDEF`, `SHN_ABS`, `SHN_COMMON` or a machine's own, for a symbol that is in no section. */
  readonly reservedIndex: number | undefined;
  /** `st_name`: where its name is in the string table. */
  readonly nameOffset: number;
  /** `st_info`, which holds the type and the binding. */
  readonly info: number;
  /** `st_shndx` as stored, so `SHN_XINDEX` where the index is extended. */
  readonly storedIndex: number;
}

/** A version that the file defines. The one flagged `VER_FLG_BASE` (1) names the file itself. */
export interface ElfVersionDefinition {
  readonly index: number;
  readonly name: string;
  readonly flags: number;
  readonly parents: readonly string[];
}

/** The versions that the file requires of one library. */
export interface ElfVersionRequirement {
  readonly library: string;
  readonly versions: readonly { readonly index: number; readonly name: string; readonly flags: number }[];
}

/** The version of one dynamic symbol. */
export interface ElfSymbolVersion {
  readonly name: string;
  /** The library that must supply it, for a required version. */
  readonly library: string | undefined;
  /** True for a definition that is not the default: `name@V` rather than `name@@V`. */
  readonly hidden: boolean;
}

/** A file's symbol versions. */
export interface ElfVersions {
  readonly definitions: readonly ElfVersionDefinition[];
  readonly requirements: readonly ElfVersionRequirement[];
  /** The version of the dynamic symbol at `index`, if it has one. */
  ofSymbol(index: number): ElfSymbolVersion | undefined;
}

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

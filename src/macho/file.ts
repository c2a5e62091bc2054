// The reader's public shape. The files beside this one each read a part of it.
import type { AddressInput } from "../bytes/arguments.js";
import type { Limits } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import type { MachOHeader } from "./header.js";

/** A load command of any type, known or not. */
export interface MachOLoadCommand {
  readonly type: number;
  readonly offset: number;
  /** The whole command, from its type on. */
  readonly bytes: Uint8Array;
}

/** A dynamic library, as a command names it. */
export interface MachOLibrary {
  readonly name: string;
  /** The type of the command, which tells a weak or re-exported library from a plain one. */
  readonly type: number;
  /** Nothing checks it, so linkers write a constant. */
  readonly timestamp: number;
  /** As `1.2.3`. */
  readonly currentVersion: string;
  readonly compatibilityVersion: string;
}

/** The system that a file is built for. Versions are written as `11.0.0`. */
export interface MachOBuildVersion {
  readonly platform: number;
  readonly minimumOs: string;
  readonly sdk: string;
}

/** A place in a section that the linker must fill in. The addend is in the section's bytes. */
export interface MachORelocation {
  /** From the start of the section. */
  readonly offset: number;
  readonly type: number;
  /** How many bytes it changes. */
  readonly size: number;
  readonly pcRelative: boolean;
  /** What `value` is: a symbol's index, a section's index, or, in a scattered relocation, an address. */
  readonly target: "symbol" | "section" | "address";
  /** As stored. Types that only extend their neighbour, such as `ARM64_RELOC_ADDEND`, keep an operand here. */
  readonly value: number;
}

/** A segment. An object has one, with no name, that holds every section. */
export interface MachOSegment {
  readonly index: number;
  readonly name: string;
  readonly address: bigint;
  readonly memorySize: number;
  readonly offset: number;
  readonly fileSize: number;
  /** The `Protection` bits that it is loaded with. */
  readonly protection: number;
  readonly maxProtection: number;
  readonly flags: number;
  sections(): readonly MachOSection[];
  /** The bytes as stored, without reading them. */
  raw(): Source;
  /** The bytes as stored. Each call reads them anew. */
  bytes(): Uint8Array;
}

/** A section header, and the way to its bytes. */
export interface MachOSection {
  /** From 1, as symbols and relocations count. */
  readonly index: number;
  /** At most 16 bytes, so `.debug_str_offsets` is `__debug_str_offs` here. */
  readonly name: string;
  /** The name of the segment that it is in, or in an object is bound for. */
  readonly segment: string;
  readonly type: number;
  /** The attributes, without the type. */
  readonly flags: number;
  readonly address: bigint;
  /** Exact past 4 GiB too, where the stored field wraps. */
  readonly offset: number;
  readonly size: number;
  /** 0 for zero fill, and for the sections that a dSYM file only describes. */
  readonly fileSize: number;
  readonly align: number;
  /** For stubs and symbol pointers, where their entries start in `indirectSymbols()`. */
  readonly reserved1: number;
  /** For stubs, the size of each. */
  readonly reserved2: number;
  /** The bytes as stored, without reading them. */
  raw(): Source;
  /** The contents, expanded if it is a `__zdebug_` section. Each call reads them anew. */
  bytes(): Uint8Array;
  relocations(): Table<MachORelocation>;
}

/** An entry of the symbol table. */
export interface MachOSymbol {
  readonly index: number;
  /** As stored: C names start with an underscore. */
  readonly name: string;
  /** An address, or the size of a common symbol. */
  readonly value: bigint;
  /** A `SymbolType`, without the bits that the next fields give. */
  readonly type: number;
  /** Whether it is a note for a debugger, which `nm` shows only with `-a`. */
  readonly stab: boolean;
  readonly external: boolean;
  /** Whether it is hidden from other libraries. */
  readonly privateExternal: boolean;
  readonly sectionIndex: number | undefined;
  /** All of `n_desc`. */
  readonly flags: number;
}

/** A symbol that another file must define. */
export interface MachOImport {
  readonly name: string;
  /** The library that must define it. `undefined` if the file does not name one. */
  readonly library: string | undefined;
  /** Whether the program may run without it. */
  readonly weak: boolean;
}

/** The three runs that a linker sorts the symbols into, as `LC_DYSYMTAB` gives them. */
export type MachOSymbolRanges = Readonly<
  Record<"local" | "defined" | "undefined", { readonly start: number; readonly count: number }>
>;

/**
 * A Mach-O file of either class and byte order, or one slice of a fat file. Only the header has been read: each
 * method reads its own part on first use, and a damaged part fails only the methods that need it.
 */
export interface MachOFile {
  /** In a fat file, the slice. Every offset counts from its start. */
  readonly source: Source;
  readonly limits: Limits;
  readonly header: MachOHeader;
  loadCommands(): readonly MachOLoadCommand[];
  segments(): readonly MachOSegment[];
  /** The first segment with a name, such as `__TEXT`. */
  segment(name: string): MachOSegment | undefined;
  sections(): readonly MachOSection[];
  /** The section with an index, which counts from 1, or the first with a name such as `__text` or `__DATA,__const`. */
  section(nameOrIndex: string | number): MachOSection | undefined;
  /** Where in the file the byte loaded at `address` is. `undefined` if it is not loaded from the file. */
  addressToOffset(address: AddressInput): number | undefined;
  /**
   * The pointer at `address` once the file is loaded where it was linked for, with chained fixups decoded.
   * `undefined` if the address is not in the file, or if a chained fixup binds it to a symbol. In a file without
   * chained fixups, a bound pointer reads as whatever the linker left there.
   */
  pointerAt(address: AddressInput): bigint | undefined;
  symbols(): Table<MachOSymbol>;
  /** Where each kind of symbol is in `symbols()`, if the file has them sorted. */
  symbolRanges(): MachOSymbolRanges | undefined;
  /** The address of every function, named or not, lowest first. Empty if the linker did not list them. */
  functionStarts(): readonly bigint[];
  /** The index of the symbol behind each stub and symbol pointer. 0x40000000 and up mark a local or absolute one. */
  indirectSymbols(): Table<number>;
  imports(): readonly MachOImport[];
  libraries(): readonly MachOLibrary[];
  /** The path that a library gives as its own. */
  installName(): string | undefined;
  rpaths(): readonly string[];
  /** The path of the dynamic loader. */
  interpreter(): string | undefined;
  /** What a program shares with its dSYM file, as 32 hexadecimal digits. */
  uuid(): string | undefined;
  buildVersion(): MachOBuildVersion | undefined;
  /** The address where it starts to run. */
  entry(): bigint | undefined;
}

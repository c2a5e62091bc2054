// The reader's public shape. The files beside this one each read a part of it.

import type { AddressInput } from "../bytes/arguments.js";
import type { Limits } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import type { PeHeader, PeOptionalHeader } from "./header.js";

/** A section header, and the way to its bytes. */
export interface PeSection {
  /** From 1, as symbols count. */
  readonly index: number;
  /** In full, even if the header only points to it. */
  readonly name: string;
  /** `Characteristics`: bits of `SectionFlag`, without those that give `align`. */
  readonly flags: number;
  /** With the image base included. */
  readonly address: bigint;
  readonly rva: number;
  readonly offset: number;
  /** The size in memory. */
  readonly size: number;
  /** How many of those bytes are in the file. The rest are zeros. */
  readonly fileSize: number;
  /** `SizeOfRawData`, which in an image includes padding. */
  readonly rawSize: number;
  readonly align: number;
  /** The bytes as stored, without their padding and without reading them. */
  raw(): Source;
  /** The contents, expanded if it is a `.zdebug_` section. Each call reads them anew. */
  bytes(): Uint8Array;
  relocations(): Table<PeRelocation>;
}

/** An entry of the COFF symbol table. */
export interface PeSymbol {
  /** As relocations count: auxiliary records take up indices too, so there are gaps. */
  readonly index: number;
  readonly name: string;
  /** As stored: an offset in its section, or the size of a common symbol. */
  readonly value: number;
  /** `undefined` if `reservedIndex` is set. */
  readonly sectionIndex: number | undefined;
  /** A `ReservedIndex`, for a symbol that is in no section. */
  readonly reservedIndex: number | undefined;
  /** 0x20 for a function, if the compiler says. */
  readonly type: number;
  readonly storageClass: number;
  /** The records that follow it, such as a source file's name or a section's COMDAT rule. */
  readonly auxiliary: Uint8Array;
}

/** What the symbol of an object's section says about that section. */
export interface PeSectionDefinition {
  readonly size: number;
  readonly relocationCount: number;
  readonly lineNumberCount: number;
  readonly checksum: number;
  /** For an associative COMDAT section, the index of the section that it is kept or dropped with. */
  readonly associatedIndex: number;
  /** A `ComdatSelection`, or 0. */
  readonly selection: number;
}

/** The symbols, which can also be found by the index that a relocation gives. */
export interface PeSymbolTable extends Table<PeSymbol> {
  /** The symbol whose `index` this is. `get` counts without the gaps. */
  withIndex(index: number): PeSymbol | undefined;
  /** Decodes the auxiliary record of a section's own symbol. `undefined` for any other symbol. */
  sectionDefinition(symbol: PeSymbol): PeSectionDefinition | undefined;
}

/** A DLL that an image needs. */
export interface PeLibrary {
  readonly name: string;
  /** Whether it is loaded only when one of its functions is first called. */
  readonly delayed: boolean;
}

/** A symbol that an image takes from a DLL, either by name or by ordinal. */
export interface PeImport {
  readonly name: string | undefined;
  readonly ordinal: number | undefined;
  readonly library: string;
  /** The slot that the loader puts its address in. */
  readonly address: bigint;
}

/** A symbol that an image offers. One with several names is listed once for each. */
export interface PeExport {
  /** `undefined` if it can only be had by ordinal. */
  readonly name: string | undefined;
  readonly ordinal: number;
  /** `undefined` if it is forwarded. */
  readonly address: bigint | undefined;
  /** The symbol of another DLL that it stands for, as `NTDLL.RtlAllocateHeap`. */
  readonly forwardedTo: string | undefined;
}

/** A place in an object's section that the linker must fill in. The addend is in the section's bytes. */
export interface PeRelocation {
  /** From the start of the section. */
  readonly offset: number;
  /** The `index` of a symbol. */
  readonly symbolIndex: number;
  readonly type: number;
}

/** A place in an image that the loader adjusts if it moves the image from its base. */
export interface PeBaseRelocation {
  readonly address: bigint;
  readonly type: number;
}

/** What ties an image to its PDB file. */
export interface PeCodeView {
  /** As 32 hexadecimal digits, in the order that a GUID is written. */
  readonly guid: string;
  /** How many times the PDB file has been written. */
  readonly age: number;
  /** Where the linker wrote the PDB file. Empty if it wrote only the id. */
  readonly pdbPath: string;
}

/**
 * A PE32 or PE32+ image, or a COFF object. Only the headers have been read: each method reads its own part on
 * first use, and a damaged part fails only the methods that need it. Every `address` includes the image base.
 */
export interface PeFile {
  readonly source: Source;
  readonly limits: Limits;
  readonly header: PeHeader;
  /** `undefined` in an object. */
  readonly optionalHeader: PeOptionalHeader | undefined;
  sections(): readonly PeSection[];
  /** The section with an index, which counts from 1, or the first with a name. */
  section(nameOrIndex: string | number): PeSection | undefined;
  /** Where in the file the byte loaded at `address` is. `undefined` if it is not loaded from the file. */
  addressToOffset(address: AddressInput): number | undefined;
  symbols(): PeSymbolTable;
  libraries(): readonly PeLibrary[];
  imports(): readonly PeImport[];
  exports(): readonly PeExport[];
  /** The name in the export table. */
  dllName(): string | undefined;
  baseRelocations(): readonly PeBaseRelocation[];
  codeView(): PeCodeView | undefined;
}

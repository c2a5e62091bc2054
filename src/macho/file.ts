import type { AddressInput } from "../bytes/arguments.js";
import type { Limits } from "../bytes/limits.js";
import type { Source } from "../bytes/source.js";
import type { Table } from "../bytes/table.js";
import type { MachOHeader } from "./header.js";
import type { MachOBuildVersion, MachOLibrary, MachOLoadCommand } from "./load-commands.js";
import type { MachOSection, MachOSegment } from "./segments.js";
import type { MachOImport, MachOSymbol, MachOSymbolRanges } from "./symbols.js";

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

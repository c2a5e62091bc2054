// What every section's writer shares: the format, addresses that are not known yet, and relocations.
import { type AddressInput, hasField, toAddress, toFields, wrongArgument } from "../../bytes/arguments.js";
import { ByteWriter } from "../../bytes/byte-writer.js";
import { invalidArgument } from "../../bytes/errors.js";
import type { Endian } from "../../bytes/record.js";

/** The DWARF to write. Offsets are always 32-bit. */
export interface DwarfFormat {
  readonly version: 4 | 5;
  readonly addressSize: 4 | 8;
  readonly endian: Endian;
  /** Set to false for Apple's tools, which mishandle the entry that gives a location list its own base address. */
  readonly baseEntries?: boolean | undefined;
}

/** A symbol's name, or whatever stands for it in the container, such as a symbol or a section of an `ObjectBuilder`. */
export type SymbolHandle = string | { readonly name: string };

/** A symbol plus an addend, which becomes a relocation, or an address that is already known, as in a JIT. */
export type SymbolicAddress = { readonly symbol: SymbolHandle; readonly addend?: number | undefined } | bigint;

/** A `SymbolicAddress`, or a number where that is exact. */
export type SymbolicAddressInput = SymbolicAddress | AddressInput;

/** Takes a `SymbolicAddressInput`. */
export function toSymbolicAddress(value: unknown, what: string): SymbolicAddress {
  if (typeof value === "number" || typeof value === "bigint") return toAddress(value, what);
  const { symbol, addend = 0 } = hasField(value, "symbol") ? (value as Exclude<SymbolicAddress, bigint>) : {};
  if (symbol && Number.isSafeInteger(addend)) return { symbol, addend };
  throw wrongArgument(what, "a bigint, a number or { symbol, addend }", value);
}

/** A run of machine code. */
export interface CodeRange {
  readonly address: SymbolicAddress;
  readonly size: number;
}

/**
 * A field that a linker must set to the address of a symbol, or to the start of another debug section, plus the addend.
 * The field already holds the addend, so sections that are not joined to others need only the symbols applied.
 */
export type EncodedRelocation = {
  readonly offset: number;
  readonly size: 4 | 8;
  readonly addend: number;
} & ({ readonly symbol: SymbolHandle } | { readonly section: string });

/** A finished debug section, under its ELF name. */
export interface EncodedSection {
  readonly name: string;
  readonly bytes: Uint8Array;
  readonly relocations: readonly EncodedRelocation[];
}

/** Refuses a format that we cannot write. */
export function checkFormat(format: DwarfFormat): void {
  const { version, addressSize, endian } = toFields(format, "the format");
  if (version !== 4 && version !== 5) throw invalidArgument(`the DWARF version to write is 4 or 5, not ${version}`);
  if (addressSize !== 4 && addressSize !== 8) throw invalidArgument(`an address is 4 or 8 bytes, not ${addressSize}`);
  if (endian !== "little" && endian !== "big") throw invalidArgument(`the byte order is little or big, not ${endian}`);
}

/** The address `offset` bytes further on. */
export function advance(address: SymbolicAddress, offset: number): SymbolicAddress {
  if (typeof address === "bigint") return address + BigInt(offset);
  return { symbol: address.symbol, addend: (address.addend ?? 0) + offset };
}

/** How far `address` lies past `base`, if that is known before linking. */
export function distance(base: SymbolicAddress, address: SymbolicAddress): number | undefined {
  if (typeof base === "bigint") return typeof address === "bigint" ? Number(address - base) : undefined;
  if (typeof address === "bigint" || address.symbol !== base.symbol) return undefined;
  return (address.addend ?? 0) - (base.addend ?? 0);
}

/** Writes one section and collects its relocations. */
export class SectionWriter extends ByteWriter {
  readonly name: string;
  readonly format: DwarfFormat;
  readonly #relocations: EncodedRelocation[] = [];

  constructor(name: string, format: DwarfFormat) {
    super(format.endian);
    this.name = name;
    this.format = format;
  }

  address(address: SymbolicAddress): void {
    const size = this.format.addressSize;
    if (typeof address === "bigint") {
      this.uint(size, address);
      return;
    }
    const { symbol, addend = 0 } = address;
    this.#relocations.push({ offset: this.offset, size, symbol, addend });
    if (addend < 0) this.int(size, addend);
    else this.uint(size, addend);
  }

  /** An offset into a debug section, which moves when a linker joins that section to others. */
  sectionOffset(section: string, addend: number): void {
    this.#relocations.push({ offset: this.offset, size: 4, section, addend });
    this.u32(addend);
  }

  /** Leaves room for a 4-byte length, and returns a function that fills it in with what has been written since. */
  beginLength(): () => void {
    const field = this.offset;
    this.u32(0);
    return () => {
      const length = this.offset - field - 4;
      this.at(field, () => this.u32(length));
    };
  }

  /** Begins a version 5 table of range lists or location lists, with no index. Returns what `beginLength` does. */
  beginListTable(): () => void {
    const end = this.beginLength();
    this.u16(5);
    this.u8(this.format.addressSize);
    this.u8(0); // segment_selector_size
    this.u32(0); // offset_entry_count
    return end;
  }

  /** The two zeros that end a version 4 list, or a table of address ranges. */
  zeroPair(): void {
    this.address(0n);
    this.address(0n);
  }

  /** Runs `write` at an earlier offset, and comes back. */
  at(offset: number, write: () => void): void {
    const resume = this.offset;
    this.offset = offset;
    write();
    this.offset = resume;
  }

  finish(): EncodedSection {
    const relocations = this.#relocations.toSorted((left, right) => left.offset - right.offset);
    return { name: this.name, bytes: this.toBytes(), relocations };
  }
}

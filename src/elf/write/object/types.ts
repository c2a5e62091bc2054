import type { Sink } from "../../../bytes/sink.js";
import type { Source } from "../../../bytes/source.js";

/** The machines that objects can be built for. All are little-endian. */
export type ObjectArch = "x86" | "x86_64" | "arm" | "arm64" | "riscv64";

/** A section to add to an object. */
export type ObjectSectionInit = {
  readonly name: string;
  /** By default 16 for code, the size of a pointer for data, and 1 for metadata. */
  readonly align?: number | undefined;
  /** A `SectionType` other than the kind's own, such as `SHT_INIT_ARRAY`. */
  readonly type?: number | undefined;
  /** Each `SectionFlag` to set besides the kind's own, such as `SHF_TLS`. */
  readonly flags?: number | undefined;
  /** The size of each entry, which `SHF_MERGE` needs. */
  readonly entrySize?: number | undefined;
} & (
  | {
      /** `data` can be written to, and `metadata`, such as debug information, is not loaded at all. */
      readonly kind: "code" | "data" | "read-only" | "metadata";
      /** It is not read until the object is written, and is never changed. */
      readonly content: Uint8Array | ArrayBuffer | Source;
    }
  | { readonly kind: "zeros"; readonly size: number }
);

/** A section of an object that is being built. */
export interface ObjectSection {
  readonly name: string;
  readonly size: number;
}

/** A symbol of an object that is being built. */
export interface ObjectSymbol {
  readonly name: string;
  /** Where it is defined. `undefined` while it is only imported. */
  readonly section: ObjectSection | undefined;
  readonly offset: number;
  /** A `SymbolType`. */
  readonly type: number;
}

/** A symbol to define. */
export interface ObjectSymbolInit {
  readonly name: string;
  readonly section: ObjectSection;
  /** Where in the section it is; by default 0. Add 1 for a Thumb function. */
  readonly offset?: number | undefined;
  readonly size?: number | undefined;
  /** By default `function` in code, `data` in other loaded sections, and else `other`, which suits a plain label. */
  readonly kind?: "function" | "data" | "other" | undefined;
  /** By default `global`. */
  readonly binding?: "local" | "global" | "weak" | undefined;
  /** Whether to keep it from being exported by a shared library. */
  readonly hidden?: boolean | undefined;
}

/** A place for the linker to fill in. */
export interface ObjectRelocation {
  readonly section: ObjectSection;
  readonly offset: number;
  /** One of the machine's types, by its name, such as `R_X86_64_PLT32`, or its number. */
  readonly type: string | number;
  /** A symbol, or the start of a section. Markers such as `R_RISCV_RELAX` have none. */
  readonly target: ObjectSymbol | ObjectSection | undefined;
  /**
   * What to add to the target's address. x86 and ARM keep it in the place itself: there it is encoded for you, and
   * if you leave it out, the bytes that you gave are the addend. Elsewhere it is 0 by default.
   */
  readonly addend?: number | bigint | undefined;
}

/** Builds a relocatable ELF file. Anything that a linker would reject or misread is refused as it is added. */
export interface ObjectBuilder {
  readonly arch: ObjectArch;
  readonly bits: 32 | 64;
  addSection(section: ObjectSectionInit): ObjectSection;
  /** If the name has been imported, that same symbol becomes defined, so code can refer ahead. */
  defineSymbol(symbol: ObjectSymbolInit): ObjectSymbol;
  /** The global symbol of this name, which another object must define if this one does not. */
  importSymbol(name: string, options?: { readonly weak?: boolean }): ObjectSymbol;
  /** A section's relocations stay in the order in which they are added. */
  addRelocation(relocation: ObjectRelocation): void;
  /** Writes the file, streaming each section that is a `Source`. */
  writeTo(sink: Sink): void;
  /** The file, in memory. */
  toBytes(): Uint8Array;
}

import { Attribute, Tag } from "../../constants.js";
import type { Entry } from "../entry.js";
import type { Unit } from "../unit.js";

/** Names functions and inlined calls. A function that is inlined in many places is looked up once. */
export class FunctionNames {
  readonly #byOrigin = new Map<Unit, Map<number, string | undefined>>();
  readonly #mangledNameAt: (key: number) => string | undefined;

  /** `mangledNameAt` gives the C++ or Rust symbol at an address, for an entry that has only the short name. */
  constructor(mangledNameAt: (key: number) => string | undefined) {
    this.#mangledNameAt = mangledNameAt;
  }

  /** The name of a scope that holds the address `key`. */
  of(entry: Entry, key: number): string | undefined {
    const isInlined = entry.tag !== Tag.DW_TAG_subprogram;
    const origin = isInlined ? entry.reference(Attribute.DW_AT_abstract_origin) : undefined;
    if (!origin) return this.#read(entry, isInlined ? undefined : key);
    const names = this.#byOrigin.get(origin.unit) ?? new Map<number, string | undefined>();
    if (names.size === 0) this.#byOrigin.set(origin.unit, names);
    let name = names.get(origin.offset);
    if (name === undefined) {
      name = this.#read(origin, undefined);
      names.set(origin.offset, name);
    }
    return name;
  }

  /** The linkage name is often on a declaration, further along the chain than the plain name. */
  #read(start: Entry, key: number | undefined): string | undefined {
    let named: Entry | undefined;
    let steps = 0;
    for (let entry: Entry | undefined = start; entry; entry = entry.origin(++steps)) {
      const name = entry.string(Attribute.DW_AT_linkage_name) ?? entry.string(Attribute.DW_AT_MIPS_linkage_name);
      if (name !== undefined) return name;
      if (!named && entry.has(Attribute.DW_AT_name)) named = entry;
    }
    const fuller = named && key !== undefined && isAbridged(named) ? this.#mangledNameAt(key) : undefined;
    return fuller ?? named?.string(Attribute.DW_AT_name);
  }
}

/** With `-g1`, Clang says nothing of a function but its addresses and its unqualified name. */
function isAbridged(entry: Entry): boolean {
  const { DW_AT_decl_file, DW_AT_external, DW_AT_artificial } = Attribute;
  return !(entry.has(DW_AT_decl_file) || entry.has(DW_AT_external) || entry.has(DW_AT_artificial));
}

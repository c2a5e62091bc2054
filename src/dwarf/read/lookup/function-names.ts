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
    if (entry.tag === Tag.DW_TAG_subprogram) {
      return (isAbridged(entry) ? this.#mangledNameAt(key) : undefined) ?? nameOf(entry);
    }
    const origin = entry.reference(Attribute.DW_AT_abstract_origin);
    if (!origin) return nameOf(entry);
    const names = this.#byOrigin.get(origin.unit) ?? new Map<number, string | undefined>();
    if (names.size === 0) this.#byOrigin.set(origin.unit, names);
    let name = names.get(origin.offset);
    if (name === undefined) {
      name = nameOf(origin);
      names.set(origin.offset, name);
    }
    return name;
  }
}

const { DW_AT_linkage_name, DW_AT_MIPS_linkage_name, DW_AT_name } = Attribute;

function nameOf(entry: Entry): string | undefined {
  return (
    entry.holderOf(DW_AT_linkage_name)?.string(DW_AT_linkage_name) ??
    entry.holderOf(DW_AT_MIPS_linkage_name)?.string(DW_AT_MIPS_linkage_name) ??
    entry.holderOf(DW_AT_name)?.string(DW_AT_name)
  );
}

/** With `-g1`, Clang says nothing of a function but its addresses and its unqualified name. */
function isAbridged(entry: Entry): boolean {
  const named = entry.holderOf(DW_AT_name);
  if (!named || named.has(Attribute.DW_AT_decl_file) || named.has(DW_AT_linkage_name)) return false;
  return !(named.has(Attribute.DW_AT_external) || named.has(Attribute.DW_AT_artificial));
}

// The names of functions and inlined calls.
import type { CodeSpace } from "../../binary/memory.js";
import type { SymbolIndex } from "../../binary/symbol-index.js";
import { Attribute, Language, Tag } from "../../dwarf/constants.js";
import type { Entry, EntryUnit } from "../../dwarf/read/entry.js";

/** Mach-O, and PE on x86, add an underscore to a C++ or Rust symbol. */
const mangledName = /^_?(_[ZR].*)/s;

/** The languages whose plain names are whole, so that the symbol table need not be read. */
const unmangled: ReadonlySet<number | undefined> = new Set([
  Language.DW_LANG_C89,
  Language.DW_LANG_C,
  Language.DW_LANG_C99,
  Language.DW_LANG_C11,
  Language.DW_LANG_C17,
  Language.DW_LANG_Go,
  Language.DW_LANG_Mips_Assembler,
]);

/** Names scopes. A function that is inlined in many places is looked up once. */
export class FunctionNames {
  readonly #byOrigin = new Map<EntryUnit, Map<number, string | undefined>>();
  readonly #mangles = new Map<EntryUnit, boolean>();
  readonly #space: CodeSpace;
  readonly #symbols: () => SymbolIndex | undefined;

  constructor(space: CodeSpace, symbols: () => SymbolIndex | undefined) {
    this.#space = space;
    this.#symbols = symbols;
  }

  of(entry: Entry): string | undefined {
    if (entry.tag === Tag.DW_TAG_subprogram) return linkageName(entry) ?? this.#symbolName(entry) ?? plainName(entry);
    const origin = entry.reference(Attribute.DW_AT_abstract_origin) ?? entry;
    const names = this.#byOrigin.get(origin.unit) ?? new Map<number, string | undefined>();
    if (names.size === 0) this.#byOrigin.set(origin.unit, names);
    let name = names.get(origin.offset);
    if (name === undefined) {
      name = linkageName(origin) ?? plainName(origin);
      names.set(origin.offset, name);
    }
    return name;
  }

  /** g++ gives no linkage name to a function that other units cannot call, and Clang's `-g1` gives none at all. */
  #symbolName(entry: Entry): string | undefined {
    if (!this.#mayMangle(entry.unit)) return undefined;
    const [range] = entry.ranges();
    const symbols = this.#symbols();
    if (!range || !symbols) return undefined;
    const key = this.#space.keyOf(range.start);
    const row = symbols.find(key);
    // A symbol that starts sooner is that of another function.
    return row === symbols.find(key - 1) ? undefined : mangledName.exec(symbols.symbol(row)?.name ?? "")?.[1];
  }

  #mayMangle(unit: EntryUnit): boolean {
    const mangles = this.#mangles.get(unit) ?? !unmangled.has(unit.root().number(Attribute.DW_AT_language));
    this.#mangles.set(unit, mangles);
    return mangles;
  }
}

/** It is often on a declaration, further along the chain than the plain name. */
function linkageName(start: Entry): string | undefined {
  let steps = 0;
  for (let entry: Entry | undefined = start; entry; entry = entry.origin(++steps)) {
    const name = entry.string(Attribute.DW_AT_linkage_name) ?? entry.string(Attribute.DW_AT_MIPS_linkage_name);
    if (name !== undefined) return name;
  }
  return undefined;
}

function plainName(entry: Entry): string | undefined {
  return entry.holderOf(Attribute.DW_AT_name)?.string(Attribute.DW_AT_name);
}

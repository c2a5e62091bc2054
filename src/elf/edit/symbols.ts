// Edits to the full symbol table, which is the one that a linker reads. The dynamic symbols are not touched.
import { type AddressInput, toAddress, toCount, toFields, toFunction, toList, toText } from "../../bytes/arguments.js";
import { invalidArgument } from "../../bytes/errors.js";
import { ReservedIndex, SymbolBinding, SymbolType } from "../constants.js";
import { stateOf } from "../write/model/model.js";
import { type ModelState, refusal, type Section, type TableSymbol } from "../write/model/state.js";
import { checkRenumbering, createSymbolTable, fullSymbolTable } from "../write/model/symbols.js";
import type { ElfModel, ModelSection, ModelSymbol } from "../write/model/types.js";

/** Old names, each with its new one. */
export type NewNames = Readonly<Record<string, string>> | Iterable<readonly [string, string]>;

/** What `changeSymbols` changes about one symbol. */
export interface SymbolChanges {
  readonly name?: string | undefined;
  /** A `SymbolBinding`. */
  readonly binding?: number | undefined;
}

/** A symbol to add. By default it is global, absolute, and of no type or size. */
export interface SymbolInit {
  readonly name: string;
  /** In an object, the offset in its section. In a linked file, its address. */
  readonly value?: AddressInput | undefined;
  readonly size?: number | undefined;
  /** A `SymbolType`. */
  readonly type?: number | undefined;
  /** A `SymbolBinding`. */
  readonly binding?: number | undefined;
  /** All of `st_other`, whose low bits are a `SymbolVisibility`. */
  readonly other?: number | undefined;
  /** The section that defines it, or a reserved index such as `SHN_UNDEF`. */
  readonly section?: ModelSection | number | undefined;
}

/**
 * Renames symbols and changes their bindings, all at once. Relocations keep referring to the same symbols.
 *
 * @example
 * changeSymbols(model, ({ name }) => (name === "main" ? { name: "tested_main" } : undefined));
 */
export function changeSymbols(model: ElfModel, changesOf: (symbol: ModelSymbol) => SymbolChanges | undefined): void {
  const state = stateOf(model);
  toFunction(changesOf, "changesOf");
  // Nothing changes until every change has been passed.
  const planned = (fullSymbolTable(state)?.symbols ?? []).map((symbol) => {
    const { name = symbol.name, binding = symbol.binding } = toFields(changesOf(symbol) ?? {}, "a symbol's changes");
    if (binding !== symbol.binding) checkBinding(state, symbol, toField(binding, "a binding", 4));
    return { symbol, name: name === symbol.name ? name : toName(name), binding };
  });
  // Local symbols come first in the table.
  const isLocal = ({ binding }: { binding: number }) => binding === SymbolBinding.STB_LOCAL;
  if (planned.some((change) => isLocal(change) !== isLocal(change.symbol))) checkRenumbering(state, state.sections);
  for (const { symbol, name, binding } of planned) {
    // A symbol with no origin has its name written anew.
    Object.assign(symbol, { name, binding, origin: name === symbol.name ? symbol.origin : undefined });
  }
}

/**
 * Adds a symbol, and a symbol table if there is none.
 *
 * @example
 * addSymbol(model, { name: "table", section: model.section(".data"), value: 16 });
 */
export function addSymbol(model: ElfModel, init: SymbolInit): ModelSymbol {
  const state = stateOf(model);
  const { name, value = 0, size = 0, type = SymbolType.STT_NOTYPE, other = 0 } = toFields(init, "the symbol");
  const { binding = SymbolBinding.STB_GLOBAL, section = ReservedIndex.SHN_ABS } = init;
  const isReserved =
    typeof section === "number" && (section === ReservedIndex.SHN_UNDEF || section >= ReservedIndex.SHN_LORESERVE);
  if (!isReserved && !state.sections.includes(section as Section)) {
    throw invalidArgument("a symbol's section must be one of the model's, or a reserved index");
  }
  const symbol: TableSymbol = {
    name: toName(name),
    value: BigInt.asUintN(state.header.bits, toAddress(value, "the value")),
    size: toCount(size, "the size"),
    type: toField(type, "the type", 4),
    binding: toField(binding, "the binding", 4),
    other: toField(other, "other", 8),
    section: section as Section | number,
  };
  checkBinding(state, symbol, binding);
  const table = fullSymbolTable(state);
  if (table && binding === SymbolBinding.STB_LOCAL) checkRenumbering(state, state.sections);
  (table ?? createSymbolTable(state)).symbols.push(symbol);
  return symbol;
}

function checkBinding(state: ModelState, { name, type, section }: TableSymbol, binding: number): void {
  const isDefined = section !== ReservedIndex.SHN_UNDEF && section !== ReservedIndex.SHN_COMMON;
  if (binding === SymbolBinding.STB_LOCAL && !isDefined) {
    throw refusal(state, `cannot make ${name} local: it is the linker that finds it a place`);
  }
  if (binding !== SymbolBinding.STB_LOCAL && (type === SymbolType.STT_SECTION || type === SymbolType.STT_FILE)) {
    throw refusal(state, "a symbol that names a section or a source file must stay local");
  }
}

/** Takes `NewNames`. */
export function toNewNames(names: NewNames): Map<string, string> {
  const pairs =
    typeof names === "object" && names !== null && Symbol.iterator in names
      ? names
      : Object.entries(toFields(names, "the new names"));
  return new Map(
    toList(pairs, "the new names", (pair, what) => {
      const [old, name] = Array.isArray(pair) ? pair : [];
      return [toText(old, `the old name in ${what}`), toName(name)];
    }),
  );
}

/** Takes the name of a symbol or section. */
export function toName(value: unknown): string {
  const name = toText(value, "a name");
  if (name.includes("\0")) throw invalidArgument("a name cannot hold a NUL");
  return name;
}

function toField(value: unknown, what: string, bits: number): number {
  const field = toCount(value, what);
  if (field >= 2 ** bits) throw invalidArgument(`${what} has ${bits} bits, so it cannot be ${field}`);
  return field;
}

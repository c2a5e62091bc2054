import { toCallback, toChoice, toFields, toFunction } from "../../bytes/arguments.js";
import { FileType, ReservedIndex, SymbolBinding, SymbolType } from "../constants.js";
import { relocationKind } from "../read/relocations.js";
import { stateOf } from "../write/model/model.js";
import { removeSections, removeSectionTable, withDependents } from "../write/model/remove-sections.js";
import type { ModelState, Section, TableSymbol } from "../write/model/state.js";
import { fullSymbolTable, removeSymbols, symbolReferrers, symbolSection } from "../write/model/symbols.js";
import type { ElfModel, ModelSection, ModelSymbol } from "../write/model/types.js";
import { isDispensableAmong } from "./debug-sections.js";

/** What `strip` removes. */
export interface StripOptions {
  /**
   * Every level removes the debug sections. Of the symbols, `debug` removes those that name source files, `locals`
   * the local ones, and `all` (the default) all of them. An object always keeps what a linker needs.
   */
  readonly level?: "debug" | "locals" | "all" | undefined;
  /** Sections that stay whatever the level. */
  readonly keepSection?: ((section: ModelSection) => boolean) | undefined;
  /** Symbols that stay whatever the level. */
  readonly keepSymbol?: ((symbol: ModelSymbol) => boolean) | undefined;
}

/** Marks where code changes to data or to another instruction set. Linkers read them to patch code correctly. */
const mappingSymbol = /^\$([atd](\..*)?|x.*)$/;

/**
 * Removes what a program does not need to run, or an object to link.
 *
 * @example
 * const model = editElf(bytes);
 * strip(model, { keepSymbol: ({ name }) => name === "main" });
 * const stripped = (await renderElf(model)).toBytes();
 */
export function strip(model: ElfModel, options: StripOptions = {}): void {
  const state = stateOf(model);
  const level = toChoice(toFields(options).level ?? "all", "the level", ["debug", "locals", "all"]);
  const keepSection = toCallback(options.keepSection, "keepSection");
  const keepSymbol = toCallback(options.keepSymbol, "keepSymbol");
  const table = symbolSection(state);
  const isObject = state.header.type === FileType.ET_REL;
  const dropsLinkData = level === "all" && !isObject;
  const isDebugData = isDispensableAmong(state.sections);
  const isUnwanted = (section: Section) =>
    isDebugData(section) ||
    // What `--emit-relocs` leaves in a linked file means nothing without the symbols.
    (dropsLinkData && relocationKind(section.type) && section.link === table && !section.allocated);
  const chosen = new Set(state.sections.filter((section) => isUnwanted(section) && !keepSection?.(section)));
  const keepsTable = table && (keepSection?.(table) || (typeof table.link !== "number" && keepSection?.(table.link)));
  if (table && dropsLinkData && !keepSymbol && !keepsTable) chosen.add(table);
  removeSections(state, chosen);
  if (!table || chosen.has(table) || (keepsTable && dropsLinkData)) return;

  const isDropped = (symbol: TableSymbol) => {
    const isLocal = symbol.binding === SymbolBinding.STB_LOCAL;
    if (symbol.type === SymbolType.STT_SECTION) return true;
    if (symbol.type === SymbolType.STT_FILE) return level !== "locals";
    if (level === "all") return !isObject || isLocal || symbol.section === ReservedIndex.SHN_UNDEF;
    return level === "locals" && isLocal;
  };
  removeUnlessNeeded(state, (symbol) => isDropped(symbol) && !keepSymbol?.(symbol));
  if (fullSymbolTable(state)?.symbols.length === 0 && !keepsTable) removeIfUnused(state, table);
}

/**
 * Removes every section header, and all that no segment holds. The program still runs, but most tools can no longer
 * read it.
 */
export function stripSectionHeaders(model: ElfModel): void {
  removeSectionTable(stateOf(model));
}

/** Removes the chosen symbols, but leaves those that the file itself depends on, where `removeSymbols` would refuse. */
export function removeUnneededSymbols(model: ElfModel, isChosen: (symbol: ModelSymbol) => boolean): void {
  removeUnlessNeeded(stateOf(model), toFunction(isChosen, "the choice of symbols"));
}

function removeUnlessNeeded(state: ModelState, isChosen: (symbol: TableSymbol) => boolean): void {
  fullSymbolTable(state);
  // A linker that folds identical code would take a symbol's absence from `.llvm_addrsig` as leave to fold it.
  const significant = state.sections.flatMap(({ body }) => (body.kind === "significant-addresses" ? body.symbols : []));
  const needed = new Set([...symbolReferrers(state.sections).keys(), ...significant]);
  const isMapping = ({ name, binding }: TableSymbol) =>
    state.header.type === FileType.ET_REL && binding === SymbolBinding.STB_LOCAL && mappingSymbol.test(name);
  removeSymbols(state, (symbol) => isChosen(symbol) && !needed.has(symbol) && !isMapping(symbol));
}

function removeIfUnused(state: ModelState, table: Section): void {
  const doomed = withDependents(state, new Set([table]));
  const isUsed = state.sections.some((section) => section.link === table && !section.allocated && !doomed.has(section));
  if (!isUsed) removeSections(state, doomed);
}

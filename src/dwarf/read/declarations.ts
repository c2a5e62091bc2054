// What a program declares: an entry's name and place in the source, and the lists of its functions and globals.
import { Attribute, Language, Operation, Tag } from "../constants.js";
import type { AddressRange, Dwarf, DwarfEntry, DwarfUnit } from "./dwarf.js";
import { type EntryUnit, toEntry } from "./entry.js";
import { decodeExpression, standardOpcode } from "./expressions/decode.js";
import type { DwarfFile } from "./file.js";
import { highestAddress } from "./forms.js";
import {
  eachUnit,
  isC,
  languageOf,
  requireEntries,
  type SearchOptions,
  toDwarf,
  toSearchOptions,
  unitsOfProgram,
} from "./search.js";
import { nameOf, qualifiedNameOf } from "./types/entries.js";
import { typeOf } from "./types/read.js";
import type { DwarfType } from "./types/type.js";

/** What an entry is called, and where it is declared. What the file does not say is `undefined`. */
export interface DwarfDeclaration {
  /** As the source has it, without namespaces. */
  readonly name: string | undefined;
  /** The name of its symbol, where that differs. */
  readonly linkageName: string | undefined;
  readonly file: string | undefined;
  readonly line: number | undefined;
  readonly column: number | undefined;
}

/**
 * An entry's name, file and line. For an inlined call or a definition, what it leaves out comes from the function or
 * declaration that it stands for.
 *
 * @example
 * const { name, file, line } = declarationOf(entry);
 */
export function declarationOf(entry: DwarfEntry): DwarfDeclaration {
  toEntry(entry);
  const text = (name: number) => entry.holderOf(name)?.string(name);
  const count = (name: number) => entry.holderOf(name)?.number(name);
  // The file's number counts in the line table of the entry that has it, which may be in another unit.
  const holder = entry.holderOf(Attribute.DW_AT_decl_file);
  const index = holder?.number(Attribute.DW_AT_decl_file);
  return {
    name: nameOf(entry),
    linkageName: text(Attribute.DW_AT_linkage_name) ?? text(Attribute.DW_AT_MIPS_linkage_name),
    file: index === undefined ? undefined : holder?.unit.lineTable()?.file(index)?.path,
    line: count(Attribute.DW_AT_decl_line),
    column: count(Attribute.DW_AT_decl_column),
  };
}

/** A function that the program has code for. */
export interface DwarfFunction extends DwarfDeclaration {
  readonly entry: DwarfEntry;
  /** Its code. There is at least one range, and the first is where it starts. */
  readonly ranges: readonly AddressRange[];
}

/**
 * The functions that have code, found as the units are walked. Those that the linker discarded are left out.
 *
 * @example
 * for (const { name, file, line } of functionsOf(dwarfOf(program))) console.log(name, file, line);
 */
export function functionsOf(dwarf: Dwarf, options: SearchOptions = {}): Generator<DwarfFunction> {
  const checked = toSearchOptions(options);
  function* search(unit: DwarfUnit): Generator<DwarfFunction> {
    for (const { entry, ranges } of liveFunctionsIn(unit)) {
      const declaration = declarationOf(entry);
      const linkageName = declaration.linkageName ?? symbolNameOf(unit, ranges[0] as AddressRange);
      yield { ...declaration, linkageName, entry, ranges };
    }
    requireEntries(unit);
  }
  return eachUnit(unitsOfProgram(toDwarf(dwarf), checked), search, checked);
}

function symbolNameOf(unit: DwarfUnit, { start }: AddressRange): string | undefined {
  const isUnmangled = isC(unit) || languageOf(unit) === Language.DW_LANG_Go;
  return isUnmangled ? undefined : (unit.dwarf as DwarfFile).symbolFacts?.mangledNameAt(start);
}

/** A unit's functions, with the ranges that are live. One can be described anywhere, even inside an unrelated one. */
export function* liveFunctionsIn(unit: DwarfUnit): Generator<Pick<DwarfFunction, "entry" | "ranges">> {
  const isLive = liveCodeTest(unit);
  for (const cursor = (unit as EntryUnit).cursor(); cursor.nextScope(); ) {
    if (cursor.tag !== Tag.DW_TAG_subprogram) continue;
    const entry = cursor.entry();
    const ranges = entry.ranges().filter(isLive);
    if (ranges.length > 0) yield { entry, ranges };
  }
}

/**
 * gold moves a discarded section to address 0 and leaves each function at its offset in that, which may be an address
 * of real code. So what lies only in a discarded range of its unit is discarded too.
 */
function liveCodeTest(unit: DwarfUnit): (range: AddressRange) => boolean {
  const { dwarf } = unit;
  const live: AddressRange[] = [];
  let discardedEnd = 0n;
  for (const range of (unit.skeleton ?? unit).root().ranges()) {
    if (dwarf.isLive(range)) live.push(range);
    else if (range.start <= 1n && range.end > discardedEnd) discardedEnd = range.end;
  }
  const isInLiveRange = ({ start, end }: AddressRange) => live.some((kept) => kept.start <= start && end <= kept.end);
  return (range) => dwarf.isLive(range) && (range.start >= discardedEnd || isInLiveRange(range));
}

/** A variable that lasts as long as the program, and is declared outside any function. */
export interface DwarfGlobal extends DwarfDeclaration {
  readonly entry: DwarfEntry;
  /** Its name after those of its namespaces and classes. */
  readonly qualifiedName: string | undefined;
  readonly type: DwarfType;
  /** As the file is linked. `undefined` for one that is thread-local, in pieces, or only a constant. */
  readonly address: bigint | undefined;
}

/**
 * The global and static variables that a program defines, found as the units are walked. Those that the compiler or
 * the linker dropped are left out. One that is only a constant may come once for each unit that uses it.
 *
 * @example
 * for (const { name, type, address } of globalsOf(dwarfOf(program))) console.log(formatType(type, name), address);
 */
export function globalsOf(dwarf: Dwarf, options: SearchOptions = {}): Generator<DwarfGlobal> {
  const checked = toSearchOptions(options);
  // Each unit that uses an inline variable of C++ describes it.
  const seen = new Set<string>();
  function* search(unit: DwarfUnit): Generator<DwarfGlobal> {
    for (const global of globalsIn(unit)) {
      const key = `${global.address} ${global.qualifiedName}`;
      if (global.address === undefined || !seen.has(key)) yield global;
      seen.add(key);
    }
    requireEntries(unit);
  }
  return eachUnit(unitsOfProgram(toDwarf(dwarf), checked), search, checked);
}

function* globalsIn(unit: DwarfUnit): Generator<DwarfGlobal> {
  for (const cursor = unit.cursor(); cursor.next(); ) {
    if (cursor.depth > 0 && !holdsGlobals(cursor.tag)) cursor.skipChildren();
    if (cursor.tag !== Tag.DW_TAG_variable) continue;
    const entry = cursor.entry();
    if (!entry.has(Attribute.DW_AT_location) && !entry.holderOf(Attribute.DW_AT_const_value)) continue;
    const type = typeOf(entry);
    const address = staticAddressOf(entry);
    if (address !== undefined && isDiscarded(unit, address, type)) continue;
    const declaration = declarationOf(entry);
    // Clang describes string literals as variables with no name.
    if (declaration.name === undefined) continue;
    yield { ...declaration, entry, qualifiedName: qualifiedNameOf(entry), type, address };
  }
}

function holdsGlobals(tag: number): boolean {
  return tag === Tag.DW_TAG_namespace || tag === Tag.DW_TAG_module || tag === Tag.DW_TAG_common_block;
}

function staticAddressOf(variable: DwarfEntry): bigint | undefined {
  const expression = variable.attribute(Attribute.DW_AT_location)?.value;
  if (!(expression instanceof Uint8Array)) return undefined;
  const { unit } = variable;
  let address: bigint | undefined;
  for (const { opcode, operands } of decodeExpression(expression, unit)) {
    const [operand = 0n] = operands;
    if (opcode === Operation.DW_OP_addr) address = operand;
    else if (standardOpcode(opcode) === Operation.DW_OP_addrx) address = unit.addressAt(Number(operand));
    // LLVM merges small globals into one, and says how far into that each is.
    else if (opcode === Operation.DW_OP_plus_uconst && address !== undefined) address += operand;
    else return undefined;
  }
  return address;
}

/** Linkers mark discarded data as they do code. Address 0 is real only in objects and firmware. */
function isDiscarded(unit: DwarfUnit, address: bigint, type: DwarfType): boolean {
  if (address >= highestAddress(unit) - 1n) return true;
  if ((unit.dwarf as DwarfFile).symbolFacts?.isDiscardedData(address)) return true;
  return address === 0n && !unit.dwarf.isLive({ start: 0n, end: BigInt(type.size() || 1) });
}

// The functions and blocks around an address, the variables that they declare, and the values that those have.
import { type AddressInput, toAddress } from "../../bytes/arguments.js";
import { integerFromBytes } from "../../bytes/arrays.js";
import { ObjsmithError } from "../../bytes/errors.js";
import { encodeText } from "../../bytes/text.js";
import { Attribute, Tag } from "../constants.js";
import { liveFunctionsIn } from "./declarations.js";
import type { Dwarf, DwarfEntry, DwarfUnit } from "./dwarf.js";
import { type EntryUnit, toEntry } from "./entry.js";
import { type ExpressionTarget, evaluateExpression, type LocationPiece, toTarget } from "./expressions/evaluate.js";
import { locationAt } from "./location-lists.js";
import { childrenOf, eachUnit, type SearchOptions, toDwarf, toSearchOptions } from "./search.js";
import { typeOf, underlyingType } from "./types/read.js";
import type { DwarfType } from "./types/type.js";
import {
  bytesOfInteger,
  formatStored,
  quoted,
  type StoredValue,
  storedIn,
  toValueOptions,
  type ValueOptions,
} from "./types/values.js";

/** A function, an inlined call or a block. */
export interface DwarfScope {
  readonly entry: DwarfEntry;
  /** The function or inlined call that it is, or that it is a block of. */
  readonly function: DwarfEntry;
  /** Its parameters and variables. Those of an inlined function that left no trace here come last. */
  readonly variables: readonly DwarfEntry[];
}

/**
 * The scopes around an address, from the innermost out to the function that was compiled. Empty if no function covers
 * it.
 *
 * @example
 * for (const { variables } of scopesAt(dwarf, address)) console.log(variables.map(nameOf));
 */
export function scopesAt(dwarf: Dwarf, address: AddressInput, options: SearchOptions = {}): DwarfScope[] {
  const wanted = toAddress(address);
  const search = (unit: DwarfUnit) => functionsAround(unit, wanted);
  // Where discarded functions cannot be told, they lie at address 0 and overlap real ones, so the nearest start wins.
  let best: Covering | undefined;
  for (const found of eachUnit(toDwarf(dwarf).units(), search, toSearchOptions(options))) {
    if (!best || found.start > best.start) best = found;
  }
  const path: Omit<DwarfScope, "variables">[] = [];
  for (let entry = best?.entry; entry; ) {
    const outer = entry.tag === Tag.DW_TAG_inlined_subroutine ? undefined : path.at(-1)?.function;
    path.push({ entry, function: outer ?? entry });
    entry = childrenOf(entry).find((child) => isInnerScope(child) && covers(child, wanted));
  }
  // GCC moves an inlined function's variables into a block of their own, so one call's scopes are taken together.
  const described = new Set<number | undefined>();
  return path.reverse().map((scope) => {
    const { entry } = scope;
    const own = variablesOf(entry);
    for (const variable of own) described.add(variable.reference(Attribute.DW_AT_abstract_origin)?.offset);
    const origin = entry.reference(Attribute.DW_AT_abstract_origin);
    const vanished = origin ? variablesOf(origin).filter(({ offset }) => !described.has(offset)) : [];
    if (entry.tag === Tag.DW_TAG_inlined_subroutine) described.clear();
    return { ...scope, variables: [...own, ...vanished] };
  });
}

interface Covering {
  readonly entry: DwarfEntry;
  readonly start: bigint;
}

function* functionsAround(unit: DwarfUnit, address: bigint): Generator<Covering> {
  const mayCover = (root: DwarfEntry) => {
    // Strict DWARF 2 has no lists of ranges, so GCC states only a unit's `.text`.
    const statesRanges = root.has(Attribute.DW_AT_ranges) || (root.has(Attribute.DW_AT_high_pc) && unit.version > 2);
    return statesRanges ? covers(root, address) : root.tag !== Tag.DW_TAG_type_unit;
  };
  if (!(unit as EntryUnit).peek(mayCover)) return;
  for (const { entry, ranges } of liveFunctionsIn(unit.split() ?? unit)) {
    const range = ranges.find(({ start, end }) => start <= address && address < end);
    if (range) yield { entry, start: range.start };
  }
}

function covers(entry: DwarfEntry, address: bigint): boolean {
  return entry.ranges().some(({ start, end }) => start <= address && address < end);
}

function isInnerScope({ tag }: DwarfEntry): boolean {
  return (
    tag === Tag.DW_TAG_lexical_block ||
    tag === Tag.DW_TAG_inlined_subroutine ||
    tag === Tag.DW_TAG_try_block ||
    tag === Tag.DW_TAG_catch_block
  );
}

function variablesOf(scope: DwarfEntry): DwarfEntry[] {
  return childrenOf(scope).filter(
    (entry) =>
      (entry.tag === Tag.DW_TAG_variable || entry.tag === Tag.DW_TAG_formal_parameter) &&
      !entry.flag(Attribute.DW_AT_declaration),
  );
}

/**
 * What a function's variables on the stack count from, at an address in it. `undefined` if the target lacks what that
 * takes, which is mostly `callFrameAddress` or a register. Inlined calls use that of the function that they are in.
 */
export function frameBaseAt(fn: DwarfEntry, address: AddressInput, given: ExpressionTarget): bigint | undefined {
  const target = toTarget(given);
  const expression = locationAt(fn, address, Attribute.DW_AT_frame_base);
  const [base] = expression ? piecesOf(expression, fn.unit, target) : [];
  if (base?.kind === "register") return target.register?.(base.register);
  if (base?.kind === "memory") return base.address;
  return base?.kind === "value" ? base.value : undefined;
}

/**
 * A variable's value as text, when the program is stopped at `address`, as the file is linked. `undefined` if none of
 * it can be known. With no target, that leaves what the compiler made a constant.
 *
 * @example
 * const scopes = scopesAt(dwarf, address);
 * const frameBase = frameBaseAt(scopes.at(-1).entry, address, target);
 * for (const variable of scopes[0].variables) console.log(valueAt(variable, address, { ...target, frameBase }));
 */
export function valueAt(
  variable: DwarfEntry,
  address: AddressInput,
  given: ExpressionTarget = {},
  options: Omit<ValueOptions, "memory"> = {},
): string | undefined {
  toEntry(variable, "the variable");
  const target = toTarget(given);
  const withMemory = { ...toValueOptions(options), memory: target.memory };
  const type = typeOf(variable);
  // An inlined function's static variable has its location only in the abstract entry.
  const holder = variable.holderOf(Attribute.DW_AT_location) ?? variable;
  const expression = locationAt(holder, address);
  if (!expression) return constantText(variable, type, withMemory);
  const pieces = piecesOf(expression, holder.unit, target);
  const stored = storedInPieces(pieces, type.size(), target, holder.unit.dwarf.endian === "little");
  return formatStored(type, stored, withMemory);
}

/** An expression that we cannot run, such as one that reads WebAssembly's locals, tells nothing. */
function piecesOf(expression: Uint8Array, unit: DwarfUnit, target: ExpressionTarget): LocationPiece[] {
  try {
    return evaluateExpression(expression, unit, target);
  } catch (error) {
    if (error instanceof ObjsmithError && error.code === "unsupported") return [];
    throw error;
  }
}

/** No constant that is stored as a number, and no register, is wider than this many bytes. */
const MAX_NUMBER_SIZE = 256;

/** A number is the bit pattern of any type, even a float, and its form says nothing of its sign. */
function constantText(variable: DwarfEntry, type: DwarfType, options: ValueOptions): string | undefined {
  const constant = variable.holderOf(Attribute.DW_AT_const_value)?.attribute(Attribute.DW_AT_const_value);
  if (constant?.kind === "string") return quoted(encodeText(constant.value));
  if (constant?.value instanceof Uint8Array) return formatStored(type, storedIn(constant.value), options);
  if (constant?.kind !== "constant") return undefined;
  if (underlyingType(type).kind === "void") return String(constant.value);
  const size = type.size();
  if (size === undefined || size > MAX_NUMBER_SIZE) return undefined;
  const bytes = bytesOfInteger(constant.value, size, variable.unit.dwarf.endian === "little");
  return formatStored(type, storedIn(bytes), options);
}

/** Gathers bytes from the pieces that they lie in. Memory is read only as it is asked for, as an array may be vast. */
function storedInPieces(
  pieces: readonly LocationPiece[],
  wholeSize: number | undefined,
  target: ExpressionTarget,
  littleEndian: boolean,
): StoredValue {
  return (offset, size) => {
    const [start, end] = [offset * 8, (offset + size) * 8];
    let bits = 0n;
    let pieceStart = 0;
    for (const piece of pieces) {
      const width = piece.bitSize ?? (wholeSize ?? offset + size) * 8;
      const first = Math.max(start, pieceStart);
      const count = Math.min(end, pieceStart + width) - first;
      if (count > 0) {
        const part = bitsOfPiece({ piece, width, skipped: first - pieceStart, count }, target, littleEndian);
        if (part === undefined) return undefined;
        bits |= BigInt.asUintN(count, part) << BigInt(littleEndian ? first - start : end - first - count);
      }
      pieceStart += width;
    }
    return pieceStart >= end ? bytesOfInteger(bits, size, littleEndian) : undefined;
  };
}

/** `count` bits of a piece that is `width` bits wide, after the first `skipped` in the order that they have in memory. */
interface PiecePart {
  readonly piece: LocationPiece;
  readonly width: number;
  readonly skipped: number;
  readonly count: number;
}

/** Gives them as the lowest bits of the result. */
function bitsOfPiece(part: PiecePart, target: ExpressionTarget, littleEndian: boolean): bigint | undefined {
  const { piece, width, skipped, count } = part;
  const { bitOffset = 0 } = piece;
  if (piece.kind === "register" || piece.kind === "value") {
    if (bitOffset + width > (piece.kind === "value" ? piece.size : MAX_NUMBER_SIZE) * 8) return undefined;
    const whole = piece.kind === "value" ? piece.value : target.register?.(piece.register);
    // In either byte order, a piece is the least significant bits of its register.
    const below = bitOffset + (littleEndian ? skipped : width - skipped - count);
    return whole === undefined ? undefined : whole >> BigInt(below);
  }
  if (piece.kind !== "memory" && piece.kind !== "bytes") return undefined;
  const offset = Math.floor((bitOffset + skipped) / 8);
  const before = (bitOffset + skipped) % 8;
  const size = Math.ceil((before + count) / 8);
  if (!Number.isSafeInteger(offset)) return undefined;
  const bytes =
    piece.kind === "bytes"
      ? storedIn(piece.bytes)(offset, size)
      : target.memory?.(piece.address + BigInt(offset), size);
  if (bytes?.length !== size) return undefined;
  return integerFromBytes(bytes, littleEndian) >> BigInt(littleEndian ? before : size * 8 - before - count);
}

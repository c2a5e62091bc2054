// The typed values on an expression's stack, and arithmetic on them (DWARF 5, section 2.5.1.4).
import { malformed, unsupported } from "../../../bytes/errors.js";
import { constantName } from "../../../bytes/names.js";
import { Operation } from "../../constants.js";

/** `generic` is the integer of the size of an address, whose sign depends on the operation. */
export interface ValueType {
  readonly kind: "generic" | "signed" | "unsigned" | "float";
  readonly size: number;
}

/** A value, as the unsigned integer that its bytes spell. */
export interface Value {
  readonly type: ValueType;
  readonly bits: bigint;
}

/** The value of a type with these bits, less those that do not fit. */
export function wrap(type: ValueType, bits: bigint): Value {
  return { type, bits: BigInt.asUintN(type.size * 8, bits) };
}

/** The same number in another type. */
export function convert(value: Value, type: ValueType): Value {
  if (value.type.kind !== "float") {
    const integer = value.type.kind === "signed" ? signedOf(value) : value.bits;
    return type.kind === "float" ? fromFloat(type, Number(integer)) : wrap(type, integer);
  }
  const number = floatOf(value);
  if (type.kind === "float") return fromFloat(type, number);
  if (!Number.isFinite(number)) throw malformed(`an expression converts ${number} to an integer`);
  return wrap(type, BigInt(Math.trunc(number)));
}

/** Applies `DW_OP_abs`, `DW_OP_neg` or `DW_OP_not`. */
export function applyUnary(opcode: number, value: Value): Value {
  const { type } = value;
  if (opcode === Operation.DW_OP_not) return wrap(type, ~integerOf(value));
  if (type.kind === "float") {
    return fromFloat(type, opcode === Operation.DW_OP_neg ? -floatOf(value) : Math.abs(floatOf(value)));
  }
  const integer = numberOf(value);
  return opcode === Operation.DW_OP_neg || integer < 0 ? wrap(type, -value.bits) : value;
}

/** Applies an operation to two values. A comparison gives a value of the type `generic`. */
export function applyBinary(opcode: number, left: Value, right: Value, generic: ValueType): Value {
  const { type } = left;
  if (opcode >= Operation.DW_OP_shl && opcode <= Operation.DW_OP_shra) return shift(opcode, left, integerOf(right));
  // GCC mixes integers that differ only in sign, so only what cannot be given a meaning is refused.
  if (type.size !== right.type.size || (type.kind === "float") !== (right.type.kind === "float")) {
    throw malformed(`an expression applies ${constantName(Operation, opcode)} to values of different types`);
  }
  const other = { type, bits: right.bits };
  if (opcode >= Operation.DW_OP_eq && opcode <= Operation.DW_OP_ne) {
    return wrap(generic, BigInt(compare(opcode, numberOf(left), numberOf(other))));
  }
  if (type.kind === "float") return fromFloat(type, applyToFloats(opcode, floatOf(left), floatOf(other)));
  return wrap(type, applyToIntegers(opcode, left, other));
}

/** The bits of a value that must be an integer. */
export function integerOf({ type, bits }: Value): bigint {
  if (type.kind === "float") throw notAnInteger();
  return bits;
}

function notAnInteger() {
  return malformed("an expression uses a floating-point value where it needs an integer");
}

function shift(opcode: number, value: Value, distance: bigint): Value {
  const width = BigInt(value.type.size * 8);
  const count = distance < width ? distance : width;
  const bits = integerOf(value);
  if (opcode === Operation.DW_OP_shl) return wrap(value.type, bits << count);
  return wrap(value.type, (opcode === Operation.DW_OP_shra ? signedOf(value) : bits) >> count);
}

function compare(opcode: number, left: bigint | number, right: bigint | number): boolean {
  switch (opcode) {
    case Operation.DW_OP_eq:
      return left === right;
    case Operation.DW_OP_ge:
      return left >= right;
    case Operation.DW_OP_gt:
      return left > right;
    case Operation.DW_OP_le:
      return left <= right;
    case Operation.DW_OP_lt:
      return left < right;
    default:
      return left !== right;
  }
}

function applyToIntegers(opcode: number, left: Value, right: Value): bigint {
  switch (opcode) {
    case Operation.DW_OP_and:
      return left.bits & right.bits;
    case Operation.DW_OP_or:
      return left.bits | right.bits;
    case Operation.DW_OP_xor:
      return left.bits ^ right.bits;
    case Operation.DW_OP_plus:
      return left.bits + right.bits;
    case Operation.DW_OP_minus:
      return left.bits - right.bits;
    case Operation.DW_OP_mul:
      return left.bits * right.bits;
    default: {
      if (right.bits === 0n) throw malformed("an expression divides by zero");
      // The generic type is signed for a quotient, and unsigned for a remainder.
      const isQuotient = opcode === Operation.DW_OP_div;
      const isSigned = isQuotient ? left.type.kind !== "unsigned" : left.type.kind === "signed";
      const [dividend, divisor] = isSigned ? [signedOf(left), signedOf(right)] : [left.bits, right.bits];
      return isQuotient ? dividend / divisor : dividend % divisor;
    }
  }
}

function applyToFloats(opcode: number, left: number, right: number): number {
  if (opcode === Operation.DW_OP_plus) return left + right;
  if (opcode === Operation.DW_OP_minus) return left - right;
  if (opcode === Operation.DW_OP_mul) return left * right;
  if (opcode === Operation.DW_OP_div) return left / right;
  throw notAnInteger();
}

function signedOf({ type, bits }: Value): bigint {
  return BigInt.asIntN(type.size * 8, bits);
}

function numberOf(value: Value): bigint | number {
  const { kind } = value.type;
  return kind === "float" ? floatOf(value) : kind === "unsigned" ? value.bits : signedOf(value);
}

function floatView({ size }: ValueType): DataView {
  if (size !== 4 && size !== 8) throw unsupported(`an expression computes with ${size}-byte floating-point values`);
  return new DataView(new ArrayBuffer(8));
}

function floatOf({ type, bits }: Value): number {
  const view = floatView(type);
  view.setBigUint64(0, bits, true);
  return type.size === 4 ? view.getFloat32(0, true) : view.getFloat64(0, true);
}

function fromFloat(type: ValueType, number: number): Value {
  const view = floatView(type);
  if (type.size === 4) view.setFloat32(0, number, true);
  else view.setFloat64(0, number, true);
  return { type, bits: view.getBigUint64(0, true) };
}

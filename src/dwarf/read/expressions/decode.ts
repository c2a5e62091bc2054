// The operations of an expression, and their operands (DWARF 5, section 7.7.1).
import { type BytesInput, hasField, toBytes, wrongArgument } from "../../../bytes/arguments.js";
import { Cursor } from "../../../bytes/cursor.js";
import { unsupported } from "../../../bytes/errors.js";
import { type Limits, type OpenOptions, resolveLimits } from "../../../bytes/limits.js";
import { constantName, findConstantName } from "../../../bytes/names.js";
import type { Endian } from "../../../bytes/record.js";
import { Operation } from "../../constants.js";
import type { DwarfEncoding, DwarfUnit } from "../dwarf.js";

/** The unit that an expression is in, or for one from elsewhere, such as a call frame, how it is encoded. */
export type ExpressionContext = DwarfUnit | (DwarfEncoding & OpenOptions & { readonly endian: Endian });

/** One operation of an expression. */
export interface DwarfOperation {
  /** Where it starts in the expression. */
  readonly offset: number;
  /** A `DW_OP_*` value. */
  readonly opcode: number;
  /** As stored. A reference to a type or to a procedure counts from the start of the unit. */
  readonly operands: readonly bigint[];
  /** For `DW_OP_reg*` and `DW_OP_breg*`: the register, whether it is in the opcode or an operand. */
  readonly register: number | undefined;
  /** The bytes of a constant, or the inner expression of an entry value. */
  readonly block: Uint8Array | undefined;
}

/** Splits an expression into its operations. */
export function decodeExpression(expression: BytesInput, context: ExpressionContext): DwarfOperation[] {
  const operations: DwarfOperation[] = [];
  const cursor = expressionCursor(toExpression(expression, context), context);
  while (cursor.remaining > 0) operations.push(readOperation(cursor, context));
  return operations;
}

/** Takes an expression's bytes, and checks its context. */
export function toExpression(expression: unknown, context: unknown): Uint8Array {
  if (!hasField(context, "addressSize") || !("dwarf" in context || "endian" in context)) {
    const expected = "its unit, or { version, addressSize, offsetSize, endian }";
    throw wrongArgument("an expression's context", expected, context);
  }
  return toBytes(expression, "the expression");
}

/** A cursor whose errors say that they are in an expression. */
export function expressionCursor(bytes: Uint8Array, context: ExpressionContext): Cursor {
  const { endian, name } = "dwarf" in context ? context.dwarf : { endian: context.endian, name: undefined };
  return new Cursor(bytes, endian, { file: name, section: "a DWARF expression" });
}

/** The limits that hold for an expression. */
export function limitsOf(context: ExpressionContext): Limits {
  return "dwarf" in context ? context.dwarf.limits : resolveLimits(context);
}

/** Reads the operation at the cursor. */
export function readOperation(cursor: Cursor, encoding: DwarfEncoding): DwarfOperation {
  const { offset } = cursor;
  const opcode = cursor.u8();
  const standard = standardOpcode(opcode);
  const operands = readOperands(cursor, standard, encoding);
  if (!operands) {
    const reason = `the operation ${constantName(Operation, opcode)} is not one that objsmith knows`;
    throw unsupported(reason, { ...cursor.place, offset });
  }
  const hasBlock = standard === Operation.DW_OP_implicit_value || standard === Operation.DW_OP_entry_value;
  const length = hasBlock ? cursor.uleb() : standard === Operation.DW_OP_const_type ? cursor.u8() : undefined;
  const block = length === undefined ? undefined : cursor.bytes(length);
  return { offset, opcode, operands, register: registerOf(opcode, operands), block };
}

/** The version 5 operation that a GNU one became, or else the opcode itself. */
export function standardOpcode(opcode: number): number {
  switch (opcode) {
    case Operation.DW_OP_GNU_push_tls_address:
      return Operation.DW_OP_form_tls_address;
    case Operation.DW_OP_GNU_implicit_pointer:
      return Operation.DW_OP_implicit_pointer;
    case Operation.DW_OP_GNU_entry_value:
      return Operation.DW_OP_entry_value;
    case Operation.DW_OP_GNU_const_type:
      return Operation.DW_OP_const_type;
    case Operation.DW_OP_GNU_regval_type:
      return Operation.DW_OP_regval_type;
    case Operation.DW_OP_GNU_deref_type:
      return Operation.DW_OP_deref_type;
    case Operation.DW_OP_GNU_convert:
      return Operation.DW_OP_convert;
    case Operation.DW_OP_GNU_reinterpret:
      return Operation.DW_OP_reinterpret;
    case Operation.DW_OP_GNU_addr_index:
      return Operation.DW_OP_addrx;
    case Operation.DW_OP_GNU_const_index:
      return Operation.DW_OP_constx;
    default:
      return opcode;
  }
}

/** For `DW_OP_breg*`, which makes an address: the offset from the register's value. */
export function registerOffsetOf({ opcode, operands, register }: DwarfOperation): bigint | undefined {
  return register === undefined || opcode === Operation.DW_OP_regx ? undefined : operands.at(-1);
}

function registerOf(opcode: number, [first]: readonly bigint[]): number | undefined {
  if (opcode >= Operation.DW_OP_reg0 && opcode <= Operation.DW_OP_reg31) return opcode - Operation.DW_OP_reg0;
  if (opcode >= Operation.DW_OP_breg0 && opcode <= Operation.DW_OP_breg31) return opcode - Operation.DW_OP_breg0;
  return opcode === Operation.DW_OP_regx || opcode === Operation.DW_OP_bregx ? Number(first) : undefined;
}

/** The kind of WebAssembly location whose index has a fixed size, so that a linker can change it. */
const WASM_RELOCATED_GLOBAL = 3n;

function readOperands(cursor: Cursor, opcode: number, encoding: DwarfEncoding): bigint[] | undefined {
  if (opcode >= Operation.DW_OP_breg0 && opcode <= Operation.DW_OP_breg31) return [cursor.bigSleb()];
  if (opcode >= Operation.DW_OP_const1u && opcode <= Operation.DW_OP_const8s) {
    // These come in pairs, unsigned and then signed, of 1, 2, 4 and 8 bytes.
    const index = opcode - Operation.DW_OP_const1u;
    const size = 1 << (index >> 1);
    return [index & 1 ? BigInt.asIntN(size * 8, cursor.bigUint(size)) : cursor.bigUint(size)];
  }
  const referenceSize = encoding.version === 2 ? encoding.addressSize : encoding.offsetSize;
  switch (opcode) {
    case Operation.DW_OP_addr:
      return [cursor.bigUint(encoding.addressSize)];
    case Operation.DW_OP_pick:
    case Operation.DW_OP_deref_size:
    case Operation.DW_OP_xderef_size:
      return [cursor.bigUint(1)];
    case Operation.DW_OP_call2:
      return [cursor.bigUint(2)];
    case Operation.DW_OP_call4:
    case Operation.DW_OP_GNU_parameter_ref:
      return [cursor.bigUint(4)];
    case Operation.DW_OP_bra:
    case Operation.DW_OP_skip:
      return [BigInt(cursor.i16())];
    case Operation.DW_OP_constu:
    case Operation.DW_OP_plus_uconst:
    case Operation.DW_OP_regx:
    case Operation.DW_OP_piece:
    case Operation.DW_OP_addrx:
    case Operation.DW_OP_constx:
    case Operation.DW_OP_const_type:
    case Operation.DW_OP_convert:
    case Operation.DW_OP_reinterpret:
      return [cursor.bigUleb()];
    case Operation.DW_OP_consts:
    case Operation.DW_OP_fbreg:
      return [cursor.bigSleb()];
    case Operation.DW_OP_bregx:
      return [cursor.bigUleb(), cursor.bigSleb()];
    case Operation.DW_OP_bit_piece:
    case Operation.DW_OP_regval_type:
      return [cursor.bigUleb(), cursor.bigUleb()];
    case Operation.DW_OP_deref_type:
    case Operation.DW_OP_xderef_type:
      return [cursor.bigUint(1), cursor.bigUleb()];
    case Operation.DW_OP_call_ref:
    case Operation.DW_OP_GNU_variable_value:
      return [cursor.bigUint(referenceSize)];
    case Operation.DW_OP_implicit_pointer:
      return [cursor.bigUint(referenceSize), cursor.bigSleb()];
    case Operation.DW_OP_WASM_location: {
      const kind = cursor.bigUleb();
      return [kind, kind === WASM_RELOCATED_GLOBAL ? cursor.bigUint(4) : cursor.bigUleb()];
    }
    case Operation.DW_OP_GNU_encoded_addr:
      return undefined;
    default:
      return findConstantName(Operation, opcode) === undefined ? undefined : [];
  }
}

import { hex } from "../../../bytes/errors.js";
import { limitPassed } from "../../../bytes/limits.js";
import { constantName } from "../../../bytes/names.js";
import { Operation } from "../../constants.js";
import {
  type DwarfOperation,
  decodeExpression,
  type ExpressionContext,
  limitsOf,
  registerOffsetOf,
  standardOpcode,
} from "./decode.js";

/** Gives a register's name from its DWARF number, if it has one. */
type RegisterNamer = (register: number) => string | undefined;

/**
 * An expression as text, such as `DW_OP_breg7 rsp+8, DW_OP_deref, DW_OP_stack_value`. Signed operands are decimal and
 * carry their sign; the others are hexadecimal.
 */
export function formatExpression(bytes: Uint8Array, context: ExpressionContext, registerName?: RegisterNamer): string {
  const limits = limitsOf(context);
  const format = (expression: Uint8Array, depth: number): string => {
    if (depth > limits.nestingDepth) throw limitPassed("the nesting of expressions", limits, "nestingDepth");
    const texts = decodeExpression(expression, context).map((operation) => {
      const { opcode, block } = operation;
      const name = constantName(Operation, opcode);
      if (block && standardOpcode(opcode) === Operation.DW_OP_entry_value)
        return `${name}(${format(block, depth + 1)})`;
      return [name, ...operandTexts(operation, registerName)].filter(Boolean).join(" ");
    });
    return texts.join(", ");
  };
  return format(bytes, 0);
}

function operandTexts(operation: DwarfOperation, registerName: RegisterNamer | undefined): string[] {
  const { operands, register, block } = operation;
  const opcode = standardOpcode(operation.opcode);
  const [first = 0n, second = 0n] = operands;
  if (register !== undefined) {
    const isInOpcode = opcode < Operation.DW_OP_regx;
    const name = registerName?.(register) ?? (isInOpcode ? "" : hex(first));
    const offset = registerOffsetOf(operation);
    return [offset === undefined ? name : name + signed(offset)];
  }
  switch (opcode) {
    case Operation.DW_OP_const1s:
    case Operation.DW_OP_const2s:
    case Operation.DW_OP_const4s:
    case Operation.DW_OP_const8s:
    case Operation.DW_OP_consts:
    case Operation.DW_OP_fbreg:
    case Operation.DW_OP_bra:
    case Operation.DW_OP_skip:
      return [signed(first)];
    case Operation.DW_OP_implicit_pointer:
      return [hex(first), signed(second)];
    case Operation.DW_OP_regval_type:
      return [registerName?.(Number(first)) ?? hex(first), hex(second)];
    default:
      return [...operands.map(hex), ...Array.from(block ?? [], (byte) => byte.toString(16).padStart(2, "0"))];
  }
}

function signed(value: bigint): string {
  return value < 0n ? `${value}` : `+${value}`;
}

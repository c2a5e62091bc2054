// Expressions as text: operation by operation, or as people write a location.
import { type BytesInput, toBytes, toCallback, toFields } from "../../../bytes/arguments.js";
import { hex } from "../../../bytes/errors.js";
import { lazy } from "../../../bytes/lazy.js";
import { limitPassed } from "../../../bytes/limits.js";
import { constantName } from "../../../bytes/names.js";
import { Operation } from "../../constants.js";
import type { DwarfUnit } from "../dwarf.js";
import {
  type DwarfOperation,
  decodeExpression,
  type ExpressionContext,
  limitsOf,
  registerOffsetOf,
  standardOpcode,
  toExpression,
} from "./decode.js";

/** Gives a register's name from its DWARF number, if it has one. */
export type RegisterNamer = (register: number) => string | undefined;

/**
 * An expression as text, such as `DW_OP_breg7 rsp+8, DW_OP_deref, DW_OP_stack_value`. Signed operands are decimal and
 * carry their sign; the others are hexadecimal.
 */
export function formatExpression(input: BytesInput, context: ExpressionContext, registerName?: RegisterNamer): string {
  const bytes = toExpression(input, context);
  toCallback(registerName, "registerName");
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
      return [...operands.map(hex), spacedBytes(block ?? [])];
  }
}

function signed(value: bigint): string {
  return value < 0n ? `${value}` : `+${value}`;
}

/** Bytes as pairs of hexadecimal digits, with spaces between. */
export function spacedBytes(bytes: Iterable<number>): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ");
}

/** Options for `formatLocation`. */
export interface LocationOptions {
  /** The function's `DW_AT_frame_base` at the address in question. */
  readonly frameBase?: BytesInput | undefined;
  readonly registerName?: RegisterNamer | undefined;
}

interface LocationContext {
  readonly unit: DwarfUnit;
  frameBase(): Term | undefined;
  registerName(register: number): string;
}

/**
 * A location as people write one: `rdi`, `[cfa-24]` for memory, `= rbx+1` for a value that is stored nowhere, or each
 * piece's size and place. An expression that has no short form is given operation by operation.
 */
export function formatLocation(input: BytesInput, unit: DwarfUnit, options: LocationOptions = {}): string {
  const expression = toExpression(input, unit);
  const { frameBase, registerName } = toFields(options);
  toCallback(registerName, "registerName");
  const base = frameBase && toBytes(frameBase, "frameBase");
  const context: LocationContext = {
    unit,
    frameBase: lazy(() => base && termOf(decodeExpression(base, unit), { ...context, frameBase: () => undefined })),
    registerName: (register) => registerName?.(register) ?? `reg${register}`,
  };
  const operations = decodeExpression(expression, unit);
  const pieces: string[] = [];
  let first = 0;
  const textUpTo = (last: number, bitSize?: bigint) => {
    const bytes = expression.subarray(operations[first]?.offset, operations[last]?.offset);
    const place = placeText(operations.slice(first, last), context, bitSize);
    return place ?? formatExpression(bytes, unit, context.registerName);
  };
  for (const [index, { opcode, operands }] of operations.entries()) {
    if (opcode !== Operation.DW_OP_piece && opcode !== Operation.DW_OP_bit_piece) continue;
    const [size = 0n, shift = 0n] = operands;
    const inBytes = opcode === Operation.DW_OP_piece;
    const amount = `${size} ${inBytes ? "byte" : "bit"}${size === 1n ? "" : "s"}`;
    const place = textUpTo(index, inBytes ? size * 8n : size + shift);
    pieces.push(`${amount}: ${place}${shift ? ` from bit ${shift}` : ""}`);
    first = index + 1;
  }
  if (first < operations.length || pieces.length === 0) pieces.push(textUpTo(operations.length));
  return pieces.join(", ");
}

function placeText(
  operations: readonly DwarfOperation[],
  context: LocationContext,
  bitSize: bigint | undefined,
): string | undefined {
  const last = operations.at(-1);
  if (!last) return "optimized out";
  if (operations.length === 1 && isInRegister(last)) return context.registerName(last.register as number);
  if (last.opcode === Operation.DW_OP_implicit_value) return `= <${spacedBytes(last.block as Uint8Array)}>`;
  const term = termOf(operations, context);
  if (!term) return undefined;
  if (last.opcode !== Operation.DW_OP_stack_value) return `[${termText(term)}]`;
  if (term.base !== "" || bitSize === undefined) return `= ${termText(term)}`;
  // A piece has no type, so a constant in one is only a pattern of bits.
  const bits = BigInt.asUintN(Math.min(Number(bitSize), context.unit.addressSize * 8), term.addend);
  return `= ${bits < 10n ? bits : hex(bits)}`;
}

function isInRegister({ opcode, register }: DwarfOperation): boolean {
  return register !== undefined && (opcode <= Operation.DW_OP_reg31 || opcode === Operation.DW_OP_regx);
}

/** Something unknown plus a number. A base of "" leaves just the number. */
interface Term {
  readonly base: string;
  readonly addend: bigint;
}

const operators: Readonly<Record<number, string>> = {
  [Operation.DW_OP_plus]: "+",
  [Operation.DW_OP_minus]: "-",
  [Operation.DW_OP_mul]: "*",
  [Operation.DW_OP_and]: "&",
  [Operation.DW_OP_or]: "|",
  [Operation.DW_OP_xor]: "^",
  [Operation.DW_OP_shl]: "<<",
  [Operation.DW_OP_shr]: ">>",
};

/** What `DW_OP_WASM_location` refers to, by its first operand. */
const wasmLocations = ["local", "global", "stack", "global"];

/** Runs the simpler operations on names in place of values. */
function termOf(operations: readonly DwarfOperation[], context: LocationContext): Term | undefined {
  const stack: Term[] = [];
  for (const operation of operations) {
    if (operation === operations.at(-1) && operation.opcode === Operation.DW_OP_stack_value) break;
    const term = operandTerm(operation, context) ?? operatorTerm(operation, stack);
    if (!term) return undefined;
    stack.push(term);
  }
  return stack.at(-1);
}

function operandTerm(operation: DwarfOperation, context: LocationContext): Term | undefined {
  const { opcode, operands, register, block } = operation;
  const addend = operands.at(-1) ?? 0n;
  const { unit } = context;
  if (register !== undefined)
    return { base: context.registerName(register), addend: isInRegister(operation) ? 0n : addend };
  if (opcode >= Operation.DW_OP_const1u && opcode <= Operation.DW_OP_consts) return { base: "", addend };
  if (opcode >= Operation.DW_OP_lit0 && opcode <= Operation.DW_OP_lit31) {
    return { base: "", addend: BigInt(opcode - Operation.DW_OP_lit0) };
  }
  switch (opcode) {
    case Operation.DW_OP_addr:
      return { base: hex(addend), addend: 0n };
    case Operation.DW_OP_addrx:
    case Operation.DW_OP_GNU_addr_index:
      return { base: hex(unit.addressAt(Number(addend))), addend: 0n };
    case Operation.DW_OP_call_frame_cfa:
      return { base: "cfa", addend: 0n };
    case Operation.DW_OP_WASM_location: {
      const kind = wasmLocations[Number(operands[0])];
      return kind === undefined ? undefined : { base: `${kind}${addend}`, addend: 0n };
    }
    case Operation.DW_OP_fbreg: {
      const base = context.frameBase();
      return base && { ...base, addend: base.addend + addend };
    }
    case Operation.DW_OP_entry_value:
    case Operation.DW_OP_GNU_entry_value: {
      const [inner, extra] = decodeExpression(block as Uint8Array, unit);
      if (!inner || extra || !isInRegister(inner)) return undefined;
      return { base: `${context.registerName(inner.register as number)}@entry`, addend: 0n };
    }
    default:
      return undefined;
  }
}

function operatorTerm({ opcode, operands: [operand = 0n] }: DwarfOperation, stack: Term[]): Term | undefined {
  const top = stack.pop();
  if (!top) return undefined;
  if (opcode === Operation.DW_OP_plus_uconst) return { ...top, addend: top.addend + operand };
  if (opcode === Operation.DW_OP_deref) return { base: `[${termText(top)}]`, addend: 0n };
  if (opcode === Operation.DW_OP_form_tls_address || opcode === Operation.DW_OP_GNU_push_tls_address) {
    return { base: `tls+${termText(top)}`, addend: 0n };
  }
  const left = stack.pop();
  if (!left || !operators[opcode]) return undefined;
  const grouped = (term: Term) => (term.base && term.addend ? `(${termText(term)})` : termText(term));
  return { base: `(${grouped(left)} ${operators[opcode]} ${grouped(top)})`, addend: 0n };
}

function termText({ base, addend }: Term): string {
  if (base === "") return addend > 0xffffn ? hex(addend) : String(addend);
  return addend === 0n ? base : `${base}${addend > 0n ? "+" : ""}${addend}`;
}

// A location as people write one: `rdi`, `[cfa-24]` for memory, `= rbx+1` for a value that is stored nowhere.
import { type DwarfOperation, type DwarfUnit, decodeExpression, formatExpression, Operation } from "objsmith/dwarf";
import { hex } from "../terminal/table.js";
import { hexBytes } from "./attribute-text.js";

/** What it takes to put an expression into words. */
export interface LocationContext {
  readonly unit: DwarfUnit;
  /** The function's `DW_AT_frame_base` at the address in question. */
  readonly frameBase: Uint8Array | undefined;
  registerName(register: number): string;
}

/** What is said of a variable, or of a piece of one, that is nowhere. */
export const OPTIMIZED_OUT = "optimized out";

/** A place, or each piece's size and place. An expression that has no short form is given operation by operation. */
export function locationText(expression: Uint8Array, context: LocationContext): string {
  const operations = decodeExpression(expression, context.unit);
  const pieces: string[] = [];
  let first = 0;
  const textUpTo = (last: number) => {
    const bytes = expression.subarray(operations[first]?.offset, operations[last]?.offset);
    return (
      placeText(operations.slice(first, last), context) ?? formatExpression(bytes, context.unit, context.registerName)
    );
  };
  for (const [index, { opcode, operands }] of operations.entries()) {
    if (opcode !== Operation.DW_OP_piece && opcode !== Operation.DW_OP_bit_piece) continue;
    const [size, shift] = operands;
    const unit = `${opcode === Operation.DW_OP_piece ? "byte" : "bit"}${size === 1n ? "" : "s"}`;
    pieces.push(`${size} ${unit}: ${textUpTo(index)}${shift ? ` from bit ${shift}` : ""}`);
    first = index + 1;
  }
  if (first < operations.length || pieces.length === 0) pieces.push(textUpTo(operations.length));
  return pieces.join(", ");
}

function placeText(operations: readonly DwarfOperation[], context: LocationContext): string | undefined {
  const last = operations.at(-1);
  if (!last) return OPTIMIZED_OUT;
  if (operations.length === 1 && isInRegister(last)) return context.registerName(last.register as number);
  if (last.opcode === Operation.DW_OP_implicit_value) return `= <${hexBytes(last.block as Uint8Array, " ")}>`;
  const isValue = last.opcode === Operation.DW_OP_stack_value;
  const term = termOf(isValue ? operations.slice(0, -1) : operations, context);
  return term && (isValue ? `= ${termText(term)}` : `[${termText(term)}]`);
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

/** Runs the simpler operations on names in place of values. */
function termOf(operations: readonly DwarfOperation[], context: LocationContext): Term | undefined {
  const stack: Term[] = [];
  for (const operation of operations) {
    const term = operandTerm(operation, context) ?? operatorTerm(operation, stack);
    if (!term) return undefined;
    stack.push(term);
  }
  return stack.at(-1);
}

function operandTerm(operation: DwarfOperation, context: LocationContext): Term | undefined {
  const { opcode, operands, register, block } = operation;
  const addend = operands.at(-1) ?? 0n;
  const { unit, frameBase } = context;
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
    case Operation.DW_OP_fbreg: {
      const base = frameBase && termOf(decodeExpression(frameBase, unit), { ...context, frameBase: undefined });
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

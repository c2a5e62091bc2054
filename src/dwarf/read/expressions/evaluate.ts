// The stack machine that runs expressions (DWARF 5, sections 2.5 and 2.6).
import { type BytesInput, toAddress, toCallback, toFields, toList } from "../../../bytes/arguments.js";
import { integerFromBytes } from "../../../bytes/arrays.js";
import type { Cursor } from "../../../bytes/cursor.js";
import { hex, invalidArgument, unsupported } from "../../../bytes/errors.js";
import { type Limits, limitPassed } from "../../../bytes/limits.js";
import { constantName } from "../../../bytes/names.js";
import { Attribute, BaseTypeEncoding, Operation } from "../../constants.js";
import type { DwarfEntry, DwarfUnit } from "../dwarf.js";
import { applyBinary, applyUnary, convert, integerOf, type Value, type ValueType, wrap } from "./arithmetic.js";
import {
  type DwarfOperation,
  type ExpressionContext,
  expressionCursor,
  limitsOf,
  readOperation,
  registerOffsetOf,
  standardOpcode,
  toExpression,
} from "./decode.js";

/** A stopped program. Give what is at hand: a piece that needs anything else comes out as `unavailable`. */
export interface ExpressionTarget {
  /** All the bits of a register, by its DWARF number. */
  register?(register: number): bigint | undefined;
  /** Exactly `size` bytes. `space` is given only on machines that have several address spaces. */
  memory?(address: bigint, size: number, space?: bigint): Uint8Array | undefined;
  /** The address in the current thread of this offset in the file's thread-local storage. */
  threadLocal?(offset: bigint): bigint | undefined;
  /** What the caller passed for a parameter that the compiler removed. */
  parameter?(parameter: DwarfEntry): bigint | undefined;
  /** What the function's `DW_AT_frame_base` comes to: the address, or the value of the register. */
  readonly frameBase?: bigint | undefined;
  /** The CFA: the stack pointer in the caller, before the call. */
  readonly callFrameAddress?: bigint | undefined;
  /** The address of the object that a member's or an array's expression is about. */
  readonly objectAddress?: bigint | undefined;
  /** How far from its linked addresses the file was loaded. */
  readonly loadBias?: bigint | undefined;
  /** The program as it was when the function was entered, for entry values. */
  readonly onEntry?: ExpressionTarget | undefined;
  /** What the stack starts with, top last, such as the struct's address for `DW_AT_data_member_location`. */
  readonly stack?: readonly bigint[] | undefined;
}

/** Where a value, or a piece of one, is. */
export type Storage =
  /** For an expression that computes a number, such as an array's bound, `address` is that number. */
  | { readonly kind: "memory"; readonly address: bigint }
  | { readonly kind: "register"; readonly register: number }
  /** It is stored nowhere, but these are the `size` bytes of its value, as an unsigned integer. */
  | { readonly kind: "value"; readonly value: bigint; readonly size: number }
  /** It is stored nowhere, but these are its bytes, in the program's byte order. */
  | { readonly kind: "bytes"; readonly bytes: Uint8Array }
  /** It is a pointer that no longer exists, to `offset` bytes into the variable that `entry` describes. */
  | { readonly kind: "implicit-pointer"; readonly entry: DwarfEntry; readonly offset: bigint }
  /** It is optimized out. */
  | { readonly kind: "absent" }
  /** The target lacks what it takes to find it. */
  | { readonly kind: "unavailable"; readonly needs: string };

/** A piece of a value. Pieces lie end to end. A value that is not split is one piece, with no `bitSize`. */
export type LocationPiece = Storage & { readonly bitSize?: number; readonly bitOffset?: number };

/** Runs an expression against a stopped program, and says where each piece of the value is. */
export function evaluateExpression(
  expression: BytesInput,
  context: ExpressionContext,
  target: ExpressionTarget = {},
): LocationPiece[] {
  const bytes = toExpression(expression, context);
  const generic: ValueType = { kind: "generic", size: context.addressSize };
  const checked = toTarget(target);
  const stack = (checked.stack ?? []).map((bits) => wrap(generic, bits));
  return new Evaluator(bytes, context, checked, stack, { limits: limitsOf(context), steps: 0, depth: 0 }).pieces();
}

/** Takes an `ExpressionTarget`, whose addresses and registers may be numbers. Its `onEntry` is checked when it is used. */
export function toTarget(target: ExpressionTarget, what = "the target"): ExpressionTarget {
  const { register, memory, threadLocal, parameter, stack, onEntry } = toFields(target, what);
  for (const [name, method] of Object.entries({ register, memory, threadLocal, parameter })) toCallback(method, name);
  const integer = (value: unknown, name: string) => (value === undefined ? undefined : toAddress(value, name));
  return {
    register: (number) => integer(target.register?.(number), "a register's value"),
    memory: (address, size, space) => target.memory?.(address, size, space),
    threadLocal: (offset) => integer(target.threadLocal?.(offset), "a thread-local address"),
    parameter: (entry) => integer(target.parameter?.(entry), "a parameter's value"),
    frameBase: integer(target.frameBase, "frameBase"),
    callFrameAddress: integer(target.callFrameAddress, "callFrameAddress"),
    objectAddress: integer(target.objectAddress, "objectAddress"),
    loadBias: integer(target.loadBias, "loadBias"),
    onEntry: onEntry === undefined ? undefined : toFields(onEntry, "onEntry"),
    stack: stack === undefined ? undefined : toList(stack, "the stack", toAddress),
  };
}

/** The size of a typed constant is stored in one byte. */
const MAX_TYPE_SIZE = 255;

/** The work done so far, which an expression shares with those that it calls. */
interface Budget {
  readonly limits: Limits;
  steps: number;
  depth: number;
}

/** Thrown to give up on one piece. It never reaches the caller. */
class Lack {
  readonly needs: string;

  constructor(needs: string) {
    this.needs = needs;
  }
}

function required<Given>(value: Given | undefined, needs: string): Given {
  if (value === undefined) throw new Lack(needs);
  return value;
}

class Evaluator {
  readonly #cursor: Cursor;
  readonly #context: ExpressionContext;
  readonly #target: ExpressionTarget;
  readonly #stack: Value[];
  readonly #budget: Budget;
  readonly #generic: ValueType;

  constructor(bytes: Uint8Array, context: ExpressionContext, target: ExpressionTarget, stack: Value[], budget: Budget) {
    this.#cursor = expressionCursor(bytes, context);
    this.#context = context;
    this.#target = target;
    this.#stack = stack;
    this.#budget = budget;
    this.#generic = { kind: "generic", size: context.addressSize };
  }

  pieces(): LocationPiece[] {
    const pieces: LocationPiece[] = [];
    do {
      const storage = this.#piece();
      if (this.#cursor.remaining === 0) {
        if (pieces.length > 0) throw this.#cursor.malformed("its last piece has no size");
        return [storage];
      }
      const { opcode, operands } = this.#next();
      const [size = 0, bitOffset = 0] = operands.map(Number);
      pieces.push({ ...storage, bitSize: opcode === Operation.DW_OP_piece ? size * 8 : size, bitOffset });
    } while (this.#cursor.remaining > 0);
    return pieces;
  }

  /** Runs up to the next piece operation, or the end. */
  #piece(): Storage {
    const isEmpty = this.#atBoundary();
    try {
      const storage = this.#run();
      if (storage) return storage;
      const top = isEmpty ? undefined : this.#stack.pop();
      return top ? { kind: "memory", address: integerOf(top) } : { kind: "absent" };
    } catch (error) {
      if (!(error instanceof Lack)) throw error;
      while (!this.#atBoundary()) this.#next();
      this.#stack.length = 0;
      return { kind: "unavailable", needs: error.needs };
    }
  }

  /** Gives the storage if an operation names one. Otherwise the result is on the stack. */
  #run(): Storage | undefined {
    let storage: Storage | undefined;
    while (!this.#atBoundary()) {
      const operation = this.#next();
      if (operation.opcode === Operation.DW_OP_GNU_uninit || operation.opcode === Operation.DW_OP_nop) continue;
      if (storage) throw this.#cursor.malformed("it goes on after it has said where the value is");
      storage = this.#storage(operation);
      if (!storage) this.#execute(operation);
    }
    return storage;
  }

  #atBoundary(): boolean {
    const opcode = this.#cursor.data[this.#cursor.offset];
    return opcode === undefined || opcode === Operation.DW_OP_piece || opcode === Operation.DW_OP_bit_piece;
  }

  #next(): DwarfOperation {
    const { limits } = this.#budget;
    if (++this.#budget.steps > limits.expressionSteps) {
      throw limitPassed("the number of steps", limits, "expressionSteps", this.#cursor.place);
    }
    return readOperation(this.#cursor, this.#context);
  }

  #storage(operation: DwarfOperation): Storage | undefined {
    const { register } = operation;
    if (register !== undefined && registerOffsetOf(operation) === undefined) return { kind: "register", register };
    const [first = 0n, offset = 0n] = operation.operands;
    switch (standardOpcode(operation.opcode)) {
      case Operation.DW_OP_stack_value: {
        const { bits, type } = this.#pop();
        return { kind: "value", value: bits, size: type.size };
      }
      case Operation.DW_OP_implicit_value:
        return { kind: "bytes", bytes: operation.block as Uint8Array };
      case Operation.DW_OP_implicit_pointer:
        return { kind: "implicit-pointer", entry: this.#unit().referencedEntry(Number(first)), offset };
      default:
        return undefined;
    }
  }

  #execute(operation: DwarfOperation): void {
    const opcode = standardOpcode(operation.opcode);
    const [operand = 0n] = operation.operands;
    if (this.#rearrange(opcode, operand) || this.#jump(opcode, operand)) return;
    const result = this.#fetch(opcode, operation) ?? this.#compute(opcode, operand) ?? this.#typed(opcode, operation);
    if (result === undefined) {
      throw unsupported(`objsmith cannot evaluate ${constantName(Operation, opcode)}`, this.#cursor.place);
    }
    this.#stack.push(typeof result === "bigint" ? wrap(this.#generic, result) : result);
  }

  #rearrange(opcode: number, operand: bigint): boolean {
    const stack = this.#stack;
    if (opcode === Operation.DW_OP_dup) stack.push(this.#peek(0));
    else if (opcode === Operation.DW_OP_over) stack.push(this.#peek(1));
    else if (opcode === Operation.DW_OP_pick) stack.push(this.#peek(Number(operand)));
    else if (opcode === Operation.DW_OP_drop) this.#pop();
    else if (opcode === Operation.DW_OP_swap) stack.splice(-2, 2, this.#peek(0), this.#peek(1));
    else if (opcode === Operation.DW_OP_rot) stack.splice(-3, 3, this.#peek(0), this.#peek(2), this.#peek(1));
    else return false;
    return true;
  }

  #jump(opcode: number, operand: bigint): boolean {
    const cursor = this.#cursor;
    if (opcode === Operation.DW_OP_skip || opcode === Operation.DW_OP_bra) {
      if (opcode === Operation.DW_OP_bra && this.#pop().bits === 0n) return true;
      const destination = cursor.offset + Number(operand);
      if (destination < 0 || destination > cursor.end) throw cursor.malformed("a branch leads out of it");
      cursor.offset = destination;
      return true;
    }
    if (opcode < Operation.DW_OP_call2 || opcode > Operation.DW_OP_call_ref) return false;
    const isFar = opcode === Operation.DW_OP_call_ref;
    const callee = isFar ? this.#unit().referencedEntry(Number(operand)) : this.#entryInUnit(operand);
    const body = callee.attribute(Attribute.DW_AT_location)?.value;
    if (body === undefined) return true;
    if (!(body instanceof Uint8Array) || this.#nested(body, callee.unit, this.#target, this.#stack)) {
      throw new Lack(`the value of the entry at ${hex(callee.offset)}`);
    }
    return true;
  }

  /** The operations that push a constant, or something from the target. */
  #fetch(opcode: number, operation: DwarfOperation): bigint | Value | undefined {
    const target = this.#target;
    const [operand = 0n] = operation.operands;
    const { register } = operation;
    if (register !== undefined) return registerIn(target, register) + (registerOffsetOf(operation) ?? 0n);
    if (opcode >= Operation.DW_OP_lit0 && opcode <= Operation.DW_OP_lit31) return BigInt(opcode - Operation.DW_OP_lit0);
    if (opcode >= Operation.DW_OP_const1u && opcode <= Operation.DW_OP_consts) return operand;
    switch (opcode) {
      case Operation.DW_OP_addr:
        return this.#loaded(operand);
      case Operation.DW_OP_addrx:
        return this.#loaded(this.#unit().addressAt(Number(operand)));
      case Operation.DW_OP_constx:
        return this.#unit().addressAt(Number(operand));
      case Operation.DW_OP_fbreg:
        return required(target.frameBase, "the frame base") + operand;
      case Operation.DW_OP_call_frame_cfa:
        return required(target.callFrameAddress, "the call frame address");
      case Operation.DW_OP_push_object_address:
        return required(target.objectAddress, "the object's address");
      case Operation.DW_OP_form_tls_address:
        return required(target.threadLocal?.(integerOf(this.#pop())), "thread-local storage");
      case Operation.DW_OP_deref:
      case Operation.DW_OP_xderef:
        return this.#load(this.#generic.size, opcode === Operation.DW_OP_xderef);
      case Operation.DW_OP_deref_size:
      case Operation.DW_OP_xderef_size:
        return this.#load(Number(operand), opcode === Operation.DW_OP_xderef_size);
      case Operation.DW_OP_entry_value:
        return this.#entryValue(operation.block as Uint8Array);
      case Operation.DW_OP_GNU_parameter_ref:
        return required(target.parameter?.(this.#entryInUnit(operand)), "a parameter that was removed");
      case Operation.DW_OP_GNU_variable_value:
        throw new Lack(`the value of the entry at ${hex(operand)}`);
      default:
        return undefined;
    }
  }

  #compute(opcode: number, operand: bigint): Value | undefined {
    if (opcode < Operation.DW_OP_abs || opcode > Operation.DW_OP_ne) return undefined;
    const top = this.#pop();
    if (opcode === Operation.DW_OP_plus_uconst) return wrap(top.type, integerOf(top) + operand);
    const isUnary = opcode === Operation.DW_OP_abs || opcode === Operation.DW_OP_neg || opcode === Operation.DW_OP_not;
    return isUnary ? applyUnary(opcode, top) : applyBinary(opcode, this.#pop(), top, this.#generic);
  }

  #typed(opcode: number, { operands: [first = 0n, second = 0n], block }: DwarfOperation): Value | undefined {
    switch (opcode) {
      case Operation.DW_OP_const_type:
        return wrap(this.#type(first), integerFromBytes(block as Uint8Array, this.#cursor.littleEndian));
      case Operation.DW_OP_regval_type:
        return wrap(this.#type(second), registerIn(this.#target, Number(first)));
      case Operation.DW_OP_deref_type:
      case Operation.DW_OP_xderef_type:
        return wrap(this.#type(second), this.#load(Number(first), opcode === Operation.DW_OP_xderef_type));
      case Operation.DW_OP_convert:
        return convert(this.#pop(), this.#type(first));
      case Operation.DW_OP_reinterpret:
        return wrap(this.#type(first), this.#pop().bits);
      default:
        return undefined;
    }
  }

  #type(offset: bigint): ValueType {
    if (offset === 0n) return this.#generic;
    const entry = this.#entryInUnit(offset);
    const size = entry.number(Attribute.DW_AT_byte_size) ?? 0;
    if (!(size > 0 && size <= MAX_TYPE_SIZE)) throw this.#cursor.malformed(`it uses a type of ${size} bytes`);
    switch (entry.number(Attribute.DW_AT_encoding)) {
      case BaseTypeEncoding.DW_ATE_float:
        return { kind: "float", size };
      case BaseTypeEncoding.DW_ATE_signed:
      case BaseTypeEncoding.DW_ATE_signed_char:
        return { kind: "signed", size };
      case BaseTypeEncoding.DW_ATE_complex_float:
      case BaseTypeEncoding.DW_ATE_decimal_float:
        throw unsupported("it computes with complex or decimal numbers", this.#cursor.place);
      default:
        return { kind: "unsigned", size };
    }
  }

  /** An address as the program has it. Older compilers push an offset in thread-local storage this way too. */
  #loaded(address: bigint): bigint {
    const next = standardOpcode(this.#cursor.data[this.#cursor.offset] ?? 0);
    return next === Operation.DW_OP_form_tls_address ? address : address + (this.#target.loadBias ?? 0n);
  }

  #load(size: number, hasSpace: boolean): bigint {
    const address = integerOf(this.#pop());
    const bytes = this.#target.memory?.(address, size, hasSpace ? integerOf(this.#pop()) : undefined);
    const whole = required(bytes?.length === size ? bytes : undefined, `the memory at ${hex(address)}`);
    return integerFromBytes(whole, this.#cursor.littleEndian);
  }

  #entryValue(body: Uint8Array): bigint | Value {
    const onEntry = toTarget(required(this.#target.onEntry, "the values on entry to the function"), "onEntry");
    const stack: Value[] = [];
    try {
      const storage = this.#nested(body, this.#context, onEntry, stack);
      if (storage?.kind === "register") return registerIn(onEntry, storage.register);
    } catch (error) {
      throw error instanceof Lack ? new Lack(`${error.needs} on entry to the function`) : error;
    }
    const top = stack.pop();
    if (!top) throw this.#cursor.malformed("an entry value yields nothing");
    return top;
  }

  #nested(body: Uint8Array, context: ExpressionContext, target: ExpressionTarget, stack: Value[]): Storage | undefined {
    const budget = this.#budget;
    try {
      if (++budget.depth > budget.limits.nestingDepth) {
        throw limitPassed("the nesting of expressions", budget.limits, "nestingDepth", this.#cursor.place);
      }
      const inner = new Evaluator(body, context, target, stack, budget);
      const storage = inner.#run();
      if (inner.#cursor.remaining > 0) throw unsupported("an inner expression has pieces", this.#cursor.place);
      return storage;
    } finally {
      budget.depth--;
    }
  }

  #peek(depth: number): Value {
    const value = this.#stack[this.#stack.length - 1 - depth];
    if (!value) throw this.#cursor.malformed("it takes more from the stack than is there");
    return value;
  }

  #pop(): Value {
    const value = this.#peek(0);
    this.#stack.pop();
    return value;
  }

  #unit(): DwarfUnit {
    if ("dwarf" in this.#context) return this.#context;
    throw invalidArgument("the expression refers to its unit, so evaluate it with that unit");
  }

  #entryInUnit(offset: bigint) {
    const unit = this.#unit();
    return unit.entryAt(unit.offset + Number(offset));
  }
}

function registerIn(target: ExpressionTarget, register: number): bigint {
  return required(target.register?.(register), `register ${register}`);
}

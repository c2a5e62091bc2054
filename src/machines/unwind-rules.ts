// How to get from a frame to its caller, in terms that every table of unwind information can be put in.

/** The frame that is being left. Every formula reads this, and never a register that another formula has restored. */
export interface Callee {
  /** A register by its DWARF number. */
  register(register: number): bigint | undefined;
  /** Exactly `size` bytes. */
  memory(address: bigint, size: number): Uint8Array | undefined;
  /** The word at an address. */
  word(address: bigint): bigint | undefined;
  /** The canonical frame address. `undefined` while that itself is being worked out. */
  readonly cfa: bigint | undefined;
  /** How many bytes of arguments it has pushed for the call that it is in, if the rules leave that open. */
  readonly pushedSize?: number | undefined;
}

/** `align` rounds down to a multiple. All are unsigned. */
export type Operator = "+" | "-" | "*" | "/" | "%" | "align";

/** A value that is worked out from the callee's registers and the stack. */
export type Formula =
  /** The value is lost. */
  | { readonly kind: "undefined" }
  | { readonly kind: "cfa" }
  | { readonly kind: "register"; readonly register: number }
  | { readonly kind: "constant"; readonly value: bigint }
  /** The word at an address. */
  | { readonly kind: "load"; readonly address: Formula }
  | { readonly kind: "operation"; readonly operator: Operator; readonly left: Formula; readonly right: Formula }
  /** What the others cannot say, such as a DWARF expression that compares. It can be run, but not written out. */
  | { readonly kind: "opaque"; evaluate(callee: Callee): bigint | undefined };

/** The rules at one address. */
export interface UnwindRules {
  /** The canonical frame address. It is the caller's stack pointer, unless `registers` has a rule for that. */
  readonly cfa: Formula;
  /** Where the caller goes on. `undefined` marks a thread's first function. */
  readonly returnAddress: Formula;
  /** The caller's registers by DWARF number. One with no rule is unchanged if callees save it, and else lost. */
  readonly registers: ReadonlyMap<number, Formula>;
  /** The caller made no call, but was interrupted: `returnAddress` is the very instruction that it was at. */
  readonly isSignalFrame?: boolean | undefined;
  /** They may not hold in a prologue or an epilogue. */
  readonly isOnlyForBody?: boolean | undefined;
  /** They rest on a guess, such as `Callee.pushedSize`, so what they give needs checking. */
  readonly isEstimate?: boolean | undefined;
  /** How many bytes of arguments the function takes on the stack. */
  readonly argumentSize?: number | undefined;
}

/** A function, or a part of one, with its rules. Addresses count from the image base, and `end` is not included. */
export interface UnwindRange {
  readonly start: number;
  readonly end: number;
  /** In order, the first at `start`. Each is complete, and holds until the next. */
  readonly rows: readonly { readonly start: number; readonly rules: UnwindRules }[];
}

/** A table of unwind rules, such as `.eh_frame` or `.pdata`. Damage is thrown as an `ObjsmithError`. */
export interface UnwindSource {
  /**
   * The rules before the instruction at this distance from the image base has run. `undefined` if it has none. For a
   * caller, `isInCall` is set, and the offset is that of the call's last byte.
   */
  rulesAt(offset: number, isInCall?: boolean): UnwindRules | undefined;
  /** Every range, in any order. It reads everything. */
  ranges(): Iterable<UnwindRange>;
}

/** The formula of a value that is lost. */
export const UNDEFINED: Formula = { kind: "undefined" };

/** The formula of the canonical frame address. */
export const CFA: Formula = { kind: "cfa" };

/** The value of a register in the callee. */
export function inRegister(register: number): Formula {
  return { kind: "register", register };
}

/** A formula plus a constant, which is folded into one that it already adds. */
export function plus(base: Formula, offset: number | bigint): Formula {
  if (base.kind === "operation" && base.operator === "+" && base.right.kind === "constant") {
    return plus(base.left, base.right.value + BigInt(offset));
  }
  const value = BigInt(offset);
  return value === 0n ? base : { kind: "operation", operator: "+", left: base, right: { kind: "constant", value } };
}

/** The word that is stored at an offset from an address. */
export function savedAt(base: Formula, offset: number | bigint = 0): Formula {
  return { kind: "load", address: plus(base, offset) };
}

/** What a formula comes to on a machine of so many bits. `undefined` if it needs something that is not known. */
export function evaluateFormula(formula: Formula, callee: Callee, bits: number): bigint | undefined {
  switch (formula.kind) {
    case "undefined":
      return undefined;
    case "cfa":
      return callee.cfa;
    case "register":
      return callee.register(formula.register);
    case "constant":
      return BigInt.asUintN(bits, formula.value);
    case "load": {
      const address = evaluateFormula(formula.address, callee, bits);
      return address === undefined ? undefined : callee.word(address);
    }
    case "operation": {
      const left = evaluateFormula(formula.left, callee, bits);
      const right = evaluateFormula(formula.right, callee, bits);
      const result = left === undefined || right === undefined ? undefined : operate(formula.operator, left, right);
      return result === undefined ? undefined : BigInt.asUintN(bits, result);
    }
    case "opaque":
      return formula.evaluate(callee);
  }
}

/** `undefined` for a division by 0. */
export function operate(operator: Operator, left: bigint, right: bigint): bigint | undefined {
  switch (operator) {
    case "+":
      return left + right;
    case "-":
      return left - right;
    case "*":
      return left * right;
    case "/":
      return right === 0n ? undefined : left / right;
    case "%":
      return right === 0n ? undefined : left % right;
    case "align":
      return right === 0n ? undefined : left - (left % right);
  }
}

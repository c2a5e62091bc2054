// Call frame information as a source of unwind rules.
import type { Guard } from "../../../bytes/damage.js";
import {
  CFA,
  type Formula,
  inRegister,
  plus,
  savedAt,
  UNDEFINED,
  type UnwindRules,
  type UnwindSource,
} from "../../../machines/unwind-rules.js";
import { Operation } from "../../constants.js";
import { decodeExpression, type ExpressionContext } from "../expressions/decode.js";
import { evaluateExpression } from "../expressions/evaluate.js";
import type { CallFrames } from "./call-frames.js";
import type { FrameEntry } from "./entries.js";
import type { CallFrameRow, CfaRule, RegisterRule } from "./rows.js";

/** What turns a section's addresses into a module's. */
export interface CallFrameImage {
  readonly imageBase: bigint;
  isLive(start: bigint, end: bigint): boolean;
  /** Lets a listing go on after a damaged function. */
  readonly guard: Guard;
}

/** The rules in a section, at distances from the image base. */
export function callFrameSource(frames: CallFrames, { imageBase, isLive, guard }: CallFrameImage): UnwindSource {
  const shared = new SharedFormulas();
  const offsetOf = (address: bigint) => Number(address - imageBase);
  return {
    rulesAt(offset) {
      const address = imageBase + BigInt(offset);
      const entry = frames.entryAt(address);
      const row = frames.rowAt(address);
      return entry && row && rulesOf(frames, entry, row, shared);
    },
    *ranges() {
      for (const entry of frames.entries()) {
        if (entry.end <= entry.start || !isLive(entry.start, entry.end)) continue;
        const toRow = (row: CallFrameRow) => ({
          start: offsetOf(row.start),
          rules: rulesOf(frames, entry, row, shared),
        });
        const rows = guard(() => Array.from(frames.rowsOf(entry), toRow));
        if (rows) yield { start: offsetOf(entry.start), end: offsetOf(entry.end), rows };
      }
    },
  };
}

/** The two commonest formulas, each made once, so that a writer can tell at a glance that a rule has not changed. */
class SharedFormulas {
  readonly #saved = new Map<number, Formula>();
  readonly #above = new Map<string, Formula>();

  savedAt(offset: number): Formula {
    if (!this.#saved.has(offset)) this.#saved.set(offset, savedAt(CFA, offset));
    return this.#saved.get(offset) as Formula;
  }

  above(register: number, offset: number): Formula {
    const key = `${register} ${offset}`;
    if (!this.#above.has(key)) this.#above.set(key, plus(inRegister(register), offset));
    return this.#above.get(key) as Formula;
  }
}

function rulesOf(
  { endian, limits }: CallFrames,
  { common }: FrameEntry,
  row: CallFrameRow,
  shared: SharedFormulas,
): UnwindRules {
  const { addressSize, returnRegister, isSignalFrame } = common;
  const context = { endian, limits, addressSize, version: 4, offsetSize: 4 } as const;
  const registers = new Map<number, Formula>();
  for (const [register, rule] of row.registers)
    registers.set(register, registerFormula(register, rule, context, shared));
  // With no rule, the return address is still where the call put it.
  const returnAddress = registers.get(returnRegister) ?? inRegister(returnRegister);
  registers.delete(returnRegister);
  return { cfa: cfaFormula(row.cfa, context, shared), returnAddress, registers, isSignalFrame };
}

function cfaFormula(rule: CfaRule, context: ExpressionContext, shared: SharedFormulas): Formula {
  switch (rule.kind) {
    case "undefined":
      return UNDEFINED;
    case "register":
      return shared.above(rule.register, rule.offset);
    case "expression":
      return expressionFormula(rule.expression, context, false);
  }
}

function registerFormula(
  register: number,
  rule: RegisterRule,
  context: ExpressionContext,
  shared: SharedFormulas,
): Formula {
  switch (rule.kind) {
    case "undefined":
      return UNDEFINED;
    case "same-value":
      return inRegister(register);
    case "register":
      return inRegister(rule.register);
    case "offset":
      return shared.savedAt(rule.offset);
    case "value-offset":
      return plus(CFA, rule.offset);
    case "expression":
      return savedAt(expressionFormula(rule.expression, context, true));
    case "value-expression":
      return expressionFormula(rule.expression, context, true);
  }
}

function expressionFormula(expression: Uint8Array, context: ExpressionContext, startsWithCfa: boolean): Formula {
  return (
    plainFormula(expression, context, startsWithCfa) ?? {
      kind: "opaque",
      evaluate({ register, memory, cfa }) {
        const stack = startsWithCfa && cfa !== undefined ? [cfa] : [];
        const [result] = evaluateExpression(expression, context, { register, memory, stack });
        return result?.kind === "memory" ? result.address : undefined;
      },
    }
  );
}

/** Formulas are walked by recursion, so a long expression stays opaque. */
const MAX_PLAIN_LENGTH = 32;

/** Most expressions only add and load, as those of signal frames and realigned stacks do. Those can be written out. */
function plainFormula(expression: Uint8Array, context: ExpressionContext, startsWithCfa: boolean): Formula | undefined {
  if (expression.length > MAX_PLAIN_LENGTH) return undefined;
  let top = startsWithCfa ? CFA : undefined;
  for (const { opcode, register, operands } of decodeExpression(expression, context)) {
    const operand = operands.at(-1) ?? 0n;
    const isBased = opcode >= Operation.DW_OP_breg0 && opcode <= Operation.DW_OP_breg31;
    if (isBased && register !== undefined) top = plus(inRegister(register), operand);
    else if (top && opcode === Operation.DW_OP_deref) top = savedAt(top);
    else if (top && opcode === Operation.DW_OP_plus_uconst) top = plus(top, operand);
    else return undefined;
  }
  return top;
}

// `STACK CFI` records, in both directions. Their rules are postfix: `.cfa: $rsp 16 + .ra: .cfa -8 + ^`.
import { type ErrorPlace, malformed, type ObjsmithError } from "../bytes/errors.js";
import type { Processor } from "../machines/processor.js";
import { registerNumber } from "../machines/processors.js";
import {
  CFA,
  type Formula,
  inRegister,
  type Operator,
  UNDEFINED,
  type UnwindRange,
  type UnwindRules,
} from "../machines/unwind-rules.js";

/** The operators of postfix, but for `^`, which loads. */
export const operators = new Map<string, Operator>([
  ["+", "+"],
  ["-", "-"],
  ["*", "*"],
  ["/", "/"],
  ["%", "%"],
  ["@", "align"],
]);
/** Formulas are evaluated by recursion. The line for a signal frame, with every register, is a quarter of this. */
export const LONGEST_LINE = 4096;
/** Breakpad's own names, where they are not the ABI's. */
const aliases: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  arm: { r13: "sp", r14: "lr", r15: "pc", fp: "r11" },
  arm64: { fp: "x29", lr: "x30" },
};

/** Reads a `STACK CFI INIT` line and those that change it. With `until`, it gives only the row for that address. */
export function parseRules(
  lines: readonly string[],
  start: number,
  processor: Processor,
  place: ErrorPlace,
  until?: number,
): UnwindRange["rows"] {
  const rows: { start: number; rules: UnwindRules }[] = [];
  let [cfa, returnAddress] = [UNDEFINED, UNDEFINED];
  const registers = new Map<number, Formula>();
  for (const line of lines) {
    const [, address, text] = /^STACK CFI (?:INIT \S+ \S+|([\da-f]{1,13})) (.*)/is.exec(line) ?? [];
    if (text === undefined) continue;
    const damaged = () => damagedRule(line, place);
    const rowStart = address === undefined ? start : Number.parseInt(address, 16);
    if (line.length > LONGEST_LINE || rowStart < (rows.at(-1)?.start ?? start)) throw damaged();
    if (until !== undefined && rowStart > until) break;
    const words = text.split(" ").filter(Boolean);
    const targets = words.flatMap((word, at) => (word.endsWith(":") ? at : []));
    for (const [index, at] of targets.entries()) {
      const target = (words[at] as string).slice(0, -1);
      const formula = parseFormula(words.slice(at + 1, targets[index + 1]), processor);
      if (!formula) throw damaged();
      const register = registerOf(target, processor);
      if (target === ".cfa") cfa = formula;
      else if (target === ".ra") returnAddress = formula;
      else if (register !== undefined) registers.set(register, formula);
    }
    if (targets[0] !== 0) throw damaged();
    if (until !== undefined) rows.pop();
    rows.push({ start: rowStart, rules: { cfa, returnAddress, registers: new Map(registers) } });
  }
  return rows;
}

/** The error for a line of rules that cannot be read. */
export function damagedRule(line: string, place: ErrorPlace): ObjsmithError {
  return malformed(`an unwind rule is damaged: ${line.slice(0, 80)}`, place);
}

function parseFormula(words: readonly string[], processor: Processor): Formula | undefined {
  const stack: Formula[] = [];
  for (const word of words) {
    const operator = operators.get(word);
    if (operator) {
      const [right, left] = [stack.pop(), stack.pop()];
      if (!left || !right) return undefined;
      stack.push({ kind: "operation", operator, left, right });
    } else if (word === "^") {
      const address = stack.pop();
      if (!address) return undefined;
      stack.push({ kind: "load", address });
    } else if (/^-?\d{1,20}$/.test(word)) {
      stack.push({ kind: "constant", value: BigInt(word) });
    } else {
      const register = registerOf(word, processor);
      stack.push(word === ".cfa" ? CFA : register === undefined ? UNDEFINED : inRegister(register));
    }
  }
  return stack.length === 1 ? stack[0] : undefined;
}

/** The DWARF number of a register, as a symbol file spells it. */
export function registerOf(word: string, processor: Processor): number | undefined {
  const name = word.replace(/^\$/, "");
  return registerNumber(processor, aliases[processor.arch]?.[name] ?? name);
}

/** Writes ranges of rules as records, for one processor. */
export class RuleWriter {
  /** The general registers, which are all that a walker restores. */
  readonly #names = new Map<number, string>();
  /** A table has few formulas, and has each over and over. */
  readonly #spellings = new WeakMap<Formula, string | undefined>();

  constructor({ arch, registerNames, linuxRegisters, pc }: Processor) {
    const prefix = arch.startsWith("x86") ? "$" : "";
    for (const [number, name] of registerNames) {
      if (linuxRegisters.includes(name) && name !== pc) this.#names.set(number, prefix + name);
    }
  }

  /** The lines for a range. Where the frame's place cannot be said in postfix, the range has a gap. */
  write({ end, rows }: UnwindRange): string {
    const isSayable = rows.map(
      ({ rules: { cfa, returnAddress } }) =>
        cfa.kind !== "undefined" && Boolean(this.#spell(cfa) && this.#spell(returnAddress)),
    );
    let text = "";
    for (const [index, { start, rules }] of rows.entries()) {
      if (!isSayable[index] || start >= end) continue;
      const before = isSayable[index - 1] ? rows[index - 1]?.rules : undefined;
      const changes = this.#changes(before, rules);
      if (!before) {
        const size = Math.min(rows[isSayable.indexOf(false, index)]?.start ?? end, end) - start;
        text += `STACK CFI INIT ${start.toString(16)} ${size.toString(16)}${changes}\n`;
      } else if (changes !== "") text += `STACK CFI ${start.toString(16)}${changes}\n`;
    }
    return text;
  }

  #changes(before: UnwindRules | undefined, { cfa, returnAddress, registers }: UnwindRules): string {
    let text = this.#change(".cfa", before?.cfa, cfa) + this.#change(".ra", before?.returnAddress, returnAddress);
    for (const [register, formula] of registers) {
      text += this.#change(this.#names.get(register), before?.registers.get(register), formula);
    }
    // A register that has lost its rule is its own value again.
    for (const register of before?.registers.keys() ?? []) {
      if (!registers.has(register)) text += this.#change(this.#names.get(register), undefined, inRegister(register));
    }
    return text;
  }

  #change(name: string | undefined, before: Formula | undefined, formula: Formula): string {
    if (name === undefined || before === formula) return "";
    const spelling = this.#spell(formula) ?? ".undef";
    return before && (this.#spell(before) ?? ".undef") === spelling ? "" : ` ${name}: ${spelling}`;
  }

  #spell(formula: Formula): string | undefined {
    if (!this.#spellings.has(formula)) this.#spellings.set(formula, this.#postfix(formula));
    return this.#spellings.get(formula);
  }

  #postfix(formula: Formula): string | undefined {
    switch (formula.kind) {
      case "undefined":
        return ".undef";
      case "cfa":
        return ".cfa";
      case "register":
        return this.#names.get(formula.register);
      case "constant":
        return String(BigInt.asIntN(64, formula.value));
      case "load": {
        const address = this.#postfix(formula.address);
        return address && `${address} ^`;
      }
      case "operation": {
        const [left, right] = [this.#postfix(formula.left), this.#postfix(formula.right)];
        return left && right && `${left} ${right} ${formula.operator === "align" ? "@" : formula.operator}`;
      }
      case "opaque":
        return undefined;
    }
  }
}

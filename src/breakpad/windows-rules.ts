// `STACK WIN` records, which describe the frames of 32-bit Windows: by a program in postfix that assigns the caller's
// registers, as in `$T0 $ebp = $eip $T0 4 + ^ = $ebp $T0 ^ = $esp $T0 8 + =`, or else only by their sizes.
import type { ErrorPlace } from "../bytes/errors.js";
import type { Processor } from "../machines/processor.js";
import { type Callee, type Formula, operate, type UnwindRules } from "../machines/unwind-rules.js";
import { damagedRule, LONGEST_LINE, operators, registerOf } from "./rules.js";

/** After the kind, the range, and the sizes of the prologue and the epilogue. The most that is pushed goes unused. */
const RECORD =
  /^STACK WIN (?:\S+ ){5}(?<parameters>[\da-f]{1,8}) (?<saved>[\da-f]{1,8}) (?<locals>[\da-f]{1,8}) \S+ (?<hasProgram>[01]) (?<rest>.*)/i;
const FROM_SIZES = "$eip .raSearch ^ = $esp .raSearch 4 + =";
/** Where a function that has no program keeps `ebp`, if it uses that for something of its own. */
const RESTORES_EBP = "$ebp $esp .cbCalleeParams + .cbSavedRegs + 8 - ^ =";

type Variables = Map<string, bigint | undefined>;

/** Reads one record. */
export function parseWindowsRules(line: string, processor: Processor, place: ErrorPlace): UnwindRules {
  const fields = line.length > LONGEST_LINE ? undefined : RECORD.exec(line)?.groups;
  if (!fields) throw damagedRule(line, place);
  const { hasProgram, rest = "" } = fields;
  const sizeOf = (field: string) => BigInt(`0x${fields[field]}`);
  const text = hasProgram === "1" ? rest : rest.trim() === "0" ? FROM_SIZES : `${RESTORES_EBP} ${FROM_SIZES}`;
  // Some compilers leave out the space after an assignment.
  const words: string[] = text.match(/=|[^\s=]+/g) ?? [];
  // A function that realigns its stack has lost the distance from `esp`, and must keep `ebp`.
  const realigns = words.includes("@");
  const inputs = ["$esp", ...processor.calleeSaved.map((name) => `$${name}`)];

  const run = (callee: Callee) => {
    const variables: Variables = new Map(
      inputs.map((name) => [name, callee.register(registerOf(name, processor) as number)]),
    );
    const pushed = BigInt(callee.pushedSize ?? 0);
    const base = variables.get(realigns ? "$ebp" : "$esp");
    const distance = realigns ? 4n : pushed + sizeOf("saved") + sizeOf("locals");
    const returnSlot = base === undefined ? undefined : base + distance;
    variables.set(".raSearch", returnSlot).set(".raSearchStart", returnSlot).set(".cbCalleeParams", pushed);
    variables.set(".cbParams", sizeOf("parameters")).set(".cbSavedRegs", sizeOf("saved"));
    variables.set(".cbLocals", sizeOf("locals"));
    if (!execute(words, variables, callee)) throw damagedRule(line, place);
    return variables;
  };
  const resultOf = (name: string): Formula => ({ kind: "opaque", evaluate: (callee) => run(callee).get(name) });
  return {
    cfa: resultOf("$esp"),
    returnAddress: resultOf("$eip"),
    registers: new Map(inputs.map((name) => [registerOf(name, processor) as number, resultOf(name)])),
    isEstimate: !realigns && /\.raSearch|\.cbCalleeParams/.test(text),
    argumentSize: Number(sizeOf("parameters")),
  };
}

/** Runs a program, and tells whether it is well formed. What is worked out from an unknown value is unknown. */
function execute(words: readonly string[], variables: Variables, { word: load }: Callee): boolean {
  const stack: (string | bigint | undefined)[] = [];
  const popValue = () => {
    const top = stack.pop();
    const value = typeof top === "string" ? variables.get(top) : top;
    return value === undefined ? undefined : BigInt.asUintN(32, value);
  };
  for (const word of words) {
    const operator = operators.get(word);
    if (stack.length < (operator || word === "=" ? 2 : word === "^" ? 1 : 0)) return false;
    if (operator) {
      const [right, left] = [popValue(), popValue()];
      stack.push(left === undefined || right === undefined ? undefined : operate(operator, left, right));
    } else if (word === "^") {
      const address = popValue();
      stack.push(address === undefined ? undefined : load(address));
    } else if (word === "=") {
      const [value, name] = [popValue(), stack.pop()];
      if (typeof name !== "string") return false;
      variables.set(name, value);
    } else stack.push(/^-?\d{1,20}$/.test(word) ? BigInt(word) : word);
  }
  return stack.length === 0;
}

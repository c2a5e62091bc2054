// Holds an image's unwind rules to what LLVM prints: the prologues that llvm-readobj decodes are run forward on a
// made-up stack, and the rules must lead back; and the rules must follow the code that llvm-objdump shows.
import { openPe } from "objsmith/pe";
import { evaluateFormula } from "../../src/machines/unwind-rules.js";
import { peUnwindSource } from "../../src/pe/unwind.js";

const x64Registers = "RAX RDX RCX RBX RSI RDI RBP RSP R8 R9 R10 R11 R12 R13 R14 R15".split(" ");
const CALLER_STACK = 0x7000_0000;
const RETURN_ADDRESS = 0x1234_5678;
const callersValue = (register) => 0x100 + register;

/** A processor that has just entered a function. */
class Thread {
  registers = new Map(Array.from({ length: 32 }, (_, register) => [register, callersValue(register)]));
  memory = new Map();
  saved = new Set();

  constructor(stackPointer) {
    this.stackPointer = stackPointer;
    this.sp = CALLER_STACK;
  }

  get sp() {
    return this.registers.get(this.stackPointer);
  }

  set sp(value) {
    this.registers.set(this.stackPointer, value);
  }

  /** Once a register is saved, the function is free to change it. */
  save(register, address) {
    this.memory.set(address, this.registers.get(register));
    this.registers.set(register, 0xbad);
    this.saved.add(register);
  }

  /** What the rules get wrong about the caller. */
  faultsOf(rules, link) {
    if (!rules) return ["no rules"];
    const big = (value) => (value === undefined ? undefined : BigInt(value));
    const callee = {
      register: (register) => big(this.registers.get(register)),
      word: (address) => big(this.memory.get(Number(address))),
    };
    callee.cfa = evaluateFormula(rules.cfa, callee, 64);
    const value = (formula) => formula && Number(evaluateFormula(formula, callee, 64));
    const registers = new Set([...this.saved, ...rules.registers.keys()]);
    registers.delete(link);
    return [
      ...(Number(callee.cfa) === CALLER_STACK ? [] : ["the stack pointer"]),
      ...(value(rules.returnAddress) === RETURN_ADDRESS ? [] : ["the return address"]),
      ...[...registers].filter((register) => value(rules.registers.get(register)) !== callersValue(register)),
    ];
  }
}

function open(image) {
  const file = openPe(image);
  const source = peUnwindSource(file);
  const base = Number(file.optionalHeader.imageBase);
  return { source, base, rulesAt: (address, isInCall) => source.rulesAt(address - base, isInCall) };
}

/** Checks the rules after each instruction of each prologue in the output of `llvm-readobj --unwind`. */
export function checkPrologues(image, listing) {
  const { rulesAt } = open(image);
  // The last is cut short where llvm-readobj crashes, as it does at the epilogue codes of version 2.
  const entries = listing.split("RuntimeFunction {").filter((entry) => /^ {2}\}$/m.test(entry));
  const result = { functions: 0, places: 0, faults: [] };
  const check = (thread, address, link) => {
    const faults = thread.faultsOf(rulesAt(address, true), link);
    if (faults.length > 0) result.faults.push(`0x${address.toString(16)}: ${faults.join(", ")}`);
    result.places++;
  };
  const infoOf = (entry) => /UnwindInfoAddress: .*\((\w+)\)/.exec(entry)?.[1];
  const byInfo = new Map(entries.map((entry) => [infoOf(entry), entry]));
  for (const entry of entries) {
    // These have no caller of the usual kind, or are beyond llvm-readobj.
    if (/MACHFRAME|INVALID|clear unwound|machine frame|; context/.test(entry)) continue;
    if (listing.includes("Arch: aarch64")) runArm64(entry, check);
    else runX64(entry, byInfo, check);
    result.functions++;
  }
  return result;
}

function runX64(entry, byInfo, check) {
  const parentInfo = /Chained \{.*UnwindInfoAddress: .*?\((\w+)\)/s.exec(entry)?.[1];
  const thread = parentInfo
    ? runX64(byInfo.get(parentInfo), byInfo, () => {})
    : new Thread(x64Registers.indexOf("RSP"));
  if (!parentInfo) {
    thread.sp -= 8;
    thread.memory.set(thread.sp, RETURN_ADDRESS);
  }
  const [start, end] = Array.from(entry.matchAll(/Address: .*\((\w+)\)/g), ([, address]) => Number(address));
  const codes = [...entry.matchAll(/^ +(0x\w+): (\w+)(?: reg=(\w+),?)?(?: \w+=(\w+))?/gm)].reverse();
  for (const [index, [, offset, operation, name, operand]] of codes.entries()) {
    const register = x64Registers.indexOf(name);
    if (operation === "PUSH_NONVOL") thread.sp -= 8;
    if (operation === "PUSH_NONVOL") thread.save(register, thread.sp);
    if (operation.startsWith("ALLOC")) thread.sp -= Number(operand);
    if (operation.startsWith("SAVE_NONVOL")) thread.save(register, thread.sp + Number(operand));
    if (operation === "SET_FPREG") thread.registers.set(register, thread.sp + Number(operand));
    if (codes[index + 1]?.[1] !== offset && start + Number(offset) < end) check(thread, start + Number(offset));
  }
  return thread;
}

function runArm64(entry, check) {
  const [FP, LR, SP] = [29, 30, 31];
  const thread = new Thread(SP);
  thread.registers.set(LR, RETURN_ADDRESS);
  const start = Number(/Function: .*?(0x\w+)/.exec(entry)[1]);
  const end = start + Number(/FunctionLength: (\d+)/.exec(entry)[1]);
  const lines = /Prologue \[\n(.*?)\n *\]/s.exec(entry)[1].split("\n");
  const instructions = lines.map((line) => line.replace(/.*; |^ +/, "")).reverse();
  const inherited = /Fragment: Yes/.test(entry) ? instructions.length - 1 : Math.max(instructions.indexOf("end_c"), 0);
  // A part can be nothing but an epilogue, which also undoes what the body did.
  const lastEpilogue = /Epilogue \[\n(.*?)\n *\]/s.exec(entry)?.[1].split("\n") ?? [];
  const bodyEnd = inherited > 0 ? end - 4 * lastEpilogue.length : end;
  let last = { registers: [], address: 0 };
  for (const [index, instruction] of instructions.entries()) {
    const [, operands, offset, lowers] = /^st[pr] (.*), \[sp(?:, #(-?\d+))?\](!?)/.exec(instruction) ?? [];
    const amount = Number(/#(\d+)$/.exec(instruction)?.[1] ?? 0);
    if (operands) {
      const registers = operands.split(", ").map((name) => (name === "lr" ? LR : Number(name.replace(/^x/, ""))));
      last = { registers, address: thread.sp + Number(offset ?? 0) };
      if (lowers) thread.sp = last.address;
    } else if (instruction === "save next") {
      last = { registers: last.registers.map((register) => register + 2), address: last.address + 16 };
    }
    if (operands || instruction === "save next") {
      for (const [place, register] of last.registers.entries()) {
        if (register <= LR) thread.save(register, last.address + 8 * place);
      }
    }
    if (instruction.startsWith("sub sp")) thread.sp -= amount;
    if (/^(mov|add) (fp|x29), sp/.test(instruction)) thread.registers.set(FP, thread.sp + amount);
    const address = start + 4 * (index - inherited);
    if (index >= inherited && address < bodyEnd) check(thread, address, LR);
  }
}

/** How far the caller's stack pointer is from the callee's, where the rules go by that. */
function heightOf(rules, stackPointer) {
  const register = (number) => (number === stackPointer ? 0n : undefined);
  const height = rules && evaluateFormula(rules.cfa, { register, word: () => undefined }, 64);
  return height === undefined ? undefined : Number(BigInt.asIntN(64, height));
}

/** How far an instruction lowers the stack pointer, or `undefined` if that is not plain from its text. */
function growthOf(instruction) {
  if (/^(call|bl|j|b\b|br|ret|int3|ud2|udf|rep\b|<)|^(mov|lea|and).*(%rsp$|\bsp,)/.test(instruction)) return undefined;
  if (/^(push|pop)/.test(instruction)) return instruction.startsWith("push") ? 8 : -8;
  const adjusts = /^(sub|add)(?:q \$(-?\d+), %rsp| sp, sp, #(\d+)(, lsl #12)?)/.exec(instruction);
  if (adjusts) return (adjusts[1] === "sub" ? 1 : -1) * Number(adjusts[2] ?? adjusts[3]) * (adjusts[4] ? 4096 : 1);
  if (/^(sub|add).*(%rsp$| sp,)/.test(instruction)) return undefined;
  const indexed = /\[sp, #(-?\d+)\]!|\[sp\], #(-?\d+)/.exec(instruction);
  return indexed ? -Number(indexed[1] ?? indexed[2]) : 0;
}

/**
 * Checks the rules against the output of `llvm-objdump --disassemble`, which covers the epilogues: they must move with
 * the stack pointer from each instruction to the next, and at a return nothing may be left to undo.
 */
export function checkCode(image, disassembly) {
  const { source, base, rulesAt } = open(image);
  const isArm64 = disassembly.includes("coff-arm64");
  const [stackPointer, heightAtReturn] = isArm64 ? [31, 0] : [7, 8];
  const starts = new Set(Array.from(source.ranges(), ({ start }) => base + start));
  const result = { steps: 0, returns: 0, faults: [] };
  let expected: number | undefined;
  let isInTable = false;
  for (const [, digits, text] of disassembly.matchAll(/^([\da-f]+): +\t(.*?)(?: +(?:#|\/\/) .*)?$/gm)) {
    const address = Number.parseInt(digits, 16);
    const instruction = text.replace(/\s+/g, " ").trim();
    // MSVC ends a function with its tables of jumps, which read as nonsense.
    isInTable = (isInTable && !starts.has(address)) || /^<unknown>|^(add|or)[bl] %\w+, \(%rax\)$/.test(instruction);
    const rules = isInTable && !isArm64 ? undefined : rulesAt(address, false);
    const height = heightOf(rules, stackPointer);
    if (height !== undefined && expected !== undefined && !starts.has(address)) {
      if (height !== expected) result.faults.push(`0x${digits}: ${height} bytes of frame, not ${expected}`);
      result.steps++;
    }
    if (rules && /^retq?$/.test(instruction)) {
      const isClear = height === heightAtReturn && rules.registers.size === 0;
      if (!isClear) result.faults.push(`0x${digits}: a frame is left at the return`);
      result.returns++;
    }
    const growth = growthOf(instruction);
    expected = height === undefined || growth === undefined ? undefined : height + growth;
  }
  return result;
}

// `dwarf frames`: how to unwind each function, as a table with a row for each stretch of its code.
import type { Command } from "commander";
import { type Binary, callFramesOf, type ObjsmithError, registerNamer, symbolAt } from "objsmith";
import {
  type CallFrameRow,
  type CallFrames,
  type CfaRule,
  type FrameEntry,
  formatExpression,
  type RegisterRule,
} from "objsmith/dwarf";
import type { FoundDebugFiles } from "objsmith/node";
import { addExamples } from "../help.js";
import { lookAtFiles, type Report } from "../look/files.js";
import { isObjsmithError } from "../terminal/messages.js";
import { print } from "../terminal/output.js";
import { hex, printHeading, printTable } from "../terminal/table.js";
import { addressArgument } from "./address.js";
import { addDebugDirectories, damageWarner, searchDebugFiles } from "./debug-search.js";

/** A function with its rules in words. */
interface Described {
  readonly section: string;
  readonly offset: number;
  readonly start: bigint;
  readonly end: bigint;
  readonly function: string | undefined;
  readonly augmentation: string;
  readonly returnRegister: string;
  readonly signalFrame: boolean;
  readonly rows: readonly DescribedRow[];
}

interface DescribedRow {
  readonly start: bigint;
  readonly end: bigint;
  readonly cfa: string;
  readonly registers: Readonly<Record<string, string>>;
  readonly returnSigned: boolean;
}

/** Adds `dwarf frames`. */
export function addFrames(parent: Command): void {
  const command: Command = parent
    .command("frames")
    .summary("the rules for unwinding the stack")
    .description(
      "Print the unwind rules in .eh_frame and .debug_frame. For each stretch of a function they give the CFA, " +
        "which is the stack pointer before the call, and the caller's registers: [cfa-8] is the word stored there.",
    )
    .option("--address <hex>", "only the function that covers this address", (text: string) =>
      addressArgument(command, text),
    );
  addExamples(addDebugDirectories(command), "dwarf frames ./server", "dwarf frames --address 0x1180 ./server");
  let found: FoundDebugFiles | undefined;
  lookAtFiles(command, (binary): Report => {
    found?.close();
    found = searchDebugFiles(command, binary);
    const frames = describeAll(binary, found, command.opts<{ address?: bigint }>().address);
    return { json: () => ({ frames }), text: () => printAll(frames) };
  });
}

function* describeAll(binary: Binary, files: FoundDebugFiles, address: bigint | undefined): Generator<Described> {
  const warnOf = damageWarner(files);
  const onDamage = (error: ObjsmithError) => {
    process.exitCode = 1;
    warnOf(error);
  };
  const nameOf = registerNamer(binary.arch);
  for (const frames of callFramesOf(binary, { ...files, onDamage })) {
    for (const entry of address === undefined ? frames.entries() : [frames.entryAt(address)]) {
      if (!entry) continue;
      try {
        const { offset, start, end, common } = entry;
        // In an object every section starts at 0, so an address names no one function.
        const symbol = binary.kind() === "object" ? undefined : symbolAt(binary, start, files);
        yield {
          section: frames.name,
          offset,
          start,
          end,
          function: symbol?.name,
          augmentation: common.augmentation,
          returnRegister: nameOf(common.returnRegister),
          signalFrame: common.isSignalFrame,
          rows: Array.from(frames.rowsOf(entry), (row) => describeRow(frames, entry, row, nameOf)),
        };
      } catch (error) {
        if (!isObjsmithError(error)) throw error;
        onDamage(error);
      }
    }
  }
}

function describeRow(
  { endian, limits }: CallFrames,
  { common }: FrameEntry,
  { start, end, cfa, registers, isReturnSigned }: CallFrameRow,
  nameOf: (register: number) => string,
): DescribedRow {
  const context = { endian, limits, addressSize: common.addressSize, version: 4, offsetSize: 4 } as const;
  const signed = (offset: number) => (offset < 0 ? `${offset}` : `+${offset}`);
  const textOf = (rule: RegisterRule): string => {
    switch (rule.kind) {
      case "undefined":
        return "undefined";
      case "same-value":
        return "same";
      case "offset":
        return `[cfa${signed(rule.offset)}]`;
      case "value-offset":
        return `cfa${signed(rule.offset)}`;
      case "register":
        return nameOf(rule.register);
      case "expression":
        return `[${formatExpression(rule.expression, context, nameOf)}]`;
      case "value-expression":
        return formatExpression(rule.expression, context, nameOf);
    }
  };
  const cfaText = (rule: CfaRule) => {
    if (rule.kind === "register") return nameOf(rule.register) + signed(rule.offset);
    return rule.kind === "undefined" ? "undefined" : formatExpression(rule.expression, context, nameOf);
  };
  const inOrder = [...registers].sort(([left], [right]) => left - right);
  const texts = Object.fromEntries(inOrder.map(([register, rule]) => [nameOf(register), textOf(rule)]));
  return { start, end, cfa: cfaText(cfa), registers: texts, returnSigned: isReturnSigned };
}

function printAll(functions: Iterable<Described>): void {
  let count = 0;
  for (const { section, start, end, function: name, signalFrame, rows } of functions) {
    if (count++ > 0) print("\n");
    const notes = [section, signalFrame && "a signal frame"].filter(Boolean).join(", ");
    printHeading(`${hex(start)}..${hex(end)}${name === undefined ? "" : ` ${name}`} (${notes})`);
    const names = new Set(rows.flatMap(({ registers }) => Object.keys(registers)));
    const signs = { title: "Return", cell: ({ returnSigned }: DescribedRow) => (returnSigned ? "signed" : "") };
    printTable<DescribedRow>(
      [
        { title: "Address", cell: ({ start }) => hex(start), align: "right" },
        { title: "CFA", cell: ({ cfa }) => cfa },
        ...Array.from(names, (title) => ({ title, cell: ({ registers }: DescribedRow) => registers[title] })),
        ...(rows.some(({ returnSigned }) => returnSigned) ? [signs] : []),
      ],
      rows,
      "No code.",
    );
  }
  if (count === 0) print("No call frames.\n");
}

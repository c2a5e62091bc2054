// Go's symbol and line table. The runtime needs it for stack traces, so stripping a program leaves it in.
import { type AddressInput, toAddress, toCount, toText } from "../bytes/arguments.js";
import { lazy } from "../bytes/lazy.js";
import { defaultLimits, limitPassed } from "../bytes/limits.js";
import { lazyTable, type Table } from "../bytes/table.js";
import { type FileTable, fileTable } from "./file-table.js";
import { Field, FunctionIndex } from "./function-index.js";
import { type GoNameParts, splitName } from "./function-name.js";
import { type InlineTrees, inlineTrees } from "./inline-tree.js";
import { type LocatedTable, locateTable } from "./locate.js";
import { NO_VALUE, PcValues } from "./pc-values.js";
import { type GoProgram, toGoProgram } from "./program.js";
import type { GoTableVersion } from "./table-header.js";

/** A function that has code of its own. */
export interface GoFunction extends GoNameParts {
  readonly name: string;
  readonly entry: bigint;
  /** Where the next function starts, so any padding is included. */
  readonly end: bigint;
  /** The file and line of its first instruction, in its own source even if that instruction was inlined into it. */
  readonly file: string | undefined;
  readonly line: number | undefined;
  /** The line of its `func` keyword. From Go 1.20. */
  readonly startLine: number | undefined;
}

/** A place in the source. Padding between functions has no file or line. */
export interface GoFrame {
  readonly function: string;
  readonly file: string | undefined;
  readonly line: number | undefined;
  /** The line of the function's `func` keyword. From Go 1.20. */
  readonly startLine: number | undefined;
}

/** The functions, files and lines of a Go program. Addresses are those that it was linked for. */
export interface GoTable {
  readonly version: GoTableVersion;
  /** Whether `frames` can tell inlined calls. If not, it gives one frame: the real function, at the innermost line. */
  readonly hasInlineFrames: boolean;
  /** Every function, in the order of their addresses. */
  functions(): Table<GoFunction>;
  /** The first function with this full name, such as `main.main`. */
  function(name: string): GoFunction | undefined;
  /** The function whose code holds `address`. */
  functionAt(address: AddressInput): GoFunction | undefined;
  /** The calls that are active at `address`: the innermost inlined one first, the real function last. */
  frames(address: AddressInput): GoFrame[];
  /** Every source file. */
  files(): readonly string[];
  /** Where each run of code for a line starts, lowest first. `file` is spelled as in `files`. It reads every function. */
  addressesOf(file: string, line: number): bigint[];
}

/** A table, with what only the symbolizer needs. */
export interface ListableGoTable extends GoTable {
  /** Calls `visit` with each place in a function where its frames can change, as a distance from its entry. */
  forEachEdge(index: number, visit: (entry: bigint, pc: number) => void): void;
}

/** The table of a program, or `undefined` if it is not Go. A version that is not known fails as `unsupported`. */
export function readGoTable(program: GoProgram): GoTable | undefined {
  return readListableTable(toGoProgram(program));
}

/** `readGoTable`, with what only the symbolizer needs. */
export function readListableTable(program: GoProgram): ListableGoTable | undefined {
  const located = locateTable(program);
  if (!located) return undefined;
  const reader = new TableReader(program, located);
  const { functions } = reader;
  const table = lazyTable(located.header.functionCount, (index) => reader.describe(index));
  const indexByName = lazy(() => {
    const indices = new Map<string, number>();
    for (let index = table.length - 1; index >= 0; index--) indices.set(reader.name(index), index);
    return indices;
  });
  return {
    version: located.header.version,
    hasInlineFrames: reader.trees !== undefined,
    functions: () => table,
    function: (name) => table.get(indexByName().get(toText(name, "the name")) ?? -1),
    functionAt: (address) => table.get(functions.find(Number(toAddress(address) - functions.base))),
    frames(address) {
      const offset = Number(toAddress(address) - functions.base);
      const index = functions.find(offset);
      return index < 0 ? [] : reader.frames(index, offset - functions.start(index));
    },
    files: lazy(() => reader.files.all()),
    addressesOf: (file, line) => reader.addressesOf(toText(file, "the file"), toCount(line, "the line")),
    forEachEdge: (index, visit) => reader.forEachEdge(index, visit),
  };
}

class TableReader {
  readonly functions: FunctionIndex;
  readonly files: FileTable;
  readonly trees: InlineTrees | undefined;
  readonly #program: GoProgram;
  readonly #fileNumbers: PcValues;
  readonly #lines: PcValues;

  constructor(program: GoProgram, located: LocatedTable) {
    const functions = new FunctionIndex(program, located);
    this.#program = program;
    this.functions = functions;
    this.files = fileTable(functions);
    this.#fileNumbers = new PcValues(functions, (index) => functions.field(index, Field.files));
    this.#lines = new PcValues(functions, (index) => functions.field(index, Field.lines));
    this.trees = inlineTrees(program, functions, located.module, { files: this.#fileNumbers, lines: this.#lines });
  }

  name(index: number): string {
    return this.functions.name(this.functions.field(index, Field.name));
  }

  describe(index: number): GoFunction {
    const { functions } = this;
    const { function: name, file, line, startLine } = this.frames(index, 0).at(-1) as GoFrame;
    const entry = functions.base + BigInt(functions.start(index));
    const parts = splitName(name, functions.header.version === "1.20" ? /^(go|type):/ : /^(go|type)\./);
    return { name, ...parts, entry, end: entry + BigInt(functions.size(index)), file, line, startLine };
  }

  frames(index: number, pc: number): GoFrame[] {
    const { functions, trees } = this;
    const limits = this.#program.limits ?? defaultLimits;
    const frames: GoFrame[] = [];
    let fileNumber = this.#fileNumbers.at(index, pc);
    let line = this.#lines.at(index, pc);
    for (let node = trees ? trees.nodes.at(index, pc) : NO_VALUE; trees && node >= 0; ) {
      if (frames.length >= limits.nestingDepth) {
        throw limitPassed("a chain of inlined calls", limits, "nestingDepth", functions.header.place);
      }
      const call = trees.call(index, node);
      frames.push(this.#frame(index, call.name, fileNumber, line, call.startLine));
      ({ parent: node, fileNumber, line } = call);
    }
    const startLine = functions.header.version === "1.20" ? functions.field(index, Field.startLine) : undefined;
    frames.push(this.#frame(index, this.name(index), fileNumber, line, startLine));
    return frames;
  }

  addressesOf(file: string, line: number): bigint[] {
    const { functions } = this;
    const addresses: bigint[] = [];
    for (let index = 0; index < functions.header.functionCount; index++) {
      const starts = new Set<number>();
      // A run of the line in the file starts where either of the two tables changes.
      const consider = (start: number, end: number) => {
        const isLine = start < end && this.#lines.at(index, start) === line;
        if (isLine && this.files.name(index, this.#fileNumbers.at(index, start)) === file) starts.add(start);
      };
      let usesFile = false;
      this.#fileNumbers.forEachRun(index, (start, end, number) => {
        if (this.files.name(index, number) !== file) return;
        usesFile = true;
        consider(start, end);
      });
      if (usesFile) this.#lines.forEachRun(index, consider);
      for (const start of Float64Array.from(starts).sort()) {
        addresses.push(functions.base + BigInt(functions.start(index) + start));
      }
    }
    return addresses;
  }

  forEachEdge(index: number, visit: (entry: bigint, pc: number) => void): void {
    const entry = this.functions.base + BigInt(this.functions.start(index));
    visit(entry, 0);
    visit(entry, this.functions.size(index));
    for (const values of [this.#fileNumbers, this.#lines, this.trees?.nodes]) {
      values?.forEachRun(index, (_, end) => visit(entry, end));
    }
  }

  #frame(index: number, name: string, fileNumber: number, line: number, startLine: number | undefined): GoFrame {
    const file = this.files.name(index, fileNumber);
    return { function: name, file, line: line < 0 ? undefined : line, startLine: startLine || undefined };
  }
}
